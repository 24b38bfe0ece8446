"""Whether two ways of finding an answer part there by about 1% or more. All is collective."""

from tiel.mechanics import over_the_body
from tiel.results import Solution, readout_of
from tiel.runtime.jit import integrate

import ufl
from ufl.core.expr import Expr

_NOTICEABLE = 0.01


def is_strained(solution: Solution) -> bool:
    """Laws that agree at rest part by about the stress over the least modulus.

    Each place counts by the square of that ratio, as it roughly does in the energy.
    """
    readout = readout_of(solution)
    ratio = readout.recovery.stress / readout.m.cellwise(lambda law: law.softest)
    square = ufl.inner(ratio, ratio)
    return _total(square**2, solution) > _NOTICEABLE**2 * _total(square, solution)


def _total(scalar: Expr, solution: Solution) -> float:
    m = readout_of(solution).m
    return float(integrate(over_the_body(scalar * m.dx, m)))
