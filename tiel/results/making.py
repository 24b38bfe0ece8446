"""Solutions, from the states of a system. All is collective."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

from tiel.formulations import Snapshot, Solid, residual_share, stress_noise
from tiel.mechanics import Meridian
from tiel.problem import Problem, reaction_names, strength_of
from tiel.results.accuracy import Estimate, estimate_error, strain_and_rotation
from tiel.results.element_stress import ElementStress
from tiel.results.postprocessor import Model, PostProcessor
from tiel.results.recovery import Recovery
from tiel.results.slack import slack_fibres
from tiel.results.solution import Solution, cubic_of, postprocessor_of, with_details
from tiel.results.steps import Spool, Steps
from tiel.runtime import parallel
from tiel.runtime.jit import integrate
from tiel.system import Equilibrium, LinearEquations, System

import numpy as np
from dolfinx import fem

_IDLE = 1e-4  # of all the forces on the body


class _Record(NamedTuple):
    """All that a solution is made from, as plain data. `arrays` are by field, with its ghosts."""

    snapshot: Snapshot
    arrays: Sequence[np.ndarray]
    numbers: Mapping[str, Any]
    details: Mapping[str, Any]


class SolutionMaker:
    """It copies the system's present state, which may then move on."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._model = Model(system.problem, system.solid, system.name, system.loads)
        self._spool = Spool()

    def solution(
        self, equations: LinearEquations | Equilibrium, solver: dict[str, Any]
    ) -> Solution:
        """Return the answer to the loads. It has no warnings or timings yet."""
        return _solution_from(self._record(equations, solver), self._model)

    def kept(
        self, equations: LinearEquations | Equilibrium, solver: dict[str, Any]
    ) -> Callable[[], Solution]:
        """Set that answer aside, and return the function that brings it back."""
        record = self._record(equations, solver)
        splits = self._system.solid.keepers
        raised = {
            name: x for name, x in record.snapshot.kappa.items() if x is not splits[name].usual
        }
        bare = replace(record.snapshot, unknowns=(), kappa=raised)
        with parallel.together(self._system.body.comm):
            read = self._spool.keep(record._replace(snapshot=bare))
        return partial(_solution_read, read, self._model)

    def _record(self, equations: LinearEquations | Equilibrium, solver: dict[str, Any]) -> _Record:
        system = self._system
        forces = system.external_forces()
        reactions = equations.reactions()
        energy = equations.strain_energy(reactions)
        gross = system.body.comm.allreduce(abs(forces).sum())
        is_prism = system.m.model == "generalised_plane_strain"
        touches = system.contacts.touches() if system.contacts else {}
        numbers = {
            "energy": energy,
            "load": system.total(forces),
            "reactions": {name: system.total(x) for name, x in reactions.items()},
            "load_moment": system.moment(forces),
            "reaction_moments": {name: system.moment(x) for name, x in reactions.items()},
            "solver": solver,
            "axial_strain": self._axial_strain(),
            "axial_force": system.axial_force() if is_prism else None,
            "factor": system.state.factor,
            "time": system.clock.time,
            "cavities": system.cavities.readings() if system.cavities else {},
            "contacts": {name: touch.totals for name, touch in touches.items()},
            "kinetic_energy": system.inertia.kinetic_energy() if system.inertia else None,
        }
        details = {
            "touches": touches,
            "is_stiffened": system.solid.is_kappa_raised,
            "idle_supports": self._idle_supports(forces, reactions),
            "load_displacement": 2 * energy / gross if gross else 0.0,
        }
        return _Record(system.solid.save(), _arrays_of(system.solid), numbers, details)

    def shape(self, energy: float) -> Solution:
        """Return a linear state that no load of the problem's gives: a mode, or a cell's response.

        Without `energy` it is not strained, and has no error.
        """
        post = self._postprocessor()
        post = replace(
            post,
            recover=cache(lambda recover=post.recover: recover().as_a_change()),
            estimate_error=post.estimate_error if energy else lambda: None,
        )
        return replace(self._without_loads(post, energy), axial_strain=self._axial_strain())

    def changes(self, changes: Sequence[Meridian], energies: Sequence[float]) -> list[Solution]:
        """Return modes about the present nonlinear state.

        Their strain and stress are rates of change, from a tiny step along each.
        """
        system = self._system
        solid = system.solid
        base = self._postprocessor()
        snapshot = solid.save()
        diameter = system.body.diameter

        def recover(change: Meridian) -> Recovery:
            rates, slope = change
            sizes = abs(rates[0]) + (0 if slope is None else abs(slope))
            length = 1e-8 * diameter / parallel.largest(solid.m.domain.comm, sizes)
            moved = [x + length * dx for x, dx in zip(snapshot.unknowns, rates, strict=True)]
            slope = None if slope is None else length * slope
            after = _recovery(solid, replace(snapshot, unknowns=moved, slope=slope), base.problem)
            return after.as_a_change(base.recover(), 1 / length)

        shapes = []
        for change, energy in zip(changes, energies, strict=True):
            with solid.at(replace(snapshot, unknowns=change.unknowns)):
                post = self._postprocessor()
            post = replace(
                post,
                is_large=False,
                recover=cache(partial(recover, change)),
                estimate_error=lambda: None,
                measure_slip=lambda: 0.0,
                measure_slack=list,
                origin=base.u if system.is_large else None,
            )
            shapes.append(self._without_loads(post, energy))
        return shapes

    def _postprocessor(self) -> PostProcessor:
        solid = self._system.solid
        return _postprocessor(self._model, solid.save(), _arrays_of(solid))

    def _without_loads(self, post: PostProcessor, energy: float) -> Solution:
        system = self._system
        no_forces = system.forces_at_rest([])
        return Solution(
            problem=system.problem,
            fields=dict(post.fields),
            dofs=_count_dofs(post.fields),
            energy=float(energy),
            load=system.total(no_forces),
            reactions={},
            load_moment=system.moment(no_forces),
            reaction_moments={},
            solver={"kind": "direct", "iterations": 1},
            _post=post,
        )

    def _idle_supports(
        self, loads: np.ndarray, reactions: Mapping[str, np.ndarray]
    ) -> tuple[int, ...]:
        """Find the supports that bear next to nothing, as one that only stops a rigid motion."""
        system = self._system
        of_contacts = [system.contacts.forces()] if system.contacts else []
        forces = [sum(map(abs, of_contacts), abs(loads)), *reactions.values()]
        sizes = system.body.comm.allreduce(np.array([abs(x).sum() for x in forces]))
        idle = {
            name for name, x in zip(reactions, sizes[1:], strict=True) if x < _IDLE * sizes.sum()
        }
        names = reaction_names(system.problem.supports, system.body.diameter)
        return tuple(number for number, name in enumerate(names) if name in idle)

    def _axial_strain(self) -> float | None:
        system = self._system
        if system.m.model != "generalised_plane_strain":
            return None
        if "axial_strain" not in system.state.fields:
            return float(system.prestate.axial)
        dx = system.m.dx
        return integrate(system.state.fields["axial_strain"] * dx) / integrate(1 * dx)


