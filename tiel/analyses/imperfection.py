"""Adding a problem's own buckling modes to its mesh."""

import warnings
from dataclasses import replace
from typing import Any

from tiel.analyses.buckling import buckling, buckling_under_all_loads
from tiel.analyses.multiplied import with_multiplied_loads_alone
from tiel.analyses.request import Request
from tiel.analyses.timing import as_analysed
from tiel.analyses.transfer import posed_on_a_copy
from tiel.materials import checked_number
from tiel.mesh import Mesh, body_of, lagrange, sampled, weights_at, with_displaced_nodes
from tiel.problem import Problem, has_unknown_pressure, is_loaded, with_loads_at_their_peaks
from tiel.results import Solution, percent
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, SolveError, TielWarning

import numpy as np
from dolfinx import fem

_MOST_MODES = 1000
_MOST_MISFIT = 0.02  # of a mode's largest displacement
_LEAST_IN_PLANE = 0.5  # likewise
# The warnings that say a mode may be the wrong one.
_DOUBTS = ("modes-missed", "mode-unresolved", "load-not-conservative", "rigid-motion-driven")


def checked_imperfection(
    imperfection: Any,
    problem: Problem,
    analysis: str = "static",
    tolerance: Any = None,
    kappa: Any = None,
) -> list[float]:
    """Return the size of each mode up to the last that has one. Refuse what cannot go with them."""
    body = body_of(problem.mesh)
    if tolerance is not None and (imperfection is not None or body.perfect is not body):
        raise InputError(
            "tolerance cannot refine a mesh with an imperfection. Refine for analysis = "
            '"buckling" first, and add the imperfection to that solution\'s problem.'
        )
    if imperfection is None:
        return []
    is_list = isinstance(imperfection, list | tuple) or np.ndim(imperfection) == 1
    sizes = [
        checked_number("imperfection", x) for x in (imperfection if is_list else [imperfection])
    ]
    if not (1 <= len(sizes) <= _MOST_MODES and np.isfinite(sizes).all()):
        raise InputError(
            "imperfection needs a length, or a list of one for each of the first buckling modes, "
            f"such as [0.1, 0.05], not {imperfection!r}."
        )
    if analysis not in ("static", "modes"):
        raise InputError(f'analysis = "{analysis}" takes no imperfection. Leave out one of them.')
    if kappa is not None:
        raise InputError(
            "kappa belongs to one mesh, and imperfection makes another. Solve the earlier "
            "solution's problem, which has the imperfection already."
        )
    for cavity in filter(has_unknown_pressure, problem.cavities):
        raise InputError(
            f"an imperfection is a buckling mode, which needs the pressure of {cavity} as a number."
        )
    if not is_loaded(problem):
        raise InputError("an imperfection is a buckling mode under the loads, but there are none.")
    return list(np.trim_zeros(sizes, "b"))


def with_imperfection(
    problem: Problem, sizes: list[float], request: Request
) -> tuple[Problem, list[Diagnostic]]:
    """Return the problem on an imperfect copy of its mesh, and any warnings. Collective."""
    mesh = problem.mesh
    buckled = _buckled(problem, len(sizes), request)
    if len(buckled.shapes) < len(sizes):
        raise InputError(
            f"imperfection asks for {len(sizes)} buckling mode(s), but these loads have "
            f"{len(buckled.shapes)}. Check their signs, or ask for fewer."
        )
    found = [
        Diagnostic(x.code, f"in the buckling modes of the imperfection, {x}")
        for x in buckled.warnings
        if x.code in _DOUBTS
    ]
    moves = []
    for number, (size, shape) in enumerate(zip(sizes, buckled.shapes, strict=True), 1):
        if size:
            at_nodes, doubts = _at_the_nodes(shape.displacement, mesh, number)
            moves.append(size * at_nodes)
            found += doubts
    try:
        imperfect = with_displaced_nodes(mesh, np.sum(moves, axis=0))
    except InputError as error:
        fault = str(error).removeprefix("since the nodes were moved, ").partition(". Mesh")[0]
        raise InputError(
            f"with this imperfection, {fault}. Give a smaller one: it is a length, and the body "
            f"is {body_of(mesh).diameter:.3g} across."
        ) from None
    return posed_on_a_copy(imperfect, problem), found


def _buckled(problem: Problem, count: int, request: Request) -> Solution:
    schedule = request.schedule
    request = replace(
        request.aside(),
        solver="direct",
        petsc_options={},
        free=request.free or schedule.inertia,
        steps=1,
        count=count,
        error_bars=False,
        schedule=replace(schedule, inertia=False),
    )
    problem = as_analysed(problem, "buckling")[0]
    try:
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            if is_loaded(with_multiplied_loads_alone(problem)):
                return buckling(problem, request)
            at_peaks = with_loads_at_their_peaks(problem, schedule.duration)
            return buckling_under_all_loads(at_peaks, request)
    except (InputError, SolveError) as error:
        kind = InputError if isinstance(error, InputError) else SolveError
        raise kind(f"the buckling modes of the imperfection were not found: {error}") from None


def _at_the_nodes(
    mode: fem.Function, mesh: Mesh, number: int
) -> tuple[np.ndarray, list[Diagnostic]]:
    """Return a mode at the mesh's nodes by cell, and a warning if those do not hold it well."""
    body = body_of(mesh)
    nodes = mesh.domain.ufl_domain().ufl_coordinate_element().basix_element.points
    X = lagrange(body.cell_type, 2).points
    whole = sampled(mode, body.cells, X)
    in_plane = whole[..., : body.dim]
    at_nodes = sampled(mode, body.cells, nodes)[..., : body.dim]

    def largest(vectors: np.ndarray) -> float:
        return parallel.largest(body.comm, np.linalg.norm(vectors, axis=-1).ravel())

    if largest(in_plane) < _LEAST_IN_PLANE:
        raise InputError(
            f"buckling mode {number} moves along z, which a 2D mesh cannot take as an "
            "imperfection. Give that mode the size 0, or use a 3D mesh."
        )
    found = []
    along_z = largest(whole[..., body.dim :])
    if along_z > _MOST_MISFIT:
        message = (
            f"the imperfection leaves out what mode {number} moves along z, which is up to "
            f"{percent(along_z)} of its size. Only a 3D mesh can hold that."
        )
        found.append(Diagnostic("imperfection-inexact", message))
    if body.degree > 1:
        return at_nodes, found
    misfit = largest(in_plane - weights_at(body.cell_type, 1, X) @ at_nodes)
    if misfit > _MOST_MISFIT:
        message = (
            f"the straight edges of this mesh miss mode {number} of the imperfection by up to "
            f"{percent(misfit)} of its size. Use a mesh of second order, or a finer one."
        )
        found.append(Diagnostic("imperfection-inexact", message))
    return at_nodes, found
