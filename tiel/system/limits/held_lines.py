"""Inextensible lines that the supports fix at both ends, or all along a face."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from tiel.mechanics import Composition, Medium, unit_at
from tiel.mesh import Locator, positions, sampled, unit_vectors
from tiel.runtime import parallel
from tiel.runtime.jit import compile_expression
from tiel.system.constraints import nodes_of_entities

import basix
import numpy as np
from dolfinx import fem
from ufl.core.expr import Expr

_MOST_RAYS = 200
_MOST_LINES_FOLLOWED = 24
_SAMPLES = np.linspace(0, 1, 17)[:, None]
_TANGENT_COSINE = 0.02


@dataclass(frozen=True)
class _Anchors:
    """One facet of each of some cells, where supports fix the displacement along the direction."""

    cells: np.ndarray
    centre: np.ndarray  # in the reference cell
    corners: np.ndarray
    direction: np.ndarray


@dataclass(frozen=True)
class RigidLines:
    """The lines along a direction, in the cells where it is inextensible. Collective.

    u is the response to the supports alone, and `held` marks its supported components.
    """

    m: Medium
    composition: Composition
    u: fem.Function
    held: np.ndarray
    rigid_cells: np.ndarray
    direction: Callable[[np.ndarray, np.ndarray], np.ndarray]  # by cell and reference point

    def held_at_both_ends(self, imposed: np.ndarray) -> Iterator[tuple[np.ndarray, float, float]]:
        """Yield some straight lines from support to support: their ends, extension and uncertainty.

        The extension is that beyond the strain `imposed` in each cell, which is only sampled.
        A curved fibre does not count: it can straighten, and the matrix determines its tension.
        """
        body = self.composition.body
        rows = []  # each holds the three corners of a triangle, and the direction there
        for anchors in self._anchors():
            for triangles in _triangles(anchors.corners):
                rows.append(np.concatenate([triangles, anchors.direction[:, None]], axis=1))
        gathered = parallel.joined(body.comm, np.concatenate(rows)).reshape(-1, 12)
        in_order = np.unique(gathered, axis=0).reshape(-1, 4, 3)  # the same on any ranks
        lines = _lines_between(in_order, body.dim, 1e-6 * body.diameter)
        locator = Locator(body)
        for start, end in lines[:: len(lines) // _MOST_LINES_FOLLOWED + 1]:
            along = (end - start) / np.linalg.norm(end - start)
            where = locator.locate((start + _SAMPLES * (end - start))[:, : body.dim])
            broken = (where.gap > 0.1).any()
            slide = np.zeros(len(_SAMPLES))  # the displacement along the line
            free = np.zeros(len(_SAMPLES))  # its extension under the imposed strain
            for point, cell, X in zip(
                where.points, where.cells[:, None], where.X[:, None], strict=True
            ):
                parallel_to_it = abs(self._direction(cell, X)[0] @ along) > 1 - 1e-4
                if 0 < point < len(_SAMPLES) - 1:
                    broken |= not (self.rigid_cells[cell[0]] and parallel_to_it)
                slide[point] = sampled(self.u, cell, X)[0, 0, : body.dim] @ along[: body.dim]
                free[point] = along @ imposed[cell[0]] @ (end - start)
            if not parallel.anywhere(body.comm, broken):
                slide, free = body.comm.allreduce(np.array([slide, free]))
                stretch = slide[-1] - slide[0] - free.mean()
                yield np.array([start, end])[:, : body.dim], stretch, np.ptp(free) / 4

    def stretch_within_faces(self, elastic: Expr, typical: float) -> float:
        """Return the largest strain of a line within a supported face, over the largest there."""
        body = self.composition.body
        every = list(self._anchors())
        centres = np.concatenate([anchors.centre for anchors in every])
        strain = compile_expression(body.comm, elastic, centres)
        along = []
        whole = []
        for facet, anchors in enumerate(every):
            first, second, third = np.moveaxis(_triangles(anchors.corners)[0], 1, 0)
            normal = np.cross(second - first, third - first)
            normal /= np.linalg.norm(normal, axis=1, keepdims=True)
            tangent = np.abs(np.vecdot(anchors.direction, normal)) < _TANGENT_COSINE
            in_face = np.eye(3) - normal[tangent, :, None] * normal[tangent, None]
            e = strain.eval(body.domain, anchors.cells[tangent])[:, facet]
            e = np.where(np.isfinite(e), e, 0)  # the hoop strain is 0/0 on an axis
            a = anchors.direction[tangent]
            along.append(np.einsum("ci,cij,cj->c", a, e, a))
            whole.append(np.linalg.norm(in_face @ e @ in_face, axis=(1, 2)))
        largest = parallel.largest(body.comm, np.concatenate(whole), initial=typical)
        return parallel.largest(body.comm, np.abs(np.concatenate(along))) / largest

    def _anchors(self) -> Iterator[_Anchors]:
        body = self.composition.body
        space = self.u.function_space
        facets = basix.topology(body.domain.basix_cell())[body.dim - 1]
        facet_nodes = nodes_of_entities(body, body.dim - 1, space.element.interpolation_points)
        own = body.own_cells[self.rigid_cells[body.own_cells]]
        for vertices, nodes in zip(facets, facet_nodes, strict=True):
            fixed = self.held[space.dofmap.list[own][:, nodes]].all(axis=1)[:, : body.dim]
            is_supported = fixed.any(axis=1)
            cells = own[is_supported]
            fixed = fixed[is_supported]
            X = body.reference_vertices[vertices]
            centre = X.mean(axis=0, keepdims=True)
            a = self._direction(cells, centre)
            needed = np.abs(a[:, : body.dim]) > 1e-6
            if self.m.model == "axisymmetric":  # a hoop is as long as its radius makes it
                needed[:, 0] |= np.abs(a[:, 2]) > 0.5
            anchored = (fixed >= needed).all(axis=1) & needed.any(axis=1)
            cells = cells[anchored]
            yield _Anchors(cells, centre, positions(body.domain, cells, X), a[anchored])

    def _direction(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        return unit_vectors(self.direction(cells, X)[:, 0])


def inextensible_lines(
    composition: Composition, keeps_area: bool
) -> Iterator[tuple[str, np.ndarray, Any]]:
    """Yield each kind of inextensible line: the name of its stress, its cells, and its direction.

    The direction is a function of cells and reference points. Collective.
    """
    axes = composition.axes

    def axis(i: int, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        return axes.at(cells, X)[..., i, :]

    def across(direction: Any, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        return np.cross([0, 0, 1], direction(cells, X))

    rigid = composition.by_cell(lambda law: [*law.inextensible_axes, *np.isinf(law.families)]).T
    names = ["the fibre stress", "the stress along axis 2", "the stress along axis 3"]
    names += [f"the tension of family {n + 1}" for n in range(len(axes.families))]
    directions = [partial(axis, i) for i in range(3)] + [partial(unit_at, a) for a in axes.families]
    body = composition.body
    for name, cells, direction in zip(names, rigid, directions, strict=True):
        if not parallel.anywhere(body.comm, cells.any()):
            continue
        yield name, cells, direction
        # With no change of area, lines across are inextensible too.
        if keeps_area and (composition.model, composition.components) == ("plane_strain", 2):
            in_plane = np.abs(direction(body.cells, body.reference_centre)[:, 0, 2]) < 1e-5
            both = cells & in_plane & composition.by_cell(lambda law: law.is_incompressible)
            yield "the stress across the fibre", both, partial(across, direction)


def _triangles(corners: np.ndarray) -> list[np.ndarray]:
    """Return triangles that cover the facets. An edge of a 2D mesh is one side of a triangle."""
    if corners.shape[1] == 2:
        return [np.concatenate([corners, corners[:, :1] + np.array([0, 0, 1])], axis=1)]
    return [corners[:, i : i + 3] for i in range(corners.shape[1] - 2)]


def _lines_between(anchors: np.ndarray, dim: int, shortest: float) -> list[np.ndarray]:
    """Cast rays from some anchors to the next anchor, by the Möller–Trumbore intersection test."""
    origin = anchors[:, 0]
    first = anchors[:, 1] - origin
    second = anchors[:, 2] - origin
    lines = []
    for anchor in anchors[:: len(anchors) // _MOST_RAYS + 1]:
        start = anchor[:dim].mean(axis=0)
        a = anchor[3]
        normal = np.cross(a, second)
        offset = start - origin
        swept = np.cross(offset, first)
        facing = np.vecdot(first, normal)
        crosses = np.abs(facing) > 1e-6 * np.linalg.norm(np.cross(first, second), axis=1)
        dots = np.array([np.vecdot(offset, normal), swept @ a, np.vecdot(second, swept)])
        s, t, distance = dots[:, crosses] / facing[crosses]
        hit = (np.minimum(s, t) > -1e-9) & (s + t < 1 + 1e-9)
        for side in (1, -1):
            ahead = (side * distance)[hit & (side * distance > shortest)]
            if len(ahead):
                lines.append(np.array([start, start + side * ahead.min() * a]))
    return lines
