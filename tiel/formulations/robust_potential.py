"""The default formulation at any strain. It shares each stiff term as at small strain."""

from functools import cached_property

from tiel.formulations.engagement import Carried, Gauge
from tiel.formulations.grading import moduli_by_size
from tiel.formulations.potential import Potential, Setting
from tiel.formulations.sharing import Shared, Sharing, Tuning
from tiel.formulations.terms import Term
from tiel.formulations.work import Work, by_component
from tiel.materials import AnyLaw
from tiel.mechanics import Part, composition_of
from tiel.solvers import MultiplierModel

import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_OVER_THE_STRESS = 10  # what the displacement keeps, k N:N, where the stress gives false modes


class _Sharing(Sharing):
    def usually_kept(self, term: Shared, law: AnyLaw) -> float:
        """An exponential grows stiff whatever its start."""
        return 0 if _stiffens(term) else super().usually_kept(term, law)

    def kept(self, term: Shared, law: AnyLaw) -> float:
        """A multiplier stays one only while less than its own modulus acts on its strays."""
        return min(super().kept(term, law), term.modulus(law) / (1 + _stiffens(term)))


def _stiffens(term: Shared) -> bool:
    return isinstance(term, Term) and bool(term.stiff.stiffening)


class RobustPotential(Potential):
    def __init__(self, setting: Setting) -> None:
        self._sharing, self._composition = _Sharing(setting.m.dim), composition_of(setting.m)
        self._wanted = moduli_by_size(self._composition)
        super().__init__(setting)

    def review(self) -> tuple[Tuning, list[str]]:
        found = {}
        for part, gauge in self._gauges.items():
            row = gauge.read()[self.parts.index(part)]
            if not (self.setting.is_large and all(x.is_lost_in_a_large_strain() for x in row)):
                found[part.law] = dict(zip(self._carried_in(part), row, strict=True))
        return self._sharing.reviewed(found)

    def above_the_stress(self) -> Tuning:
        tuning = dict(self.tuning)
        for part in self.parts:
            # At small strain no stress adds to the tangent.
            if not (self.setting.is_large and self._carried_in(part)):
                continue
            stress = self.largest_stress(part)
            for term in self._carried_in(part):
                wanted = min(_OVER_THE_STRESS * stress / term.stiff.norm, term.stiff.modulus / 2)
                if wanted > 3 * self._sharing.kept(term, part.law):  # less is not worth a solve
                    tuning[term, part.law] = wanted
        return tuning

    def work(self) -> list[Work]:
        return [self._work_in(part) for part in self.parts]

    @property
    def tuning(self) -> Tuning:
        return dict(self._sharing.raised)

    def tune(self, tuning: Tuning) -> None:
        sharing = self._sharing
        if tuning == sharing.raised:
            return
        sharing.raised = tuning
        for part in self.parts:
            for term in self._carried_in(part):
                before = term.carried
                term.keep(sharing.kept(term, part.law), beside=sharing.most_raised(part.law))
                if term.carried < before:  # the stress stays as it was
                    term.multiplier.x.array[term.nodes] *= term.carried / before
        self._composition.refresh()

    def multiplier_model(self) -> MultiplierModel | None:
        if self.finds_thickness:
            return super().multiplier_model()
        terms = [
            {term.part.law: term for term in self.terms if term.multiplier is T}
            for T in self.multipliers.values()
        ]
        return self._sharing.multiplier_model(terms, self.setting.m)

    def _share(self, term: Term) -> None:
        kept = self._sharing.kept(term, term.part.law)
        if kept < term.stiff.modulus:
            space = self._composition.piecewise_linear.scalars
            self._give_multiplier(term, term.stiff.name, space)
            if self._wanted is not None and not (term.stiff.is_bulk or _stiffens(term)):
                term.grade(self._wanted)
        term.keep(kept)

    def _carried_in(self, part: Part) -> list[Term]:
        return [x for x in self.terms if x.part is part and x.multiplier is not None]

    def _work_in(self, part: Part) -> Work:
        d, m, terms = self.deformation, self.setting.m, [x for x in self.terms if x.part is part]
        pairs = [(x.resisting * x.kept_strain(), x.kept_strain()) for x in terms]
        pairs += [(x.share * x.multiplier, x.carried_strain()) for x in self._carried_in(part)]
        shear = softest = fem.Constant(m.domain, float(part.law.softest))
        if part.energy.soft == 0:
            shear = 1e-3 * softest  # the terms have it all
        else:
            S, E = self._soft_stress(part), d.elastic_strain
            pairs += by_component(S, E, m)
            shear = ufl.max_value(softest, ufl.inner(S, E) / (2 * ufl.inner(E, E) + 1e-12))
        stress = d.stress(self.density(part))
        if d.is_large:  # a taut body resists as a string does
            shear += ufl.sqrt(ufl.dev(stress) ** 2) / 2

        def resistance(n: Expr) -> Expr:
            """The soft part counts as isotropic, to spare the compiler its second derivative."""
            pulls = [(x.resisting, ufl.diff(x.stiff.strain, d.H) * n) for x in terms]
            return sum((k * ufl.outer(w, w) for k, w in pulls), shear * ufl.Identity(3))

        if not d.is_large:
            return Work(part.cells, pairs, stress, resistance)
        return Work(part.cells, pairs, stress * ufl.cofac(d.F), resistance, d.F)

    @cached_property
    def _gauges(self) -> dict[Part, Gauge]:
        return {part: self._gauge(part) for part in self.parts if self._carried_in(part)}

    def _gauge(self, part: Part) -> Gauge:
        setting, carried = self.setting, []
        for term in self._carried_in(part):
            e, by_multiplier = term.stiff.strain, term.carried_strain()
            stray = e - by_multiplier
            if term.stiff.tension_only:  # slack fibres may shorten as they please
                is_slack = ufl.And(ufl.le(term.multiplier, 0), ufl.le(e, 0))
                e, stray = (ufl.conditional(is_slack, 0, x) for x in (e, stray))
            stress = term.share * term.multiplier + term.resisting * term.kept_strain()
            N = ufl.diff(term.stiff.strain, self.deformation.H)
            carried.append(Carried(stress, e, N, stray, term.resisting))
        energies = (self.energy_of(x) for x in self.terms if x.part is part)
        work, e = 2 * sum(energies, self.soft_energy(part)), self.deformation.elastic_strain
        return Gauge(
            setting.u, e, work, carried, setting.m, setting.prestate.stress, part.on(setting.m.dx)
        )
