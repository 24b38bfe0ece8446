"""The body at rest, with its materials, supports and loads."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from tiel.pictures.lettering import plain
from tiel.pictures.marks import Mark
from tiel.pictures.skin import Skin, read_results
from tiel.pictures.stage import Stage, page, usual_view
from tiel.pictures.strokes import strokes

import numpy as np
import pyvista
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

_COOL = ("#0072B2", "#009E73", "#56B4E9", "#5E3C99", "#17686D", "#8DA0CB")
_WARM = ("#D55E00", "#CC3377", "#E69F00", "#8C2D04")
_PALE = ("#E4E4E4", "#E9DFC8", "#D3E0D3", "#DDD6E6", "#D2DEE8", "#EAD5D2")
_GLYPH, _SPACING = 0.055, 0.07  # of the body's size
_KEY_WIDTH = 1200  # in pixels, with room for the compass beside it
_MOST_IN_THE_KEY = 16  # of the marks, and of the materials


def draw_setup(file: Path, out: Path, materials: Sequence[str], marks: Sequence[Mark]) -> None:
    grid = read_results(file)
    for n, mark in enumerate(marks):
        grid.point_data[f"mark {n}"] = mark.on.astype(float)
    skin, cool, warm = Skin(grid, detail=1), cycle(_COOL), cycle(_WARM)
    colours = [
        next(warm if len(x.forces) else cool) if x.on.any() or len(x.forces) else "none"
        for x in marks
    ]
    is_on = [np.asarray(skin.data[f"mark {n}"]) > 0.99 for n in range(len(marks))]
    glyphs = [_glyphs(skin, *pair) for pair in zip(marks, is_on, strict=True)]
    frame = np.vstack([skin.points, *(x.points for some in glyphs for x in some)])
    stage = Stage(frame, usual_view(skin.is_flat), (1300, 850))

    pale = np.array([to_rgb(_PALE[n % len(_PALE)]) for n in range(len(materials))])
    shades = np.pad(
        pale[np.asarray(skin.data["region"]) - 1], ((0, 0), (0, 1)), constant_values=0.55
    )
    ends = skin.outline[0]
    stage.add_lines(skin.points[ends], 60, 1, 1.5)
    for colour, on, some in zip(colours, is_on, glyphs, strict=True):
        if (face := on[skin.triangles].all(axis=1)).any() and not skin.is_flat:
            shades[face] = [*to_rgb(colour), 0.4]
        elif len(along := skin.edges[on[skin.edges].all(axis=1)]):
            lines = skin.points[along].reshape(-1, 3) + 3 * stage.pixel * stage.axes[2]
            stage.add(
                pyvista.line_segments_from_points(lines), color=colour, line_width=6, lighting=False
            )
        for glyph in some:
            stage.add(glyph, color=colour, ambient=0.6, diffuse=0.4)
    surface = pyvista.PolyData.from_regular_faces(skin.points, skin.triangles)
    surface.cell_data["shade"] = (255 * shades[:, : 3 if skin.is_flat else 4]).astype(np.uint8)
    stage.add(
        surface, scalars="shade", rgb=True, ambient=0.75, diffuse=0.25, lighting=not skin.is_flat
    )
    for ends, _ in strokes(skin, skin.points, stage) if skin.is_flat else ():
        stage.add_lines(ends, 90, 1, 2)

    key = _key([x.label for x in marks], colours, "supports, constraints and loads")
    key += _key(materials, pale.tolist(), "materials")
    with page([stage], out, below=max(38 * len(key) + 20, 125), wide=_KEY_WIDTH) as sheet:
        handles = [Patch(facecolor=colour) for _, colour in key]
        labels = [plain(label, longest=73) for label, _ in key]
        sheet.figure.legend(handles, labels, loc="lower center", fontsize=9)


def _key(labels: Sequence[str], colours: Sequence[Any], kind: str) -> list[tuple[str, Any]]:
    entries = list(zip(labels, colours, strict=True))
    if len(entries) <= _MOST_IN_THE_KEY:
        return entries
    listed = entries[: _MOST_IN_THE_KEY - 1]
    return [*listed, (f"and {len(entries) - len(listed):,} more {kind}", "none")]


def _glyphs(skin: Skin, mark: Mark, is_on: np.ndarray) -> list[Any]:
    """Arrows show the way of a load, and cones point at a support's nodes."""
    size, centre = skin.size, skin.points.mean(axis=0)
    if len(mark.forces):
        x, forces = np.split(mark.forces, 2, axis=1)
        spacing = size * _SPACING * (1 if mark.on.any() else 2)
        lengths, box = np.linalg.norm(forces, axis=1), _evenly(x, spacing)[1]
        # The corners of quadratic cells bear little, and perhaps the wrong way.
        np.maximum.at(largest := np.zeros(len(x)), box, lengths)
        fair = np.flatnonzero(lengths > np.maximum(0.4 * largest[box], 1e-6 * lengths.max()))
        # Each way gets its own arrows, or a pressure in a thin pipe would seem to act to one side.
        way = np.hstack([forces, -forces])[fair].argmax(axis=1)
        groups = [fair[way == n] for n in np.unique(way)]
        chosen = np.concatenate([some[_evenly(x[some], spacing)[0]] for some in groups])
        x, ways = x[chosen], forces[chosen] / lengths[chosen, None]
        normals = _outward(skin, is_on, x, centre)
        pulls = np.vecdot(ways, normals)[:, None]
        shifts = np.where(pulls < -0.3, -ways, 0.2 * normals * (pulls < 0.3))
        arrow = pyvista.Arrow(tip_resolution=10, shaft_resolution=6, shaft_radius=0.035)
        return [_placed(arrow, x + _GLYPH * size * shifts, ways, size)]
    if not (mark.constrained_axes and is_on.any()):
        return []
    x = skin.points[is_on][_evenly(skin.points[is_on], size * _SPACING)[0]]
    normals = _outward(skin, is_on, x, centre)
    cone = pyvista.Cone(center=(-0.18, 0, 0), height=0.36, radius=0.11, resolution=10)
    ways_in = [
        -normals
        if axis == 3
        else np.outer(np.where(normals[:, axis] > 0.3, -1, 1), np.eye(3)[axis])
        for axis in mark.constrained_axes
    ]
    return [_placed(cone, x, way, size) for way in ways_in]


