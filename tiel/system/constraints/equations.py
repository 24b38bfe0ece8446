"""Linear equations among the unknowns, C u = g, and their elimination.

They concern faces alone, so every rank holds them all and does the same work.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tiel.runtime.errors import InputError, position

import numpy as np
from scipy import linalg, sparse

_ROUND_OFF = 1e-9
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class Equations:
    """Those of one support or constraint. Columns are the unknowns of all ranks.

    parts: they add up to C, and each gives the reaction of its name.
    pivots: the unknown that each row would best be solved for. points: where that one is.
    tilt: the doubt in a row's direction, as an angle. gap: that in its place, over the body's size.
    binds: if not, rows are only checked against the others.
    """

    title: str
    parts: Mapping[str, sparse.csr_array]
    pivots: np.ndarray
    points: np.ndarray
    values: np.ndarray | float = 0.0
    tilt: np.ndarray | float = 0.0
    gap: float = 0.0
    binds: bool = True

    @property
    def matrix(self) -> sparse.csr_array:
        first, *others = self.parts.values()
        return sparse.csr_array(sum(others, first))


@dataclass
class _Solved:
    """An unknown, as a constant plus a sum over those that were free at its turn."""

    turn: int
    weights: dict[int, float]
    constant: float
    sources: frozenset[str]


@dataclass
class Elimination:
    """Gauss's, row by row. `used` has, for each set of equations, its rows and their pivots.

    size: that of the prescribed displacements. diameter: the body's.
    """

    size: float
    diameter: float
    solved: dict[int, _Solved] = field(default_factory=dict)
    used: list[tuple[list[int], list[int]]] = field(default_factory=list)

    def fix(self, unknown: int, value: float, title: str) -> None:
        self.solved[unknown] = _Solved(len(self.solved), {}, value, frozenset([title]))

    def add(self, equations: Equations) -> None:
        """Rows that repeat earlier ones are dropped, and those that contradict them refused."""
        C, count = equations.matrix, len(equations.pivots)
        values, tilts = (np.broadcast_to(x, count) for x in (equations.values, equations.tilt))
        rows, pivots = list[int](), list[int]()
        self.used.append((rows, pivots))
        for row, preferred in enumerate(equations.pivots.tolist()):
            span = slice(C.indptr[row], C.indptr[row + 1])
            weights = dict(zip(C.indices[span].tolist(), C.data[span].tolist(), strict=True))
            constant, sources = self._reduce(weights, values[row])
            slack = max(tilts[row], _ROUND_OFF)
            if np.linalg.norm(list(weights.values())) <= slack:
                if abs(constant) > max(2 * slack, 1e-6) * self.size + 1e-15 * self.diameter:
                    others = " and ".join(sorted(sources - {equations.title})) or "itself"
                    raise InputError(
                        f"{equations.title} contradicts {others} at "
                        f"{position(equations.points[row], self.diameter)}. "
                        "Make them agree there, or drop one."
                    )
            elif equations.binds:
                largest = max(weights, key=lambda unknown: abs(weights[unknown]))
                is_sound = abs(weights.get(preferred, 0)) > 0.1 * abs(weights[largest])
                own = weights.pop(pivot := preferred if is_sound else largest)
                others_of = {j: -w / own for j, w in weights.items() if abs(w) > _NEGLIGIBLE}
                sources |= {equations.title}
                self.solved[pivot] = _Solved(len(self.solved), others_of, constant / own, sources)
                rows.append(row)
                pivots.append(pivot)

    def finish(self) -> None:
        """Leave only free unknowns in each sum."""
        for solved in reversed(self.solved.values()):
            solved.constant = -self._reduce(solved.weights, -solved.constant)[0]
            solved.weights = {j: w for j, w in solved.weights.items() if abs(w) > _NEGLIGIBLE}

    def _reduce(self, weights: dict[int, float], constant: float) -> tuple[float, frozenset[str]]:
        """Put the solved unknowns' sums in their places, in Σ weights × u = constant."""
        solved, sources = self.solved, frozenset[str]()
        waiting = [(solved[j].turn, j) for j in weights if j in solved]
        heapq.heapify(waiting)
        while waiting:
            _, unknown = heapq.heappop(waiting)
            weight, known = weights.pop(unknown), solved[unknown]
            constant -= weight * known.constant
            sources |= known.sources
            for j, w in known.weights.items():
                if j not in weights and j in solved:
                    heapq.heappush(waiting, (solved[j].turn, j))
                weights[j] = weights.get(j, 0.0) + weight * w
        return constant, sources


def rows_of(weights: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """A matrix with the same number of entries in each row."""
    weights, columns = np.broadcast_arrays(weights, columns)
    rows = np.arange(len(weights)).repeat(weights.shape[1])
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(weights), width))


def unknowns_in(sets: Sequence[Equations]) -> np.ndarray:
    return np.unique(np.concatenate([part.indices for x in sets for part in x.parts.values()]))


def independent_rows(matrix: np.ndarray) -> np.ndarray:
    """As many as its rank, and as far from dependent as can be."""
    if matrix.size == 0:
        return np.empty(0, dtype=int)
    R, order = linalg.qr(matrix.T, mode="r", pivoting=True)
    return np.asarray(order[: np.count_nonzero(np.abs(np.diag(R)) > 1e-9 * abs(R[0, 0]))])
