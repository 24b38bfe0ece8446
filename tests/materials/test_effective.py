"""From a compliance to its constants, its symmetry and its table."""

from math import inf

from tiel import Orthotropic
from tiel.case import read_sections
from tiel.materials import engineering_constants, format_material_table, modes_of, nearest_isotropy

import numpy as np
import pytest
from helpers import RUBBER, orthotropic, random_material, ratios, triclinic, written


def test_nine_constants_come_back():
    material = orthotropic()
    assert engineering_constants(material.compliance()) == pytest.approx(vars(material))


def test_the_axis_of_any_transversely_isotropic_material_is_found():
    random = np.random.default_rng(0)
    for _ in range(4):
        fibre = random.standard_normal(3)
        axis, distance = nearest_isotropy(random_material(random).compliance(fibre))
        assert distance < 1e-6
        assert abs(axis @ fibre) == pytest.approx(np.linalg.norm(fibre))


def test_the_distance_is_that_between_the_tensors():
    """Only the shears along the fibre differ: 1/2G is 1 and 2 in Kelvin notation, about 1.5."""
    S = Orthotropic(E1=10, E2=1, nu12=0, nu23=0, G12=0.5, G13=0.25, G23=0.5).compliance()
    axis, distance = nearest_isotropy(S)
    assert axis.tolist() == [1, 0, 0] and distance == pytest.approx(np.sqrt(0.5 / 8.01))


@pytest.mark.parametrize(
    ("S", "key"),
    [
        (orthotropic().compliance(), "E1"),
        (triclinic().compliance(), "stiffness"),
        (RUBBER.compliance((1, 0, 0)), "E1"),
        (ratios(7, 1 - 1 / 14, 0.5).compliance((0, 1, 0)), "E1"),
        (ratios(7, 1 - 1 / 14 - 1e-7, 0.5).compliance((0, 1, 0)), "E1"),
        (ratios(inf).compliance((0, 0, 1)), "E1 = inf"),
        (ratios(inf).compliance((1, 2, 3)), "What is rigid"),
        (ratios(1e7).compliance((1, 2, 3)), "stiffness"),
    ],
)
def test_a_table_reads_back_with_its_stiff_modes(S, key, tmp_path):
    table = format_material_table(S, nearest_isotropy(S)[0], 2.0, np.array([1.0, 2, 3, 0, 0, 0]))
    (section,) = read_sections(written(tmp_path / "pasted.toml", table))
    found = section.material.compliance(section.fibre, section.across)
    assert key in table and section.expansion[0] == np.dot(section.fibre, [1, 2, 3])
    np.testing.assert_allclose(found, S, atol=1e-5 * S.max())
    moduli = (np.sort(modes_of(x)[0]).clip(max=2e7) for x in (found, S))
    np.testing.assert_allclose(*moduli, rtol=1e-3)
