"""At large strain, the answer does not depend on the frame, the units, or the steps."""

from math import inf

import tiel
from tiel import Constraint, Family, Load, Material, Problem, Section, Support
from tiel.mesh import panel
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
from helpers import ratios

CORNERS = np.array([(0, 0), (2, 0.4), (2.2, 1.1), (0.1, 1)])


def muscle(S, a):
    constants = {"a": S, "b": 2, "a_f": 20 * S, "b_f": 10, "a_s": 3 * S, "b_s": 5}
    return Section(tiel.HolzapfelOgden(**constants, K=500 * S), fibre=a, expansion=0.03)


def cords(S, a):
    family = Family(E=inf, fibre=a, tension_only=True)
    return Section(Material.isotropic(E=3 * S, nu=0.5), families=[family], expansion=0.03)


def composite(S, a):
    return Section(ratios(1e6, q=6, E_t=3 * S), fibre=a, expansion=0.03)


def answer(section, cell, turn=0, L=1, S=1, sign=1, steps=1):
    """In the first frame and units. L is the unit of length, and S that of stress."""
    R = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    problem = Problem(
        panel(L * CORNERS @ R.T, (4, 3), cell, WORLD),
        model="plane_strain",
        sections=[section(S, sign * R @ [1, 0.7])],
        supports=[Support(on="left", spring=20 * S / L), Support(at=(0, 0), u=[0, 0])],
        constraints=[Constraint(rigid="right")],
        loads=[
            Load(on="right", force=S * L * R @ [0.6, -0.2]),
            Load(on="right", moment=-0.03 * S * L**2),
            Load(on="top", pressure=0.05 * S),
            Load(temperature=1),
        ],
    )
    solution = tiel.solve(problem, strain="large", steps=steps)
    stress = solution.stress_at(L * R @ [0.93, 0.55])[:2, :2]
    u = solution.displacement_at(L * R @ [2, 0.6])
    return [*u @ R / L, *(R.T @ stress @ R).ravel() / S, solution.energy / (S * L**2)]


@pytest.mark.parametrize(
    ("section", "cell"), [(muscle, "triangle"), (cords, "quadrilateral"), (composite, "triangle")]
)
def test_frames_units_signs_and_steps(section, cell):
    expected, random = answer(section, cell), np.random.default_rng(1)
    assert np.linalg.norm(expected[:2]) > 0.3
    for steps in (1, 1, 3):
        L, S = 10 ** random.uniform(-6, 4), 10 ** random.uniform(-6, 11)
        found = answer(section, cell, random.uniform(0, 6), L, S, -1, steps)
        np.testing.assert_allclose(found, expected, atol=1e-6)
