"""Whether the stress of stiff terms survives the round-off of I + ∇u, under a very small load."""

from tiel.formulations import RIGID, stress_over_shear
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.solvers import Solver
from tiel.system import Equilibrium, System

import numpy as np

_ROUND_OFF = 1e-16  # as a strain
_NOTICEABLE = 0.05  # of the largest stress
_FALSE_STRESS = Diagnostic(
    "round-off",
    "the strain is so small that its round-off stresses the stiff terms. Their stress and the "
    'reactions may be far off. Use strain = "small", or a lower stiffness.',
)


def false_stress(equilibrium: Equilibrium, solver: Solver, is_magnified: bool) -> list[Diagnostic]:
    """Warn if a strain as small as round-off would change the stiff terms' stress. Collective.

    A load that has been magnified adds a false strain too, of the second order. The solver must
    hold the present tangent.
    """
    system = equilibrium.system
    reach = equilibrium.reach(equilibrium.unknowns)
    if not (system.is_large and reach):
        return []
    composition = system.composition
    terms = [term for part in system.solid.parts for term in part.energy.stiff]
    # The ln J of a sheet is an unknown, and so has no round-off.
    terms = [term for term in terms if not system.solid.finds_thickness(term)]
    shear = min(law.softest for law in composition.laws)
    # Without multipliers, a form that had an infinite modulus in it would have been refused.
    rigid = RIGID * shear if system.state.multipliers else 0
    moduli = [np.nan_to_num(composition.by_cell(term.modulus), posinf=rigid) for term in terms]
    strain = _ROUND_OFF + (10 * reach**2 if is_magnified else 0)
    most = strain * min(_largest(moduli, system), RIGID * shear)
    if most < _NOTICEABLE * shear * reach:
        return []
    if not system.state.multipliers:
        is_noticeable = most > _NOTICEABLE * shear * stress_over_shear(system.solid)
        return [_FALSE_STRESS] if is_noticeable else []
    fields = [system.state.index_of(split.multiplier) for split in system.solid.splits.values()]
    stress = _largest([equilibrium.unknowns[i] for i in fields], system) + shear * reach
    bearable = _NOTICEABLE * stress
    if fields and most > bearable and strain * _stiffness(equilibrium, solver, fields) > bearable:
        return [_FALSE_STRESS]
    return []


def _stiffness(equilibrium: Equilibrium, solver: Solver, fields: list[int]) -> float:
    """Return the largest change of these multipliers, under a unit strain of their terms.

    It is large only where equilibrium leaves them open, as in a fibre that is held at both ends.
    """
    system = equilibrium.system
    sides = [np.zeros_like(x) for x in equilibrium.unknowns]
    for i in fields:
        sides[i] = system.nodal_volumes(i)
    try:
        changes = equilibrium.response_to(sides, solver)
    except SolveError:
        return 0.0
    return _largest([changes[i] for i in fields], system)


def _largest(arrays: list[np.ndarray], system: System) -> float:
    return parallel.largest(system.body.comm, abs(np.concatenate([[], *arrays])))
