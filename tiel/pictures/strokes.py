"""Short strokes that show the fibres, spread evenly over what is seen of the body."""

from collections.abc import Iterator

from tiel.pictures.fields import is_direction
from tiel.pictures.skin import Skin
from tiel.pictures.stage import Stage

import numpy as np

_COUNT = 110  # of the strokes, roughly
_CANDIDATES = 20_000
_LEAST_SPACING = 30  # in pixels
_LONGEST = 36  # in pixels


def strokes(skin: Skin, x: np.ndarray, stage: Stage) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each family of fibres the ends of its strokes, and the triangle under each.

    `x` holds the positions of the skin's points. Random candidates are scattered over the skin, and
    each box of a lattice on the screen keeps one that is near its centre and in front.
    """
    corners = x[skin.triangles]
    seen = stage.on_screen(corners)
    a, b = (seen[:, 1] - seen[:, 0]).T
    c, d = (seen[:, 2] - seen[:, 0]).T
    reach = np.array([stage.width, stage.height]) / 2
    is_framed = ((seen.min(axis=1) < reach) & (seen.max(axis=1) > -reach)).all(axis=1)
    areas = np.where(is_framed, abs(a * d - b * c) / 2, 0) + 1e-30
    covered = min(areas.sum() / (1 if skin.is_flat else 2), stage.width * stage.height)
    spacing = max(np.sqrt(covered / _COUNT), _LEAST_SPACING)

    random = np.random.default_rng(0)
    triangle = random.choice(len(areas), _CANDIDATES, p=areas / areas.sum())
    points = np.vecdot(random.dirichlet([1, 1, 1], (_CANDIDATES, 1)), corners[triangle].mT)
    places = stage.on_screen(points) / spacing
    nearness = points @ stage.axes[2] / stage.pixel
    offsets = np.linalg.norm(places - places.round(), axis=1)
    order = np.argsort(offsets - 0.3 * nearness / spacing)
    boxes = places[order].round() @ [1, 1e6]
    chosen = order[np.unique(boxes, return_index=True)[1]]
    is_central = offsets[chosen] < 0.25
    if is_central.mean() > 0.5:  # The others would crowd the outline.
        chosen = chosen[is_central]
    triangle = triangle[chosen]
    points = points[chosen]
    for name in filter(is_direction, skin.data.array_names):
        # One corner gives the direction, since opposite signs would cancel in a mean.
        at = triangle if name in skin.data.cell_data else skin.triangles[triangle, 0]
        half = np.asarray(skin.data[name])[at] * min(0.5 * spacing, _LONGEST) / 2 * stage.pixel
        has_fibre = half.any(axis=1)
        yield np.stack([points - half, points + half], axis=1)[has_fibre], triangle[has_fibre]
