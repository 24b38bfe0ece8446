"""A moment on a face, as the least traction that has it and no force: θ × r about the centroid."""

from collections.abc import Callable
from functools import cached_property

from tiel.mechanics import Tangent, gradient, linearisation, padded
from tiel.runtime.errors import InputError
from tiel.solvers import vector_assembler
from tiel.system.terms.load import LoadTerm, Motion

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Moment(LoadTerm):
    """At large strain it keeps its direction, and acts on the face as that now lies."""

    is_follower = True
    keeps_its_direction = False

    def density(self, motion: Motion | None) -> Expr:
        lever = self._at_rest if motion is None else self._moved
        return ufl.cross(lever.theta, lever.arm)

    def degree(self, motion: Motion | None) -> int:
        return super().degree(None)

    def forces(self) -> np.ndarray:
        if self.motion is not None:
            self._moved.update()
        return super().forces()

    def tangent(self) -> Tangent:
        """It is exact only where the face deforms evenly, but it is sparse. In 2D there is none."""
        if self.motion is None or self.m.dim == 2:
            return {}
        F = self.motion.F
        arm = self._at_rest.arm
        spread = fem.Constant(self.m.domain, self._at_rest.spread)
        least = 1e-9 * ufl.tr(spread) * ufl.Identity(3)  # a line has no inertia about itself
        moved = F * spread * F.T
        inertia = ufl.tr(moved) * ufl.Identity(3) - moved + least
        theta = ufl.inv(inertia) * fem.Constant(self.m.domain, self.vector)
        work = ufl.dot(ufl.cross(theta, F * arm), gradient(self.v, self.m) * arm)
        form = -self.amplitude * self.integral(work, self.degree(None))
        return linearisation({0: form}, self.state)

    @property
    def vector(self) -> np.ndarray:
        if isinstance(self.load.moment, float):
            return self.load.moment * np.eye(3)[1 if self.m.model == "axisymmetric" else 2]
        return np.array(self.load.moment, dtype=float)

    @cached_property
    def _at_rest(self) -> "_Lever":
        return _Lever(self, ufl.zero(3))

    @cached_property
    def _moved(self) -> "_Lever":
        return _Lever(self, padded(self.state.u))


class _Lever:
    """The `arm` r and the vector `theta`, after a displacement. `spread` is ∫ r ⊗ r. Collective."""

    def __init__(self, moment: Moment, u: Expr) -> None:
        self._moment = moment
        domain = moment.m.domain
        x = padded(ufl.SpatialCoordinate(domain)) + u
        self._centroid = fem.Constant(domain, np.zeros(3))
        self.theta = fem.Constant(domain, np.zeros(3))
        is_ring = moment.m.model == "axisymmetric"
        self.arm = ufl.as_vector([x[0], 0, x[2]]) if is_ring else x - self._centroid
        self._first_moments = self._integrator(ufl.as_vector([1, *x]))
        self._second_moments = self._integrator(ufl.outer(self.arm, self.arm))
        self.update()

    def update(self) -> None:
        load = self._moment.load
        moment = self._moment.vector
        area, *first = self._first_moments()
        if not area > 0:
            raise InputError(f"{load} has no area to act on. Move it off the axis.")
        self._centroid.value = np.array(first) / area
        self.spread = self._second_moments()
        inertia = np.trace(self.spread) * np.eye(3) - self.spread
        theta = np.linalg.lstsq(inertia, moment, rcond=1e-12)[0]
        if np.linalg.norm(inertia @ theta - moment) > 1e-6 * np.linalg.norm(moment):
            raise InputError(f"{load} is a moment about the line of that edge, which has no lever.")
        self.theta.value = theta

    def _integrator(self, integrand: Expr) -> Callable[[], np.ndarray]:
        moment = self._moment
        shape = integrand.ufl_shape
        space = fem.functionspace(moment.m.domain, ("DG", 0, shape))
        form = moment.integral(ufl.inner(integrand, ufl.TestFunction(space)), moment.degree(None))
        by_cell = vector_assembler(form, space)
        return lambda: moment.body.comm.allreduce(by_cell().reshape(-1, *shape).sum(axis=0))
