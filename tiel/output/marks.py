"""Where the boundary conditions, loads and contacts of a problem act, as marks for setup.png."""

from collections.abc import Iterable
from functools import partial

from tiel.mesh import Group, in_3d, names_of, sampled, vtk_nodes
from tiel.output.labels import label_of, short_label_of
from tiel.pictures import NO_TOOLS, NORMAL, Mark, Tools
from tiel.problem import (
    Load,
    at_time,
    components,
    faces_in,
    faces_of,
    faces_of_crack,
    formulas_in_time,
    group_of,
    load_of,
)
from tiel.results import Solution, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.vtu import Grid
from tiel.system import load_term
from tiel.system.constraints import nodes_on

import numpy as np
from dolfinx import fem

# A load whose value has the time in it is drawn at the strongest of these parts of the time.
_MOMENTS = (1, 0.618, 0.382, 0.146, 0.034)


def marks_of(solution: Solution, grid: Grid, tools: Tools = NO_TOOLS) -> list[Mark]:
    """Return a mark for each support, constraint, load, cavity, contact and sheet.

    They are complete only on the first rank, which has the whole grid. Collective.
    """
    problem = solution.problem
    post = postprocessor_of(solution)
    body = post.body
    space = solution.displacement.function_space
    nodes = space.tabulate_dof_coordinates()
    points_of = partial(points_on, solution, grid)

    def forces_of(load: Load) -> np.ndarray:
        """Return a row for each loaded node, with its position and the force on it."""
        term = load_term(load, problem, post.model.solid)
        forces = in_3d((np.empty(0) if term is None else term.at_rest).reshape(-1, space.dofmap.bs))
        rows = np.hstack([nodes[: len(forces)], forces])
        return parallel.gathered(body.comm, rows[forces.any(axis=1)])

    def strongest_forces_of(load: Load) -> np.ndarray:
        shares = _MOMENTS if formulas_in_time(load) and not post.schedule.is_held else (1,)
        found = [forces_of(at_time(load, share * solution.time)) for share in shares]
        return max(found, key=lambda rows: abs(rows[:, 3:]).sum())

    marks = []
    for support in problem.supports:
        axes = (NORMAL,) if support.normal is not None else tuple(components(support))
        marks.append(Mark(label_of(support), points_of([group_of(support, problem.mesh)]), axes))
    for constraint in problem.constraints:
        faces = map(names_of(problem.mesh).place, faces_of(constraint))
        marks.append(Mark(label_of(constraint), points_of(faces)))
    for load in problem.loads:
        on = points_of([group_of(load, problem.mesh)])
        marks.append(Mark(label_of(load), on, forces=strongest_forces_of(load)))
    for cavity in problem.cavities:
        mark = Mark(label_of(cavity), points_of([names_of(problem.mesh).place(cavity.on)]))
        pressure = load_of(cavity)
        marks.append(mark._replace(forces=strongest_forces_of(pressure)) if pressure else mark)
    for contact in problem.contacts:
        on = points_of(map(names_of(problem.mesh).place, faces_in(contact)))
        marks.append(Mark(short_label_of(contact), on, tool=tools.by_name.get(contact.name)))
    for crack in problem.cracks:
        on = points_of(map(names_of(problem.mesh).place, faces_of_crack(crack)))
        marks.append(Mark(f"crack {crack.name}", on))
    for sheet in problem.sheets:
        on = points_of([names_of(problem.mesh).place(sheet.on)])
        marks.append(Mark(f"sheet {sheet.name!r} on {sheet.on!r}", on))
    return marks


def points_on(solution: Solution, grid: Grid, groups: Iterable[Group]) -> np.ndarray:
    """Return whether each point of the grid lies on one of the groups, other than regions."""
    post = postprocessor_of(solution)
    body = post.body
    space = solution.displacement.function_space
    indicator = fem.Function(space)
    by_node = indicator.x.array.reshape(-1, len(indicator))
    for group in groups:
        if group.dim < body.dim:
            by_node[nodes_on(group, body, space)] = 1
    X = vtk_nodes(body.cell_type, post.grid_degree)
    is_on = sampled(indicator, body.own_cells, X)[..., 0] > 0.99
    found = np.zeros(len(grid.points), dtype=bool)
    found[grid.cells[body.in_source_order(is_on)]] = True
    return found
