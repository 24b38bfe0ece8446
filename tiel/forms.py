"""The weak form, term by term, as in Rasolofoson, Grieshaber and Reddy.

u and v are displacements, and m is the `Medium`. Strain and stress are 3 × 3 in every model, so
each term serves 2D and 3D alike.

At large strain each of the five terms is an energy of the deformation gradient F, whose second
variation at rest is the paper's term. J is det F, and s = |F a| is the stretch of the fibre.
"""

from tiel.materials.laws import I1, I4, I5, ln_J
from tiel.mechanics import (
    IDENTITY,
    Medium,
    composition_of,
    energy_density,
    given_deformation_gradient,
    given_strain,
    gradient,
    in_3d,
    linear_energy,
    on_its_side,
)

import ufl
from ufl import inner, tr
from ufl.core.expr import Expr

__all__ = [
    "a_iso",
    "a_ti",
    "coupling",
    "coupling_energy",
    "deformation_gradient",
    "dilatation",
    "dyad",
    "extensional",
    "extensional_energy",
    "fibre_shear",
    "fibre_shear_energy",
    "fibre_strain",
    "hooke",
    "shear",
    "shear_energy",
    "strain",
    "strain_energy",
    "stress",
    "volumetric",
    "volumetric_energy",
]


def strain(u: Expr, m: Medium) -> Expr:
    """ε(u). In plane stress ε_zz counts as zero, and the moduli make up for it.

    Under a temperature, the strain of the trial displacement is the elastic one, ε(u) − ε₀.
    A strain in the place of u stands for itself.
    """
    if u.ufl_shape == (3, 3):
        return u
    given = given_strain(u, m)
    return ufl.sym(gradient(u, m)) if given is None else given


def dyad(w: Expr, n: Expr) -> Expr:
    """sym(w ⊗ n): the strain that a jump w across a facet with normal n stands for."""
    return ufl.sym(in_3d(ufl.outer(w, n), ufl.zero(3)))


def dilatation(u: Expr, m: Medium) -> Expr:
    """∇·u."""
    return tr(strain(u, m))


def fibre_strain(u: Expr, m: Medium) -> Expr:
    """M : ε(u)."""
    return inner(m.M, strain(u, m))


def volumetric(u: Expr, v: Expr, m: Medium) -> Expr:
    """λ (∇·u) (∇·v): unbounded as the material becomes incompressible."""
    return m.lam * dilatation(u, m) * dilatation(v, m)


def shear(u: Expr, v: Expr, m: Medium) -> Expr:
    """2μ_t ε(u) : ε(v)."""
    return 2 * m.mu_t * inner(strain(u, m), strain(v, m))


def coupling(u: Expr, v: Expr, m: Medium) -> Expr:
    """α [(M:ε(u)) (∇·v) + (∇·u) (M:ε(v))]."""
    return m.alpha * (fibre_strain(u, m) * dilatation(v, m) + dilatation(u, m) * fibre_strain(v, m))


def extensional(u: Expr, v: Expr, m: Medium) -> Expr:
    """β (M:ε(u)) (M:ε(v)): unbounded as the fibres become inextensible."""
    return m.beta * fibre_strain(u, m) * fibre_strain(v, m)


def fibre_shear(u: Expr, v: Expr, m: Medium) -> Expr:
    """γ [ε(u) M + M ε(u)] : ε(v), which is 2γ (ε(u) a) · (ε(v) a)."""
    return 2 * m.gamma * inner(strain(u, m) * m.a, strain(v, m) * m.a)


def a_iso(u: Expr, v: Expr, m: Medium, *, dx_lambda: ufl.Measure | None = None) -> ufl.Form:
    """The isotropic terms. A term that is given no measure takes the full rule."""
    return volumetric(u, v, m) * (dx_lambda or m.dx) + shear(u, v, m) * m.dx


def a_ti(
    u: Expr,
    v: Expr,
    m: Medium,
    *,
    dx_alpha: ufl.Measure | None = None,
    dx_beta: ufl.Measure | None = None,
) -> ufl.Form:
    """The fibre's terms. A term that is given no measure takes the full rule."""
    return (
        coupling(u, v, m) * (dx_alpha or m.dx)
        + extensional(u, v, m) * (dx_beta or m.dx)
        + fibre_shear(u, v, m) * m.dx
    )


def stress(u: Expr, m: Medium) -> Expr:
    """σ(u) = ℂ ε(u)."""
    return hooke(strain(u, m), m)


def hooke(e: Expr, m: Medium) -> Expr:
    """ℂ e, for any symmetric tensor e."""
    composition = composition_of(m)
    if composition.is_modal:
        stress = ufl.zero(3, 3)
        for term in linear_energy(e, composition).stiff:
            k = on_its_side(m, m.cellwise(term.modulus))
            N = on_its_side(m, term.direction)
            stress += k * inner(N, e) * N
        return stress
    M = m.M
    return (
        m.lam * tr(e) * IDENTITY
        + 2 * m.mu_t * e
        + m.alpha * (inner(M, e) * IDENTITY + tr(e) * M)
        + m.beta * inner(M, e) * M
        + m.gamma * (e * M + M * e)
    )


def deformation_gradient(u: Expr, m: Medium) -> Expr:
    """F = I + ∇u, with the stretch along z of a 2D body, for use in `Formulation.energy`.

    Under a temperature it is the elastic part of F. It is a UFL variable, so `ufl.diff` takes it.
    """
    F = given_deformation_gradient(u, m)
    if F is None:
        raise TypeError(
            "deformation_gradient takes the displacement itself, fields[0], in the method energy. "
            'On a facet, write F("+")'
        )
    return F


def volumetric_energy(F: Expr, m: Medium) -> Expr:
    """½ λ (ln J)²."""
    return m.lam / 2 * ln_J(F) ** 2


def shear_energy(F: Expr, m: Medium) -> Expr:
    """The neo-Hookean energy ½ μ_t (I₁ − 3) − μ_t ln J."""
    return m.mu_t * ((I1(F) - 3) / 2 - ln_J(F))


def coupling_energy(F: Expr, m: Medium) -> Expr:
    """α ln J ln s."""
    return m.alpha * ln_J(F) * _ln_stretch(F, m)


def extensional_energy(F: Expr, m: Medium) -> Expr:
    """½ β (ln s)²."""
    return m.beta / 2 * _ln_stretch(F, m) ** 2


def fibre_shear_energy(F: Expr, m: Medium) -> Expr:
    """γ [(ln s)² + ¼ (I₅/I₄ − I₄)]."""
    return m.gamma * (_ln_stretch(F, m) ** 2 + (I5(F, m.a) / I4(F, m.a) - I4(F, m.a)) / 4)


def strain_energy(F: Expr, m: Medium) -> Expr:
    """W(F) of each cell's own material, whatever its law, with its families of fibres.

    For five constants it is the sum of the five energies. F may be any 3 × 3 tensor, as in F-bar.
    """
    return energy_density(F, composition_of(m))


def _ln_stretch(F: Expr, m: Medium) -> Expr:
    return ufl.ln(I4(F, m.a)) / 2
