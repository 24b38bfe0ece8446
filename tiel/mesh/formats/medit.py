"""Read Medit's meshes through meshio. A group is the elements or nodes that have one reference."""

import re
from functools import partial
from pathlib import Path

from tiel.mesh.formats.arrays import add_block
from tiel.mesh.formats.isolation import isolated
from tiel.mesh.raw import NamedSet, Source, in_3d, sets_by_number
from tiel.runtime.errors import InputError
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.text import read_bytes, read_text

import meshio
import numpy as np

_SHAPES = {"quad": "quadrilateral", "tetra": "tetrahedron"}
_SECTIONS = {"Vertices", "Edges", "Triangles", "Quadrilaterals"}
_SECTIONS |= {"Tetrahedra", "Prisms", "Pyramids", "Hexahedra", "Hexaedra"}


def read_medit(path: Path) -> Source:
    with scratch_folder() as folder:
        copy = folder / f"mesh{path.suffix.lower()}"
        copy.write_bytes(
            read_bytes(path) if copy.suffix == ".meshb" else _normalised_text(path).encode()
        )
        return isolated(partial(_read, copy, path), path, "meshio")


def _normalised_text(path: Path) -> str:
    """Return the mesh's sections in the layout that meshio expects. The format itself is free."""
    _, *parts = re.split(r"(?<!\S)([A-Za-z]\w+)", re.sub("#.*", "", read_text(path)))
    if parts[:1] != ["MeshVersionFormatted"]:
        raise InputError(f"{path} is no Medit mesh, which starts with MeshVersionFormatted.")
    lines = ["MeshVersionFormatted 2"]  # version 1 would be read in single precision
    for keyword, data in zip(parts[::2], parts[1::2], strict=True):
        if re.search(r"[a-z][PQ]\d$", keyword):
            raise InputError(f"{path} has {keyword}. Save curved cells as .msh or .vtu.")
        first, rest = [*data.split(maxsplit=1), "", ""][:2]
        if keyword == "Dimension":
            lines.append(f"{keyword} {first}")
        elif keyword in _SECTIONS:
            lines.append(f"{keyword}\n{first}\n{rest}")
    return "\n".join([*lines, "End\n"])


def _read(copy: Path, path: Path) -> Source:
    try:
        grid = meshio.medit.read(copy)
    except Exception as error:  # meshio lets through whatever its parsing meets
        raise InputError(f"{path} is damaged or truncated: {error}") from None
    source = Source(in_3d(grid.points))
    for block in grid.cells:
        add_block(source, _SHAPES.get(block.type, block.type), block.data)
    references = np.concatenate([np.empty(0, int), *grid.cell_data["medit:ref"]])
    source.element_sets = [NamedSet("", number, ids) for number, ids in sets_by_number(references)]
    for number, rows in sets_by_number(grid.point_data["medit:ref"]):
        if number != 0:
            source.node_sets.append(NamedSet(f"nodes {number}", None, rows))
    return source
