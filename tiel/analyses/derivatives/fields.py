"""A parameter that is a field over the body."""

import math

from tiel.mesh import Mesh, body_of, lagrange
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import Assembler, Factorisation, assembled

import numpy as np
import ufl
from dolfinx import fem, la
from ufl import dot, grad

# The length in Helmholtz's equation, over the radius of a cone that smooths as much.
_LENGTH = 1 / (2 * math.sqrt(3))


class Field:
    """Its values are one number at each vertex, smoothed as by Lazarov and Sigmund (2011).

    Arrays by vertex are in the order of the mesh file, and whole on every rank. Collective.

    nodes: the coordinates of the vertices. shares: the part of the body that each stands for.
    """

    def __init__(self, name: str, mesh: Mesh, radius: float) -> None:
        self.name = name
        self.radius = radius
        self.body = body = body_of(mesh)
        self.space = space = fem.functionspace(body.domain, ("Lagrange", 1))
        sources = la.vector(space.dofmap.index_map)
        sources.array[space.dofmap.list] = body.source_nodes[body.corner_nodes]
        own = sources.array[: space.dofmap.index_map.size_local]
        self._rows = np.searchsorted(np.unique(parallel.joined(body.comm, own)), own)
        p = ufl.TrialFunction(space)
        q = ufl.TestFunction(space)
        dx = ufl.dx(body.domain, degree=2)
        self._volumes = assembled(q * dx, space)
        volumes = self._whole(self._volumes)
        self.shares = volumes / volumes.sum()
        self.nodes = self._whole(space.tabulate_dof_coordinates()[: len(own), : body.dim])
        # With a lumped mass, the smoothed field stays within the range of the values.
        length = fem.Constant(body.domain, _LENGTH * min(radius, 1e3 * body.diameter))
        self._matrix = Assembler(length**2 * dot(grad(p), grad(q)) * dx).assemble()
        diagonal = self._matrix.getDiagonal()
        diagonal.array[:] += self._volumes
        self._matrix.setDiagonal(diagonal)
        self._factor = Factorisation("tiel_field_", body.comm)
        self._factor.factorise(self._matrix, symmetric=True)

    def smoothed(self, values: np.ndarray) -> fem.Function:
        """Return the field that these values at the vertices give."""
        values = np.asarray(values, dtype=float)
        if values.shape != self.shares.shape or not np.isfinite(values).all():
            raise InputError(
                f"the field {self.name} needs one number, or a finite one for each of its "
                f"{len(self.shares):,} vertices."
            )
        field = fem.Function(self.space)
        field.x.array[: len(self._rows)] = self._solved(self._volumes * values[self._rows])
        field.x.scatter_forward()
        return field

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        """Return the smoothed field at each vertex."""
        return self._whole(self.smoothed(values).x.array[: len(self._rows)])

    def gradient(self, by_point: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return a derivative by the values, from that by the field at points X of own cells."""
        basis = lagrange(self.body.cell_type, 1).tabulate(0, X)[0, :, :, 0]
        return self._pulled_back(by_point @ basis)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Return the smoothed field's gradient at the centre of each own cell."""
        nodal = self.smoothed(values).x.array[self.space.dofmap.list[self.body.own_cells]]
        return np.asarray(np.einsum("cn,cnx->cx", nodal, self._basis_gradients()))

    def gradient_of_slopes(self, by_slope: np.ndarray) -> np.ndarray:
        """Return a derivative by the values, from that by the `slopes`."""
        return self._pulled_back(np.einsum("cx,cnx->cn", by_slope, self._basis_gradients()))

    def _basis_gradients(self) -> np.ndarray:
        body = self.body
        table = lagrange(body.cell_type, 1).tabulate(1, body.reference_centre)[1:, 0, :, 0]
        corners = body.domain.geometry.x[body.corner_nodes[body.own_cells], : body.dim]
        return np.linalg.solve(table @ corners, table).mT

    def _pulled_back(self, by_corner: np.ndarray) -> np.ndarray:
        dofmap = self.space.dofmap
        vector = la.vector(dofmap.index_map)
        np.add.at(vector.array, dofmap.list[self.body.own_cells], by_corner)
        vector.scatter_reverse(la.InsertMode.add)
        return self._whole(self._volumes * self._solved(vector.array[: len(self._rows)]))

    def _solved(self, side: np.ndarray) -> np.ndarray:
        x, b = self._matrix.createVecs()
        b.array[:] = side
        self._factor.apply(b, x)
        return np.array(x.array)

    def _whole(self, own: np.ndarray) -> np.ndarray:
        comm = self.body.comm
        return parallel.joined(comm, own)[np.argsort(parallel.joined(comm, self._rows))]
