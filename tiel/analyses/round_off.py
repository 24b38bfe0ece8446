"""Whether the stress of stiff terms survives the round-off of I + ∇u, under a very small load."""

from tiel.mechanics import over_the_body
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.solvers import Solver, assembled
from tiel.system import Equilibrium

import numpy as np
import ufl

_ROUND_OFF = 1e-16  # as a strain
_NOTICEABLE = 0.05  # of the largest stress
_FALSE_STRESS = Diagnostic(
    "round-off",
    "the strain is so small that its round-off stresses the stiff terms, which the supports hold. "
    'Their stress and the reactions may be far off. Use strain = "small", or a lower stiffness.',
)


def false_stress(equilibrium: Equilibrium, solver: Solver, is_magnified: bool) -> list[Diagnostic]:
    """Warn if a strain as small as round-off would change the stiff terms' stress. Collective.

    It does so only where equilibrium leaves that stress open, as in a fibre that is held at both
    ends. A load that has been magnified adds a false strain too, of the second order. The solver
    must hold the present tangent.
    """
    system = equilibrium.system
    splits = system.solid.splits.values()
    if not (system.is_large and splits):
        return []

    def largest(arrays: list[np.ndarray]) -> float:
        return parallel.largest(system.body.comm, abs(np.concatenate(arrays)))

    reach = equilibrium.reach(equilibrium.unknowns)
    strain = _ROUND_OFF + (10 * reach**2 if is_magnified else 0)
    fields = [system.state.index_of(split.multiplier) for split in splits]
    shear = max(law.shear for law in system.composition.laws)
    bearable = _NOTICEABLE * (largest([equilibrium.unknowns[i] for i in fields]) + shear * reach)
    if not 0 < bearable < strain * largest([split.carried for split in splits]):
        return []
    sides = [np.zeros_like(x) for x in equilibrium.unknowns]
    for i in fields:
        space = system.state.spaces[i]
        form = over_the_body(ufl.TestFunction(space) * system.m.dx, system.m)
        sides[i] = strain * assembled(form, space)
    try:
        changes = equilibrium.response_to(sides, solver)
    except SolveError:
        return []
    return [_FALSE_STRESS] if largest([changes[i] for i in fields]) > bearable else []
