"""What the terminal, the files, the pictures and the report say of modes with waves."""

import json
from pathlib import Path

import tiel
from tiel import Load, Support
from tiel.output import write_results
from tiel.pictures.revolved import revolved
from tiel.results import overview

import numpy as np
import pytest
from analyses.test_waves import OUTSIDE, buckled, ring, vibrating, wall
from helpers import written

STUDIES = Path(__file__).parents[2] / "studies"


def test_the_summary_the_overview_and_the_report(tmp_path):
    found = buckled(ring(loads=[OUTSIDE]), [2, 3, 4], count=2)
    summary = write_results(found, tmp_path)
    assert (
        json.loads((tmp_path / "summary.json").read_text())["least_by_waves"]
        == found.least_by_waves
    )
    assert summary["waves"] == [2, 3]
    assert summary["shapes"][1]["title"].endswith(", 3 waves")
    assert {"by_waves.png", "shapes.png"} <= set(summary["pictures"])
    assert "too-few-waves" in summary["warning_codes"]
    rows = overview(summary, 1.0, {})
    assert ", 2 waves" in rows["mode 1"]
    assert f"4 waves: {found.least_by_waves[2]['value']:.6g}" in rows["least factor with"]
    report = (tmp_path / "report.html").read_text()
    assert "least factor" in report and "The least value by number of waves" in report


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_a_revolved_rigid_motion_is_rigid_and_its_surface_is_closed(cell):
    shapes = vibrating(wall(0, 1, 3, (2, 3), cell=cell), [0, 1], count=4).shapes
    for shape, direction in zip(shapes[::2], ([0, 1, 0], [1, 0, 0]), strict=True):
        u = revolved(shape.grid())["displacement"]
        np.testing.assert_allclose(u - np.array(direction) / (3 * np.pi) ** 0.5, 0, atol=1e-9)
    for shape in shapes[1::2]:
        body = revolved(shape.grid())
        arms, moves = (np.diff(x, axis=0) for x in (body.points, body["displacement"]))
        assert abs(np.vecdot(arms, moves)).max() < 1e-9 < abs(moves).max()
    corners = body.points[body.cell_connectivity.reshape(-1, 4)]
    areas = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
    assert abs(np.vecdot(corners.mean(axis=1), areas).sum()) / 3 == pytest.approx(
        3 * np.pi, rel=2e-3
    )


def test_a_revolved_shaft_bends_with_a_stress_that_is_linear_in_x():
    parts = {"supports": [Support(on="ymin", uy=0)], "loads": [Load(on="ymax", traction=[0, -1])]}
    (shape,) = buckled(wall(0, 1, 50, (1, 20), **parts), [1]).shapes
    body = revolved(shape.grid())
    there = np.isclose(body.points[:, 1], 25)
    stress = body["stress"][there, 1]
    np.testing.assert_allclose(abs(stress / stress.max()), abs(body.points[there, 0]), atol=1e-9)
    np.testing.assert_allclose(body["von_mises"][there], abs(stress), atol=0.05 * stress.max())


def test_a_case_file_names_the_key_at_fault(tmp_path):
    text = (STUDIES / "wound_tube.toml").read_text().replace("../", f"{STUDIES.parent}/")
    case = written(tmp_path / "case.toml", text.replace("[0, 1, 2,", "[0, -1, 2,"))
    with pytest.raises(tiel.InputError, match=r"solve.waves.*whole numbers"):
        tiel.read_case(case)
