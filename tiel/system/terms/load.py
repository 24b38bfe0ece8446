"""What all external forces have in common. A new kind gives its `density`, and little else."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from tiel.formulations import Solid
from tiel.mechanics import IDENTITY, Residual, Term, gradient, over_the_body, padded
from tiel.problem import Load, Problem, formulas_in_time, group_of, values, values_of
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import assembled, vector_assembler
from tiel.system.constraints import is_outer_face
from tiel.system.terms.measures import measure_on

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Motion(NamedTuple):
    """A displacement and its deformation gradient."""

    u: Expr
    F: Expr


class LoadTerm(Term):
    """A force that is spread over a group. Arrays cover this rank's own nodes. Collective.

    amplitude: the coefficient that multiplies it.
    is_follower: at large strain it changes as the body moves. Otherwise it is a dead load.
    keeps_its_direction: if so, it can rotate a free body toward that direction.
    """

    is_follower = False
    keeps_its_direction = True

    def __init__(self, load: Load, problem: Problem, solid: Solid) -> None:
        super().__init__(solid.state)
        self.load = load
        self.amplitude = solid.state.clock.amplitude(load)
        self._varies_in_time = bool(formulas_in_time(load))
        self.problem = problem
        self.m = solid.m
        self.body = solid.composition.body
        self.group = group_of(load, problem.mesh)
        self.space = solid.state.u.function_space
        self.v = ufl.TestFunction(self.space)
        self.has_stiffness = self.is_follower and solid.setting.is_large
        deformation = solid.state.deformation
        self.motion = Motion(deformation.u, deformation.F) if self.has_stiffness else None

    def density(self, motion: Motion | None) -> Expr:
        """Return the force per unit of the group's reference size, at rest or after a motion."""
        raise NotImplementedError

    def degree(self, motion: Motion | None) -> int:
        """Return the degree of the quadrature."""
        of_displacement = self.space.ufl_element().embedded_superdegree
        if motion is not None:
            return int(2 * (of_displacement + self.body.degree))
        return int(of_displacement + 2 * self.body.degree + (0 if self.is_uniform else 3))

    def check_place(self) -> None:
        """Refuse a group that this kind of load cannot act on."""
        if self.load.on is None:
            return
        if not is_outer_face(self.group, self.body):
            raise InputError(
                f"{self.load} needs a face on the outside of the body. "
                "Use force for a point, an edge or an inner face, and body_force for a region."
            )
        self.require_one_dimension()

    def small_strain_stiffness(self) -> ufl.Form | None:
        """Return the load stiffness that vibration and buckling feel about a small strain."""
        return None

    def virtual_work(self, motion: Motion | None) -> ufl.Form:
        """Return the work of the whole load on the test function."""
        work = ufl.dot(padded(self.density(motion)), padded(self.v))
        return self.integral(work, self.degree(motion))

    def residual(self) -> Residual:
        return {0: -self.amplitude * self.virtual_work(self.motion)}

    def forces(self) -> np.ndarray:
        """Return the nodal forces in the present state, with the present amplitude."""
        return float(self.amplitude.value) * self.whole_forces()

    def whole_forces(self) -> np.ndarray:
        """Return them for a unit amplitude."""
        return self.at_rest if self.motion is None else self._assemble()

    @property
    def at_rest(self) -> np.ndarray:
        """The nodal forces of the whole load on the undeformed body, at the present time."""
        return self._checked_forces() if self._varies_in_time else self._constant_forces

    @cached_property
    def _constant_forces(self) -> np.ndarray:
        return self._checked_forces()

    def _checked_forces(self) -> np.ndarray:
        with values.blaming(str(self.load), values_of(self.load)):
            self.check_place()
            forces = self.assemble_at_rest()
        if parallel.anywhere(self.body.comm, not np.isfinite(forces).all()):
            when = f" at t = {self.state.clock.time:g}" if self._varies_in_time else ""
            raise InputError(f"{self.load} is not finite everywhere{when}. Correct its expression.")
        return forces

    def assemble_at_rest(self) -> np.ndarray:
        if self._varies_in_time:
            return self._assemble_at_rest()
        return assembled(self.virtual_work(None), self.space)

    @property
    def is_uniform(self) -> bool:
        return all(isinstance(value, float) for value in values_of(self.load))

    @cached_property
    def given(self) -> Expr:
        """The load's values, as a vector in UFL. Each number in them is a coefficient."""
        domain = self.m.domain
        time = {"t": self.state.clock.t}
        return ufl.as_vector(
            [values.to_ufl(x, domain, self.body.round_off, time) for x in values_of(self.load)]
        )

    def integral(self, integrand: Expr, degree: int) -> ufl.Form:
        return over_the_body(integrand * measure_on(self.group, self.body, degree), self.m)

    def stiffness_at_rest(self, is_whole: bool = False) -> ufl.Form:
        """Return minus the derivative of the virtual work, as the load starts to follow."""
        u = fem.Function(self.space)
        work = self.virtual_work(Motion(u, IDENTITY + gradient(u, self.m)))
        return ufl.derivative(
            -work if is_whole else -self.amplitude * work, u, ufl.TrialFunction(self.space)
        )

    def require_one_dimension(self) -> None:
        if len(self.group.entities) > 1:
            raise InputError(
                f"the nodes of {self.load} make up more than whole faces or edges. "
                "Put the load on a surface, or split the set."
            )

    @cached_property
    def _assemble(self) -> Callable[[], np.ndarray]:
        return vector_assembler(self.virtual_work(self.motion), self.space)

    @cached_property
    def _assemble_at_rest(self) -> Callable[[], np.ndarray]:
        return vector_assembler(self.virtual_work(None), self.space)
