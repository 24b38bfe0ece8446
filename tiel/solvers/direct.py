"""Sparse factorisation by MUMPS, refined until the answer stops changing."""

from tiel.errors import SolveError
from tiel.solvers.system import System

import numpy as np
from petsc4py import PETSc

_WANTS_ROOM = {-8, -9, -14, -15, -17, -20}
_OUT_OF_MEMORY = {-5, -7, -13, -19}
_EXTRA_ROOM_PERCENT = (30, 150, 600, 2400)


class DirectSolver:
    """Keeps the ordering and the symbolic factorisation from one solve to the next."""

    kind = "direct"

    def __init__(self, system: System) -> None:
        self._system = system
        self.reservations: list[str] = []
        self._merged = PETSc.Mat()
        self._factor: PETSc.PC | None = None

    def solve(self, b: np.ndarray) -> tuple[np.ndarray, int]:
        """The solution, and the number of iterations."""
        system, factor = self._system, self._factor
        assert factor is not None
        x = np.zeros_like(b)
        change = np.inf
        for _ in range(8):
            step = np.zeros_like(x)
            factor.apply(system.vector(b - system.apply(x)), system.vector(step))
            x += step
            previous, change = change, system.norm(system.split(step)[0]) / (system.norm(x) or 1)
            if change < 1e-9 or not change < previous / 4:
                break
        self.reservations = _judge_round_off(change)
        return x, 1

    def prepare(self) -> None:
        """Factorise the system as it now stands."""
        system = self._system
        matrix = self._matrix()
        symmetric = system.is_symmetric()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        method = "cholesky" if symmetric else "lu"
        for room in _EXTRA_ROOM_PERCENT:
            if self._factor is None or self._factor.getType() != method:
                self._factor = _mumps(matrix, method, room)
            factor = self._factor
            factor.setUp()
            status = factor.getFactorMatrix().getMumpsInfog(1)
            if status >= 0:
                break
            factor.destroy()
            self._factor = None
            if status not in _WANTS_ROOM:
                break
        if status < 0:
            raise SolveError(_why_failed(status))
        if symmetric:
            surplus = factor.getFactorMatrix().getMumpsInfog(12) - system.expected_negative_modes()
            if surplus > 0:
                raise SolveError(
                    f"the stiffness is indefinite: {surplus} mode(s) have negative energy, so this "
                    "formulation has no meaningful answer for this material and mesh. Use robust."
                )

    def _matrix(self) -> PETSc.Mat:
        blocks, fields = self._system.blocks, range(len(self._system.spaces))
        if len(fields) == 1:
            return blocks[0, 0]
        rows = [[blocks.get((i, j)) for j in fields] for i in fields]
        nest = PETSc.Mat().createNest(rows, comm=self._system.comm)
        nest.convert("aij", self._merged)
        nest.destroy()
        return self._merged


def _mumps(matrix: PETSc.Mat, method: str, room: int) -> PETSc.PC:
    factor = PETSc.PC().create(matrix.comm)
    factor.setOperators(matrix)
    factor.setType(method)
    factor.setFactorSolverType("mumps")
    factor.setFactorSetUpSolverType()
    mumps = factor.getFactorMatrix()
    mumps.setMumpsIcntl(13, 1)  # no ScaLAPACK on the root front, which would not count its pivots
    mumps.setMumpsIcntl(14, room)
    return factor


def _why_failed(status: int) -> str:
    if status in (-6, -10):
        return (
            "the stiffness is singular: some motion costs no energy. "
            "Check the supports, and the formulation's quadrature."
        )
    if status in _WANTS_ROOM | _OUT_OF_MEMORY:
        return f"the factorisation ran out of memory (MUMPS error {status}). Use a coarser mesh."
    return f"the factorisation failed with MUMPS error {status}."


def _judge_round_off(change: float) -> list[str]:
    """What refinement cannot settle is the size of the error from round-off."""
    cause = (
        "the system is nearly singular. Very stiff fibres need a mixed formulation, as robust is."
    )
    if not change < 1e-3:
        raise SolveError(f"round-off spoils the answer: {cause}")
    return [f"round-off leaves a relative error of about {change:.0e}: {cause}"] * (change > 1e-4)
