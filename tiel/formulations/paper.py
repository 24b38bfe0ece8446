"""The elements of Rasolofoson, Grieshaber and Reddy."""

from collections.abc import Callable, Set
from copy import copy
from operator import mul
from typing import Any

from tiel import forms
from tiel.forms import IDENTITY, a_iso, a_ti, dilatation, fibre_strain
from tiel.formulations.base import Fields, Formulation
from tiel.formulations.bilinear import BilinearSolid
from tiel.formulations.definiteness import indefinite_cells
from tiel.formulations.potential import Potential
from tiel.formulations.solid import Solid
from tiel.formulations.split import RIGID
from tiel.materials import Law
from tiel.materials.laws import StiffTerm, in_five_moduli
from tiel.mechanics import Medium, Part, Setting, composition_of
from tiel.runtime.diagnostics import Diagnostic

import basix.ufl
import numpy as np
import ufl
from ufl.core.expr import Expr

_MULTIPLIERS = {"beta": "fibre_tension", "lam": "volumetric_stress"}


class PapersElement(Formulation):
    """It takes the β or the λ term on `one_point`, or carries it by a `cellwise` constant."""

    one_point: Set[str] = frozenset()
    cellwise: Set[str] = frozenset()

    def solid(self, setting: Setting) -> Solid:
        if setting.has_linear_laws:
            return _AtSmallStrain(self, setting)
        if self.one_point or self.cellwise:
            return _AtLargeStrain(self, setting)
        return Potential(setting, self.degree)

    def warnings(self, m: Medium) -> list[Diagnostic]:
        reduced = self.one_point | self.cellwise
        return indefinite_cells(Displacement(degree=1, one_point=reduced), reduced, m)


class Displacement(PapersElement):
    """Conforming displacements, with selective reduced integration of the terms in `one_point`."""

    def __init__(self, *, degree: int, one_point: Set[str] = frozenset()) -> None:
        self.degree = degree
        self.one_point = one_point

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        (u,) = trial
        (v,) = test
        if composition_of(m).is_modal and not self.one_point:
            return ufl.inner(forms.stress(u, m), forms.strain(v, m)) * m.dx
        dx_lambda = m.dx_centre if "lam" in self.one_point else m.dx
        dx_beta = m.dx_centre if "beta" in self.one_point else m.dx
        return a_iso(u, v, m, dx_lambda=dx_lambda) + a_ti(u, v, m, dx_beta=dx_beta)


class PerturbedLagrangian(PapersElement):
    """Linear displacement, with a constant in each cell for the stress of the β or the λ term.

    For β that is the fibre tension T = β M:ε, and at β = ∞ a Lagrange multiplier.
    """

    def __init__(self, *, cellwise: Set[str]) -> None:
        self.cellwise = cellwise
        self._moduli = sorted(cellwise)

    def spaces(self, m: Medium) -> dict[str, Any]:
        constant = basix.ufl.element("DG", m.cell, 0)
        return super().spaces(m) | {_MULTIPLIERS[name]: constant for name in self._moduli}

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        u, *multipliers = trial
        v, *variations = test
        rest = self._rest(m)
        form = a_iso(u, v, rest) + a_ti(u, v, rest)
        for name, T, theta in zip(self._moduli, multipliers, variations, strict=True):
            e = fibre_strain if name == "beta" else dilatation
            acts, compliance = _mixed_coefficients(name, m)
            form += (acts * (T * e(v, m) + theta * e(u, m)) - compliance * T * theta) * m.dx
        return form

    def stress(self, fields: Fields, m: Medium) -> Expr:
        u, *multipliers = fields
        directions = [m.M if name == "beta" else IDENTITY for name in self._moduli]
        return forms.stress(u, self._rest(m)) + sum(map(mul, multipliers, directions))

    def _rest(self, m: Medium) -> Medium:
        """The medium without the moduli that multipliers carry."""
        rest = copy(m)
        for name in self._moduli:
            setattr(rest, name, m.cellwise(lambda law: 0))
        return rest


def under_integrated(*moduli: str) -> Callable[[Setting], Solid]:
    """The one-point rule stands for the cell's mean.

    On some cells it is not the mean, and fails the patch test, so the mixed form takes the mean.
    """

    def solid(setting: Setting) -> Solid:
        m = setting.m
        is_curved = composition_of(m).body.degree > 1
        if is_curved or m.cell == "hexahedron" or m.model == "axisymmetric":
            return PerturbedLagrangian(cellwise=set(moduli)).solid(setting)
        return Displacement(degree=1, one_point=set(moduli)).solid(setting)

    return solid


def _mixed_coefficients(name: str, m: Medium) -> tuple[Expr, Expr]:
    """Whether the modulus k is other than zero, and 1/k. Where k is zero, so is its multiplier."""

    def acts(law: Law) -> bool:
        return bool(abs(getattr(law, name)) > law.shear / RIGID)

    def compliance(law: Law) -> float:
        return 1 / (min(getattr(law, name), RIGID * law.shear) if acts(law) else law.shear)

    return m.cellwise(acts), m.cellwise(compliance)


class _AtSmallStrain(BilinearSolid):
    formulation: PapersElement

    def warnings(self) -> list[Diagnostic]:
        return self.formulation.warnings(self.m)


class _AtLargeStrain(Potential):
    """The same choice of quadrature or multipliers, for the terms ½ β (ln λ)² and ½ λ (ln J)²."""

    five_constants = staticmethod(in_five_moduli)

    def __init__(self, element: PapersElement, setting: Setting) -> None:
        _ = setting.m.beta  # which refuses any but five constants
        self._element = element
        super().__init__(setting, element.degree)

    def usual_kappa(self, stiff: StiffTerm) -> np.ndarray:
        return self.composition.by_cell(0.0)

    def multiplier_of(self, stiff: StiffTerm, part: Part) -> tuple[str, Any] | None:
        is_mixed = stiff.name in self._element.cellwise
        return (_MULTIPLIERS[stiff.name], ("DG", 0)) if is_mixed else None

    def rule_of(self, stiff: StiffTerm) -> ufl.Measure:
        is_reduced = stiff.name in self._element.one_point and not self.finds_thickness(stiff)
        return self.m.dx_centre if is_reduced else self.m.dx

    def warnings(self) -> list[Diagnostic]:
        return self._element.warnings(self.m)
