"""The constants of a periodic cell, from its mean strain under each unit stress."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

from tiel.analyses.kappa import FrozenKappa, adapt_kappa, checked_kappa, solve_linear_with
from tiel.analyses.request import Request
from tiel.formulations import CUBIC, Snapshot
from tiel.materials import (
    engineering_constants,
    format_material_table,
    nearest_isotropy,
    stiffness_of,
    with_rigid_modes,
)
from tiel.problem import InhomogeneousConstraint, Problem, may_go_slack
from tiel.results import CellSolution, Solution, SolutionMaker, with_findings
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import Solver, TwoLevelSolver
from tiel.system import Cell, LinearEquations, System

import numpy as np

# Compliances, over that of the softest shear. An infinite modulus leaves a thousandth of the first.
_RIGID = 1e-10
_LOOSE = 1e9
_TAUT = Diagnostic(
    "fibres-taken-taut",
    "fibres that could go slack are taken as taut, so the constants hold only while they are.",
)
_PERIODIC = Diagnostic(
    "constraint-left-out", "a cell repeats by itself, so its periodic constraints were left out."
)
_FALLS_APART = (
    "the cell cannot carry every stress, as its parts do not hold together from side to side. "
    "Join them, or fill the gaps with a soft material."
)


def homogenise(problem: Problem, request: Request) -> Solution:
    """Find the effective constants of the mesh, taken as one period of a material. Collective."""
    _require_a_cell(problem)
    timings: dict[str, float] = {}
    solver = Solver("direct", request.petsc_options)
    with stage("assembling", timings):
        cell = Cell(problem, request.formulation)
        response = _Response(cell, solver, request.kappa)
    solution = _found(problem, response, timings)

    def correct() -> Solution:
        cubic = _CubicResponse(Cell(problem, CUBIC), response, request.accuracy)
        return _found(problem, cubic, {})

    return request.with_error_bars(solution, homogenise, cell.system.matrix, correct, solves=6)


def _found(problem: Problem, response: "_Response", timings: dict[str, float]) -> CellSolution:
    cell = response.cell
    system = cell.system
    warnings = warn(system.warnings() + _left_out(problem))
    with stage("solving", timings):
        S, least = _compliance(response.in_principal_stresses(), system)
        units = [response.to(stress) for stress in np.eye(6)]
    maker = SolutionMaker(system)
    has_expansion = all(section.expansion is not None for section in problem.sections)
    shapes: list[Solution] = []
    expansions = []
    for k, unit in enumerate(units):
        system.solid.restore(unit.snapshot)
        shapes.append(maker.shape(cell.volume * S[k, k] / 2))
        if has_expansion:
            expansions.append(cell.work_on_expansion())
    expansion = np.array(expansions) if has_expansion else None
    cell.place(np.zeros_like(system.matrix.b))
    warnings += warn([*dict.fromkeys(response.warnings), *response.solver.unused_options()])
    axis, distance = nearest_isotropy(S)
    return with_findings(
        CellSolution,
        replace(maker.shape(0), problem=problem, warnings=warnings, timings=timings),
        shapes,
        compliance=S,
        stiffness=stiffness_of(S, least),
        constants=engineering_constants(S),
        expansion=expansion,
        transverse_isotropy={"axis": axis, "distance": distance},
        material_table=format_material_table(S, axis, _density(cell), expansion),
    )


@dataclass(frozen=True)
class _Answer:
    strain: np.ndarray
    snapshot: Snapshot
    has_usual_kappa: bool
    x: np.ndarray  # the solution of the scaled system


class _Response:
    """A cell's response to any mean stress. κ is adapted to each one apart. Collective."""

    def __init__(self, cell: Cell, solver: Solver, frozen: FrozenKappa) -> None:
        self._frozen = checked_kappa(cell.system.solid, frozen)
        self.cell = cell
        self.solver = solver
        self._equations = LinearEquations(cell.system)
        solver.set_system(self._equations.assemble(), replace(cell.system.hints, is_tangent=True))
        self.warnings: list[Diagnostic] = []

    def to(self, stress: np.ndarray) -> _Answer:
        cell = self.cell
        solid = cell.system.solid
        self.take_usual_kappa()
        x = stress @ self.to_unit_stresses
        strain = cell.place(x)

        def solve() -> None:
            nonlocal strain, x
            answer = self.solver.solve(cell.loaded_by(stress))
            self.warnings += answer.warnings
            x = answer.x
            strain = cell.place(x)

        solve_with = partial(solve_linear_with, self._equations, self.solver, solve)
        warnings = adapt_kappa(solid, solve_with, self._frozen)
        self.warnings += warnings
        is_usual = self._frozen is None and not solid.is_kappa_raised
        return _Answer(strain, solid.save(), is_usual, x)

    def take_usual_kappa(self) -> None:
        solid = self.cell.system.solid
        if self._frozen is not None or solid.is_kappa_raised:
            solid.set_kappa({})
            self._equations.assemble()
            self.solver.matrix_changed()

    def in_principal_stresses(self) -> np.ndarray:
        """Return the compliance, from the stresses that part its stiff responses from its soft."""
        usual = np.array([self.cell.place(x) for x in self.to_unit_stresses])
        _, stresses = np.linalg.eigh(usual + usual.T)
        answers = [self.to(stress) for stress in stresses.T]
        if all(answer.has_usual_kappa for answer in answers):
            return usual
        # Of two entries that should agree, the stiffer response has the smaller error.
        found = np.triu(np.array([answer.strain for answer in answers]) @ stresses)
        return stresses @ (found + np.triu(found, 1).T) @ stresses.T

    @cached_property
    def to_unit_stresses(self) -> np.ndarray:
        """The six solutions with the usual κ, as rows."""
        try:
            answer = self.solver.solve(np.array([self.cell.loaded_by(x) for x in np.eye(6)]))
        except SolveError as failure:
            raise (InputError(_FALLS_APART) if failure.code == "singular" else failure) from None
        self.warnings += answer.warnings
        return answer.x


