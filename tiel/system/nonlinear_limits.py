"""Exact limits where the equations are not linear. Supports are judged by the state they lead to,
since a turn looks like a stretch to the linear theory. All is collective.
"""

from tiel.runtime import parallel
from tiel.runtime.jit import integrate
from tiel.system.equilibrium import Equilibrium
from tiel.system.limits import (
    ABSURD_STRESS,
    FREE_A_SUPPORT,
    MOST_VIOLATION,
    SEALED,
    contradiction,
    judge_lines,
    misdeed,
)
from tiel.system.surplus import surplus_constraints

import numpy as np
import ufl
from dolfinx import fem

_SUSPECT_STRESS = 100


class NonlinearLimits:
    def __init__(self, equilibrium: Equilibrium) -> None:
        self._equilibrium, self._body = equilibrium, equilibrium.composition.body
        self._terms = [x for x in equilibrium.potential.terms if x.is_rigid and x.carried]
        self._moved = parallel.largest(
            self._body.comm, abs(equilibrium.boundary_conditions.supports.values)
        )

    def judge_supports(self) -> list[str]:
        """Refuse those that pull the ends of a line apart, and say which stress is not unique."""
        if not self._terms:
            return []
        equilibrium, nothing = self._equilibrium, np.zeros((len(self._body.cells), 3, 3))
        u, e = fem.Function(equilibrium.space), equilibrium.potential.deformation.strain
        if equilibrium.prestate.imposed is None:
            u.x.array[:] = equilibrium.boundary_conditions.supports.values.ravel()
        notes = judge_lines(equilibrium, u, e, self._moved, nothing, is_linear=False)
        notes += [SEALED] * bool(equilibrium.sealed)
        is_thin = equilibrium.m.model == "plane_stress"
        return notes + ([] if is_thin else surplus_constraints(equilibrium.m))

    def refuse_absurd_stress(self) -> None:
        if self._excess() > ABSURD_STRESS:
            raise contradiction(self._equilibrium)

    def blame(self) -> str:
        """The supports, if they are the likely reason that the load can grow no further."""
        equilibrium = self._equilibrium
        imposes = self._terms and (self._moved or equilibrium.prestate.imposed is not None)
        if imposes and (not equilibrium.factor or self._excess() > _SUSPECT_STRESS):
            return f"that {misdeed(equilibrium)}. {FREE_A_SUPPORT}"
        return ""

    def refuse_broken_constraint(self) -> None:
        """A multiplier imposes its constraint only on average, as at small strain."""
        equilibrium, body = self._equilibrium, self._body
        if not all(part.has_its_volume(equilibrium.unknowns[0]) for part in equilibrium.sealed):
            raise contradiction(equilibrium)
        if not (self._terms and self._moved):
            return
        m, e = equilibrium.m, equilibrium.potential.deformation.elastic_strain
        dx, broken = m.dx if equilibrium.scheme.degree > 1 else m.dx_centre, 0.0
        for term in self._terms:
            strain = (
                ufl.max_value(term.stiff.strain, 0)
                if term.stiff.tension_only
                else term.stiff.strain
            )
            broken += integrate(strain**2 * term.part.on(dx)) / term.stiff.norm
        # Where the stiff terms carry the load, all the little strain that there is, is stray.
        least = (0.1 * equilibrium.factor * self._moved / body.diameter) ** 2 * integrate(1 * dx)
        if broken > MOST_VIOLATION**2 * max(integrate(ufl.inner(e, e) * dx), least):
            raise contradiction(equilibrium)

    def _excess(self) -> float:
        """The greatest multiplier, over the stress of the loads or of the strained matrix."""
        body, equilibrium, ratios = self._body, self._equilibrium, [0.0]
        of_loads = body.comm.allreduce(abs(equilibrium.forces).sum()) / body.diameter ** (
            body.dim - 1
        )
        for term in self._terms:
            stress = parallel.largest(body.comm, abs(term.multiplier.x.array[term.nodes]))
            ratios.append(stress / (term.part.law.shear * equilibrium.factor + of_loads))
        return max(ratios)
