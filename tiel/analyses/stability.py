"""Whether an equilibrium is stable. Collective."""

from dataclasses import dataclass
from functools import partial

from tiel.runtime.errors import SolveError
from tiel.solvers import Pencil, Solver, leftmost
from tiel.system import Equilibrium, even_mass_matrix

import numpy as np


@dataclass(frozen=True)
class Stability:
    """The verdict on an equilibrium.

    negative_modes: how many the tangent's symmetric part has.
    is_stable: it is None if that could not be found.
    may_flutter: it is not stable, but only as far as the mass is evenly spread.
    """

    negative_modes: int
    is_stable: bool | None
    may_flutter: bool = False


def stability_of(equilibrium: Equilibrium, solver: Solver) -> Stability:
    """Judge the present state. The solver holds its tangent."""
    system = equilibrium.system
    allowed = equilibrium.harmless_modes
    try:
        count = solver.negative_modes()
        if count <= allowed or system.matrix.is_symmetric():
            return Stability(count, count <= allowed)
        softest = min(law.softest for law in system.composition.laws)
        scale = softest / system.body.diameter**2
        diverging, flutters = dynamic_stability(_with_unit_density(equilibrium), count, scale)
    except SolveError:
        return Stability(0, None)
    if diverging > allowed:
        return Stability(count, is_stable=False)
    return Stability(count, not flutters, flutters)


def dynamic_stability(pencil: Pencil, negative_modes: int, scale: float) -> tuple[int, bool]:
    """Return how many modes diverge, and whether any flutter. `scale` is a typical ω².

    Under a load that is not conservative, a motion of negative energy need not grow.
    """
    squares = leftmost(pencil, negative_modes + 1, scale)
    return int(np.count_nonzero(squares.real < 0)), bool(squares.imag.any())


def _with_unit_density(equilibrium: Equilibrium) -> Pencil:
    system = equilibrium.system
    mass = even_mass_matrix(system)
    no_pins = np.empty((0, system.matrix.sizes[0]))
    assemble = partial(equilibrium.assemble, keeps_its_length=False)
    return Pencil(assemble, Solver("direct", {}), system.hints, [], [(1, mass)], no_pins, 0)
