"""The deformed body, in the colours of a field."""

from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from tiel.pictures.colours import colours_for, extremes_of, quantiles
from tiel.pictures.faces import add_faces, add_rest
from tiel.pictures.fields import Field, chosen_field, is_direction
from tiel.pictures.revolved import revolved
from tiel.pictures.skin import Skin, cut, is_flat, read_results
from tiel.pictures.stage import Stage, usual_view
from tiel.pictures.strokes import strokes
from tiel.pictures.tool_surface import ToolSurface
from tiel.pictures.touching import Touching
from tiel.pictures.view import View

import numpy as np
import pyvista

_SLENDER = 18  # A flat body of this length over width gets a close-up.
# Mesh lines fade in as the cells grow from the first width to the second, in pixels.
_FAINT = 7
_FULL = 30
_SEEMS_TO_OVERLAP = "the overlap with a tool comes only from magnifying"


class Scene:
    """Some result files, drawn with one field, viewpoint, colour map and displacement scale.

    omissions: notes on the values that the colours do not show.
    names: the name of each colour, if the field is categorical.
    """

    def __init__(self, files: list[Path], view: View, face: np.ndarray | None = None) -> None:
        """With `face`, which says whether each point is on it, only that face is drawn."""
        grids = [revolved(read_results(file)) for file in files]
        self._is_one_face = face is not None
        if face is not None:
            grids[0]["contact_gap"] = np.where(face, np.nan_to_num(grids[0]["contact_gap"]), np.nan)
        self.field: Field = chosen_field(grids[0], view.field)
        for grid in grids:
            _keep_what_is_drawn(grid, self.field)
        usual = usual_view(is_flat(grids[0]))
        toward = usual if view.toward is None else np.array(view.toward, dtype=float)
        parts = [cut(grid, view.planes(), toward) for grid in grids]
        # A contact's fields are linear between the nodes, and a parabola would overshoot.
        self.skins = [Skin(part, 1 if self.field.is_of_contact else None) for part, _ in parts]
        _, self.toward = parts[0]
        values = [skin.at_corners(self.field) for skin in self.skins]
        areas = np.concatenate([skin.areas for skin in self.skins])
        is_singular = np.concatenate([skin.is_singular for skin in self.skins])
        self.colours = colours_for(self.field, np.vstack(values), areas, is_singular, view.limits)
        everywhere = np.concatenate([self.field.of(grid) for grid in grids])
        self.omissions = self.colours.omissions(extremes_of(everywhere))
        self.names = [self.field.category(n, view.categories) for n in self.colours.categories]
        self.hides_z_displacement = any(
            skin.hides_z_displacement(skin.data["displacement"]) for skin in self.skins
        )
        self.scale = min(map(Skin.exaggeration, self.skins)) if view.scale is None else view.scale
        # The first file guides the camera, by how far its field departs from the median.
        self._skin = self.skins[0]
        self._excess = self._excess_of(values[0])
        if view.toward is None and not (view.planes() or self._skin.is_flat):
            self.toward = self._best_view() if face is None else self._view_of_the_face()
        self._cuts = [
            (place * np.eye(3)[axis], np.copysign(1, self.toward[axis]) * np.eye(3)[axis])
            for axis, place in view.planes()
        ]
        self._touching: Touching | None = None
        if "contact_pressure" in self._skin.data.point_data:
            self._fit_to_the_tools(view)

    def moved(self, skin: Skin) -> np.ndarray:
        """Return the skin's points in the deformed body, as it is drawn."""
        return np.asarray(skin.points + self.scale * skin.moves)

    def frame(self, zoom: float) -> np.ndarray:
        """Return the points that the picture must contain."""
        if zoom > 1:
            return self.around_the_peak(zoom)
        of_the_body = [x for skin in self.skins for x in (skin.points, self.moved(skin))]
        return np.vstack([*of_the_body, *(tool.points for tool in self._whole_tools)])

    def around_the_peak(self, zoom: float) -> np.ndarray:
        """Return the corners of a cube around the field's peak, within the bounding box."""
        x = self.moved(self._skin)
        peak = x[self._skin.triangles.flat[self._excess.argmax()]]
        side = np.ptp(x, axis=0).max() / zoom
        if self.field.is_of_contact and len(self._pressed):
            peak = x[self._pressed].min(axis=0) + np.ptp(x[self._pressed], axis=0) / 2
            x = x if self._skin.is_flat else x[np.isfinite(self._skin.data["contact_gap"])]
        return _box_about(peak, side, np.vstack([x, *(tool.points for tool in self._whole_tools)]))

    def around_the_contact(self) -> np.ndarray:
        """Return the corners of a box around what is pressed, within the bounds of the faces."""
        x = self.moved(self._skin)
        faces = x[np.isfinite(self._skin.data["contact_gap"])]
        pressed = x[self._pressed] if len(self._pressed) else faces
        widths = np.ptp(pressed, axis=0)
        return _box_about(pressed.min(axis=0) + widths / 2, widths + 0.4 * widths.max(), faces)

    def zoom_needed(self) -> float:
        """Return the zoom for a close-up of a slender flat body or a small true peak, or else 1."""
        skin = self._skin
        long = np.ptp(self.moved(skin), axis=0).max()
        if self.field.is_of_contact:
            width = np.ptp(skin.points[self._pressed], axis=0).max() if len(self._pressed) else 0
            return float(long / (2 * width)) if 0 < 8 * width < long else 1
        if not skin.is_flat:
            return 1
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
        ink = self.colours.ink(skin.at_corners(self.field).mean(axis=1))
        is_opaque = np.ones(len(ink), dtype=bool)
        if self.field.is_of_contact:
            is_opaque = add_faces(stage, skin, x, self.field.of(skin.data), self.colours)
            ink *= not skin.is_flat
        else:
            self._add_field(stage, skin, x)
        outline, _ = skin.outline
        if self._is_one_face:
            outline = outline[np.isfinite(skin.data["contact_gap"])[outline].all(axis=1)]
        elif self.field.is_of_contact:
            add_rest(stage, skin, x)
        if self.scale:  # The undeformed outline is drawn in pale grey, behind the body.
            stage.add_lines(skin.points[outline], 170, 1, 1.5, lift=-2)
        stage.add_lines(x[outline], 30, 1, 1.5)
        ends, triangle, widths = skin.mesh_lines()
        strength = np.clip((widths / stage.pixel - _FAINT) / (_FULL - _FAINT), 0, 1)
        shows = (strength > 0) & is_opaque[triangle]
        stage.add_lines(x[ends[shows]], ink[triangle[shows]], 0.14 * strength[shows], 1, lift=1)
        if not self.field.is_of_contact:
            for ends, triangle in strokes(skin, x, stage):
                stage.add_lines(ends, ink[triangle], 0.7, 2, lift=3)
        is_close = np.ptp(frame, axis=0).max() < np.ptp(x, axis=0).max()
        for tool in self._tools(frame) if is_close else self._whole_tools:
            tool.add_to(stage)
        return stage

    def _add_field(self, stage: Stage, skin: Skin, x: np.ndarray) -> None:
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

    def _excess_of(self, values: np.ndarray) -> np.ndarray:
        """Return how much the field stands out, by triangle and corner."""
        if not self.field.is_of_contact:
            return np.asarray(abs(values - quantiles(values.mean(axis=1), self._skin.areas, [0.5])))
        usual = self.colours.extremes[1] if self.field.name == "contact_gap" else 0
        excess = abs(values - usual)
        if not self._skin.is_flat:  # A triangle beside a face shares some of its points.
            excess[np.isnan(excess).any(axis=1)] = 0
        return np.asarray(np.nan_to_num(excess))

    @cached_property
    def _pressed(self) -> np.ndarray:
        """The skin's points that bear a contact pressure."""
        data = self._skin.data
        return np.flatnonzero(np.isfinite(data["contact_gap"]) & (data["contact_pressure"] > 0))

    def _fit_to_the_tools(self, view: View) -> None:
        """Choose a scale at which the body does not seem to enter what it touches."""
        skin = self._skin
        # Points that are added beside a face have some of its pressure, but no gap.
        pressure = np.isfinite(skin.data["contact_gap"]) * skin.data["contact_pressure"]
        touching = Touching(view.tools, skin.points, skin.moves, pressure)
        size = skin.size / (view.zoom if view.zoom > 1 else self.zoom_needed())
        if view.scale is None:
            self.scale = touching.fair_scale(self.scale, size)
        if skin.is_flat or not self.field.is_of_contact:  # or else they would hide the field
            self._touching = touching
            if not touching.is_fair(self.scale, size):
                self.omissions.append(_SEEMS_TO_OVERLAP)

    @cached_property
    def _whole_tools(self) -> list[ToolSurface]:
        return self._tools(None)

    def _tools(self, frame: np.ndarray | None) -> list[ToolSurface]:
        if self._touching is None:
            return []
        x = self.moved(self._skin)
        pairs = zip(self._touching.tools, self._touching.offsets(self.scale), strict=True)
        return [ToolSurface(*pair, x, self._skin.is_flat, frame, self._cuts) for pair in pairs]

    def _view_of_the_face(self) -> np.ndarray:
        """Return the mean normal of what is pressed, or an axis near it, if it faces one way."""
        weights = self._skin.areas * self._excess.mean(axis=1)
        normal = weights @ self._skin.normals
        length = np.linalg.norm(normal)
        if length <= 0.5 * weights.sum():
            return self._best_view()
        is_along = abs(normal) > 0.9 * length
        return np.asarray(normal * is_along if is_along.any() else normal)

    def _best_view(self) -> np.ndarray:
        """Return the usual direction of view, unless another corner shows far more of the field."""
        skin = self._skin
        views = usual_view(is_flat=False) * list(product((1, -1), repeat=3))
        excess = np.minimum(self._excess.mean(axis=1), np.ptp(self.colours.shown))
        seen = (skin.areas * excess**4) @ np.maximum(skin.normals @ views.T, 0)
        seen[views[:, 2] < 0] /= 2  # A view from below is the last resort.
        seen[0] *= 1.5  # The usual view is preferred.
        return np.asarray(views[seen.argmax()])


def _box_about(centre: np.ndarray, sides: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the corners of a box, which is shrunk and moved to lie within the bounds of x."""
    low = x.min(axis=0)
    high = x.max(axis=0)
    sides = np.minimum(sides, high - low)
    start = np.clip(centre - sides / 2, low, high - sides)
    return np.asarray(start + sides * list(product((0, 1), repeat=3)))


def _keep_what_is_drawn(grid: Any, field: Field) -> None:
    """Drop the other arrays, since a gallery holds many skins and each would copy them all."""
    needed = {field.array, "displacement", "singular", "fibre_stretch"}
    needed |= {"contact_pressure", "contact_gap"}
    for data in (grid.point_data, grid.cell_data):
        for name in list(data):
            if name not in needed and not is_direction(name):
                del data[name]
