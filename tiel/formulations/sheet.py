"""A sheet's term of the residual, which does not lock however stiff the sheet is.

Each term ½ k e² of its law is split as `robust` splits a stiff term of the body. The displacement
keeps κ, and a multiplier T of one degree less, continuous along the face, carries the rest:

    ½ κ e² + s (T e − ½ T²/k),   with 1/κ = 1/k + 1/K and s = 1 − κ/k.

So T is the whole tension, and κ never passes K, which `SheetKappa` chooses. See docs/sheets.md.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from tiel.formulations.membranes import Membrane, membrane_of
from tiel.formulations.sheet_kappa import SheetKappa, least_stiffnesses, stiffest_finite
from tiel.mechanics import (
    Residual,
    Setting,
    State,
    Term,
    composition_of,
    first_variation,
    gradient,
    over_the_body,
    padded,
)
from tiel.problem import mass_per_area_of
from tiel.runtime import parallel
from tiel.runtime.jit import integrator

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr


class SheetTerm(Term):
    """It adds its multipliers T to the state, as one field. Collective.

    least: by own facet, the least stiffness of all the sheets there against any strain of the face.
    finite: the greatest finite stiffness of any sheet.
    """

    def __init__(
        self, law: Membrane, setting: Setting, state: State, least: np.ndarray, finite: float
    ) -> None:
        super().__init__(state)
        self.law = law
        self.lay = lay = law.lay
        self.sheet = lay.sheet
        self.face = lay.face
        self.name = f"sheet_{self.sheet.name}"
        self.m = m = setting.m
        degree = state.u.function_space.ufl_element().embedded_subdegree
        self.split = SheetKappa(self.name, law, setting, least, finite, degree)
        self.ds = self.face.measure(2 * degree)
        self.k = fem.Constant(m.domain, self.split.moduli)
        self.T = state.add_field(self.name, self.face.space(lay.labels, self._element(degree - 1)))
        self.mass_per_area = fem.Constant(m.domain, mass_per_area_of(self.sheet) or 0.0)
        self._free_strain = setting.prestate.free_strain_of(self.sheet, self.face.cells)
        self.is_zero_at_rest = self._free_strain is None and not setting.prestate.given_axial_strain

    def energy(self) -> ufl.Form:
        return self.integral(self.density)

    @cached_property
    def density(self) -> Expr:
        """Its energy per unit of undeformed area."""
        K = self.split.function
        terms = []
        for k, T, e, kept in zip(self.k, self.T, self.strains, self.kept_strains, strict=True):
            carried = T * e - (1 / k + self.split.play / K) * T**2 / 2
            terms.append(K / (K + k) * k * kept**2 / 2 + k / (K + k) * carried)
        # With this, the compliance of such a part is 1/κ, and so it cannot lock.
        k = self.k[len(self.k) - 1]
        return sum(terms) - k / (K + k) * self.law.out_of_the_face(self.T) / (2 * K)

    @cached_property
    def strains(self) -> list[Expr]:
        """Each e, less its free thermal expansion."""
        d = self.state.deformation
        tensors = self.law.tensors()
        if d.is_large:
            whole = self.law.large_strains(d.strain)
        else:
            whole = [inner(M, d.strain) for M in tensors]
        if self._free_strain is None:
            return whole
        return [e - self._free_strain * ufl.tr(M) for e, M in zip(whole, tensors, strict=True)]

    @property
    def kept_strains(self) -> list[Expr]:
        """Each e, but for that of slack cords."""
        if not self.sheet.tension_only:
            return self.strains
        return [ufl.conditional(ufl.ge(e, 0), e, 0) for e in self.strains]

    @property
    def residuals(self) -> Expr:
        """The constraint residual e − T/k of each term, which the true solution does not have."""
        rows = zip(self.kept_strains, self.T, self.k, strict=True)
        return ufl.as_vector([e - T / k for e, T, k in rows])

    @property
    def kept(self) -> list[Expr]:
        """Each κ."""
        K = self.split.function
        return [K / (K + k) * k for k in self.k]

    @property
    def tension(self) -> Expr:
        """The tension as a tensor in space, at small strain."""
        return sum(T * M for T, M in zip(self.T, self.law.tensors(), strict=True))

    def stored_energy(self) -> float:
        return self._integrate_the_energy()

    def largest_tension(self, T: fem.Function | None = None) -> float:
        """Return the size of its largest multiplier, now or in that field. Collective."""
        field = self.T if T is None else T
        return parallel.largest(self.face.body.comm, abs(field.x.array))

    def work_on(self, strain: Expr) -> ufl.Form:
        """Return the work of its whole tension on this strain."""
        return self.integral(inner(ufl.diff(self.density, self.state.deformation.H), strain))

    def forces_of(self, strain: Expr) -> Residual:
        """Return what this strain would add to the residual of a linear problem."""
        return first_variation(self.work_on(strain), self.state)

    def geometric_work(self, u: Expr, v: Expr) -> ufl.Form:
        """Return the work of its present tension, as that rotates with a small motion u."""
        return self.integral(inner(gradient(u, self.m) * self.tension, gradient(v, self.m)))

    def added_stiffness(self, change: fem.Function) -> ufl.Form:
        """Return what this change of T adds to the tangent at large strain."""
        u = self.state.u
        work = self.integral(inner(change, ufl.as_vector(self.strains)))
        first = ufl.derivative(work, u, ufl.TestFunction(u.function_space))
        return ufl.derivative(first, u, ufl.TrialFunction(u.function_space))

    def of_its_mass(self, per_unit_mass: Expr) -> ufl.Form:
        return self.integral(self.mass_per_area * per_unit_mass)

    def integral(self, integrand: Expr) -> ufl.Form:
        return over_the_body(integrand * self.ds, self.m)

    def _element(self, degree: int) -> Any:
        """Only a basis function with a positive mean can tell whether its cords are taut."""
        cell = self.face.facet_type
        needs_another = self.sheet.tension_only and degree > 1 and cell == "triangle"
        variant = basix.LagrangeVariant["bernstein" if needs_another else "gll_warped"]
        return basix.ufl.element("Lagrange", cell, degree, variant, shape=self.k.ufl_shape)

    @cached_property
    def _integrate_the_energy(self) -> Callable[[], float]:
        return integrator(self.energy())


def sheet_terms(setting: Setting, state: State) -> Sequence[SheetTerm]:
    """Return the term of each of the body's sheets. Collective."""
    composition = composition_of(setting.m)
    laws = [membrane_of(lay, padded(setting.m.n)) for lay in composition.lays]
    rows = zip(laws, least_stiffnesses(laws, composition), strict=True)
    return [SheetTerm(law, setting, state, least, stiffest_finite(laws)) for law, least in rows]
