"""The benchmarks' materials, for peers that cannot import tiel."""

import numpy as np

COOK_CORNERS = [(0, 0), (48, 44), (48, 60), (0, 44)]
PLIES = np.radians([0, 45, -45, 90, 90, -45, 45, 0])
# E1, E2, E3, nu12, nu13, nu23, G12, G13 and G23, and the fibre of each region.
MATERIALS = {
    "isotropic": ([1, 1, 1, *[0.3] * 3, *[1 / 2.6] * 3], [(1, 0, 0)]),
    "block": ([1e4, 1, 1, *[0.3] * 3, *[1 / 2.6] * 3], [(3, 2, 1)]),
    "plate": (
        [161e3, 11380, 11380, 0.32, 0.32, 0.44, 5170, 5170, 3951],
        [(np.cos(angle), np.sin(angle), 0) for angle in PLIES],
    ),
}
PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)


def stiffnesses(name):
    """Of each region in x, y and z, for engineering strains in the order of PAIRS."""
    (E1, E2, E3, nu12, nu13, nu23, *shear), fibres = MATERIALS[name]
    S = np.diag(1 / np.array([E1, E2, E3, *shear]))
    S[[0, 0, 1], [1, 2, 2]] = S[[1, 2, 2], [0, 0, 1]] = -nu12 / E1, -nu13 / E1, -nu23 / E2
    found = []
    for x, y, z in fibres:
        R = np.array([(x, y, z), (-y, x, 0), np.cross((x, y, z), (-y, x, 0))])
        R = R / np.linalg.norm(R, axis=1, keepdims=True)
        T = np.array(
            [
                [(R[i, k] * R[j, m] + R[i, m] * R[j, k]) / (1 + (i == j)) for k, m in PAIRS]
                for i, j in PAIRS
            ]
        )
        found.append(T.T @ np.linalg.inv(S) @ T)
    return np.array(found)


def moduli(E_t, p, nu):
    """λ, μ, α and β, for nu_l = nu_t = nu and q = 1."""
    scale = E_t / ((1 + nu) * ((1 - nu) * p - 2 * nu**2))
    beta = (1 - nu**2) * p**2 - (1 + 2 * nu**2) * p + 3 * nu**2
    return (nu * p + nu**2) * scale, E_t / (2 + 2 * nu), nu**2 * (p - 1) * scale, beta * scale
