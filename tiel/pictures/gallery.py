"""Several shapes of one body on a page, each with its own colours and exaggeration."""

from dataclasses import replace
from pathlib import Path
from textwrap import wrap

from tiel.pictures.lettering import plain
from tiel.pictures.scene import Scene
from tiel.pictures.shapes import Gallery, Shapes
from tiel.pictures.showing import LONGEST_NAME, add_bar, cuts_in_words
from tiel.pictures.skin import NO_MOVE_ALONG_Z
from tiel.pictures.stage import LETTER, LINE, Stage, page
from tiel.pictures.view import View

import numpy as np

_WIDTH, _TALLEST = 2000, 560  # in pixels: of a row, and of an image
_FOR_A_TITLE = 60
_FOR_A_BAR = 145
_MOST_SHAPES = 24


def draw_gallery(shapes: Shapes, out: Path, view: View) -> Gallery:
    shapes = shapes.first(_MOST_SHAPES)
    first, *others = shapes.files.values()
    scenes = [Scene([first], view := shapes.seen_in(view))]
    if view.toward is None:  # a cut may have turned it
        view = replace(view, toward=tuple(scenes[0].toward))
    scenes += [Scene([file], view) for file in others]
    frames = [_silhouette(scene.frame(view.zoom), scenes[0].toward) for scene in scenes]
    if view.zoom == 1:
        frames = [np.vstack(frames)] * len(scenes)
    outline = Stage(frames[0], scenes[0].toward, (1000, 1000))
    columns = min(2 if outline.width > 2 * outline.height or len(scenes) == 4 else 3, len(scenes))
    room = np.array([_WIDTH // max(columns, 2) - 60, _TALLEST])
    stages = []
    for scene, frame in zip(scenes, frames, strict=True):
        stages.append(scene.staged(scene.skins[0], frame, room))
        stages[-1].render()
    notes = [*shapes.omissions(), *cuts_in_words(view)]
    if any(scene.hides_a_move for scene in scenes):
        notes.append(NO_MOVE_ALONG_Z)
    notes.append(
        "each shape has its own scale" if view.scale is None else f"displacement × {view.scale:g}"
    )
    remarks = [_remarks(scene, room[0] // LETTER) for scene in scenes]
    under = _FOR_A_BAR + LINE * max(map(len, remarks))
    if scenes[0].names:
        under += LETTER * max(len(plain(name, LONGEST_NAME)) for x in scenes for name in x.names)
    layout = {"above": _FOR_A_TITLE, "below": 125, "under": under, "wide": int(room[0])}
    with page(stages, out, columns=columns, notes=notes, **layout) as sheet:
        for n, title in enumerate(shapes.files):
            sheet.panels[n].set_title(plain(title))
            x, y = sheet.feet[n]
            ax = sheet.axes(x - 220, y - 32, 440, 16)
            add_bar(ax, scenes[n], is_wide=True, most_steps=4)
            ax.xaxis.label.set_size(9)
            if scenes[n].names:
                ax.tick_params(labelrotation=90)
            place = x / sheet.width, (y - under + 20) / sheet.height
            sheet.figure.text(*place, "\n".join(remarks[n]), ha="center", size=9, color="0.3")
    return Gallery(dict(zip(shapes.files, sheet.tiles, strict=True)), notes)


def _silhouette(points: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """The few that set a frame from that side."""
    seen = points @ Stage(points[:1], toward, (1, 1)).axes.T
    return np.asarray(points[[*seen.argmin(axis=0), *seen.argmax(axis=0)]])


def _remarks(scene: Scene, letters: int) -> list[str]:
    """In lines that are no longer than that."""
    return [line for omission in scene.omissions for line in wrap(omission, letters)]
