"""The report in a browser that has no network, and the files of probes."""

import base64
import csv
import io
import json
import os
import shutil

import tiel
from tiel import Probe, cli, solve, write_results
from tiel.pictures.model import for_a_browser

import numpy as np
import pytest
from browser import opened
from helpers import box, cantilever, python, written
from matplotlib.image import imread

NASTY = "</script><img src=x onerror=alert(1)> $\\\\frac & 波"
GEO = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 4, 1, 0.5}; Box(2) = {0, 0, 0.5, 4, 1, 0.5};
Coherence; Physical Volume("<i>low") = {1}; Physical Volume("high") = {2}; Mesh.MeshSizeMin = 1;
"""
PLY = """E1 = 126e3
E2 = 11e3
nu12 = 0.28
nu23 = 0.4
G12 = 6.6e3
expansion = [0, 3e-5, 3e-5]
strength = { Xt = 1500, Xc = 1500, Yt = 40, Yc = 246, S = 68 }"""
CASE = f"""
mesh = {{file = "body.geo"}}
support = [{{on = "xmin", u = [0, 0, 0]}}]
load = [{{on = "xmax", force = [0, 0, 1]}}, {{temperature = -20}}]
[[material]]
region = "<i>low"
angle = 30
{PLY}
[[material]]
region = "high"
angle = -30
{PLY}
[[probe]]
name = "{NASTY}"
at = [2, 0.5, 0.5]
region = "<i>low"
axis = {{along = [1, 0, 0]}}
[[probe]]
name = "cut 1.5 $é$"
at = [2, 0.3, 0]
to = [2.2, 0.4, 1]
points = 11
"""


def solved(folder, out, *options, **more):
    written(folder / "body.geo", GEO)
    case = written(folder / "case.toml", CASE)
    done = python("-m", "tiel", "solve", case, "--out", folder / out, *options, **more)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return folder / out, done


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out, done = solved(tmp_path_factory.mktemp("report"), "<b>out", ranks=3)
    assert "results stand" not in done.stderr and "failure, Tsai-Wu" in done.stdout
    return out


@pytest.fixture(scope="module")
def page(results, tmp_path_factory):
    with opened(shutil.copy(results / "report.html", tmp_path_factory.mktemp("alone"))) as page:
        yield page


def test_the_page_says_it_all_and_names_stay_text(page, results):
    text = page.inner_text("body")
    summary = json.loads((results / "summary.json").read_text())
    parts = ["<b>out", "Estimated error", *summary["warnings"], "E_l = 126000", "S23 = 57.27"]
    parts += ["force = [0, 0, 1]", "failure, Hashin", NASTY.replace("\\\\", "\\"), "moment about"]
    assert [part for part in parts if part not in text] == []
    places = [text.index(part) for part in parts]
    assert places == sorted(places) and summary["warnings"]
    assert page.locator("i, h1 b").count() == 0
    widths = page.eval_on_selector_all("img", "all => all.map(x => x.naturalWidth)")
    assert len(widths) == 3 and min(widths) > 800


def test_the_model_turns_and_switches_its_field(page):
    def after(action):
        action()
        page.mouse.move(0, 0)
        return imread(io.BytesIO(page.locator("#model").screenshot()))[..., :3]

    def drag():
        area = page.locator("#model").bounding_box()
        page.mouse.move(area["x"] + 200, area["y"] + 80)
        page.mouse.down()
        page.mouse.move(area["x"] + 330, area["y"] + 100, steps=3)
        page.mouse.up()

    def share(image, colour):
        return (
            np.abs(
                image / image.max(axis=-1, keepdims=True).clip(0.1) - colour / np.max(colour)
            ).max(axis=-1)
            < 0.03
        ).mean()

    first = after(lambda: None)
    plies = after(lambda: page.select_option("#field", "region"))
    for colour in np.array([[102, 194, 165], [252, 141, 98]]):
        assert share(first, colour) < 0.002 < 0.02 < share(plies, colour)
    assert (np.abs(after(drag) - plies).max(axis=-1) > 0.2).mean() > 0.03


def test_the_browser_reads_the_values_that_were_stored(page, results):
    page.select_option("#field", "displacement_z")
    found = page.evaluate(
        "Math.max(...document.getElementById('model').data[0].intensity.map(Math.abs))"
    )
    stored = pytest.importorskip("pyvista").read(results / "results.vtu")["displacement"][:, 2]
    assert found == pytest.approx(abs(stored).max(), rel=1e-3)


def test_one_rank_gives_the_same_lines_and_failure(results, tmp_path):
    def read(folder):
        header, *rows = csv.reader((folder / "cut 1.5 $é$.csv").read_text().splitlines())
        summary = json.loads((folder / "summary.json").read_text())
        firsts = [[x["factor"], *x["at"]] for x in summary["failure"].values()]
        return header, np.array(rows, dtype=float), firsts, summary["reaction_moments"]["xmin"]

    alone = solved(tmp_path, "out", "--no-plots")[0]
    header, *one = read(alone)
    _, *three = read(results)
    assert header[:8] == ["distance", "x", "y", "z", "ux", "uy", "uz", "stress_xx"]
    assert len(one[0]) == 12
    for found, expected in zip(three, one, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)
    assert {x.suffix for x in alone.iterdir()} == {".csv", ".json", ".vtu"}


@pytest.mark.parametrize("broken", ["pyvista", "matplotlib"])
def test_the_numbers_stand_if_nothing_can_be_drawn(tmp_path, broken):
    faults = {"pyvista": "import os; os.abort()", "matplotlib": "raise ImportError('broken')"}
    (tmp_path / f"{broken}.py").write_text(faults[broken])
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    out, done = solved(tmp_path, "out", env=os.environ | {"PYTHONPATH": path})
    assert done.stderr.count("no picture was drawn") == 1
    assert "failure, Hashin" in (out / "report.html").read_text()


def test_a_large_surface_is_thinned_but_keeps_its_field(tmp_path):
    write_results(solve(cantilever(box("triangle", 0.02))), tmp_path, picture=False)
    model = for_a_browser(tmp_path / "results.vtu", most_bytes=100_000)
    assert model["isThinned"] and 50_000 < len(json.dumps(model)) * 3 / 4 < 120_000
    x = np.frombuffer(base64.b64decode(model["points"]), "<f4").reshape(3, -1).T
    corners = x[np.frombuffer(base64.b64decode(model["triangles"]), "<u4").reshape(3, -1)]
    areas = np.cross(corners[1] - corners[0], corners[2] - corners[0])[:, 2] / 2
    assert abs(areas).sum() == pytest.approx(1, abs=0.03) and abs(areas).max() < 0.005


def test_the_files_of_an_earlier_answer_go(tmp_path):
    solution = solve(cantilever(box("triangle")))
    mine = written(tmp_path / "mine.csv", "1")
    for name in ("old", "new"):
        write_results(solution, tmp_path, probes={name: Probe((0, 0), to=(1, 1))}, picture=False)
    assert sorted(tmp_path.glob("*.csv")) == [mine, tmp_path / "new.csv"]


@pytest.mark.parametrize("names", [["../x"], [""], ["a\nb"], ["History"], ["a", "A"], ["é" * 60]])
def test_a_lines_name_must_do_for_a_file(tmp_path, names):
    probes = dict.fromkeys(names, Probe((0, 0), to=(1, 1)))
    with pytest.raises(tiel.InputError, match="the line"):
        write_results(solve(cantilever(box("triangle"))), tmp_path, probes=probes)
    assert not list(tmp_path.iterdir())


def test_mistakes_in_probes_and_strengths_are_found_before_the_solve(tmp_path, capsys):
    written(tmp_path / "body.geo", GEO)
    text = CASE.replace("Yc = 246", "Yc = -246").replace("[2.2, 0.4, 1]", "[2.2, 0.4, 9]")
    case = written(tmp_path / "case.toml", text.replace("[2, 0.5, 0.5]", "[2, 0.5, 1]"))
    assert cli.main(["solve", str(case), "--no-plots"]) == 2
    said = capsys.readouterr().err
    assert "4 mistakes" in said and "not in region" in said and "outside the body" in said
