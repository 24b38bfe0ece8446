"""A scene on a page, with its colour bar and caption, or in a window."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tiel.pictures.lettering import code_of, plain
from tiel.pictures.scene import Scene
from tiel.pictures.skin import Z_NOT_DRAWN
from tiel.pictures.stage import LETTER, LINE, Page, page
from tiel.pictures.view import View
from tiel.runtime.errors import printable
from tiel.runtime.scratch import scratch_folder

import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

_ROOM = np.array([1500, 1000])  # in pixels
_MOST_NAMES = 40  # on a colour bar
LONGEST_NAME = 40
# Matplotlib's names for the pointed ends of a colour bar, by whether the low and the high one are.
_EXTEND = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}


def draw_results(
    panels: Mapping[str, Path], out: Path, view: View, room: np.ndarray = _ROOM
) -> None:
    """Draw result files side by side under their titles. One alone may get a close-up too."""
    scene = Scene(list(panels.values()), view)
    frame = scene.frame(view.zoom)
    zoom = scene.zoom_needed() if view.zoom == 1 and len(panels) == 1 else 1
    image_count = 2 if zoom > 1 else len(panels)
    room = room // [image_count, 1]
    stages = [scene.staged(skin, frame, room) for skin in scene.skins]
    if zoom > 1:
        close = scene.around_the_peak(zoom)
        close_room = np.array([room[0], max(stages[0].height - 8, 400)])
        stages.append(scene.staged(scene.skins[0], close, close_room))
    is_wide = sum(stage.width for stage in stages) > 2.3 * max(stage.height for stage in stages)
    is_wide = is_wide and not scene.names  # Names need a column.
    above = 42 * max(len(title.splitlines()) for title in panels)
    layout = {"below": 210} if is_wide else {"below": 125, **_room_beside(scene)}
    notes = _caption(scene, view, len(_category_labels(scene)))
    with page(stages, out, above=above, notes=notes, **layout) as sheet:
        for title, ax in zip(panels, sheet.panels, strict=False):
            ax.set_title("\n".join(map(plain, title.splitlines())))
        if zoom > 1:
            corners = stages[0].on_screen(close)
            box = Rectangle(
                corners.min(axis=0).tolist(), *np.ptp(corners, axis=0), fill=False, ec="C3", lw=0.8
            )
            sheet.panels[0].add_patch(box).set_clip_on(False)
        add_bar(_place_for_a_bar(sheet, scene, is_wide), scene, is_wide)


def warm_up() -> None:
    """Draw a small box, since loading shaders, fonts and modules takes longer than a picture."""
    box = pyvista.ImageData(dimensions=(2, 2, 2)).cast_to_unstructured_grid()
    for name in ("displacement", "fibre"):
        box.point_data[name] = np.array(box.points) + 1
    with scratch_folder() as folder:
        box.save(folder / "box.vtu")
        draw_results(
            {"": folder / "box.vtu"}, folder / "box.png", View("displacement"), _ROOM // 10
        )


def show_results(title: str, file: Path, view: View) -> None:
    """Show a result file in an interactive window."""
    scene = Scene([file], view)
    frame = scene.frame(view.zoom)
    stage = scene.staged(scene.skins[0], frame, _ROOM * 2 // 3)
    plotter = pyvista.Plotter(window_size=(1200, 900), title=f"tiel: {printable(file.parent.name)}")
    stage.fill(plotter)
    plotter.camera.parallel_scale = 500
    names = list(map(_for_vtk, scene.names[:_MOST_NAMES]))
    if names:
        key = [[name, scene.colours.map(n)[:3]] for n, name in enumerate(names)]
        size = 0.3, min(0.03 * len(key), 0.9)
        plotter.add_legend(key, size=size, face="rectangle", bcolor=None).SetPosition(0.68, 0.02)
    else:
        mapper = next(iter(plotter.actors.values())).mapper
        plotter.add_scalar_bar(
            "", mapper=mapper, vertical=True, position_x=0.9, width=0.07, fmt="%.4g"
        )
    lines = [title, f"colours: {scene.field.words}", *_caption(scene, view, len(names))]
    if any("[U+" in name for name in names):
        lines.append("this window's font lacks the letters that are written as [U+...]")
    plotter.add_text("\n".join(map(_for_vtk, filter(None, lines))), font_size=10)
    plotter.add_axes()
    plotter.show()


def _for_vtk(text: str) -> str:
    """Escape text for VTK, whose font has only Latin-1, and which gives $ and | a meaning."""
    letters = (x if ord(x) < 256 and x not in "$|" else code_of(x) for x in printable(text))
    return "".join(letters)


def _room_beside(scene: Scene) -> dict[str, int]:
    """Return the options of a `Page` that make room for a vertical colour bar."""
    labels = list(_category_labels(scene).values()) or list(scene.colours.ticks(7).values())
    size = 1.2 * LETTER if scene.names else 1.4 * LETTER
    right = max(270, int(170 + size * max(map(len, labels), default=0)))
    return {"right": right, "tall": max(520, int(1.25 * LINE * len(labels)))}


def _place_for_a_bar(sheet: Page, scene: Scene, is_wide: bool) -> Any:
    if is_wide:
        return sheet.axes(0.2 * sheet.width, sheet.bottom - 70, 0.6 * sheet.width, 28)
    long = min(0.8 * sheet.tall, max(700, LINE * len(scene.names)))
    return sheet.axes(sheet.right + 45, sheet.bottom + (sheet.tall - long) / 2, 30, long)


def add_bar(ax: Any, scene: Scene, is_wide: bool, most_steps: int = 7) -> Any:
    """Draw the scene's colour bar. An end beyond which values are cut off is pointed."""
    colours = scene.colours
    count = len(colours.categories)
    steps = np.linspace(*colours.shown, (count or 200) + 1)
    values = (steps[1:] + steps[:-1]) / 2
    pointed_ends = np.array(colours.shown)[list(colours.is_beyond)]
    beyond = pointed_ends + np.sign(pointed_ends - steps.mean()) * np.ptp(steps)
    bar: Any = ax.figure.colorbar(
        ScalarMappable(Normalize(*colours.limits), colours.map),
        cax=ax,
        orientation="horizontal" if is_wide else "vertical",
        boundaries=np.sort(np.r_[steps, beyond]),
        values=np.sort(np.r_[values, pointed_ends]),
        extend=_EXTEND[colours.is_beyond],
    )
    bar.solids.set_rasterized(True)
    bar.minorticks_off()
    ax.grid(False)
    if count:
        labels = _category_labels(scene)
        bar.set_ticks(list(labels), labels=list(labels.values()), size=9)
    else:
        ticks = colours.ticks(most_steps)
        bar.set_ticks(list(ticks), labels=[re.sub("^-", "−", x) for x in ticks.values()])
    bar.set_label(scene.field.title)
    return bar


def _category_labels(scene: Scene) -> dict[int, str]:
    """Return the names of as many categories as fit, by their places on the colour bar."""
    stride = max(math.ceil(len(scene.names) / _MOST_NAMES), 1)
    return {n: plain(scene.names[n], LONGEST_NAME) for n in range(0, len(scene.names), stride)}


def cuts_in_words(view: View) -> list[str]:
    return [f"cut at {'xyz'[axis]} = {place:g}" for axis, place in view.planes()]


def _caption(scene: Scene, view: View, named: int) -> list[str]:
    """Return the notes under a picture. `named` is the number of categories that have a label."""
    parts = [*cuts_in_words(view), *scene.omissions]
    if named < len(scene.names):
        parts.append(f"{named} of the {len(scene.names)} colours are named")
    if scene.hides_z_displacement and scene.scale:
        parts.append(Z_NOT_DRAWN)
    scale = {0.0: "at rest", 1.0: "displacement to scale"}.get(
        scene.scale, f"displacement × {scene.scale:g}"
    )
    return [*parts, scale]
