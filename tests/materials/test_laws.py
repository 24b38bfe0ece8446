"""Each law in uniform states, on distorted cells and with oblique fibres."""

from dataclasses import replace
from functools import partial
from math import inf

import tiel
from tiel import Family, Load, Material, Problem, Section, Support
from tiel.materials.laws import UserLaw
from tiel.studies.verification.law_checks import LAW_CHECKS

import energies as W
import numpy as np
import pytest
import ufl
from helpers import box, faces, linear_field, orthotropic, ratios, triclinic
from scipy.optimize import brentq

MYOCARDIUM = {"a": 0.059, "b": 8.023, "a_f": 18.472, "b_f": 16.026}
MYOCARDIUM |= {"a_s": 2.481, "b_s": 11.120, "a_fs": 0.216, "b_fs": 11.436}
AXES = {"fibre": W.A, "across": W.B}
COMPOSITE = ratios(1e3, 0.9, 0.4, q=1.7)
TRICLINIC = triclinic()
FAMILIES = [
    Family(E=400, fibre=[1, 0.3, 0]),
    Family(E=900, fibre=[1, -1, 0], tension_only=True),
    Family(k1=30, k2=5, dispersion=0.1, fibre=[1, 2, 0]),
]


def own(F, m, c, k):
    """With a pressure at rest, and a square that goes slack."""
    return c / 2 * (ufl.inner(F, F) - 3) + k * ufl.max_value(ufl.dot(F * m.a, F * m.a) - 1, 0) ** 2


def with_families(F):
    return W.neo_hooke(F, 1) + sum(W.family(F, family) for family in FAMILIES)


LAWS = {
    "neo-Hooke": (Section(Material.isotropic(E=2.6, nu=0.3)), partial(W.neo_hooke, mu=1, lam=1.5)),
    "five constants": (Section(COMPOSITE, fibre=W.A), partial(W.five_constants, m=COMPOSITE)),
    "nine constants": (
        Section(orthotropic(E1=300), **AXES),
        partial(W.three_axes, material=orthotropic(E1=300)),
    ),
    "Mooney-Rivlin": (
        Section(tiel.MooneyRivlin(C10=0.4, C01=0.1, K=200)),
        lambda F: W.mooney_rivlin(F, 0.4, 0.1) + W.bulk(F, 200),
    ),
    "Yeoh": (
        Section(tiel.Yeoh(C10=0.5, C20=-0.05, C30=0.02)),
        lambda F: W.yeoh(F, 0.5, -0.05, 0.02),
    ),
    "Guccione": (
        Section(tiel.Guccione(C=2, b_f=8, b_t=2, b_fs=4), fibre=W.A),
        lambda F: W.guccione(F, 2, 8, 2, 4),
    ),
    "Holzapfel-Ogden": (
        Section(tiel.HolzapfelOgden(**MYOCARDIUM), **AXES),
        partial(W.holzapfel_ogden, **MYOCARDIUM),
    ),
    "families": (Section(Material.isotropic(E=3, nu=0.5), families=FAMILIES), with_families),
    "own": (
        Section(tiel.Hyperelastic(own, constants={"c": 1, "k": 500}), fibre=W.A),
        lambda F: W.neo_hooke(F, 1) + 500 * W.positive((F @ W.A) @ (F @ W.A) - 1) ** 2,
    ),
}
COMPRESSIBLE = "neo-Hooke", "five constants", "nine constants", "Mooney-Rivlin"


def strained(mesh, section, F, **options):
    """All faces are moved, but for z = 1."""
    u = linear_field((F - np.eye(3))[: mesh.dim, : mesh.dim])
    supports = [Support(on=face, u=u) for face in faces(mesh) if face != "z1"]
    model = "3d" if mesh.dim == 3 else "plane_stress"
    problem = Problem(mesh, sections=[section], supports=supports, model=model)
    return tiel.solve(problem, strain="large", **options)


def states(name):
    """Uniaxial stress, biaxial stretch and simple shear. Uniaxial stress is along the fibre."""
    sheet = partial(W.sheet, LAWS[name][1], is_incompressible=name not in COMPRESSIBLE)

    def pulled(width):
        return sheet((1.2 * np.outer(W.A, W.A) + width * np.outer(W.B, W.B))[:2, :2])

    yield pulled(brentq(lambda width: W.B @ pulled(width)[1] @ W.B, 0.6, 1, xtol=1e-15))
    yield sheet(np.diag([1.15, 1.08]))
    yield sheet(np.array([[1, 0.3], [0, 1]]))


@pytest.mark.filterwarnings("ignore:.*unstable")  # uniform states need not be stable
@pytest.mark.parametrize("cell", ["tetrahedron", "triangle"])
@pytest.mark.parametrize("name", LAWS)
def test_uniaxial_biaxial_and_shear(name, cell):
    mesh = box(cell, size=1)
    section, energy = LAWS[name]
    point = (0.3, 0.6, 1)[: mesh.dim]
    for F, stress in states(name):
        solution = strained(mesh, section, F)
        np.testing.assert_allclose(solution.stress_at(point), stress, atol=1e-6 * abs(stress).max())
        np.testing.assert_allclose(solution.strain_at(point), (F.T @ F - np.eye(3)) / 2, atol=1e-6)
        assert solution.energy == pytest.approx(energy(F), rel=1e-6)
        if section.fibre is not None:
            assert solution.fibre_stretch_at(point) == pytest.approx(np.linalg.norm(F @ W.A))


