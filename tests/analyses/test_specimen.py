"""A material with no mesh, against closed forms, published values and meshed solves."""

from dataclasses import replace
from functools import partial
from math import inf, nan

import tiel
from tiel import Family, InputError, Material, Problem, Section, SolveError, Specimen, Support
from tiel.analyses.specimen import SHEARS, first_instability

import energies as W
import numpy as np
import pytest
import ufl
from helpers import box, faces, linear_field, orthotropic, ratios
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

CONSTANTS = {"a": 0.059, "b": 8.023, "a_f": 18.472, "b_f": 16.026}
CONSTANTS |= {"a_s": 2.481, "b_s": 11.120, "a_fs": 0.216, "b_fs": 11.436}
MYOCARDIUM = tiel.HolzapfelOgden(**CONSTANTS)
RUBBER = Material.isotropic(E=3, nu=0.5)
COMPOSITE = ratios(1e3, 0.9, 0.4, q=1.7)
HELD = {"stretch_x": 1, "stretch_y": 1, "stretch_z": 1}
FAMILIES = [
    Family(E=40, fibre=[1, 0.3, 0.2]),
    Family(E=90, fibre=[1, -1, 0], tension_only=True),
    Family(k1=3, k2=5, dispersion=0.1, fibre=[1, 2, -1]),
]
RANDOM_F = np.eye(3) + np.random.default_rng(0).uniform(-0.15, 0.15, (6, 3, 3))


def own(F, m, c, k):
    matrix = c / 2 * (ufl.inner(F, F) - 3) - c * ufl.ln(ufl.det(F))
    return matrix + k * ufl.max_value(ufl.dot(F * m.a, F * m.a) - 1, 0) ** 2


LAWS = {
    "five constants": (Section(COMPOSITE, fibre=W.A), partial(W.five_constants, m=COMPOSITE)),
    "nine constants": (
        Section(orthotropic(E1=300), fibre=W.A, normal=[0.1, 0.1 * np.tan(0.5), 1]),
        partial(W.three_axes, material=orthotropic(E1=300)),
    ),
    "Holzapfel-Ogden": (
        Section(replace(MYOCARDIUM, K=50), angle=np.degrees(0.5)),
        lambda F: W.holzapfel_ogden(F, **CONSTANTS) + W.bulk(F, 50),
    ),
    "families": (
        Section(Material.isotropic(E=2.6, nu=0.3), families=FAMILIES),
        lambda F: W.neo_hooke(F, 1, 1.5) + sum(W.family(F, x) for x in FAMILIES),
    ),
    "own": (
        Section(tiel.Hyperelastic(own, constants={"c": 1.5, "k": 50}, K=7), fibre=W.A),
        lambda F: W.neo_hooke(F, 1.5, 7) + 50 * W.positive(np.sum((F @ W.A) ** 2) - 1) ** 2,
    ),
}


def tensor(columns, kind="stress"):
    return np.moveaxis([[columns[f"{kind}_{i}{j}"] for j in "xyz"] for i in "xyz"], -1, 0)


def corded(angle, **constants):
    return Specimen(Section(RUBBER, families=[Family(angle=x, **constants) for x in angle]))


@pytest.mark.parametrize("name", LAWS)
def test_energy_and_stress_are_those_of_the_manual(name):
    section, energy = LAWS[name]
    specimen = Specimen(section)
    assert_allclose(specimen.energy(RANDOM_F), list(map(energy, RANDOM_F)), rtol=1e-10)
    assert_allclose(specimen.stress(RANDOM_F), [W.cauchy(energy, F) for F in RANDOM_F], atol=1e-9)


@pytest.mark.parametrize("name", LAWS)
def test_the_tangent_against_differences(name):
    specimen = Specimen(LAWS[name][0])
    dF = 1e-6 * np.random.default_rng(1).normal(size=RANDOM_F.shape)
    change = (specimen.nominal_stress(RANDOM_F + dF) - specimen.nominal_stress(RANDOM_F - dF)) / 2
    found = np.einsum("nijkl,nkl->nij", specimen.tangent(RANDOM_F), dF)
    assert_allclose(found, change, atol=1e-8 * abs(change).max())


def test_turning_the_body_and_the_material():
    Q, R = Rotation.random(2, random_state=0).as_matrix()
    material = LAWS["Holzapfel-Ogden"][0].material
    turned = Specimen(Section(material, fibre=3 * R[:, 0], across=R[:, 1] + R[:, 0]))
    expected = Q @ Specimen(material).stress(RANDOM_F) @ Q.T
    assert_allclose(turned.stress(Q @ RANDOM_F @ R.T), expected, atol=1e-10)