def _evenly(x: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The most central point in each box of a lattice, and the box of each point."""
    extent = np.ptp(x, axis=0)
    counts = np.maximum((extent / spacing).round(), 1)
    places = (x - x.min(axis=0)) / np.maximum(extent, 0.1 * spacing) * counts * (1 - 1e-9)
    order = np.argsort(np.linalg.norm(places % 1 - 0.5, axis=1))
    _, first, box = np.unique(
        places[order].astype(int), axis=0, return_index=True, return_inverse=True
    )
    return order[first], box.ravel()[np.argsort(order)]


def _outward(skin: Skin, is_on: np.ndarray, x: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """At each point, the face's nearest normal. Without a face, away from the centre."""
    if skin.is_flat:
        ends, triangle = (rows[is_on[skin.outline[0]].all(axis=1)] for rows in skin.outline)
        middles, edges = skin.points[ends].mean(axis=1), np.diff(skin.points[ends], axis=1)[:, 0]
        away = middles - skin.points[skin.triangles[triangle]].mean(axis=1)
        normals = np.cross(edges, np.cross(away, edges))
    else:
        face = is_on[skin.triangles].all(axis=1)
        middles, normals = skin.points[skin.triangles[face]].mean(axis=1), skin.normals[face]
    if len(middles):
        found = normals[[np.linalg.norm(middles - point, axis=1).argmin() for point in x]]
    else:
        found = (x - centre) * is_on.any()
    return np.asarray(found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1e-300))


def _placed(shape: Any, x: np.ndarray, ways: np.ndarray, size: float) -> Any:
    """A copy at each point, with its x axis turned each way."""
    shape = shape.triangulate()
    second = np.cross(ways, np.eye(3)[abs(ways).argmin(axis=1)])
    second /= np.maximum(np.linalg.norm(second, axis=1, keepdims=True), 1e-300)
    frames = np.stack([ways, second, np.cross(ways, second)], axis=1)
    points = x[:, None] + _GLYPH * size * np.array(shape.points) @ frames
    faces = shape.regular_faces + shape.n_points * np.arange(len(x))[:, None, None]
    return pyvista.PolyData.from_regular_faces(points.reshape(-1, 3), faces.reshape(-1, 3))
