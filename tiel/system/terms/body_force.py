"""Forces per unit of volume, in a region."""

from functools import cached_property

from tiel.formulations import Solid
from tiel.mechanics import composition_of, padded
from tiel.problem import Load, Problem, line_of, require_masses, section_constants
from tiel.runtime import parallel
from tiel.system.terms.load import LoadTerm, Motion

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class BodyForce(LoadTerm):
    def density(self, motion: Motion | None) -> Expr:
        return self.given


class OnTheMass(LoadTerm):
    """A force in proportion to the mass, of the body and of the sheets on its region."""

    def __init__(self, load: Load, problem: Problem, solid: Solid) -> None:
        super().__init__(load, problem, solid)
        self._sheets = solid.sheets

    def per_unit_mass(self, motion: Motion | None) -> Expr:
        raise NotImplementedError

    def density(self, motion: Motion | None) -> Expr:
        densities = section_constants(self.problem, self.load, "density")
        return composition_of(self.m).per_section(densities) * self.per_unit_mass(motion)

    def virtual_work(self, motion: Motion | None) -> ufl.Form:
        form = super().virtual_work(motion)
        is_inside = np.isin(self.body.cells, self.group.entities[self.body.dim])
        for term in self._sheets:
            if parallel.anywhere(self.body.comm, is_inside[term.face.cells].any()):
                require_masses([term.sheet], f"{self.load} needs")
                work = ufl.dot(padded(self.per_unit_mass(motion)), padded(self.v))
                form += term.of_its_mass(composition_of(self.m).function(1.0 * is_inside) * work)
        return form


class Gravity(OnTheMass):
    """The force ρ g."""

    def per_unit_mass(self, motion: Motion | None) -> Expr:
        return self.given


class Spin(OnTheMass):
    """The centrifugal force ρ ω² r, where r points from the axis to the present position."""

    is_follower = True

    def per_unit_mass(self, motion: Motion | None) -> Expr:
        rate, along, through = self._axis
        arm = padded(ufl.SpatialCoordinate(self.m.domain)) - through
        if motion is not None:
            arm += padded(motion.u)
        return rate**2 * (arm - ufl.dot(arm, along) * along)

    def small_strain_stiffness(self) -> ufl.Form:
        """Spin softening: a point that moves away from the axis is pulled the harder."""
        return self.stiffness_at_rest()

    @cached_property
    def _axis(self) -> list[fem.Constant]:
        spin = self.load.spin
        assert spin is not None
        return [
            fem.Constant(self.m.domain, x) for x in (spin["rate"], *line_of(spin, self.m.model))
        ]
