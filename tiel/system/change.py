"""A change of all the unknowns of an equilibrium."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Change:
    """That of each field at this rank's own nodes, of the pressures, and of the load factor."""

    fields: Sequence[np.ndarray]
    pressures: np.ndarray | float = 0.0
    factor: float = 0.0

    def __add__(self, other: "Change") -> "Change":
        fields = list(map(np.add, self.fields, other.fields))
        return Change(fields, self.pressures + other.pressures, self.factor + other.factor)

    def __mul__(self, scale: float) -> "Change":
        return Change([scale * x for x in self.fields], scale * self.pressures, scale * self.factor)

    def __sub__(self, other: "Change") -> "Change":
        return self + other * -1
