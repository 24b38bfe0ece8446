"""Forces per unit of volume, in a region."""

from functools import cached_property

from tiel.mechanics import composition_of, padded
from tiel.problem import line_of, section_constants
from tiel.system.terms.load import LoadTerm, Motion

import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class BodyForce(LoadTerm):
    def density(self, motion: Motion | None) -> Expr:
        return self.given


class Gravity(LoadTerm):
    """The force ρ g."""

    def density(self, motion: Motion | None) -> Expr:
        return _mass_density(self) * self.given


class Spin(LoadTerm):
    """The centrifugal force ρ ω² r, where r points from the axis to the present position."""

    is_follower = True

    def density(self, motion: Motion | None) -> Expr:
        rate, along, through = self._axis
        arm = padded(ufl.SpatialCoordinate(self.m.domain)) - through
        if motion is not None:
            arm += padded(motion.u)
        return _mass_density(self) * rate**2 * (arm - ufl.dot(arm, along) * along)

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


def _mass_density(term: LoadTerm) -> Expr:
    densities = section_constants(term.problem, term.load, "density")
    return composition_of(term.m).per_section(densities)
