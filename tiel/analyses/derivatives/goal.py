"""A sum of quantities of a static state, as a functional, and its adjoint. All is collective."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from tiel.analyses.derivatives.point_values import PointValue, point_value
from tiel.analyses.kept import KeptState
from tiel.mechanics import Axes, first_variation
from tiel.results import Solution, postprocessor_of, value_of
from tiel.runtime.errors import InputError, printable
from tiel.solvers import Newton, Solver, assembled
from tiel.system import Equilibrium

import numpy as np
import ufl
from dolfinx import fem, la
from petsc4py import PETSc
from ufl.algorithms import extract_coefficients

# A function of some axes, and the derivative by each of its degrees of freedom in own cells.
type ByAxes = list[tuple[Axes, fem.Function, np.ndarray]]

_ACCURACY = 1e-8
REMEDY = "Vary numbers instead, such as those of a formula for the angle."


class Goal:
    """A functional of a static state, which is built up term by term."""

    def __init__(self, solution: Solution, kept: KeptState) -> None:
        self._solution = solution
        self._kept = kept
        self.post = postprocessor_of(solution)
        self.system = system = kept.equations.system
        if system.is_linear and system.prestate.axial_force is not None:
            raise no_adjoint("a linear prism that is free to stretch along z")
        self._take_the_state()
        self._forms: list[ufl.Form] = []
        self._forces = fem.Function(system.space)
        self._by_recovery: list[np.ndarray] = []
        self._by_axes: ByAxes = []

    def add(self, name: str, weight: float) -> None:
        if name == "mass":  # which no state changes
            return
        if name == "energy":
            self._forms.append(self._constant(weight) * self.system.strain_energy())
            return
        for support in self._solution.reactions:
            if name[:-1] == f"reaction_{support}_":
                return self._add_reaction(name, support, "xyz".index(name[-1]), weight)
        value = value_of(self._solution, name, self.post.probes)
        point = point_value(self.post, name, value or 0.0)
        if point is None or (self.post.unloaded and "failure" in name):
            raise no_adjoint(name)
        self._add_point(name, point, weight)

    def add_of_the_stress(self, form: ufl.Form) -> None:
        """Add a functional of the recovered stress, and of the axes."""
        self._forms.append(form)
        self._add_to_recovery([_derivative(form, x) for x in self.post.recovery.functions])

    def by_the_axes(self) -> ByAxes:
        functional = self._functional()
        lagrangian = functional - self._work_on(self._adjoint(functional))
        return self._by_axes + derivatives_by(self.system.composition.axes, lagrangian)

    def scaled_adjoint(self) -> np.ndarray:
        """Return what turns a right-hand side of the scaled system into the functional's change."""
        matrix = self.system.matrix
        fields = np.concatenate(self._adjoint(self._functional()))
        scales = np.concatenate(matrix.scales)
        return np.divide(fields, scales, out=np.zeros_like(fields), where=matrix.is_free)

    def _functional(self) -> ufl.Form:
        forms = list(self._forms)
        if self._by_recovery:
            solid = self.system.solid
            forms.append(
                self.post.recovery.pulled_back(self._by_recovery, solid, self.post.problem)
            )
        return ufl.Form([integral for form in forms for integral in form.integrals()])

    def _take_the_state(self) -> None:
        """A solve may have gone back from a raised κ to the state on its path."""
        equations = self._kept.equations
        solid = self.system.solid
        pairs = zip(self._solution.fields.values(), solid.state.unknowns, strict=True)
        unknowns = [field.x.array[: len(own)] for field, own in pairs]
        if not isinstance(equations, Equilibrium):
            solid.state.set_unknowns(unknowns)
            return
        state = replace(solid.save(), unknowns=unknowns, load_factor=self._solution.factor)
        if self._solution.analysis == "static":
            state = replace(state, kappa=self.post.kappa, contact=self.post.contact)
        equations.resume(state)

    def _add_point(self, name: str, point: PointValue, weight: float) -> None:
        post = self.post
        if point.is_a_displacement and self.system.boundary_conditions.floating:
            raise no_adjoint(f"{name} of a free body")
        self._forces.x.array[:] += weight * point.derivative(post.u)
        if point.is_a_displacement:
            return
        recovery = post.recovery
        sizes = point.sizes_of(recovery.function, recovery.kinds)
        of_the_stress = sizes[recovery.kinds[1]][:1]
        by_recovery = []
        for function in recovery.functions:
            ghosted = function.copy()
            its_sizes = sizes if function is recovery.function else of_the_stress
            ghosted.x.array[:] = weight * point.derivative(function, its_sizes)
            by_recovery.append(_summed_on_owners(ghosted))
        self._add_to_recovery(by_recovery)
        for axes in dict.fromkeys([self.system.composition.axes, post.axes]):
            for function in (x for x in axes.functions if x is not None):
                own = (weight * point.derivative(function))[: own_size(function)]
                self._by_axes.append((axes, function, own))

    def _add_to_recovery(self, weights: Sequence[np.ndarray]) -> None:
        earlier = self._by_recovery or [0 * x for x in weights]
        self._by_recovery = list(map(np.add, earlier, weights))

    def _add_reaction(self, name: str, support: str, axis: int, weight: float) -> None:
        """It is the residual's work on a unit motion of the nodes that the support holds."""
        system = self.system
        conditions = system.boundary_conditions
        if axis >= system.m.components:
            return
        if system.matrix.constraints.links is not None or system.contacts:
            raise no_adjoint(f"{name}, beside constraints, sliding faces or contact,")
        unit = np.zeros((len(system.state.unknowns[0]) // system.m.components, system.m.components))
        unit[:, axis] = weight
        held = conditions.reactions(unit.ravel() * system.matrix.constraints.bound, {})
        self._forms.append(self._work_on([held.get(support, 0 * unit.ravel())]))
        for number, term in system.supports.items():
            if conditions.reactions(0 * unit.ravel(), {number: 1 + 0 * unit.ravel()})[
                support
            ].any():
                motion = _function(system.space, -unit.ravel())
                self._forms.append(ufl.action(term.residual()[0], motion))

    def _work_on(self, fields: Sequence[np.ndarray]) -> ufl.Form:
        """Return that of the residual, without the loads that never change."""
        system = self.system
        functions = list(map(_function, system.state.spaces, fields))
        terms = [x for x in system.terms if x.has_stiffness or x not in system.loads]
        works = [
            ufl.action(form, functions[i])
            for term in terms
            for i, form in term.residual().items()
            if i < len(functions)
        ]
        return ufl.Form([integral for work in works for integral in work.integrals()])

    def _adjoint(self, functional: ufl.Form) -> list[np.ndarray]:
        equations, solver = self._kept
        system = self.system
        matrix = system.matrix
        forces = system.assembler(first_variation(functional, system.state))()
        forces[0] += _summed_on_owners(self._forces.copy())
        newton = Newton(equations, solver) if isinstance(equations, Equilibrium) else None
        if newton:
            newton.linearise()
        b = matrix.is_free * matrix.scaled(forces)
        if not matrix.norm(b):
            return [0 * x for x in forces]
        with nullcontext() if matrix.is_symmetric() else _transposed(solver):
            if newton and system.contacts:
                return list(system.contacts.response(matrix, b, newton.solve).fields)
            return matrix.changes(solver.solve(b, _ACCURACY).x)

    def _constant(self, value: float) -> fem.Constant:
        return fem.Constant(self.system.m.domain, float(value))


@contextmanager
def _transposed(solver: Solver) -> Iterator[None]:
    """Within this, the solver holds the transpose of its matrix."""
    matrix = solver.system
    own = matrix.blocks
    matrix.blocks = {(j, i): block.transpose(PETSc.Mat()) for (i, j), block in own.items()}
    solver.matrix_changed()
    try:
        yield
    finally:
        matrix.blocks = own
        solver.matrix_changed()


def derivatives_by(axes: Axes, form: ufl.Form) -> ByAxes:
    varying = (x for x in axes.functions if x is not None and x.ufl_element().degree)
    return [(axes, x, _derivative(form, x)) for x in varying]


def _derivative(form: ufl.Form, function: fem.Function) -> np.ndarray:
    part = ufl.Form(
        [x for x in form.integrals() if function in extract_coefficients(x.integrand())]
    )
    if part.empty():
        return np.zeros(own_size(function))
    space = function.function_space
    return assembled(ufl.derivative(part, function, ufl.TestFunction(space)), space)


def _function(space: fem.FunctionSpace, own: np.ndarray) -> fem.Function:
    function = fem.Function(space)
    function.x.array[: len(own)] = own
    function.x.scatter_forward()
    return function


def own_size(function: fem.Function) -> int:
    dofmap = function.function_space.dofmap
    return int(dofmap.bs * dofmap.index_map.size_local)


def _summed_on_owners(function: fem.Function) -> np.ndarray:
    function.x.scatter_reverse(la.InsertMode.add)
    return np.array(function.x.array[: own_size(function)])


def no_adjoint(what: str) -> InputError:
    return InputError(f"{printable(what)} has no derivative by a field. {REMEDY}")
