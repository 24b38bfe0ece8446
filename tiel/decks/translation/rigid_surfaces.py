"""Analytical rigid surfaces: a profile that lies in the model's plane, or is swept or revolved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, takewhile
from typing import Any

from tiel.decks.reader import ANALYTICAL_KINDS, Statement, as_key, normalised, orthonormal_axes
from tiel.decks.translation.lattice import Entities, Lattice
from tiel.decks.translation.names import Names
from tiel.decks.translation.refusals import unsupported
from tiel.decks.translation.segments import Segment, is_closed, read_segments
from tiel.decks.translation.signed_distance import distance, linear, signed_distance
from tiel.mesh import unit_vectors
from tiel.problem import expressions
from tiel.runtime.errors import InputError

import numpy as np

_ALIKE = 1e-6  # of the profile's size, or in radians
_FAR = 100  # times the size of the profile and the face together
_SHALLOW = 0.1  # the slope of a tangent to the face
_AT_THE_END = 0.01  # of a facet


@dataclass(frozen=True, eq=False)
class RigidSurface:
    """Plain data, which every rank may have.

    axes: as rows, those of the profile's plane and then the third. If it `is_revolved`, the second
        is its axis.
    """

    where: str
    name: str
    segments: Sequence[Segment]
    origin: np.ndarray
    axes: np.ndarray
    is_revolved: bool

    def beyond_the_ends(self, x: np.ndarray) -> np.ndarray:
        """Return how far each point lies beyond the start and the end, if it is nearest to them."""
        z = self._in_its_plane(x)
        beyond = np.zeros((2, len(z)))
        if is_closed(self.segments):
            return beyond
        nearest = np.min([_evaluated(distance(s, "x", "y"), z) for s in self.segments], axis=0)
        for row, (end, outward) in zip(beyond, self._ends(), strict=True):
            is_on_the_axis = self.is_revolved and abs(end.real) < _ALIKE * self._size
            is_nearest = abs(z - end) <= nearest + 1e-9 * self._size
            row[:] = np.maximum(((z - end) / outward).real, 0) * is_nearest * (not is_on_the_axis)
        return beyond

    def gaps(self, x: np.ndarray) -> np.ndarray:
        """Return the signed distances, as if it went on along the tangents at its ends."""
        z = self._in_its_plane(x)
        return _evaluated(self._formula(self._continued(z, [False, False]), "x", "y"), z)

    def normals(self, x: np.ndarray) -> np.ndarray:
        shifts = _ALIKE * self._size * np.eye(3)
        changes = np.column_stack([self.gaps(x + h) - self.gaps(x - h) for h in shifts])
        return unit_vectors(changes)

    def as_a_tool(self, face: Entities, lattice: Lattice) -> dict[str, Any]:
        """Return the argument of `Contact` that gives its shape, where it meets this face."""
        self._require_facing(face, lattice)
        x = lattice.x[np.unique(face.nodes)]
        has_edges = self._has_edges(x, _AT_THE_END * lattice.sizes(face).min())
        simple = None if any(has_edges) else self._as_a_simple_tool(lattice.dim)
        if simple:
            return simple
        p, q, third = (linear(axis, "xyz", -axis @ self.origin) for axis in self.axes)
        if self.is_revolved and lattice.dim == 3:
            p = f"hypot({p},{third})"
        return {"shape": self._formula(self._continued(self._in_its_plane(x), has_edges), p, q)}

    @property
    def _size(self) -> float:
        return max(abs(x.end - self.segments[0].start) for x in self.segments)

    def _ends(self) -> list[tuple[complex, complex]]:
        """Return the start and the end, each with the direction in which it would go on."""
        first = self.segments[0]
        last = self.segments[-1]
        return [(first.start, -first.tangent(0)), (last.end, last.tangent(1))]

    def _in_its_plane(self, x: np.ndarray) -> np.ndarray:
        p, q, third = self.axes @ (x - self.origin).T
        return np.asarray((np.hypot(p, third) if self.is_revolved else p) + 1j * q)

    def _has_edges(self, x: np.ndarray, tolerance: float) -> list[bool]:
        """An end is a sharp edge if its tangent would meet the face soon after the profile does."""
        beyond = self.beyond_the_ends(x)
        gaps = self.gaps(x)
        within = gaps[(beyond <= tolerance).all(axis=0)].min(initial=np.inf)
        is_near = (beyond > tolerance) & (gaps - within <= _SHALLOW * beyond)
        return list(is_near.any(axis=1).tolist())

    def _continued(self, z: np.ndarray, has_edges: Sequence[bool]) -> list[Segment]:
        """Return the segments, with a long line at each end: its tangent, or an edge's flank."""
        segments = list(self.segments)
        if is_closed(segments):
            return segments
        (start, backward), (end, onward) = self._ends()
        backward *= 1j if has_edges[0] else 1
        onward *= -1j if has_edges[1] else 1
        lengths = np.full(2, _FAR * (self._size + abs(z - start).max()))
        sine = (onward / backward).imag
        if abs(sine) > _ALIKE:  # lines that meet must end there, and close the profile
            to_meet = -np.array([((end - start) / x).imag for x in (onward, backward)]) / sine
            lengths = to_meet if to_meet.min() > _ALIKE * self._size else lengths
        if has_edges[0] or segments[0].sweep:
            segments.insert(0, Segment(start, start))
        if has_edges[1] or segments[-1].sweep:
            segments.append(Segment(end, end))
        segments[0] = segments[0]._replace(start=start + float(lengths[0]) * backward)
        segments[-1] = segments[-1]._replace(end=end + float(lengths[1]) * onward)
        return segments

    def _formula(self, segments: Sequence[Segment], p: str, q: str) -> str:
        formula = signed_distance(segments, p, q)
        if len(formula) > expressions.MAX_LENGTH:
            raise InputError(
                f"{self.where}: tiel cannot solve a rigid surface of so many segments. Keep only "
                "those that the body touches, or give it as a tool's shape in a case file."
            )
        return formula

    def _as_a_simple_tool(self, dim: int) -> dict[str, Any] | None:
        """Return the plane, the sphere or the cylinder that it is a part of, if there is one."""
        first = self.segments[0]
        is_a_solid_of_revolution = self.is_revolved and dim == 3

        def vector(z: complex, origin: Any = 0) -> list[float]:
            return list((origin + z.real * self.axes[0] + z.imag * self.axes[1])[:dim].tolist())

        tangent = first.tangent(0)
        if all(not x.sweep and abs(x.tangent(0) - tangent) < 1e-12 for x in self.segments):
            if is_a_solid_of_revolution and abs(tangent.imag) > 1e-12:
                return None
            through = vector(first.start, self.origin)
            return {"plane": {"through": through, "normal": vector(1j * tangent)}}
        centre = first.centre or 0j
        tolerance = _ALIKE * self._size
        if any(x.sweep >= 0 or abs((x.centre or 0j) - centre) > tolerance for x in self.segments):
            return None
        radius = abs(first.start - centre)
        position = vector(centre, self.origin)
        if dim == 3 and not self.is_revolved:
            along = self.axes[2].tolist()
            return {"cylinder": {"through": position, "along": along, "radius": radius}}
        if is_a_solid_of_revolution and abs(centre.real) > tolerance:
            return None
        return {"sphere": {"centre": position, "radius": radius}}

    def _require_facing(self, face: Entities, lattice: Lattice) -> None:
        x, _, outward = lattice.on_facets(face)
        gaps = self.gaps(x)
        distances = abs(gaps) + self.beyond_the_ends(x).sum(axis=0)
        nearest = distances <= distances.min() + _ALIKE * self._size
        looks_away = np.vecdot(self.normals(x[nearest]), outward[nearest]) > 0.1
        if (looks_away & (gaps[nearest] < _ALIKE * self._size)).all():
            raise InputError(
                f"{self.where}: the rigid surface {self.name!r} faces away from the body, which "
                "must lie to the left of its segments. List them in the other order."
            )


