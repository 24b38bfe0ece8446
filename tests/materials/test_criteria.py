"""The failure criteria, against a worked example and against their formulas written out."""

from tiel import InputError, Section
from tiel.materials import MODES, first_failures, open_surfaces, with_default_strengths
from tiel.materials.criteria import tsai_wu_overstress

import numpy as np
import pytest
from helpers import CARBON, KAW, RUBBER, tensor, voigt

QUADRATIC = ("max_stress", "tsai_wu", "hashin")
WOVEN = KAW | {"Zt": 25, "Zc": 400, "S13": 50, "S23": 45}


def first(strength, growing, fixed=(0,) * 6, has_second_axis=True):
    fixed, growing = (np.array(x, dtype=float)[:, None] for x in (fixed, growing))
    f = with_default_strengths(strength)
    found = first_failures(f, has_second_axis, fixed, growing, QUADRATIC)
    return {name: (x.factor[0], MODES[x.mode[0]]) for name, x in found.items()}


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
    f = with_default_strengths(strength)
    limits = [(f.Xt, f.Xc), (f.Yt, f.Yc), (f.Zt, f.Zc), (f.S,) * 2, (f.S23,) * 2, (f.S13,) * 2]
    for stress, (pulled, pushed) in zip(np.eye(6), limits, strict=True):
        for name in QUADRATIC:
            assert first(strength, 1e-9 * stress)[name][0] == pytest.approx(1e9 * pulled)
            assert first(strength, -1e9 * stress)[name][0] == pytest.approx(1e-9 * pushed)


def has_failed(s, f):
    """For strengths that are the same all round the fibre."""
    s1, s2, s3, t12, t23, t13 = s
    L = (t12**2 + t13**2) / f.S**2
    T = (t23**2 - s2 * s3) / f.S23**2
    both = s2 + s3
    fibre = np.where(s1 >= 0, (s1 / f.Xt) ** 2 + L, (s1 / f.Xc) ** 2)
    pressed = ((f.Yc / (2 * f.S23)) ** 2 - 1) * both / f.Yc + (both / (2 * f.S23)) ** 2
    matrix = np.where(both >= 0, (both / f.Yt) ** 2, pressed) + T + L
    F11 = 1 / (f.Xt * f.Xc)
    F22 = 1 / (f.Yt * f.Yc)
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
    random = np.random.default_rng(0)
    factors = np.linspace(0, 200, 40001)
    for _ in range(150):
        strength = KAW | {"Xc": random.uniform(500, 1500), "S23": random.uniform(30, 80)}
        f = with_default_strengths(strength)
        fixed, growing = random.normal(size=(2, 6)) * [[15], [6]] * [20, 1, 1, 1, 1, 1]
        stress = fixed[:, None] + np.outer(growing, factors)
        marched = has_failed(stress, f)
        if is_open("tsai_wu", f):
            marched["tsai_wu"] |= marched["max_stress"]
        reach = {"max_stress": 2, "tsai_wu": max(2, tsai_wu_overstress(f)), "hashin": 2}
        for name, (factor, _) in first(strength, growing, fixed).items():
            step = marched[name].argmax()
            at_failure = stress[:, [step]]
            if not marched[name].any() or has_failed(at_failure / reach[name], f)["max_stress"]:
                step = marched["max_stress"].argmax()
            assert factor == pytest.approx(factors[step], abs=0.0051), name


def test_without_a_second_axis_a_rotation_about_the_fibre_changes_nothing():
    random = np.random.default_rng(1)
    for rotation in random.uniform(0, 7, 30):
        R = np.array(
            [
                [1, 0, 0],
                [0, np.cos(rotation), np.sin(rotation)],
                [0, -np.sin(rotation), np.cos(rotation)],
            ]
        )
        fixed, growing = random.normal(size=(2, 6)) * 8 * [1, 1, 1, 1, 0, 0]
        rotated = [voigt(R @ tensor(x) @ R.T) for x in (growing, fixed)]
        found = first(KAW, *rotated, has_second_axis=False)
        expected = first(KAW, growing, fixed)
        for name in QUADRATIC:
            assert found[name][0] == pytest.approx(expected[name][0])
    assert first(KAW, [0, 2, 2, 0, 0, 0], has_second_axis=False)["max_stress"][0] == 20


def random_strength(random):
    """Of plies, fabrics and timbers, and of data sheets with a mistake in them."""
    Yt = 10 ** random.uniform(0, 3)
    given = {"Xt": Yt * 10 ** random.uniform(0, 2), "Yt": Yt, "S": Yt * 10 ** random.uniform(-1, 1)}
    given["Xc"] = given["Xt"] * random.uniform(0.3, 2)
    given["Yc"] = Yt * random.uniform(0.5, 8)
    if random.random() < 0.7:
        given["S23"] = Yt * 10 ** random.uniform(-1.2, 0.5)
    if random.random() < 0.5:
        given |= {key: Yt * 10 ** random.uniform(-1.2, 0.7) for key in ("Zt", "Zc", "S13")}
    return with_default_strengths(given)


