"""Small motions about a state, which vibration and buckling have in common."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from tiel.analyses.alignment import aligned
from tiel.analyses.false_modes import fields_of, strays, tuned
from tiel.analyses.request import Request
from tiel.mechanics import over_the_body
from tiel.problem import Problem, at_rest, is_loaded
from tiel.results import Solution, beside, postprocessor_of, shape_of, shapes_about
from tiel.runtime.diagnostics import warn
from tiel.runtime.jit import integrate
from tiel.runtime.progress import stage
from tiel.solvers import Pencil, Solver, Spectrum, Sum, lowest
from tiel.system import Discretisation, Equilibrium, geometric_stiffness, spin_softening

import numpy as np
import ufl
from petsc4py import PETSc

_NOT_CONSERVATIVE = (
    "a load that follows its face is not conservative here, as on a face with a free edge. The "
    "body may flutter, which this analysis does not judge, and pivots cannot show that no mode is "
    "missed. If the load keeps its direction, give it as a traction."
)


class SmallMotions:
    """Collective.

    state: the answer under the loads, if there are any. of_the_loads: the stiffness that they add.
    body: it gives the rest of the stiffness. A linear one is set up anew, without the loads, since
    a scheme that is tuned to those may lock in a mode.
    """

    state: Solution | None
    body: Discretisation | Equilibrium

    def __init__(self, problem: Problem, request: Request) -> None:
        self._problem = problem
        # Dispersed fibres resist a sheet's thinning, which only a potential has as an unknown.
        thins = problem.model == "plane_stress" and any(
            x.dispersion for s in problem.sections for x in s.families
        )
        request = replace(request, is_large=request.is_large and is_loaded(problem))
        self.state, loaded = request.state(problem) if is_loaded(problem) or thins else (None, None)
        self.timings: dict[str, float] = dict(self.state.timings) if self.state else {}
        self.of_the_loads: list[PETSc.Mat] = []
        self.doubts: list[str] = []
        with stage("setting up", self.timings):
            if self.state and loaded and not request.is_large:
                found = postprocessor_of(self.state).recovery
                self.of_the_loads = spin_softening(loaded)
                self.of_the_loads += geometric_stiffness(loaded, found.stress, found.in_matrix)
            if isinstance(loaded, Equilibrium):
                self.body = loaded
            else:
                unloaded = at_rest(problem, loaded is not None and loaded.m.components == 3)
                self.body = Discretisation(unloaded, request.formulation, free=True)
                self.doubts += [] if self.state else self.body.reservations()
                self.body.stop_free_motion()
        self.prestate, self.forces = (loaded or self.body).prestate, (loaded or self.body).forces
        self.pins = self.body.boundary_conditions.release_pins()
        self._solver = Solver("direct", request.petsc_options)
        self.volume = integrate(over_the_body(1 * self.body.m.dx, self.body.m))
        softest = max(law.softest for law in self.body.composition.laws)
        self.spring = softest * self.volume / self.body.composition.body.diameter**2

    @property
    def slight(self) -> float:
        """The stiffness of a rigid motion, if it is no more than the error of the stress."""
        if self.state is None:
            return np.inf
        stress = postprocessor_of(self.state).recovery.stress
        gross = np.sqrt(self.mean(ufl.inner(stress, stress))) * self.volume
        return float(1e-2 * gross / self.body.composition.body.diameter**2 + 1e-9 * self.spring)

    def pencil(self, added: Sum, B: Sum) -> Pencil:
        body = self.body
        with stage("assembling", self.timings):
            return Pencil(body.assemble, self._solver, body.hints, added, B, self.pins, self.spring)

    def lowest(
        self, pencil: Pencil, count: int, highest: float, mass: PETSc.Mat, of_a_cell: float = np.inf
    ) -> Spectrum:
        """`of_a_cell` is the least eigenvalue of a wave as short as the cells."""
        search = partial(lowest, pencil, count, highest)
        if isinstance(self.body, Equilibrium):
            doubts = strays(self.body, found := search(), count)
        else:
            found, doubts = tuned(self.body, pencil, search, of_a_cell)
        self.doubts += doubts
        self.doubts += [_NOT_CONSERVATIVE] * (not found.is_symmetric)
        vectors = aligned(found.values, found.vectors, mass, self.body)
        return replace(found, values=found.values[:count], vectors=vectors[:count])

    def solution(
        self, analysis: str, vectors: np.ndarray, energies: Sequence[float], **findings: Any
    ) -> Solution:
        body, changes = self.body, [fields_of(self.body, x) for x in vectors]
        if isinstance(body, Equilibrium):
            shapes = shapes_about(body, changes, energies)
        else:
            shapes = [shape_of(body, *pair) for pair in zip(changes, energies, strict=True)]
        state = self.state
        if state is None:
            self.doubts += self._solver.unused_options()
            state = shape_of(body, fields_of(body, np.zeros(vectors.shape[1])), 0)
        warnings = [*state.warnings, *warn(self.doubts)]
        state = replace(state, problem=self._problem, warnings=warnings, timings=self.timings)
        return beside(state, analysis, shapes, **findings)

    def mean(self, scalar: ufl.core.expr.Expr) -> float:
        """Over the body."""
        return integrate(over_the_body(scalar * self.body.m.dx, self.body.m)) / self.volume


def unfound(found: Spectrum, below: str) -> list[str]:
    """A warning, if the pivots and the search do not agree."""
    if not (found.missed and found.is_symmetric):
        return []
    if found.missed < 0:
        return ["round-off blurs the count of pivots, so it cannot show that no mode is missed."]
    return [
        f"a count of pivots shows {found.missed:,} more mode(s) below {below}, which the search "
        "could not tell apart. Modes crowd like that where fibres kink, or a wall wrinkles."
    ]