@pytest.mark.filterwarnings("ignore:.*unstable")
@pytest.mark.parametrize("q", [1e-3, 1e3])
def test_five_constants_whose_shear_moduli_lie_far_apart(q):
    material = ratios(50, q=q)
    F = np.array([[1.05, 0.04], [0.03, 1.01]])
    F, stress = W.sheet(partial(W.five_constants, m=material), F, is_incompressible=False)
    solution = strained(box("triangle", size=1), Section(material, fibre=W.A), F)
    np.testing.assert_allclose(
        solution.stress_at((0.3, 0.6)), stress, atol=1e-6 * abs(stress).max()
    )


@pytest.mark.parametrize("cell", ["tetrahedron", "triangle"])
def test_an_energy_with_its_own_term_in_the_volume(cell):
    def neo_hooke(F, m):
        ln_J = ufl.ln(ufl.det(F))
        return (ufl.inner(F, F) - 3) / 2 - ln_J + 300 / 2 * ln_J**2

    with pytest.warns(tiel.TielWarning, match=r"taken as incompressible.*K = 0"):
        tiel.Hyperelastic(neo_hooke)
    mesh = box(cell, size=1)
    section = Section(tiel.Hyperelastic(neo_hooke, K=0))
    energy = partial(W.neo_hooke, mu=1, lam=300)
    F, stress = W.sheet(energy, np.array([[1.3, 0.2], [0, 1.1]]), is_incompressible=False)
    found = strained(mesh, section, F).stress_at((0.3, 0.6, 1)[: mesh.dim])
    np.testing.assert_allclose(found, stress, atol=1e-6)


def test_a_square_that_is_no_strain_brings_no_pressure():
    def simo(F, m):
        J = ufl.det(F)
        return (ufl.inner(F, F) - 3) / 2 - ufl.ln(J) + 5 * (J**2 - 1 - 2 * ufl.ln(J))

    def energy(F):
        J = np.linalg.det(F)
        return W.neo_hooke(F, 1) + 5 * (J**2 - 1 - 2 * np.log(J))

    F, stress = W.sheet(energy, np.array([[1.3, 0.2], [0, 1.1]]), is_incompressible=False)
    section = Section(tiel.Hyperelastic(simo, K=0))
    found = strained(box("tetrahedron", size=1), section, F).stress_at((0.3, 0.6, 1))
    np.testing.assert_allclose(found, stress, atol=1e-6)
    assert LAW_CHECKS["locking"](UserLaw(simo, {})).finding.startswith("0 of its terms")


def test_rivlins_uniaxial_curve():
    mesh = box("tetrahedron", size=1)
    section = Section(tiel.MooneyRivlin(C10=0.4, C01=0.1))
    supports = [Support(on=f"{x}0", **{f"u{x}": 0}) for x in "xyz"] + [Support(on="x1", ux=4)]
    solution = tiel.solve(
        Problem(mesh, sections=[section], supports=supports), strain="large", steps=4
    )
    for s, step in enumerate(solution.history, 2):
        assert step.reactions["x1"][0] == pytest.approx(2 * (s - s**-2) * (0.4 + 0.1 / s), rel=1e-6)


def test_the_six_shears_of_myocardium():
    """x_j = X_j + X_i / 2, by i and j, with Holzapfel and Ogden's (2009) constants."""
    mesh = box("triangle", size=1)
    section = LAWS["Holzapfel-Ogden"][0]
    F = np.array([[1, 0, 0], [0.5, 1, 0], [0, 0, 1]])
    published = {"fs": 14.677, "fn": 12.793, "sf": 3.346, "sn": 1.462, "nf": 0.2192, "ns": 0.2192}
    for pair, stress in published.items():
        fibre, across = (np.eye(3)[pair.find(axis)] for axis in "fs")
        solution = strained(mesh, replace(section, fibre=fibre, across=across), F)
        assert solution.stress_at((0.5, 0.5))[0, 1] == pytest.approx(stress, rel=4e-4)


def test_active_stress_against_a_dead_load():
    mesh = box("tetrahedron", size=1)
    section, energy = LAWS["Guccione"]
    section = replace(section, fibre=[1, 0, 0])
    s = 0.85
    R = np.array([W.A, W.B, [0, 0, 1]])
    F = np.diag([s, s**-0.5, s**-0.5])
    passive = R @ W.cauchy(energy, R.T @ F @ R) @ R.T
    traction = (passive[0, 0] - passive[1, 1]) / s + 6 * s
    problem = Problem(
        mesh,
        sections=[section],
        supports=[Support(on=f"{x}0", **{f"u{x}": 0}) for x in "xyz"],
        loads=[Load(active_stress=6), Load(on="x1", traction=[traction, 0, 0])],
    )
    solution = tiel.solve(problem, strain="large")
    assert solution.fibre_stretch_at((1, 1, 1)) == pytest.approx(s, rel=1e-6)
    assert solution.fibre_stress_at((1, 1, 1)) == pytest.approx(traction * s, rel=1e-6)


@pytest.mark.parametrize("E", [1e3, 1e9, inf])
def test_slack_fibres_at_small_strain(E):
    """They bear a pull, and leave a push to the matrix."""
    mesh = box("triangle")
    rubber = Material.isotropic(E=1, nu=0.3)
    section = Section(rubber, families=[Family(E=E, angle=0, tension_only=True)])
    for push, modulus in ((1, 1), (-1, 1 + E)):
        problem = Problem(
            mesh,
            model="plane_stress",
            sections=[section],
            supports=[Support(on="x0", ux=0), Support(on="y0", uy=0)],
            loads=[Load(on="x1", pressure=push)],
        )
        solution = tiel.solve(problem)
        assert solution.displacement_at((1, 1))[0] == pytest.approx(-push / modulus, 1e-6, 1e-11)
        assert solution.family_tensions_at((1, 1)) == pytest.approx([1 - 1 / modulus], abs=1e-6)