def is_open(criterion, f):
    """From the eigenvalues of the published quadratic form in the normal stresses."""
    if criterion == "hashin":
        mixed = 1 / f.Yt**2 - 1 / (2 * f.S23**2)
        return np.linalg.eigvalsh([[1 / f.Yt**2, mixed], [mixed, 1 / f.Yt**2]])[0] < 0 < -mixed
    mixed = 1 - f.Yt * f.Yc / (2 * f.S23**2) if f.is_transversely_isotropic else -0.5
    return np.linalg.eigvalsh([[1, -0.5, -0.5], [-0.5, 1, mixed], [-0.5, mixed, 1]])[0] < -1e-9


def test_no_criterion_is_far_on_the_unsafe_side_of_maximum_stress():
    random = np.random.default_rng(2)
    for _ in range(200):
        f = random_strength(random)
        highs = np.array([f.Xt, f.Yt, f.Zt, f.S, f.S23, f.S13])[:, None]
        lows = np.array([f.Xc, f.Yc, f.Zc, f.S, f.S23, f.S13])[:, None]
        stress = random.normal(size=(6, 400)) * np.sqrt(highs * lows)
        stress[3:, :200] *= 1e-3
        stress[1:3, :50] = stress[1, :50]
        by_component = 1 / np.maximum(stress / highs, -stress / lows).max(axis=0)
        found = first_failures(f, True, np.zeros_like(stress), stress, QUADRATIC)
        np.testing.assert_allclose(found["max_stress"].factor, by_component)
        most = {"tsai_wu": max(2, tsai_wu_overstress(f)), "hashin": 2}
        for name in most:
            excess = found[name].factor / by_component
            assert (name in open_surfaces(f)) == is_open(name, f)
            assert excess.max() < 1.001 * most[name]
            if is_open(name, f):
                is_biaxial = abs(stress[1] * stress[2]) * by_component**2 > 1e-3 * f.Yt * f.Zt
                assert excess[is_biaxial].max() < 1.001


def test_in_a_thin_ply_tsai_wu_is_the_textbooks_whatever_the_strengths():
    random = np.random.default_rng(3)
    for _ in range(50):
        f = random_strength(random)
        s1, s2, t = random.normal(size=(3, 3000)) * np.array([[f.Xc], [f.Yc], [0.3 * f.S]])
        F11 = 1 / (f.Xt * f.Xc)
        F22 = 1 / (f.Yt * f.Yc)
        A = F11 * s1**2 + F22 * s2**2 - np.sqrt(F11 * F22) * s1 * s2 + (t / f.S) ** 2
        B = (1 / f.Xt - 1 / f.Xc) * s1 + (1 / f.Yt - 1 / f.Yc) * s2
        stress = np.array([s1, s2, 0 * t, t, 0 * t, 0 * t])
        found = first_failures(f, True, 0 * stress, stress, QUADRATIC)
        np.testing.assert_allclose(found["tsai_wu"].factor, (np.sqrt(B**2 + 4 * A) - B) / (2 * A))
        if f.is_transversely_isotropic:
            reach = (found["tsai_wu"].factor / found["max_stress"].factor).max()
            assert reach == pytest.approx(tsai_wu_overstress(f), rel=0.03)


def test_hashin_chooses_tension_by_the_scaled_stress_through_the_thickness():
    """The factor does not jump as σ2 + σ3 passes zero, and σ3 hardly passes Zt."""
    ply = KAW | {"Yt": 60, "Zt": 20, "S23": 70}
    for s3 in (49, 51):
        scaled = 3 * s3
        index = ((scaled - 50) / 60) ** 2 + 50 * scaled / 70**2
        factor, mode = first(ply, [0, -50, s3, 0, 0, 0])["hashin"]
        assert (factor, mode) == (pytest.approx(index**-0.5), "matrix tension")


def test_rolling_shear_counts_without_a_second_axis():
    timber = {"Xt": 70, "Xc": 45, "Yt": 3, "Yc": 6, "S": 8, "S23": 1.2}
    for stress in ([0, 0, 0, 0, 1, 0], [0, 1, -1, 0, 0, 0]):
        found = first(timber, stress, has_second_axis=False)["max_stress"]
        assert found == (pytest.approx(1.2), "shear 23")
    pressed = first(timber, [0, -1, 0, 0, 0, 0], has_second_axis=False)["max_stress"]
    assert pressed[0] == pytest.approx(6)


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
