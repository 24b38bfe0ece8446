"""Nine constants and all 21, against definitions and published figures."""

import math

from tiel import Anisotropic, InputError, Material, Orthotropic
from tiel.materials import material_from, modal_law

import numpy as np
import pytest
from helpers import CARBON, orthotropic, tensor, triclinic, voigt

PLY = {"E1": 25, "E2": 1, "nu12": 0.25, "nu23": 0.25, "G12": 0.5, "G23": 0.2}


def test_each_constant_means_what_its_test_measures():
    S = orthotropic().compliance()
    np.testing.assert_allclose(1 / np.diag(S), [3, 2, 1.5, 1, 0.6, 0.8])
    np.testing.assert_allclose([S[1, 0] / S[0, 0], S[2, 0] / S[0, 0]], [-0.2, -0.25])
    assert S[2, 1] / S[1, 1] == pytest.approx(-0.3)


def test_copper_along_a_diagonal():
    """DAMASK's constants. E = 65.63 along an edge of the cube, and 191.9 along its diagonal."""
    C = np.diag([46.2] * 3 + [75.7] * 3)
    C[:3, :3] += 122.1
    copper = Anisotropic(C)
    assert 1 / copper.compliance()[0, 0] == pytest.approx(65.63, abs=0.01)
    along = voigt(np.full((3, 3), 1 / 3))
    assert 1 / (along @ copper.compliance() @ along) == pytest.approx(191.9, abs=0.1)


def test_rotated_axes_rotate_the_tensors():
    material = triclinic()
    strain = tensor([1, -2, 0.5, 0.7, 3, -1])
    R = np.array([[2, 2, 1], [-2, 1, 2], [1, -2, 2]]) / 3
    own = tensor(np.array(material.rows) @ voigt(R @ strain @ R.T, 2))
    C = material.stiffness(5 * R[0], R[1] + 0.3 * R[0])
    np.testing.assert_allclose(tensor(C @ voigt(strain, 2)), R.T @ own @ R, atol=1e-12)
    np.testing.assert_allclose(material.compliance(R[0], R[1]) @ C, np.eye(6), atol=1e-12)


def test_stability_is_that_of_the_eigenvalues():
    random = np.random.default_rng(1)
    verdicts = []
    for _ in range(400):
        E = 10 ** random.uniform(-0.5, 0.5, 3)
        nu = random.uniform(-1, 1, 3)
        S = np.diag(1 / E)
        S[[0, 0, 1], [1, 2, 2]] = S[[1, 2, 2], [0, 0, 1]] = -nu / E[[0, 0, 1]]
        C = np.eye(6)
        C[:3, :3] = np.linalg.inv(S)
        named = dict(zip(["E1", "E2", "E3", "nu12", "nu13", "nu23"], [*E, *nu], strict=True))
        verdicts.append(np.linalg.eigvalsh(S)[0] > 0)
        for build, given in ((lambda x: orthotropic(**x), named), (Anisotropic, C)):
            if verdicts[-1]:
                build(given)
            else:
                with pytest.raises(InputError, match="unstable"):
                    build(given)
    assert 100 < sum(verdicts) < 300


def test_the_edge_of_stability_is_exact():
    edge = {"E1": 4, "E2": 1, "nu13": 0, "nu23": 0}
    orthotropic(**edge, nu12=math.nextafter(2, 0))
    with pytest.raises(InputError, match=r"\|nu12\| < sqrt\(E1/E2\) = 2,"):
        orthotropic(**edge, nu12=2)


@pytest.mark.parametrize(
    ("material", "rigid"),
    [
        (orthotropic(E2=math.inf, nu12=0), 1),
        (orthotropic(E1=math.inf, E2=math.inf, G12=math.inf), 3),
        (orthotropic(E1=1, E2=2, E3=1, nu12=0.25, nu13=0.75, nu23=0.5), 1),
        (Material.from_ratios(E_t=1, p=math.inf, q=1e-6, nu_l=0.5, nu_t=1), 2),
        (orthotropic(E1=1e12, G23=1e-6), 0),
    ],
)
def test_modes_add_up_to_the_compliance(material, rigid):
    law = modal_law(material.compliance(), [])
    assert np.isinf(law.moduli).sum() == rigid
    strains = np.array([voigt(N, 2) for N in law.tensors])
    found = strains.T / law.moduli @ strains
    S = material.compliance()
    assert (abs(found - S) <= 1e-9 * np.sqrt(np.outer(np.diag(S), np.diag(S))) + 1e-16).all()


def test_a_data_sheet_is_five_constants_only_if_they_fit():
    assert material_from(PLY) == Orthotropic(**PLY)
    sheet = {"E1": 126, "E2": 11, "nu12": 0.28, "nu23": 0.4, "G12": 6.6, "G23": 3.9}
    assert material_from(sheet) == CARBON
    assert material_from(sheet, as_typed=True).G23 == 3.9
    assert material_from(PLY | {"E3": 2, "nu31": 0.04}).nu13 == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (PLY | {"nu23": 0.999}, "that is -0.007996.* nu23 = 0.999"),
        (PLY | {"E3": 500}, "nu13 was taken as nu12"),
        (PLY | {"nu31": 0.25}, "nu13 = 6.25 follows from nu31 = 0.25"),
        (PLY | {"nu21": 0.25}, "nu21 = 0.25 contradicts nu12"),
        (PLY | {"G13": -1}, "G13 > 0"),
        ({"stiffness": np.eye(5)}, "6 rows of 6"),
        ({"stiffness": np.triu(np.ones((6, 6)))}, r"\[1\]\[2\] = 1 contradicts"),
        ({"stiffness": np.ones((6, 6))}, r"first 2 rows and columns \(11 22\)"),
        ({"stiffness": np.eye(6), "E": 1}, "Leave out E"),
    ],
)
def test_refusals_name_what_was_typed(given, message):
    with pytest.raises(InputError, match=message):
        material_from(given)
