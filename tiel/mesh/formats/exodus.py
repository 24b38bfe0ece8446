"""Read Exodus II through VTK. Blocks become regions, and side sets become faces."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from tiel.mesh.cells import DIMENSION
from tiel.mesh.formats.arrays import is_vector
from tiel.mesh.formats.isolation import isolated
from tiel.mesh.formats.vtk import arrays_of, blocks_of, checking_vtk_log
from tiel.mesh.raw import Block, CellField, NamedSet, Source, dropped_elements
from tiel.runtime.errors import InputError

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader as Reader

# Where each kind of object stands in the reader's output.
_OUTPUTS = {Reader.ELEM_BLOCK: 0, Reader.SIDE_SET: 4, Reader.NODE_SET: 7}
_NODE_NUMBERS = "ImplicitNodeId"


def read_exodus(path: Path) -> Source:
    return isolated(partial(_read, path), path, "VTK")


def _read(path: Path) -> Source:
    reader = _loaded_reader(path)
    source = Source(np.full((reader.GetTotalNumberOfNodes(), 3), np.nan))
    element_blocks: list[tuple[str, Block]] = []
    count = 0
    for kind, name, number, grid in _objects(reader):
        on_points = arrays_of(grid.GetPointData())
        rows = on_points.pop(_NODE_NUMBERS).astype(np.int64) - 1
        source.points[rows] = vtk_to_numpy(grid.GetPoints().GetData())
        if kind == Reader.NODE_SET:
            source.node_sets.append(NamedSet(name, number, rows))
            continue
        ids = count + 1 + np.arange(grid.GetNumberOfCells())
        count = ids[-1]
        blocks = blocks_of(grid, ids[0])
        for block in blocks:
            block.nodes = rows[block.nodes]
        source.blocks += blocks
        source.element_sets.append(NamedSet(name, number, ids))
        if kind == Reader.ELEM_BLOCK:
            element_blocks += [(f"block {name or number}", block) for block in blocks]
            for array, values in arrays_of(grid.GetCellData()).items():
                if is_vector(values):
                    source.cell_fields.setdefault(array, []).append(CellField(ids, values))
            _add_nodal_fields(source, rows, on_points)
    dim = max((DIMENSION.get(block.shape, 3) for _, block in element_blocks), default=0)
    lower = {
        title: len(block.ids)
        for title, block in element_blocks
        if DIMENSION.get(block.shape, 3) < dim
    }
    source.remarks.warnings += dropped_elements(lower)
    return source


def _add_nodal_fields(source: Source, rows: np.ndarray, arrays: dict[str, np.ndarray]) -> None:
    """Add the values at one block's nodes, which are these rows of the points."""
    for array, values in arrays.items():
        if is_vector(values):
            unset = np.full((len(source.points), values.shape[1]), np.nan)
            source.point_fields.setdefault(array, unset)[rows] = values
        elif values.ndim == 1:
            blank = np.full(len(source.points), np.nan)
            source.point_scalars.setdefault(array, blank)[rows] = values


def _loaded_reader(path: Path) -> Any:
    reader = Reader()
    with checking_vtk_log(path):
        if not reader.CanReadFile(str(path)):
            raise InputError(f"{path} is damaged, or no Exodus file. Save it again.")
        reader.SetFileName(str(path))
        reader.UpdateInformation()
        reader.ApplyDisplacementsOff()
        reader.GenerateImplicitNodeIdArrayOn()
        for kind in (*_OUTPUTS, Reader.NODAL, Reader.ELEM_BLOCK_ELEM_CONN):
            reader.SetAllArrayStatus(kind, 1)
        for kind in _OUTPUTS:
            for index in range(reader.GetNumberOfObjects(kind)):
                reader.SetObjectStatus(kind, index, 1)
        reader.Update()
    return reader


def _objects(reader: Any) -> Iterator[tuple[int, str, int, Any]]:
    """Yield the kind, name, number and grid of each block and set that is not empty."""
    for kind, place in _OUTPUTS.items():
        for index in range(reader.GetNumberOfObjects(kind)):
            grid = reader.GetOutput().GetBlock(place).GetBlock(index)
            name = str(reader.GetObjectName(kind, index))
            if name.startswith("Unnamed "):
                name = ""
            if grid is not None and grid.GetNumberOfCells():
                yield kind, name, reader.GetObjectId(kind, index), grid
