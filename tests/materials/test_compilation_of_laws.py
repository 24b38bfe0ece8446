"""Other values of a law's constants compile nothing new, and still take effect."""

import math

import tiel
from tiel import Problem, Section, Support
from tiel.materials.laws import material_point_of
from tiel.runtime import jit

import numpy as np
import pytest
import ufl
from helpers import box


def tissue(F, m, c, b, k, angle, power):
    """With a constant in Python's own cosine, in an exponent, alone, and before a square."""
    a = math.cos(angle) * m.a + math.sin(angle) * m.across
    I1 = ufl.inner(F, F)
    matrix = c / b * ufl.exp(b * (I1 - 3)) - c / b + c * (I1 / 3) ** power + c * (I1 - 3) ** 3
    return matrix + k * ufl.max_value(ufl.dot(F * a, F * a) - 1, 0) ** 2


def energy(F, c, b, k, angle, power):
    I1 = np.sum(F**2)
    I4 = np.sum((F @ [math.cos(angle), math.sin(angle), 0]) ** 2)
    matrix = c / b * np.expm1(b * (I1 - 3)) + c * (I1 / 3) ** power + c * (I1 - 3) ** 3
    return matrix + k * (I4 - 1) ** 2


@pytest.fixture
def libraries(monkeypatch):
    """The names of the libraries that have been asked for, whether or not the cache had them."""
    names = set()
    build = jit._build_if_missing

    def counted(library, *others):
        names.add(library)
        build(library, *others)

    monkeypatch.setattr(jit, "_build_if_missing", counted)
    return names


def test_other_constants_in_a_users_law(libraries):
    mesh = box("triangle", size=1)
    supports = [Support(on=x, u=["0.2 * y", 0]) for x in ("x0", "x1", "y0", "y1")]
    F = np.array([[1, 0.2, 0], [0, 1, 0], [0, 0, 1]])
    counts = []
    for values in (0.7, 1.3, 50, 0.4, 1.5), (0.9, 2.1, 80, 0.6, 1.7), (1, 1.2, 60, 0.5, 1.2):
        constants = dict(zip(["c", "b", "k", "angle", "power"], values, strict=True))
        section = Section(tiel.Hyperelastic(tissue, constants=constants), angle=0)
        problem = Problem(mesh, model="plane_stress", sections=[section], supports=supports)
        solution = tiel.solve(problem, strain="large")
        assert solution.energy == pytest.approx(energy(F, *values), rel=1e-6)
        counts.append(len(libraries))
    assert counts[0] == counts[1] == counts[2] > 0


def test_laws_that_share_a_kernel_keep_their_own_constants():
    first, second = (material_point_of(tiel.MooneyRivlin(C10=x)) for x in (1, 3))
    F = np.array([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]])
    assert [x.at(F).energy for x in (first, second, first)] == pytest.approx([0.25, 0.75, 0.25])
    assert first._kernel is second._kernel