def read_rigid_surface(card: Statement, name: str, names: Names) -> RigidSurface | None:
    """Return the surface that a card names, or None if it is not analytical."""
    definition = names.surface_cards(card, name)[-1]
    kind = definition.option("TYPE")
    if kind not in ANALYTICAL_KINDS:
        return None
    dim = names.lattice.dim
    if (kind == "SEGMENTS") != (dim == 2):
        what = f"a rigid surface of the type {kind} in a {dim}D model"
        raise unsupported(definition, what, remedy="SEGMENTS is for 2D, and the others for 3D.")
    rows = list(definition.rows())

    def comes_first(row: tuple[int, list[str]]) -> bool:
        return not as_key(row[1][0])[:1].isalpha()

    origin, axes = _read_axes(definition, list(takewhile(comes_first, rows)))
    placement = definition.scope.placement
    surface = RigidSurface(
        definition.where(),
        names.assembly.full_name(definition.scope, definition.required("NAME")),
        read_segments(definition, dropwhile(comes_first, rows)),
        placement(origin),
        axes @ placement.rotation.T,
        is_revolved=kind == "REVOLUTION",
    )
    if dim == 3:
        return surface
    return replace(surface, origin=surface.origin * [1, 1, 0])


def _read_axes(
    card: Statement, rows: Sequence[tuple[int, list[str]]]
) -> tuple[np.ndarray, np.ndarray]:
    """Read the points a, b and c. Within a part there are none, and the axes are the part's."""
    if not rows:
        return np.zeros(3), np.eye(3)
    kind = card.option("TYPE")
    count = {"SEGMENTS": 0, "REVOLUTION": 1, "CYLINDER": 2}[kind]
    if len(rows) != count:
        raise card.error(f"a surface of the type {kind} needs {count} line(s) before START.")
    line, row = rows[0]
    a, b = card.numbers(row, 6, line).reshape(2, 3)
    if kind == "REVOLUTION":
        axis = normalised(b - a, card)
        along, radial, third = orthonormal_axes(axis, np.eye(3)[abs(axis).argmin()], card).T
        return a, np.array([radial, along, third])
    line, row = rows[1]
    # The generator, from a to c, is the negative local z axis.
    x, z, minus_y = orthonormal_axes(b - a, a - card.numbers(row, 3, line), card).T
    return a, np.array([x, -minus_y, z])


def _evaluated(formula: str, z: np.ndarray) -> np.ndarray:
    return np.asarray(expressions.evaluate(expressions.parse(formula), [z.real, z.imag]))
