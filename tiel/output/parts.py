"""The parts of a problem as tiel understood them: in words, and as marks on a picture."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from tiel.mesh import Group, in_3d, names_of, sampled, vtk_nodes
from tiel.pictures import Mark
from tiel.problem import (
    Constraint,
    DrivenRigidBody,
    Load,
    Section,
    Support,
    components,
    faces_of,
    group_of,
)
from tiel.results import Solution, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.vtu import Grid
from tiel.system import nodal_forces
from tiel.system.constraints import nodes_on

import numpy as np
from dolfinx import fem
from ufl.core.expr import Expr

_PLACING = ("on", "at", "region")


def in_words(value: Any, without: Iterable[str] = ()) -> str:
    """Much as a case file has it.

    >>> in_words(Support(on="left", u=[0, "0.1*y"]))
    "on = 'left', u = [0, '0.1*y']"
    """
    if is_dataclass(value):
        given = {x.name: getattr(value, x.name) for x in fields(value) if x.name not in without}
        shown = {
            k: x
            for k, x in given.items()
            if not (x is None or x is False or (isinstance(x, list | tuple) and not x))
        }
        return in_words(shown)[1:-1]
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {in_words(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(in_words, value))}]"
    if isinstance(value, Expr):
        return "a field" if isinstance(value, fem.Function) else "UFL"
    return f"{value:.10g}" if isinstance(value, float) else getattr(value, "__name__", repr(value))


def title_of(section: Section, number: int) -> str:
    return f"material {number}" + ("" if section.region is None else f", in {section.region!r}")


def label_of(part: Support | Constraint | Load) -> str:
    title = str(part).removeprefix("the ")
    if isinstance(part, DrivenRigidBody):
        given = zip(map(_freedom, part.rows), part.values, strict=True)
        return f"{title}: " + ", ".join(f"{name} = {x:.10g}" for name, x in given)
    if isinstance(part, Constraint):
        return title + (f", at {part.angle:g}°" if part.angle else "")
    if part.on is None and part.at is None:
        return f"load: {in_words(part)}"
    return f"{title}: {in_words(part, _PLACING)}"


def _freedom(row: np.ndarray) -> str:
    """Of a rigid body."""
    direction = row[:3] + row[3:]
    axis = "xyz"[direction.argmax()] if direction.max() == 1 else in_words(direction.round(4) + 0)
    return f"turn about {axis}" if row[3:].any() else f"u along {axis}"


def marks_of(solution: Solution, grid: Grid) -> list[Mark]:
    """Only the first rank's are whole. Collective."""
    problem, post = solution.problem, postprocessor_of(solution)
    body, space = post.body, solution.displacement.function_space
    X = vtk_nodes(body.cell_type, post.grid_degree)
    nodes = space.tabulate_dof_coordinates()

    def points_of(groups: Iterable[Group]) -> np.ndarray:
        flag = fem.Function(space)
        for group in (group for group in groups if group.dim < body.dim):
            flag.x.array.reshape(-1, len(flag))[nodes_on(group, body, space)] = 1
        found = np.zeros(len(grid.points), dtype=bool)
        found[grid.cells[body.in_source_order(sampled(flag, body.own_cells, X)[..., 0] > 0.99)]] = 1
        return found

    def forces_of(load: Load) -> np.ndarray:
        forces = in_3d(nodal_forces([load], problem, space, post.m).reshape(-1, space.dofmap.bs))
        rows = np.hstack([nodes[: len(forces)], forces])
        return parallel.gathered(body.comm, rows[forces.any(axis=1)])

    marks = []
    for support in problem.supports:
        held = (3,) if support.normal is not None else tuple(components(support))
        marks.append(Mark(label_of(support), points_of([group_of(support, problem.mesh)]), held))
    for constraint in problem.constraints:
        faces = map(names_of(problem.mesh).place, faces_of(constraint))
        marks.append(Mark(label_of(constraint), points_of(faces)))
    for load in problem.loads:
        on = points_of([group_of(load, problem.mesh)])
        marks.append(Mark(label_of(load), on, forces=forces_of(load)))
    return marks
