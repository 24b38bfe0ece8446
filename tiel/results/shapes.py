"""Solutions that no load of the problem's gives: modes, and a cell under a unit stress."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from tiel.formulations import Tuning
from tiel.results.accuracy import Estimate, estimate_error
from tiel.results.postprocessor import PostProcessor
from tiel.results.readings import of_a_potential, of_a_scheme
from tiel.results.recovery import Recovery
from tiel.results.solution import Solution, postprocessor_of
from tiel.runtime import parallel
from tiel.system import Equilibrium, Foundation

import numpy as np
from dolfinx import fem

type Fields = dict[str, fem.Function]


def shape_of(
    discrete: Foundation,
    fields: Fields,
    energy: float,
    axial_strain: float = 0,
    tuning: Tuning | None = None,
) -> Solution:
    """Of a linear body. Without `energy` it is not strained, and has no error. Collective."""
    problem, scheme, m, prestate = discrete.problem, discrete.scheme, discrete.m, discrete.prestate
    all_fields = list(fields.values())

    def restore() -> None:
        prestate.stretch_to(axial_strain)
        if tuning is not None:
            scheme.tune(tuning)

    def recover() -> Recovery:
        restore()
        with scheme.blame("stress"):
            readings = of_a_scheme(scheme, all_fields, m, prestate)
            return Recovery(readings, m, scheme.degree).as_a_change()

    def estimate() -> Estimate | None:
        restore()
        works = scheme.work(all_fields, m, prestate) if energy else []
        return estimate_error(problem, works, all_fields[0], m, prestate) if works else None

    shape = _shape(
        discrete, PostProcessor(discrete, fields, recover, estimate, is_large=False), energy
    )
    return shape if prestate.axial_strain is None else replace(shape, axial_strain=axial_strain)


def shapes_about(
    equilibrium: Equilibrium, changes: Sequence[Fields], energies: Sequence[float]
) -> list[Solution]:
    """Their strain and stress are rates of change, from a tiny step along each. Collective."""
    potential, m, degree = equilibrium.potential, equilibrium.m, equilibrium.scheme.degree
    state, tuning = {name: x.copy() for name, x in potential.fields.items()}, potential.tuning
    body = equilibrium.composition.body

    def after(change: Fields, length: float) -> Recovery:
        moved = {name: x.x.array + length * change[name].x.array for name, x in state.items()}
        potential.place(tuning, 1, moved)
        return Recovery(of_a_potential(potential), m, degree)

    at_first: Callable[[], Recovery] = cache(partial(after, state, 0))

    def recover(change: Fields) -> Recovery:
        length = (
            1e-8 * body.diameter / parallel.largest(body.comm, abs(change["displacement"].x.array))
        )
        return after(change, length).as_a_change(at_first(), 1 / length)

    shapes = []
    for change, energy in zip(changes, energies, strict=True):
        post = PostProcessor(
            equilibrium, change, partial(recover, change), lambda: None, is_large=False
        )
        post.origin = state["displacement"] if equilibrium.is_large else None
        shapes.append(_shape(equilibrium, post, energy))
    return shapes


def beside(state: Solution, analysis: str, shapes: Sequence[Solution], **findings: Any) -> Solution:
    """The state, with what an analysis has found of it."""
    postprocessor_of(state).shapes = list(map(postprocessor_of, shapes))
    for shape in shapes[1:]:
        postprocessor_of(shape).alike = postprocessor_of(shapes[0])
    return replace(state, analysis=analysis, shapes=shapes, **findings)


def _shape(discrete: Foundation, post: PostProcessor, energy: float) -> Solution:
    post.strengths = [None] * len(post.strengths)
    maps = [x.function_space.dofmap for x in post.fields.values()]
    nothing = np.zeros(maps[0].bs * maps[0].index_map.size_local)
    return Solution(
        problem=discrete.problem,
        fields=post.fields,
        dofs=sum(x.bs * x.index_map.size_global for x in maps),
        energy=float(energy),
        load=discrete.total(nothing),
        reactions={},
        load_moment=discrete.moment(nothing),
        reaction_moments={},
        solver={"kind": "direct", "iterations": 1},
        warnings=[],
        timings={},
        axial_strain=None,
        axial_force=None,
        _post=post,
    )
