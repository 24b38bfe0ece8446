"""Why a body has lost its stability, or why Newton's method can go no further. Collective."""

from contextlib import suppress
from dataclasses import dataclass

from tiel.mechanics import gradient, over_the_body, quadrature_points
from tiel.problem import group_of, is_prestate
from tiel.results import carried_along, readings_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.jit import compile_expression
from tiel.solvers import Solver, vector_assembler
from tiel.system import Equilibrium

import numpy as np
import ufl
from dolfinx import fem

_CRUSHED, _SQUEEZED = 0.1, 0.4  # stretches
_LOST = 0.2  # of the shear modulus
_KINKS = 0.5  # a compression of this many shear moduli is near the one at which fibres buckle
_GO_SLACK = "If they cannot carry compression, write them as a family with tension_only = true."


@dataclass(frozen=True)
class _Weakness:
    """Of the motion that meets the least stiffness for its strain. It strains `cell` most."""

    stiffness: float  # over the shear modulus
    cell: np.ndarray  # on one rank


def why_unstable(equilibrium: Equilibrium, solver: Solver) -> str:
    """The solver holds the present tangent."""
    cell = _weakness(equilibrium, solver).cell
    return _local_cause(equilibrium, cell) or (
        f"that the body buckles, and strains most in {_named(equilibrium, cell)}. An "
        "imperfection in its shape or its load, of about a thousandth, leads onto the buckled path."
    )


def why_stuck(equilibrium: Equilibrium, solver: Solver, failure: Diagnostic) -> str:
    """Likewise."""
    weakness, body = _weakness(equilibrium, solver), equilibrium.system.body
    if equilibrium.inversion:
        stretches = _squeezes(equilibrium)[0]
        least = -parallel.largest(body.comm, -stretches, -np.inf)
        if least < (_SQUEEZED if weakness.stiffness > _LOST else _CRUSHED):
            return _crushed(equilibrium, _greatest(equilibrium, -stretches), least)
    where = _named(equilibrium, weakness.cell)
    if parallel.anywhere(body.comm, not equilibrium.system.solid.is_admissible(margin=0.1)):
        return (
            "a limit point of the law: linear constants soften once a stiff direction, or the "
            "volume, has grown 2.5 times. Write the fibres as a family, or lower the load."
        )
    problem = equilibrium.system.problem
    rigid = {constraint.rigid for constraint in problem.constraints}
    for load in problem.loads if failure.code == "newton-stalls" else ():
        if load.moment is not None and load.on not in rigid:
            return f"{load}, whose face warps as it turns. Make that face rigid, by a constraint."
    if weakness.stiffness > _LOST:
        return f"not clear: {failure.rstrip('.')}. The body is weakest in {where}."
    placed = (x for x in problem.loads if x.force is not None)
    is_sharp = any(group_of(load, problem.mesh).dim < body.dim - 1 for load in placed)
    remedy = "Lower the load."
    if not all(map(is_prestate, problem.loads)):
        spread = "spread it over a face, " * is_sharp
        remedy = f"Lower the load, {spread}or prescribe a displacement in its place."
    return _local_cause(equilibrium, weakness.cell) or (
        f"a limit point: the body can bear no more, and gives way most in {where}. {remedy}"
    )


def kinked_fibres(equilibrium: Equilibrium) -> list[Diagnostic]:
    """A warning, if they have found a stable shape by buckling within a few cells."""
    compression = _compression(equilibrium)
    if parallel.largest(equilibrium.matrix.comm, compression) < 1:
        return []
    where = _named(equilibrium, _greatest(equilibrium, compression))
    message = (
        f"fibres are compressed beyond the stress at which they buckle, most in {where}. "
        f"The answer there depends on the mesh. {_GO_SLACK}"
    )
    return [Diagnostic("fibres-buckle", message)]