def test_any_shape_of_array():
    specimen = Specimen(COMPOSITE)
    many = np.broadcast_to(RANDOM_F, (500, *RANDOM_F.shape))
    assert (specimen.stress(many) == specimen.stress(RANDOM_F)).all()
    assert isinstance(specimen.energy(RANDOM_F[0]), float)
    assert specimen.tangent(RANDOM_F[0]).shape == (3, 3, 3, 3)
    assert specimen.tangent(RANDOM_F[:0]).shape == (0, 3, 3, 3, 3)
    assert specimen.test(stretch_x=[])["stress_xx"].shape == (0,)


def test_a_reaction_is_left_out():
    F = np.diag([4, 0.5, 0.5])
    assert_allclose(Specimen(RUBBER).stress(F), F @ F - np.eye(3))
    with pytest.raises(InputError, match=r"volume of an incompressible material by 0\.331"):
        Specimen(RUBBER).stress(1.1 * F)


def test_rivlins_curves_in_one_table():
    """The rows are uniaxial, equibiaxial and planar in turn."""
    s = np.geomspace(0.2, 8, 9)
    found = Specimen(tiel.MooneyRivlin(C10=0.4, C01=0.1)).test(
        stretch_x=np.tile(s, 3), stretch_y=np.concatenate([nan * s, s, s**0])
    )
    uniaxial = 2 * (s - s**-2) * (0.4 + 0.1 / s)
    equibiaxial = 2 * (s - s**-5) * (0.4 + 0.1 * s**2)
    planar = s - s**-3
    assert_allclose(found["nominal_xx"], np.concatenate([uniaxial, equibiaxial, planar]), 1e-12)
    assert_allclose(found["stretch_z"], np.concatenate([s**-0.5, s**-2, 1 / s]), 1e-13)


def test_a_shear_and_the_order_of_the_indices():
    found = Specimen(RUBBER).test(stretch_x=1, stretch_y=1, shear_xy=0.7)
    assert_allclose(tensor(found)[0], [[0.49, 0.7, 0], [0.7, 0, 0], [0, 0, 0]], atol=1e-14)
    found = Specimen(RUBBER).test(shear_xy=0.7)
    x, y, z = (found[f"stretch_{axis}"][0] for axis in "xyz")
    assert (x**2 + 0.49, z**2, x * y * z) == pytest.approx((y**2, y**2, 1), rel=1e-14)
    nominal = [[-0.49 / x, 0.7, 0], [0.7 * y / x, 0, 0], [0, 0, 0]]
    assert_allclose(tensor(found, "nominal")[0], nominal, atol=1e-14)


def test_the_six_shears_of_myocardium():
    """Holzapfel and Ogden (2009). The pressure is open, and so is every stress that holds it."""
    published = {"yx": 14.677, "zx": 12.793, "xy": 3.346, "zy": 1.462, "xz": 0.2192, "yz": 0.2192}
    shears = {
        f"shear_{ij}": np.where(np.eye(6)[n], 0.5, nan) for n, ij in enumerate(published.keys())
    }
    found = Specimen(MYOCARDIUM).test(**HELD, **shears)
    for row, (ij, stress) in enumerate(published.items()):
        for name in f"stress_{ij}", f"stress_{ij[::-1]}", f"nominal_{ij}":
            assert found[name][row] == pytest.approx(stress, rel=4e-4)
        assert np.isnan([found["stress_xx"][row], found[f"nominal_{ij[::-1]}"][row]]).all()


@pytest.mark.parametrize(
    ("angle", "along", "across"), [(49.98, 1.291, 0.7567), (40.02, 1.2, 0.8136)]
)
def test_the_strips_of_gasser_ogden_and_holzapfel(angle, along, across):
    """Their constants of 2006, under 2 N on 1.5 mm², with ends that are free to contract."""
    families = [Family(k1=996.6, k2=524.6, dispersion=0.226, angle=x) for x in (angle, -angle)]
    strip = Specimen(Section(Material.isotropic(E=3 * 7.64, nu=0.5), families=families))
    stretch = brentq(lambda s: strip.test(stretch_x=s)["nominal_xx"][0] - 2000 / 1.5, 1, 1.6)
    width = strip.test(stretch_x=stretch)["stretch_y"][0]
    assert (stretch, width) == pytest.approx((along, across), abs=6e-5)


@pytest.mark.parametrize("E", [1e8, 1e13, inf])
@pytest.mark.parametrize("tension_only", [False, True])
def test_a_trellis_of_cords(E, tension_only):
    """The cords keep their length, which gives the width. The work done gives the force."""

    def width(s):
        return np.sqrt((1 - s**2 / 4) / 0.75)

    def energy(s):
        return (s**2 + width(s) ** 2 + (s * width(s)) ** -2 - 3) / 2

    s = np.array([0.6, 0.9, 1.5, 1.8][: 2 if tension_only else 4])
    found = corded([60, -60], E=E, tension_only=tension_only).test(stretch_x=s)
    assert_allclose(found["stretch_y"], width(s), rtol=1e-13 + 100 / E)
    assert_allclose(found["nominal_xx"], energy(s + 1e-30j).imag * 1e30, rtol=1e-12 + 1e3 / E)
    assert np.isnan(found["stress_xy"]).all() == (inf == E)  # how the two share the load is open


