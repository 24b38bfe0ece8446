"""VTK's XML format for an unstructured grid.

meshio can write it too, but importing meshio would add a tenth to the time of a small case.
"""

from base64 import b64encode
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np


def write_vtu(
    path: Path,
    points: np.ndarray,
    cells: np.ndarray,
    cell_code: int,
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray],
) -> None:
    count, size = cells.shape
    topology = {
        "connectivity": cells.ravel(),
        "offsets": size * np.arange(1, count + 1),
        "types": np.full(count, cell_code, dtype=np.uint8),
    }
    sections = {
        "Points": {"Points": points},
        "Cells": topology,
        "PointData": point_data,
        "CellData": cell_data,
    }
    with path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">\n'
        )
        for section, arrays in sections.items():
            file.writelines([f"<{section}>\n", *_data_arrays(arrays), f"</{section}>\n"])
        file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _data_arrays(arrays: Mapping[str, np.ndarray]) -> Iterator[str]:
    for name, array in arrays.items():
        kind = array.dtype.name.title().replace("Uint", "UInt")
        components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
        data = b64encode(array.nbytes.to_bytes(8, "little") + array.tobytes()).decode()
        yield f'<DataArray type="{kind}" Name="{escape(name)}"{components} format="binary">'
        yield f"{data}</DataArray>\n"
