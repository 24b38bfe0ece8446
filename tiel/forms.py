"""The weak form, term by term, as in Rasolofoson, Grieshaber and Reddy.

u and v are displacements, and m is the `Medium`. Strain and stress are 3 × 3 in every model, so
each term serves 2D and 3D alike.
"""

import math
from dataclasses import replace

from tiel.materials import Law
from tiel.mechanics import (
    IDENTITY,
    Energy,
    Medium,
    StiffTerm,
    altered,
    composition_of,
    family_terms,
    gradient,
    in_3d,
    modal_terms,
    on_its_side,
)

import ufl
from ufl import inner, tr
from ufl.core.expr import Expr

__all__ = [
    "a_iso",
    "a_ti",
    "coupling",
    "dilatation",
    "dyad",
    "extensional",
    "fibre_shear",
    "fibre_strain",
    "hooke",
    "shear",
    "strain",
    "stress",
    "volumetric",
]


def strain(u: Expr, m: Medium) -> Expr:
    """ε(u). In plane stress ε_zz counts as zero, and the moduli make up for it.

    A strain in the place of u stands for itself, so each term can be given ε(u) − ε₀ too.
    """
    if u.ufl_shape == (3, 3):
        return u
    return ufl.sym(gradient(u, m))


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
    if composition_of(m).is_modal:
        terms = [(m.cellwise(term.modulus), term.direction) for term in as_energy(m).stiff]
        terms = [(on_its_side(m, k), on_its_side(m, N)) for k, N in terms]
        return sum((k * inner(N, e) * N for k, N in terms), ufl.zero(3, 3))
    M = m.M
    return (
        m.lam * tr(e) * IDENTITY
        + 2 * m.mu_t * e
        + m.alpha * (inner(M, e) * IDENTITY + tr(e) * M)
        + m.beta * inner(M, e) * M
        + m.gamma * (e * M + M * e)
    )


def as_energy(m: Medium) -> Energy:
    """Five constants are shear, plus ½ E_l (M:ε)², plus ½ K (N:ε)² with N = I − M + nM.

    Any other material is such squares alone: one for each of its modes and its families.
    """
    if (composition := composition_of(m)).is_modal:
        return Energy(lambda e: 0 * e, modal_terms(composition) + family_terms(composition))

    def n(law: Law) -> float:
        # Isotropy must not see the fibre, and where ε_l is zero any n gives the same constraint.
        return 1.0 if law.isotropic or law.E_l == law.K == math.inf else law.n

    shear_alone = altered(m, lambda law: replace(law, E_l=0, K=0))
    N = IDENTITY + (m.cellwise(n) - 1) * m.M
    return Energy(
        soft=lambda e: hooke(e, shear_alone),
        stiff=[
            StiffTerm("T", m.M, lambda law: 0 if law.isotropic else law.E_l),
            StiffTerm(
                "P",
                N,
                lambda law: law.K,
                norm=lambda law: 2 + n(law) ** 2,
                is_bulk=lambda law: True,
            ),
        ],
    )
