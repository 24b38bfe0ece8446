"""The constants of a periodic cell, from its mean strain under each unit stress."""

from dataclasses import dataclass, replace

from tiel.analyses.request import Request
from tiel.analyses.review import reviewed
from tiel.formulations import Fields, Tuning
from tiel.materials import (
    engineering_constants,
    format_material_table,
    nearest_isotropy,
    stiffness_of,
    with_rigid_modes,
)
from tiel.problem import InhomogeneousConstraint, Problem, may_go_slack
from tiel.results import Solution, beside, shape_of
from tiel.runtime.diagnostics import warn
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import Answer, Solver
from tiel.system import Cell

import numpy as np
from dolfinx import fem

# Compliances, over that of the softest shear. An infinite modulus leaves a thousandth of the first.
_RIGID, _LOOSE = 1e-10, 1e9
_TAUT = "fibres that could go slack are taken as taut, so the constants hold only while they are."
_FALLS_APART = (
    "the cell cannot carry every stress, as its parts do not hold together from side to side. "
    "Join them, or fill the gaps with a soft material."
)


def homogenise(problem: Problem, request: Request) -> Solution:
    """Collective."""
    _require_a_cell(problem)
    timings, solver = dict[str, float](), Solver("direct", request.petsc_options)
    with stage("assembling", timings):
        cell = Cell(problem, request.formulation)
    doubts = cell.reservations() + [_TAUT] * any(map(may_go_slack, problem.sections))
    if any(constraint.periodic for constraint in problem.constraints):
        doubts.append("a cell repeats by itself, so its periodic constraints were left out.")
    doubts = warn(doubts)
    with stage("solving", timings):
        response = _Response(cell, solver)
        S, least = _compliance(response.in_principal_stresses(), cell)
        units = [response.to(stress) for stress in np.eye(6)]
    expansion = density = None
    if all(section.expansion is not None for section in problem.sections):
        expansion = np.array(list(map(response.work_on_expansion, units)))
    if None not in (densities := [section.density for section in problem.sections]):
        density = integrate(cell.composition.per_section(densities) * cell.m.dx) / cell.volume
    shapes = [
        shape_of(cell, x.fields, cell.volume * S[k, k] / 2, x.strain[2], x.tuning)
        for k, x in enumerate(units)
    ]
    state = shape_of(
        cell, {name: fem.Function(x.function_space) for name, x in units[0].fields.items()}, 0
    )
    doubts += warn([*dict.fromkeys(response.doubts), *solver.unused_options()])
    axis, distance = nearest_isotropy(S)
    return beside(
        replace(state, problem=problem, warnings=doubts, timings=timings),
        "homogenise",
        shapes,
        compliance=S,
        stiffness=stiffness_of(S, least),
        constants=engineering_constants(S),
        expansion=expansion,
        transverse_isotropy={"axis": axis, "distance": distance},
        material_table=format_material_table(S, axis, density, expansion),
    )


@dataclass(frozen=True)
class _State:
    strain: np.ndarray
    fields: dict[str, fem.Function]
    tuning: Tuning


class _Response:
    """Of a cell to any mean stress. The scheme tunes itself to each one apart. Collective."""

    def __init__(self, cell: Cell, solver: Solver) -> None:
        self._cell, self._solver = cell, solver
        solver.set_system(cell.system, cell.hints)
        try:
            answer = solver.solve(np.array([cell.loaded_by(stress) for stress in np.eye(6)]))
        except SolveError as failure:
            raise (InputError(_FALLS_APART) if failure.code == "singular" else failure) from None
        self._usual, self.doubts = answer, list(answer.warnings)
        self._is_tuned = False

    def to(self, stress: np.ndarray) -> _State:
        cell = self._cell
        if self._is_tuned:
            cell.scheme.tune({})
            cell.assemble()

        def fields_of(x: np.ndarray) -> Fields:
            strain, fields = cell.answer(x)
            cell.prestate.stretch_to(strain[2])
            return list(fields.values())

        def solve() -> Answer:
            self._solver.matrix_stiffened()
            return self._solver.solve(cell.loaded_by(stress))

        usual = replace(self._usual, x=stress @ self._usual.x)
        answer, tuning = reviewed(usual, cell, fields_of, cell.assemble, solve)
        self._is_tuned = bool(tuning)
        self.doubts += answer.warnings
        return _State(*cell.answer(answer.x), tuning)

    def in_principal_stresses(self) -> np.ndarray:
        """The compliance, from those stresses that set its stiff responses apart from the soft."""
        usual = np.array([self._cell.answer(x)[0] for x in self._usual.x])
        _, stresses = np.linalg.eigh(usual + usual.T)
        states = [self.to(stress) for stress in stresses.T]
        if not any(state.tuning for state in states):
            return usual
        # Of two entries that should agree, the stiffer response has the smaller error.
        found = np.triu(np.array([state.strain for state in states]) @ stresses)
        return stresses @ (found + np.triu(found, 1).T) @ stresses.T

    def work_on_expansion(self, state: _State) -> float:
        self._cell.scheme.tune(state.tuning)
        return self._cell.work_on_expansion(state.fields, state.strain)


def _require_a_cell(problem: Problem) -> None:
    if problem.model in ("plane_stress", "axisymmetric"):
        raise InputError(
            f"a 2D cell is the section of a prism, so its model cannot be {problem.model}. "
            'Use model = "generalised_plane_strain", or a 3D cell.'
        )
    binding = (x for x in problem.constraints if x.angle or isinstance(x, InhomogeneousConstraint))
    for part in (*problem.supports, *problem.loads, *binding):
        raise InputError(f"a cell repeats, and tiel loads it by itself. Leave out {part}.")


def _compliance(strains: np.ndarray, cell: Cell) -> tuple[np.ndarray, float]:
    """Also the least that is not rigid."""
    laws, S = cell.composition.laws, (strains + strains.T) / 2
    if abs(S).max() * min(law.softest for law in laws) > _LOOSE:
        raise InputError(_FALLS_APART)
    least = max((_RIGID / law.shear for law in laws if law.has_a_rigid_mode), default=0.0)
    if np.linalg.eigvalsh(S)[0] < -1e-6 * abs(S).max():
        raise SolveError(
            f"{cell.name} gives some strain of the cell a negative energy. Use robust."
        )
    return with_rigid_modes(S, least), least
