"""The traction that makes a moment: the least that has no force, like a turn about the centroid."""

from tiel.mechanics import Medium, gradient, over_the_body, padded
from tiel.problem import Load
from tiel.runtime.errors import InputError
from tiel.solvers import assembled

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


def turning_traction(load: Load, u: Expr | None, ds: ufl.Measure, m: Medium) -> Expr:
    """On the face as it lies after the displacement u. Collective."""
    arm, moment = _arm(load, u, ds, m), _moment(load, m)
    inertia = _total(_inertia(ufl.outer(arm, arm)), ds, m)
    turn = np.linalg.lstsq(inertia, moment, rcond=1e-12)[0]
    if np.linalg.norm(inertia @ turn - moment) > 1e-6 * np.linalg.norm(moment):
        raise InputError(f"{load} is a moment about the line of that edge, which has no lever.")
    return ufl.cross(fem.Constant(m.domain, turn), arm)


def even_work(load: Load, F: Expr, v: ufl.Argument, ds: ufl.Measure, m: Medium) -> ufl.Form:
    """On v, as if the whole face moved as each point does. So its derivative is sparse."""
    arm, moment = _arm(load, None, ds, m), fem.Constant(m.domain, _moment(load, m))
    spread = fem.Constant(m.domain, _total(ufl.outer(arm, arm), ds, m))
    lever = 1e-9 * ufl.tr(spread) * ufl.Identity(3)  # for a line has none about itself
    turn = ufl.inv(_inertia(F * spread * F.T) + lever) * moment
    return over_the_body(ufl.dot(ufl.cross(turn, F * arm), gradient(v, m) * arm) * ds, m)


def _moment(load: Load, m: Medium) -> np.ndarray:
    if isinstance(load.moment, float):
        return load.moment * np.eye(3)[1 if m.model == "axisymmetric" else 2]
    return np.array(load.moment, dtype=float)


def _arm(load: Load, u: Expr | None, ds: ufl.Measure, m: Medium) -> Expr:
    x = padded(ufl.SpatialCoordinate(m.domain)) + (ufl.zero(3) if u is None else padded(u))
    area, *first = _total(ufl.as_vector([1, *x]), ds, m)
    if not area > 0:
        raise InputError(f"{load} has no area to act on. Move it off the axis.")
    if m.model == "axisymmetric":
        return ufl.as_vector([x[0], 0, x[2]])
    return x - fem.Constant(m.domain, np.array(first) / area)


def _inertia(spread: Expr) -> Expr:
    return ufl.tr(spread) * ufl.Identity(3) - spread


def _total(integrand: Expr, ds: ufl.Measure, m: Medium) -> np.ndarray:
    size = integrand.ufl_shape
    space = fem.functionspace(m.domain, ("DG", 0, size))
    by_cell = assembled(over_the_body(ufl.inner(integrand, ufl.TestFunction(space)) * ds, m), space)
    return np.asarray(m.domain.comm.allreduce(by_cell.reshape(-1, *size).sum(axis=0)))
