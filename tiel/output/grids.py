"""The VTK files of a step or a shape: one .vtu, or a .pvtu with a piece from each rank."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tiel.results import Piece
from tiel.runtime import parallel
from tiel.runtime.files import writing_to
from tiel.runtime.vtu import Grid


def write_grid(piece: Piece, file: Path, out: Path) -> Grid:
    """Write a .vtu or a .pvtu, as the file's suffix says, and return this rank's grid.

    An error names the folder `out`, since the file is in a scratch folder. Collective.
    """
    comm = piece.comm
    if file.suffix == ".vtu":
        grid = piece.gathered()
        with parallel.together(comm), writing_to(out):
            if parallel.is_root(comm):
                grid.write(file)
        return grid
    name = f"{file.stem}_piece{comm.rank}.vtu" if len(piece.cells) else ""
    names = list(filter(None, comm.allgather(name)))
    grid = replace(piece.grid, point_data=piece.grid.point_data | {"point": piece.numbers})
    with parallel.together(comm), writing_to(out):
        if name:
            grid.write(file.with_name(name))
        if name == names[0]:
            grid.write_index(file, names)
    return grid


def files_of(file: Path) -> list[Path]:
    """Return the file, and any pieces that it lists."""
    if file.suffix != ".pvtu" or not file.is_file():
        return [file]
    pieces = re.findall(r'Source="(\w+_piece\d+\.vtu)"', file.read_text(errors="replace"))
    return [file, *map(file.with_name, pieces)]


def write_collection(file: Path, times: Sequence[float], names: Sequence[str]) -> None:
    """Write a .pvd file, which ParaView plays as a series in time."""
    entries = (
        f'<DataSet timestep="{t!r}" file="{x}"/>\n' for t, x in zip(times, names, strict=True)
    )
    file.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
        f"{''.join(entries)}</Collection>\n</VTKFile>\n"
    )


def collected_by(file: Path) -> list[Path]:
    """Return a .pvd file and the files of its steps or shapes, or nothing if it does not exist."""
    if not file.is_file():
        return []
    names = re.findall(r'file="((?:step|shape)_\d+\.p?vtu)"', file.read_text(errors="replace"))
    return [file, *(part for name in names for part in files_of(file.with_name(name)))]
