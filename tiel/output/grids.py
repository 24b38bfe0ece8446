"""A step's grid as files: one .vtu, or a .pvtu with a piece from each rank."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tiel.results import Piece
from tiel.runtime import parallel
from tiel.runtime.files import writing_to
from tiel.runtime.vtu import Grid


def write_grid(piece: Piece, file: Path, out: Path) -> Grid:
    """As the suffix says. Returns this rank's grid. An error names `out`. Collective."""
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
    """It, and the pieces that it names."""
    text = file.read_text(errors="replace") if file.suffix == ".pvtu" and file.is_file() else ""
    return [file, *map(file.with_name, re.findall(r'Source="(\w+_piece\d+\.vtu)"', text))]


def write_collection(file: Path, times: Sequence[float], names: Sequence[str]) -> None:
    """A .pvd file, which ParaView plays."""
    entries = (
        f'<DataSet timestep="{t!r}" file="{x}"/>\n' for t, x in zip(times, names, strict=True)
    )
    file.write_text(
        '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n<Collection>\n'
        f"{''.join(entries)}</Collection>\n</VTKFile>\n"
    )


def collected_by(file: Path) -> list[Path]:
    """If there is such a collection: it, and the files of its steps or shapes."""
    if not file.is_file():
        return []
    names = re.findall(r'file="((?:step|shape)_\d+\.p?vtu)"', file.read_text(errors="replace"))
    return [file, *(part for name in names for part in files_of(file.with_name(name)))]
