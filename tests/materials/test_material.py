import math
from fractions import Fraction

from tiel import InputError, Material

import numpy as np
import pytest
from helpers import random_material, ratios, tensor, voigt

REAL_MATERIALS = {  # E_l, E_t, nu_l, nu_t, G_l in GPa; whether the paper's conditions hold
    "AS4/3501-6": ((126, 11, 0.28, 0.40, 6.6), True),
    "T300/914": ((138, 11, 0.28, 0.40, 5.5), True),
    "Kevlar-49 epoxy": ((76, 5.5, 0.34, 0.50, 2.3), True),
    "cortical bone": ((17, 11.5, 0.46, 0.58, 3.3), False),
    "zinc": ((35.39, 118.9, 0.265, -0.066, 38.79), False),
    "Cotton Valley shale": ((44.54, 63.62, 0.283, 0.061, 22.05), False),
}


def material(*constants):
    return Material(**dict(zip(("E_l", "E_t", "nu_l", "nu_t", "G_l"), constants, strict=True)))


def exact_moduli(m):
    """λ, μ_t, α, β, γ by the paper's formulas, in rational arithmetic."""
    E_l, E_t, nl, nt, G = map(Fraction, (m.E_l, m.E_t, m.nu_l, m.nu_t, m.G_l))
    mu = E_t / (2 * (1 + nt))
    p = E_l / E_t
    q = G / mu
    D = (1 + nt) * ((1 - nt) * p - 2 * nl**2) / E_t
    beta = (1 - nt**2) * p**2 + (1 - 2 * nl - 2 * nt * nl + 2 * q * nt - 2 * q) * p
    beta -= (1 - 4 * q) * nl**2
    alpha = (nl - nt + nt * nl) * p - nl**2
    return (nt * p + nl**2) / D, mu, alpha / D, beta / D, 2 * (G - mu)


def exact_stiffness(m, a):
    lam, mu, alpha, beta, gamma = exact_moduli(m)
    M = np.outer(a, a)
    identity = np.eye(3, dtype=int).astype(object)
    columns = []
    for i, j in [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]:
        e = np.zeros((3, 3), dtype=object)
        e[i, j] = e[j, i] = Fraction(1, 1 if i == j else 2)
        along = (M * e).sum()
        trace = np.trace(e)
        stress = (lam * trace + alpha * along) * identity + (beta * along + alpha * trace) * M
        columns.append(voigt(stress + 2 * mu * e + gamma * (e @ M + M @ e)))
    return np.array(columns).T


def exact_inverse(A):
    A = np.hstack([A, np.eye(len(A), dtype=int).astype(object)])
    for i in range(len(A)):
        A[i] /= A[i, i]
        for k in set(range(len(A))) - {i}:
            A[k] -= A[k, i] * A[i]
    return A[:, len(A) :]


def test_moduli_are_the_papers():
    random = np.random.default_rng(1)
    for _ in range(200):
        m = random_material(random, decades=(-2, 12))
        got = m.lam, m.mu_t, m.alpha, m.beta, m.gamma
        assert got == pytest.approx(
            [float(x) for x in exact_moduli(m)], rel=1e-11, abs=1e-12 * m.E_t
        )


@pytest.mark.parametrize("p", [1.0001, 12, 1e7, 1e12])
@pytest.mark.parametrize("fibre", [(1, 0, 0), (0, 0, 1), (2, -3, 6), (3, 4), (0, 1), (-12, 5)])
def test_stiffness_and_compliance_to_ten_digits(p, fibre):
    m = ratios(p, nu_t=0.49995, nu_l=0.49995, q=1.7, E_t=250)
    a = [Fraction(x, round(math.hypot(*fibre))) for x in (*fibre, 0)[:3]]
    C = exact_stiffness(m, a)
    if len(fibre) == 2:
        C = C[np.ix_([0, 1, 3], [0, 1, 3])]
    np.testing.assert_allclose(m.stiffness(fibre), C.astype(float), rtol=1e-10)
    np.testing.assert_allclose(m.compliance(fibre), exact_inverse(C).astype(float), rtol=1e-10)


def test_code_aster_sslv131():
    m = Material(E_l=8000, E_t=11000, nu_l=0.15 * 8 / 11, nu_t=0.18, G_l=7000)
    strain = voigt([[2, 3, 4], [3, 5, 6], [4, 6, 7]], shear_factor=2)
    stress = tensor(m.stiffness((0.37852231, 0.01802831, 0.92541658)) @ strain)
    published = tensor([43310.76, 72798.71, 62459.36, 39567.98, 84049.30, 31078.60])
    np.testing.assert_allclose(stress, published, rtol=2e-6)


def test_accepted_exactly_when_the_compliance_is_positive():
    random = np.random.default_rng(2)
    verdicts = []
    for _ in range(500):
        p = 10 ** random.uniform(-1, 1)
        nu_l, nu_t = random.uniform(-1.2, 1.2, 2)
        normal = [[1 / p, -nu_l / p, -nu_l / p], [-nu_l / p, 1, -nu_t], [-nu_l / p, -nu_t, 1]]
        verdicts.append(np.linalg.eigvalsh(normal)[0] > 0)
        if verdicts[-1]:
            assert np.linalg.eigvalsh(material(p, 1, nu_l, nu_t, 1).stiffness())[0] > 0
        else:
            with pytest.raises(InputError, match="unstable"):
                material(p, 1, nu_l, nu_t, 1)
    assert 100 < sum(verdicts) < 400


@pytest.mark.parametrize("name", REAL_MATERIALS)
def test_real_materials_are_stable_whatever_the_paper_says(name):
    constants, meets = REAL_MATERIALS[name]
    assert material(*constants).meets_paper_conditions == meets


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ((0.4, 1, 0.5, 0.5, 1), r"\(1 - 0.5\) \* 0.4 = 0.2 is not above 0.5"),
        ((2, 1, 1, 0, 1), "2 is not above 2"),
        ((1, -1, 0, 0, 1), "E_t > 0, but E_t = -1"),
        ((1, 1, 0, -1, 1), "nu_t > -1"),
        ((math.inf, 1, 0, 1.5, 1), "nu_t < 1"),
        ((1, 1, 0, 0, 0), "G_l > 0"),
        ((math.nan, 1, 0, 0, 1), "E_l must be"),
        ((1, math.inf, 0, 0, 1), "E_t must be finite"),
        ((1, 1, "0.3", 0, 1), "nu_l must be a number"),
        ((1, 1, 1e200, 0, 1), "unstable"),
    ],
)
def test_refusal_gives_the_inequality_in_numbers(constants, message):
    with pytest.raises(InputError, match=message):
        material(*constants)


def test_isotropic_has_no_fibre_terms():
    m = Material.isotropic(E=210, nu=0.3)
    assert (m.alpha, m.beta, m.gamma) == (0, 0, 0)
    assert m.lam == pytest.approx(210 * 0.3 / (1.3 * 0.4), rel=1e-14)


def test_exact_limits():
    assert ratios(math.inf).compliance((1, 0, 0))[0].tolist() == [0] * 6
    for m in (
        ratios(7, 1 - 1 / 14, 0.5),
        ratios(math.inf, 1, 0.5),
        Material.isotropic(E=1, nu=0.5),
    ):
        assert m.is_incompressible
        np.testing.assert_allclose(m.compliance((1, 2, 3))[:3].sum(axis=0), 0, atol=1e-14)
