"""Whether an equilibrium is stable. Collective."""

from dataclasses import dataclass
from functools import partial

from tiel.runtime.errors import SolveError
from tiel.solvers import Pencil, Solver, leftmost
from tiel.system import Equilibrium, mass_matrix

import numpy as np


@dataclass(frozen=True)
class Stability:
    """negative_modes: of the tangent's symmetric part. is_stable: None if that is unknown.

    may_flutter: it is not stable, but only as far as the mass is evenly spread.
    """

    negative_modes: int
    is_stable: bool | None
    may_flutter: bool = False


def stability_of(equilibrium: Equilibrium, solver: Solver) -> Stability:
    """The solver holds the present tangent."""
    allowed = equilibrium.boundary_conditions.unstable_rigid_modes
    try:
        count = solver.negative_modes()
        if count <= allowed or equilibrium.system.is_symmetric():
            return Stability(count, count <= allowed)
        squares = _squared_frequencies(equilibrium, count)
    except SolveError:
        return Stability(0, None)
    if np.count_nonzero(squares.real < 0) > allowed:
        return Stability(count, is_stable=False)
    may_flutter = bool(squares.imag.any())
    return Stability(count, not may_flutter, may_flutter)


def _squared_frequencies(equilibrium: Equilibrium, count: int) -> np.ndarray:
    """The least, for a unit density.

    Under a load that is not conservative, a motion of negative energy need not grow.
    """
    mass = mass_matrix(equilibrium, [1.0] * len(equilibrium.problem.sections))
    no_pins = np.empty((0, equilibrium.system.sizes[0]))
    pencil = Pencil(
        partial(equilibrium.assemble, keeps_its_length=False),
        Solver("direct", {}),
        equilibrium.hints,
        [],
        [(1, mass)],
        no_pins,
        0,
    )
    softest = min(law.softest for law in equilibrium.composition.laws)
    return leftmost(pencil, count + 1, softest / equilibrium.composition.body.diameter**2)
