"""Hyperelastic energies for linear constants. Each one's tangent at rest is the linear law."""

import math
from dataclasses import replace

from tiel.materials import Law, ModalLaw, bulk_weight, mode_name
from tiel.materials.laws.energy import Frame, StiffTerm, StrainEnergy, volume
from tiel.materials.laws.invariants import I1, I4, I5, ln_J

import numpy as np
import ufl
from ufl import det, dot, inner, ln, sqrt
from ufl.core.expr import Expr


def in_five_moduli(F: Expr, m: Frame, law: Law) -> StrainEnergy:
    """Return a neo-Hookean energy plus fibre terms. The paper's λ and β are the stiff ones."""
    mu = m.constant(law.mu_t)
    neo_hooke = mu / 2 * (I1(F) - 3) - mu * ln_J(F)
    lam = replace(volume(ln_J(F), law.lam), name="lam")
    if law.isotropic:
        return StrainEnergy(neo_hooke, [lam])
    alpha = m.constant(law.alpha)
    gamma = m.constant(law.gamma)
    ln_s = ln(I4(F, m.a)) / 2  # s is the fibre's stretch
    fibre_shear = ln_s**2 + (I5(F, m.a) / I4(F, m.a) - I4(F, m.a)) / 4
    soft = neo_hooke + alpha * ln_J(F) * ln_s + gamma * fibre_shear
    return StrainEnergy(soft, [StiffTerm("beta", ln_s, law.beta), lam])


def five_constants(F: Expr, m: Frame, law: Law) -> StrainEnergy:
    """Return the same energy, split as shear plus ½ E_l (ln s)² plus ½ K (ln J + (n − 1) ln s)²."""
    shear = in_five_moduli(F, m, replace(law, E_l=0, K=0))
    soft = shear.soft + sum(m.constant(x.modulus) / 2 * x.strain**2 for x in shear.stiff)
    bulk = replace(volume(ln_J(F), law.K), bulk_weight=law.bulk_weight)
    if law.isotropic:
        return StrainEnergy(soft, [bulk])
    ln_s = ln(I4(F, m.a)) / 2
    if law.n != 1 and not law.E_l == law.K == math.inf:
        strain = ln_J(F) + m.constant(law.n - 1) * ln_s
        bulk = replace(bulk, strain=strain, norm=2 + law.n**2, is_volume=False)
    shears = _stiffer_shears(F, m, law)
    soft -= sum(m.constant(x.modulus) / 2 * x.strain**2 for x in shears)
    return StrainEnergy(soft, [StiffTerm("T", ln_s, law.E_l, log_rate=1), bulk, *shears])


def any_constants(F: Expr, m: Frame, law: ModalLaw, compliance: np.ndarray) -> StrainEnergy:
    """Return the energy of a general linear law, written in a measure of finite strain.

    The normal strains are the logarithms of the axes' stretches, and the shears are the tangents
    of the angles by which the axes shear. The logarithms fall short of ln J by a term in the
    shears, which the axes share in proportion to their compliances. So an inextensible axis keeps
    its length, and an incompressible body its volume.
    """
    G = F * ufl.as_tensor([m.a, m.across, m.normal]).T
    C = G.T * G
    along = np.diag(compliance)[:3]
    shares = m.constant(along / along.sum() if along.any() else [1 / 3] * 3)
    shortfall = ln_J(F) - ln(C[0, 0] * C[1, 1] * C[2, 2]) / 2

    def strain(i: int, j: int) -> Expr:
        if i == j:
            return ln(C[i, i]) / 2 + shares[i] * shortfall
        return C[i, j] / (2 * sqrt(C[i, i] * C[j, j] - C[i, j] ** 2))

    e = ufl.as_matrix([[strain(*sorted((i, j))) for j in range(3)] for i in range(3)])
    return in_modes(e, m, law)


def in_modes(e: Expr, m: Frame, law: ModalLaw) -> StrainEnergy:
    """Return ½ Σ k (N:e)², over the law's modes, for a strain e in the material's axes."""

    def term(j: int, k: float, N: np.ndarray) -> StiffTerm:
        if abs(np.trace(N)) > math.sqrt(3) - 1e-14:
            return volume(ufl.tr(e), k / 3)
        strain = inner(m.constant(N), e)
        trace = np.trace(N)
        return StiffTerm(mode_name(j), strain, k, bulk_weight=bulk_weight(trace), log_rate=trace)

    modes = zip(law.moduli, law.tensors, strict=True)
    return StrainEnergy(ufl.zero(), [term(j, k, N) for j, (k, N) in enumerate(modes)])


def _stiffer_shears(F: Expr, m: Frame, law: Law) -> list[StiffTerm]:
    """Return two stiff terms for the excess of one shear modulus, if it is far above the other."""
    if not law.excess_shear:
        return []
    a = F * m.a
    b = F * m.across
    c = F * m.normal
    s = sqrt(dot(a, a))
    shears = [dot(a, b) / s, dot(a, c) / s]
    if law.mu_t > law.mu_l:  # the distortion of the section normal to the fibre
        b = b - shears[0] * a / s
        c = c - shears[1] * a / s
        size = sqrt(dot(b, b) + dot(c, c) + 2 * det(F) / s)
        shears = [(dot(b, b) - dot(c, c)) / size, 2 * dot(b, c) / size]
    return [
        StiffTerm(f"S{n}", shear, law.excess_shear, norm=2) for n, shear in enumerate(shears, 1)
    ]
