"""The cells that tiel knows, with their nodes in the order of VTK, meshio and Abaqus."""

import numpy as np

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
MESHIO_NAMES = {
    ("triangle", 1): "triangle",
    ("triangle", 2): "triangle6",
    ("quadrilateral", 1): "quad",
    ("quadrilateral", 2): "quad9",
    ("tetrahedron", 1): "tetra",
    ("tetrahedron", 2): "tetra10",
    ("hexahedron", 1): "hexahedron",
    ("hexahedron", 2): "hexahedron27",
}


def vtk_nodes(cell_type: str, degree: int) -> np.ndarray:
    """The reference coordinates of the nodes."""
    corners = np.array(_CORNERS[cell_type], dtype=float)
    midpoints = _MIDPOINTS[cell_type].split() if degree == 2 else []
    return np.array([*corners, *(corners[[int(i) for i in ends]].mean(0) for ends in midpoints)])
