"""What the mesh needs to know of a laminate."""

from dataclasses import dataclass

from tiel.mesh.raw import RawMesh
from tiel.runtime.errors import InputError, position

import numpy as np


@dataclass(frozen=True)
class Layer:
    """A ply: the name that its cells get, its thickness, and its region if it is dropped."""

    name: str
    thickness: float
    region: str | int | None = None


@dataclass(frozen=True)
class Wall:
    """A region that is to be made of plies.

    title: what messages call it.
    stack_from: the face on which the first ply lies. A surface needs none.
    normals: the name of the field that gets the plies' normals.
    is_measured: whether the thicknesses are lengths, and not only shares.
    keeps_middle_nodes: whether second-order nodes must remain halfway through each first cell.
    """

    title: str
    region: str | int | None
    stack_from: str | int | None
    layers: tuple[Layer, ...]
    normals: str
    cells_per_ply: int | None = None
    is_measured: bool = False
    keeps_middle_nodes: bool = False


def refuse_cells(raw: RawMesh, cells: np.ndarray, message: str) -> None:
    """Raise an `InputError` if there are any. `{cell}` is replaced by the first one's place."""
    if np.size(cells):
        raise InputError(message.replace("{cell}", place_of(raw, int(np.min(cells)))))


def place_of(raw: RawMesh, cell: int) -> str:
    centre = raw.points[raw.cells[cell]].mean(axis=0)
    return f"cell {raw.numbers()[cell]} at {position(centre, np.ptp(raw.points, axis=0).max())}"
