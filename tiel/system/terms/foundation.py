"""An elastic foundation: a Robin boundary condition, with the traction −k u."""

from tiel.formulations import Solid
from tiel.mechanics import Residual, Term, over_the_body
from tiel.mesh import Group
from tiel.problem import Value, values
from tiel.system.terms.measures import measure_on

import ufl


class Spring(Term):
    is_zero_at_rest = True

    def __init__(self, stiffness: Value, group: Group, solid: Solid) -> None:
        super().__init__(solid.state)
        body = solid.composition.body
        self._m = solid.m
        self._k = values.to_ufl(stiffness, body.domain, body.round_off)
        self._ds = measure_on(group, body, 2 * (solid.degree + body.degree))

    def residual(self) -> Residual:
        u = self.state.u
        v = ufl.TestFunction(u.function_space)
        return {0: over_the_body(self._k * ufl.inner(u, v) * self._ds, self._m)}
