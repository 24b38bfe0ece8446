"""The cells that tiel knows, with their nodes in the order of VTK, meshio and Abaqus."""

from functools import cache

import basix
import numpy as np

DIMENSION = {
    "point": 0,
    "line": 1,
    "triangle": 2,
    "quadrilateral": 2,
    "tetrahedron": 3,
    "hexahedron": 3,
}
CORNER_COUNT = {
    "point": 1,
    "line": 2,
    "triangle": 3,
    "quadrilateral": 4,
    "tetrahedron": 4,
    "hexahedron": 8,
}

_CORNERS = {
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]],
}
# Each further node of the second-order cell is the mean of these corners.
_MIDPOINTS = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30 0123",
    "tetrahedron": "01 12 20 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
VTK_CODES = {
    ("triangle", 1): 5,
    ("triangle", 2): 22,
    ("quadrilateral", 1): 9,
    ("quadrilateral", 2): 28,
    ("tetrahedron", 1): 10,
    ("tetrahedron", 2): 24,
    ("hexahedron", 1): 12,
    ("hexahedron", 2): 29,
}


def vtk_nodes(cell_type: str, degree: int) -> np.ndarray:
    """The reference coordinates of the nodes."""
    corners = np.array(_CORNERS[cell_type], dtype=float)
    midpoints = _MIDPOINTS[cell_type].split() if degree == 2 else []
    return np.array([*corners, *(corners[[int(i) for i in ends]].mean(0) for ends in midpoints)])


@cache
def lagrange(cell_type: str, degree: int) -> basix.finite_element.FiniteElement:
    """The element of the geometry, which orders nodes as DOLFINx does."""
    cell = basix.CellType[cell_type]
    return basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.equispaced
    )


def basix_order(cell_type: str, degree: int) -> np.ndarray:
    """Where each of Basix's nodes stands in VTK's order."""
    gaps = lagrange(cell_type, degree).points[:, None] - vtk_nodes(cell_type, degree)
    return np.abs(gaps).sum(axis=-1).argmin(axis=1)
