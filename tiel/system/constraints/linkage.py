"""Equations on a distributed space: the map that they make, and the forces that they exert."""

from collections.abc import Sequence
from functools import cached_property

from tiel.mesh import Body
from tiel.runtime import parallel
from tiel.solvers import ConstraintMap
from tiel.system.constraints.equations import Elimination, Equations, unknowns_in

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu


class Linkage:
    """The equations on top of the unknowns that are `fixed`. Collective.

    holders: for each own unknown, the support in `titles` that fixes it.
    moved: the size of the displacement so far. If it is inf, no contradiction is refused.
    """

    def __init__(
        self,
        sets: Sequence[Equations],
        fixed: ConstraintMap,
        holders: np.ndarray,
        titles: Sequence[str],
        body: Body,
        space: fem.FunctionSpace,
        moved: float,
    ) -> None:
        self._sets, self._comm, self._block = sets, body.comm, space.dofmap.bs
        self._first = space.dofmap.index_map.local_range[0] * self._block
        self._size, self._unknowns = len(fixed.bound), unknowns_in(sets)
        size = max(
            moved,
            parallel.largest(body.comm, np.abs(fixed.offset)),
            *(np.abs(equations.values).max(initial=0) for equations in sets),
        )
        self._elimination = elimination = Elimination(size, body.diameter)
        is_fixed = self._collected(fixed.bound)
        for unknown, value, holder in zip(
            self._unknowns[is_fixed].tolist(),
            self._collected(fixed.offset)[is_fixed],
            self._collected(holders)[is_fixed],
            strict=True,
        ):
            elimination.fix(unknown, value, titles[holder])
        for equations in sets:
            elimination.add(equations)
        elimination.finish()
        self.constraints = self._map(fixed)

    def forces(self, total: np.ndarray, count: int | None = None) -> dict[str, np.ndarray]:
        """Of the force that all constraints exert on the own unknowns, each named part's.

        An equation that repeats earlier ones carries nothing. `count` takes only the first sets.
        """
        used, total = self._elimination.used, self._collected(total)
        multipliers = np.empty(0)
        if len(self._pivots):
            multipliers = self._factors.solve(total[np.searchsorted(self._unknowns, self._pivots)])
        shares = np.split(multipliers, np.cumsum([len(rows) for rows, _ in used])[:-1])
        found: dict[str, np.ndarray] = {}
        for equations, (rows, _), share in zip(self._sets[:count], used, shares, strict=False):
            for name, part in equations.parts.items():
                own = (share @ part[rows])[self._first : self._first + self._size]
                found[name] = found.get(name, 0) + own
        return found

    @cached_property
    def _pivots(self) -> np.ndarray:
        return np.array([pivot for _, pivots in self._elimination.used for pivot in pivots], int)

    @cached_property
    def _factors(self) -> SuperLU:
        used = zip(self._sets, self._elimination.used, strict=True)
        C = sparse.vstack([equations.matrix[rows] for equations, (rows, _) in used], format="csr")
        return splu(sparse.csc_array(C[:, self._pivots].T))

    def _own(self, unknowns: np.ndarray) -> np.ndarray:
        local = unknowns - self._first
        return np.asarray(local[(local >= 0) & (local < self._size)])

    def _collected(self, own: np.ndarray) -> np.ndarray:
        return parallel.joined(self._comm, own[self._own(self._unknowns)])

    def _map(self, fixed: ConstraintMap) -> ConstraintMap:
        rows, bound, offset = (
            np.sort(self._own(self._pivots)),
            fixed.bound.copy(),
            fixed.offset.copy(),
        )
        solved = [self._elimination.solved[self._first + row] for row in rows.tolist()]
        bound[rows], offset[rows] = True, [x.constant for x in solved]
        entries = [entry for x in solved for entry in sorted(x.weights.items())]
        if not parallel.anywhere(self._comm, entries):
            return ConstraintMap(bound, offset)
        starts = np.zeros(self._size + 1, dtype=PETSc.IntType)
        starts[rows + 1] = [len(x.weights) for x in solved]
        columns = np.array([column for column, _ in entries], dtype=PETSc.IntType)
        links = PETSc.Mat().createAIJ(
            [(self._size, None)] * 2,
            bsize=self._block,
            csr=(starts.cumsum(dtype=PETSc.IntType), columns, np.array([w for _, w in entries])),
            comm=self._comm,
        )
        return ConstraintMap(bound, offset, links)
