"""The material's axes and the families' directions, as functions on the body. Collective."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from tiel.materials.laws import axis_signs_matter
from tiel.mechanics.directions import direction_space, unit_directions
from tiel.mechanics.signs import align_signs
from tiel.mesh import Mesh, at_nodes_of, body_of, names_of, sampled
from tiel.problem import (
    Direction,
    Section,
    family_directions,
    first_axis,
    needs_second_axis,
    other_axis,
)
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_ABSENT = Direction("", (1.0, 0.0, 0.0))
_TILT = 1e-5  # a direction nearer than this to the plane, or to its normal, counts as on it
# Where axis 2 is arbitrary, axis 3 is put as near as it can be to one of these directions.
_POLES = np.array([p for p in product((0, 1, -1), repeat=3) if p > (0, 0, 0)], dtype=float)
_POLES /= np.linalg.norm(_POLES, axis=1, keepdims=True)


class Axes:
    """The material axes and the fibre families of all sections.

    fibre, across: axes 1 and 2. The second is None unless all three axes are `wanted`.
    families: a function for the first family of every section, one for the second, and so on.
    vary: whether the fibre or a family varies within a cell.
    is_arbitrary: for each section, whether axis 2 had to be picked at will.
    """

    def __init__(self, mesh: Mesh, sections: Sequence[Section], wanted: bool) -> None:
        self._body = body_of(mesh)
        self._names = names_of(mesh)
        given = [*map(first_axis, sections), *(map(other_axis, sections) if wanted else ())]
        space = direction_space(mesh, filter(None, given))
        self.fibre = fem.Function(space)
        self.across = fem.Function(space) if wanted else None
        self.families = [
            fem.Function(direction_space(mesh, [_family(section, n) for section in sections]))
            for n in range(max((len(section.families) for section in sections), default=0))
        ]
        self.vary = any(f.ufl_element().degree for f in (self.fibre, *self.families))

    @property
    def functions(self) -> list[fem.Function | None]:
        return [self.fibre, self.across, *self.families]

    def fill(self, sections: Sequence[Section]) -> None:
        """Set the functions to the directions that these sections give."""
        sign_zones = np.zeros(len(self._body.cells), dtype=int)
        for number, section in enumerate(sections, 1):
            cells = self._names.region(section.region)
            _store(self.fibre, cells, self._at_nodes(first_axis(section), self.fibre, cells))
            for n, family in enumerate(self.families):
                _store(family, cells, self._at_nodes(_family(section, n), family, cells))
            sign_zones[cells] = 0 if axis_signs_matter(section.material) else number
        if self.across is not None:
            # The sign of a shear mode follows the axes', and its stress must be continuous.
            align_signs(self.fibre, self._body, sign_zones)
            self.is_arbitrary: list[bool] = []
            for section in sections:
                cells = self._names.region(section.region)
                b, is_arbitrary = self._second_axis(section, cells)
                _store(self.across, cells, b)
                self.is_arbitrary.append(is_arbitrary)
            align_signs(self.across, self._body, sign_zones)

    def at(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return the axes, one to a row, at the reference points X of each cell."""
        a = unit_at(self.fibre, cells, X)
        if self.across is None:
            return a[..., None, :]
        c = _normalised(np.cross(a, sampled(self.across, cells, X)))
        return np.stack([a, np.cross(c, a), c], axis=-2)

    def in_ufl(self) -> list[Expr]:
        """Return the fibre, or else all three axes, as orthonormal vectors."""
        a = unit(self.fibre)
        if self.across is None:
            return [a]
        b = self.across
        if b.ufl_element().degree:
            b = b - ufl.dot(b, a) * a
            b /= ufl.sqrt(ufl.dot(b, b))
        return [a, b, ufl.cross(a, b)]

    def tilted_cells(self) -> np.ndarray:
        """Return, by cell, whether a direction is neither in the xy plane nor normal to it."""
        tilted = np.zeros(len(self._body.cells), dtype=bool)
        for function in self.functions:
            if function is None:
                continue
            a = np.abs(at_nodes_of(function, self._body.cells))
            tilted |= np.minimum(a[..., 2].max(axis=1), a[..., :2].max(axis=(1, 2))) > _TILT
        return tilted

    def _at_nodes(self, direction: Direction, like: fem.Function, cells: np.ndarray) -> np.ndarray:
        X = like.function_space.element.interpolation_points
        return unit_directions(direction, self._body, self._names, cells, X)

    def _second_axis(self, section: Section, cells: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return axis 2 at the nodes of these cells, and whether it was picked at will."""
        a = at_nodes_of(self.fibre, cells)
        first = first_axis(section)
        other = other_axis(section)
        if other is None and isinstance(first.vector, str) and self._names.has_axes(first.vector):
            other = replace(first, axis=1)
        if other is not None:
            given = self._at_nodes(other, self.fibre, cells)
            b = np.cross(given if other.axis == 2 else np.cross(a, given), a)
            self._body.refuse_cells(
                cells[(np.linalg.norm(b, axis=-1) < 1e-6).any(axis=1)],
                f"{other.title} is parallel to the fibre in {{cell}}. Give it another direction.",
            )
            return _normalised(b), False
        nearness = [parallel.largest(self._body.comm, np.abs(a @ pole)) for pole in _POLES]
        is_flat = section.angle is not None or (self._body.dim == 2 and nearness[0] <= _TILT)
        if needs_second_axis(section) and not is_flat:
            raise InputError(
                f"{first.title} is not enough for a material that differs along axes 2 and 3. "
                "Give axis 2 as across, or axis 3 as normal."
            )
        pole = _POLES[np.argmin(np.round(nearness, 4))]
        b = np.cross(pole, a)
        # If the fibres point every way, some are parallel to any pole.
        b = np.where(np.abs(b).max(-1, keepdims=True) > 1e-6, b, _perpendicular_to(pole))
        return _normalised(b), not is_flat


def unit(direction: fem.Function) -> Expr:
    varies = direction.ufl_element().degree > 0
    return direction / ufl.sqrt(ufl.dot(direction, direction)) if varies else direction


def unit_at(direction: fem.Function, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    return _normalised(sampled(direction, cells, X))


def _family(section: Section, n: int) -> Direction:
    directions = family_directions(section)
    return directions[n] if n < len(directions) else _ABSENT


def _perpendicular_to(pole: np.ndarray) -> np.ndarray:
    return np.cross(pole, np.eye(3)[np.argmin(np.abs(pole))])


def _normalised(a: np.ndarray) -> np.ndarray:
    return np.asarray(a / np.linalg.norm(a, axis=-1, keepdims=True))


def _store(function: fem.Function, cells: np.ndarray, a: np.ndarray) -> None:
    function.x.array.reshape(-1, 3)[function.function_space.dofmap.list[cells]] = a