class _CubicResponse(_Response):
    """It corrects each quadratic response, with the same κ and with no matrix. Collective."""

    def __init__(self, cell: Cell, quadratic: _Response, accuracy: float) -> None:
        cell.system.is_matrix_free = True
        self.cell = cell
        self.solver = quadratic.solver
        self.warnings = []
        self._quadratic = quadratic
        self._iterative = TwoLevelSolver(quadratic.solver, accuracy)

    def to(self, stress: np.ndarray) -> _Answer:
        x = stress @ self.to_unit_stresses
        answer = self._quadratic.to(stress)
        solid = self.cell.system.solid
        solid.set_kappa(answer.snapshot.kappa)
        if not answer.has_usual_kappa:
            self._assemble()
            x = self._corrected(answer.x, stress)
        strain = self.cell.place(x)
        return _Answer(strain, solid.save(), answer.has_usual_kappa, x)

    @cached_property
    def to_unit_stresses(self) -> np.ndarray:
        self._quadratic.take_usual_kappa()
        self._assemble()
        return np.array(list(map(self._corrected, self._quadratic.to_unit_stresses, np.eye(6))))

    def _assemble(self) -> None:
        system = self.cell.system
        self._iterative.set_system(LinearEquations(system).assemble(), system.hints)

    def _corrected(self, quadratic: np.ndarray, stress: np.ndarray) -> np.ndarray:
        start = self._iterative.interpolated(self.solver.system.fields(quadratic))
        residual = self.cell.loaded_by(stress) - self.cell.system.matrix.apply(start)
        return np.asarray(start + self._iterative.solve(residual).x)


def _left_out(problem: Problem) -> list[Diagnostic]:
    warnings = []
    if any(map(may_go_slack, problem.sections)):
        warnings.append(_TAUT)
    if any(constraint.periodic for constraint in problem.constraints):
        warnings.append(_PERIODIC)
    return warnings


def _density(cell: Cell) -> float | None:
    system = cell.system
    densities = [section.density for section in system.problem.sections]
    if None in densities:
        return None
    return integrate(system.composition.per_section(densities) * system.m.dx) / cell.volume


def _require_a_cell(problem: Problem) -> None:
    if problem.model in ("plane_stress", "axisymmetric"):
        raise InputError(
            f"a 2D cell is the section of a prism, so its model cannot be {problem.model}. "
            'Use model = "generalised_plane_strain", or a 3D cell.'
        )
    if problem.sheets:
        raise InputError(f"a cell cannot have sheets. Mesh {problem.sheets[0]} as a thin layer.")
    binding = (x for x in problem.constraints if x.angle or isinstance(x, InhomogeneousConstraint))
    parts = [*problem.supports, *problem.loads, *problem.cavities, *problem.contacts, *binding]
    if parts:
        raise InputError(f"a cell repeats, and tiel loads it by itself. Leave out {parts[0]}.")


def _compliance(strains: np.ndarray, system: System) -> tuple[np.ndarray, float]:
    """The symmetric compliance, and the least one that does not count as rigid."""
    laws = system.composition.laws
    S = (strains + strains.T) / 2
    if abs(S).max() * min(law.softest for law in laws) > _LOOSE:
        raise InputError(_FALLS_APART)
    least = max((_RIGID / law.shear for law in laws if law.has_a_rigid_mode), default=0.0)
    if np.linalg.eigvalsh(S)[0] < -1e-6 * abs(S).max():
        raise SolveError(
            f"{system.name} gives some strain of the cell a negative energy. Use robust."
        )
    return with_rigid_modes(S, least), least
