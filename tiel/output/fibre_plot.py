"""The plot of the fibres' paths, on the outline of the undeformed body."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tiel.output.labels import title_of
from tiel.pictures import figure, plain
from tiel.results import Solution, fibre_paths, postprocessor_of
from tiel.runtime import parallel

import basix
import numpy as np

STEM = "fibres"
_MOST_PANELS = 4
_FLAT = 0.15  # the thickness of a body that is drawn from above, over its size


class Fibres(NamedTuple):
    """The corners of the body's faces, or in 2D of its cells, and the lines by their titles."""

    faces: np.ndarray
    lines: dict[str, list[np.ndarray]]


def fibres_of(solution: Solution) -> Fibres | None:
    """Return None if the body has no fibres to draw. Collective."""
    post = postprocessor_of(solution)
    sections = solution.problem.sections
    lines = {}
    for paths in fibre_paths(post, _MOST_PANELS):
        title = "the fibre" if paths.family is None else f"family {paths.family + 1}"
        if len(sections) > 1:
            title += f" of {title_of(sections[paths.section], paths.section + 1)}"
        if paths.lines:
            lines[title] = paths.lines
    if not lines:
        return None
    body = post.body
    corners = body.corner_nodes[body.own_cells]
    if body.dim == 3:
        is_outer = np.isin(body.cell_entities(2)[body.own_cells], body.outer_facets)
        corners = corners[:, np.array(basix.topology(body.domain.basix_cell())[2])][is_outer]
    around = [0, 1, 3, 2] if corners.shape[1] == 4 else [0, 1, 2]
    faces = body.domain.geometry.x[corners[:, around], : body.dim]
    return Fibres(parallel.gathered(body.comm, faces), lines)


def plot_fibres(fibres: Fibres, folder: Path) -> None:
    extent = np.ptp(fibres.faces, axis=(0, 1))
    shown = [0, 1, 2][: len(extent)]
    if len(shown) == 3 and extent.min() < _FLAT * np.median(extent):
        shown.remove(int(extent.argmin()))
    kind = {"projection": "3d", "computed_zorder": False} if len(shown) == 3 else {}
    with figure(folder / STEM, len(fibres.lines), 2, **kind) as (_, axes):
        for ax, (title, lines) in zip(axes, fibres.lines.items(), strict=True):
            _draw(ax, fibres.faces[..., shown], [line[:, shown] for line in lines])
            ax.set(**{f"{label}label": "xyz"[i] for label, i in zip("xyz", shown, strict=False)})
            ax.set_title(f"Paths of {plain(title, 40)}")


def _draw(ax: Any, faces: np.ndarray, lines: Sequence[np.ndarray]) -> None:
    from matplotlib.collections import PolyCollection
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    if faces.shape[-1] == 2:
        ax.add_collection(PolyCollection(list(faces), color="0.9", linewidth=0.4, rasterized=True))
    else:
        skin = Poly3DCollection(faces, facecolor="0.6", linewidth=0, alpha=0.15, rasterized=True)
        ax.add_collection3d(skin)
        ax.auto_scale_xyz(*faces.reshape(-1, 3).T)
        ax.locator_params(nbins=3)
    for line in lines:
        ax.plot(*line.T, color="#0072B2")
    ax.set_aspect("equal")
    ax.grid(False)
