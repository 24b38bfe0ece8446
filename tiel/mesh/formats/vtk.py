"""Read VTK's files through VTK's own readers, since meshio misreads some that are valid."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tiel.mesh.cells import CORNER_COUNT, MIDPOINTS, SHAPES
from tiel.mesh.formats.arrays import add_arrays
from tiel.mesh.formats.isolation import isolated
from tiel.mesh.raw import Block, Source
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.text import decode, read_bytes, xml_text

import numpy as np
from vtkmodules import vtkCommonCore, vtkCommonDataModel, vtkFiltersCore, vtkIOLegacy, vtkIOXML
from vtkmodules.util.numpy_support import vtk_to_numpy

# The shape of each of VTK's cell types.
_SHAPES = {
    code: shape
    for shape, codes in {
        "point": (1,),
        "line": (3, 21, 35, 68),
        "triangle": (5, 22, 34, 69),
        "quadrilateral": (8, 9, 23, 28, 30, 70),
        "tetrahedron": (10, 24, 71),
        "pyramid": (14, 27, 37),
        "wedge": (13, 26, 31, 32, 73),
        "hexahedron": (11, 12, 25, 29, 33, 72),
    }.items()
    for code in codes
}
# These types number their nodes differently, or are of higher order. See `Block.weights`.
_NEED_WEIGHTS = {30, 31, 33, 69, 70, 71, 72, 73}
_EMPTY = 0
_POLY_VERTEX = 2
_POLY_LINE = 4
_POLYGON = 7
_PIXEL = 8
_VOXEL = 11


def read_vtu(path: Path) -> Source:
    data = read_bytes(path)
    is_raw = re.search(rb"<AppendedData[^>]*raw", data)
    return _read_copy(path, data if is_raw else xml_text(data, path).encode())


def read_pvtu(path: Path) -> Source:
    return isolated(partial(_read, path, path), path, "VTK")


def read_vtk(path: Path) -> Source:
    data = read_bytes(path)
    is_binary = re.match(rb"(?i)[^\n]*\n[^\n]*\n\s*binary", data)
    return _read_copy(path, data if is_binary else decode(data, path).lstrip().encode() + b"\n")


@contextmanager
def checking_vtk_log(path: Path, also_warnings: bool = False) -> Iterator[None]:
    """Refuse the file if VTK, which raises nothing, reports an error within this block."""
    window = vtkCommonCore.vtkStringOutputWindow()
    vtkCommonCore.vtkOutputWindow.SetInstance(window)
    yield
    log = window.GetOutput()
    log = log.decode(errors="replace") if isinstance(log, bytes) else log
    kinds = "ERROR|Warning" if also_warnings else "ERROR"
    found = re.search(rf"(?:{kinds}): In .*\n(?:vtk\w+ \(.*?\): )?(.*)", log)
    if found:
        raise InputError(f"{path} is damaged, or holds no mesh. VTK says: {found[1][:200]}")


def blocks_of(grid: Any, first_id: int = 0) -> list[Block]:
    """Return the cells of an unstructured grid. Their ids count from `first_id` in its order."""
    if not grid.GetNumberOfCells():
        return []
    cells = grid.GetCells()
    nodes, offsets = map(vtk_to_numpy, (cells.GetConnectivityArray(), cells.GetOffsetsArray()))
    # The method's name changed in VTK 9.6.
    types = getattr(grid, "GetCellTypesArray", None) or grid.GetCellTypes
    # One number holds both a cell's count of nodes and its type.
    kinds = 256 * np.diff(offsets).astype(np.int64) + vtk_to_numpy(types())
    blocks = []
    for kind in dict.fromkeys(kinds[np.append(True, np.diff(kinds) != 0)].tolist()):
        count, code = divmod(kind, 256)
        ids = np.flatnonzero(kinds == kind)
        rows = nodes[offsets[ids, None] + np.arange(count)].astype(np.int64)
        shape = _SHAPES.get(code, _name_of(code))
        weights = None
        if code == _EMPTY:
            continue
        if code in (_POLY_VERTEX, _POLY_LINE):
            shape = "point" if code == _POLY_VERTEX else "line"
            parts = np.lib.stride_tricks.sliding_window_view(rows, CORNER_COUNT[shape], axis=1)
            rows = parts.reshape(-1, CORNER_COUNT[shape])
            ids = ids.repeat(parts.shape[1])
        elif code == _POLYGON and count in (3, 4):
            shape = SHAPES[2][count]
        elif code in (_PIXEL, _VOXEL) and count == CORNER_COUNT[shape]:
            rows = rows[:, [0, 1, 3, 2, 4, 5, 7, 6][:count]]
        elif code in _NEED_WEIGHTS and count > CORNER_COUNT[shape]:
            weights = _weights(grid.GetCell(ids[0]), shape)
        blocks.append(Block(shape, rows, first_id + ids, weights))
    return blocks


def arrays_of(data: Any) -> dict[str, np.ndarray]:
    arrays = filter(None, map(data.GetArray, range(data.GetNumberOfArrays())))
    return {
        str(array.GetName() or "unnamed"): vtk_to_numpy(array).copy()
        for array in arrays
        if array.GetDataType() != vtkCommonCore.VTK_BIT
    }


def _read_copy(path: Path, data: bytes) -> Source:
    with scratch_folder() as folder:
        copy = folder / "mesh"
        copy.write_bytes(data)
        try:
            return isolated(partial(_read, copy, path), path, "VTK")
        except InputError as error:
            is_xml = path.suffix.lower() == ".vtu" and b"<AppendedData" not in data
            fault = _xml_fault(data) if is_xml else None
            if fault:
                raise InputError(f"{path} is damaged: {fault}") from None
            raise InputError(str(error).replace(str(copy), str(path))) from None


def _read(file: Path, path: Path) -> Source:
    suffix = path.suffix.lower()
    with checking_vtk_log(path, also_warnings=suffix == ".vtk"):
        grid = _legacy_grid(file) if suffix == ".vtk" else _xml_grid(file, suffix)
    if grid is None or not grid.GetNumberOfPoints():
        raise InputError(f"{path} holds no mesh. Write an unstructured grid.")
    with checking_vtk_log(path):
        source = Source(vtk_to_numpy(grid.GetPoints().GetData()).astype(float), blocks_of(grid))
    on_cells = arrays_of(grid.GetCellData())
    on_points = arrays_of(grid.GetPointData())
    for arrays, count in ((on_cells, grid.GetNumberOfCells()), (on_points, len(source.points))):
        wrong = [name for name, values in arrays.items() if len(values) != count]
        if wrong:
            raise InputError(f"{path} is damaged: the array {wrong[0]!r} has the wrong length.")
    if "vtkOriginalPointIds" in on_points and suffix == ".pvtu":
        _merge_shared_points(source, on_points["vtkOriginalPointIds"])
    elif "vtkGhostType" in on_cells and on_cells["vtkGhostType"].any():
        message = (
            "the file has ghost cells, so it may be one piece of a mesh. If so, name the .pvtu"
        )
        source.remarks.warnings.append(Diagnostic("partial-mesh", message))
    ids = np.arange(grid.GetNumberOfCells())
    labels = arrays_of(grid.GetFieldData()).items()
    add_arrays(
        source,
        {name: (ids, values) for name, values in on_cells.items() if not name.startswith("vtk")},
        {name: values for name, values in on_points.items() if not name.startswith("vtk")},
        {tuple(values.ravel().tolist()): name for name, values in labels if values.size == 2},
    )
    return source


def _xml_grid(file: Path, suffix: str) -> Any:
    is_whole = suffix == ".vtu"
    reader = (
        vtkIOXML.vtkXMLUnstructuredGridReader()
        if is_whole
        else vtkIOXML.vtkXMLPUnstructuredGridReader()
    )
    reader.SetFileName(str(file))
    reader.Update()
    return reader.GetOutput()


def _legacy_grid(file: Path) -> Any:
    reader = vtkIOLegacy.vtkDataSetReader()
    reader.SetFileName(str(file))
    for kind in ("Scalars", "Vectors", "Normals", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    reader.Update()
    grid = reader.GetOutput()
    if grid is None or grid.IsA("vtkUnstructuredGrid"):
        return grid
    converter = vtkFiltersCore.vtkAppendFilter()
    converter.SetInputData(grid)
    converter.Update()
    return converter.GetOutput()


def _merge_shared_points(source: Source, numbers: np.ndarray) -> None:
    """Merge the copies of the points that lie between the pieces of a parallel file."""
    rows = np.column_stack([numbers, source.points])
    _, first, copy_of = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    for block in source.blocks:
        block.nodes = first[copy_of.ravel()][block.nodes]


def _weights(cell: Any, shape: str) -> np.ndarray:
    """Return a VTK cell's shape functions at the nodes of the full second-order cell."""
    count = cell.GetNumberOfPoints()
    corners = np.reshape(cell.GetParametricCoords(), (-1, 3))[: CORNER_COUNT[shape]]
    rows = []
    for X in (*corners, *(corners[ends].mean(axis=0) for ends in MIDPOINTS[shape])):
        row = [0.0] * count
        cell.InterpolateFunctions(list(X), row)
        rows.append(row)
    return np.array(rows)


def _name_of(code: int) -> str:
    names = getattr(vtkCommonDataModel, "vtkCellTypeUtilities", vtkCommonDataModel.vtkCellTypes)
    return str(names.GetClassNameFromTypeId(code))


def _xml_fault(data: bytes) -> SyntaxError | None:
    try:
        ElementTree.fromstring(data)
    except SyntaxError as fault:
        return fault
    return None
