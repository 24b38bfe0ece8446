"""The facets at which a material ends: the boundary, and the interfaces between materials."""

from tiel.mechanics import Medium, composition_of
from tiel.mesh import Body, Group, body_of, names_of, scrambled
from tiel.problem import Problem

import basix
import numpy as np


def ends_of_materials(m: Medium) -> np.ndarray:
    """Return, by cell and side, whether it is a boundary or interface facet of an own cell."""
    body = composition_of(m).body
    space = composition_of(m).stress_spaces.scalars()
    facets = body.cell_entities(body.dim - 1)
    # A facet is inside a material if its two cells have the same nodes of the space on it. The
    # hashes of the nodes are shortened, so that their sums are exact in double precision.
    keys = _by_side(body, scrambled(space.dofmap.list) >> np.uint64(16)).sum(axis=-1).astype(float)
    is_own = np.zeros(facet_count(body), dtype=bool)
    is_own[facets[body.own_cells]] = True
    is_shared = np.bincount(facets.ravel(), keys.ravel())[facets] == 2 * keys
    return np.asarray(is_own[facets] & ~is_shared)


def is_on_the_axis(m: Medium) -> np.ndarray:
    """Return whether each facet lies on the axis of an axisymmetric model."""
    body = composition_of(m).body
    found = np.zeros(facet_count(body), dtype=bool)
    if m.model == "axisymmetric":
        corners = body.domain.geometry.x[body.corner_nodes, 0] < body.round_off[0]
        found[body.cell_entities(1)[_by_side(body, corners).all(axis=-1)]] = True
    return found


def facets_of(group: Group, body: Body) -> np.ndarray:
    """Return a group's facets, and all the facets of its cells."""
    none = np.empty(0, dtype=int)
    of_cells = body.cell_entities(body.dim - 1)[group.entities.get(body.dim, none)]
    return np.append(group.entities.get(body.dim - 1, none), of_cells)


def facets_of_sheets(problem: Problem) -> np.ndarray:
    """Collective."""
    mesh = problem.mesh
    facets = [facets_of(names_of(mesh).place(x.on), body_of(mesh)) for x in problem.sheets]
    return np.concatenate([np.empty(0, dtype=int), *facets])


def facet_count(body: Body) -> int:
    return int(body.cell_entities(body.dim - 1).max(initial=-1)) + 1


def _by_side(body: Body, at_corners: np.ndarray) -> np.ndarray:
    """Rearrange values by cell and corner into values by cell, side and corner of that side."""
    return at_corners[:, basix.topology(body.domain.basix_cell())[body.dim - 1]]
