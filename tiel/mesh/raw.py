"""A mesh as plain arrays on one rank, before DOLFINx shares it out."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class RawMesh:
    """Cells list their nodes in Basix's order, as rows of `points`.

    A group maps a dimension to its members: cell numbers for the mesh's own dimension, and rows of
    vertices for a lower one.
    """

    cell_type: str
    degree: int
    points: np.ndarray
    cells: np.ndarray
    groups: dict[str, dict[int, np.ndarray]] = field(default_factory=dict)
