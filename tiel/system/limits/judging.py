"""Supports that contradict an inextensible or incompressible material, or leave its stress open."""

import math
from collections.abc import Sequence

from tiel.materials import AnyLaw
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, position
from tiel.runtime.jit import compile_expression, integrate
from tiel.system.limits.held_lines import RigidLines, inextensible_lines
from tiel.system.limits.redundancy import redundant_constraints
from tiel.system.limits.rigid import rigid_cells, rigid_terms
from tiel.system.limits.self_stress import TOLERANCE, SelfStress
from tiel.system.limits.sheets import refuse_stretched_sheets, sheets_not_rigid, tensions_not_unique
from tiel.system.system import System

import numpy as np
import ufl
from dolfinx import fem

_FACE_TOLERANCE = 0.02  # interpolation may stretch a line in a face by this much of its strain
_MOST_VIOLATION = 0.3  # of the strain, the most that may break a constraint from point to point
# Multipliers over the stress that the strain or the loads could cause.
_ABSURD_STRESS = 1e6
_SUSPECT_STRESS = 100
_REMEDY = "Free a support, or make the stiffness finite."
_SEALED = Diagnostic(
    "stress-not-unique",
    "the pressure is not unique where supports seal the body: any constant may be added. "
    "The displacement is.",
)


