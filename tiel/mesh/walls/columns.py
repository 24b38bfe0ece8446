"""Follow columns of cells through a wall, from the face on which its first ply lies."""

from dataclasses import dataclass

from tiel.mesh.cells import lagrange
from tiel.mesh.pieces import components
from tiel.mesh.raw import RawMesh, row_keys
from tiel.mesh.walls.prisms import (
    Prisms,
    Stacker,
    corners_of,
    is_of_simplices,
    joined,
    lattice_of,
    standing_every_way,
)
from tiel.mesh.walls.wall import Wall, refuse_cells

import numpy as np


@dataclass(frozen=True)
class Columns:
    """The prisms of a wall, and then those of other regions that must be cut to stay conforming.

    count: how many belong to the wall.
    edges: a number for each of their edges from bottom to top.
    sheet: for each prism, the connected layer of prisms that it is part of.
    spans: for the wall's, the fractions of the thickness at the two ends of each edge.
    thickness: for the wall's, that of the whole wall at each edge, along its normal.
    """

    prisms: Prisms
    count: int
    edges: np.ndarray
    sheet: np.ndarray
    spans: np.ndarray
    thickness: np.ndarray


def columns_of(raw: RawMesh, wall: Wall, cells: np.ndarray, face: np.ndarray) -> Columns:
    """Find the columns of these cells on these facets, and refuse a wall that has none."""
    stacker = Stacker(raw)
    is_inside = np.zeros(len(raw.cells) + 1, dtype=bool)  # the last is for no cell
    is_inside[cells] = True
    facet, first = stacker.cells_at(face)
    starts = is_inside[first]
    if not starts.any():
        refuse_cells(
            raw,
            cells,
            f"stack_from = {wall.stack_from!r} does not touch {wall.title}, which has {{cell}}. "
            "Name the face on which its first ply lies.",
        )
    levels = _levels(raw, stacker, face[facet[starts]], first[starts], is_inside)
    own = joined(levels)
    _require_clear_thickness(raw, wall, cells, levels)
    if is_of_simplices(raw):
        anywhere = np.append(~is_inside[:-1], False)
        beside = ~np.isin(facet, facet[starts])
        candidates = joined(
            _levels(raw, stacker, face[facet[beside]], first[beside], anywhere, len(levels))
        )
    else:
        candidates = standing_every_way(raw)
    prisms, edges, sheet = _with_their_sheets(own, candidates)
    refuse_cells(
        raw,
        np.flatnonzero(np.bincount(prisms.cells.ravel()) > 1),
        f"the plies of {wall.title} run on into other cells, and cross themselves in {{cell}}. "
        "Mesh the laminate apart from the rest, and tie the two.",
    )
    return Columns(prisms, len(own), edges, sheet, *_spans(raw, levels))


def require_conforming(raw: RawMesh, wall: Wall, prisms: Prisms, is_cut: np.ndarray) -> None:
    """Refuse other cells that share an edge of a prism which is cut."""
    others = np.setdiff1d(np.arange(len(raw.cells)), prisms.cells)
    ends = lagrange(raw.cell_type, 1).entity_closure_dofs[1]
    cut = row_keys(np.stack([prisms.bottom, prisms.top], axis=-1)[is_cut])
    refuse_cells(
        raw,
        others[np.isin(row_keys(corners_of(raw)[others][:, ends]), cut).any(axis=1)],
        f"{{cell}} adjoins the edge of {wall.title}, and cannot be sliced to match its plies. "
        "Mesh it in layers on the same face as the laminate, or mesh it apart and tie the two.",
    )


def _levels(
    raw: RawMesh,
    stacker: Stacker,
    facets: np.ndarray,
    cells: np.ndarray,
    is_allowed: np.ndarray,
    most: int | None = None,
) -> list[Prisms]:
    """Return the prisms on the facets, those on top of these, and so on."""
    levels: list[Prisms] = []
    is_visited = np.zeros(len(is_allowed), dtype=bool)
    while True:
        prisms = stacker.on(facets, cells)
        prisms = prisms.select(is_allowed[prisms.cells].all(axis=1))
        levels.append(prisms)
        if is_visited[prisms.cells].any() or len(levels) == most:
            return levels
        is_visited[prisms.cells] = True
        last = prisms.cells[:, -1]
        cells = stacker.beyond(prisms.top, last)
        goes_on = is_allowed[cells]
        if not goes_on.any():
            return levels
        facets = prisms.top[goes_on]
        cells = cells[goes_on]


