"""The default formulation, which does not lock for any stable material on any cell.

The energy is a soft part plus stiff terms ½ k (N:ε)². Quadratic displacements keep a small part of
each k, and a continuous linear multiplier carries the rest. See docs/robust.md.
"""

from functools import partial
from itertools import product
from typing import Any

from tiel.forms import strain
from tiel.formulations.base import Fields
from tiel.formulations.engagement import Carried, Gauge
from tiel.formulations.grading import moduli_by_size, surplus
from tiel.formulations.multiplier import Multiplier
from tiel.formulations.potential import Potential, Setting
from tiel.formulations.robust_potential import RobustPotential
from tiel.formulations.scheme import Scheme, elastic
from tiel.formulations.sharing import Sharing, Tuning
from tiel.formulations.work import Work, by_component
from tiel.materials import AnyLaw
from tiel.mechanics import Energy, Medium, Prestate, StiffTerm, composition_of
from tiel.runtime.parallel import anywhere
from tiel.solvers import MultiplierModel

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr


class Robust(Scheme):
    degree = 2
    suits_multigrid = is_symmetric = True

    def __init__(self, m: Medium, energy: Energy) -> None:
        self._energy, self._composition = energy, composition_of(m)
        self._sharing = sharing = Sharing(m.dim)
        self._kept = {term: m.cellwise(partial(sharing.kept, term)) for term in energy.stiff}
        self._multipliers = {
            term: Multiplier(partial(sharing.carried, term), m, beside=sharing.most_raised)
            for term in energy.stiff
        }
        if (wanted := moduli_by_size(self._composition)) is not None:
            for term in self._terms:
                multiplier, is_directed = self._multipliers[term], 1 - m.cellwise(term.is_bulk)
                more = surplus(is_directed * wanted, self._kept[term], multiplier.compliance)
                self._kept[term] += multiplier.give_up(more)
        self._gauges: dict[tuple[StiffTerm, ...], tuple[list[fem.Function], Gauge]] = {}
        self._by_law: dict[StiffTerm, dict[AnyLaw, StiffTerm]] = {}  # as the solver reads it

    def spaces(self, m: Medium) -> dict[str, Any]:
        multipliers = {
            term.name: self._composition.piecewise_linear.scalars for term in self._terms
        }
        return super().spaces(m) | multipliers

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        (u, *multipliers), (v, *variations) = trial, test
        e_u, e_v = strain(u, m), strain(v, m)
        form = inner(self._kept_stress(e_u), e_v) * m.dx
        for term, T, theta in zip(self._terms, multipliers, variations, strict=True):
            N, multiplier = term.direction, self._multipliers[term]
            form += multiplier.perturbed_lagrangian(T, theta, inner(N, e_u), inner(N, e_v))
        return form

    def stress(self, fields: Fields, m: Medium) -> Expr:
        carried = (T * term.direction for term, T in self._carried(fields).items())
        return sum(carried, self._kept_stress(strain(fields[0], m)))

    def tension(self, family: StiffTerm, fields: Fields, m: Medium) -> Expr:
        (term,) = (term for term in self._energy.stiff if term.name == family.name)
        carried = self._carried(fields).get(term, 0)
        return self._kept[term] * inner(term.direction, strain(fields[0], m)) + carried

    def review(self, fields: Fields, m: Medium, prestate: Prestate) -> tuple[Tuning, list[str]]:
        terms, sharing = self._terms, self._sharing
        if not terms:
            return {}, []
        if terms not in self._gauges:
            self._gauges[terms] = self._gauge(fields, m, prestate)
        own, gauge = self._gauges[terms]
        for mine, field in zip(own, fields, strict=True):
            mine.x.array[:] = field.x.array
        rows = zip(self._composition.laws, gauge.read(), strict=True)
        return sharing.reviewed({law: dict(zip(terms, row, strict=True)) for law, row in rows})

    def divide(self) -> Tuning:
        composition, raised, terms = self._composition, self._sharing.raised, self._terms
        if not raised:
            return {}
        laws, (_, gauge) = composition.laws, self._gauges[terms]
        is_raised = np.array([[(term, law) in raised for term in terms] for law in laws])
        cells = gauge.where_the_matrix_leads(is_raised, np.array([x.softest for x in laws]))
        if not anywhere(composition.body.comm, cells.any()):
            return {}
        originals = composition.set_apart(cells)
        self._sharing.set_apart |= originals.keys() - set(laws)
        for term, by_law in self._by_law.items():
            by_law.update(dict.fromkeys(composition.laws, term))
        return {
            (term, law): raised[term, original]
            for (law, original), term in product(originals.items(), terms)
            if (term, original) in raised
        }

    def stiffened(self) -> Tuning:
        return self._sharing.stiffened(self._terms, self._composition.laws)

    def tune(self, tuning: Tuning) -> None:
        if tuning != self._sharing.raised:
            self._sharing.raised = tuning
            self._composition.refresh()

    def multiplier_model(self, m: Medium) -> MultiplierModel | None:
        self._by_law = {term: dict.fromkeys(self._composition.laws, term) for term in self._terms}
        return self._sharing.multiplier_model(list(self._by_law.values()), m)

    def work(self, fields: Fields, m: Medium, prestate: Prestate) -> list[Work]:
        u, *multipliers = fields = elastic(fields, m, prestate)
        e = strain(u, m)
        pairs = [] if self._composition.is_modal else by_component(self._energy.soft(e), e, m)
        for term, k in self._kept.items():
            pairs.append((k * inner(term.direction, e), inner(term.direction, e)))
        for term, T in zip(self._terms, multipliers, strict=True):
            pairs.append(
                (self._multipliers[term].share * T, self._multipliers[term].compliance * T)
            )
        stress = self.stress(fields, m)
        stress += ufl.zero(3, 3) if prestate.stress is None else prestate.stress
        return [Work(self._composition.body.cells, pairs, stress, self._resistance)]

    def potential(self, setting: Setting) -> Potential:
        return RobustPotential(setting)

    @property
    def _terms(self) -> tuple[StiffTerm, ...]:
        """Those that need a multiplier in some material of the body."""
        usually_kept, laws = self._sharing.usually_kept, self._composition.laws
        return tuple(
            term
            for term in self._energy.stiff
            if any(term.modulus(law) > usually_kept(term, law) for law in laws)
        )

    def _carried(self, fields: Fields) -> dict[StiffTerm, Expr]:
        """The stress of each multiplier."""
        pairs = zip(self._terms, fields[1:], strict=True)
        return {term: self._multipliers[term].share * T for term, T in pairs}

    def _kept_stress(self, e: Expr) -> Expr:
        """Of the material that the displacement sees by itself."""
        kept = (k * inner(term.direction, e) * term.direction for term, k in self._kept.items())
        return sum(kept, self._energy.soft(e))

    def _resistance(self, n: Expr) -> Expr:
        w = ufl.variable(n)  # any vector would do, as the stress is linear in it
        return ufl.diff(self._kept_stress(ufl.sym(ufl.outer(w, n))) * n, w)

    def _gauge(
        self, like: Fields, m: Medium, prestate: Prestate
    ) -> tuple[list[fem.Function], Gauge]:
        own = [fem.Function(field.function_space) for field in like]
        u, *multipliers = fields = elastic(own, m, prestate)
        carried = []
        for term, T in zip(self._terms, multipliers, strict=True):
            e, kept = inner(term.direction, strain(u, m)), self._kept[term]
            stray = e - self._multipliers[term].compliance * T
            carried.append(Carried(self.tension(term, fields, m), e, term.direction, stray, kept))
        work = inner(self.stress(fields, m), strain(u, m))
        return own, Gauge(own[0], strain(u, m), work, carried, m, prestate.stress, m.dx)
