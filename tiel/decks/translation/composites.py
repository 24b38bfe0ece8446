"""*SOLID SECTION, COMPOSITE: the plies that each brick holds, and the axes of each ply."""

from typing import NamedTuple

from tiel.decks.reader import Statement, is_name
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.refusals import unsupported
from tiel.mesh import CURVILINEAR_WIDTH, Index, Layer, RawField, Wall, lagrange, row_keys

import numpy as np


class DeckPly(NamedTuple):
    """A data line. Its `orientation` is a name, or is blank if the ply has an angle."""

    thickness: float
    material: str
    angle: float
    orientation: str


def is_composite(section: Statement) -> bool:
    return "COMPOSITE" in section.options


def plies_of(section: Statement) -> list[DeckPly]:
    if "MATERIAL" in section.options:
        raise section.error("a section is COMPOSITE or of one MATERIAL. Leave out one of them.")
    plies = []
    for line, (size, _, material, axes, *_) in section.padded_rows(4):
        if size[:1].isalpha():
            raise unsupported(section, "a ply's thickness as a *DISTRIBUTION", line)
        thickness = section.number(size, line)
        if not (thickness > 0 and material):
            raise section.error(
                "a ply needs a thickness above 0, and a material as its third entry.", line
            )
        is_named = is_name(axes)
        angle = 0.0 if is_named else section.number(axes, line)
        plies.append(DeckPly(thickness, material, angle, axes if is_named else ""))
    if not plies:
        raise section.error("a COMPOSITE section needs a line for each ply.")
    return plies + plies[::-1] if "SYMMETRIC" in section.options else plies


def add_walls(section: Statement, region: str, cells: np.ndarray, plan: Plan) -> list[Wall]:
    """Plan to slice these cells. Each holds all the plies, so stacked ones make two walls."""
    raw = plan.lattice.raw
    if raw.cell_type != "hexahedron":
        remedy = "Mesh the whole body with bricks, or give the layup in a case file."
        raise unsupported(
            section, "a COMPOSITE section in a mesh that is not all bricks", remedy=remedy
        )
    direction = section.option("STACKDIRECTION", "3")
    is_top = lagrange("hexahedron", 1).points[:, int(direction) - 1] == 1
    corners = raw.cells[cells, :8]
    bottoms = corners[:, ~is_top]
    tops = corners[:, is_top]
    rising = bottoms.astype(np.int64) << 32 | tops
    is_opposed = np.isin(tops.astype(np.int64) << 32 | bottoms, rising).any(axis=1)
    if is_opposed.any():
        element = raw.numbers()[cells[is_opposed][0]]
        raise section.error(
            f"element {element} and its neighbour are stacked in opposite directions. "
            "Number their nodes alike."
        )
    is_odd = _levels(section, bottoms, tops) % 2 == 1
    thicknesses = [ply.thickness for ply in plies_of(section)]
    walls = []
    for title, which in ("odd", ~is_odd), ("even", is_odd):
        if not which.any():
            continue
        name = region
        if not which.all():
            name = plan.add_group(f"{region} {title} layers", {3: cells[which]})
        wall = Wall(
            f"the COMPOSITE section of {name!r}",
            name,
            plan.add_group(f"{name} bottom", {2: bottoms[which]}),
            tuple(Layer(f"{name} ply {n}", x) for n, x in enumerate(thicknesses, 1)),
            normals=f"{name} ply normal",
            cells_per_ply=1,
            keeps_middle_nodes=True,
        )
        walls.append(wall)
    plan.parts.walls += walls
    return walls


def axis_of_rotation(orientation: Statement | None) -> int | None:
    """Return the local axis, from 0, that an orientation's second line names, if it has one."""
    rows = [] if orientation is None else list(orientation.rows())
    if orientation is None or len(rows) < 2:
        return None
    line, (about, *_) = rows[1]
    axis = orientation.number(about or "1", line)
    if axis not in (1, 2, 3):
        raise orientation.error("the second line needs the axis 1, 2 or 3, and then an angle.")
    return int(axis) - 1


def rotated(field: RawField, about: int, degrees: float) -> RawField:
    """Return an orientation's axes, rotated anticlockwise about one of them."""
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    first = (about + 1) % 3
    second = (about + 2) % 3

    def table(axis: int) -> np.ndarray:
        rows = field.table(axis).copy()
        if axis != about:
            other = field.table(second) if axis == first else -field.table(first)
            parts = slice(6, 9) if rows.shape[-1] == CURVILINEAR_WIDTH else slice(None)
            rows[..., parts] = cos * rows[..., parts] + sin * other[..., parts]
        return rows

    return RawField(field.varies_in_a_cell, table, has_axes=True)


def _levels(section: Statement, bottoms: np.ndarray, tops: np.ndarray) -> np.ndarray:
    """Return how many of the section's own cells lie beneath each."""
    beneath = Index(row_keys(tops)).last(row_keys(bottoms))
    levels = np.zeros(len(beneath), dtype=int)
    lower = beneath
    while (lower >= 0).any():
        if (lower == np.arange(len(lower))).any():
            raise section.error("its elements are stacked in a ring. Check STACK DIRECTION.")
        levels += lower >= 0
        lower = np.where(lower >= 0, beneath[lower], -1)
    return levels