def _require_clear_thickness(
    raw: RawMesh, wall: Wall, cells: np.ndarray, levels: list[Prisms]
) -> None:
    prisms = joined(levels)
    visits = np.bincount(prisms.cells.ravel(), minlength=len(raw.cells))
    remedy = (
        "Mesh it in layers, as by extruding that face, or give the mesh of that surface alone, "
        "which tiel then extrudes."
    )

    def refuse(faulty: np.ndarray, fault: str, remedy: str = remedy) -> None:
        refuse_cells(raw, faulty, f"{wall.title} has no clear thickness: {fault}. {remedy}")

    face = repr(wall.stack_from)
    if not is_of_simplices(raw):
        refuse(
            np.flatnonzero(visits > 1),
            f"{face} lies on two sides of the column through {{cell}}",
            "Name one side of the wall alone.",
        )
    refuse(cells[visits[cells] != 1], f"{{cell}} is in no column of cells that stands on {face}")

    # The same line of edges must rise from a vertex in all the columns around it.
    above = np.full(len(raw.points), -1)
    below = np.full(len(raw.points), -1)
    above[prisms.bottom] = prisms.top
    below[prisms.top] = prisms.bottom
    forks = (above[prisms.bottom] != prisms.top) | (below[prisms.top] != prisms.bottom)
    refuse(prisms.cells[forks.any(axis=1)], "its columns of cells part at {cell}")
    is_covered = np.isin(row_keys(prisms.top), row_keys(prisms.bottom))
    steps = ~is_covered & (above[prisms.top] >= 0).any(axis=1)
    steps[: len(levels[0])] |= (below[levels[0].bottom] >= 0).any(axis=1)
    refuse(
        prisms.cells[steps],
        "it has a step at {cell}",
        "Give each side of the step a layup of its own, or taper the wall and drop plies.",
    )


def _with_their_sheets(own: Prisms, candidates: Prisms) -> tuple[Prisms, np.ndarray, np.ndarray]:
    """Add the candidates that are joined to these side by side. Number the edges and the sheets."""
    is_known = np.isin(_identities(candidates), _identities(own))
    prisms = joined([own, candidates.select(~is_known)])
    keys, edges = np.unique(prisms.edge_keys(), return_inverse=True)
    sheet_of_edge = components(len(keys), edges[:, :-1].ravel(), edges[:, 1:].ravel())
    sheet = sheet_of_edge[edges[:, 0]]
    is_joined = np.isin(sheet, sheet[: len(own)])
    edges = np.unique(edges[is_joined], return_inverse=True)[1]
    return prisms.select(is_joined), edges, np.unique(sheet[is_joined], return_inverse=True)[1]


def _identities(prisms: Prisms) -> np.ndarray:
    return row_keys(prisms.edge_keys())


def _spans(raw: RawMesh, levels: list[Prisms]) -> tuple[np.ndarray, np.ndarray]:
    height = np.zeros(len(raw.points))
    for level in levels:
        lengths = np.linalg.norm(raw.points[level.top] - raw.points[level.bottom], axis=-1)
        height[level.top] = height[level.bottom] + lengths
    total = height.copy()
    for level in reversed(levels):
        total[level.bottom] = total[level.top]
    prisms = joined(levels)
    thickness = total[prisms.bottom]
    ends = np.stack([height[prisms.bottom], height[prisms.top]], axis=-1)
    return ends / thickness[..., None], thickness * _cosines(raw, prisms)


def _cosines(raw: RawMesh, prisms: Prisms) -> np.ndarray:
    """Return the cosine between each edge through the wall and the wall's normal."""
    element = lagrange(prisms.shape, 2)
    gradients = element.tabulate(1, element.points[: prisms.bottom.shape[1]])[1:, :, :, 0]
    x = lattice_of(raw, prisms).x
    tangents = np.stack([by_node @ (x - x[:, :1]) for by_node in gradients], axis=-1)
    R = np.linalg.qr(tangents).R
    return np.asarray(np.abs(R[..., -1, -1]) / np.linalg.norm(tangents[..., -1], axis=-1))
