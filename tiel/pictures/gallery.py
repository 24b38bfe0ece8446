"""Several shapes of one body on a page, each with its own colours and displacement scale."""

from dataclasses import replace
from pathlib import Path
from textwrap import wrap

from tiel.pictures.lettering import plain
from tiel.pictures.scene import Scene
from tiel.pictures.shapes import Gallery, Shapes
from tiel.pictures.showing import LONGEST_NAME, add_bar, cuts_in_words
from tiel.pictures.skin import Z_NOT_DRAWN
from tiel.pictures.stage import LETTER, LINE, Stage, page
from tiel.pictures.view import View

import numpy as np

# These lengths are in pixels.
_ROW_WIDTH = 2000
_TALLEST_IMAGE = 560
_TITLE_HEIGHT = 60
_BAR_HEIGHT = 145

_MOST_SHAPES = 24


def draw_gallery(shapes: Shapes, out: Path, view: View) -> Gallery:
    """Draw the shapes from one viewpoint into the file `out`, and return where each one lies."""
    shapes = shapes.first(_MOST_SHAPES)
    first, *others = shapes.files.values()
    view = shapes.seen_in(view)
    scenes = [Scene([first], view)]
    if view.toward is None:  # The first scene has chosen a direction, and all must share it.
        view = replace(view, toward=tuple(scenes[0].toward))
    scenes += [Scene([file], view) for file in others]
    frames = [_silhouette(scene.frame(view.zoom), scenes[0].toward) for scene in scenes]
    if view.zoom == 1:
        frames = [np.vstack(frames)] * len(scenes)
    outline = Stage(frames[0], scenes[0].toward, (1000, 1000))
    is_wide = outline.width > 2 * outline.height
    columns = min(2 if is_wide or len(scenes) == 4 else 3, len(scenes))
    room = np.array([_ROW_WIDTH // max(columns, 2) - 60, _TALLEST_IMAGE])
    stages = []
    for scene, frame in zip(scenes, frames, strict=True):
        stages.append(scene.staged(scene.skins[0], frame, room))
        stages[-1].render()
    notes = [*shapes.omissions(), *cuts_in_words(view)]
    if any(scene.hides_z_displacement for scene in scenes):
        notes.append(Z_NOT_DRAWN)
    notes.append(
        "each shape has its own scale" if view.scale is None else f"displacement × {view.scale:g}"
    )
    remarks = [_remarks(scene, room[0] // LETTER) for scene in scenes]
    under = _BAR_HEIGHT + LINE * max(map(len, remarks))
    if scenes[0].names:
        names = [name for scene in scenes for name in scene.names]
        under += LETTER * max(len(plain(name, LONGEST_NAME)) for name in names)
    layout = {"above": _TITLE_HEIGHT, "below": 125, "under": under, "wide": int(room[0])}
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
    """Return the few points that bound all the others, as seen from this direction."""
    seen = points @ Stage(points[:1], toward, (1, 1)).axes.T
    return np.asarray(points[[*seen.argmin(axis=0), *seen.argmax(axis=0)]])


def _remarks(scene: Scene, letters: int) -> list[str]:
    """Return the scene's notes, in lines of at most so many letters."""
    return [line for omission in scene.omissions for line in wrap(omission, letters)]
