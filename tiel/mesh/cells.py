"""The cells that tiel knows, with their nodes in the order of VTK, meshio and Abaqus."""

from functools import cache

import basix
import numpy as np

_CORNERS: dict[str, list[tuple[int, ...]]] = {
    "point": [()],
    "line": [(0,), (1,)],
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "pyramid": [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)],
    "wedge": [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (0, 1)]],
    "hexahedron": [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]],
}
DIMENSION = {shape: len(corners[0]) for shape, corners in _CORNERS.items()}
CORNER_COUNT = {shape: len(corners) for shape, corners in _CORNERS.items()}


def _corner_lists(**by_shape: str) -> dict[str, list[list[int]]]:
    """Parse words of digits, so that "01 12" gives [[0, 1], [1, 2]]."""

    def parse(words: str) -> list[list[int]]:
        return [list(map(int, word)) for word in words.split()]

    return {shape: parse(words) for shape, words in by_shape.items()}


# Each further node of the second-order cell is the mean of these corners.
MIDPOINTS = _corner_lists(
    triangle="01 12 20",
    quadrilateral="01 12 23 30 0123",
    tetrahedron="01 12 20 03 13 23",
    pyramid="01 12 23 30 04 14 24 34 0123",
    wedge="01 12 20 34 45 53 03 14 25 0143 1254 2035",
    hexahedron="01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
)
# In the order of Abaqus's S1, S2, …, and all running the same way round.
FACES = _corner_lists(
    triangle="01 12 20",
    quadrilateral="01 12 23 30",
    tetrahedron="012 031 132 230",
    pyramid="0123 041 142 243 340",
    wedge="012 354 0341 1452 2530",
    hexahedron="0123 4765 0451 1562 2673 3740",
)
# The shape of an element, by its dimension and its number of nodes.
SHAPES = {
    0: {1: "point"},
    1: dict.fromkeys((2, 3), "line"),
    2: dict.fromkeys((3, 6, 7), "triangle") | dict.fromkeys((4, 8, 9), "quadrilateral"),
    3: dict.fromkeys((4, 10), "tetrahedron")
    | dict.fromkeys((5, 13), "pyramid")
    | dict.fromkeys((6, 15, 18), "wedge")
    | dict.fromkeys((8, 20, 27), "hexahedron"),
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
    """Return the reference coordinates of a cell's nodes, in VTK's order."""
    corners = np.array(_CORNERS[cell_type], dtype=float)
    midpoints = MIDPOINTS[cell_type] if degree == 2 else []
    return np.array([*corners, *(corners[ends].mean(axis=0) for ends in midpoints)])


def edges(shape: str) -> list[list[int]]:
    """Return the two corners of each edge, in the order of the mid-side nodes."""
    return [ends for ends in MIDPOINTS[shape] if len(ends) == 2]


@cache
def lagrange(cell_type: str, degree: int) -> basix.finite_element.FiniteElement:
    """Return the equispaced Lagrange element, which orders a cell's nodes as DOLFINx does."""
    cell = basix.CellType[cell_type]
    return basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.equispaced
    )


def basix_order(cell_type: str, degree: int) -> np.ndarray:
    """Return the position of each of Basix's nodes in VTK's order."""
    gaps = lagrange(cell_type, degree).points[:, None] - vtk_nodes(cell_type, degree)
    return np.abs(gaps).sum(axis=-1).argmin(axis=1)
