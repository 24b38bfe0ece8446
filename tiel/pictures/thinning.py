"""Thinning out a surface that has too many points for a web page."""

from tiel.pictures.skin import Skin

import numpy as np


def representatives(skin: Skin, most: int) -> np.ndarray:
    """Return for each point the one that stands for it, so that at most `most` are left.

    This is vertex clustering: points merge if they lie in one box of a lattice, face the same way
    and have one material. Decimating by shape would strip a flat face of its field.
    """
    count = len(skin.points)
    representative = np.arange(count)
    # The columns are the way that a point faces, its region, and whether it is on the outline.
    kinds = np.zeros((count, 3), dtype=int)
    if not skin.is_flat:
        axis = abs(skin.normals).argmax(axis=1)
        facing = 2 * axis + (skin.normals[np.arange(len(axis)), axis] > 0)
        kinds[skin.triangles, 0] = facing[:, None]
    kinds[skin.triangles, 1] = np.asarray(skin.data["region"])[:, None]
    kinds[skin.outline[0], 2] = 1
    spacing = skin.size * np.sqrt(skin.areas.sum() / most) / 4
    while len(np.unique(representative)) > most and spacing < skin.size:
        boxes = (skin.points - skin.points.min(axis=0)) // spacing
        _, first, group = np.unique(
            np.c_[boxes, kinds], axis=0, return_index=True, return_inverse=True
        )
        representative = first[group.ravel()]
        spacing *= max(1.1, np.sqrt(len(first) / most))
    return representative
