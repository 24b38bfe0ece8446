"""The initial stress σ₀ and the eigenstrain ε₀, in σ = σ₀ + ℂ (ε − ε₀)."""

from collections.abc import Sequence

from tiel.materials import COMPONENTS, TENSOR
from tiel.mechanics.clock import Clock
from tiel.mechanics.composition import Composition
from tiel.mesh import degree_of_table, lagrange, names_of
from tiel.problem import Load, Problem, Sheet, Value, require_fibre, section_constants, values
from tiel.runtime.errors import InputError
from tiel.runtime.parallel import anywhere

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.algorithms.analysis import extract_coefficients, extract_constants
from ufl.core.expr import Expr

ZZ = ufl.as_matrix([[0, 0, 0], [0, 0, 0], [0, 0, 1]])


class Prestate:
    """A problem's initial stress and eigenstrain: 3 × 3 in UFL, or None if absent. Collective.

    stress: σ₀, with any active stress. That may hold `stretch`, a stand-in for the fibre's.
    thermal: the free thermal expansion.
    axial: the uniform ε_zz of generalised plane strain, which the displacement lacks. If
    `axial_force` is given instead, a linear problem finds it with each solution, as `axial_strain`.
    imposed: ε₀ as far as it is known before solving.
    eigenstrain: all of ε₀.

    They follow the clock.
    """

    def __init__(self, problem: Problem, composition: Composition, clock: Clock) -> None:
        self._problem = problem
        self._composition = composition
        self.clock = clock
        domain = problem.mesh.domain
        loads = problem.loads
        self.stretch = fem.Constant(domain, 1.0)
        self.stress = _total(
            [clock.amplitude(x) * self._stress(x) for x in loads if x.initial_stress]
            + [clock.amplitude(x) * self._active(x) for x in loads if x.active_stress is not None]
        )
        self.thermal = _total(
            [clock.amplitude(x) * self._thermal(x) for x in loads if x.temperature is not None]
        )
        self.imposed = self.eigenstrain = self.thermal
        self.axial: Expr = None
        self.axial_strain: fem.Constant = None
        self.axial_force: float | None = None
        self.given_axial_strain = 0.0
        if problem.model == "plane_stress" and self.thermal is not None:
            self.imposed = self.eigenstrain = self.thermal - self.thermal[2, 2] * ZZ
        if problem.model == "generalised_plane_strain":
            self._along_z([x for x in loads if x.axial_strain is not None])

    def stretch_to(self, axial_strain: float) -> None:
        """Set the uniform ε_zz, if the model has one. A body in 3D has it in its displacement."""
        if self.axial_strain is not None:
            self.axial_strain.value = axial_strain

    def in_time(self, loads: Sequence[Load], key: str) -> Expr:
        """Return the sum of these loads' numbers of one kind, each times its amplitude."""
        domain = self._problem.mesh.domain
        terms = (self.clock.amplitude(x) * fem.Constant(domain, getattr(x, key)) for x in loads)
        return sum(terms, ufl.zero())

    def free_strain_of(self, sheet: Sheet, cells: np.ndarray) -> Expr | None:
        """Return the thermal expansion of a sheet that lies on these cells. Collective."""
        mesh = self._problem.mesh
        strains = []
        for load in self._problem.loads:
            if load.temperature is None:
                continue
            if not anywhere(mesh.comm, np.isin(cells, names_of(mesh).region(load.region)).any()):
                continue
            if sheet.expansion is None:
                raise InputError(
                    f"{load} needs the expansion of {sheet}. Give it, even if it is 0."
                )
            expansion = fem.Constant(mesh.domain, sheet.expansion)
            strains.append(self.clock.amplitude(load) * self._rise(load) * expansion)
        return _total(strains)

    def _along_z(self, strains: Sequence[Load]) -> None:
        problem = self._problem
        timed = [x for x in strains if x.amplitude is not None]
        self.given_axial_strain = float(sum(x.axial_strain or 0 for x in strains if x not in timed))
        self.axial_strain = fem.Constant(problem.mesh.domain, self.given_axial_strain)
        self.axial = self.clock.load_factor * self.axial_strain
        self.axial += self.in_time(timed, "axial_strain")
        self.eigenstrain = _total([self.thermal, -self.axial * ZZ])
        if strains:
            self.imposed = self.eigenstrain
        else:
            self.axial_force = sum(x.axial_force or 0.0 for x in problem.loads)

    def _stress(self, load: Load) -> Expr:
        given = load.initial_stress or {}
        parts = [self._in_region(given.get(key, 0.0), load) for key in COMPONENTS]
        return ufl.as_matrix([[parts[k] for k in row] for row in TENSOR])

    def _active(self, load: Load) -> Expr:
        require_fibre(self._problem, load)
        a = self._composition.axes.in_ufl()[0]
        return self._in_region(load.active_stress, load) * ufl.outer(a, a)

    def _thermal(self, load: Load) -> Expr:
        composition = self._composition
        alphas = composition.per_section(section_constants(self._problem, load, "expansion"))
        # Without a second axis, the expansion is the same all round the first.
        dyads = [ufl.outer(a, a) for a in composition.axes.in_ufl()[:2]]
        expansion = alphas[2] * ufl.Identity(3)
        expansion += sum((alphas[i] - alphas[2]) * M for i, M in enumerate(dyads))
        return self._rise(load) * expansion

    def _rise(self, load: Load) -> Expr:
        names = names_of(self._problem.mesh)
        if isinstance(load.temperature, str) and load.temperature in names.of_scalars:
            body = self._composition.body
            cells = names.region(load.region)
            at_nodes = names.scalar(load.temperature)[cells]
            degree = degree_of_table(body.cell_type, at_nodes)
            space = fem.functionspace(body.domain, ("DG", degree))
            weights = lagrange(body.cell_type, degree).tabulate(
                0, space.element.interpolation_points
            )
            rise = fem.Function(space)
            rise.x.array[space.dofmap.list[cells]] = at_nodes @ weights[0, :, :, 0].T
            self._require_finite(rise, load)
            return rise
        return self._in_region(values.scalar("temperature", load.temperature), load)

    def _in_region(self, value: Value, load: Load) -> Expr:
        """Return the value in UFL, with zero outside the load's region."""
        composition = self._composition
        body = composition.body
        variables = {"t": self.clock.t, "stretch": self.stretch}
        expression = values.to_ufl(value, body.domain, body.round_off, variables)
        if isinstance(value, Expr):
            expression = _with_copies(expression, body.domain)
        self._require_finite(values.at_time(value, self.clock.schedule.duration), load)
        if load.region is None:
            return expression
        inside = fem.Function(composition.cell_space)
        cells = names_of(self._problem.mesh).region(load.region)
        inside.x.array[composition.cell_space.dofmap.list[cells]] = 1
        return ufl.conditional(ufl.gt(inside, 0), expression, 0)

    def _require_finite(self, value: Value, load: Load) -> None:
        body = self._composition.body
        cells = names_of(self._problem.mesh).region(load.region)
        X = body.reference_centre + 0.99 * (body.reference_vertices - body.reference_centre)
        with values.blaming(str(load), [value]):
            found = values.at_points(value, body.domain, cells, X, body.round_off)
        body.refuse_cells(
            cells[~np.isfinite(found).all(axis=1)],
            f"{load} is not finite in {{cell}}. Give it a value there.",
        )


def _with_copies(expression: Expr, domain: mesh.Mesh) -> Expr:
    """The stress is worked out when it is read, and by then a user may have changed a function."""
    copies = {x: x.copy() for x in extract_coefficients(expression)}
    copies |= {x: fem.Constant(domain, x.value.copy()) for x in extract_constants(expression)}
    return ufl.replace(expression, copies)


def _total(tensors: Sequence[Expr | None]) -> Expr | None:
    present = [tensor for tensor in tensors if tensor is not None]
    return sum(present[1:], present[0]) if present else None
