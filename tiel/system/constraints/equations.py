"""Linear equations among degrees of freedom, C u = g, and their sparse Gaussian elimination.

They concern only faces, so they are few. Every rank holds them all, and does the same work.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tiel.problem import Varying
from tiel.runtime.errors import InputError, position

import numpy as np
from scipy import linalg, sparse

_ROUND_OFF = 1e-9  # a reduced row with a smaller norm is zero
_NEGLIGIBLE = 1e-13  # a smaller weight is dropped


@dataclass(frozen=True)
class Equations:
    """The equations of one support or constraint. Columns are global degrees of freedom.

    title: its name in messages.
    parts: matrices that add up to C. Each gives the reaction of its name.
    pivots: the degree of freedom that each row would best be solved for.
    points: the position of each pivot.
    values: g.
    tilt: the uncertainty in each row's direction, as an angle.
    gap: the uncertainty in the rows' positions, over the body's diameter.
    binds: if not, the rows are only checked against the others.
    source: the support or the constraint whose amplitude multiplies g.
    """

    title: str
    parts: Mapping[str, sparse.csr_array]
    pivots: np.ndarray
    points: np.ndarray
    values: np.ndarray | float = 0.0
    tilt: np.ndarray | float = 0.0
    gap: float = 0.0
    binds: bool = True
    source: Varying | None = None

    @property
    def matrix(self) -> sparse.csr_array:
        first, *others = self.parts.values()
        return sparse.csr_array(sum(others, first))


@dataclass
class _Dependent:
    """An eliminated degree of freedom: a constant, plus a weighted sum of those still free then."""

    order: int  # of its elimination
    weights: dict[int, float]
    constant: float
    sources: frozenset[str]  # the titles of the equations that it rests on


@dataclass
class Elimination:
    """Sparse Gaussian elimination of the constraints C u = g, one row at a time.

    displacement_size, diameter: the scales against which a contradiction is judged.
    dependents: the eliminated degrees of freedom.
    used: for each set of equations, the rows that were not redundant, and their pivots.
    """

    displacement_size: float
    diameter: float
    dependents: dict[int, _Dependent] = field(default_factory=dict)
    used: list[tuple[list[int], list[int]]] = field(default_factory=list)

    def fix(self, dof: int, value: float, title: str) -> None:
        """Add a Dirichlet condition."""
        self.dependents[dof] = _Dependent(len(self.dependents), {}, value, frozenset([title]))

    def add(self, equations: Equations) -> None:
        """Eliminate with each row. Drop one that repeats earlier rows, and refuse a conflict."""
        C = equations.matrix
        values = np.broadcast_to(equations.values, len(equations.pivots))
        tilts = np.broadcast_to(equations.tilt, len(equations.pivots))
        rows = []
        pivots = []
        for row, preferred in enumerate(equations.pivots.tolist()):
            span = slice(C.indptr[row], C.indptr[row + 1])
            weights = dict(zip(C.indices[span].tolist(), C.data[span].tolist(), strict=True))
            constant, sources = self._substitute(weights, values[row])
            tolerance = max(tilts[row], _ROUND_OFF)
            if np.linalg.norm(list(weights.values())) <= tolerance:
                allowed = max(2 * tolerance, 1e-6) * self.displacement_size + 1e-15 * self.diameter
                if abs(constant) > allowed:
                    others = " and ".join(sorted(sources - {equations.title})) or "itself"
                    raise InputError(
                        f"{equations.title} contradicts {others} at "
                        f"{position(equations.points[row], self.diameter)}. "
                        "Make them agree there, or drop one."
                    )
            elif equations.binds:
                pivot = _choose_pivot(weights, preferred)
                own = weights.pop(pivot)
                self.dependents[pivot] = _Dependent(
                    order=len(self.dependents),
                    weights={j: -w / own for j, w in weights.items() if abs(w) > _NEGLIGIBLE},
                    constant=constant / own,
                    sources=sources | {equations.title},
                )
                rows.append(row)
                pivots.append(pivot)
        self.used.append((rows, pivots))

    def back_substitute(self) -> None:
        """Leave only free degrees of freedom in each sum."""
        for dependent in reversed(self.dependents.values()):
            dependent.constant = -self._substitute(dependent.weights, -dependent.constant)[0]
            dependent.weights = {j: w for j, w in dependent.weights.items() if abs(w) > _NEGLIGIBLE}

    def _substitute(
        self, weights: dict[int, float], constant: float
    ) -> tuple[float, frozenset[str]]:
        """Replace the dependents in the equation Σ weights × u = constant by their sums.

        The weights change in place. Return the new constant, and the titles that were used.
        """
        dependents = self.dependents
        sources = frozenset[str]()
        waiting = [(dependents[j].order, j) for j in weights if j in dependents]
        heapq.heapify(waiting)
        while waiting:
            _, dof = heapq.heappop(waiting)
            weight = weights.pop(dof)
            dependent = dependents[dof]
            constant -= weight * dependent.constant
            sources |= dependent.sources
            for j, w in dependent.weights.items():
                if j not in weights and j in dependents:
                    heapq.heappush(waiting, (dependents[j].order, j))
                weights[j] = weights.get(j, 0.0) + weight * w
        return constant, sources


def _choose_pivot(weights: dict[int, float], preferred: int) -> int:
    """Take the preferred pivot, unless its weight is under a tenth of the largest."""
    largest = max(weights, key=lambda dof: abs(weights[dof]))
    return preferred if abs(weights.get(preferred, 0)) > 0.1 * abs(weights[largest]) else largest


def sparse_rows(weights: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """Build a sparse matrix that has the same number of entries in each row."""
    weights, columns = np.broadcast_arrays(weights, columns)
    rows = np.arange(len(weights)).repeat(weights.shape[1])
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(weights), width))


def dofs_in(sets: Sequence[Equations]) -> np.ndarray:
    """Return the degrees of freedom that appear in any of the equations, in rising order."""
    parts = [part for equations in sets for part in equations.parts.values()]
    return np.unique(np.concatenate([part.indices for part in parts]))


def independent_rows(matrix: np.ndarray) -> np.ndarray:
    """Choose a well-conditioned basis among the rows, by QR with pivoting."""
    if matrix.size == 0:
        return np.empty(0, dtype=int)
    R, order = linalg.qr(matrix.T, mode="r", pivoting=True)
    return np.asarray(order[: np.count_nonzero(np.abs(np.diag(R)) > 1e-9 * abs(R[0, 0]))])
