"""Read XDMF. meshio reads only one grid, but FEniCS writes a further one for each set of tags."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tiel.mesh.cells import CORNER_COUNT
from tiel.mesh.formats.arrays import add_arrays, add_block
from tiel.mesh.raw import CellField, Source, in_3d
from tiel.runtime.errors import InputError
from tiel.runtime.text import read_bytes, xml_text

import h5py
import numpy as np

# XDMF's name for each cell, its code in a mixed topology, its shape and its number of nodes.
_CELLS = (
    ("polyvertex", 1, "point", 1),
    ("polyline", 2, "line", 2),
    ("triangle", 4, "triangle", 3),
    ("quadrilateral", 5, "quadrilateral", 4),
    ("tetrahedron", 6, "tetrahedron", 4),
    ("pyramid", 7, "pyramid", 5),
    ("wedge", 8, "wedge", 6),
    ("hexahedron", 9, "hexahedron", 8),
    ("edge_3", 34, "line", 3),
    ("quadrilateral_9", 35, "quadrilateral", 9),
    ("triangle_6", 36, "triangle", 6),
    ("quadrilateral_8", 37, "quadrilateral", 8),
    ("tetrahedron_10", 38, "tetrahedron", 10),
    ("pyramid_13", 39, "pyramid", 13),
    ("wedge_15", 40, "wedge", 15),
    ("wedge_18", 41, "wedge", 18),
    ("hexahedron_20", 48, "hexahedron", 20),
    ("hexahedron_24", 49, "hexahedron", 24),
    ("hexahedron_27", 50, "hexahedron", 27),
)
_BY_CODE = {code: (shape, count) for _, code, shape, count in _CELLS}
CELL_OF_KIND = {name: (shape, count) for name, _, shape, count in _CELLS}
CELL_OF_KIND |= {  # as version 2 shortens them
    f"{name[:letters]}_{count}": (shape, count)
    for name, _, shape, count in _CELLS
    for letters in (3, 4)
    if "_" in name
}


def read_xdmf(path: Path) -> Source:
    with opened(path) as root:
        return _Reader(root, path).source()


@contextmanager
def opened(path: Path) -> Iterator[Element]:
    """Yield the file's XML. A failure to parse within the block becomes an `InputError`."""
    try:
        with np.errstate(invalid="ignore"):
            yield ElementTree.fromstring(xml_text(read_bytes(path), path))
    except (SyntaxError, ValueError, LookupError, TypeError, OSError, OverflowError) as error:
        raise InputError(f"{path}, or its .h5 file, is missing or damaged: {error}") from None


def kind_of(element: Element) -> str:
    return element.get(f"{element.tag}Type") or element.get("Type", "")