class ExactLimits:
    """It judges the system's present state. Collective.

    A linear problem is judged by its response to the supports alone. A nonlinear one is judged by
    the states that it reaches, since a rotation looks like a stretch to the linear theory.
    """

    def __init__(self, system: System, self_stresses: Sequence[SelfStress]) -> None:
        self._system = system
        self._self_stresses = self_stresses
        self._terms = list(rigid_terms(system))
        self.are_reached = bool(self._terms)

    def judge_supports(self) -> list[Diagnostic]:
        """Refuse supports that stretch an inextensible line, and say which stress is not unique."""
        system = self._system
        warnings = tensions_not_unique(system)
        if not self.are_reached:
            return warnings
        warnings += self._judge_lines()
        if system.is_linear:
            self.refuse_violated_constraint()
        is_incompressible = any(law.is_incompressible for law in system.composition.laws)
        if self._self_stresses and is_incompressible:
            warnings.append(_SEALED)
        if system.is_linear or system.m.model != "plane_stress":
            warnings += redundant_constraints(system.m)
        return warnings

    def refuse_violated_constraint(self) -> None:
        """Catch the contradictions that no straight line shows.

        A multiplier imposes its constraint only on average. So supports that contradict it may
        still give a solution: one that breaks it from point to point as much as it strains.
        """
        system = self._system
        u = system.state.u
        if not system.is_linear:
            own = system.state.unknowns[0]
            if any(x.is_violated(own, least=1e-12) for x in self._self_stresses):
                raise contradiction(system)
        moved = self._prescribed_size() if self.are_reached else 0
        if not moved:
            return
        m = system.m
        e = system.state.deformation.elastic_strain
        dx = m.dx if system.solid.degree > 1 else m.dx_centre
        whole = integrate(ufl.inner(e, e) * dx)
        if system.is_linear:  # a rigid motion leaves a strain that is round-off
            whole += 1e-12 * integrate(ufl.inner(u, u) * dx) / system.body.diameter**2
            if self._multipliers_squared(dx) > _ABSURD_STRESS**2 * whole:
                raise contradiction(system)
        else:  # where the stiff terms carry the load, all the little strain is constraint residual
            least = 0.1 * system.clock.extent * moved / system.body.diameter
            whole = max(whole, least**2 * integrate(1 * dx))
        if self._violation_squared(dx) > _MOST_VIOLATION**2 * whole:
            raise contradiction(system)

    def judge_sheets(self) -> list[Diagnostic]:
        """Judge an answer whose κ has been adapted."""
        refuse_stretched_sheets(self._system)
        return sheets_not_rigid(self._system)

    def refuse_absurd_stress(self) -> None:
        if self._stress_ratio() > _ABSURD_STRESS:
            raise contradiction(self._system)

    def blame(self) -> str:
        """Name the supports, if they are the likely reason that the load can grow no further."""
        system = self._system
        if not (
            self.are_reached and (self._prescribed_size() or system.prestate.imposed is not None)
        ):
            return ""
        if not system.state.factor or self._stress_ratio() > _SUSPECT_STRESS:
            return f"that {_violation_in_words(system)}. {_REMEDY}"
        return ""

    def _prescribed_size(self) -> float:
        """The largest displacement that is prescribed, or that a linear eigenstrain imposes."""
        system = self._system
        supports = system.boundary_conditions.supports
        sizes = [supports.values.ravel()]
        if system.is_linear:
            imposed = system.body.diameter * self._eigenstrain().ravel()
            sizes += [system.matrix.constraints.offset, imposed]
        return parallel.largest(system.body.comm, abs(np.concatenate(sizes)))

    def _eigenstrain(self) -> np.ndarray:
        """At the centre of each cell. Only a linear problem's counts."""
        body = self._system.body
        eigenstrain = self._system.prestate.eigenstrain
        if eigenstrain is None or not self._system.is_linear:
            return np.zeros((len(body.cells), 3, 3))
        at_centres = compile_expression(body.comm, eigenstrain, body.reference_centre)
        return np.asarray(at_centres.eval(body.domain, body.cells).reshape(-1, 3, 3))

    def _judge_lines(self) -> list[Diagnostic]:
        """At large strain the ends of a line may come closer: it can rotate, bend or go slack."""
        system = self._system
        body = system.body
        supports = system.boundary_conditions.supports
        u = system.state.u
        if not system.is_linear:
            is_reached = system.prestate.imposed is None and not system.is_history
            u = supports.prescribed if is_reached else fem.Function(system.space)
        moved = self._prescribed_size()
        keeps_area = system.is_linear and system.prestate.eigenstrain is None
        places = {}
        for stress, cells, direction in inextensible_lines(system.composition, keeps_area):
            z = np.abs(direction(body.cells, body.reference_centre)[:, 0, 2])
            is_along_z = z > 1 - 1e-9
            in_the_model = cells & ((body.dim == 3) | (z < 1e-5) | is_along_z)
            if not parallel.anywhere(body.comm, in_the_model.any()):
                continue
            lines = RigidLines(
                system.m, system.composition, u, supports.held, in_the_model, direction
            )
            is_plane_strain = system.m.model == "plane_strain"
            if is_plane_strain and parallel.anywhere(body.comm, (cells & is_along_z).any()):
                places[stress] = "where plane strain holds both ends of the fibre"
            if system.is_linear and moved:
                e = system.state.deformation.elastic_strain
                if lines.stretch_within_faces(e, moved / body.diameter) > _FACE_TOLERANCE:
                    raise contradiction(system, " within a supported face")
            for ends, stretch, uncertainty in lines.held_at_both_ends(self._eigenstrain()):
                start, end = (position(point, body.diameter) for point in ends)
                span = f"from {start} to {end}"
                violation = abs(stretch) if system.is_linear else stretch
                if violation > TOLERANCE * moved + uncertainty:
                    raise contradiction(system, f" {span}")
                places[stress] = f"where a line that cannot stretch is held at both ends, as {span}"
        return [
            Diagnostic("stress-not-unique", f"{stress} is not unique {place}. The displacement is.")
            for stress, place in places.items()
        ]

    def _violation_squared(self, dx: ufl.Measure) -> float:
        composition = self._system.composition
        integrals = []
        for part, term, cells in self._terms:
            weights = np.zeros(len(composition.body.cells))
            weights[cells] = 1 / composition.by_cell(term.norm)[cells]
            strain = ufl.max_value(term.strain, 0) if term.tension_only else term.strain
            integrals.append(composition.function(weights) * strain**2 * part.on(dx))
        return integrate(sum(integrals))

    def _multipliers_squared(self, dx: ufl.Measure) -> float:
        """Over the shear modulus, in the rigid cells."""
        system = self._system
        shear = system.composition.by_cell(lambda law: law.shear)
        weight = system.composition.function(rigid_cells(system) / shear**2)
        return sum(integrate(weight * ufl.inner(T, T) * dx) for T in system.state.multipliers)

    def _stress_ratio(self) -> float:
        """The greatest multiplier of a rigid term, over the stress of the loads or the matrix."""
        system = self._system
        body = system.body
        if not self.are_reached:
            return 0
        area = body.diameter ** (body.dim - 1)
        of_loads = body.comm.allreduce(abs(system.external_forces()).sum()) / area
        extent = system.clock.extent
        if system.contacts:  # an interference acts in full from the start
            of_loads += system.contacts.pressing_force / area
            extent = max(extent, 1)
        usual = extent * system.composition.by_cell(lambda law: law.shear) + of_loads
        ratios = [np.zeros(1)]
        for split in system.solid.splits.values():
            T = split.multiplier
            stress = abs(T.x.array[T.function_space.dofmap.list]).max(axis=1)
            ratios.append((stress / usual)[np.isinf(split.modulus)])
        return parallel.largest(body.comm, np.concatenate(ratios))


def contradiction(system: System, where: str = "") -> InputError:
    return InputError(f"{_violation_in_words(system)}{where}, so there is no solution. {_REMEDY}")


def _violation_in_words(system: System) -> str:
    laws = system.composition.laws
    who = "the supports and the contacts" if system.contacts else "the supports"
    if system.prestate.imposed is not None:
        who += ", with the temperature or the axial strain,"
    violations = []
    if any(map(_is_inextensible, laws)):
        violations.append("stretch the inextensible fibres")
    if any(law.is_incompressible for law in laws):
        violations.append("change the incompressible volume")
    return f"{who} {' or '.join(violations) or 'strain a mode that is rigid'}"


def _is_inextensible(law: AnyLaw) -> bool:
    return any(law.inextensible_axes) or math.inf in law.families
