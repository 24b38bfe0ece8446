"""What an analysis keeps of its work, if derivatives are to follow."""

from typing import NamedTuple

from tiel.solvers import Solver
from tiel.system import Equilibrium, LinearEquations, System

import numpy as np


class KeptState(NamedTuple):
    """The equations of a static solve, and their solver."""

    equations: LinearEquations | Equilibrium
    solver: Solver


class KeptModes(NamedTuple):
    """The system of a symmetric eigenvalue problem, and the state that it is about, if any.

    values, vectors: those that were searched for, with any that repeat the last.
    """

    system: System
    loaded: KeptState | None
    values: np.ndarray
    vectors: np.ndarray
