"""The criteria of failure, against a worked example and against their formulas written out."""

from tiel import InputError, Section
from tiel.materials import CRITERIA, MODES, completed, first_failures

import numpy as np
import pytest
from helpers import CARBON, KAW, RUBBER, tensor, voigt

WOVEN = KAW | {"Zt": 25, "Zc": 400, "S13": 50, "S23": 45}


def first(strength, growing, fixed=(0,) * 6, has_second_axis=True):
    fixed, growing = (np.array(x, dtype=float)[:, None] for x in (fixed, growing))
    found = first_failures(completed(strength), has_second_axis, fixed, growing)
    return {name: (factor[0], MODES[mode[0]]) for name, (factor, mode) in found.items()}


def test_kaws_ply():
    """Kaw, Mechanics of Composite Materials, chapter 2."""
    found = first(KAW | {"S23": 68}, [1.7141, -2.7141, 0, -4.1651, 0, 0])
    assert found["max_stress"] == (pytest.approx(16.33, abs=0.005), "shear 12")
    assert found["tsai_wu"] == (pytest.approx(22.39, abs=0.005), "shear 12")
    assert found["hashin"] == (pytest.approx(16.323, abs=0.001), "fibre tension")
    matrix = first(KAW | {"S23": 68}, [-1.7141, -2.7141, 0, -4.1651, 0, 0])["hashin"]
    assert matrix == (pytest.approx(18.834, abs=0.001), "matrix compression")


@pytest.mark.parametrize("strength", [KAW, KAW | {"Xc": 900, "S23": 35}, WOVEN])
def test_each_strength_alone_is_met_exactly(strength):
    f = completed(strength)
    limits = [(f.Xt, f.Xc), (f.Yt, f.Yc), (f.Zt, f.Zc), (f.S,) * 2, (f.S23,) * 2, (f.S13,) * 2]
    for stress, (pulled, pushed) in zip(np.eye(6), limits, strict=True):
        for name in CRITERIA:
            assert first(strength, 1e-9 * stress)[name][0] == pytest.approx(1e9 * pulled)
            assert first(strength, -1e9 * stress)[name][0] == pytest.approx(1e-9 * pushed)


def has_failed(s, f):
    """For strengths that are the same all round the fibre."""
    s1, s2, s3, t12, t23, t13 = s
    L, T, both = (t12**2 + t13**2) / f.S**2, (t23**2 - s2 * s3) / f.S23**2, s2 + s3
    fibre = np.where(s1 >= 0, (s1 / f.Xt) ** 2 + L, (s1 / f.Xc) ** 2)
    pressed = ((f.Yc / (2 * f.S23)) ** 2 - 1) * both / f.Yc + (both / (2 * f.S23)) ** 2
    matrix = np.where(both >= 0, (both / f.Yt) ** 2, pressed) + T + L
    F11, F22 = 1 / (f.Xt * f.Xc), 1 / (f.Yt * f.Yc)
    linear = (1 / f.Xt - 1 / f.Xc) * s1 + (1 / f.Yt - 1 / f.Yc) * both
    tsai_wu = linear + F11 * s1**2 + F22 * both**2 - np.sqrt(F11 * F22) * s1 * both + T + L
    highs = np.array([f.Xt, f.Yt, f.Yt, f.S, f.S23, f.S])[:, None]
    lows = np.array([f.Xc, f.Yc, f.Yc, f.S, f.S23, f.S])[:, None]
    return {
        "max_stress": ((s >= highs) | (s <= -lows)).any(axis=0),
        "tsai_wu": tsai_wu >= 1,
        "hashin": np.maximum(fibre, matrix) >= 1,
    }


def test_the_factor_is_where_a_march_along_the_load_first_fails():
    random, factors = np.random.default_rng(0), np.linspace(0, 40, 8001)
    for _ in range(150):
        strength = KAW | {"Xc": random.uniform(500, 1500), "S23": random.uniform(30, 80)}
        fixed, growing = random.normal(size=(2, 6)) * [[15], [6]] * [20, 1, 1, 1, 1, 1]
        marched = has_failed(fixed[:, None] + np.outer(growing, factors), completed(strength))
        for name, (factor, _) in first(strength, growing, fixed).items():
            expected = factors[marched[name].argmax()] if marched[name].any() else 40
            assert min(factor, 40) == pytest.approx(expected, abs=0.0051), name


def test_without_a_second_axis_a_turn_about_the_fibre_changes_nothing():
    random = np.random.default_rng(1)
    for turn in random.uniform(0, 7, 30):
        R = np.array([[1, 0, 0], [0, np.cos(turn), np.sin(turn)], [0, -np.sin(turn), np.cos(turn)]])
        fixed, growing = random.normal(size=(2, 6)) * 8 * [1, 1, 1, 1, 0, 0]
        turned = [voigt(R @ tensor(x) @ R.T) for x in (growing, fixed)]
        found, expected = first(KAW, *turned, has_second_axis=False), first(KAW, growing, fixed)
        for name in CRITERIA:
            assert found[name][0] == pytest.approx(expected[name][0])
    assert first(KAW, [0, 2, 2, 0, 0, 0], has_second_axis=False)["max_stress"][0] == 20


def test_no_stress_never_fails_and_a_broken_material_fails_at_once():
    assert set(first(KAW, [0] * 6).values()) == {(np.inf, "")}
    for growing in ([0] * 6, [0, -1, 0, 0, 0, 0]):
        assert first(KAW, growing, [0, 50, 0, 0, 0, 0])["hashin"] == (0, "matrix tension")


@pytest.mark.parametrize(
    ("strength", "words"),
    [
        (1500, "needs a table"),
        ({"Xt": 1, "Xc": 1, "Yt": 1}, "lacks Yc and S"),
        (KAW | {"S12": 3}, "unknown key of strength 'S12'"),
        (KAW | {"Yc": -246}, "in compression too"),
        (KAW | {"S": "68"}, "strength.S"),
        (KAW | {"S": np.nan}, "strength.S"),
    ],
)
def test_refusals(strength, words):
    with pytest.raises(InputError, match=words):
        Section(CARBON, angle=0, strength=strength)


def test_strengths_need_axes():
    with pytest.raises(InputError, match="strengths along its axes needs fibre or angle"):
        Section(RUBBER, strength=KAW)
