"""A linear system's one solve: K u = −R(0), where K is its tangent."""

from dataclasses import replace
from functools import cached_property

from tiel.mechanics import ZZ, Term, summed
from tiel.runtime.errors import SolveError
from tiel.runtime.jit import integrate
from tiel.solvers import Answer, BlockSystem, Solver, Sum, TwoLevelSolver
from tiel.system.limits import SelfStress, contradiction, self_stresses
from tiel.system.system import System

import numpy as np


class LinearEquations:
    """It leaves each solution in the system's state. Collective.

    The residual at any state is K u + R(0), so no form is compiled for it.
    """

    def __init__(self, system: System) -> None:
        self.system = system

    def assemble(self, added: Sum = ()) -> BlockSystem:
        """Assemble at rest, with any `added` stiffness."""
        system = self.system
        system.solid.check_coefficients()
        matrix = system.matrix
        self._rest()
        forces = self._forces_of(*system.prestress)
        forces[0] += system.external_forces() + system.inertia_relief
        self._applied = forces[0]
        forces = list(map(np.add, forces, self._forces_of(*system.supports.values())))
        strained = [x for x in (system.solid, *system.sheets) if not x.is_zero_at_rest]
        imposed = self._forces_of(*strained) if strained else []
        constraints = system.constraints_at_rest()
        try:
            matrix.assemble(forces, constraints, imposed, added=added)
        except SolveError:
            system.solid.explain_non_finite()
            raise
        if system.prestate.axial_force is not None:
            self._of_axial_strain = system.assembler(system.forces_of(-ZZ))()
        return matrix

    @cached_property
    def self_stresses(self) -> list[SelfStress]:
        return self_stresses(self.system)

    def solve(self, solver: Solver, with_loads: bool = True) -> Answer:
        """Solve what was last assembled. Without the loads, only what is prescribed acts."""
        matrix = self.system.matrix
        b = self._compatible(matrix.b if with_loads else matrix.b_prescribed)
        if with_loads or matrix.prescribed_norm():
            answer = solver.solve(b)
            if self.system.prestate.axial_force is not None:
                answer = self._with_axial_strain(answer, solver, with_loads)
        else:
            answer = Answer(0 * b, "", 0, [])
        self._place(answer.x)
        return answer

    def correct(self, solver: TwoLevelSolver) -> np.ndarray:
        """Solve a matrix-free system from the present state, and return the residual left."""
        system = self.system
        if system.boundary_conditions.floating:
            system.boundary_conditions.floating.move_to_pins(system.state.u)
        start = system.solid.save()
        matrix = self.assemble()
        solver.set_system(matrix, system.hints)
        x = np.concatenate(start.unknowns) * np.concatenate(matrix.scales)
        b = self._compatible(matrix.b)
        has_axial_force = system.prestate.axial_force is not None
        if has_axial_force:
            b = b + start.axial_strain * matrix.scaled(self._of_axial_strain)
        answer = solver.solve(b - matrix.apply(x))
        answer = replace(answer, x=x + answer.x)
        residual = b - matrix.apply(answer.x)
        if has_axial_force:
            answer = self._with_axial_strain(answer, solver, True, start.axial_strain)
        self._place(answer.x)
        return np.asarray(residual)

    def reactions(self) -> dict[str, np.ndarray]:
        """Return the nodal forces of each support and constraint, by name."""
        system = self.system
        more = 0.0
        if system.prestate.axial_force is not None:
            more = system.prestate.axial_strain.value * self._of_axial_strain[0]
        return system.reactions(system.matrix.reactions(system.state.unknowns, more))

    def strain_energy(self, reactions: dict[str, np.ndarray]) -> float:
        """Without an eigenstrain it is half the work of the forces, by Clapeyron's theorem."""
        system = self.system
        u = system.state.unknowns[0]
        forces = self._applied + sum(reactions.values())
        work = system.matrix.dot(u, forces)
        # Under a large rigid motion, the work of the loads and of the reactions nearly cancels.
        has_cancelled = abs(work) < 1e-4 * system.matrix.dot(abs(u), abs(forces))
        if system.prestate.eigenstrain is not None or has_cancelled:
            return integrate(system.strain_energy())
        return work / 2

    def _rest(self) -> None:
        for field in self.system.state.fields.values():
            field.x.array[:] = 0
        self.system.prestate.stretch_to(self.system.prestate.given_axial_strain)

    def _forces_of(self, *terms: Term) -> list[np.ndarray]:
        """Minus their residual at rest."""
        residual = summed(term.residual() for term in terms if not term.is_zero_at_rest)
        return [-x for x in self.system.assembler(residual)()]

    def _place(self, x: np.ndarray) -> None:
        system = self.system
        unknowns = system.matrix.fields(x)
        for stress in self.self_stresses:
            stress.level(unknowns[stress.field])
        system.state.set_unknowns(unknowns)
        if system.boundary_conditions.floating:
            system.boundary_conditions.floating.remove_rigid_motion(system.state.u)

    def _compatible(self, b: np.ndarray) -> np.ndarray:
        """Refuse supports that work against a self-stress. Take out what interpolation leaves."""
        matrix = self.system.matrix
        for stress in self.self_stresses:
            b = b.copy()
            scaled = matrix.split(b)[stress.field]
            side = scaled / matrix.scales[stress.field]
            gross = matrix.comm.allreduce(abs(side[stress.inside]).sum())
            stress.relieve(side)
            if stress.is_violated(matrix.constraints.offset, gross):
                raise contradiction(self.system)
            scaled[:] = side * matrix.scales[stress.field]
        return b

    def _with_axial_strain(
        self, answer: Answer, solver: Solver | TwoLevelSolver, with_loads: bool, held: float = 0
    ) -> Answer:
        """Add the response to the ε_zz that gives a prism its axial force.

        The answer is for an ε_zz that is `held`. As a border on the matrix, that one more unknown
        leaves it fit for multigrid.
        """
        system = self.system
        prestate = system.prestate
        unit = solver.solve(system.matrix.scaled(self._of_axial_strain))

        def force(strain: float) -> float:
            prestate.stretch_to(strain)
            self._place(answer.x + (strain - held) * unit.x)
            return system.axial_force(with_initial_stress=with_loads)

        at_no_strain = force(0)
        # The trial strain must be large enough for its force not to be lost in the loads'.
        shear = max(law.shear for law in system.composition.laws)
        trial = 1 + abs(at_no_strain) / (shear * system.body.diameter**2)
        wanted = (prestate.axial_force or 0) if with_loads else 0
        strain = trial * (wanted - at_no_strain) / (force(trial) - at_no_strain)
        prestate.stretch_to(strain)
        x = answer.x + (strain - held) * unit.x
        return replace(answer, x=x, warnings=answer.warnings or unit.warnings)
