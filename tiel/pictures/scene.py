"""The deformed body, in the colours of a field."""

from itertools import product
from pathlib import Path
from typing import Any

from tiel.pictures.colours import colours_for, quantiles
from tiel.pictures.fields import Field, chosen_field, is_direction
from tiel.pictures.skin import Skin, cut, is_flat, read_results
from tiel.pictures.stage import Stage, usual_view
from tiel.pictures.strokes import strokes
from tiel.pictures.view import View

import numpy as np
import pyvista

_SLENDER = 18  # A flat body of this length over width gets a close-up.
# Mesh lines fade in as the cells grow from the first width to the second, in pixels.
_FAINT = 7
_FULL = 30


class Scene:
    """Some result files, drawn with one field, viewpoint, colour map and displacement scale.

    omissions: notes on the values that the colours do not show.
    names: the name of each colour, if the field is categorical.
    """

    def __init__(self, files: list[Path], view: View) -> None:
        grids = list(map(read_results, files))
        self.field: Field = chosen_field(grids[0], view.field)
        for grid in grids:
            _keep_what_is_drawn(grid, self.field)
        usual = usual_view(is_flat(grids[0]))
        toward = usual if view.toward is None else np.array(view.toward, dtype=float)
        parts = [cut(grid, view.planes(), toward) for grid in grids]
        self.skins = [Skin(part) for part, _ in parts]
        _, self.toward = parts[0]
        values = [skin.at_corners(self.field) for skin in self.skins]
        areas = np.concatenate([skin.areas for skin in self.skins])
        is_singular = np.concatenate([skin.is_singular for skin in self.skins])
        self.colours = colours_for(self.field, np.vstack(values), areas, is_singular, view.limits)
        everywhere = np.concatenate([self.field.of(grid) for grid in grids])
        self.omissions = self.colours.omissions((everywhere.min(), everywhere.max()))
        self.names = [self.field.category(n, view.categories) for n in self.colours.categories]
        self.hides_z_displacement = any(
            skin.hides_z_displacement(skin.data["displacement"]) for skin in self.skins
        )
        self.scale = min(map(Skin.exaggeration, self.skins)) if view.scale is None else view.scale
        # The first file guides the camera, by how far its field departs from the median.
        self._skin = self.skins[0]
        median = quantiles(values[0].mean(axis=1), self._skin.areas, [0.5])
        self._excess = abs(values[0] - median)
        if view.toward is None and not (view.planes() or self._skin.is_flat):
            self.toward = self._best_view()

    def moved(self, skin: Skin) -> np.ndarray:
        """Return the skin's points in the deformed body, as it is drawn."""
        return np.asarray(skin.points + self.scale * skin.moves)

    def frame(self, zoom: float) -> np.ndarray:
        """Return the points that the picture must contain."""
        if zoom > 1:
            return self.around_the_peak(zoom)
        return np.vstack([x for skin in self.skins for x in (skin.points, self.moved(skin))])

    def around_the_peak(self, zoom: float) -> np.ndarray:
        """Return the corners of a cube around the field's peak, within the bounding box."""
        x = self.moved(self._skin)
        peak = x[self._skin.triangles.flat[self._excess.argmax()]]
        low = x.min(axis=0)
        high = x.max(axis=0)
        side = np.minimum((high - low).max() / zoom, high - low)
        start = np.clip(peak - side / 2, low, high - side)
        return np.asarray(start + side * list(product((0, 1), repeat=3)))

    def zoom_needed(self) -> float:
        """Return the zoom for a close-up of a slender flat body or a small true peak, or else 1."""
        skin = self._skin
        if not skin.is_flat:
            return 1
        long = np.ptp(self.moved(skin), axis=0).max()
        narrow = skin.areas.sum() * skin.size**2 / long
        if long > _SLENDER * narrow:
            return float(long / (6 * narrow))
        is_high = self._excess.max(axis=1) > 0.15 * self._excess.max()
        is_small = 0 < skin.areas[is_high].sum() < 0.01 * skin.areas.sum()
        if not is_small or any(self.colours.is_beyond) or self.field.is_categorical:
            return 1
        spread = np.ptp(skin.points[skin.triangles[is_high]], axis=(0, 1)).max()
        zoom = long / (1.3 * spread)
        return float(zoom) if zoom > 3 else 1

    def staged(self, skin: Skin, frame: np.ndarray, room: np.ndarray) -> Stage:
        """Put a skin on a stage of at most `room` pixels, with its edges, mesh and fibres."""
        stage = Stage(frame, self.toward, room.tolist())
        x = self.moved(skin)
        colours = self.colours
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
        ink = colours.ink(values.mean(axis=1))
        outline, _ = skin.outline
        if self.scale:  # The undeformed outline is drawn in pale grey, behind the body.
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
        """Return the usual direction of view, unless another corner shows far more of the field."""
        skin = self._skin
        views = usual_view(is_flat=False) * list(product((1, -1), repeat=3))
        excess = np.minimum(self._excess.mean(axis=1), np.ptp(self.colours.shown))
        seen = (skin.areas * excess**4) @ np.maximum(skin.normals @ views.T, 0)
        seen[views[:, 2] < 0] /= 2  # A view from below is the last resort.
        seen[0] *= 1.5  # The usual view is preferred.
        return np.asarray(views[seen.argmax()])


def _keep_what_is_drawn(grid: Any, field: Field) -> None:
    """Drop the other arrays, since a gallery holds many skins and each would copy them all."""
    needed = {field.array, "displacement", "singular", "fibre_stretch"}
    for data in (grid.point_data, grid.cell_data):
        for name in list(data):
            if name not in needed and not is_direction(name):
                del data[name]