def _solution_from(record: _Record, model: Model) -> Solution:
    post = _postprocessor(model, record.snapshot, record.arrays)
    strengths = list(map(strength_of, model.problem.sections))
    if model.problem.cracks:
        read = partial(_in_state, model.solid, record.snapshot, lambda _: model.cracks.read())
        post = replace(post, read_cracks=cache(read))
    return Solution(
        problem=model.problem,
        fields=dict(post.fields),
        dofs=_count_dofs(post.fields),
        **record.numbers,
        _post=replace(post, strengths=strengths, **record.details),
    )


def _solution_read(read: Callable[[], _Record], model: Model) -> Solution:
    record = read()
    solid = model.solid
    unknowns = [x[: len(own)] for x, own in zip(record.arrays, solid.state.unknowns, strict=True)]
    kappa = {name: x.usual for name, x in solid.keepers.items()} | {**record.snapshot.kappa}
    snapshot = replace(record.snapshot, unknowns=unknowns, kappa=kappa)
    return _solution_from(record._replace(snapshot=snapshot), model)


def _arrays_of(solid: Solid) -> list[np.ndarray]:
    return [field.x.array for field in solid.state.fields.values()]


def _postprocessor(model: Model, snapshot: Snapshot, arrays: Sequence[np.ndarray]) -> PostProcessor:
    """It holds the solid but not the system, so that the matrices can be freed."""
    problem = model.problem
    solid = model.solid
    fields = {}
    for (name, field), array in zip(solid.state.fields.items(), arrays, strict=True):
        if name != "mean_strain":
            fields[name] = field.copy()
            fields[name].x.array[:] = array

    def in_its_state[T](read: Callable[[Solid], T]) -> Callable[[], T]:
        return cache(partial(_in_state, solid, snapshot, read))

    return PostProcessor(
        model=model,
        fields=fields,
        kappa=snapshot.kappa,
        is_large=solid.setting.is_large,
        recover=cache(partial(_recovery, solid, snapshot, problem)),
        estimate_error=cache(partial(_estimate, solid, snapshot, problem)),
        measure=_measurer(fields, model),
        read_elements=in_its_state(partial(ElementStress, problem=problem)),
        measure_noise=in_its_state(stress_noise),
        measure_slip=in_its_state(residual_share),
        measure_slack=in_its_state(slack_fibres),
        contact=snapshot.contact,
        strengths=[None] * len(problem.sections),
        pasts={x.name: past for x, past in zip(solid.state.memories, snapshot.pasts, strict=True)},
    )


