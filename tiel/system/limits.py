"""Exactly inextensible or incompressible bodies, whose supports can contradict the constraint or
leave a stress undetermined. All is collective.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from tiel import forms
from tiel.formulations import elastic
from tiel.materials import AnyLaw
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, position
from tiel.runtime.jit import compile_expression, integrate
from tiel.solvers import Answer, BlockSystem, Solver
from tiel.system.axial import with_axial_strain
from tiel.system.discretisation import Discretisation
from tiel.system.foundation import Foundation
from tiel.system.held_lines import RigidLines, inextensible_lines
from tiel.system.surplus import surplus_constraints

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# Supports that keep a length or a volume change it a little once interpolated: this much of their
# displacement, or of their strain within a face.
_TOLERANCE = 1e-3
_FACE_TOLERANCE = 0.02
# Of the strain that the supports alone cause, the most that may break the constraint pointwise.
MOST_VIOLATION = 0.3
# A multiplier this many times the stress of that strain can only come from a contradiction.
ABSURD_STRESS = 1e6
FREE_A_SUPPORT = "Free a support, or make the stiffness finite."
SEALED = (
    "the pressure is not unique where supports seal the body: any constant may be added. "
    "The displacement is."
)


class ExactLimits:
    """Solves the system that the solver has just taken, whether or not it is at a limit."""

    def __init__(self, discrete: Discretisation, solver: Solver) -> None:
        self._discrete, self._solver, composition = discrete, solver, discrete.composition
        self._at_a_limit = any(law.has_a_rigid_mode for law in composition.laws)
        self._modes = _remove_self_stress(solver.system, discrete) if self._at_a_limit else []

    def judge_supports(self) -> list[str]:
        """Refuse supports that contradict a constraint, and say which stress is not unique."""
        if not self._at_a_limit:
            return []
        discrete, system = self._discrete, self._solver.system
        x = (
            self._solve(system.b_prescribed, loaded=False).x
            if system.prescribed_norm()
            else 0 * system.b
        )
        response = list(discrete.fields(x).values())
        return _judge(response, discrete, bool(self._modes)) + surplus_constraints(discrete.m)

    def solve(self) -> Answer:
        return self._solve(self._solver.system.b, loaded=True)

    def _solve(self, b: np.ndarray, loaded: bool) -> Answer:
        answer = with_axial_strain(
            self._solver.solve(b), self._discrete, self._solver.solve, loaded
        )
        return replace(answer, x=_without(self._modes, answer.x, self._solver.system))


def _inextensible(law: AnyLaw) -> bool:
    return any(law.inextensible_axes) or math.inf in law.families


def _remove_self_stress(system: BlockSystem, discrete: Discretisation) -> list[np.ndarray]:
    """Find uniform multipliers that the supports alone balance, such as a sealed body's pressure.

    Supports that do work against one are refused. What interpolation leaves of such work is taken
    out of the right-hand side. Returns these null vectors.
    """
    found: list[np.ndarray] = []
    composition, b_z = discrete.composition, np.zeros_like(system.b)
    if discrete.prestate.axial_force is not None:  # which fixes a multiplier that ε_zz works on
        b_z = discrete.stiffness.b_of_axial_strain
    section_of_cell = composition.section_of_cell
    sections = range(int(parallel.largest(system.comm, section_of_cell)) + 1)
    subsets = [section_of_cell == s for s in sections] + [section_of_cell >= 0]
    for i, space in list(enumerate(system.spaces))[1:]:
        rigid = np.abs(system.blocks[i, i].getDiagonal().array) < 1e-9
        for cells in subsets:
            mode = np.zeros_like(system.b)
            inside = np.isin(np.arange(system.sizes[i]), space.dofmap.list[cells])
            system.split(mode)[i][:] = (rigid & inside) / system.scales[i]
            size = system.norm(mode)
            mode = _without(found, mode, system)
            if system.norm(mode) <= 1e-8 * size:
                continue
            mode /= system.norm(mode)
            if system.norm(system.apply(mode)) > 1e-9 or abs(
                system.dot(mode, b_z)
            ) > 1e-9 * system.norm(b_z):
                continue
            work, gross = system.dot(mode, system.b), system.dot(abs(mode), abs(system.b))
            if abs(work) > _TOLERANCE * gross + 1e-12 * system.prescribed_norm():
                raise contradiction(discrete)
            found.append(mode)
    system.b = _without(found, system.b, system)
    system.b_prescribed = _without(found, system.b_prescribed, system)
    return found


def _without(modes: Sequence[np.ndarray], x: np.ndarray, system: BlockSystem) -> np.ndarray:
    """x, less its part along orthonormal modes."""
    return x - sum(system.dot(mode, x) * mode for mode in modes)


def _judge(
    response: Sequence[fem.Function], discrete: Discretisation, has_null_modes: bool
) -> list[str]:
    """The response is to the supports alone, without the loads."""
    m, composition, held = (
        discrete.m,
        discrete.composition,
        discrete.boundary_conditions.supports.held,
    )
    u, comm, body = response[0], m.domain.comm, composition.body
    e0 = discrete.prestate.eigenstrain
    imposed = np.zeros((len(body.cells), 3, 3))
    if e0 is not None:
        at_centres = compile_expression(comm, e0, body.reference_centre)
        imposed = at_centres.eval(body.domain, body.cells).reshape(imposed.shape)
    moved = max(
        parallel.largest(comm, np.abs(discrete.stiffness.system.constraints.offset)),
        parallel.largest(comm, np.abs(u.x.array[held.ravel()])),
        parallel.largest(comm, np.abs(imposed)) * body.diameter,
    )
    e = forms.strain(elastic(response, m, discrete.prestate)[0], m)
    notes = judge_lines(discrete, u, e, moved, imposed)
    if moved:
        _refuse_broken_constraint(response, e, discrete)
    if has_null_modes and any(law.is_incompressible for law in composition.laws):
        notes.append(SEALED)
    return notes


def judge_lines(
    discrete: Foundation,
    u: fem.Function,
    e: Expr,
    moved: float,
    imposed: np.ndarray,
    is_linear: bool = True,
) -> list[str]:
    """Refuse a u that stretches a held line, and say whose tension is not unique.

    Unless the problem `is_linear`, the ends may come closer: the line can turn, bend or go slack.
    """
    m, composition, held = (
        discrete.m,
        discrete.composition,
        discrete.boundary_conditions.supports.held,
    )
    comm, body = m.domain.comm, composition.body
    notes = {}
    for stress, cells, direction in inextensible_lines(
        composition, is_linear and discrete.prestate.eigenstrain is None
    ):
        z = np.abs(direction(body.cells, body.reference_centre)[:, 0, 2])
        in_the_model = (body.dim == 3) | (z < 1e-5) | (z > 1 - 1e-9)
        lines = RigidLines(m, composition, u, held, cells & in_the_model, direction)
        if not parallel.anywhere(comm, lines.rigid_cells.any()):
            continue
        if m.model == "plane_strain" and parallel.anywhere(comm, (cells & (z > 1 - 1e-9)).any()):
            notes[stress] = "where plane strain holds both ends of the fibre"
        if (
            is_linear
            and moved
            and lines.stretch_within_faces(e, moved / body.diameter) > _FACE_TOLERANCE
        ):
            raise contradiction(discrete, " within a supported face")
        for ends, stretch, doubt in lines.held_at_both_ends(imposed):
            start, end = (position(point, body.diameter) for point in ends)
            span = f"from {start} to {end}"
            if (abs(stretch) if is_linear else stretch) > _TOLERANCE * moved + doubt:
                raise contradiction(discrete, f" {span}")
            notes[stress] = f"where a line that cannot stretch is held at both ends, as {span}"
    return [f"{what} is not unique {where}. The displacement is." for what, where in notes.items()]


def _refuse_broken_constraint(
    fields: Sequence[fem.Function], e: Expr, discrete: Discretisation
) -> None:
    """Catch the contradictions that no straight line shows.

    A multiplier imposes its constraint only on average. So supports that contradict it may still
    give a solution: one that breaks the constraint from point to point as much as it strains.
    """
    u, *multipliers = fields
    m, size = discrete.m, discrete.composition.body.diameter
    terms = {term: m.cellwise(term.is_rigid) for term in forms.as_energy(m).stiff}
    rigid = m.cellwise(lambda law: law.has_a_rigid_mode)
    broken = sum(
        is_rigid * ufl.inner(term.direction, e) ** 2 / m.cellwise(term.norm)
        for term, is_rigid in terms.items()
    )
    dx = m.dx if u.ufl_element().degree > 1 else m.dx_centre
    whole = integrate(ufl.inner(e, e) * dx)
    whole += 1e-12 * integrate(ufl.inner(u, u) * dx) / size**2  # of a rigid motion
    shear = m.cellwise(lambda law: law.shear)
    tension = sum(integrate(rigid * ufl.inner(T, T) / shear**2 * dx) for T in multipliers)
    if integrate(broken * dx) > MOST_VIOLATION**2 * whole or tension > ABSURD_STRESS**2 * whole:
        raise contradiction(discrete)


def contradiction(discrete: Foundation, where: str = "") -> InputError:
    return InputError(f"{misdeed(discrete)}{where}, so there is no solution. {FREE_A_SUPPORT}")


def misdeed(discrete: Foundation) -> str:
    composition, who = discrete.composition, "the supports"
    if discrete.prestate.imposed is not None:
        who += ", with the temperature or the axial strain,"
    deeds = {
        "stretch the inextensible fibres": any(map(_inextensible, composition.laws)),
        "change the incompressible volume": any(law.is_incompressible for law in composition.laws),
    }
    done = " or ".join(deed for deed, possible in deeds.items() if possible)
    return f"{who} {done or 'strain a mode that is rigid'}"
