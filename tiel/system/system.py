"""A problem's equations: R(state) = 0 for the displacements u = P û + g that are admissible."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tiel.formulations import Choice, Held, Robust, find_element, sheet_terms
from tiel.mechanics import (
    ZZ,
    Clock,
    Composition,
    MeanStrain,
    Medium,
    Prestate,
    Residual,
    Setting,
    Term,
    over_the_body,
    summed,
)
from tiel.mesh import in_3d
from tiel.problem import (
    Load,
    Problem,
    Schedule,
    Section,
    Support,
    damping_of,
    foundation_of,
    has_slack_parts,
    is_linear_at_small_strain,
    is_viscous,
    loads_of,
    mesh_warnings,
    needs_steps,
)
from tiel.runtime import memory
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.solvers import (
    BlockSystem,
    ConstraintMap,
    Hints,
    MatrixFreeSystem,
    MultiplierModel,
    assembled,
    vector_assembler,
)
from tiel.system.constraints import BoundaryConditions, NonlinearBoundaryConditions, is_outer_face
from tiel.system.terms import (
    AxialForce,
    Foundation,
    Inertia,
    InitialStress,
    LoadTerm,
    load_term,
    measure_on,
)

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

if TYPE_CHECKING:
    from tiel.system.cavities import Cavities
    from tiel.system.constraints.free_body import FreeBody
    from tiel.system.contact import Contacts

_LINEAR_ON_CURVED = Diagnostic(
    "linear-on-curved-cells",
    "a linear displacement cannot follow curved cells, even in a rigid rotation. "
    "Use robust, or a first-order mesh.",
)
_ONLY_ROBUST = (
    "only robust takes a relaxation, a viscosity, or a damping of the stiffness. Use robust, or "
    "leave those out."
)


class System:
    """The fields, the terms of the residual, the boundary conditions and the state. Collective.

    `LinearEquations` solves it in one step if it `is_linear`, and Newton's method does otherwise,
    by way of an `Equilibrium`. Arrays are by field, and cover this rank's own degrees of freedom.

    solid: the body's own term, which the formulation writes. It chooses the fields.
    sheets: the terms of those on its faces.
    loads: the terms of the external forces.
    prestress: those of an initial stress, and of a force along a prism.
    inertia: that term, if the schedule asks for it.
    supports: those of springs and weakly imposed supports, by the number of the support.
    space: that of the displacement.
    is_history: whether its loads do other than grow together, or its state depends on its past.
    is_affine: whether each step of that history is linear. With `has_linear_terms`, it would be
        but for its contacts.
    is_matrix_free: whether its `matrix` will only give products. Set it before that is first used.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: Choice,
        *,
        is_linear: bool = True,
        is_large: bool = False,
        mean_strain: MeanStrain | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        element = find_element(formulation)
        self._element = element
        self.problem = problem
        self.name = element.name
        self.is_linear = is_linear
        self.is_large = is_large
        self.schedule = schedule or Schedule()
        self.is_history = needs_steps(problem, self.schedule)
        slackens = has_slack_parts(problem)
        self.has_linear_terms = not (is_large or slackens)
        self.is_affine = self.is_history and self.has_linear_terms and not problem.contacts
        self.clock = Clock(problem.mesh.domain, self.schedule, float(is_linear))
        has_linear_laws = is_linear or not (
            is_large or slackens or any(map(self._needs_nonlinear_forms, problem.sections))
        )
        self.composition = Composition(problem, has_linear_laws)
        self.body = self.composition.body
        self.m = Medium(self.composition, element.degree, element.name)
        self.prestate = Prestate(problem, self.composition, self.clock)
        self.solid = element.solid(Setting(self.m, self.prestate, is_large, mean_strain, is_linear))
        has_viscosity = any(is_viscous(section, self.schedule) for section in problem.sections)
        if has_viscosity and not (is_linear or self.solid.can_be_viscous):
            raise InputError(_ONLY_ROBUST)
        self.state = self.solid.state
        if problem.sheets and not isinstance(self.solid, Robust):
            raise InputError(f"only robust takes sheets. Use it, or leave out {problem.sheets[0]}.")
        self.sheets = self.solid.sheets = sheet_terms(self.solid.setting, self.state)
        self.space = self.state.u.function_space
        parts: list[Support | Load] = [*problem.supports, *loads_of(problem)]
        self._mesh_warnings = mesh_warnings(
            problem.mesh, parts, problem.constraints, problem.contacts, problem.cracks
        )
        self.boundary_conditions = (
            BoundaryConditions(problem, self.space)
            if is_linear
            else NonlinearBoundaryConditions(problem, self.space, is_large, self.clock)
        )
        self.cavities: Cavities | None = None
        if problem.cavities:
            from tiel.system import cavities  # SciPy is slow to load

            self.cavities = cavities.Cavities(problem, self.solid)
        self.contacts: Contacts | None = None
        if problem.contacts:
            from tiel.system import contact

            self.contacts = contact.Contacts(problem, self.solid, self.boundary_conditions)
        self.loads = self._load_terms()
        self.prestress = self._prestress_terms()
        self.inertia = Inertia(problem, self.solid) if self.schedule.inertia else None
        self.supports = self._support_terms()
        self._relief = np.zeros(len(self.state.unknowns[0]))
        self._is_held = False
        self._floating: FreeBody | None = None
        self.imbalance_warnings: list[Diagnostic] = []
        self.is_matrix_free = False

    @property
    def terms(self) -> list[Term]:
        return [*self._internal_terms, *self.loads]

    @property
    def has_an_interference(self) -> bool:
        """Whether contacts overlap at rest, and the path by which they are pressed apart counts."""
        contacts = self.contacts
        return bool(
            contacts and contacts.starts_overlapping and (self.is_large or self.state.memories)
        )

    @property
    def _internal_terms(self) -> list[Term]:
        inertia = [self.inertia] if self.inertia else []
        return [self.solid, *self.sheets, *self.prestress, *inertia, *self.supports.values()]

    def of_another(self, problem: Problem) -> "System":
        """Return the system that another problem has with the same settings."""
        return System(
            problem,
            self._element,
            is_linear=self.is_linear,
            is_large=self.is_large,
            schedule=self.schedule,
        )

    def update(self, problem: Problem) -> bool:
        """Take a problem with other constants, fibres or given values. The forms are kept.

        Return False if its materials need other fields, and so another system.
        """
        if problem.sheets or self.sheets:
            return False
        self.composition.update(problem)
        if not self.solid.update():
            return False
        self.boundary_conditions.supports.update(problem.supports)
        has_new_loads = problem.loads is not self.problem.loads
        self.problem = problem
        if has_new_loads:
            self.loads = self._load_terms()
        return True

    def warnings(self) -> list[Diagnostic]:
        """Return what is known before any solve."""
        found = self._mesh_warnings + self.boundary_conditions.warnings + self.solid.warnings()
        if self.solid.degree < self.problem.mesh.degree:
            found.append(_LINEAR_ON_CURVED)
        return found

    def stop_free_motion(self, may_float: bool) -> list[Diagnostic]:
        """Refuse rigid-body motion, unless the body may float and its loads balance.

        What little is out of balance is then taken up by inertia relief. Return warnings.
        A body with contacts may always float, in the motions that those cannot stop.
        """
        if self.inertia:  # which resists any motion
            return []
        if not self._is_held:
            contacts = self.contacts
            weigh = self._mass_times if may_float or contacts else None
            closed = contacts.as_if_closed() if contacts else []
            self.boundary_conditions.stop_free_motion(weigh, closed)
            if contacts:
                contacts.free = self.boundary_conditions.free_motions()
            self._is_held = True
        self._floating = floating = self.boundary_conditions.floating
        if floating is None:
            return []
        if self.is_history:  # its loads must balance at each time
            return []
        self._relief, warnings = floating.balance(self.forces_at_rest(self.loads))
        return list(warnings)

    @cached_property
    def matrix(self) -> BlockSystem:
        """The tangent of all the terms, compiled. It is not yet assembled."""
        spaces = self.state.spaces
        with self.solid.blame("stiffness"):
            blocks = summed(term.tangent() for term in self.terms)
            if self.is_matrix_free:
                return MatrixFreeSystem(blocks, spaces, self.state.first_multiplier)
            _require_memory(spaces)
            # Follower loads can spoil the symmetry, but they do not act on multipliers.
            first = 1 if self.is_linear else self.state.first_multiplier
            mirrored = [(i, j) for i, j in blocks if self.solid.is_symmetric and i < j >= first]
            compiled = {key: form for key, form in blocks.items() if key not in mirrored}
            return BlockSystem(compiled, spaces, mirrored)

    @property
    def hints(self) -> Hints:
        return Hints(
            self.boundary_conditions.motions.at,
            self._multiplier_model,
            lambda: self.composition.by_cell(lambda law: law.typical_shear),
            self.solid.suits_multigrid and self.state.first_multiplier == 1 and not self.sheets,
            is_tangent=not self.is_linear,
            displacement=(lambda: self.state.unknowns[0]) if self.is_large else None,
        )

    def assembler(self, residual: Residual) -> Callable[[], list[np.ndarray]]:
        """Return what assembles these forms in the state of the moment."""
        spaces = self.state.spaces
        compiled = {i: vector_assembler(form, spaces[i]) for i, form in residual.items()}
        sizes = list(map(len, self.state.unknowns))
        return lambda: [
            compiled[i]() if i in compiled else np.zeros(n) for i, n in enumerate(sizes)
        ]

    @cached_property
    def internal_forces(self) -> Callable[[], list[np.ndarray]]:
        """What assembles the residual of all terms but the external forces."""
        return self.assembler(summed(term.residual() for term in self._internal_terms))

    def external_forces(self) -> np.ndarray:
        return sum((load.forces() for load in self.loads), np.zeros_like(self._relief))

    def forces_at_rest(self, loads: Sequence[LoadTerm]) -> np.ndarray:
        """Return those of these loads in full, on the undeformed body."""
        return sum((load.at_rest for load in loads), np.zeros_like(self._relief))

    @property
    def inertia_relief(self) -> np.ndarray:
        if self._floating and self.is_history:
            forces = sum(float(load.amplitude.value) * load.at_rest for load in self.loads)
            relief, self.imbalance_warnings[:] = self._floating.balance(
                forces + 0 * self._relief, bool(self.contacts)
            )
            return relief
        return self.state.factor * self._relief

    def residual(self) -> list[np.ndarray]:
        """Assemble R in the present state. Where a boundary condition acts, it is the reaction."""
        residual = self.internal_forces()
        residual[0] -= self.external_forces() + self.inertia_relief
        if self.contacts:
            residual[0] -= self.contacts.forces()
        return residual

    def constraints_at_rest(self) -> ConstraintMap:
        """Return the map u = P û + g of the undeformed body, under the whole load."""
        return self.boundary_conditions.constraints(self.supports)

    def reactions(self, total: np.ndarray) -> dict[str, np.ndarray]:
        """Share out the forces of the constraints by name, and add those of the other supports."""
        weak = {n: -self.assembler(term.residual())()[0] for n, term in self.supports.items()}
        return self.boundary_conditions.reactions(total, weak)

    def axial_force(self, with_initial_stress: bool = True) -> float:
        """Return ∫ σ_zz over the section of a prism, by the formulation's own quadrature."""
        form = sum((x.work_on(ZZ) for x in self.sheets), self.solid.work_on(ZZ))
        if with_initial_stress and self.prestate.stress is not None:
            d = self.state.deformation
            stress = self.state.with_its_stretch(self.prestate.stress)
            form += (d.F * stress if self.is_large else stress)[2, 2] * self.m.dx
        return integrate(form)

    def forces_of(self, strain: Expr) -> Residual:
        """Return what this strain of the body and its sheets would add to a linear residual."""
        return summed([self.solid.forces_of(strain), *(x.forces_of(strain) for x in self.sheets)])

    def strain_energy(self) -> ufl.Form:
        """Return what the body and its sheets store."""
        return sum((x.energy() for x in self.sheets), self.solid.strain_energy())

    def stored_energy(self) -> float:
        """Return the value of that."""
        return self.solid.stored_energy() + sum(x.stored_energy() for x in self.sheets)

    def nodal_volumes(self, field: int) -> np.ndarray:
        """Return the integral of each basis function of a scalar field."""
        space = self.state.spaces[field]
        return assembled(over_the_body(ufl.TestFunction(space) * self.m.dx, self.m), space)

    def noise(self) -> np.ndarray:
        """Return a pseudo-random displacement that is the same on any number of ranks."""
        weights = np.random.default_rng(0).random((3, self.m.components))
        return np.asarray(np.sin(1e3 * self._nodes / self.body.diameter @ weights).ravel())

    def total(self, forces: np.ndarray) -> np.ndarray:
        """Return the resultant of nodal forces."""
        return np.asarray(self.body.comm.allreduce(self._by_node(forces).sum(axis=0)))

    def moment(self, forces: np.ndarray) -> Any:
        """Return their moment about the origin. It is one number if a load's moment would be."""
        x = self._nodes
        if self.is_large:
            x = x + in_3d(self._by_node(self.state.unknowns[0]))
        moment = self.body.comm.allreduce(np.cross(x, in_3d(self._by_node(forces))).sum(axis=0))
        if self.m.model == "axisymmetric":
            return moment[1]
        return moment[2] if self.m.components == 2 else moment

    def _needs_nonlinear_forms(self, section: Section) -> bool:
        """The reduced law of a sheet does not hold once its shear and its bulk part ways."""
        is_a_sheet = self.problem.model == "plane_stress"
        parts_ways = section.relaxation or (
            self.schedule.inertia and damping_of(section, "viscosity")
        )
        return bool(is_a_sheet and parts_ways) or not is_linear_at_small_strain(section)

    def _load_terms(self) -> list[LoadTerm]:
        terms = (load_term(load, self.problem, self.solid) for load in self.problem.loads)
        loads = [term for term in terms if term is not None]
        loads += self.cavities.loads if self.cavities else []
        for load in loads:
            _ = load.at_rest  # which refuses a bad one now
        return loads

    def _prestress_terms(self) -> list[Term]:
        terms: list[Term] = []
        if self.prestate.stress is not None:
            terms.append(InitialStress(self.solid))
        if self.prestate.axial_force is not None and not self.is_linear:
            terms.append(AxialForce(self.problem.loads, self.solid))
        return terms

    def _support_terms(self) -> dict[int, Term]:
        supports = self.boundary_conditions.supports
        terms: dict[int, Term | None] = {}
        for number, (group, components) in enumerate(supports.places):
            support = self.problem.supports[number]
            if foundation_of(support):
                motion = self.inertia.motion if self.inertia else None
                terms[number] = Foundation(support, group, self.solid, motion)
            elif self.solid.has_weak_supports and components and is_outer_face(group, self.body):
                ds = measure_on(group, self.body, 2 * self.solid.degree)
                terms[number] = self.solid.weak_support(Held(ds, supports.prescribed, components))
        return {number: term for number, term in terms.items() if term is not None}

    def _multiplier_model(self) -> MultiplierModel | None:
        if self.sheets:
            raise InputError('the iterative solver cannot take sheets. Use solver = "direct".')
        if self.state.first_multiplier > 1 and not self.is_matrix_free:
            raise InputError(
                "the iterative solver cannot find the thickness of a nonlinear body in plane "
                'stress, or under an axial force. Use solver = "direct".'
            )
        return self.solid.multiplier_model()

    def _mass_times(self, u: fem.Function) -> np.ndarray:
        """For a unit density."""
        dx = self.m.dx(degree=2 * (self.solid.degree + self.body.degree))
        form = ufl.inner(u, ufl.TestFunction(self.space)) * dx
        return assembled(over_the_body(form, self.m), self.space)

    @cached_property
    def _nodes(self) -> np.ndarray:
        return self.space.tabulate_dof_coordinates()[: self.space.dofmap.index_map.size_local]

    def _by_node(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, self.m.components)


def _require_memory(spaces: Sequence[fem.FunctionSpace]) -> None:
    """For the least that any solver takes. Neighbouring cells share up to half of the entries."""
    topology = spaces[0].mesh.topology
    entries_per_cell = sum(space.element.space_dimension for space in spaces) ** 2
    cells = topology.index_map(topology.dim).size_global
    memory.require(10.0 * entries_per_cell * cells, "this problem", spaces[0].mesh.comm)