def test_slack_cords_carry_nothing():
    s = np.array([0.5, 1])
    found = corded([0], E=inf, tension_only=True).test(stretch_x=s)
    assert_allclose(found["stress_xx"], s**2 - 1 / s, atol=1e-14)


@pytest.mark.parametrize("p", [10, 1e8, inf])
def test_youngs_modulus_across_stiff_fibres(p):
    found = Specimen(ratios(p, nu_t=0.4)).test(stretch_y=1 + 1e-7)
    assert found["stress_yy"] == pytest.approx(1e-7, rel=1e-6)
    assert found["stretch_z"] - 1 == pytest.approx(-0.4e-7, rel=1e-6)


def test_answers_are_smooth_in_the_constants():
    """A second difference shows any error that an iteration leaves."""
    s = np.linspace(0.8, 1.3, 20)
    low, middle, high = (
        corded([40, -40], k1=1e3 * (1 + h), k2=500, dispersion=0.2).test(stretch_x=s)["stress_xx"]
        for h in (-1e-8, 0, 1e-8)
    )
    assert_allclose((low + high) / 2, middle, rtol=1e-12, atol=1e-13)


def test_a_meshed_cube_with_oblique_fibres():
    section = Section(tiel.Yeoh(C10=0.5, C20=0.1, K=30), families=FAMILIES[2:])
    found = Specimen(section).test(stretch_y=1.3, shear_zx=0.2)
    F = np.diag([found[f"stretch_{axis}"][0] for axis in "xyz"])
    F[2, 0] = 0.2
    mesh = box("tetrahedron", size=1)
    supports = [Support(on=face, u=linear_field(F - np.eye(3))) for face in faces(mesh)]
    solution = tiel.solve(Problem(mesh, sections=[section], supports=supports), strain="large")
    assert_allclose(solution.stress_at((0.3, 0.6, 0.5)), tensor(found)[0], atol=1e-6)
    assert solution.energy == pytest.approx(Specimen(section).energy(F), rel=1e-6)


def test_a_sudden_stretch_relaxes_by_the_series():
    times = np.array([0, 0.1, 1, 30])
    specimen = Specimen(Section(tiel.Yeoh(C10=0.5), relaxation=[{"g": 0.6, "tau": 2}]))
    found = specimen.test(stretch_x=2, time=times)
    assert_allclose(found["stress_xx"], 3.5 * (0.4 + 0.6 * np.exp(-times / 2)), rtol=1e-13)
    assert specimen.test(stretch_x=2)["stress_xx"] == pytest.approx(3.5)


def test_fibres_relax_by_their_own_series():
    def fading(t):
        return 0.7 / 0.5 * np.exp((t - 1) / 0.5) * 20 * 0.2 * t / (1 + 0.2 * t)

    times = np.linspace(0, 1, 101)
    specimen = corded([0], E=20, relaxation=[{"g": 0.7, "tau": 0.5}])
    found = specimen.test(stretch_x=1 + 0.2 * times, time=times)["nominal_xx"][-1]
    assert found == pytest.approx(1.2 - 1.2**-2 + 4 - 1.2 * quad(fading, 0, 1)[0], rel=1e-5)


def test_a_compressible_sheet_relaxes_as_a_meshed_one():
    family = Family(E=5, angle=30, relaxation=[{"g": 0.3, "tau": 4}])
    series = [{"g": 0.5, "tau": 1}, {"g": 0.2, "tau": 0.3}]
    section = Section(Material.isotropic(E=2.6, nu=0.3), families=[family], relaxation=series)
    mesh = box("triangle", size=1)
    ramp = [[0, 0], [1, 1], [2, 1]]
    u = ["0.4 * x + 0.3 * y", 0]
    supports = [Support(on=face, u=u, amplitude=ramp) for face in faces(mesh)]
    problem = Problem(mesh, model="plane_stress", sections=[section], supports=supports)
    solution = tiel.solve(problem, strain="large", duration=2, time_tolerance=1e-4)
    times = np.linspace(0, 2, 201)
    factor = np.minimum(times, 1)
    rows = {"stretch_x": 1 + 0.4 * factor, "stretch_y": 1, "shear_xy": 0.3 * factor}
    found = tensor(Specimen(section).test(time=times, **rows))[-1]
    assert_allclose(solution.stress_at((0.5, 0.5)), found, atol=1e-4 * abs(found).max())


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "needs a stretch or a shear"),
        ({"strech_x": 1}, "Did you mean 'stretch_x'"),
        ({"stretch_x": [1, 0]}, "must be positive, but it is 0 in row 2"),
        ({"shear_xy": [inf]}, "must be finite"),
        ({"stretch_x": ["1.1"]}, "needs real numbers"),
        ({"stretch_x": [[1]]}, "a number for each row"),
        ({"stretch_x": [1], "shear_xy": [0, 0]}, "stretch_x has 1 and shear_xy has 2"),
        ({"stretch_x": 1, "time": [1, 0.5]}, "never go back, but it is 0.5 in row 2"),
        (HELD | {"stretch_x": [1, 1.1]}, r"row 2 .* volume of an incompressible material by 0\.1"),
        (HELD | {"shear_xy": 2, "shear_yx": 2}, "inside out"),
    ],
)
def test_bad_rows(given, words):
    with pytest.raises(InputError, match=words):
        Specimen(RUBBER).test(**given)


