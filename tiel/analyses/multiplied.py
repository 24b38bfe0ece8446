"""The loads that a buckling factor multiplies, and the stiffness that a unit of them adds."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from tiel import forms
from tiel.analyses.motions import SmallMotions, stress_stiffness
from tiel.analyses.request import Request
from tiel.mechanics import gradient
from tiel.problem import InhomogeneousConstraint, Load, Problem, amplitude_of, at_rest, drive_of
from tiel.results import Recovery, Solution, postprocessor_of
from tiel.runtime.errors import TielWarning
from tiel.runtime.progress import stage
from tiel.solvers import Answer, Assembler, Border, Solver
from tiel.system import (
    Equilibrium,
    Stiffness,
    Stressed,
    System,
    added_by_sheets,
    added_stiffness,
    follower_stiffness,
)
from tiel.system.constraints import NonlinearBoundaryConditions

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_STEP = 1e-5  # of the held state. Central differences over it have ten digits
_LEAST_STATE = 1e-3  # a displacement, over the body's size
_TRIALS = 4


class Multiplied(NamedTuple):
    """What a unit of those loads adds: matrices, a stress and a typical strain.

    response: the linear solution under them alone, if one was found apart from any held loads.
    """

    stiffness: list[Stiffness]
    stress: Expr
    strain: float
    response: Solution | None = None


def with_multiplied_loads_alone(problem: Problem) -> Problem:
    """Return the problem without the loads and the motions that vary in time."""

    def is_held(part: Any) -> bool:
        return amplitude_of(part) is not None

    still = at_rest(problem)
    supports = zip(problem.supports, still.supports, strict=True)
    return replace(
        problem,
        loads=[x for x in problem.loads if not is_held(x)],
        supports=[zero if is_held(x) else x for x, zero in supports],
        cavities=[x for x in problem.cavities if not is_held(x)],
        contacts=[x for x in problem.contacts if drive_of(x) and not is_held(x)],
        constraints=[
            replace(x, values=0 * x.values, amplitude=None)
            if isinstance(x, InhomogeneousConstraint) and is_held(x)
            else x
            for x in problem.constraints
        ],
    )


def all_loads(motions: SmallMotions) -> Multiplied:
    """With none held, they are those of the preload. Collective."""
    assert motions.preload is not None
    stress = postprocessor_of(motions.preload).recovery.stress
    strain = _typical_strain(motions.preload, motions.loaded, motions)
    return Multiplied(motions.load_stiffness, stress, strain)


def at_small_strain(problem: Problem, request: Request, motions: SmallMotions) -> Multiplied:
    """Solve under them alone, as linear answers superpose. Collective."""
    alone = with_multiplied_loads_alone(problem)
    loads = list(alone.loads)
    # The loads that are left out may have decided which unknowns there are.
    if any(x.axial_strain is not None for x in problem.loads):
        loads.append(Load(axial_strain=0))
    if motions.system.m.components > problem.mesh.dim:
        loads.append(Load(body_force=[0, 0, 0]))
    request = replace(request, kappa=None, error_bars=False, steps=1)
    with warnings.catch_warnings(action="ignore", category=TielWarning):
        response, equations = request.state(replace(alone, loads=loads))
    assert motions.preload is not None
    motions.warnings += [x for x in response.warnings if x not in motions.preload.warnings]
    for name, seconds in response.timings.items():
        motions.timings[name] = motions.timings.get(name, 0) + seconds
    with stage("setting up", motions.timings):
        recovery = postprocessor_of(response).recovery
        stiffness = stress_stiffness(equations.system, recovery.stress, recovery.in_matrix)
        strain = _typical_strain(response, equations.system, motions)
    return Multiplied(stiffness, recovery.stress, strain, response)


def at_large_strain(problem: Problem, request: Request, motions: SmallMotions) -> Multiplied:
    """Linearise the response to them about the held state. Collective.

    Only its stress counts. Its change of shape would turn stiff fibres, and so lock the modes.
    """
    equilibrium = _in_the_held_state(problem, request, motions)
    system = equilibrium.system
    forces = system.forces_at_rest([x for x in system.loads if amplitude_of(x.load) is None])
    least = _least_displacement(forces, motions)
    rate = _rate(equilibrium, Solver("direct", request.petsc_options), least)
    step = _STEP * equilibrium.typical_factor
    held = system.solid.save()

    def after(factor: float) -> tuple[Stressed, np.ndarray]:
        unknowns = [x + factor * dx for x, dx in zip(held.unknowns, rate, strict=True)]
        with system.solid.at(replace(held, load_factor=factor, unknowns=unknowns)):
            recovery = Recovery(system.solid, problem)
            return Stressed(recovery.stress, recovery.in_matrix, recovery.F), system.residual()[0]

    (less, residual_less), (more, residual_more) = after(-step), after(step)
    per_step = fem.Constant(system.m.domain, 1 / (2 * step))
    reactions = equilibrium.matrix.constraints.forces((residual_more - residual_less) / (2 * step))
    added = [
        added_stiffness(system, less, more, per_step),
        *added_by_sheets(system, rate),
        *follower_stiffness(system),
    ]
    conditions = system.boundary_conditions
    if request.waves:
        stiffness = [*added, *conditions.turning_stiffness((held.unknowns[0], reactions))]
    else:
        stiffness = [Assembler(form).assemble() for form in added]
        stiffness += conditions.rigid_face_stiffness((held.unknowns[0], reactions))
    stress = per_step * (more.stress - less.stress)
    strain = _strain_of(rate[0], stress, system, motions) + least / system.body.diameter
    return Multiplied(stiffness, stress, strain)


def _in_the_held_state(problem: Problem, request: Request, motions: SmallMotions) -> Equilibrium:
    """Return the whole problem's equations, at a load factor of zero."""
    loaded = motions.loaded_equations
    assert isinstance(loaded, Equilibrium)
    schedule = replace(request.schedule, is_held=True)
    system = System(problem, request.formulation, is_linear=False, is_large=True, schedule=schedule)
    system.stop_free_motion(may_float=True)
    equilibrium = Equilibrium(system)
    conditions = system.boundary_conditions
    assert isinstance(conditions, NonlinearBoundaryConditions)
    # Loads that do not yet act cannot hold a free body, so all its pins stay.
    conditions.set_free_body_loads(system.forces_at_rest([]), [])
    state = loaded.save()
    equilibrium.restore(replace(state, snapshot=replace(state.snapshot, load_factor=0.0)))
    equilibrium.reactions()  # which the tangent of rigid faces needs
    return equilibrium


