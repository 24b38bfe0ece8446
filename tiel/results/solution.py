"""The answer to a problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from tiel.accuracy import Estimate, Singular, singular_places
from tiel.discrete import Foundation
from tiel.mechanics import over_the_body
from tiel.mesh import body_of, sampled
from tiel.problem import Problem, has_fibre
from tiel.results.probes import locate_probe
from tiel.results.recovery import Recovery, State
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate

import numpy as np
import ufl
from dolfinx import fem

_ROUGH = 0.01  # the error of a cell, over its own answer


class Readout:
    """What stresses are read from. They and the error are found when they are first needed."""

    def __init__(
        self,
        discrete: Foundation,
        recover: Callable[[], Recovery],
        estimate: Callable[[], Estimate | None],
        is_large: bool,
    ) -> None:
        self.m, self.name, self.degree = discrete.m, discrete.name, discrete.scheme.degree
        self._problem = discrete.problem
        self.shortfall = ""  # why refining stopped before it met its tolerance
        self.section_of_cell = discrete.composition.section_of_cell
        self._recover, self._estimate, self.is_large = recover, estimate, is_large
        self._sections_with_fibre = np.array(list(map(has_fibre, discrete.problem.sections)))
        self._families = np.array([len(section.families) for section in discrete.problem.sections])

    @cached_property
    def recovery(self) -> Recovery:
        return self._recover()

    @cached_property
    def estimate(self) -> Estimate | None:
        return self._estimate()

    @cached_property
    def singular(self) -> Singular:
        return singular_places(self._problem, self.m)

    def causes_of_peaks(self) -> np.ndarray:
        """By own cell. A singular place that nothing excites leaves the answer smooth."""
        is_rough = True if self.estimate is None else self.estimate.local > _ROUGH
        return np.asarray(self.singular.nearby * is_rough)

    def local_errors(self) -> np.ndarray:
        """By own cell, over its own answer. Zero without an estimate."""
        cells = body_of(self._problem.mesh).own_cells
        return np.zeros(len(cells)) if self.estimate is None else self.estimate.local

    def has_fibre(self, cells: np.ndarray) -> np.ndarray:
        return self._sections_with_fibre[self.section_of_cell[cells]]

    def family_count(self, cells: np.ndarray) -> np.ndarray:
        return self._families[self.section_of_cell[cells]]

    def stretch(self, state: State, cells: np.ndarray) -> np.ndarray:
        """Of the fibre, or else of the first family, by cell and point."""
        stretch = np.where(self.has_fibre(cells)[:, None], state.stretches[..., 0], np.nan)
        if state.families:
            has_family = self.family_count(cells)[:, None] > 0
            stretch = np.where(np.isnan(stretch) & has_family, state.stretches[..., 1], stretch)
        return stretch


@dataclass(frozen=True, eq=False)
class Solution:
    """Methods are collective, and give every rank the same value.

    fields: a DOLFINx function for each field of the formulation, by name.
    dofs: the number of unknowns, multipliers and supported ones included.
    energy: the strain energy, per unit thickness in a plane model.
    load, reactions: the total force of the loads, and of each support, on the body.
    solver: the `kind` that gave the answer, its `iterations`, and those of `newton`, if any.
    warnings: the reservations that were issued as `TielWarning`.
    timings: the seconds that each stage took.
    axial_strain, axial_force: ε_zz and the total of σ_zz, in generalised plane strain.
    factor: the part of the load that acts.

    At large strain a point is named by its place at rest, the strain is Green's, and the stress is
    Cauchy's.
    """

    problem: Problem
    fields: dict[str, fem.Function]
    dofs: int
    energy: float
    load: np.ndarray
    reactions: dict[str, np.ndarray]
    solver: dict[str, Any]
    warnings: Sequence[str]
    timings: dict[str, float]
    axial_strain: float | None
    axial_force: float | None
    _readout: Readout = field(repr=False)
    factor: float = 1.0
    _earlier: Sequence["Solution"] = field(default=(), repr=False)
    _coarser: Sequence["Solution"] | None = field(default=None, repr=False)

    @property
    def refinement(self) -> list["Solution"]:
        """With a tolerance, the solution on each mesh. The last is this one."""
        return [] if self._coarser is None else [*self._coarser, self]

    @property
    def history(self) -> list["Solution"]:
        """The solution at each step that was kept. The last is this one."""
        return [*self._earlier, self]

    @property
    def error(self) -> dict[str, float | None]:
        """The `estimate` of the relative error in the energy norm. Only robust has one."""
        found = self._readout.estimate
        return {"estimate": None if found is None else found.total}

    @property
    def displacement(self) -> fem.Function:
        return next(iter(self.fields.values()))

    def displacement_at(self, point: Sequence[float]) -> np.ndarray:
        return self._read(point, lambda cell, X: sampled(self.displacement, cell, X))

    def strain_at(self, point: Sequence[float]) -> np.ndarray:
        """The 3 × 3 strain."""
        return self._read_state(point, lambda state: state.strain)

    def stress_at(self, point: Sequence[float]) -> np.ndarray:
        """The 3 × 3 stress."""
        return self._read_state(point, lambda state: state.stress)

    def fibre_stress_at(self, point: Sequence[float]) -> float:
        """a·σa, or NaN in a section that has no fibre."""
        has_fibre = self._read(point, lambda cell, _: self._readout.has_fibre(cell)[:, None])
        along = self._read_state(point, lambda state: state.fibre_stress)
        return float(along) if has_fibre else np.nan

    def fibre_stretch_at(self, point: Sequence[float]) -> float:
        """The length of the fibre, or else of the first family, over that at rest. NaN if none."""
        recovery, readout = self._readout.recovery, self._readout
        return float(self._read(point, lambda cell, X: readout.stretch(recovery.at(cell, X), cell)))

    def family_tensions_at(self, point: Sequence[float]) -> list[float]:
        """For each family of the section there, its part of the stress along it."""
        count = self._read(point, lambda cell, _: self._readout.family_count(cell)[:, None])
        return [
            float(self._read_state(point, partial(lambda n, state: state.families[n][1], n)))
            for n in range(count)
        ]

    def h1_error(self, exact: ufl.core.expr.Expr) -> float:
        """The relative error in the full H¹ norm, against a displacement in UFL; NaN if it is 0."""
        domain = self.problem.mesh.domain
        if any(x != domain.ufl_domain() for x in ufl.domain.extract_domains(exact)):
            raise InputError(
                "the exact displacement is on another mesh than the solution, as after refining. "
                "Write it on solution.problem.mesh.domain."
            )
        dx = ufl.dx(domain, degree=2 * self._readout.degree + 2)

        def norm(w: ufl.core.expr.Expr) -> float:
            square = (ufl.inner(w, w) + ufl.inner(ufl.grad(w), ufl.grad(w))) * dx
            return math.sqrt(integrate(over_the_body(square, self._readout.m)))

        size = norm(exact)
        return norm(self.displacement - exact) / size if size else math.nan

    def _read_state(
        self, point: Sequence[float], pick: Callable[[State], np.ndarray]
    ) -> np.ndarray:
        recovery = self._readout.recovery
        return self._read(point, lambda cell, X: pick(recovery.at(cell, X)))

    def _read(
        self, point: Sequence[float], sample: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        where = locate_probe(self.problem.mesh, point)
        mine = [sample(where.cells, where.X)[0, 0]] if len(where.cells) else []
        (value,) = (x for found in self.problem.mesh.comm.allgather(mine) for x in found)
        return np.asarray(value)


def readout_of(solution: Solution) -> Readout:
    return solution._readout  # noqa: SLF001, as a public member would be a promise to users
