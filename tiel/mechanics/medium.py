"""The body's material in UFL: the `m` of every form."""

from collections.abc import Mapping
from copy import copy
from operator import attrgetter
from typing import Self

from tiel.mechanics.axes import unit
from tiel.mechanics.composition import ByLaw, Composition
from tiel.runtime.errors import InputError

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.classes import Expr, Restricted

MODULI = ("lam", "mu_t", "alpha", "beta", "gamma")


class Medium:
    """The material constants, the fibre and the measures with which a form is written.

    lam, mu_t, alpha, beta, gamma: the paper's λ, μ_t, α, β and γ, constant in each cell.
    a, M: the unit fibre and a ⊗ a, with three components in every model.
    dx, dx_centre: the full Gauss rule for the formulation's degree, and the one-point rule.
    dS: the full rule on interior facets. n: the facet normal.
    domain, cell, dim, model: the DOLFINx mesh, its cell type and dimension, and the model.
    components: how many the displacement has. That is `dim`, or 3 if a 2D body leaves its plane.
    """

    def __init__(
        self, composition: Composition, degree: int, user: str = "this formulation"
    ) -> None:
        body = composition.body
        axes = composition.axes
        self._composition = composition
        self.domain = body.domain
        self.cell = body.cell_type
        self.dim = body.dim
        self.model = composition.model
        self.components = composition.components
        self._side = ""
        self._user = user
        self._strains: Mapping[Expr, Expr] = {}
        self._gradients: Mapping[Expr, Expr] = {}
        if not composition.is_modal:
            for name in MODULI:
                setattr(self, name, self.cellwise(attrgetter(name)))
        self.a = unit(axes.fibre)
        self.M = ufl.outer(self.a, self.a)

        polynomial = body.is_simplex and body.degree == 1 and not axes.vary
        polynomial &= self.model != "axisymmetric"
        full = max(2 * degree - 2, 1) if polynomial else 2 * max(degree, body.degree)
        self.dx = ufl.dx(self.domain, degree=full)
        self.dx_centre = ufl.dx(self.domain, degree=0)
        self.dS = ufl.dS(self.domain, degree=2 * degree)
        self.n = ufl.FacetNormal(self.domain)

    def cellwise(self, constant: ByLaw) -> fem.Function:
        """Return a cellwise coefficient that each material works out from its own constants.

        It follows the material through a sweep, with no new compilation.
        """
        return self._composition.cellwise(constant)

    def __getattr__(self, name: str) -> Expr:
        if name not in MODULI:
            raise AttributeError(f"'Medium' object has no attribute {name!r}", name=name, obj=self)
        raise InputError(
            f"{self._user} is written in the paper's five moduli, such as {name}, which "
            "cannot describe nine or 21 constants, or families of fibres. Use robust or Q2_CG, "
            "or write it with forms.stress."
        )

    def __call__(self, side: str) -> Self:
        """Return the medium on the "+" or the "-" side of an interior facet."""
        restricted = copy(self)
        for name in vars(self).keys() & {*MODULI, "a", "M", "n"}:
            setattr(restricted, name, getattr(self, name)(side))
        restricted._side = side  # noqa: SLF001, of its own kind
        return restricted


def composition_of(m: Medium) -> Composition:
    return m._composition  # noqa: SLF001, as a public member would be a promise to users


def on_its_side(m: Medium, expression: Expr) -> Expr:
    """Restrict an expression to the side of a facet that the medium is on, if it is on one."""
    return expression(m._side) if m._side else expression  # noqa: SLF001, likewise


def with_strains(m: Medium, strains: Mapping[Expr, Expr]) -> Medium:
    """Return a medium in which `forms.strain` gives these strains for these displacements.

    That is how a thermal strain, or a cell's mean strain, enters a form that knows nothing of it.
    """
    other = copy(m)
    other._strains = strains  # noqa: SLF001, likewise
    return other


def given_strain(u: Expr, m: Medium) -> Expr | None:
    """Return the strain that `with_strains` has given this displacement, if it has."""
    if isinstance(u, Restricted):
        strain = given_strain(u.ufl_operands[0], m)
        return None if strain is None else strain(u.side())
    return m._strains.get(u)  # noqa: SLF001, likewise


def with_deformation_gradient(m: Medium, u: Expr, F: Expr) -> Medium:
    """Return a medium in which `forms.deformation_gradient` gives this F for u."""
    other = copy(m)
    other._gradients = {u: F}  # noqa: SLF001, likewise
    return other


def given_deformation_gradient(u: Expr, m: Medium) -> Expr | None:
    return m._gradients.get(u)  # noqa: SLF001, likewise


def quadrature_points(m: Medium) -> np.ndarray:
    """Return the points of the full quadrature rule, in the reference cell."""
    degree = m.dx.metadata()["quadrature_degree"]
    return np.asarray(basix.make_quadrature(m.domain.basix_cell(), degree)[0])


def over_the_body(form: ufl.Form, m: Medium) -> ufl.Form:
    """Weight a form on a 2D section, so that it covers the whole ring or the whole thickness."""
    depth = depth_of(m)
    if depth is None:
        return form

    def weighted(integral: ufl.Integral) -> ufl.Integral:
        may_jump = integral.integral_type() == "interior_facet" and m.model != "axisymmetric"
        weight = ufl.avg(depth) if may_jump else depth
        return integral.reconstruct(integrand=weight * integral.integrand())

    return ufl.Form(list(map(weighted, form.integrals())))


def depth_of(m: Medium) -> Expr | None:
    """Return the body's length normal to a 2D mesh: 2πr or the thickness. None stands for one."""
    if m.model == "axisymmetric":
        return 2 * np.pi * ufl.SpatialCoordinate(m.domain)[0]
    return composition_of(m).thickness