def _rate(equilibrium: Equilibrium, solver: Solver, least: float) -> list[np.ndarray]:
    """Return the fields' derivative by the load factor, and leave a `typical_factor` that suits.

    It is a difference, which loads of any size must neither drown nor overwhelm. They count as if
    they caused the `least` displacement at any rate.
    """

    def solve(b: np.ndarray, border: Border | None = None) -> Answer:
        return solver.solve_bordered(b, border) if border else solver.solve(b)

    system = equilibrium.system
    equilibrium.linearise()
    solver.set_system(equilibrium.matrix, system.hints)
    u, *others = equilibrium.unknowns
    unit = equilibrium.size_of([np.ones_like(u), *map(np.zeros_like, others)])
    wanted = equilibrium.size_of(equilibrium.unknowns) + _LEAST_STATE * system.body.diameter * unit
    for _ in range(_TRIALS):
        rate = list(equilibrium.rate(solve).fields)
        share = equilibrium.typical_factor * (equilibrium.size_of(rate) + least * unit) / wanted
        equilibrium.typical_factor /= share or _STEP
        if 0.1 < share < 10:
            break
    return rate


def _strain_of(rate: np.ndarray, stress: Expr, system: System, motions: SmallMotions) -> float:
    """The root mean square of a rate of deformation, or of what its stress stands for."""
    m = system.m
    u = fem.Function(system.space)
    u.x.array[: len(rate)] = rate
    u.x.scatter_forward()
    moving = ufl.sym(gradient(u, m) * ufl.inv(system.state.deformation.F)) ** 2
    moving += (1e-4 * stress / m.cellwise(lambda law: law.softest)) ** 2
    moving += fem.Constant(m.domain, 1e-14 / system.body.diameter**2) * ufl.inner(u, u)
    # A body that is heated between walls has a stress, but does not move.
    restrained = (_least_compliance(system) * ufl.dev(stress)) ** 2
    return float(np.sqrt(motions.mean(ufl.max_value(moving, restrained))))


def _typical_strain(solution: Solution, system: System, motions: SmallMotions) -> float:
    """The root mean square that goes with the stress, and enough to outweigh its round-off."""
    post = postprocessor_of(solution)
    prestate = system.prestate
    m = system.m
    diameter = system.body.diameter
    e = forms.strain(post.u, m)
    square = (1e-4 * post.recovery.stress / m.cellwise(lambda law: law.softest)) ** 2
    square += (e if prestate.imposed is None else e - prestate.imposed) ** 2
    square += fem.Constant(m.domain, 1e-14 / diameter**2) * ufl.inner(post.u, post.u)
    if prestate.stress is not None:
        square += (_least_compliance(system) * prestate.stress) ** 2
    if prestate.imposed is not None:
        square += 1e-12 * prestate.imposed**2
    least = _least_displacement(system.external_forces(), motions)
    return float(np.sqrt(motions.mean(square)) + least / diameter)


def _least_displacement(forces: np.ndarray, motions: SmallMotions) -> float:
    """Forces that a rigid face bears alone strain nothing, but may still buckle the body."""
    return float(1e-7 * motions.system.body.comm.allreduce(abs(forces).sum()) / motions.spring)


def _least_compliance(system: System) -> Expr:
    compliances = [np.diag(x.material.compliance()).min() for x in system.problem.sections]
    return system.composition.per_section(compliances)
