"""Two faces that move together: tied, periodic or cyclic."""

from dataclasses import replace

from tiel.problem import Constraint, faces_of
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, place
from tiel.system.constraints.equations import Equations, rows_of
from tiel.system.constraints.facets import Facets
from tiel.system.constraints.mortar import Mortar
from tiel.system.constraints.nodes import unknowns_at
from tiel.system.constraints.overlap import overlap

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

type _Rows = tuple[np.ndarray, sparse.csr_array, sparse.csr_array]


class Joint:
    """u on b is u on a, turned. The face that is smaller, or else finer, follows the other.

    followers: the nodes of that face. warnings: warnings.
    """

    def __init__(
        self, constraint: Constraint, a: Facets, b: Facets, components: int, width: int, size: float
    ) -> None:
        self._constraint, self._width, self._size = constraint, width // components, size
        cos, sin = (f(np.radians(constraint.angle or 0)).round(15) for f in (np.cos, np.sin))
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        faces = [self._laid_on(a, b, turn), b]
        areas = [face.areas.sum() for face in faces]
        if min(areas) <= 0:
            raise InputError(f"{constraint} has no area. Move it off the axis.")
        are_alike = min(areas) > 0.98 * max(areas)
        follower = int(len(b.x) >= len(a.x) if are_alike else areas[1] < areas[0])
        self._face, self._other = faces[follower], faces[1 - follower]
        self._names = [str(name) for name in faces_of(constraint)][:: 1 - 2 * follower]
        self._turn = (turn if follower else turn.T)[:components, :components]
        self._points = (a, b)[follower].points.reshape(-1, 3)[:, : 3 - a.is_strip]
        self.followers, self._first = np.unique(self._face.nodes, return_index=True)
        self.warnings: list[Diagnostic] = []
        self._gap, self._are_alike = 0.0, are_alike

    def equations(self, bound: np.ndarray) -> tuple[list[Equations], list[Equations]]:
        """Those that bind, and those to be checked last. `bound` nodes have other constraints."""
        if (partners := self._partners()) is not None:
            return [self._as_equations(self._pairs(self.followers, partners))], []
        common = overlap(self._face, self._other)
        cover = common.weights.sum() / self._face.areas.sum()
        self._judge(cover, common.gaps)
        mortar = Mortar(self._face, self._other, common, self._width)
        shared = np.intersect1d(self._face.nodes, self._other.nodes)
        rim = np.union1d(bound, shared)
        on_the_axis = shared[: len(shared) * bool(self._constraint.angle)]
        binding = [self._pairs(on_the_axis, on_the_axis), mortar.rows(rim)]
        checked = replace(self._as_equations(mortar.rim_rows(rim)), binds=False, tilt=0.05)
        return [self._as_equations(rows) for rows in binding], [checked]

    def _laid_on(self, a: Facets, b: Facets, turn: np.ndarray) -> Facets:
        a = replace(a, x=a.x @ turn.T)
        if self._constraint.tie:
            return a
        if a.is_ring:
            shift = np.array([0, b.x[..., 1].min() - a.x[..., 1].min(), 0])
        else:
            shift = _centroid(b) - _centroid(a)
        # Two meshes of one curved face differ a little in their centroids.
        is_in_place = self._constraint.angle and np.linalg.norm(shift) < 0.02 * a.sizes.mean()
        return a if is_in_place else replace(a, x=a.x + shift)

    def _partners(self) -> np.ndarray | None:
        """The node opposite each follower, if the meshes match."""
        others, first = np.unique(self._other.nodes, return_index=True)
        if len(others) != len(self.followers):
            return None
        tree = KDTree(self._other.points.reshape(-1, 3)[first])
        gaps, nearest = tree.query(self._face.points.reshape(-1, 3)[self._first])
        if gaps.max() > 1e-5 * self._face.sizes.min() or len(np.unique(nearest)) < len(others):
            return None
        self._gap = gaps.max() / self._size
        return np.asarray(others[nearest])

    def _pairs(self, nodes: np.ndarray, partners: np.ndarray) -> _Rows:
        mine, theirs = (rows_of(np.ones(1), x[:, None], self._width) for x in (nodes, partners))
        return nodes, mine, theirs

    def _judge(self, cover: float, gaps: np.ndarray) -> None:
        constraint, name = self._constraint, self._names[0]
        if constraint.periodic and not (self._are_alike and cover > 0.95):
            moved = "turned by that angle" if constraint.angle else "shifted"
            raise InputError(
                f"{constraint} do not fit: the second is not the first, {moved}. An angle runs "
                "anticlockwise about z, from the first face to the second."
            )
        if cover < 0.3 / len(self._face.x) or not len(gaps):
            raise InputError(f"{constraint} joins nothing, as the two do not lie on each other.")
        if cover < 0.9:
            self.warnings.append(
                Diagnostic(
                    "tie-partly-covered",
                    f"in {constraint}, only {cover:.0%} of {name!r} touches the other face.",
                )
            )
        self._gap = gaps.max() / self._size
        normals = self._face.area_vectors.sum(axis=1)
        is_flat = np.linalg.norm(normals.sum(axis=0)) > (1 - 1e-7) * self._face.areas.sum()
        if is_flat and gaps.max() > 1e-3 * self._face.sizes.mean():
            self.warnings.append(
                Diagnostic(
                    "tie-gap",
                    f"{constraint} bridges a gap of up to {place([gaps.max()])[1:-1]}, and so "
                    "passes moments inexactly. Close the gap.",
                )
            )

    def _as_equations(self, rows: _Rows) -> Equations:
        (nodes, mine, theirs), count = rows, len(self._turn)
        sides = sparse.kron(mine, np.eye(count), "csr"), -sparse.kron(theirs, self._turn, "csr")
        return Equations(
            str(self._constraint),
            dict(zip(self._names, map(sparse.csr_array, sides), strict=True)),
            pivots=unknowns_at(nodes, count),
            points=self._points[self._first[np.searchsorted(self.followers, nodes)]].repeat(
                count, 0
            ),
            gap=self._gap,
        )


def patches(constraint: Constraint, a: Facets, b: Facets) -> list[tuple[Facets, Facets]]:
    """Periodic faces material by material, if those lie alike on both, so the traction may jump."""
    kinds = np.unique(a.kinds).tolist()
    if constraint.tie or constraint.angle or len(kinds) == 1:
        return [(a, b)]
    pairs = [(a.of_kind(kind), b.of_kind(kind)) for kind in kinds]

    def lie_alike(p: Facets, q: Facets) -> bool:
        if not abs(p.areas.sum() - q.areas.sum()) < 1e-9 * p.areas.sum():
            return False
        slip = _centroid(q) - _centroid(p) - (_centroid(b) - _centroid(a))
        return bool(np.linalg.norm(slip) < 1e-7 * a.sizes.max())

    return pairs if all(lie_alike(*pair) for pair in pairs) else [(a, b)]


def _centroid(face: Facets) -> np.ndarray:
    x = face.on_each(face.rule[0])[0]
    return np.asarray(np.tensordot(face.areas, x, 2) / face.areas.sum())
