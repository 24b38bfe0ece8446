"""What only a deck gives: constraints that speak of nodes, and loads that follow the body."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tiel.problem.loads import Load
from tiel.problem.supports import Constraint, Support

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Prescribing(Constraint):
    """Its rows have `values` other than zero, which load the body as a support's do."""

    values: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Driven(Prescribing):
    """A rigid body, of whose motion some parts are prescribed.

    rows: each weighs the displacement of the `reference` point, and then the vector of rotation.
    driver: the name of the reaction.
    """

    reference: np.ndarray
    rows: np.ndarray
    driver: str

    def __str__(self) -> str:
        return f"the rigid body {self.rigid!r}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Linked(Prescribing):
    """Linear equations among the displacements at some nodes, which lie `on` a group.

    nodes: for each, a cell of the source, and its place among that cell's second-order nodes.
    parts: sparse, with three columns for each node. They add up to the equations, and each gives
    the reaction of its name.
    pivots: the column that each row is for. is_added: a row is needed only if that is an unknown.
    For a finer mesh: `bound` has the projector on the directions in which each node is bound, and
    `cells` has a row for each cell with some of the nodes: its number, and each of those or -1.
    """

    title: str
    on: str
    nodes: np.ndarray
    parts: Mapping[str, Any]
    pivots: np.ndarray
    is_added: np.ndarray
    bound: np.ndarray
    cells: np.ndarray

    def __post_init__(self) -> None:
        """It is none of the kinds that a user gives."""

    def __str__(self) -> str:
        return self.title


@dataclass(frozen=True, kw_only=True)
class Tied(Constraint):
    """A tie, of which the deck's program would leave out what lies beyond the `tolerance`."""

    tolerance: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Between(Support):
    """It holds what lies between the nodes of different supports, and has no reaction of its own.

    hanging: how the deck's elements interpolate its nodes. Those equations are not imposed. They
    pass its forces on to the deck's nodes, and so to the supports that the deck names.
    """

    hanging: Linked


class PartOfAFace(Support):
    """Its nodes lie on faces that other supports help to hold, so they are no singular pins."""


class Following(Load):
    """At large strain, a traction that is per present area."""


class Dead(Load):
    """A pressure or a spin that keeps its size and direction, and so has no stiffness."""
