"""A foundation of springs and dampers: a Robin boundary condition, with the traction −k u − c u̇."""

from tiel.formulations import Solid
from tiel.mechanics import Residual, Term, over_the_body, padded
from tiel.mesh import Group
from tiel.problem import Support, foundation_of, values
from tiel.system.motion import Motion
from tiel.system.terms.measures import measure_on

import ufl
from ufl.core.expr import Expr


class Foundation(Term):
    """Its dampers act only if the body has a motion."""

    is_zero_at_rest = True

    def __init__(self, support: Support, group: Group, solid: Solid, motion: Motion | None) -> None:
        super().__init__(solid.state)
        body = solid.composition.body
        self._m = solid.m
        given = foundation_of(support).items()
        self._given = {key: values.to_ufl(x, body.domain, body.round_off) for key, x in given}
        self._ds = measure_on(group, body, 2 * (solid.degree + body.degree))
        self._motion = motion if self._given.keys() & {"damper", "normal_damper"} else None
        if self._motion:
            self._motion.resistances.append(lambda _, velocity: self._work("damper", velocity))

    def residual(self) -> Residual:
        form = self._work("spring", self.state.u)
        if self._motion:
            form += self._work("damper", self._motion.velocity)
        return {} if form.empty() else {0: form}

    def _work(self, kind: str, motion: Expr) -> ufl.Form:
        v = ufl.TestFunction(self.state.u.function_space)
        n = padded(self._m.n)
        products = {
            kind: ufl.inner(motion, v),
            f"normal_{kind}": ufl.dot(padded(motion), n) * ufl.dot(padded(v), n),
        }
        works = [self._given[key] * x for key, x in products.items() if key in self._given]
        return over_the_body(sum(works) * self._ds, self._m) if works else ufl.Form([])
