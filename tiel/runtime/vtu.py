"""Arrays of results on an unstructured grid, and VTK's XML format for them.

meshio can write that format too, but importing it would add a tenth to the time of a small case.
This module needs no MPI, so the process that draws pictures can use it.
"""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Grid:
    """An unstructured grid whose cells have one type, which `cell_code` gives as VTK does."""

    cell_code: int
    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]

    def in_pyvista(self) -> Any:
        import pyvista

        count, size = self.cells.shape
        cells = np.column_stack([np.full(count, size), self.cells]).ravel()
        grid = pyvista.UnstructuredGrid(cells, np.full(count, self.cell_code), self.points)
        grid.point_data.update(self.point_data)
        grid.cell_data.update(self.cell_data)
        return grid

    def write(self, path: Path) -> None:
        """Write a .vtu file for ParaView."""
        count, size = self.cells.shape
        topology = {
            "connectivity": self.cells.ravel(),
            "offsets": size * np.arange(1, count + 1),
            "types": np.full(count, self.cell_code, dtype=np.uint8),
        }
        sections = {
            "Points": {"Points": self.points},
            "Cells": topology,
            "PointData": self.point_data,
            "CellData": self.cell_data,
        }
        head = (
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(self.points)}" NumberOfCells="{count}">\n'
        )
        with path.open("wb") as file:
            file.write(head.encode())
            for section, arrays in sections.items():
                file.write(f"<{section}>\n".encode())
                for name, array in arrays.items():
                    file.write(f'<DataArray {_attributes(name, array)} format="binary">'.encode())
                    file.write(b64encode(array.nbytes.to_bytes(8, "little") + array.tobytes()))
                    file.write(b"</DataArray>\n")
                file.write(f"</{section}>\n".encode())
            file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")

    def write_index(self, path: Path, pieces: Sequence[str]) -> None:
        """Write a .pvtu file that lists pieces that have the same arrays as this one."""
        sections = {
            "PPoints": {"Points": self.points},
            "PPointData": self.point_data,
            "PCellData": self.cell_data,
        }
        lines = ['<?xml version="1.0"?>', '<VTKFile type="PUnstructuredGrid" version="1.0">']
        lines.append('<PUnstructuredGrid GhostLevel="0">')
        for section, arrays in sections.items():
            entries = (f"<PDataArray {_attributes(*pair)}/>" for pair in arrays.items())
            lines += [f"<{section}>", *entries, f"</{section}>"]
        lines += [f'<Piece Source="{piece}"/>' for piece in pieces]
        path.write_text("\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>\n"]), "utf-8")


def _attributes(name: str, array: np.ndarray) -> str:
    kind = array.dtype.name.title().replace("Uint", "UInt")
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim > 1 else ""
    return f'type="{kind}" Name="{escape(name)}"{components}'
