"""The tension of sheets, per unit of undeformed width. All that is here is collective."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from tiel.formulations import SheetTerm
from tiel.mesh import (
    Locations,
    basis_at,
    lagrange,
    nearest_on_facets,
    positions,
    sampled,
    scrambled,
)
from tiel.problem import tension_names
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import numpy as np

# A point is on a facet if it is this near, as parts of the facet's width and of its cell's height.
_NEAR = (0.1, 0.25)
_TIE = 1e-9  # relative


class OnFacets(NamedTuple):
    """Some of the points that were asked for, with this rank's facet and the place in it."""

    points: np.ndarray
    facets: np.ndarray
    xi: np.ndarray


class Tensions:
    """Those of one sheet in one answer. The last axis of an array has the `names`.

    nodes: the reference points of a quadratic facet.
    pulls: the names that are tensions, and not a shear.
    """

    def __init__(self, term: SheetTerm, post: PostProcessor) -> None:
        self.term = term
        self.sheet = term.sheet
        self.face = term.face
        self.names = tension_names(term.sheet)
        self.pulls = slice(sum(not name.endswith("_shear") for name in self.names))
        self.nodes = lagrange(self.face.facet_type, 2).points
        self._post = post
        self._comm = post.body.comm

    def at(self, xi: np.ndarray) -> np.ndarray:
        """Return them by own facet and point."""
        T = self.face.sampled(self._post.fields[self.term.name], xi)
        return self.term.law.tensions(T, self.face.normals(xi))

    @cached_property
    def at_nodes(self) -> np.ndarray:
        return self.at(self.nodes)

    @cached_property
    def peaks(self) -> dict[str, Any]:
        """Its entry in the summary: the largest and the least tension, and where each is."""
        face = self.face
        values = face.of_all_ranks(self.at_nodes[..., self.pulls])
        places = face.of_all_ranks(face.positions(self.nodes))[..., : face.body.dim]
        entry: dict[str, Any] = {}
        for end, sign in (("max", 1), ("min", -1)):
            highest = (sign * values).max(axis=-1)
            # Of places that tie, the first in the source is taken on any number of ranks.
            is_a_peak = highest >= highest.max() - _TIE * abs(values).max()
            entry[f"{end}_tension"] = float(sign * highest.max()) + 0.0
            entry[f"{end}_tension_at"] = places[is_a_peak][0].tolist()
        return entry

    def locate(self, x: np.ndarray) -> OnFacets:
        """Find those of the points that lie on the sheet. Each goes to one rank."""
        face = self.face
        nodes = face.positions(self.nodes)
        centres = nodes.mean(axis=1)
        widths = face.widths
        pairs = [np.flatnonzero(np.linalg.norm(centres - at, axis=1) < widths) for at in x]
        points = np.arange(len(x)).repeat(list(map(len, pairs)))
        facets = np.concatenate(pairs)
        offsets = nodes[facets] - x[points, None]
        xi = nearest_on_facets(face.facet_type, offsets, iterations=8)
        weights = basis_at(lagrange(face.facet_type, 2), xi)
        gaps = np.linalg.norm(np.vecmat(weights, offsets), axis=1)
        is_on = gaps < np.minimum(_NEAR[0] * widths, _NEAR[1] * face.heights)[facets]
        gaps = np.round(gaps / (_TIE * face.body.diameter))
        mine = np.column_stack([face.rows[facets], gaps, points])[is_on]
        table = parallel.joined(self._comm, mine)
        table = table[np.lexsort(table.T)]
        best = np.full(len(x), -1)
        found, first = np.unique(table[:, 2].astype(int), return_index=True)
        best[found] = table[first, 0]
        is_best = face.rows[facets] == best[points]
        return OnFacets(points[is_best], facets[is_best], xi[is_best])

    def at_points(self, where: OnFacets, count: int) -> np.ndarray:
        """Return a row for each of so many points. It is NaN for one that is not on the sheet."""
        element = lagrange(self.face.facet_type, 2)
        weights = basis_at(element, where.xi)[:, None]
        nodal = self.face.sampled(self._post.fields[self.term.name], self.nodes)[where.facets]
        n = weights @ self.face.normals(self.nodes)[where.facets]
        n /= np.linalg.norm(n, axis=-1, keepdims=True)
        return self.by_point(self.term.law.tensions(weights @ nodal, n)[:, 0], where, count)

    def by_point(self, mine: np.ndarray, where: OnFacets, count: int) -> np.ndarray:
        """Give every rank the rows that the ranks have for their own points, and NaN elsewhere."""
        rows = np.full((count, *mine.shape[1:]), np.nan)
        rows[parallel.joined(self._comm, where.points)] = parallel.joined(self._comm, mine)
        return rows

    def on_its_facets(self, xi: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the points of all facets, as a row of numbers for each, and what those have.

        Facets share a point where the tension is continuous.
        """
        face = self.face
        post = self._post
        corners = basis_at(lagrange(face.facet_type, 1), xi) > _TIE
        keys = scrambled(self.term.lay.labels) @ corners.T.astype(np.uint64)
        _, first, number = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        tensions = self.at(xi)
        u = sampled(post.u, face.cells, face.in_cells(xi))
        found = {
            "points": face.positions(xi),
            "displacement": np.pad(u, ((0, 0), (0, 0), (0, 3 - len(post.u)))),
        }
        # A film has no direction, and the pictures know the others by these names.
        directions = self.term.lay.directions[:, None].repeat(len(xi), axis=1)
        found["fibre"] = directions[:, :, :1].sum(axis=2)
        found |= {f"family_{n}": directions[:, :, n] for n in range(1, directions.shape[2])}
        found["tension"] = tensions[..., self.pulls].max(axis=-1)
        found |= {key_of(name, self): tensions[..., i] for i, name in enumerate(self.names)}
        whole = {name: np.concatenate(face.of_all_ranks(x)) for name, x in found.items()}
        rank = np.argsort(np.argsort(first))
        return rank[number].reshape(keys.shape), {x: y[np.sort(first)] for x, y in whole.items()}


def tensions_of(post: PostProcessor) -> list[Tensions]:
    return [Tensions(term, post) for term in post.model.solid.sheets]


def key_of(name: str, tensions: Tensions) -> str:
    """Return one of its names without the sheet's, such as "tension_1"."""
    return name.removeprefix(f"{tensions.term.name}_")


def peaks_of_sheets(post: PostProcessor) -> dict[str, dict[str, Any]]:
    """Return the summary's `sheets`."""
    return {x.sheet.name: x.peaks for x in tensions_of(post)}


def numbers_of_sheets(sheets: Mapping[str, Mapping[str, Any]]) -> dict[str, float]:
    """Return those peaks by their names as quantities."""
    keys = ("max_tension", "min_tension")
    return {f"sheet_{name}_{key}": x[key] for name, x in sheets.items() for key in keys}


def points_of(post: PostProcessor, where: Locations) -> np.ndarray:
    """Return the positions of located points, on every rank."""
    comm = post.body.comm
    x = positions(post.body.domain, where.cells, where.X[:, None])[:, 0]
    return np.asarray(parallel.joined(comm, x)[np.argsort(parallel.joined(comm, where.points))])


def tensions_at(post: PostProcessor, where: Locations) -> dict[str, np.ndarray]:
    """Return the columns of the sheets on which any of these points lies."""
    columns: dict[str, np.ndarray] = {}
    for tensions in tensions_of(post):
        x = points_of(post, where)
        rows = tensions.at_points(tensions.locate(x), len(x))
        if not np.isnan(rows).all():
            columns |= dict(zip(tensions.names, rows.T, strict=True))
    return columns


def sheets_at_a_probe(post: PostProcessor, where: Locations) -> dict[str, dict[str, float]]:
    """Return the `sheets` of a probe's entry in the summary."""
    columns = tensions_at(post, where)
    return {
        x.sheet.name: {key_of(name, x): float(columns[name][0]) for name in x.names}
        for x in tensions_of(post)
        if x.names[0] in columns
    }
