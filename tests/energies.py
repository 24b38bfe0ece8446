"""Each law's energy in NumPy, as the manual prints it, and the stress that follows."""

import numpy as np
from scipy.optimize import brentq

A = np.array([np.cos(0.5), np.sin(0.5), 0])
B = np.array([-A[1], A[0], 0])


def invariants(F):
    C, J = F.T @ F, np.linalg.det(F)
    I1 = np.trace(C)
    return I1, I1 * J ** (-2 / 3), (I1**2 - np.sum(C * C)) / 2 * J ** (-4 / 3), np.log(J)


def positive(e):
    return e if e.real > 0 else 0


def neo_hooke(F, mu, lam=0):
    I1, *_, ln_J = invariants(F)
    return mu / 2 * (I1 - 3) - mu * ln_J + lam / 2 * ln_J**2


def five_constants(F, m, a=A):
    I4, I5 = a @ F.T @ F @ a, a @ F.T @ F @ F.T @ F @ a
    ln_s, ln_J = np.log(I4) / 2, invariants(F)[3]
    fibre = m.alpha * ln_J * ln_s + (m.beta / 2 + m.gamma) * ln_s**2 + m.gamma / 4 * (I5 / I4 - I4)
    return neo_hooke(F, m.mu_t, m.lam) + fibre


def three_axes(F, material):
    G, S = F @ np.array([A, B, np.cross(A, B)]).T, material.compliance()
    C = G.T @ G
    logs = np.log(np.diag(C)) / 2
    logs = logs + np.diag(S)[:3] / np.trace(S[:3, :3]) * (invariants(F)[3] - logs.sum())
    pairs = (0, 1), (1, 2), (0, 2)
    e = np.array([*logs, *(C[i, j] / np.sqrt(C[i, i] * C[j, j] - C[i, j] ** 2) for i, j in pairs)])
    return e @ np.linalg.solve(S, e) / 2


def mooney_rivlin(F, C10, C01):
    _, I1, I2, _ = invariants(F)
    return C10 * (I1 - 3) + C01 * (I2 - 3)


def yeoh(F, *constants):
    return sum(c * (invariants(F)[1] - 3) ** n for n, c in enumerate(constants, 1))


def guccione(F, C, b_f, b_t, b_fs):
    R = np.array([A, B, np.cross(A, B)])
    E = R @ (F.T @ F - np.eye(3)) @ R.T / 2
    weights = np.array([[b_f, b_fs, b_fs], [b_fs, b_t, b_t], [b_fs, b_t, b_t]])
    return C / 2 * (np.exp(np.sum(weights * E**2)) - 1)


def holzapfel_ogden(F, a, b, a_f, b_f, a_s, b_s, a_fs, b_fs):
    f, s = F @ A, F @ B
    terms = [(a, b, invariants(F)[1] - 3), (a_fs, b_fs, (f @ s) ** 2)]
    terms += [(a_f, b_f, positive(f @ f - 1) ** 2), (a_s, b_s, positive(s @ s - 1) ** 2)]
    return sum(k / (2 * n) * (np.exp(n * x) - 1) for k, n, x in terms)


def family(F, fibres):
    a = np.array(fibres.fibre) / np.linalg.norm(fibres.fibre)
    d = fibres.dispersion
    e = d * (invariants(F)[0] - 3) + (1 - 3 * d) * (a @ F.T @ F @ a - 1)
    e = positive(e) if fibres.tension_only else e
    if fibres.E is None:
        return fibres.k1 * (np.exp(fibres.k2 * e**2) - 1) / (2 * fibres.k2)
    return fibres.E / 2 * (np.sqrt(1 + e) - 1) ** 2


def bulk(F, K):
    return K / 2 * invariants(F)[3] ** 2


def cauchy(energy, F):
    """By a complex step, which is exact to round-off."""
    P = [energy(F + 1e-30j * step.reshape(3, 3)).imag * 1e30 for step in np.eye(9)]
    return np.reshape(P, (3, 3)) @ F.T / np.linalg.det(F)


def sheet(energy, in_plane, is_incompressible):
    """F and the stress, with no stress across the thickness."""

    def state(thickness):
        F = np.diag([1.0, 1.0, thickness])
        F[:2, :2] = in_plane
        return F, cauchy(energy, F)

    isochoric = 1 / np.linalg.det(in_plane)
    if is_incompressible:
        F, stress = state(isochoric)
        return F, stress - stress[2, 2] * np.eye(3)
    return state(brentq(lambda x: state(x)[1][2, 2], 0.7 * isochoric, 1.7 * isochoric, xtol=1e-15))
