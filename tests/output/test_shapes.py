"""The files, the pictures and the report of modes, of buckling and of a cell."""

import json
from math import inf

import tiel
from tiel import Load, Probe, Problem, Section, cli, solve, write_results
from tiel.output import as_text
from tiel.output.findings import findings

import numpy as np
import pytest
import pyvista
from analyses.test_modes import CLAMP, strip
from browser import opened
from helpers import assert_refused, box, python, ratios, written
from matplotlib.image import imread

FREE = """
mesh = {file = "body.geo", model = "plane_stress"}
material = [{E = 1, nu = 0.3, density = 2}]
probe = [{name = "tip", at = [4, 1]}]
solve = {analysis = "modes", count = 5}
"""
GEO = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 4, 1}; Physical Surface(1) = {1};'


def run(folder, case, *options, **more):
    written(folder / "body.geo", GEO)
    case = written(folder / "case.toml", case)
    return python("-m", "tiel", "solve", case, "--out", folder / "out", *options, **more)


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modes")
    done = run(folder, FREE, ranks=2)
    assert done.returncode == 0, done.stderr
    (warning,) = done.stderr.splitlines()
    assert "only modes in the plane" in warning
    assert "mode 4" in done.stdout and "von Mises" not in done.stdout
    return folder / "out"


def test_paraview_gets_each_mode_as_the_summary_has_it(free):
    summary = json.loads((free / "summary.json").read_text())
    reader = pyvista.get_reader(free / "shapes.pvd")
    assert summary["frequencies"][:3] == [0, 0, 0] and summary["mass"] == pytest.approx(8)
    assert reader.time_values == [1, 2, 3, 4, 5]
    reader.set_active_time_value(4)
    (grid,) = reader.read()
    tip = summary["shapes"][3]["probes"]["tip"]["displacement"]
    np.testing.assert_allclose(grid["displacement"][grid.find_closest_point([4, 1, 0]), :2], tip)
    assert np.linalg.norm(grid["error"]) == pytest.approx(summary["shapes"][3]["error"]["estimate"])


def test_the_picture_has_the_modes_that_are_not_rigid(free, tmp_path):
    assert not (free / "results.png").exists()
    assert cli.main(["view", str(free), "--out", str(tmp_path / "again.png")]) == 0
    picture = imread(free / "shapes.png")
    np.testing.assert_array_equal(imread(tmp_path / "again.png"), picture)
    is_coloured = (np.ptp(picture[..., :3], axis=-1) > 0.1).any(axis=0)
    assert np.count_nonzero(np.diff(is_coloured * 1) == 1) == 2


def test_the_reports_model_moves_as_the_mode_that_is_chosen(free):
    with opened(free / "report.html") as page:
        text = page.inner_text("body")
        names = page.locator("#field option").all_inner_texts()
        heights = []
        for name in names:
            page.select_option("#field", name)
            heights.append(page.evaluate("Array.from(document.getElementById('model').data[0].y)"))
    assert "effective mass, y" in text and "Extremes" not in text
    assert "the rigid motion of modes 1 to 3 is left out" in text
    assert [name[:6] for name in names] == ["mode 4", "mode 5"]
    assert abs(np.subtract(*heights)).max() > 0.05


def test_pieces_and_then_a_static_answer_leave_nothing_behind(tmp_path):
    assert run(tmp_path, FREE, "--pieces", ranks=2).returncode == 0
    out = tmp_path / "out"
    assert pyvista.read(out / "shape_5.pvtu")["displacement"].any()
    write_results(solve(strip(4, [CLAMP])), out, picture=False)
    assert {file.name for file in out.iterdir()} == {"summary.json", "results.vtu"}


def test_a_missing_density_is_refused_by_name(tmp_path):
    done = run(tmp_path, FREE.replace(", density = 2", ", region = 1"), ranks=2)
    assert_refused(done, "density of the material of region '1'")


def test_a_load_that_cannot_buckle_has_its_files_and_says_so(tmp_path):
    with pytest.warns(tiel.TielWarning):
        found = solve(strip(20, [CLAMP], [Load(on="xmax", force=[1, 0])]), analysis="buckling")
    summary = write_results(found, tmp_path)
    assert summary["buckling_factors"] == summary["shapes"] == []
    assert "cannot buckle" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "results.png").exists()


def test_an_exact_limit_is_written_in_plain_json(tmp_path):
    cell = Problem(box("triangle"), model="plane_strain", sections=[Section(ratios(inf), angle=0)])
    found = solve(cell, analysis="homogenise")
    write_results(found, tmp_path, picture=False)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["stiffness"] is None and summary["constants"]["E1"] == "inf"
    assert summary["constants"]["E2"] == pytest.approx(1) and summary["compliance"][0] == [0] * 6
    assert "E1 = inf" in found._repr_html_()
    with pytest.raises(tiel.InputError, match="would replace"):
        write_results(found, tmp_path, probes={"Shapes": Probe([0, 0], to=[1, 1])})


@pytest.mark.parametrize(("fibre", "along"), [((0, 1, 0), "y, z, x"), ((0, 0, 1), "z, x, y")])
def test_a_cells_two_values_of_E1_are_told_apart(tmp_path, fibre, along):
    sections = [Section(ratios(9), fibre=fibre)]
    cell = Problem(box("triangle"), model="plane_strain", sections=sections)
    summary = write_results(solve(cell, analysis="homogenise"), tmp_path, picture=False)
    same = f"E{fibre.index(1) + 1}"
    assert summary["constants"][same] == pytest.approx(9) and "E1 = 9" in summary["material_table"]
    for text in (as_text(summary, 1), "".join(findings(summary))):
        assert "axes 1, 2, 3 along x, y, z" in text
        assert f"along {along}, so that this E1 is the {same} above" in text
