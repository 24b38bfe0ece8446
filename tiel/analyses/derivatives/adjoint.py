"""The derivative of a sum of quantities by the directions of the fibres, from one more solve.

For a quantity J(x, a) of the state x and the axes a, with R(x, a) = 0 and the tangent K, the
adjoint λ solves Kᵀ λ = ∂J/∂x. Then dJ/da is the derivative of J − λ·R by a alone, which UFL writes.
All is collective.
"""

from collections.abc import Mapping

from tiel.analyses.derivatives.goal import (
    REMEDY,
    ByAxes,
    Goal,
    derivatives_by,
    no_adjoint,
    own_size,
)
from tiel.analyses.kept import KeptModes, KeptState
from tiel.analyses.options import Options
from tiel.problem import Problem, Schedule, has_memory, has_unknown_pressure, varies_in_time
from tiel.results import Solution
from tiel.runtime.errors import InputError
from tiel.system import geometric_energy

import ufl
from dolfinx import fem


def require_an_adjoint(problem: Problem, options: Options) -> None:
    """Refuse a solve whose answer has no derivative by a field."""
    schedule = Schedule(inertia=options.inertia is True)
    obstacles = {
        "inertia, relaxation, friction or a flow": has_memory(problem, schedule),
        "a cavity whose pressure is unknown": any(map(has_unknown_pressure, problem.cavities)),
        "contact": bool(problem.contacts) and options.analysis != "static",
        "until": options.until is not None,
        "an imperfection": options.imperfection is not None,
        "waves": options.waves is not None,
        "a tolerance": options.tolerance is not None,
        "start": options.start is not None,
        'analysis = "homogenise"': options.analysis == "homogenise",
        "loads that are held as it buckles": options.analysis == "buckling"
        and varies_in_time(problem),
    }
    for name, is_there in obstacles.items():
        if is_there:
            raise InputError(f"a solve with {name} has no derivatives by a field. {REMEDY}")


def by_the_axes(
    solution: Solution, kept: KeptState | KeptModes | None, weights: Mapping[str, float]
) -> ByAxes:
    """Return the derivative of the sum of these quantities, each times its weight."""
    if kept is None:
        raise InputError(f"loads that are not conservative leave modes no adjoint. {REMEDY}")
    found: ByAxes = []
    modes = kept if isinstance(kept, KeptModes) else None
    state = kept.loaded if isinstance(kept, KeptModes) else kept
    goal = Goal(solution, state) if state else None
    for name, weight in weights.items():
        if not weight:
            continue
        if modes and name.startswith(("frequency_", "buckling_factor_")):
            found += _of_an_eigenvalue(solution, modes, name, weight, goal)
        elif goal:
            goal.add(name, weight)
    return found + (goal.by_the_axes() if goal else [])


def _of_an_eigenvalue(
    solution: Solution, modes: KeptModes, name: str, weight: float, goal: Goal | None
) -> ByAxes:
    """It is its own adjoint: only the change of the matrices counts, and not that of the mode."""
    system = modes.system
    if not system.is_linear or solution.problem.constraints:
        raise no_adjoint(f"{name}, about a nonlinear state or with constraints,")
    if goal and system.sheets:
        raise no_adjoint(f"{name} of a loaded body with sheets")
    number = int(name.rpartition("_")[2]) - 1
    shape = solution.shapes[number]
    if not shape.energy:  # a rigid motion
        return []
    is_a_frequency = name.startswith("frequency")
    value = (solution.frequencies if is_a_frequency else solution.buckling_factors)[number]
    # The eigenvalue changes as the mode's energy does, and a frequency as the root of that.
    scale = weight * value / shape.energy / (2 if is_a_frequency else 1)
    domain = system.m.domain
    if goal:
        recovery = goal.post.recovery
        mode = fem.Function(goal.system.space)
        mode.x.array[:] = shape.displacement.x.array
        energy = geometric_energy(goal.system, recovery.stress, recovery.in_matrix, mode)
        factor = 1 if is_a_frequency else value
        goal.add_of_the_stress(fem.Constant(domain, float(scale * factor)) * energy)
    own = [x.x.array[: own_size(x)] for x in shape.fields.values()]
    system.state.set_unknowns(own)
    work = [
        ufl.action(x, list(system.state.fields.values())[i])
        for i, x in system.solid.residual().items()
    ]
    return derivatives_by(
        system.composition.axes, fem.Constant(domain, float(scale / 2)) * sum(work)
    )
