"""Puck's criterion and that of delamination, against closed forms and a search of every plane."""

from tiel import InputError, Section
from tiel.materials import MODES, first_failures, with_default_strengths

import numpy as np
import pytest
from helpers import CARBON, KAW, tensor, voigt

GLASS = {"Xt": 1140, "Xc": 570, "Yt": 35, "Yc": 114, "S": 72, "p12t": 0.3, "p12c": 0.25}


def first(name, strength, growing, fixed=None):
    growing = np.array(growing, dtype=float).reshape(6, -1)
    fixed = 0 * growing if fixed is None else np.array(fixed, dtype=float).reshape(6, -1)
    return first_failures(with_default_strengths(strength), True, fixed, growing, [name])[name]


@pytest.mark.parametrize("strength", [KAW, GLASS])
def test_a_thin_ply_has_pucks_closed_forms(strength):
    """Puck and Schürmann, 1998."""
    Yt, Yc, S = (strength[key] for key in ("Yt", "Yc", "S"))
    pt = strength.get("p12t", 0.35)
    pc = strength.get("p12c", 0.3)
    R = S / (2 * pc) * (np.sqrt(1 + 2 * pc * Yc / S) - 1)
    p = pc * R / S
    around = np.linspace(0.01, 2 * np.pi, 500)
    s2 = np.cos(around)
    t = np.sin(around)
    A = np.hypot(t / S, (1 - pt * Yt / S) * s2 / Yt) + pt * s2 / S
    B = (np.hypot(t, pc * s2) + pc * s2) / S
    C = ((t / (2 * (1 + p) * S)) ** 2 + (s2 / Yc) ** 2) * Yc / -s2
    towards_C = abs(s2 / t) * S * np.sqrt(1 + 2 * p) / R
    mode = np.where(s2 >= 0, 0, np.where(towards_C < 1, 1, 2))
    factor = 1 / np.choose(mode, [A, B, C])
    found = first("puck", strength, [0 * t, s2, 0 * t, t, 0 * t, 0 * t])
    np.testing.assert_allclose(found.factor, factor, rtol=1e-7)
    is_clear = abs(towards_C - 1) > 0.03
    names = np.array([f"inter-fibre mode {x}" for x in "ABC"])[mode]
    assert (np.array(MODES)[found.mode] == names)[is_clear].all()
    angle = np.degrees(np.arccos(np.sqrt(np.where(mode == 2, R / abs(factor * s2), 1))))
    np.testing.assert_allclose(found.angle[is_clear], angle[is_clear], atol=0.01)


def test_transverse_compression_breaks_it_at_about_53_degrees():
    found = first("puck", KAW, [0, -1, 0, 0, 0, 0])
    assert found.factor == pytest.approx(246) and found.angle == pytest.approx(53, abs=0.5)
    given = first("puck", KAW | {"p23c": 0.25}, [0, -1, 0, 0, 0, 0])
    assert given.factor == pytest.approx(246)
    assert given.angle == pytest.approx(np.degrees(np.arccos(np.sqrt(1 / 2.5))), abs=1e-3)


def test_each_strength_alone_is_met_on_its_own_plane():
    """Shear across the fibres is a tension on the plane at 45°."""
    found = first("puck", GLASS, np.column_stack([np.eye(6), -np.eye(6)[0]]))
    np.testing.assert_allclose(found.factor, [1140, 35, 35, 72, 35, 72, 570])
    np.testing.assert_allclose(found.angle, [0, 0, 90, 0, 45, 90, 0], atol=1e-3)
    assert [MODES[x] for x in found.mode[[0, 6]]] == ["fibre tension", "fibre compression"]


def exposure_of_every_plane(stress, f):
    """From the traction vector on 3,600 planes, as VDI 2014 writes it."""
    theta = np.linspace(0, np.pi, 3600)
    n = np.array([0 * theta, np.cos(theta), np.sin(theta)])
    traction = tensor(stress) @ n
    normal = np.sum(traction * n, axis=0)
    across = np.linalg.norm(traction[1:] - normal * n[1:], axis=0)
    psi = np.arctan2(traction[0], across)
    R = f["Yc"] / (2 * (1 + f["p23c"]))
    pulled, pushed = (
        f[f"p23{x}"] / R * np.cos(psi) ** 2 + f[f"p12{x}"] / f["S"] * np.sin(psi) ** 2 for x in "tc"
    )
    shear = np.hypot(across / R, traction[0] / f["S"])
    in_tension = np.hypot((1 / f["Yt"] - pulled) * normal, shear) + pulled * normal
    in_compression = np.hypot(pushed * normal, shear) + pushed * normal
    return np.where(normal >= 0, in_tension, in_compression).max()


def test_the_search_finds_the_worst_plane_with_a_stress_that_does_not_grow():
    random = np.random.default_rng(0)
    f = GLASS | {"p23t": 0.22, "p23c": 0.2}
    fixed, growing = random.normal(size=(2, 6, 200)) * 6
    fixed[:, :50] = 0
    for some in slice(50), slice(50, None):
        found = first("puck", f, growing[:, some], fixed[:, some])
        stresses = (fixed[:, some] + found.factor * growing[:, some]).T[~found.is_capped]
        assert len(stresses) > 0.9 * len(found.factor)
        exposures = [exposure_of_every_plane(stress, f) for stress in stresses]
        np.testing.assert_allclose(exposures, 1, rtol=1e-5)
    broken = first("puck", f, [0, -1, 0, 0, 0, 0], [0, 36, 0, 0, 0, 0])
    assert broken.factor == 0 and MODES[broken.mode[0]] == "inter-fibre mode A"


def test_a_rotation_about_the_fibre_only_turns_the_plane():
    random = np.random.default_rng(1)
    stress = random.normal(size=(6, 100))
    c, s = np.cos(0.7), np.sin(0.7)
    R = np.array([[-1, 0, 0], [0, c, -s], [0, s, c]])  # and it reverses the fibre
    rotated = np.transpose([voigt(R @ tensor(x) @ R.T) for x in stress.T])
    before = first("puck", KAW, stress)
    after = first("puck", KAW, 1e9 * rotated)
    kept = ~(before.is_capped | after.is_capped)
    np.testing.assert_allclose(1e9 * after.factor[kept], before.factor[kept], rtol=1e-6)
    assert (after.mode == before.mode)[kept].all()
    turned = (after.angle - before.angle) % 180
    np.testing.assert_allclose(turned[kept], np.degrees(0.7), atol=0.05)


def test_delamination_is_brewer_and_lagaces():
    random = np.random.default_rng(2)
    f = KAW | {"Zt": 30, "S13": 80, "S23": 50}
    fixed, growing = random.normal(size=(2, 6, 300)) * 6
    found = first("delamination", f, growing, fixed)
    _, _, s3, _, t23, t13 = fixed + found.factor * growing
    tension = (np.maximum(s3, 0) / 30) ** 2
    np.testing.assert_allclose(tension + (t13 / 80) ** 2 + (t23 / 50) ** 2, 1)
    modes = np.where(tension > 0.5, "interlaminar tension", "interlaminar shear")
    assert (np.array(MODES)[found.mode] == modes).all()
    assert first("delamination", f, [5, 5, -5, 5, 0, 0]).factor == np.inf


@pytest.mark.parametrize("value", [-0.1, 1.5, "0.3"])
def test_a_wrong_inclination_is_refused(value):
    with pytest.raises(InputError, match=r"strength\.p12c"):
        Section(CARBON, angle=0, strength=KAW | {"p12c": value})
