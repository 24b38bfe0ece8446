"""How a sheet lies: its face, and its directions within that."""

from functools import cached_property

from tiel.mechanics.directions import direction_space, unit_directions
from tiel.mechanics.face import Face
from tiel.mechanics.spaces import INTERFACE_COSINE
from tiel.mesh import Mesh, contents_of, leaders, names_of, sampled
from tiel.problem import Sheet, angles_of, direction_of_sheet, kind_of_sheet, values
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_Z = (0.0, 0.0, 1.0)
_LEAST_PROJECTION = 0.02  # of a unit fibre. With less, the facet's own error would set its course
_FACETED_COSINE = np.cos(np.radians(35))  # flat facets that meet at less stand for a smooth face
_ALIKE = 1e-6  # directions that differ by less are the same


class Lay:
    """Making it refuses a fibre or an angle that has no meaning on the face. Collective.

    directions: the cords, or a fabric's two axes, at the centre of each own facet. A film has none.
    """

    def __init__(self, sheet: Sheet, mesh: Mesh, model: str | None) -> None:
        self.sheet = sheet
        self.kind = kind_of_sheet(sheet)
        normal = None if sheet.normal is None else direction_of_sheet(sheet, "normal")
        self.face = face = Face(mesh, sheet.on, normal)
        self._body = body = face.body
        self.is_faceted = body.degree == 1 and not contents_of(mesh).is_adapted
        self._fibre = None if sheet.fibre is None else self._fibre_in_cells(mesh)
        self._refuse(face.disagrees, "normal of {} points into the body at {}. Leave it out.")
        if model == "axisymmetric":
            is_on_it = face.positions(face.reference_centre)[:, 0, 0] < body.round_off[0]
            self._refuse(is_on_it, "face of {} lies on the axis at {}, and has no area. Move it.")
        self.directions = self._at_centres()
        if model == "plane_stress":
            self._refuse(
                abs(self.directions[..., 2]).max(axis=1) > _ALIKE,
                "cords of {} leave the plane at {}, but in plane stress they must run along the "
                "curve. Leave out fibre and angle.",
            )
        if len(face.inner_vertices) and sheet.normal is None and self._is_handed():
            raise InputError(
                f"{sheet} lies within the body, so the sense of its angle is open. Give normal: a "
                "direction to the side from which the angle is anticlockwise."
            )

    @cached_property
    def leaves_the_plane(self) -> bool:
        """Whether the sheet in a 2D model differs from its mirror image, and so shears along z."""
        return self._changes_to(self.directions * [1, 1, -1])

    def in_ufl(self, n: Expr) -> list[Expr]:
        """Return the directions, for the face's normal n."""
        body = self._body
        if self._fibre is None:
            along = ufl.cross(ufl.as_vector(_Z), n)
        else:
            along = self._fibre - ufl.dot(self._fibre, n) * n
            along /= ufl.sqrt(ufl.dot(along, along) + 1e-30)
        across = ufl.cross(n, along)
        angles = (values.to_ufl(x, body.domain, body.round_off) for x in angles_of(self.sheet))
        radians = [np.pi / 180 * x for x in angles]
        found = [ufl.cos(x) * along + ufl.sin(x) * across for x in radians]
        return [found[0], ufl.cross(n, found[0])] if self.kind == "fabric" else found

    @cached_property
    def labels(self) -> np.ndarray:
        """A number for each corner of all facets. It differs where the face or its fibre kinks."""
        face = self.face
        corners = face.reference_vertices
        n = face.of_all_ranks(face.normals(corners)).reshape(-1, 3)
        a = face.of_all_ranks(self._along(corners)).reshape(-1, 3)
        sizes = np.linalg.norm(a, axis=1)
        vertices = face.vertices.reshape(-1, 1)
        order = np.argsort(vertices[:, 0], kind="stable")
        least = _FACETED_COSINE if self._body.degree == 1 else INTERFACE_COSINE

        def are_alike(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            i, j = order[i], order[j]
            is_straight = abs(np.vecdot(a[i], a[j])) >= least * sizes[i] * sizes[j]
            return np.asarray((np.vecdot(n[i], n[j]) > least) & is_straight)

        return leaders(vertices[order], are_alike)[np.argsort(order)].reshape(face.vertices.shape)

    def turning(self, u: fem.Function | None = None) -> np.ndarray:
        """Return the angle by which the smooth face turns over each own facet, after any motion."""
        face = self.face
        n = face.of_all_ranks(face.normals(face.reference_vertices, u))
        around = np.zeros((self.labels.max() + 1, 3))
        np.add.at(around, self.labels, n)
        own = self.labels[face.rows]
        means = around[own] / np.bincount(self.labels.ravel())[own, None]
        changes = means - face.normals(face.reference_centre, u)
        return np.asarray(2 * np.linalg.norm(changes, axis=-1).max(axis=1))

    def _fibre_in_cells(self, mesh: Mesh) -> fem.Function:
        direction = direction_of_sheet(self.sheet, "fibre")
        space = direction_space(mesh, [direction])
        cells = np.unique(self.face.cells)
        X = space.element.interpolation_points
        fibre = fem.Function(space)
        found = unit_directions(direction, self._body, names_of(mesh), cells, X)
        fibre.x.array.reshape(-1, 3)[space.dofmap.list[cells]] = found
        return fibre

    def _along(self, xi: np.ndarray) -> np.ndarray:
        """The fibre's projection onto the face, which is not of unit length."""
        n = self.face.normals(xi)
        if self._fibre is None:
            return np.cross(_Z, n) if self._body.dim == 2 else 0 * n
        a = sampled(self._fibre, self.face.cells, self.face.in_cells(xi))
        return np.asarray(a - np.vecdot(a, n)[..., None] * n)

    def _at_centres(self, sense: int = 1) -> np.ndarray:
        face = self.face
        body = self._body
        if self.kind == "film":
            return np.empty((len(face.cells), 0, 3))
        along = self._along(face.reference_centre)
        sizes = np.linalg.norm(along, axis=-1, keepdims=True)
        self._refuse(
            sizes.ravel() < _LEAST_PROJECTION,
            "fibre of {} is normal to its face at {}. Give one that runs along the face.",
        )
        along = along / sizes
        across = sense * np.cross(face.normals(face.reference_centre), along)
        given = angles_of(self.sheet)
        X = body.reference_centre
        with values.blaming(f"the angle of {self.sheet}", given):
            angles = [
                values.at_points(x, body.domain, face.cells, X, body.round_off) for x in given
            ]
        if self.kind == "fabric":
            angles.append(angles[0] + 90)
        radians = np.radians(np.stack(angles, axis=1))
        self._refuse(
            ~np.isfinite(radians).all(axis=(1, 2)),
            "angle of {} is not finite at {}. Correct its expression.",
        )
        return np.asarray(np.cos(radians) * along + np.sin(radians) * across)

    def _is_handed(self) -> bool:
        return self._changes_to(self._at_centres(sense=-1))

    def _changes_to(self, others: np.ndarray) -> bool:
        """Cords may change places, but a fabric's axes may not."""
        sines = np.linalg.norm(np.cross(self.directions[:, :, None], others[:, None]), axis=-1)
        gaps = sines.min(axis=2) if self.kind == "cords" else sines.diagonal(axis1=1, axis2=2)
        return parallel.anywhere(self._body.comm, (gaps > _ALIKE).any())

    def _refuse(self, facets: np.ndarray, message: str) -> None:
        where = self._body.first_of(self.face.cells[facets])
        if where:
            raise InputError(f"the {message.format(self.sheet, where)}")