def in_proportion(whole: Solution, share: float) -> Solution:
    """Return an answer that is linear in its load, under this share of that load."""
    post = postprocessor_of(whole)
    cubic = cubic_of(whole)
    fields = {name: field.copy() for name, field in whole.fields.items()}
    for field in fields.values():
        field.x.array[:] *= share
    return replace(
        whole,
        factor=share * whole.factor,
        time=share * whole.time,
        cavities={name: _cavity_in_proportion(x, share) for name, x in whole.cavities.items()},
        fields=fields,
        energy=share**2 * whole.energy,
        load=share * whole.load,
        reactions={name: share * force for name, force in whole.reactions.items()},
        load_moment=share * whole.load_moment,
        reaction_moments={name: share * x for name, x in whole.reaction_moments.items()},
        axial_strain=whole.axial_strain and share * whole.axial_strain,
        axial_force=whole.axial_force and share * whole.axial_force,
        _post=replace(
            post,
            fields=fields,
            recover=cache(lambda: post.recover().scaled(share)),
            read_elements=cache(lambda: post.read_elements().scaled(share)),
            read_cracks=cache(lambda: [x.scaled(share) for x in post.read_cracks()]),
            load_displacement=share * post.load_displacement,
            measure_noise=lambda: post.measure_noise().scaled(share),
            measure_slack=lambda: [
                x._replace(strain=share * x.strain) for x in post.measure_slack()
            ],
            measure=_measurer(fields, post.model),
        ),
        _cubic=cubic and in_proportion(cubic, share),
    )


def _cavity_in_proportion(whole: Mapping[str, float], share: float) -> dict[str, float]:
    scaled = {key: share * x for key, x in whole.items()}
    return scaled | {"volume": whole["volume"] - (1 - share) * whole["volume_change"]}


def extrapolated(start: Solution, end: Solution, factor: float) -> Solution:
    """Return the start, changed `factor` times as much as it takes to reach the end.

    That holds for the fields, the forces and the stress in each cell.
    """

    def beyond(a: Any, b: Any) -> Any:
        return None if a is None else a + factor * (b - a)

    def function_beyond(a: fem.Function, b: fem.Function) -> fem.Function:
        function = a.copy()
        function.x.array[:] = beyond(a.x.array, b.x.array)
        return function

    post = postprocessor_of(start)
    stress = post.read_elements()
    stress.function = function_beyond(
        stress.function, postprocessor_of(end).read_elements().function
    )
    both = zip(post.read_cracks(), postprocessor_of(end).read_cracks(), strict=True)
    cracks = [a.extrapolated(b, factor) for a, b in both]
    fields = {name: function_beyond(x, end.fields[name]) for name, x in start.fields.items()}
    return replace(
        start,
        fields=fields,
        reactions={name: beyond(x, end.reactions[name]) for name, x in start.reactions.items()},
        cavities={
            name: {key: beyond(x, end.cavities[name][key]) for key, x in cavity.items()}
            for name, cavity in start.cavities.items()
        },
        axial_strain=beyond(start.axial_strain, end.axial_strain),
        axial_force=beyond(start.axial_force, end.axial_force),
        _post=replace(post, fields=fields, read_cracks=lambda: cracks),
    )


def with_history(steps: Sequence[Solution], **changes: Any) -> Solution:
    """Return the last step, with the others as its history. All of them get the changes."""
    earlier = Steps.of(steps)[:-1].mapped(partial(replace, **changes))
    return replace(steps[-1], **changes, _earlier=earlier)


def with_refinement(solutions: Sequence[Solution]) -> Solution:
    """Return the last, with the others as its refinement, and the time that all of them took."""
    *coarser, last = solutions
    stages = dict.fromkeys(stage for solution in solutions for stage in solution.timings)
    timings = {stage: sum(x.timings.get(stage, 0) for x in solutions) for stage in stages}
    return replace(last, timings=timings, _coarser=tuple(replace(x, _earlier=()) for x in coarser))


def with_findings[S: Solution](
    kind: type[S], state: Solution, shapes: Sequence[Solution], **findings: Any
) -> S:
    """Return the state as a solution of this kind, with what its analysis has found."""
    state = with_details(state, shapes=list(map(postprocessor_of, shapes)))
    members: dict[str, Any] = {
        field.name: getattr(state, field.name) for field in dataclasses.fields(Solution)
    }
    members.update(findings, shapes=shapes)
    return kind(**members)


def _recovery(solid: Solid, snapshot: Snapshot, problem: Problem) -> Recovery:
    with solid.at(snapshot), solid.blame("stress"):
        return Recovery(solid, problem)


def _in_state[T](solid: Solid, snapshot: Snapshot, read: Callable[[Solid], T]) -> T:
    with solid.at(snapshot):
        return read(solid)


def _estimate(solid: Solid, snapshot: Snapshot, problem: Problem) -> Estimate | None:
    works = solid.work()
    if not works:
        return None
    with solid.at(snapshot):
        return estimate_error(
            problem, works, solid.state.u, solid.m, solid.setting.prestate, solid.sheets
        )


def _measurer(
    fields: Mapping[str, fem.Function], model: Model
) -> Callable[[], tuple[float, float]]:
    u = next(iter(fields.values()))
    return cache(partial(strain_and_rotation, u, model.body, model.problem.model == "axisymmetric"))


def _count_dofs(fields: Mapping[str, fem.Function]) -> int:
    dofmaps = [field.function_space.dofmap for field in fields.values()]
    return sum(dofmap.bs * dofmap.index_map.size_global for dofmap in dofmaps)
