"""The picture of the undeformed body, with its materials, boundary conditions, loads and tools."""

from collections.abc import Sequence
from itertools import chain, cycle
from pathlib import Path
from typing import Any

from tiel.pictures.lettering import plain
from tiel.pictures.marks import NORMAL, Mark
from tiel.pictures.skin import Skin, read_results
from tiel.pictures.stage import Stage, page, usual_view
from tiel.pictures.strokes import strokes
from tiel.pictures.tool_surface import ToolSurface

import numpy as np
import pyvista
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

_COOL = ("#0072B2", "#009E73", "#56B4E9", "#5E3C99", "#17686D", "#8DA0CB")
_WARM = ("#D55E00", "#CC3377", "#E69F00", "#8C2D04")
_PALE = ("#E4E4E4", "#E9DFC8", "#D3E0D3", "#DDD6E6", "#D2DEE8", "#EAD5D2")
# The size of an arrow, and the distance between arrows, relative to the body's size.
_GLYPH = 0.055
_SPACING = 0.07
_KEY_WIDTH = 1200  # in pixels, with room for the compass beside it
_MOST_IN_THE_KEY = 16  # of the marks, and of the materials


def draw_setup(file: Path, out: Path, materials: Sequence[str], marks: Sequence[Mark]) -> None:
    """Draw the body of a result file, with boundary conditions in cool colours and loads warm."""
    grid = read_results(file)
    for n, mark in enumerate(marks):
        grid.point_data[f"mark {n}"] = mark.on.astype(float)
    skin = Skin(grid, detail=1)
    colours = _colours_of(marks)
    is_on = [np.asarray(skin.data[f"mark {n}"]) > 0.99 for n in range(len(marks))]
    glyphs = [_glyphs(skin, *pair) for pair in zip(marks, is_on, strict=True)]
    tools = {}
    for n, mark in enumerate(marks):
        if mark.tool:
            tools[n] = ToolSurface(mark.tool, np.zeros(3), skin.points, skin.is_flat)
            glyphs[n] += _travel(skin, mark.tool.path, tools[n])
    frame = np.vstack([part.points for part in (skin, *chain(*glyphs), *tools.values())])
    stage = Stage(frame, usual_view(skin.is_flat), (1300, 850))

    kinds = list(dict.fromkeys(materials))
    pale = np.array([to_rgb(_PALE[n % len(_PALE)]) for n in range(len(kinds))])
    # Each triangle's red, green, blue and opacity.
    shades = np.full((len(skin.triangles), 4), 0.55)
    shades[:, :3] = pale[list(map(kinds.index, materials))][np.asarray(skin.data["region"]) - 1]
    stage.add_lines(skin.points[skin.outline[0]], 60, 1, 1.5)
    for n, (colour, on, some) in enumerate(zip(colours, is_on, glyphs, strict=True)):
        face = on[skin.triangles].all(axis=1)
        edges = skin.edges[on[skin.edges].all(axis=1)]
        if face.any() and not skin.is_flat:
            shades[face] = [*to_rgb(colour), 0.4]
        elif len(edges):
            lines = skin.points[edges].reshape(-1, 3) + 3 * stage.pixel * stage.axes[2]
            # A line that later ones cover is wider, so that it shows beside them.
            covers = sum(bool(other[edges].all()) for other in is_on[n + 1 :])
            width = 6 + 7 * min(covers, 2)
            stage.add_band(lines, width, color=colour)
        for glyph in some:
            stage.add(glyph, color=colour, ambient=0.6, diffuse=0.4)
    for n, tool in tools.items():
        tool.add_to(stage, colours[n])
    surface = pyvista.PolyData.from_regular_faces(skin.points, skin.triangles)
    surface.cell_data["shade"] = (255 * shades[:, : 3 if skin.is_flat else 4]).astype(np.uint8)
    stage.add(
        surface, scalars="shade", rgb=True, ambient=0.75, diffuse=0.25, lighting=not skin.is_flat
    )
    if skin.is_flat:
        for ends, _ in strokes(skin, skin.points, stage):
            stage.add_lines(ends, 90, 1, 2)

    key = _key([x.label for x in marks], colours, "supports, constraints and loads")
    key += _key(kinds, pale.tolist(), "materials")
    with page([stage], out, below=max(38 * len(key) + 20, 125), wide=_KEY_WIDTH) as sheet:
        handles = [Patch(facecolor=colour) for _, colour in key]
        labels = [plain(label, longest=73) for label, _ in key]
        sheet.figure.legend(handles, labels, loc="lower center", fontsize=9)


def _colours_of(marks: Sequence[Mark]) -> list[str]:
    """Return a colour for each mark, or "none" for one that has nothing to draw."""
    cool = cycle(_COOL)
    warm = cycle(_WARM)
    colours = []
    for mark in marks:
        if len(mark.forces) or (mark.tool and mark.tool.path.any()):
            colours.append(next(warm))
        elif mark.on.any():
            colours.append(next(cool))
        else:
            colours.append("none")
    return colours


def _key(labels: Sequence[str], colours: Sequence[Any], kind: str) -> list[tuple[str, Any]]:
    """Return the entries of the legend, of which the last counts any that do not fit."""
    entries = list(zip(labels, colours, strict=True))
    if len(entries) <= _MOST_IN_THE_KEY:
        return entries
    listed = entries[: _MOST_IN_THE_KEY - 1]
    return [*listed, (f"and {len(entries) - len(listed):,} more {kind}", "none")]


def _glyphs(skin: Skin, mark: Mark, is_on: np.ndarray) -> list[Any]:
    """Return arrows for a load, or cones for a support. `is_on` is by point of the skin."""
    if len(mark.forces):
        return [_arrows(skin, mark, is_on)]
    if mark.constrained_axes and is_on.any():
        return _cones(skin, mark, is_on)
    return []


