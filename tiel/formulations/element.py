"""A formulation as it is chosen, before there is a mesh or a material."""

from collections.abc import Callable
from dataclasses import dataclass

from tiel.formulations.base import Formulation
from tiel.formulations.solid import Solid
from tiel.mechanics import Setting


@dataclass(frozen=True)
class Element:
    """`solid` writes the body's term for a problem. `cell` is the type that studies mesh with."""

    name: str
    degree: int
    solid: Callable[[Setting], Solid]
    cell: str = Formulation.cell
    has_own_energy: bool = False  # whether it is a user's, and serves at large strain