def _compression(equilibrium: Equilibrium) -> np.ndarray:
    """Of stiff fibres in each own cell, over the shear modulus, at which they buckle (Rosen, 1965).

    The stress is the formulation's own, since smoothing would hide that of one that locks.
    """
    composition, solid = equilibrium.system.composition, equilibrium.system.solid
    body, found = composition.body, np.zeros(len(composition.body.cells))
    for part, section, reading in zip(
        solid.parts, composition.section_of_law, readings_of(solid), strict=True
    ):
        S, tensions = np.diag(section.material.compliance()), list(reading.tensions)
        if 10 * S[0] < (in_shear := max(S[3], S[5])):
            a = carried_along(equilibrium.system.m.a, reading.F)
            tensions.append((3 * ufl.dot(a, reading.stress * a) - ufl.tr(reading.stress)) / 2)
        if tensions := [x for x in tensions if not isinstance(x, ufl.classes.Zero)]:
            X = quadrature_points(equilibrium.system.m)
            values = compile_expression(body.comm, ufl.as_vector(tensions), X).eval(
                body.domain, part.cells
            )
            found[part.cells] = -in_shear * values.min(axis=(1, 2), initial=0)
    return found[body.own_cells]


def _squeezes(equilibrium: Equilibrium) -> list[np.ndarray]:
    """The least stretches of own cells, but for those that are only drawn thin."""
    assert equilibrium.inversion is not None
    solid, body = equilibrium.system.solid, equilibrium.system.body
    is_pressed = np.zeros(len(body.cells), dtype=bool)
    for part, reading in zip(solid.parts, readings_of(solid), strict=True):
        trace = ufl.tr(reading.stress) + sum(reading.tensions)
        traces = compile_expression(body.comm, trace, quadrature_points(equilibrium.system.m))
        is_pressed[part.cells] = traces.eval(body.domain, part.cells).mean(axis=1) < 0
    return [
        np.where(is_pressed[body.own_cells], x, 1) for x in equilibrium.inversion.least_stretches()
    ]


def _local_cause(equilibrium: Equilibrium, cell: np.ndarray) -> str:
    comm = equilibrium.matrix.comm
    if parallel.largest(comm, _compression(equilibrium)[cell]) > _KINKS:
        return f"that fibres buckle under compression, in {_named(equilibrium, cell)}. {_GO_SLACK}"
    if equilibrium.inversion:
        least = -parallel.largest(comm, -_squeezes(equilibrium)[1][cell], -np.inf)
        if least < _SQUEEZED:
            return _crushed(equilibrium, cell, least)
    return ""


def _crushed(equilibrium: Equilibrium, cell: np.ndarray, stretch: float) -> str:
    return (
        f"a crushed cell: {_named(equilibrium, cell)} is squeezed to {stretch:.2g} of its size. "
        "Round a sharp corner there, spread a point load, or use larger cells there."
    )


def _weakness(equilibrium: Equilibrium, solver: Solver) -> _Weakness:
    """By inverse iteration."""
    matrix, m, space = equilibrium.matrix, equilibrium.system.m, equilibrium.system.space
    composition, mode = equilibrium.system.composition, fem.Function(space)
    F = equilibrium.system.state.deformation.F
    e_mode, e_v = (ufl.sym(F.T * gradient(w, m)) for w in (mode, ufl.TestFunction(space)))
    shear = m.cellwise(lambda law: law.shear)
    forces = vector_assembler(over_the_body(2 * shear * ufl.inner(e_mode, e_v) * m.dx, m), space)
    x = space.tabulate_dof_coordinates() / composition.body.diameter
    mode.x.array[:] = np.sin(1e3 * x @ np.random.default_rng(0).random((3, m.components))).ravel()
    own, stiffness = mode.x.array[: matrix.sizes[0]], np.inf
    others = [np.zeros(size) for size in matrix.sizes[1:]]
    with suppress(SolveError):
        for _ in range(12):
            f = forces()
            b = matrix.scaled([f, *others])
            u = matrix.changes(solver.solve(b, 1e-3).x)[0]
            stiffness = abs(matrix.dot(own, f) / (matrix.dot(u, f) or 1))
            own[:] = u / (matrix.norm(u) or 1)
            mode.x.scatter_forward()
    strains = compile_expression(
        matrix.comm, ufl.inner(e_mode, e_mode), composition.body.reference_centre
    )
    by_cell = strains.eval(m.domain, composition.body.own_cells).ravel()
    return _Weakness(stiffness, _greatest(equilibrium, by_cell))


def _greatest(equilibrium: Equilibrium, by_cell: np.ndarray) -> np.ndarray:
    body = equilibrium.system.body
    return np.asarray(body.own_cells[by_cell == parallel.largest(body.comm, by_cell, -np.inf)])


def _named(equilibrium: Equilibrium, cells: np.ndarray) -> str:
    return equilibrium.system.body.first_of(cells)
