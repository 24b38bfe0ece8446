"""Evaluate positions and functions at reference points X of many cells.

X is either the same in every cell, or is given by cell and point.
"""

from tiel.runtime import parallel  # noqa: F401, as DOLFINx loads only after MPI

import basix
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh as Domain


def positions(domain: Domain, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return the coordinates x, y and z of the reference points X of each cell."""
    element = domain.ufl_domain().ufl_coordinate_element().basix_element
    return basis_at(element, X) @ domain.geometry.x[domain.geometry.dofmaps[0][cells]]


def sampled(function: fem.Function, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return a Lagrange function's components at the reference points X of each cell."""
    return basis_at(function.function_space.element.basix_element, X) @ at_nodes_of(function, cells)


def at_nodes_of(function: fem.Function, cells: np.ndarray) -> np.ndarray:
    """Return its values by cell, node and component."""
    dofmap = function.function_space.dofmap
    return np.asarray(function.x.array.reshape(-1, dofmap.bs)[dofmap.list[cells]])


def global_nodes(space: fem.FunctionSpace, cells: np.ndarray | slice) -> np.ndarray:
    """Return the numbers that all ranks know the nodes of each cell by."""
    local = space.dofmap.list[cells]
    return np.reshape(space.dofmap.index_map.local_to_global(local.ravel()), local.shape)


def basis_at(element: basix.finite_element.FiniteElement, X: np.ndarray) -> np.ndarray:
    """Return the shape functions at X, along a last axis that replaces that of the coordinates."""
    flat = np.ascontiguousarray(X.reshape(-1, X.shape[-1]))
    return element.tabulate(0, flat).reshape(*X.shape[:-1], element.dim)


def slopes_at(element: basix.finite_element.FiniteElement, X: np.ndarray) -> np.ndarray:
    """Return the derivatives of the shape functions, by point, function and each of three axes."""
    dim = X.shape[-1]
    table = element.tabulate(1, np.ascontiguousarray(X.reshape(-1, dim)))[1:, :, :, 0]
    table = np.pad(np.moveaxis(table, 0, -1), ((0, 0), (0, 0), (0, 3 - dim)))
    return table.reshape(*X.shape[:-1], element.dim, 3)
