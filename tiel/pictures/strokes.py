"""Short strokes that show the fibres, spread evenly over what is seen of the body."""

from collections.abc import Iterator

from tiel.pictures.fields import is_direction
from tiel.pictures.skin import Skin
from tiel.pictures.stage import Stage

import numpy as np

_COUNT, _TRIED = 110, 20_000
_LEAST_SPACING, _LONGEST = 30, 36  # in pixels


def strokes(skin: Skin, x: np.ndarray, stage: Stage) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each kind of fibre, their ends and their triangles. The skin's points are at x.

    Of many points strewn over it, each box of a lattice keeps one that is central and in front.
    """
    corners, random = x[skin.triangles], np.random.default_rng(0)
    seen = stage.on_screen(corners)
    (a, b), (c, d) = (seen[:, 1] - seen[:, 0]).T, (seen[:, 2] - seen[:, 0]).T
    reach = np.array([stage.width, stage.height]) / 2
    is_framed = ((seen.min(axis=1) < reach) & (seen.max(axis=1) > -reach)).all(axis=1)
    areas = abs(a * d - b * c) / 2 * is_framed + 1e-30
    covered = min(areas.sum() / (1 if skin.is_flat else 2), stage.width * stage.height)
    spacing = max(np.sqrt(covered / _COUNT), _LEAST_SPACING)

    triangle = random.choice(len(areas), _TRIED, p=areas / areas.sum())
    points = np.vecdot(random.dirichlet([1, 1, 1], (_TRIED, 1)), corners[triangle].mT)
    places, nearness = stage.on_screen(points) / spacing, points @ stage.axes[2] / stage.pixel
    offsets = np.linalg.norm(places - places.round(), axis=1)
    order = np.argsort(offsets - 0.3 * nearness / spacing)
    chosen = order[np.unique(places[order].round() @ [1, 1e6], return_index=True)[1]]
    if (is_central := offsets[chosen] < 0.25).mean() > 0.5:  # the others crowd the rim
        chosen = chosen[is_central]
    triangle, points = triangle[chosen], points[chosen]
    for name in filter(is_direction, skin.data.array_names):
        # One corner's, since a mean could cancel.
        at = triangle if name in skin.data.cell_data else skin.triangles[triangle, 0]
        half = np.asarray(skin.data[name])[at] * min(0.5 * spacing, _LONGEST) / 2 * stage.pixel
        has = half.any(axis=1)
        yield np.stack([points - half, points + half], axis=1)[has], triangle[has]
