"""Two faces that move together: tied, periodic or cyclically symmetric."""

from dataclasses import replace

from tiel.problem import Constraint, faces_of
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.system.constraints.equations import Equations, sparse_rows
from tiel.system.constraints.facets import Facets
from tiel.system.constraints.mortar import Mortar, NodalRows
from tiel.system.constraints.nodes import dofs_at
from tiel.system.constraints.overlap import overlap

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree


class Tie:
    """The constraint that u on face b is u on face a, rotated by any angle between the two.

    The smaller face, or else the finer, follows the other, which leads.

    followers: the nodes of the following face.
    warnings: those that `equations` has found.
    """

    def __init__(
        self,
        constraint: Constraint,
        a: Facets,
        b: Facets,
        components: int,
        node_count: int,
        diameter: float,
    ) -> None:
        self._constraint = constraint
        self._node_count = node_count
        self._diameter = diameter
        angle = np.radians(constraint.angle or 0)
        cos = np.cos(angle).round(15)
        sin = np.sin(angle).round(15)
        rotation = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        moved = self._moved_onto(a, b, rotation)
        area_a = moved.areas.sum()
        area_b = b.areas.sum()
        if min(area_a, area_b) <= 0:
            raise InputError(f"{constraint} has no area. Move it off the axis.")
        self._have_one_area = min(area_a, area_b) > 0.98 * max(area_a, area_b)
        b_follows = len(b.x) >= len(a.x) if self._have_one_area else area_b < area_a
        names = [str(name) for name in faces_of(constraint)]
        self._follower = b if b_follows else moved
        self._leader = moved if b_follows else b
        self._names = names[::-1] if b_follows else names  # the follower's comes first
        self._rotation = (rotation if b_follows else rotation.T)[:components, :components]
        self.followers, self._first_appearance = np.unique(self._follower.nodes, return_index=True)
        points = (b if b_follows else a).points.reshape(-1, 3)
        self._points = points[self._first_appearance, : a.dim]  # where the user knows them
        self._gap = 0.0
        self.warnings: list[Diagnostic] = []

    def equations(self, constrained: np.ndarray) -> tuple[list[Equations], list[Equations]]:
        """Return the equations to impose, and those to be checked after all others.

        Matching meshes are tied node to node, and others by the mortar method. That leaves out the
        nodes that are `constrained` already.
        """
        partners = self._matching_nodes()
        if partners is not None:
            return [self._as_equations(self._node_to_node(self.followers, partners))], []
        common = overlap(self._follower, self._leader)
        self._check_overlap(common.weights.sum() / self._follower.areas.sum(), common.gaps)
        self._gap = common.gaps.max() / self._diameter
        mortar = Mortar(self._follower, self._leader, common, self._node_count)
        shared = np.intersect1d(self._follower.nodes, self._leader.nodes)
        excluded = np.union1d(constrained, shared)
        on_the_axis = shared if self._constraint.angle else shared[:0]
        binding = [self._node_to_node(on_the_axis, on_the_axis), mortar.rows(excluded)]
        checked = self._as_equations(mortar.excluded_rows(excluded))
        checked = replace(checked, binds=False, tilt=0.05)
        return [self._as_equations(rows) for rows in binding], [checked]

    def _moved_onto(self, a: Facets, b: Facets, rotation: np.ndarray) -> Facets:
        """Rotate and translate face a to where b lies."""
        a = replace(a, x=a.x @ rotation.T)
        if self._constraint.tie:
            return a
        if a.is_axisymmetric:
            shift = np.array([0, b.x[..., 1].min() - a.x[..., 1].min(), 0])
        else:
            shift = _centroid(b) - _centroid(a)
        # Two meshes of one curved face differ a little in their centroids.
        is_in_place = self._constraint.angle and np.linalg.norm(shift) < 0.02 * a.sizes.mean()
        return a if is_in_place else replace(a, x=a.x + shift)

    def _matching_nodes(self) -> np.ndarray | None:
        """Return the node opposite each follower, or None if the meshes do not match."""
        leaders, first = np.unique(self._leader.nodes, return_index=True)
        if len(leaders) != len(self.followers):
            return None
        tree = KDTree(self._leader.points.reshape(-1, 3)[first])
        gaps, nearest = tree.query(self._follower.points.reshape(-1, 3)[self._first_appearance])
        if gaps.max() > 1e-5 * self._follower.sizes.min() or len(np.unique(nearest)) < len(leaders):
            return None
        self._gap = gaps.max() / self._diameter
        return np.asarray(leaders[nearest])

    def _node_to_node(self, nodes: np.ndarray, partners: np.ndarray) -> NodalRows:
        return NodalRows(
            nodes,
            sparse_rows(np.ones(1), nodes[:, None], self._node_count),
            sparse_rows(np.ones(1), partners[:, None], self._node_count),
        )

    def _check_overlap(self, cover: float, gaps: np.ndarray) -> None:
        """Refuse or warn of a poor fit. `cover` is the part of the follower that is overlapped."""
        constraint = self._constraint
        face = self._follower
        if constraint.periodic and not (self._have_one_area and cover > 0.95):
            moved = "rotated by that angle" if constraint.angle else "shifted"
            raise InputError(
                f"{constraint} do not fit: the second is not the first, {moved}. An angle runs "
                "anticlockwise about z, from the first face to the second."
            )
        if cover < 0.3 / len(face.x) or not len(gaps):
            raise InputError(f"{constraint} joins nothing, as the two do not lie on each other.")
        if cover < 0.9:
            name = self._names[0]
            message = f"in {constraint}, only {cover:.0%} of {name!r} touches the other face."
            self.warnings.append(Diagnostic("tie-partly-covered", message))
        area_vector = face.area_vectors.sum(axis=1).sum(axis=0)
        is_flat = np.linalg.norm(area_vector) > (1 - 1e-7) * face.areas.sum()
        if is_flat and gaps.max() > 1e-3 * face.sizes.mean():
            message = (
                f"{constraint} bridges a gap of up to {gaps.max():.6g}, and so passes moments "
                "inexactly. Close the gap."
            )
            self.warnings.append(Diagnostic("tie-gap", message))

    def _as_equations(self, rows: NodalRows) -> Equations:
        """Apply weights on nodes to each component of the displacement."""
        components = len(self._rotation)
        follower = sparse.csr_array(sparse.kron(rows.follower, np.eye(components), "csr"))
        leader = sparse.csr_array(-sparse.kron(rows.leader, self._rotation, "csr"))
        return Equations(
            str(self._constraint),
            dict(zip(self._names, (follower, leader), strict=True)),
            pivots=dofs_at(rows.nodes, components),
            points=self._points[np.searchsorted(self.followers, rows.nodes)].repeat(components, 0),
            gap=self._gap,
        )


def split_by_material(constraint: Constraint, a: Facets, b: Facets) -> list[tuple[Facets, Facets]]:
    """Pair periodic faces material by material, if the materials lie alike on both.

    The traction may then jump from one material to the next.
    """
    sections = np.unique(a.sections).tolist()
    if constraint.tie or constraint.angle or len(sections) == 1:
        return [(a, b)]
    pairs = [(a.of_section(section), b.of_section(section)) for section in sections]

    def lie_alike(p: Facets, q: Facets) -> bool:
        if not abs(p.areas.sum() - q.areas.sum()) < 1e-9 * p.areas.sum():
            return False
        misfit = _centroid(q) - _centroid(p) - (_centroid(b) - _centroid(a))
        return bool(np.linalg.norm(misfit) < 1e-7 * a.sizes.max())

    return pairs if all(lie_alike(*pair) for pair in pairs) else [(a, b)]


def _centroid(face: Facets) -> np.ndarray:
    x, _ = face.on_each(face.quadrature[0])
    return np.asarray(np.tensordot(face.areas, x, 2) / face.areas.sum())
