"""Exact limits where the equations are not linear. Supports are judged by the state they lead to,
since their first rate says little: a turn starts as a stretch. All is collective.
"""

from tiel.discrete.equilibrium import Equilibrium
from tiel.discrete.limits import ABSURD_STRESS, MOST_VIOLATION, SEALED, contradiction, judge_lines
from tiel.discrete.surplus import surplus_constraints
from tiel.runtime import parallel
from tiel.runtime.jit import integrate

import numpy as np
import ufl


class NonlinearLimits:
    def __init__(self, equilibrium: Equilibrium) -> None:
        self._equilibrium, self._body = equilibrium, equilibrium.composition.body
        self._terms = [x for x in equilibrium.potential.terms if x.is_rigid and x.carried]

    def undetermined(self) -> list[str]:
        """Which stress is not unique. At rest."""
        if not self._terms:
            return []
        equilibrium, nothing = self._equilibrium, np.zeros((len(self._body.cells), 3, 3))
        u, e = equilibrium.fields["displacement"], equilibrium.potential.deformation.strain
        notes = judge_lines(equilibrium, u, e, 0, nothing) + [SEALED] * bool(equilibrium.sealed)
        is_thin = equilibrium.m.model == "plane_stress"
        return notes + ([] if is_thin else surplus_constraints(equilibrium.m))

    def refuse_absurd_stress(self) -> None:
        body, forces = self._body, self._equilibrium.forces
        of_loads = body.comm.allreduce(abs(forces).sum()) / body.diameter ** (body.dim - 1)
        for term in self._terms:
            stress = parallel.largest(body.comm, abs(term.multiplier.x.array[term.nodes]))
            if stress > ABSURD_STRESS * (term.part.law.shear * self._equilibrium.factor + of_loads):
                raise contradiction(self._equilibrium)

    def refuse_broken_constraint(self) -> None:
        """A multiplier imposes its constraint only on average, as at small strain."""
        equilibrium, body = self._equilibrium, self._body
        if not all(part.has_its_volume(equilibrium.unknowns[0]) for part in equilibrium.sealed):
            raise contradiction(equilibrium)
        moved = parallel.largest(body.comm, abs(equilibrium.restraints.supports.values))
        if not (self._terms and moved):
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
        least = (0.1 * equilibrium.factor * moved / body.diameter) ** 2 * integrate(1 * dx)
        if broken > MOST_VIOLATION**2 * max(integrate(ufl.inner(e, e) * dx), least):
            raise contradiction(equilibrium)
