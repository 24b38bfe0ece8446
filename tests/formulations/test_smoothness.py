"""`robust` has no jump or kink in its constants."""

from tiel import Material, Orthotropic, solve

import numpy as np
import pytest
from helpers import box, cantilever, ratios


def with_fibres(stiffness):
    return Material(E_l=stiffness, E_t=2.6, nu_l=0.3, nu_t=0.3, G_l=1)


def with_bulk(stiffness):
    """3K/μ, where K is the bulk modulus in a plane."""
    return Material.isotropic(E=3, nu=(1 - 3 / stiffness) / 2)


def with_shear(q):
    return ratios(1e3, q=q)


def with_a_stiff_mode(stiffness):
    constants = {"nu12": 0.2, "nu13": 0.2, "nu23": 0.3, "G12": 1, "G13": 1, "G23": 1}
    return Orthotropic(E1=stiffness, E2=3, E3=3, **constants)


def corner(material):
    problem = cantilever(box("triangle", 0.25), material)
    return np.linalg.norm(solve(problem).displacement_at((1, 1)))


CROSSINGS = [
    (with_fibres, 50),
    (with_fibres, 150),
    (with_bulk, 45),
    (with_bulk, 50),
    (with_bulk, 150),
    (with_a_stiff_mode, 49.8),
    (with_shear, 25),
    (with_shear, 26),
    (with_shear, 1 / 25),
]


@pytest.mark.parametrize(("material", "value"), CROSSINGS)
def test_the_slope_is_the_same_on_both_sides_of_a_threshold(material, value):
    step = 5e-3
    below, at, above = np.log([corner(material(value * (1 + n * step))) for n in (-1, 0, 1)])
    assert (above - at) / step == pytest.approx((at - below) / step, abs=0.02)
