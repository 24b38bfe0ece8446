"""Small motions about a state, which vibration and buckling have in common."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from tiel.analyses.alignment import aligned
from tiel.analyses.false_modes import false_mode_warnings, search_with_adapted_kappa
from tiel.analyses.kept import KeptModes
from tiel.analyses.request import Request
from tiel.analyses.stepping import Stepper
from tiel.formulations import Kappa
from tiel.mechanics import over_the_body
from tiel.problem import Problem, at_rest, is_linear_at_small_strain, is_loaded
from tiel.results import Solution, SolutionMaker, postprocessor_of, with_details, with_findings
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import SolveError
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import (
    Newton,
    Pencil,
    Solver,
    Spectrum,
    Sum,
    beside,
    lowest,
    with_its_last_repeated,
)
from tiel.system import Equilibrium, LinearEquations, System, are_alike, geometric_stiffness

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


class SmallMotions:
    """The eigenvalue problem of a body about its loaded state. Collective.

    preload: the solution under the loads, if there are any. `loaded` is the system that it solves.
    load_stiffness: the matrices that those loads add at small strain.
    system: it gives the rest of the stiffness. With linear laws it is set up anew, without the
        loads, since a κ that is adapted to those may lock in a mode.
    pins: the unit forces at which a free body is held by springs of the stiffness `spring`.
    """

    def __init__(self, problem: Problem, request: Request, kappa: Kappa | None = None) -> None:
        """`kappa` is one for the modes about a nonlinear state, which cannot adapt their own."""
        self._problem = problem
        self._frozen = request.kappa
        self._keeps_its_work = request.keeps_its_work
        self._has_neighbours = request.has_neighbours
        self._found: Spectrum | None = None
        self.preload: Solution | None = None
        self.load_stiffness: list[PETSc.Mat] = []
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
                self.load_stiffness = geometric_stiffness(equations.system, *stresses)
            self._equations = self._equations_of_motion(equations, request)
        self.system = system = self._equations.system
        self.loaded_equations = equations or self._equations
        self.loaded = self.loaded_equations.system
        self.pins = system.boundary_conditions.release_pins()
        self.nearby = request.nearby if self._can_use(request.nearby) else None
        self._solver = Solver("direct", request.petsc_options)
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
        return self.loaded.is_linear and is_symmetric and not is_free_and_loaded

    def pencil(self, added: Sum, B: Sum) -> Pencil:
        """Return A − λ B, where A is the body's stiffness plus what is `added`."""
        assemble = self._equations.assemble
        with stage("assembling", self.timings):
            return Pencil(
                assemble, self._solver, self.system.hints, added, B, self.pins, self.spring
            )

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
        search = partial(lowest, pencil, count, highest)
        if system.is_linear:
            spectrum, warnings = search_with_adapted_kappa(
                system, pencil, search, cell_eigenvalue, self._frozen
            )
        else:
            spectrum = search()
            warnings = false_mode_warnings(system, spectrum, count)
        self.warnings += warnings
        if not spectrum.is_symmetric:
            self.warnings.append(_NOT_CONSERVATIVE)
        self._found = spectrum
        if self._has_neighbours:
            self._found = with_its_last_repeated(pencil, spectrum, count, highest)
        vectors = aligned(spectrum.values, spectrum.vectors, mass, system)
        return replace(spectrum, values=spectrum.values[:count], vectors=vectors[:count])

    def solution[S: Solution](
        self, kind: type[S], vectors: np.ndarray, energies: Sequence[float], **findings: Any
    ) -> S:
        system = self.system
        maker = SolutionMaker(system)

        def shape(vector: np.ndarray, energy: float) -> Solution:
            system.state.set_unknowns(system.matrix.split(vector))
            return maker.shape(energy)

        if system.is_linear:
            shapes = list(map(shape, vectors, energies))
        else:
            shapes = maker.changes(list(map(system.matrix.split, vectors)), energies)
        state = self.preload
        if state is None:
            self.warnings += self._solver.unused_options()
            state = shape(np.zeros(vectors.shape[1]), 0)
        warnings = [*state.warnings, *warn(self.warnings)]
        state = replace(state, problem=self._problem, warnings=warnings, timings=self.timings)
        state = with_details(state, kappa=system.solid.kappa, kept=self._kept())
        return with_findings(kind, state, shapes, **findings)

    def mean(self, scalar: Expr) -> float:
        """Return its mean over the body."""
        return integrate(over_the_body(scalar * self.system.m.dx, self.system.m)) / self.volume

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
    splits = equilibrium.system.solid.splits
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
    return all(map(is_linear_at_small_strain, problem.sections)) and not problem.contacts


def _resists_thinning(problem: Problem) -> bool:
    """A sheet's dispersed fibres do. Only a nonlinear system has its thickness as an unknown."""
    families = (family for section in problem.sections for family in section.families)
    return problem.model == "plane_stress" and any(family.dispersion for family in families)