class _Reader:
    def __init__(self, root: Element, path: Path) -> None:
        self._root = root
        self._path = path
        self._topologies: list[tuple[str, np.ndarray, np.ndarray]] = []
        self._source = Source(self._points())

    def source(self) -> Source:
        on_cells: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        on_points = {}
        grids = list(self._root.iter("Grid"))
        for grid in grids:
            topology = grid.find("Topology")
            if topology is not None:
                ids = self._cells(topology)
            elif self._topologies:
                _, _, ids = self._topologies[0]
            else:
                ids = np.empty(0, dtype=int)
            for attribute in grid.findall("Attribute"):
                name = attribute.get("Name", "unnamed")
                centre = attribute.get("Center", "Node")
                if attribute.get("ItemType") == "FiniteElementFunction":
                    self._add_checkpoint(name, attribute, ids)
                elif centre in ("Node", "Cell"):
                    values = self._array(attribute.find("DataItem"))
                    if len(values) != len(self._source.points if centre == "Node" else ids):
                        raise ValueError(f"the array {name!r} has the wrong length")
                    if centre == "Node":
                        on_points[name] = values
                    else:
                        on_cells[name] = _extended(on_cells.get(name), ids, values)
        numbered = [grid.get("Name", "") for grid in grids[1:]]
        add_arrays(self._source, on_cells, on_points, {}, numbered)
        return self._source

    def _points(self) -> np.ndarray:
        """Return the one set of points. FEniCS repeats it for each step of a series."""
        found = (self._geometry(self._referred(item)) for item in self._root.iter("Geometry"))
        points = next(found, None)
        if points is None:
            raise ValueError("it has no Geometry")
        if not all(np.array_equal(points, other) for other in found):
            raise InputError(f"{self._path} holds several meshes. Write one to a file of its own.")
        return points

    def _geometry(self, geometry: Element) -> np.ndarray:
        kind = kind_of(geometry).upper()
        arrays = [self._array(item) for item in geometry.findall("DataItem")]
        if kind in ("X_Y", "X_Y_Z"):
            return in_3d(np.column_stack([array.ravel() for array in arrays]))
        if kind not in ("", "XY", "XYZ"):
            raise InputError(f"{self._path} is a grid of type {kind}. Write an unstructured one.")
        points = arrays[0]
        return in_3d(points if points.ndim == 2 else points.reshape(-1, len(kind or "XYZ")))

    def _cells(self, topology: Element) -> np.ndarray:
        """Add the cells of a topology, unless an earlier grid has the same. Return their ids."""
        topology = self._referred(topology)
        kind = kind_of(topology).lower()
        if kind not in ("mixed", *CELL_OF_KIND):
            raise InputError(
                f"{self._path} has cells of type {kind!r}, which tiel cannot use. "
                "Write cells of first or second order, or a .vtu."
            )
        nodes = self._array(topology.find("DataItem")).astype(np.int64)
        for known_kind, known, ids in self._topologies:
            if known_kind == kind and np.array_equal(known, nodes):
                return ids
        if kind == "mixed":
            blocks = list(_mixed_runs(nodes.ravel()))
        else:
            shape, count = CELL_OF_KIND[kind]
            is_table = nodes.ndim == 2 and nodes.shape[1] > 1
            blocks = [(shape, nodes if is_table else nodes.reshape(-1, count))]
        if any((rows < 0).any() for _, rows in blocks):
            raise ValueError("a cell names a point below zero")
        ids = np.concatenate([add_block(self._source, *block) for block in blocks])
        self._topologies.append((kind, nodes, ids))
        return ids

    def _add_checkpoint(self, name: str, attribute: Element, ids: np.ndarray) -> None:
        """Add a vector field that legacy FEniCS's write_checkpoint wrote.

        A cell's degrees of freedom are ordered by component, and within each the corners come
        first.
        """
        block = next(block for block in self._source.blocks if block.ids[0] == ids[0])
        if attribute.get("AttributeType") != "Vector":
            return
        family = attribute.get("ElementFamily")
        dim = CORNER_COUNT[block.shape] - 1
        if family not in ("CG", "DG") or block.shape not in ("triangle", "tetrahedron"):
            reason = "tiel reads checkpoints in CG or DG on triangles or tetrahedra. Project it"
            self._source.remarks.absent[name.casefold()] = reason
            return
        dofs, vector, _, cells = (self._array(x).ravel() for x in attribute.findall("DataItem"))
        degree = int(attribute.attrib["ElementDegree"])
        cells = cells.astype(np.int64)
        values = vector[dofs.astype(np.int64)]
        values = values.reshape(len(cells), -1, math.comb(degree + dim, dim)).mT
        corners = block.nodes[cells, : dim + 1] if degree else None
        values = values[:, : dim + 1] if degree else values[:, 0]
        if values.shape[-1] in (2, 3):
            self._source.cell_fields[name] = [CellField(ids[cells], values, corners)]

    def _array(self, item: Element | None) -> np.ndarray:
        if item is None:
            raise ValueError("a Geometry, Topology or Attribute has no DataItem")
        item = self._referred(item)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise ValueError(f"tiel reads no DataItem of type {item.get('ItemType')}")
        shape = [int(n) for n in item.attrib["Dimensions"].split()]
        text = (item.text or "").strip()
        if item.get("Format", "XML") == "XML":
            return np.array(text.split(), dtype=float).reshape(shape or -1)
        if item.get("Format") != "HDF":
            raise ValueError("its data must be in XML or HDF")
        file, _, dataset = text.rpartition(":")
        with h5py.File(self._path.parent / file, "r") as data:
            values = np.asarray(data[dataset])
        if values.dtype.kind not in "biuf":
            raise ValueError(f"{dataset} holds no numbers")
        return values.reshape(shape or -1)

    def _referred(self, element: Element) -> Element:
        """Return the element that this one refers to, or else this one."""
        reference = element.get("Reference")
        if reference is None:
            return element
        where = (element.text or "" if reference == "XML" else reference).strip()
        found = self._root.find("." + where.removeprefix("/Xdmf"))
        if found is None or "Reference" in found.attrib:
            raise ValueError(f"nothing is at {where}")
        return found


def _extended(
    earlier: tuple[np.ndarray, np.ndarray] | None, ids: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Extend an array to more cells. On the same cells, a later step replaces an earlier one."""
    if earlier is None:
        return ids, values
    kept = ~np.isin(earlier[0], ids)
    rest = earlier[1][kept].reshape(-1, *values.shape[1:])
    return np.concatenate([earlier[0][kept], ids]), np.concatenate([rest, values])


def _mixed_runs(numbers: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the shape and the nodes of each run of equal cells in a mixed topology.

    A cell is stored as its code, then a count if the code is 1 or 2, and then its nodes.
    """
    while len(numbers):
        if numbers[0] not in _BY_CODE:
            raise ValueError(f"tiel knows no cell of type {numbers[0]}")
        shape, count = _BY_CODE[numbers[0]]
        width = count + (2 if numbers[0] <= 2 else 1)
        codes = numbers[: 1000 * width : width]  # not all, or many short runs would take long
        run = int(np.append(codes != numbers[0], True).argmax())
        yield shape, numbers[: run * width].reshape(run, width)[:, -count:]
        numbers = numbers[run * width :]
