"""The public `read_mesh`, which adds decks to the formats that `tiel.mesh` reads."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from tiel.mesh import Mesh, Source, read_mesh_file
from tiel.runtime import parallel


def read_mesh(
    path: str | PathLike[str],
    *,
    extra: Sequence[str | PathLike[str]] = (),
    comm: parallel.Comm = parallel.WORLD,
    surface: bool = False,
) -> Mesh:
    """Read a mesh file, and share it out. All ranks help to read a large XDMF file. Collective.

    extra: further files that hold groups or fields for the same mesh.
    surface: take 2D cells as a surface in space, from which a layup is to be extruded.
    """
    return read_mesh_file(path, extra, comm, {".inp": _read_inp}, surface)


def _read_inp(path: Path) -> Source:
    from tiel.decks.reader import read_inp

    return read_inp(path)
