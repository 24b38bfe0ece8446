"""A scene on a page, with its colour bar and caption, or in a window."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tiel.pictures.lettering import plain
from tiel.pictures.scene import Scene
from tiel.pictures.stage import Page, page
from tiel.pictures.view import View
from tiel.runtime.scratch import scratch_folder

import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

_ROOM = np.array([1500, 1000])  # in pixels


def draw_results(
    panels: Mapping[str, Path], out: Path, view: View, room: np.ndarray = _ROOM
) -> None:
    scene = Scene(list(panels.values()), view)
    frame = scene.frame(view.zoom)
    zoom = scene.zoom_needed() if view.zoom == 1 and len(panels) == 1 else 1
    room = room // [len(panels) + (zoom > 1), 1]
    stages = [scene.staged(skin, frame, room) for skin in scene.skins]
    if zoom > 1:
        close = scene.around_the_peak(zoom)
        stages.append(
            scene.staged(scene.skins[0], close, np.array([room[0], max(stages[0].height - 8, 400)]))
        )
    is_wide = sum(stage.width for stage in stages) > 2.3 * max(stage.height for stage in stages)
    above = 42 * max(len(title.splitlines()) for title in panels)
    beside = 430 if scene.field.is_categorical else 270
    with page(stages, out, above, *((210, 0) if is_wide else (125, beside))) as sheet:
        for title, ax in zip(panels, sheet.panels, strict=False):
            ax.set_title("\n".join(map(plain, title.splitlines())))
        if zoom > 1:
            corners = stages[0].on_screen(close)
            box = Rectangle(
                corners.min(axis=0).tolist(), *np.ptp(corners, axis=0), fill=False, ec="C3", lw=0.8
            )
            sheet.panels[0].add_patch(box).set_clip_on(False)
        add_bar(_place_for_a_bar(sheet, is_wide), scene, is_wide).set_label(scene.field.title)
        sheet.note(_caption(scene, view))


def rehearse() -> None:
    """Shaders, fonts and lazy imports take longer than a picture, and need not wait for results."""
    box = pyvista.ImageData(dimensions=(2, 2, 2)).cast_to_unstructured_grid()
    for name in ("displacement", "fibre"):
        box.point_data[name] = np.array(box.points) + 1
    with scratch_folder() as folder:
        box.save(folder / "box.vtu")
        draw_results(
            {"": folder / "box.vtu"}, folder / "box.png", View("displacement"), _ROOM // 10
        )


def show_results(file: Path, view: View) -> None:
    scene = Scene([file], view)
    frame = scene.frame(view.zoom)
    stage = scene.staged(scene.skins[0], frame, _ROOM * 2 // 3)
    plotter = pyvista.Plotter(window_size=(1200, 900), title=f"tiel: {plain(file.parent.name)}")
    stage.fill(plotter)
    plotter.camera.parallel_scale = 500
    body = next(iter(plotter.actors.values()))
    plotter.add_scalar_bar(
        scene.field.name, mapper=body.mapper, vertical=True, position_x=0.92, width=0.05, fmt="%.3g"
    )
    plotter.add_text(_caption(scene, view).replace("×", "x"), font_size=10)
    plotter.add_axes()
    plotter.show()


def _place_for_a_bar(sheet: Page, is_wide: bool) -> Any:
    if is_wide:
        return sheet.axes(0.2 * sheet.width, sheet.bottom - 70, 0.6 * sheet.width, 28)
    long = min(0.8 * sheet.tall, 700)
    return sheet.axes(sheet.right + 45, sheet.bottom + (sheet.tall - long) / 2, 30, long)


def add_bar(ax: Any, scene: Scene, is_wide: bool, most_steps: int = 7) -> Any:
    colours, count = scene.colours, len(scene.colours.categories)
    steps = np.linspace(*colours.shown, (count or 200) + 1)
    values = (steps[1:] + steps[:-1]) / 2
    low, high = colours.is_beyond
    outer = np.repeat(colours.shown, [low, high])
    bar: Any = ax.figure.colorbar(
        ScalarMappable(Normalize(*colours.limits), colours.map),
        cax=ax,
        orientation="horizontal" if is_wide else "vertical",
        boundaries=np.sort(np.r_[steps, outer + np.sign(outer - steps.mean()) * np.ptp(steps)]),
        values=np.sort(np.r_[values, outer]),
        extend=("neither", "min", "max", "both")[low + 2 * high],
    )
    bar.solids.set_rasterized(True), bar.minorticks_off(), ax.grid(False)
    if count:
        bar.set_ticks(values, labels=list(map(scene.field.category, colours.categories)), size=9)
    else:
        ticks = MaxNLocator(most_steps, steps=[1, 2, 2.5, 5, 10]).tick_values(*colours.shown)
        ticks = ticks[(ticks >= steps[0]) & (ticks <= steps[-1])]
        ticks[abs(ticks) < 1e-9 * np.ptp(steps)] = 0
        bar.set_ticks(ticks, labels=[f"{x:.9g}".replace("-", "−", int(x < 0)) for x in ticks])
    return bar


def cuts_in_words(view: View) -> list[str]:
    return [f"cut at {'xyz'[axis]} = {place:g}" for axis, place in view.planes()]


def _caption(scene: Scene, view: View) -> str:
    parts = cuts_in_words(view)
    if any(scene.colours.is_beyond):
        parts.append("values from {:.4g} to {:.4g}".format(*scene.colours.extremes))
    scale = {0.0: "at rest", 1.0: "displacement to scale"}.get(
        scene.scale, f"displacement × {scene.scale:g}"
    )
    return "; ".join([*parts, scale])
