"""A formulation at any strain: one functional, whose derivatives are the forces and tangent."""

import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass

from tiel.formulations.drift import Drift
from tiel.formulations.multiplier import NO_LIMITS, RIGID
from tiel.formulations.sharing import Tuning
from tiel.formulations.terms import Term
from tiel.formulations.work import Work
from tiel.materials import TENSOR, VOIGT
from tiel.materials.laws import five_constants, in_five_moduli
from tiel.mechanics import (
    Deformation,
    Medium,
    Part,
    Prestate,
    composition_of,
    over_the_body,
    parts_of,
)
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.jit import compile_expression, integrate
from tiel.solvers import MultiplierModel

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

PAPERS_NAMES = {"beta": "fibre_tension", "lam": "volumetric_stress"}


@dataclass(frozen=True)
class Setting:
    """What a potential is written on. The prestate acts `factor` times."""

    m: Medium
    u: fem.Function
    factor: fem.Constant
    prestate: Prestate
    is_large: bool


class Potential:
    """With displacements alone, unless a subclass gives some terms multipliers. Collective.

    fields: the displacement, the stretch along z if that is unknown, and the multipliers.
    """

    split = staticmethod(five_constants)

    def __init__(self, setting: Setting) -> None:
        self.setting, m = setting, setting.m
        self.fields = {"displacement": setting.u}
        self.deformation = Deformation(
            setting.u, self._third(), setting.factor, m, setting.prestate, setting.is_large
        )
        self.finds_thickness = len(self.fields) > 1
        self.parts = parts_of(composition_of(m), self.deformation, self.split)
        self.terms = [Term(x, part, m.domain) for part in self.parts for x in part.energy.stiff]
        self.multipliers: dict[str, fem.Function] = {}
        for term in self.terms:
            # The thickness is free, so in plane stress the volume's term cannot lock.
            if term.stiff.is_volume and m.model == "plane_stress":
                term.keep(min(term.stiff.modulus, RIGID * term.part.law.shear))
            else:
                self._share(term)
        self.fields |= self.multipliers
        self.drifts: list[Drift] = []
        self._drift_of: dict[Term | Part, Expr] = {}
        for part in self.parts if setting.is_large else ():
            self._watch(part)
        if any(np.isinf(c.value).any() for c in self.form().constants()):
            raise InputError(NO_LIMITS)

    def form(self, for_the_tangent: bool = False) -> ufl.Form:
        m, drifts = self.setting.m, self._drift_of if for_the_tangent else {}
        integrals = [energy * dx for energy, dx in self._integrands(drifts)]
        for part in self.parts:  # a multiplier that a part lacks is held at zero there
            own = [term.multiplier for term in self.terms if term.part is part]
            idle = [T for T in self.multipliers.values() if not any(T is x for x in own)]
            integrals += [-(T**2) * part.on(m.dx) for T in idle]
        return over_the_body(sum(integrals), m)

    def density(self, part: Part) -> Expr:
        """Per unit of the volume at rest."""
        stored = sum(energy for energy, _ in self._pieces(part, {}))
        return self.deformation.growth * stored + self._work_of_prestress()

    def energy_of(self, term: Term) -> Expr:
        carried = 0 if term.multiplier is None else term.carried_energy()
        return self.deformation.growth * (term.kept_energy() + carried)

    def soft_energy(self, part: Part) -> Expr:
        """It is a difference of numbers near one, so a tiny one is had from the stress."""
        d = self.deformation
        is_tiny = ufl.lt(ufl.inner(d.elastic_strain, d.elastic_strain), 1e-11)
        soft = d.growth * part.energy.soft
        tiny = ufl.inner(ufl.diff(soft, d.H), d.F * d.elastic_strain) / 2
        return ufl.conditional(is_tiny, tiny, soft)

    def stored_energy(self) -> ufl.Form:
        integrals = [self.soft_energy(part) * part.on(self.setting.m.dx) for part in self.parts]
        integrals += [self.energy_of(x) * x.part.on(self._rule(x)) for x in self.terms]
        return over_the_body(sum(integrals), self.setting.m)

    def review(self) -> tuple[Tuning, list[str]]:
        """As a scheme's."""
        return {}, []

    def largest_stress(self, part: Part) -> float:
        """Its norm, at the centres of cells."""
        body = composition_of(self.setting.m).body
        stress = self.deformation.stress(self.density(part))
        size = compile_expression(body.comm, ufl.sqrt(stress**2), body.reference_centre)
        return parallel.largest(body.comm, size.eval(body.domain, part.cells))

    def above_the_stress(self) -> Tuning:
        """The tuning in which the displacement keeps moduli well above the present stress."""
        return {}

    def work(self) -> list[Work]:
        """As a scheme's."""
        return []

    @property
    def tuning(self) -> Tuning:
        return {}

    def tune(self, tuning: Tuning) -> None:
        """As a scheme's."""

    def place(self, tuning: Tuning, factor: float, arrays: Mapping[str, np.ndarray]) -> None:
        """In a state that was kept, or near one. Arrays are by field, with their ghosts."""
        self.tune(tuning)
        self.setting.factor.value = factor
        for name, field in self.fields.items():
            field.x.array[:] = arrays[name]

    def halfway_to(self, tuning: Tuning) -> Tuning:
        """From the present one."""
        return {
            (term, law): math.sqrt(k * max(float(term.kept.value), law.softest))
            for (term, law), k in tuning.items()
        }

    def multiplier_model(self) -> MultiplierModel | None:
        if self.finds_thickness:
            raise InputError(
                "the iterative solver cannot find the thickness of a nonlinear body in plane "
                'stress, or under an axial force. Use solver = "direct".'
            )
        return None

    def slackening(self) -> list[np.ndarray]:
        """For each field, the nodes at which it is a tension that cannot be negative."""
        marks = {field: np.zeros(len(field.x.array), dtype=bool) for field in self.fields.values()}
        for term in self.terms:
            if term.stiff.tension_only and term.multiplier is not None:
                marks[term.multiplier][term.nodes] = True
        return list(marks.values())

    def holds(self, most: float = 0.95) -> bool:
        """Whether the fields are within the range of every term, on this rank."""
        return all(term.holds(most) for term in self.terms)

    def stray_work(self, change: Mapping[str, fem.Function]) -> float:
        """Of the tangent's work on a change, that on strains which no multiplier accounts for."""
        m, works = self.setting.m, []
        for term in (term for term in self.terms if term.carried):
            stray = term.stiff.strain - term.carried_strain()
            rate = sum(
                ufl.derivative(stray, field, change[name]) for name, field in self.fields.items()
            )
            is_taut = (
                ufl.conditional(ufl.ge(term.stiff.strain, 0), 1, 0)
                if term.stiff.tension_only
                else 1
            )
            works.append(is_taut * term.resisting * rate**2 * term.part.on(m.dx))
        return integrate(over_the_body(sum(works), m)) if works else 0.0

    def axial_force(self) -> ufl.Form:
        """In generalised plane strain."""
        return sum(ufl.diff(x, self.deformation.H)[2, 2] * dx for x, dx in self._integrands({}))

    def _share(self, term: Term) -> None:
        term.keep(term.stiff.modulus)

    def _rule(self, term: Term) -> ufl.Measure:
        return self.setting.m.dx

    def _give_multiplier(self, term: Term, name: str, space: fem.FunctionSpace) -> None:
        term.multiplier = self.multipliers.setdefault(name, fem.Function(space))

    def _soft_stress(self, part: Part) -> Expr:
        """The second Piola stress, at large strain."""
        d = self.deformation
        P = ufl.diff(d.growth * part.energy.soft, d.H)
        return ufl.inv(d.F) * P if d.is_large else P

    def _watch(self, part: Part) -> None:
        """For the drift of each term's strain, and of the soft part's second Piola stress."""
        m = self.setting.m
        S = self._soft_stress(part)
        for dx in (m.dx, m.dx_centre):
            terms = [x for x in self.terms if x.part is part and self._rule(x) is dx]
            terms = [x for x in terms if not x.stiff.stiffening]
            stresses = [S[ij] for ij in VOIGT] * (dx is m.dx and part.energy.soft != 0)
            if quantities := stresses + [term.stiff.strain for term in terms]:
                self.drifts.append(drift := Drift(quantities, dx, part.cells, m.domain))
                found = list(drift.function)
                self._drift_of |= dict(zip(terms, found[len(stresses) :], strict=True))
                if stresses:
                    self._drift_of[part] = ufl.as_matrix(
                        [[found[k] for k in row] for row in TENSOR]
                    )

    def _integrands(self, drifts: Mapping[Term | Part, Expr]) -> Iterator[tuple[Expr, ufl.Measure]]:
        for part in self.parts:
            for energy, dx in self._pieces(part, drifts):
                yield self.deformation.growth * energy, part.on(dx)
            false_work = ufl.inner(drifts[part], self.deformation.strain) if part in drifts else 0
            yield self._work_of_prestress() - false_work, part.on(self.setting.m.dx)

    def _pieces(
        self, part: Part, drifts: Mapping[Term | Part, Expr]
    ) -> Iterator[tuple[Expr, ufl.Measure]]:
        yield part.energy.soft, self.setting.m.dx
        for term in self.terms:
            if term.part is part:
                yield term.kept_energy(drifts.get(term, 0)), self._rule(term)
                if term.multiplier is not None:
                    yield term.carried_energy(), self._rule(term)

    def _work_of_prestress(self) -> Expr:
        """It adds to the second Piola stress."""
        stress, strain = self.setting.prestate.stress, self.deformation.strain
        return ufl.zero() if stress is None else self.setting.factor * ufl.inner(stress, strain)

    def _third(self) -> Expr | None:
        m, prestate = self.setting.m, self.setting.prestate
        if m.model == "plane_stress":  # with an unknown for each point of the rule
            name, element = "volume_strain", ("DG", m.dx.metadata()["quadrature_degree"] // 2)
        elif prestate.axial_force is not None:
            name, element = "axial_strain", basix.ufl.real_element(m.domain.basix_cell(), ())
        else:
            given = prestate.axial_strain
            return None if given is None else self.setting.factor * given
        return self.fields.setdefault(name, fem.Function(fem.functionspace(m.domain, element)))


class PapersPotential(Potential):
    """The λ or the β term is taken on one point, or carried by a constant in each cell."""

    split = staticmethod(in_five_moduli)

    def __init__(self, setting: Setting, one_point: Set[str], cellwise: Set[str]) -> None:
        _ = setting.m.beta  # which refuses any but five constants
        self._one_point, self._cellwise = one_point, cellwise
        self._constants = fem.functionspace(setting.m.domain, ("DG", 0))
        super().__init__(setting)

    def _share(self, term: Term) -> None:
        if term.stiff.name in self._cellwise:
            self._give_multiplier(term, PAPERS_NAMES[term.stiff.name], self._constants)
        term.keep(term.stiff.modulus if term.multiplier is None else 0)

    def _rule(self, term: Term) -> ufl.Measure:
        m = self.setting.m
        is_free = term.stiff.is_volume and m.model == "plane_stress"
        return m.dx_centre if term.stiff.name in self._one_point and not is_free else m.dx
