"""Forces per unit of area, on an outer face."""

from tiel.mechanics import padded
from tiel.problem import DeadLoad, FollowerTraction
from tiel.system.terms.load import LoadTerm, Motion

import ufl
from ufl.core.expr import Expr


class Traction(LoadTerm):
    """A force per unit of reference area, or of present area if it is a `FollowerTraction`."""

    @property
    def is_follower(self) -> bool:  # type: ignore[override]
        return isinstance(self.load, FollowerTraction)

    @property
    def keeps_its_direction(self) -> bool:  # type: ignore[override]
        return not self.is_follower

    def density(self, motion: Motion | None) -> Expr:
        if motion is None:
            return self.given
        area = ufl.cofac(motion.F) * padded(self.m.n)
        return self.given * ufl.sqrt(ufl.dot(area, area))


class Pressure(LoadTerm):
    """The force −p n da. By Nanson's formula, n da is cof(F) N dA."""

    is_follower = True
    keeps_its_direction = False

    def density(self, motion: Motion | None) -> Expr:
        (p,) = self.given
        N = padded(self.m.n)
        return -p * (N if motion is None else ufl.cofac(motion.F) * N)

    def degree(self, motion: Motion | None) -> int:
        if motion is None:
            return super().degree(motion)
        # This is exact on a closed face, whose tangent is then symmetric.
        degree = max(self.space.ufl_element().embedded_superdegree, self.body.degree)
        return int(3 * degree - 1 + (0 if self.is_uniform else 2))

    def small_strain_stiffness(self) -> ufl.Form | None:
        return None if isinstance(self.load, DeadLoad) else self.stiffness_at_rest()
