"""A camera that frames some points tightly, and the page on which its images are laid out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import batched
from pathlib import Path
from textwrap import wrap
from typing import Any

from tiel.pictures.lettering import save
from tiel.pictures.plotting import styled

import numpy as np
import pyvista
from matplotlib.figure import Figure

_DPI, _MARGIN, _GAP = 200, 24, 50  # all lengths on a page are in pixels
_COMPASS = 130
LINE = 32  # the height of a line of small text
LETTER = 12  # the mean width of its letters


def usual_view(is_flat: bool) -> np.ndarray:
    return np.array([0.0, 0, 1] if is_flat else [1.0, -1.6, 1.1])


class Stage:
    """What is added is drawn about the origin at unit size, as graphics has only single precision.

    pixel: the length that one has in the body. axes: rightward, upward and toward the eye.
    """

    def __init__(self, points: np.ndarray, toward: np.ndarray, room: Sequence[int]) -> None:
        toward = toward / np.linalg.norm(toward)
        right = np.cross([0, 1, 0] if abs(toward[2]) > 0.99 else [0, 0, 1], toward)
        right /= np.linalg.norm(right)
        self.axes = np.array([right, np.cross(toward, right), toward])
        seen = points @ self.axes.T
        extent = np.ptp(seen, axis=0)
        self._centre = (seen.min(axis=0) + extent / 2) @ self.axes
        self.pixel = float((extent[:2] / room).max()) or 1.0
        self.width, self.height = (np.maximum(extent[:2] / self.pixel, 30) + 8).astype(int).tolist()
        self._added: list[tuple[Any, dict[str, Any]]] = []
        self._image: np.ndarray | None = None

    def on_screen(self, points: np.ndarray) -> np.ndarray:
        """In pixels from the middle of the image."""
        return np.asarray((points - self._centre) @ self.axes[:2].T / self.pixel)

    def add(self, mesh: Any, **style: Any) -> None:
        mesh = mesh.copy(deep=False)
        mesh.SetPoints(pyvista.vtk_points((mesh.points - self._centre) / self.pixel))
        self._added.append((mesh, style))

    def add_lines(
        self, ends: np.ndarray, grey: Any, opacity: Any, width: float, lift: float = 2
    ) -> None:
        """From an array of pairs of points. They are lifted toward the eye by so many pixels."""
        if len(ends):
            lifted = ends.reshape(-1, 3) + lift * self.pixel * self.axes[2]
            lines, colours = pyvista.line_segments_from_points(lifted), np.empty((len(ends), 4))
            colours.T[:3], colours[:, 3] = grey, 255 * opacity
            lines.cell_data["ink"] = colours.astype(np.uint8)
            self.add(lines, scalars="ink", rgb=True, line_width=width, lighting=False)

    def fill(self, plotter: Any) -> None:
        for mesh, style in self._added:
            plotter.add_mesh(mesh, reset_camera=False, render=False, **style)
        reach = max(mesh.length for mesh, _ in self._added) + self.width + self.height
        plotter.camera_position = [2 * reach * self.axes[2], (0, 0, 0), self.axes[1]]
        plotter.camera.enable_parallel_projection()
        plotter.camera.parallel_scale = self.height / 2
        plotter.reset_camera_clipping_range()

    def render(self) -> np.ndarray:
        """Once only, after which all that was added is freed."""
        if self._image is not None:
            return self._image
        plotter = _plotter()
        plotter.clear_actors()
        plotter.render_window.SetSize(self.width, self.height)  # PyVista's own setter renders
        self.fill(plotter)
        self._added.clear()
        plotter.render()
        self._image = np.asarray(plotter.screenshot(return_img=True))
        return self._image


@cache
def _plotter() -> Any:
    """One serves for all images, as each would compile its shaders again."""
    plotter = pyvista.Plotter(off_screen=True, lighting="none")
    plotter.add_light(pyvista.Light(position=(-0.4, 0.7, 1), light_type="camera light"))
    plotter.set_background("white")
    return plotter


class Page:
    """Images in rows, with bands of so many pixels above each row, below all and to the right.

    Each image has a place that is at least so `wide` and `tall`, with so much room `under` it.
    The `notes` are set at the foot of the page.
    feet: the middle of the lower edge of each place.
    tiles: the left, top, right and bottom of each place with its bands, from the top left corner.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        *,
        above: int = 0,
        below: int = 0,
        right: int = 0,
        columns: int | None = None,
        wide: int = 0,
        tall: int = 0,
        under: int = 0,
        notes: Sequence[str] = (),
    ) -> None:
        rows = list(batched(stages, columns or len(stages)))
        across = sum(max(stage.width, wide) + _GAP for stage in rows[0]) - _GAP
        self.tall = max(tall, *(stage.height for stage in stages))
        self.width = max(across + right + 2 * _MARGIN, 900 if right else 1100)
        lines = _in_lines(notes, (self.width - 2 * _MARGIN - _COMPASS) // LETTER)
        below += LINE * max(len(lines) - 1, 0)
        self.height = len(rows) * (self.tall + above + under) + below + 2 * _MARGIN
        self.figure = Figure((self.width / _DPI, self.height / _DPI), dpi=_DPI)
        self.bottom, start = self.height - _MARGIN + under, (self.width - right - across) // 2
        self.right, self.panels, self.feet = start + across, [], []
        self.tiles: list[tuple[int, int, int, int]] = []
        for row in rows:
            left, self.bottom = start, self.bottom - self.tall - above - under
            for stage in row:
                x, y, place = stage.width / 2, stage.height / 2, max(stage.width, wide)
                corner = (
                    left + (place - stage.width) // 2,
                    self.bottom + (self.tall - stage.height) // 2,
                )
                self.panels.append(ax := self.axes(*corner, stage.width, stage.height))
                ax.imshow(stage.render(), extent=(-x, x, -y, y), interpolation="none")
                ax.set_axis_off(), ax.set_autoscale_on(False)
                self.feet.append((left + place / 2, self.bottom))
                foot = self.height - self.bottom
                head = foot - self.tall - above
                self.tiles.append((left - _MARGIN, head, left + place + _MARGIN, foot + under))
                left += place + _GAP
        end = 1 - _MARGIN / self.width, _MARGIN / self.height
        self.figure.text(*end, "\n".join(lines), ha="right", size=9, color="0.3")

    def axes(self, left: float, bottom: float, width: float, height: float) -> Any:
        x, y = 1 / self.width, 1 / self.height
        return self.figure.add_axes((left * x, bottom * y, width * x, height * y))

    def compass(self, stage: Stage) -> None:
        """The directions of x, y and z."""
        ax = self.axes(_MARGIN / 2, _MARGIN / 2, _COMPASS, _COMPASS)
        ax.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6)), ax.set_axis_off()
        for name, way in zip("xyz", stage.axes[:2].T, strict=True):
            if (length := np.linalg.norm(way)) > 0.1:
                ax.arrow(
                    0, 0, *way, head_width=0.14, length_includes_head=True, lw=0.6, color="0.3"
                )
                place = way * (1 + 0.35 / length)
                ax.text(*place, f"${name}$", ha="center", va="center", size=9, color="0.3")


def _in_lines(notes: Sequence[str], letters: int) -> list[str]:
    """They share one line if they fit, and otherwise each starts its own."""
    together = "; ".join(notes)
    if len(together) <= letters:
        return [together]
    return [line for note in notes for line in wrap(note, letters)]


@contextmanager
def page(stages: Sequence[Stage], out: Path, **layout: Any) -> Iterator[Page]:
    """The layout is as for a `Page`."""
    with styled():
        yield (sheet := Page(stages, **layout))
        sheet.compass(stages[0])
        quickly: Any = {"pil_kwargs": {"compress_level": 3}} if out.suffix == ".png" else {}
        save(sheet.figure, out, **quickly)