def _arrows(skin: Skin, mark: Mark, is_on: np.ndarray) -> Any:
    """Return evenly spread arrows along a load's nodal forces."""
    x, forces = np.split(mark.forces, 2, axis=1)
    spacing = skin.size * _SPACING * (1 if mark.on.any() else 2)
    lengths = np.linalg.norm(forces, axis=1)
    _, box = _evenly(x, spacing)
    # The vertices of quadratic cells take small forces, perhaps of the opposite sign.
    largest = np.zeros(len(x))
    np.maximum.at(largest, box, lengths)
    typical = np.flatnonzero(lengths > np.maximum(0.4 * largest[box], 1e-6 * lengths.max()))
    # Each of ±x, ±y and ±z gets its own arrows, or a pressure in a thin pipe would look one-sided.
    nearest_axis = np.hstack([forces, -forces])[typical].argmax(axis=1)
    groups = [typical[nearest_axis == n] for n in np.unique(nearest_axis)]
    chosen = np.concatenate([group[_evenly(x[group], spacing)[0]] for group in groups])
    x = x[chosen]
    directions = forces[chosen] / lengths[chosen, None]
    # An arrow that pushes ends on the surface, and one that shears is lifted off it.
    normals = _outward(skin, is_on, x)
    outward = np.vecdot(directions, normals)[:, None]
    lift = np.where(outward < 0.3, 0.2 * normals, 0)
    shifts = np.where(outward < -0.3, -directions, lift)
    arrow = pyvista.Arrow(tip_resolution=10, shaft_resolution=6, shaft_radius=0.035)
    return _placed(arrow, x + _GLYPH * skin.size * shifts, directions, skin.size)


def _travel(skin: Skin, path: np.ndarray, tool: ToolSurface) -> list[Any]:
    """Return an arrow that pushes a tool toward the farthest place on its path, if it moves."""
    lengths = np.linalg.norm(path, axis=1)
    x = tool.points
    if not (lengths.any() and len(x)):
        return []
    direction = path[lengths.argmax()] / lengths.max()
    middle = x.min(axis=0) + np.ptp(x, axis=0) / 2
    size = 1.6 * skin.size
    back = ((x - middle) @ direction).min() - _GLYPH * size
    arrow = pyvista.Arrow(tip_resolution=16, shaft_resolution=10, shaft_radius=0.035)
    return [_placed(arrow, (middle + back * direction)[None], direction[None], size)]


def _cones(skin: Skin, mark: Mark, is_on: np.ndarray) -> list[Any]:
    """Return for each constrained axis some cones that point at a support, from outside."""
    chosen, _ = _evenly(skin.points[is_on], skin.size * _SPACING)
    x = skin.points[is_on][chosen]
    normals = _outward(skin, is_on, x)
    cone = pyvista.Cone(center=(-0.18, 0, 0), height=0.36, radius=0.11, resolution=10)
    glyphs = []
    for axis in mark.constrained_axes:
        if axis == NORMAL:
            directions = -normals
        else:
            directions = np.outer(np.where(normals[:, axis] > 0.3, -1, 1), np.eye(3)[axis])
        glyphs.append(_placed(cone, x, directions, skin.size))
    return glyphs


def _evenly(x: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the most central point in each box of a lattice, and the box of each point."""
    extent = np.ptp(x, axis=0)
    counts = np.maximum((extent / spacing).round(), 1)
    places = (x - x.min(axis=0)) / np.maximum(extent, 0.1 * spacing) * counts * (1 - 1e-9)
    order = np.argsort(np.linalg.norm(places % 1 - 0.5, axis=1))
    _, first, box = np.unique(
        places[order].astype(int), axis=0, return_index=True, return_inverse=True
    )
    return order[first], box.ravel()[np.argsort(order)]


def _outward(skin: Skin, is_on: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the outward normal of the marked face nearest to each of the points `x`.

    A mark on an edge or a point has no face, and gets the direction away from the body's centre.
    One in a volume gets zero.
    """
    if skin.is_flat:
        is_marked = is_on[skin.outline[0]].all(axis=1)
        ends, triangle = (rows[is_marked] for rows in skin.outline)
        middles = skin.points[ends].mean(axis=1)
        edges = np.diff(skin.points[ends], axis=1)[:, 0]
        away = middles - skin.points[skin.triangles[triangle]].mean(axis=1)
        normals = np.cross(edges, np.cross(away, edges))
    else:
        face = is_on[skin.triangles].all(axis=1)
        middles = skin.points[skin.triangles[face]].mean(axis=1)
        normals = skin.normals[face]
    if len(middles):
        found = normals[[np.linalg.norm(middles - point, axis=1).argmin() for point in x]]
    elif is_on.any():
        found = x - skin.points.mean(axis=0)
    else:
        found = np.zeros_like(x)
    return np.asarray(found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1e-300))


def _placed(shape: Any, x: np.ndarray, directions: np.ndarray, size: float) -> Any:
    """Return a copy of a glyph at each point, with its x axis rotated to the direction there."""
    shape = shape.triangulate()
    second = np.cross(directions, np.eye(3)[abs(directions).argmin(axis=1)])
    second /= np.maximum(np.linalg.norm(second, axis=1, keepdims=True), 1e-300)
    frames = np.stack([directions, second, np.cross(directions, second)], axis=1)
    points = x[:, None] + _GLYPH * size * np.array(shape.points) @ frames
    faces = shape.regular_faces + shape.n_points * np.arange(len(x))[:, None, None]
    return pyvista.PolyData.from_regular_faces(points.reshape(-1, 3), faces.reshape(-1, 3))
