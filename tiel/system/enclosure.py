"""The volume that a face encloses, with flat lids on its openings.

It is the flux of A (x − x₀)/tr A out of the cavity. Where the face ends on flat rollers, such as
planes of symmetry, those close it. They need no lids, since x₀ lies on each, and the projector A
leaves out the normal of any two that are parallel.
"""

from functools import cached_property

from tiel.mesh import body_of, in_3d, names_of
from tiel.problem import Cavity, Problem, Support, components, group_of, section_of_cells
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.system.constraints.facets import facets_of
from tiel.system.constraints.nodes import dofs_at, gather_dofs, nodes_on

import numpy as np
from dolfinx import fem
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

_FLAT = 1e-4  # relative
_COMPLEX_STEP = 1e-30


class Enclosure:
    """Every rank has all of the face. A 2D one is as thick as its section. Collective."""

    def __init__(self, cavity: Cavity, problem: Problem, space: fem.FunctionSpace) -> None:
        body = self._body = body_of(problem.mesh)
        self._cavity = cavity
        self._space = space
        self._is_a_ring = problem.model == "axisymmetric"
        sections = section_of_cells(problem.mesh, problem.sections)
        group = names_of(problem.mesh).place(cavity.on)
        self._facets = facets = facets_of(group, str(cavity), body, space, False, None, sections)
        self._thickness = problem.sections[facets.sections[0]].thickness or 1.0
        self._nodes, first, numbers = np.unique(
            facets.nodes, return_index=True, return_inverse=True
        )
        self._of_facet = numbers.reshape(facets.nodes.shape)
        self._X = facets.points.reshape(-1, 3)[first]
        self._sense = -facets.orientations  # with which s, t and the cavity's normal turn
        self._find_rim()
        self._find_rollers(problem)
        self.at_rest = float(self._volume(self._X).real)
        if not self.at_rest > 1e-9 * np.ptp(self._X, axis=0).max() ** body.dim * self._thickness:
            raise InputError(
                f"the face {cavity.on!r} of {cavity} encloses no space. It must face into the "
                "cavity, and go all round it but for openings and planes of symmetry. On a crack, "
                "give a pressure as a load."
            )

    def change(self, u: np.ndarray, is_large: bool) -> float:
        """Return that of the volume, under this rank's own displacements."""
        if not is_large:
            return self.rate(0 * u, u)
        return float(self._volume(self._X + self._gathered(u)).real) - self.at_rest

    def rate(self, u: np.ndarray, direction: np.ndarray) -> float:
        """Return the volume's derivative along a direction, by a complex step."""
        x = self._X + self._gathered(u) + 1j * _COMPLEX_STEP * self._gathered(direction)
        return float(self._volume(x).imag / _COMPLEX_STEP)

    def _gathered(self, u: np.ndarray) -> np.ndarray:
        size = self._space.dofmap.bs
        return in_3d(gather_dofs(self._space, u, dofs_at(self._nodes, size)).reshape(-1, size))

    def _volume(self, x: np.ndarray) -> np.ndarray:
        weights, at, along_s, along_t = self._quadrature
        by_facet = x[self._of_facet]
        if self._is_a_ring:  # π ∮ r² dy, to which a lid across the axis adds nothing
            radii = (at @ by_facet)[..., ::2]
            slices = np.pi * (radii**2).sum(axis=-1) * (along_s @ by_facet)[..., 1]
            return np.asarray(self._sense @ slices @ weights)
        origin = self._origin(x)
        across = along_t @ by_facet if self._body.dim == 3 else np.array([0, 0, 1.0])
        areas = np.cross(along_s @ by_facet, across)
        flux = self._sense @ _products((at @ by_facet - origin) @ self._A, areas) @ weights
        lids = self._through_lids if self._body.dim == 3 else self._through_chords
        return np.asarray(self._thickness * (flux + lids(x, origin)) / np.trace(self._A))

    def _through_lids(self, x: np.ndarray, origin: np.ndarray) -> complex:
        """Each free part of the rim has a fan of triangles, from an apex on its rollers."""
        flux = 0j
        points, weights = _on_a_line(self._facets.basis.degree)
        outline = self._facets.outline
        for rim, planes in self._openings:
            apex = self._onto(planes, x, x[np.unique(self._ends[rim])].mean(axis=0))
            for side in np.unique(self._sides[rim]):
                facets = self._on_rim[rim & (self._sides == side)]
                tangent = outline[(side + 1) % 4] - outline[side]
                st = outline[side] + np.outer(points, tangent)
                basis = self._facets.basis
                slopes = sum(tangent[i] * basis.derivative(st, i) for i in (0, 1))
                spokes = basis(st) @ x[self._of_facet[facets]] - apex
                areas = np.cross(spokes, slopes @ x[self._of_facet[facets]])
                arms = ((apex - origin) / 2 + spokes / 3) @ self._A
                flux -= self._sense[facets] @ _products(arms, areas) @ weights
        return flux

    def _through_chords(self, x: np.ndarray, origin: np.ndarray) -> complex:
        heads, tails = (x[ends] - origin for ends in self._chords)
        return complex(np.cross(heads, tails)[:, 2].sum())

    def _origin(self, x: np.ndarray) -> np.ndarray:
        return self._onto(self._single_planes, x, x[self._loose].mean(axis=0))

    def _onto(self, planes: list[int], x: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Return the nearest point on all these rollers, as they now lie."""
        normals = self._normals[planes]
        gaps = [self._normals[n] @ (x[self._on_plane[n]].mean(axis=0) - point) for n in planes]
        return point + np.linalg.pinv(normals, _FLAT) @ gaps if planes else point

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, ...]:
        """Its weights, and the basis and its two derivatives at its points."""
        facets = self._facets
        if facets.dim == 3:
            st, weights = facets.quadrature
        else:
            s, weights = _on_a_line(facets.basis.degree)
            st = np.column_stack([s, 0 * s])
        return weights, facets.basis(st), *(facets.basis.derivative(st, i) for i in (0, 1))

    def _find_rim(self) -> None:
        """List the sides that only one facet has, by facet, side and the nodes at their ends."""
        facets = self._facets
        corners = self._of_facet[:, facets.basis(facets.outline).argmax(axis=1)]
        if facets.dim == 2:
            ends = np.stack([corners[:, :2]] * 2, axis=-1)
        else:
            ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1)
        pairs = np.sort(ends, axis=-1).reshape(-1, 2)
        _, kinds, counts = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
        is_a_side = (pairs[:, 0] != pairs[:, 1]) | (facets.dim == 2)  # a triangle repeats a corner
        rows = np.flatnonzero((counts[kinds] == 1) & is_a_side)
        self._on_rim, self._sides = np.divmod(rows, ends.shape[1])
        self._ends = pairs[rows]

    def _find_rollers(self, problem: Problem) -> None:
        """Find the planes on which the rim slides, and the openings that they leave."""
        dim = self._body.dim
        planes: list[tuple[np.ndarray, np.ndarray]] = []
        for normal, on_it in filter(None, (self._plane_of(x, problem) for x in problem.supports)):
            is_new = not any((on_it & x).any() and abs(n @ normal) > 1 - _FLAT for n, x in planes)
            if is_new and on_it[self._ends].all(axis=1).any():
                planes.append((normal, on_it))
        self._normals = np.reshape([normal for normal, _ in planes], (-1, 3))
        self._on_plane = [on_it for _, on_it in planes]
        has_a_twin = (abs(self._normals @ self._normals.T) > 1 - _FLAT).sum(axis=1) > 1
        if dim == 2 and has_a_twin.any():  # a chord closes it instead
            self._on_plane = []
            has_a_twin = has_a_twin[:0]
        twins = self._normals[np.flatnonzero(has_a_twin)]
        self._A = np.diag([1.0, 1, dim == 3]) - np.linalg.pinv(twins, _FLAT) @ twins
        self._single_planes = np.flatnonzero(~has_a_twin).tolist()
        is_free = ~np.any([x[self._ends].all(axis=1) for x in self._on_plane], axis=0)
        is_free = np.broadcast_to(is_free, len(self._ends))
        self._loose = np.unique(self._ends[is_free])
        if dim == 3:
            self._find_openings(is_free)
        else:
            self._find_chords(is_free)
        if not len(self._loose):
            self._loose = np.arange(len(self._X))
        origin = self._origin(self._X)
        gaps = [self._onto([n], self._X, origin) - origin for n in self._single_planes]
        if np.trace(self._A) < 0.5 or np.any(np.abs(gaps) > _FLAT * self._body.diameter):
            raise InputError(
                f"the rollers around {self._cavity} close it in a way that tiel cannot measure. "
                "Model more of the body, so that the face ends on fewer planes."
            )

    def _find_openings(self, is_free: np.ndarray) -> None:
        count = len(self._X)
        links = sparse.coo_array((np.ones(is_free.sum()), self._ends[is_free].T), (count, count))
        labels = connected_components(links, directed=False)[1][self._ends[:, 0]]
        self._openings = []
        for label in np.unique(labels[is_free]):
            rim = is_free & (labels == label)
            beside = [n for n in self._single_planes if self._on_plane[n][self._ends[rim]].any()]
            self._openings.append((rim, beside))

    def _find_chords(self, is_free: np.ndarray) -> None:
        """Join each free end of a curve to the nearest free start. Other lids run through x₀."""
        is_a_head = (self._sides == 1) == (self._sense[self._on_rim] > 0)
        heads, tails = (self._ends[is_free & x, 0] for x in (is_a_head, ~is_a_head))
        distances = np.linalg.norm(self._X[heads, None] - self._X[tails], axis=-1)
        first, second = linear_sum_assignment(distances)
        self._chords = heads[first], tails[second]
        self._loose = np.setdiff1d(self._loose, np.concatenate(self._chords))

    def _plane_of(self, support: Support, problem: Problem) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the normal of a flat roller and the face's nodes on it, or None for no roller."""
        body = self._body
        space = self._space
        axes = [i for i in components(support, body.dim) if i < body.dim]
        if support.on is None or len(axes) + (support.normal is not None) != 1:
            return None
        own = space.dofmap.index_map.size_local
        nodes = nodes_on(group_of(support, problem.mesh), body, space)[:own]
        points = parallel.joined(body.comm, space.tabulate_dof_coordinates()[:own][nodes])
        if len(points) < body.dim:
            return None
        centre = points.mean(axis=0)
        _, spreads, directions = np.linalg.svd((points - centre)[:, : body.dim], False)
        normal = in_3d(directions[-1:])[0]
        is_flat = spreads[-1] < _FLAT * spreads[0] < spreads[-2]
        if not is_flat or (axes and abs(normal[axes[0]]) < 1 - _FLAT):
            return None
        return normal, abs((self._X - centre) @ normal) < _FLAT * np.ptp(self._X, axis=0).max()


def _on_a_line(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss's points and weights on [0, 1], for the product of three such polynomials."""
    points, weights = np.polynomial.legendre.leggauss(2 * degree)
    return (points + 1) / 2, weights / 2


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """NumPy's own dot product would conjugate the first."""
    return np.asarray((a * b).sum(axis=-1))
