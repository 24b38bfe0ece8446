"""The benchmarks' materials, for peers that cannot import tiel."""

import numpy as np

COOK_CORNERS = [(0, 0), (48, 44), (48, 60), (0, 44)]
BLOCK_FIBRE = np.array([3, 2, 1]) / np.sqrt(14)


def moduli(E_t, p, nu):
    """λ, μ, α and β, for nu_l = nu_t = nu and q = 1."""
    scale = E_t / ((1 + nu) * ((1 - nu) * p - 2 * nu**2))
    beta = (1 - nu**2) * p**2 - (1 + 2 * nu**2) * p + 3 * nu**2
    return (nu * p + nu**2) * scale, E_t / (2 + 2 * nu), nu**2 * (p - 1) * scale, beta * scale
