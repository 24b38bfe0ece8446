"""Solutions, from what the analyses have found. All is collective."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from tiel.results.accuracy import Estimate, estimate_error
from tiel.results.postprocessor import PostProcessor
from tiel.results.readings import of_a_potential, of_a_scheme
from tiel.results.recovery import Recovery
from tiel.results.solution import Solution, postprocessor_of
from tiel.runtime.jit import integrate
from tiel.solvers import Answer
from tiel.system import Discretisation, Equilibrium

from dolfinx import fem


def solution_of(
    discrete: Discretisation,
    answer: Answer,
    warnings: list[str],
    timings: dict[str, float],
    steps: int,
) -> Solution:
    """From the answer to the linear system last assembled."""
    problem, scheme, m, fields = (
        discrete.problem,
        discrete.scheme,
        discrete.m,
        discrete.fields(answer.x),
    )
    reactions = discrete.stiffness.reactions(list(fields.values()))
    prestate, axial_strain = discrete.prestate, discrete.prestate.axial_strain

    @cache
    def recover() -> Recovery:
        with scheme.blame("stress"):
            readings = of_a_scheme(scheme, list(fields.values()), m, prestate)
            return Recovery(readings, m, scheme.degree)

    @cache
    def estimate() -> Estimate | None:
        u, *_ = all_fields = list(fields.values())
        works = scheme.work(all_fields, m, prestate)
        return estimate_error(problem, works, u, m, prestate) if works else None

    whole = Solution(
        problem=problem,
        fields=fields,
        dofs=m.domain.comm.allreduce(len(answer.x)),
        energy=discrete.energy(fields, reactions),
        load=discrete.total(discrete.forces),
        reactions={name: discrete.total(forces) for name, forces in reactions.items()},
        load_moment=discrete.moment(discrete.forces),
        reaction_moments={name: discrete.moment(forces) for name, forces in reactions.items()},
        solver={"kind": answer.kind, "iterations": answer.iterations},
        warnings=warnings,
        timings=timings,
        axial_strain=None if axial_strain is None else float(axial_strain.value),
        axial_force=None if axial_strain is None else discrete.axial_force(fields),
        _post=PostProcessor(discrete, fields, recover, estimate, is_large=False),
    )
    return after([in_proportion(whole, n / steps) for n in range(1, steps)], whole)


def in_proportion(whole: Solution, share: float) -> Solution:
    """Under this share of its load, of an answer that is linear in the load."""
    post = postprocessor_of(whole).in_proportion(share)
    return replace(
        whole,
        factor=share * whole.factor,
        fields=post.fields,
        energy=share**2 * whole.energy,
        load=share * whole.load,
        reactions={name: share * force for name, force in whole.reactions.items()},
        load_moment=share * whole.load_moment,
        reaction_moments={name: share * x for name, x in whole.reaction_moments.items()},
        axial_strain=whole.axial_strain and share * whole.axial_strain,
        axial_force=whole.axial_force and share * whole.axial_force,
        _post=post,
    )


def snapshot_of(equilibrium: Equilibrium, solver: dict[str, object]) -> Solution:
    """Of its present state, which may then move on."""
    potential, m, total = equilibrium.potential, equilibrium.m, equilibrium.total
    recovery = Recovery(of_a_potential(potential), m, equilibrium.scheme.degree)
    axial_strain = axial_force = None
    if m.model == "generalised_plane_strain":
        axial_strain = integrate(potential.deformation.H[2, 2] * m.dx) / integrate(1 * m.dx)
        axial_force = integrate(potential.axial_force())
    fields = {name: field.copy() for name, field in equilibrium.fields.items()}
    reactions = equilibrium.reactions()
    moved = fields["displacement"] if equilibrium.is_large else None
    return Solution(
        problem=equilibrium.problem,
        fields=fields,
        dofs=equilibrium.system.dofs,
        energy=integrate(potential.stored_energy()),
        load=total(equilibrium.forces),
        reactions={name: total(forces) for name, forces in reactions.items()},
        load_moment=equilibrium.moment(equilibrium.forces, moved),
        reaction_moments={name: equilibrium.moment(x, moved) for name, x in reactions.items()},
        solver=solver,
        warnings=[],
        timings={},
        axial_strain=axial_strain,
        axial_force=axial_force,
        _post=PostProcessor(
            equilibrium,
            fields,
            lambda: recovery,
            _estimator(equilibrium, fields),
            equilibrium.is_large,
        ),
        factor=equilibrium.factor,
    )


def after(earlier: Sequence[Solution], last: Solution) -> Solution:
    """The last, with the others as its history."""
    for step in earlier:
        postprocessor_of(step).alike = postprocessor_of(last)
    return replace(last, _earlier=earlier)


def refined_from(solutions: Sequence[Solution], shortfall: str) -> Solution:
    """The last, with the others as its refinement, and the time that all of them took."""
    *coarser, last = solutions
    postprocessor_of(last).shortfall = shortfall
    stages = {stage: 0.0 for solution in solutions for stage in solution.timings}
    timings = {stage: sum(x.timings.get(stage, 0) for x in solutions) for stage in stages}
    return replace(last, timings=timings, _coarser=[after((), x) for x in coarser])


def _estimator(
    equilibrium: Equilibrium, fields: dict[str, fem.Function]
) -> Callable[[], Estimate | None]:
    """It takes the potential back to the present state, so it must wait until the solve is over."""
    problem, potential, factor = equilibrium.problem, equilibrium.potential, equilibrium.factor
    setting, tuning = potential.setting, potential.tuning

    def estimate() -> Estimate | None:
        potential.place(tuning, factor, {name: field.x.array for name, field in fields.items()})
        if not (works := potential.work()):
            return None
        return estimate_error(problem, works, setting.u, setting.m, setting.prestate, factor)

    return estimate
