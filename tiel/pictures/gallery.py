"""Several shapes of one body on a page, each with its own colours and exaggeration."""

from dataclasses import replace
from pathlib import Path

from tiel.pictures.lettering import plain
from tiel.pictures.scene import Scene
from tiel.pictures.shapes import Shapes
from tiel.pictures.showing import add_bar, cuts_in_words
from tiel.pictures.stage import Stage, page
from tiel.pictures.view import View

import numpy as np

_WIDTH, _TALLEST = 2000, 560  # in pixels: of a row, and of an image
_FOR_A_TITLE, _FOR_A_BAR = 60, 100


def draw_gallery(shapes: Shapes, out: Path, view: View) -> None:
    first, *others = shapes.files.values()
    scenes = [Scene([first], view := shapes.seen_in(view))]
    if view.toward is None:  # a cut may have turned it
        view = replace(view, toward=tuple(scenes[0].toward))
    scenes += [Scene([file], view) for file in others]
    frames = [scene.frame(view.zoom) for scene in scenes]
    if view.zoom == 1:
        frames = [np.vstack(frames)] * len(scenes)
    outline = Stage(frames[0], scenes[0].toward, (1000, 1000))
    columns = min(2 if outline.width > 2 * outline.height or len(scenes) == 4 else 3, len(scenes))
    room = np.array([_WIDTH // max(columns, 2) - 60, _TALLEST])
    stages = [x.staged(x.skins[0], frame, room) for x, frame in zip(scenes, frames, strict=True)]
    with page(stages, out, _FOR_A_TITLE, 70, 0, columns, room[0], _FOR_A_BAR) as sheet:
        for title, scene, ax, (x, y) in zip(
            shapes.files, scenes, sheet.panels, sheet.feet, strict=True
        ):
            ax.set_title(plain(title))
            add_bar(sheet.axes(x - 220, y - 32, 440, 16), scene, is_wide=True, most_steps=4)
        scale = "each to its own scale" if view.scale is None else f"displacement × {view.scale:g}"
        sheet.note("; ".join([f"colours: {scenes[0].field.title}", *cuts_in_words(view), scale]))
