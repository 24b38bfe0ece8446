"""The surface of a result file, made small enough for a web page."""

from base64 import b64encode
from pathlib import Path
from typing import Any

from tiel.pictures.fields import Field, chosen_field, colours_for, fields_of, is_direction
from tiel.pictures.shapes import Shapes
from tiel.pictures.skin import Skin, read_results

import numpy as np
from matplotlib.colors import to_hex

_MOST_BYTES = 8_000_000  # before they grow by a third as text
_MOST_EDGES = 20_000


def for_a_browser(
    file: Path,
    shapes: Shapes | None = None,
    is_at_rest: bool = False,
    most_bytes: int = _MOST_BYTES,
) -> dict[str, Any]:
    """Arrays are in base 64. A field is `middle` plus `unit` times half-precision numbers."""
    grid = read_results(file)
    first = chosen_field(grid, None)
    fields = [x for x in fields_of(grid).values() if x == first or _is_worth_showing(x, grid)]
    moves = dict.fromkeys((x.name for x in fields), "displacement")
    if shapes:
        shown = _added(shapes, grid)
        fields = ([] if is_at_rest else fields) + shown
        first, moves = shown[0], moves | {x.name: f"moves of {x.name}" for x in shown}
    vectors = sorted({moves[x.name] for x in fields})
    by_cell = sum(x.array in grid.cell_data for x in fields)
    most = most_bytes // (12 + 2 * len(fields) + 6 * len(vectors) + 2 * (12 + by_cell))
    skin = Skin(grid, detail=1)
    if len(skin.points) > most:
        skin = Skin(grid, detail=0)
    kept, number = np.unique(_leaders(skin, most), return_inverse=True)
    corners, outline = number[skin.triangles], number[skin.outline[0]]
    alive = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
    origin = skin.points.min(axis=0)

    def described(field: Field) -> dict[str, Any]:
        at_corners = skin.at_corners(field)
        colours = colours_for(field, at_corners, skin.areas, skin.is_singular)
        is_by_cell = field.array in grid.cell_data
        values = colours.numbers(at_corners[alive, 0]) if is_by_cell else field.of(skin.data)[kept]
        steps = np.linspace(
            *colours.shown, 2 * len(colours.categories) + 1 if colours.categories else 33
        )
        shades = colours.map((steps - colours.limits[0]) / np.ptp(colours.limits))
        return {
            "name": field.name,
            **_in_half_precision(values),
            "moves": moves[field.name],
            "shows": shapes.field if shapes and field.name in shapes.files else field.name,
            "byCell": is_by_cell,
            "limits": colours.shown,
            "extremes": colours.extremes,
            "colours": list(map(to_hex, shades)),
            "categories": [field.category(n, {}) for n in colours.categories],
        }

    return {
        "origin": origin.tolist(),
        "points": _packed(skin.points[kept].T - origin[:, None], "<f4"),
        "triangles": _packed(corners[alive].T, "<u4"),
        "outline": _packed(outline if len(outline) <= _MOST_EDGES else outline[:0], "<u4"),
        "isFlat": skin.is_flat,
        "isThinned": len(kept) < len(skin.points),
        "moves": {
            name: {
                "scale": skin.exaggeration(name),
                "along": [_in_half_precision(x) for x in skin.moves_by(name)[kept].T],
            }
            for name in vectors
        },
        "first": first.name,
        "fields": list(map(described, fields)),
    }


def _added(shapes: Shapes, grid: Any) -> list[Field]:
    """To the grid, whose points and cells they share: each one's field and its displacement."""
    for title, file in shapes.files.items():
        shape = read_results(file)
        data = grid.cell_data if shapes.field in shape.cell_data else grid.point_data
        data[title] = chosen_field(shape, shapes.field).of(shape)
        grid.point_data[f"moves of {title}"] = shape["displacement"]
    return [Field(title, title) for title in shapes.files]


def _in_half_precision(values: np.ndarray) -> dict[str, Any]:
    middle = float(np.median(values)) if values.min() * values.max() > 0 else 0.0
    unit = float(abs(values - middle).max()) / 2**15 or 1.0
    return {"values": _packed((values - middle) / unit, "<f2"), "middle": middle, "unit": unit}


def _is_worth_showing(field: Field, grid: Any) -> bool:
    if field.array in ("displacement", "von_mises"):
        return True
    is_a_size = field.component is None and grid[field.array].ndim > 1
    return not (is_direction(field.array) or is_a_size) and bool(field.of(grid).any())


def _leaders(skin: Skin, most: int) -> np.ndarray:
    """For each point, the one that stands for it, so that no more than the `most` are left.

    Points merge if they lie in one box of a lattice, face one way and have one material. Decimating
    by shape would strip a flat face of its field.
    """
    count = len(skin.points)
    leader, kinds = np.arange(count), np.zeros((count, 3), dtype=int)
    axis = abs(skin.normals).argmax(axis=1)
    facing = 2 * axis + (skin.normals[np.arange(len(axis)), axis] > 0)
    kinds[skin.triangles, 0] = facing[:, None] * (not skin.is_flat)
    kinds[skin.triangles, 1] = np.asarray(skin.data["region"])[:, None]
    kinds[skin.outline[0], 2] = 1
    spacing = skin.size * np.sqrt(skin.areas.sum() / most) / 4
    while len(np.unique(leader)) > most and spacing < skin.size:
        boxes = (skin.points - skin.points.min(axis=0)) // spacing
        _, first, group = np.unique(
            np.c_[boxes, kinds], axis=0, return_index=True, return_inverse=True
        )
        leader, spacing = first[group.ravel()], spacing * max(1.1, np.sqrt(len(first) / most))
    return leader


def _packed(array: np.ndarray, kind: str) -> str:
    return b64encode(np.ascontiguousarray(array, dtype=kind)).decode()
