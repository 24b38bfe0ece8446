"""The deformed body, in the colours of a field."""

from itertools import product
from pathlib import Path
from typing import Any

from tiel.pictures.fields import Field, chosen_field, colours_for, is_direction, quantiles
from tiel.pictures.skin import Skin, cut, is_flat, read_results
from tiel.pictures.stage import Stage, usual_view
from tiel.pictures.strokes import strokes
from tiel.pictures.view import View

import numpy as np
import pyvista

_SLENDER = 18
_FAINT, _FULL = 7, 30  # mesh lines fade in as the cells grow from one width in pixels to the other


class Scene:
    """Some result files, with one field, one view, one set of colours and one exaggeration.

    omissions: what the colours do not show, in words. names: of the colours, if they are kinds.
    """

    def __init__(self, files: list[Path], view: View) -> None:
        grids = list(map(read_results, files))
        self.field: Field = chosen_field(grids[0], view.field)
        for grid in grids:
            _keep_what_is_drawn(grid, self.field)
        usual = usual_view(is_flat(grids[0]))
        toward = usual if view.toward is None else np.array(view.toward, dtype=float)
        parts = [cut(grid, view.planes(), toward) for grid in grids]
        self.skins, self.toward = [Skin(part) for part, _ in parts], parts[0][1]
        values = [skin.at_corners(self.field) for skin in self.skins]
        areas = np.concatenate([skin.areas for skin in self.skins])
        is_singular = np.concatenate([skin.is_singular for skin in self.skins])
        self.colours = colours_for(self.field, np.vstack(values), areas, is_singular, view.limits)
        everywhere = np.concatenate([self.field.of(grid) for grid in grids])
        self.omissions = self.colours.omissions((everywhere.min(), everywhere.max()))
        self.names = [self.field.category(n, view.categories) for n in self.colours.categories]
        self.hides_a_move = any(skin.hides_a_move(skin.data["displacement"]) for skin in self.skins)
        self.scale = min(map(Skin.exaggeration, self.skins)) if view.scale is None else view.scale
        self._skin, means = self.skins[0], values[0].mean(axis=1)
        self._excess = abs(values[0] - quantiles(means, self._skin.areas, [0.5]))
        if view.toward is None and not (view.planes() or self._skin.is_flat):
            self.toward = self._best_view()

    def moved(self, skin: Skin) -> np.ndarray:
        return np.asarray(skin.points + self.scale * skin.moves)

    def frame(self, zoom: float) -> np.ndarray:
        """Every point that is to be in it."""
        if zoom > 1:
            return self.around_the_peak(zoom)
        return np.vstack([x for skin in self.skins for x in (skin.points, self.moved(skin))])

    def around_the_peak(self, zoom: float) -> np.ndarray:
        """The corners of a cube, kept within the body's own box."""
        x = self.moved(self._skin)
        peak, low, high = x[self._skin.triangles.flat[self._excess.argmax()]], x.min(0), x.max(0)
        side = np.minimum((high - low).max() / zoom, high - low)
        start = np.clip(peak - side / 2, low, high - side)
        return np.asarray(start + side * list(product((0, 1), repeat=3)))

    def zoom_needed(self) -> float:
        """To see across a slender flat body, or a small true peak. Otherwise it is 1."""
        skin, is_high = self._skin, self._excess.max(axis=1) > 0.15 * self._excess.max()
        if not skin.is_flat:
            return 1
        long = np.ptp(self.moved(skin), axis=0).max()
        narrow = skin.areas.sum() * skin.size**2 / long
        if long > _SLENDER * narrow:
            return float(long / (6 * narrow))
        is_small = 0 < skin.areas[is_high].sum() < 0.01 * skin.areas.sum()
        if not is_small or any(self.colours.is_beyond) or self.field.is_categorical:
            return 1
        spread = np.ptp(skin.points[skin.triangles[is_high]], axis=(0, 1)).max()
        zoom = long / (1.3 * spread)
        return float(zoom) if zoom > 3 else 1

    def staged(self, skin: Skin, frame: np.ndarray, room: np.ndarray) -> Stage:
        stage, x, colours = Stage(frame, self.toward, room.tolist()), self.moved(skin), self.colours
        values = skin.at_corners(self.field)
        surface = pyvista.PolyData.from_regular_faces(x, skin.triangles)
        if self.field.array in skin.data.cell_data:
            surface.cell_data["shown"] = colours.numbers(values[:, 0])
        else:
            surface.point_data["shown"] = self.field.of(skin.data)
        light: dict[str, Any] = {"lighting": False}
        if not skin.is_flat:
            light = {
                "ambient": 0.72,
                "diffuse": 0.3,
                "smooth_shading": True,
                "split_sharp_edges": True,
            }
        stage.add(
            surface,
            scalars="shown",
            cmap=colours.map,
            clim=colours.limits,
            show_scalar_bar=False,
            **light,
        )
        ink, (outline, _) = colours.ink(values.mean(axis=1)), skin.outline
        if self.scale:
            stage.add_lines(skin.points[outline], 170, 1, 1.5, lift=-2)
        stage.add_lines(x[outline], 30, 1, 1.5)
        ends, triangle, widths = skin.mesh_lines()
        strength = np.clip((widths / stage.pixel - _FAINT) / (_FULL - _FAINT), 0, 1)
        shows = strength > 0
        stage.add_lines(x[ends[shows]], ink[triangle[shows]], 0.14 * strength[shows], 1, lift=1)
        for ends, triangle in strokes(skin, x, stage):
            stage.add_lines(ends, ink[triangle], 0.7, 2, lift=3)
        return stage

    def _best_view(self) -> np.ndarray:
        """The usual one, unless another corner shows much more of the field."""
        skin, views = self._skin, usual_view(is_flat=False) * list(product((1, -1), repeat=3))
        excess = np.minimum(self._excess.mean(axis=1), np.ptp(self.colours.shown))
        seen = (skin.areas * excess**4) @ np.maximum(skin.normals @ views.T, 0)
        seen[views[:, 2] < 0] /= 2
        seen[0] *= 1.5
        return np.asarray(views[seen.argmax()])


def _keep_what_is_drawn(grid: Any, field: Field) -> None:
    """A gallery holds many skins at once, and each would have a copy of every array."""
    needed = {field.array, "displacement", "singular", "fibre_stretch"}
    for data in (grid.point_data, grid.cell_data):
        for name in list(data):
            if name not in needed and not is_direction(name):
                del data[name]
