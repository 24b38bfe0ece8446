"""A support, a constraint or a load, as a picture needs it."""

from typing import NamedTuple

import numpy as np


class Mark(NamedTuple):
    """on: by point of the result file, whether it acts there. Nothing, if it acts in a volume.

    held: the axes along which a support holds, with 3 for the normal.
    forces: of a load, rows of a place and the force on it.
    """

    label: str
    on: np.ndarray
    held: tuple[int, ...] = ()
    forces: np.ndarray = np.empty((0, 6))