@pytest.mark.parametrize(
    ("F", "words"),
    [(np.eye(2), "shape"), (-np.eye(3), "positive determinant"), (nan * np.eye(3), "finite")],
)
def test_bad_deformation_gradients(F, words):
    with pytest.raises(InputError, match=words):
        Specimen(COMPOSITE).stress(F)


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"angle": "10 * x"}, "may vary in space"),
        ({"fibre": "field"}, "may vary in space"),
        ({"fibre": [0, 0]}, "not all of them zero"),
        ({"fibre": [1, 0, 0]}, "Give axis 2 as across"),
        ({"fibre": [1, 0, 0], "across": [2, 0, 0]}, "parallel to the fibre"),
    ],
)
def test_bad_axes(axes, words):
    with pytest.raises(InputError, match=words):
        Specimen(Section(MYOCARDIUM, **axes))


def test_rows_without_an_answer():
    with pytest.raises(SolveError, match=r"row 2 \(stretch_x = 2.1\).*infinite modulus"):
        corded([60, -60], E=inf).test(stretch_x=[1.5, 2.1])
    with pytest.raises(SolveError, match=r"row 1 .*infinite modulus"):
        corded([0], E=inf).test(stretch_x=1.001)
    with pytest.raises(SolveError, match="overflows"):
        Specimen(MYOCARDIUM).test(**HELD, shear_yx=5)
    with pytest.raises(SolveError, match="overflows"):
        Specimen(MYOCARDIUM).energy(np.diag([4, 0.5, 0.5]))


@pytest.mark.parametrize("material", [RUBBER, Material.isotropic(E=1, nu=0.3), MYOCARDIUM])
def test_sound_laws_are_stable(material):
    specimen = Specimen(material)
    for name in SHEARS:
        assert first_instability(specimen, **HELD, **{name: np.linspace(0, 0.5, 6)}) is None
    assert first_instability(specimen, stretch_x=[0.4, 1.5, 5]) is None


def test_mooney_rivlin_with_a_negative_constant():
    """It is first unstable where the equibiaxial stress has its peak."""
    specimen = Specimen(tiel.MooneyRivlin(C10=1, C01=-0.2))
    s = np.linspace(1, 3, 2001)
    peak = s[np.argmax((s**2 - s**-4) * (1 - 0.2 * s**2))]
    assert first_instability(specimen, stretch_x=peak - 0.01) is None
    assert "unstable in equibiaxial tension" in first_instability(specimen, stretch_x=peak + 0.01)
    assert "in the test itself" in first_instability(specimen, stretch_x=2, stretch_y=2)


def test_a_law_has_no_stress_beyond_its_limit():
    def gent(F, m, mu, limit):
        return -mu * limit / 2 * ufl.ln(1 - (ufl.inner(F, F) - 3) / limit) - mu * ufl.ln(ufl.det(F))

    specimen = Specimen(tiel.Hyperelastic(gent, constants={"mu": 1, "limit": 10}))
    assert specimen.test(stretch_x=3)["nominal_xx"] == pytest.approx((3 - 1 / 9) / (1 - 2 / 3))
    for method in (specimen.stress, specimen.tangent):
        with pytest.raises(SolveError, match="not defined"):
            method(np.diag([4, 0.5, 0.5]))
    for others in ({}, {"stretch_y": 0.5, "stretch_z": 0.5}):
        with pytest.raises(SolveError, match="not defined"):
            specimen.test(stretch_x=4, **others)


def test_a_ramp_relaxes_alike_with_one_row_or_many():
    specimen = Specimen(Section(RUBBER, relaxation=[{"g": 0.6, "tau": 0.5}]))
    t = np.linspace(0, 2, 401)
    many = specimen.test(time=t, stretch_x=1 + t / 2)["nominal_xx"][-1]
    assert specimen.test(time=2, stretch_x=2)["nominal_xx"] == pytest.approx(many, rel=2e-4)
