"""Kinds of constraint, support and load that are not public, such as multi-point constraints."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tiel.problem.loads import Load
from tiel.problem.supports import Constraint, Support

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class InhomogeneousConstraint(Constraint):
    """Equations C u = `values`. Nonzero values load the body, as a prescribed displacement does."""

    values: np.ndarray
    amplitude: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class DrivenRigidBody(InhomogeneousConstraint):
    """A rigid body whose motion is partly prescribed.

    rows: six coefficients for each equation, of the displacement of the `reference` point and
    then of the rotation vector.
    driver: the name under which the reaction is reported.
    """

    reference: np.ndarray
    rows: np.ndarray
    driver: str

    def __str__(self) -> str:
        return f"the rigid body {self.rigid!r}"


@dataclass(frozen=True, kw_only=True, eq=False)
class MultiPointConstraint(InhomogeneousConstraint):
    """Linear equations among the displacements of some nodes (MPCs), which lie `on` a group.

    nodes: for each node, a cell in the mesh file's numbering, and the node's index among the
    second-order nodes of that cell.
    parts: sparse matrices with three columns for each node. Their sum is the matrix of the
    equations, and each gives the reaction of its name.
    pivots: for each equation, the column of its dependent degree of freedom.
    is_added: for each equation, whether it is needed only if its pivot is an unknown of the
    displacement's space, as it is for a mid-side node of a quadratic displacement.

    The last two fields serve to carry the constraint over to a refined mesh, or a cubic space.
    bound: for each node, the projector onto the directions in which it is constrained.
    cells: a row for each cell that has some of the nodes. It holds the cell's number, and then the
    index in `nodes` of each of the cell's nodes, or -1.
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
        """Skip the check that a constraint is one of the public kinds."""

    def __str__(self) -> str:
        return self.title


@dataclass(frozen=True, kw_only=True)
class TieWithTolerance(Constraint):
    """A tie that gives a warning if its faces are further apart than the `tolerance`."""

    tolerance: float


@dataclass(frozen=True, kw_only=True, eq=False)
class InterpolatedSupport(Support):
    """A support of the nodes between those of different supports. It has no reaction of its own.

    hanging: the equations that interpolate its nodes from the nodes of the mesh file. They are not
    imposed. They only pass its forces on to those nodes, and so to the supports that have names.
    """

    hanging: MultiPointConstraint


class SupportWithinFace(Support):
    """A support of nodes on faces that other supports help to hold, which is thus not singular."""


class FollowerTraction(Load):
    """A traction that, at large strain, is per unit of deformed area."""


class DeadLoad(Load):
    """A pressure or a spin that keeps its size and direction, and so adds no load stiffness."""
