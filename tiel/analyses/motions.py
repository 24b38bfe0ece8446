"""Small motions about a state, which vibration and buckling have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from tiel.analyses.alignment import aligned, smooth_motions
from tiel.analyses.false_modes import false_mode_warnings, search_with_adapted_kappa
from tiel.analyses.kept import KeptModes
from tiel.analyses.request import Request
from tiel.analyses.stepping import Stepper
from tiel.formulations import Kappa
from tiel.mechanics import Meridian, over_the_body
from tiel.problem import Problem, at_rest, has_slack_parts, is_linear_at_small_strain, is_loaded
from tiel.results import Solution, SolutionMaker, postprocessor_of, with_details, with_findings
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import SolveError
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import (
    BlockSystem,
    Newton,
    Pencil,
    Solver,
    Spectrum,
    Sum,
    beside,
    lowest,
    times_rows,
    with_its_last_repeated,
)
from tiel.system import (
    Equilibrium,
    LinearEquations,
    Stiffness,
    System,
    are_alike,
    geometric_form,
    geometric_stiffness,
)

import numpy as np
import ufl
from petsc4py import PETSc
from ufl.core.expr import Expr

_NOT_CONSERVATIVE = Diagnostic(
    "load-not-conservative",
    "a load that follows its face is not conservative here, as on a face with a free edge. The "
    "body may flutter, which this analysis does not judge, and pivots cannot show that no mode is "
    "missed. If the load keeps its direction, give it as a traction.",
)
_BLURRED = Diagnostic(
    "modes-uncounted",
    "round-off blurs the count of pivots, so it cannot show that no mode is missed.",
)


@dataclass(frozen=True)
class Modes:
    """What a search has found, by mode. The vectors are as the pencil scales them."""

    pencil: Pencil
    values: np.ndarray
    vectors: np.ndarray
    shapes: Sequence[Solution]
    effective_masses: np.ndarray
    waves: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))


class SmallMotions:
    """The eigenvalue problem of a body about its loaded state. Collective.

    preload: the solution under the loads, if there are any. `loaded` is the system that it solves.
    load_stiffness: what those loads add at small strain.
    system: with its `equations`, it gives the rest of the stiffness. With linear laws it is set up
        anew, without the loads, since a κ that is adapted to those may lock in a mode.
    pins: the unit forces at which a free body is held by springs of the stiffness `spring`.
    copies: as in a `Pencil`.
    among: the words that say which motions these are, if they are not all.
    """

    copies = 1
    among = ""

    def __init__(self, problem: Problem, request: Request, kappa: Kappa | None = None) -> None:
        """`kappa` is one for the modes about a nonlinear state, which cannot adapt their own."""
        self._problem = problem
        self._frozen = request.kappa
        self._keeps_its_work = request.keeps_its_work
        self._has_neighbours = request.has_neighbours and not request.waves
        self._found: Spectrum | None = None
        self.preload: Solution | None = None
        self.load_stiffness: list[Stiffness] = []
        self.warnings: list[Diagnostic] = []
        self.timings: dict[str, float] = {}
        equations = None
        if is_loaded(problem) or _resists_thinning(problem):
            request = replace(request, is_large=request.is_large and is_loaded(problem))
            # A frozen κ is that of the modes, which a linear preload does not share.
            frozen = request.kappa if request.is_large or not has_linear_laws(problem) else None
            self.preload, equations = replace(request, kappa=frozen, error_bars=False).state(
                problem
            )
            self.timings |= self.preload.timings
            if kappa and isinstance(equations, Equilibrium):
                with stage("solving", self.timings):
                    _settle_with(kappa, equations)
        with stage("setting up", self.timings):
            if self.preload and equations and not request.is_large:
                recovery = postprocessor_of(self.preload).recovery
                stresses = recovery.stress, recovery.in_matrix
                self.load_stiffness = stress_stiffness(equations.system, *stresses)
            self.equations = self._equations_of_motion(equations, request)
        self.system = system = self.equations.system
        self.loaded_equations = equations or self.equations
        self.loaded = self.loaded_equations.system
        # Each number of waves has pins of its own.
        self.pins = np.empty(0) if request.waves else system.boundary_conditions.release_pins()
        self.nearby = request.nearby if self._can_use(request.nearby) else None
        self._solver = Solver("direct", request.petsc_options)
        self._maker = SolutionMaker(system)
        self.volume = integrate(over_the_body(1 * system.m.dx, system.m))
        softest = max(law.softest for law in system.composition.laws)
        self.spring = softest * self.volume / system.body.diameter**2

    @property
    def negligible_stiffness(self) -> float:
        """A rigid motion's stiffness is no more than this if it comes from the stress's error."""
        if self.preload is None:
            return np.inf
        return self.negligible_under(postprocessor_of(self.preload).recovery.stress)

    def negligible_under(self, stress: Expr) -> float:
        """Return the same for another stress."""
        gross = np.sqrt(self.mean(ufl.inner(stress, stress))) * self.volume
        return float(1e-2 * gross / self.system.body.diameter**2 + 1e-9 * self.spring)

    @property
    def suits_iterations(self) -> bool:
        """Whether `CubicMotions` can correct the modes that were found."""
        is_free_and_loaded = len(self.pins) and self.preload
        is_symmetric = _NOT_CONSERVATIVE not in self.warnings
        has_waves = self.system.composition.around is not None
        is_plain = self.loaded.is_linear and not (has_waves or self.system.sheets)
        return is_plain and is_symmetric and not is_free_and_loaded

    @cached_property
    def nodes(self) -> np.ndarray:
        """The places of this rank's own."""
        space = self.system.space
        return space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]

    def matrix_of(self, stiffness: Stiffness) -> PETSc.Mat:
        """Return the matrix that a stiffness or a mass has among these motions."""
        return stiffness

    def pencil(self, added: Sum, B: Sum) -> Pencil:
        """Return A − λ B, where A is the body's stiffness plus what is `added`."""
        with stage("assembling", self.timings):
            added, B = ([(factor, self.matrix_of(x)) for factor, x in y] for y in (added, B))
            settings = self._solver, self.system.hints, added, B, self.pins, self.spring
            return Pencil(self._assemble, *settings, self.copies)

    def lowest(
        self,
        pencil: Pencil,
        count: int,
        highest: float,
        mass: PETSc.Mat,
        cell_eigenvalue: float = np.inf,
    ) -> Spectrum:
        """Find the lowest modes. `cell_eigenvalue` is the least of a wave as short as the cells."""
        system = self.system
        if self.nearby:
            corrected = beside(pencil, self.nearby.values, self.nearby.vectors)
            if corrected:
                return replace(
                    corrected, values=corrected.values[:count], vectors=corrected.vectors[:count]
                )
        copies = self.copies
        search = partial(lowest, pencil, copies * count, highest)
        if system.is_linear:
            spectrum, warnings = search_with_adapted_kappa(
                system, pencil, search, cell_eigenvalue, self._frozen, self.meridians
            )
        else:
            spectrum = search()
            warnings = false_mode_warnings(system, spectrum, copies * count, self.meridians)
        self.warnings += warnings
        if not spectrum.is_symmetric:
            self.warnings.append(_NOT_CONSERVATIVE)
        self._found = spectrum
        if self._has_neighbours:
            self._found = with_its_last_repeated(pencil, spectrum, count, highest)
        vectors = self.aligned(spectrum.values, spectrum.vectors, mass, pencil)[:count]
        values = spectrum.values[::copies][: len(vectors)]
        return replace(
            spectrum, values=values, vectors=vectors, missed=-(-spectrum.missed // copies)
        )

    def aligned(
        self, values: np.ndarray, vectors: np.ndarray, mass: PETSc.Mat, pencil: Pencil
    ) -> np.ndarray:
        """Return the modes with repeatable signs, and likewise rotated where eigenvalues repeat."""
        rigid = np.moveaxis(self.system.boundary_conditions.motions.at(self.nodes), -1, 0)
        return aligned(values, vectors, mass, np.vstack([rigid, smooth_motions(self.system)]))

    def effective_masses(self, vectors: np.ndarray, mass: PETSc.Mat) -> np.ndarray:
        """Return them by mode and axis."""
        forces = inertia_of_translation(mass, self.system)
        return np.square(self.system.body.comm.allreduce(vectors[:, : forces.shape[1]] @ forces.T))

    def meridians(self, vector: np.ndarray) -> list[Meridian]:
        return [Meridian(self.system.matrix.split(vector))]

    def shapes(self, vectors: np.ndarray, energies: Sequence[float]) -> list[Solution]:
        """Return a solution for each meridian of each mode."""
        meridians = [x for vector in vectors for x in self.meridians(vector)]
        energies = [x for x in energies for _ in range(self.copies)]
        if self.system.is_linear:
            return list(map(self._shape, meridians, energies))
        return self._maker.changes(meridians, energies)

    def solution[S: Solution](
        self, kind: type[S], shapes: Sequence[Solution], **findings: Any
    ) -> S:
        system = self.system
        state = self.preload
        if state is None:
            self.warnings += self._solver.unused_options()
            state = self._shape(Meridian([0 * x for x in system.state.unknowns]), 0)
        warnings = [*state.warnings, *warn(self.warnings)]
        state = replace(state, problem=self._problem, warnings=warnings, timings=self.timings)
        kappa = postprocessor_of(shapes[0]).kappa if shapes else system.solid.kappa
        state = with_details(state, kappa=kappa, kept=self._kept())
        return with_findings(kind, state, shapes, **findings)

    def mean(self, scalar: Expr) -> float:
        """Return its mean over the body."""
        return integrate(over_the_body(scalar * self.system.m.dx, self.system.m)) / self.volume

    def _assemble(self, added: Sum) -> BlockSystem:
        return self.equations.assemble(added)

    def _shape(self, meridian: Meridian, energy: float) -> Solution:
        self.system.state.set_meridian(meridian)
        return self._maker.shape(energy)

    def _can_use(self, modes: KeptModes | None) -> bool:
        """A κ that has been raised would follow the change of the modes themselves."""
        if modes is None or len(self.pins) or modes.system.solid.is_kappa_raised:
            return False
        return are_alike(self.system, modes.system)

    def _kept(self) -> KeptModes | None:
        found = self._found
        if not (self._keeps_its_work and found and found.is_symmetric):
            return None
        loaded = postprocessor_of(self.preload).kept if self.preload else None
        return KeptModes(self.system, loaded, found.values, found.vectors)

    def _equations_of_motion(
        self, loaded: LinearEquations | Equilibrium | None, request: Request
    ) -> LinearEquations | Equilibrium:
        has_one_stiffness = (
            loaded and loaded.system.composition.is_linear and not loaded.system.contacts
        )
        if isinstance(loaded, Equilibrium) and not has_one_stiffness:
            return loaded
        moves_along_z = loaded is not None and loaded.system.m.components == 3
        system = System(at_rest(self._problem, moves_along_z), request.formulation)
        if loaded is None:
            self.warnings += system.warnings()
        system.stop_free_motion(may_float=True)
        return LinearEquations(system)


def stress_stiffness(system: System, stress: Expr, in_matrix: Expr) -> list[Stiffness]:
    """Return what the stress, the reactions and the loads add at small strain."""
    if system.composition.around is None:
        return geometric_stiffness(system, stress, in_matrix)
    of_faces = system.boundary_conditions.turning_stiffness()
    return [geometric_form(system, stress, in_matrix), *of_faces]


def inertia_of_translation(M: PETSc.Mat, system: System) -> np.ndarray:
    """The forces of a unit acceleration along each axis. A ring moves as a whole only along y."""
    m = system.m
    is_ring = m.model == "axisymmetric"
    axes = np.diag([0.0, 1, 0][: m.components]) if is_ring else np.eye(m.components)
    return times_rows(M, np.tile(axes, M.local_size[0] // len(axes)))


def missed_modes(spectrum: Spectrum, below: str) -> list[Diagnostic]:
    """Warn if the count of pivots and the search do not agree."""
    if not (spectrum.missed and spectrum.is_symmetric):
        return []
    if spectrum.missed < 0:
        return [_BLURRED]
    message = (
        f"a count of pivots shows {spectrum.missed:,} more mode(s) below {below}, which the search "
        "could not tell apart. Modes crowd like that where fibres kink, or a wall wrinkles."
    )
    return [Diagnostic("modes-missed", message)]


def _settle_with(kappa: Kappa, equilibrium: Equilibrium) -> None:
    """Find the equilibrium again with this κ. If that fails, any false mode gets its warning."""
    splits = equilibrium.system.solid.keepers
    whole = {name: np.maximum(kappa.get(name, 0), x.usual) for name, x in splits.items()}
    is_raised = any((whole[name] > x.usual).any() for name, x in splits.items())
    if not parallel.anywhere(equilibrium.matrix.comm, is_raised):
        return
    start = equilibrium.save()
    solver = Solver("direct", {})
    newton = Newton(equilibrium, solver)
    try:
        newton.linearise()
        Stepper(equilibrium, newton, solver).solve_with(whole)
    except SolveError:
        equilibrium.restore(start)


def has_linear_laws(problem: Problem) -> bool:
    """Return whether its stiffness at small strain is the same under any load."""
    is_linear = all(map(is_linear_at_small_strain, problem.sections))
    return is_linear and not (problem.contacts or has_slack_parts(problem))


def _resists_thinning(problem: Problem) -> bool:
    """A sheet's dispersed fibres do. Only a nonlinear system has its thickness as an unknown."""
    families = (family for section in problem.sections for family in section.families)
    return problem.model == "plane_stress" and any(family.dispersion for family in families)
