"""The elements of Rasolofoson, Grieshaber and Reddy."""

from collections.abc import Callable, Set
from copy import copy
from operator import attrgetter, mul
from typing import Any

from tiel import forms
from tiel.forms import IDENTITY, a_iso, a_ti, dilatation, fibre_strain
from tiel.formulations.base import Fields
from tiel.formulations.definiteness import indefinite_cells
from tiel.formulations.multiplier import Multiplier
from tiel.formulations.potential import PAPERS_NAMES, PapersPotential, Potential, Setting
from tiel.formulations.scheme import Scheme
from tiel.mechanics import Medium, composition_of

import basix.ufl
import ufl
from ufl.core.expr import Expr


class Displacement(Scheme):
    """Conforming displacements, with the terms named in `one_point` under-integrated."""

    def __init__(self, *, degree: int, one_point: Set[str] = frozenset()) -> None:
        self.degree = degree
        self.one_point = one_point

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        (u,), (v,) = trial, test
        if composition_of(m).is_modal and not self.one_point:
            return ufl.inner(forms.stress(u, m), forms.strain(v, m)) * m.dx
        dx_lambda = m.dx_centre if "lam" in self.one_point else m.dx
        dx_beta = m.dx_centre if "beta" in self.one_point else m.dx
        return a_iso(u, v, m, dx_lambda=dx_lambda) + a_ti(u, v, m, dx_beta=dx_beta)

    def reservations(self, m: Medium) -> list[str]:
        return indefinite_cells(self, self.one_point, m)

    def potential(self, setting: Setting) -> Potential:
        if not self.one_point:
            return Potential(setting)
        return PapersPotential(setting, one_point=self.one_point, cellwise=set())


class PerturbedLagrangian(Scheme):
    """Linear displacement, with a constant in each cell for the stress of the β or the λ term.

    For β that is the fibre tension T = β M:ε, and at β = ∞ a Lagrange multiplier.
    """

    def __init__(self, *, cellwise: Set[str]) -> None:
        self.cellwise = sorted(cellwise)

    def spaces(self, m: Medium) -> dict[str, Any]:
        constant = basix.ufl.element("DG", m.cell, 0)
        return super().spaces(m) | {PAPERS_NAMES[term]: constant for term in self.cellwise}

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        (u, *multipliers), (v, *variations) = trial, test
        rest = self._rest(m)
        form = a_iso(u, v, rest) + a_ti(u, v, rest)
        for term, T, theta in zip(self.cellwise, multipliers, variations, strict=True):
            e = fibre_strain if term == "beta" else dilatation
            form += Multiplier(attrgetter(term), m).perturbed_lagrangian(T, theta, e(u, m), e(v, m))
        return form

    def stress(self, fields: Fields, m: Medium) -> Expr:
        u, *multipliers = fields
        directions = [m.M if term == "beta" else IDENTITY for term in self.cellwise]
        return forms.stress(u, self._rest(m)) + sum(map(mul, multipliers, directions))

    def potential(self, setting: Setting) -> Potential:
        return PapersPotential(setting, one_point=set(), cellwise=set(self.cellwise))

    def _rest(self, m: Medium) -> Medium:
        rest = copy(m)
        for term in self.cellwise:
            setattr(rest, term, m.cellwise(lambda law: 0))
        return rest

    def reservations(self, m: Medium) -> list[str]:
        terms = set(self.cellwise)
        return indefinite_cells(Displacement(degree=1, one_point=terms), terms, m)


def under_integrated(*terms: str) -> Callable[[Medium], Scheme]:
    """The one-point rule stands for the cell's mean.

    On some cells it is not the mean, and fails the patch test, so the mixed form takes the mean.
    """

    def scheme(m: Medium) -> Scheme:
        curved = composition_of(m).body.degree > 1
        if curved or m.cell == "hexahedron" or m.model == "axisymmetric":
            return PerturbedLagrangian(cellwise=set(terms))
        return Displacement(degree=1, one_point=set(terms))

    return scheme
