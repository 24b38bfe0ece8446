"""The force of inertia ρ ü, and Rayleigh's damping α ρ u̇."""

from tiel.formulations import Solid
from tiel.mechanics import Residual, Term, over_the_body
from tiel.problem import Problem, damping_of, densities
from tiel.runtime.jit import integrate
from tiel.system.motion import Motion
from tiel.system.terms.measures import mass_measure

import ufl
from ufl.core.expr import Expr


class Inertia(Term):
    """It gives the state its `motion`. Collective."""

    def __init__(self, problem: Problem, solid: Solid) -> None:
        super().__init__(solid.state)
        self._m = solid.m
        self._sheets = solid.sheets
        self._dx = mass_measure(solid)
        per_section = solid.composition.per_section
        self._density = per_section(densities(problem, "inertia needs"))
        self._damping = per_section([damping_of(x, "mass") for x in problem.sections])
        self.motion = Motion(self.state, self._over_the_mass(1))
        self.motion.resistances.append(self._virtual_work)
        self.state.memories.append(self.motion)

    def residual(self) -> Residual:
        return {0: self._virtual_work(self.motion.acceleration, self.motion.velocity)}

    def kinetic_energy(self) -> float:
        return self._over_the_mass(self.motion.velocity**2 / 2)

    def _virtual_work(self, acceleration: Expr, velocity: Expr) -> ufl.Form:
        v = ufl.TestFunction(self.state.u.function_space)
        force = self._density * (acceleration + self._damping * velocity)
        of_sheets = (x.of_its_mass(ufl.inner(acceleration, v)) for x in self._sheets)
        return sum(of_sheets, over_the_body(ufl.inner(force, v) * self._dx, self._m))

    def _over_the_mass(self, integrand: Expr) -> float:
        form = over_the_body(self._density * integrand * self._dx, self._m)
        return integrate(sum((x.of_its_mass(integrand) for x in self._sheets), form))
