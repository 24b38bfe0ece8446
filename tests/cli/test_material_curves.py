"""The curves that `tiel material` draws."""

import csv
from math import inf

from tiel import Family, Material, Section, cli
from tiel.analyses.specimen import curves_of

import numpy as np
import pytest
from helpers import ratios

RUBBER = Material.isotropic(E=3, nu=0.5)


def by_name(section):
    curves, remark = curves_of(section)
    return {f"{curve.test} {curve.component}": curve for curve in curves}, remark


def test_the_table_has_neo_hookes_curves(tmp_path):
    assert cli.main(["material", "E=3", "nu=0.5", "--out", str(tmp_path)]) == 0
    assert {"curves.png", "curves.pdf", "stiffness.png"} < {x.name for x in tmp_path.iterdir()}
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert len(rows) == 11 * 101
    for row in rows:
        s = float(row["stretch_or_shear"])
        powers = {"uniaxial": -1, "equibiaxial": -4}
        stress = s if row["test"] == "shear" else s**2 - s ** powers[row["test"]]
        assert float(row["stress"]) == pytest.approx(stress, abs=1e-10)


def test_a_ply_is_drawn_at_small_strain_in_its_own_axes():
    curves, _ = by_name(Section(ratios(20), angle="30 + x"))
    assert curves["uniaxial 11"].amount[-1] == pytest.approx(1.02)
    assert curves["uniaxial 11"].stress[1] == pytest.approx(20 * 2e-4, rel=1e-3)
    assert curves["uniaxial 22"].stress[1] == pytest.approx(2e-4, rel=1e-3)


def test_inextensible_fibres_forbid_some_curves():
    curves, _ = by_name(Section(ratios(inf), angle=0))
    shears = [f"shear {ij}" for ij in (12, 13, 23, 32)]
    assert list(curves) == ["uniaxial 22", "uniaxial 33", *shears]


def test_helical_families_are_those_of_a_flat_sheet():
    helices = [Family(E=50, fibre=["-y", "x", f"{sign} * hypot(x, y) / 2"]) for sign in (1, -1)]
    flat = [Family(E=50, fibre=[2, sign]) for sign in (1, -1)]
    found, remark = by_name(Section(RUBBER, families=helices))
    expected, _ = by_name(Section(RUBBER, angle=0, families=flat))
    assert remark == "axis 1 bisects families 1 and 2"
    assert found.keys() == expected.keys()
    for name, curve in found.items():
        np.testing.assert_allclose(curve.stress, expected[name].stress, atol=1e-9)


@pytest.mark.parametrize(
    ("direction", "reason"),
    [({"angle": "10 * x"}, "vary in space"), ({"fibre": "f"}, "is a field of the mesh")],
)
def test_families_that_have_no_one_curve_are_left_out(direction, reason):
    curves, remark = by_name(Section(RUBBER, angle=0, families=[Family(E=50, **direction)]))
    assert remark.startswith("the matrix alone")
    assert remark.endswith(reason)
    assert curves["uniaxial 11"].stress[-1] == pytest.approx(1.5**2 - 1 / 1.5)
