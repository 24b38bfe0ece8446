"""The error bars on the screen, in a notebook, in the report and in the plot of the refinement."""

import copy
import io
import json
import re

from tiel import Section, solve, write_results
from tiel.cli import main
from tiel.output import as_text, details
from tiel.output.convergence import plot_refinement
from tiel.output.findings import findings
from tiel.output.markup import with_unbroken_numbers
from tiel.results import with_bar
from tiel.runtime.command import say

import numpy as np
import pytest
from helpers import CARBON, KAW, box, cantilever, written

PROBES = {"tip": (1, 0.5), "max": (0.6, 0.4), "corner": (0, 0)}
CASE = """
format = 1
mesh = { file = "square.geo", model = "plane_strain" }
material = [{ E = 1000, nu = 0.3 }]
support = [{ on = "xmin", u = [0, 0] }]
load = [{ on = "xmax", traction = [0, 1] }]
probe = [{ name = "tip", at = [1, 0.5] }]
"""
SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; MeshSize{:} = 0.3;\n'


def problem(size=0.25):
    section = Section(CARBON, fibre=(3, 2), strength=KAW, density=1)
    return cantilever(box("triangle", size), sections=[section])


def summary_of(solution, folder, probes=PROBES):
    return write_results(solution, folder, probes=probes, picture=False)


def rows_in(text):
    """The terminal's rows by label, each with its continuation lines."""
    rows = re.findall(r"(?m)^(\S.*?)  +(.*(?:\n  .*)*)", text)
    return {label: re.sub(r"\n +", "\n", words) for label, words in rows}


def shown(entry):
    return with_bar(entry["value"], entry["error"])


@pytest.fixture(scope="module")
def solution():
    return solve(problem(), error_bars=True, probes=PROBES)


@pytest.fixture(scope="module")
def stored(solution, tmp_path_factory):
    return summary_of(solution, tmp_path_factory.mktemp("bars"))


@pytest.fixture
def summary(stored):
    """A copy, into which a test may write the bars that it needs."""
    return json.loads(json.dumps(stored))


@pytest.fixture
def saved(monkeypatch):
    figures = []
    monkeypatch.setattr("tiel.pictures.plotting.save", lambda x, *_, **__: figures.append(x))
    return figures


def test_each_number_on_the_screen_has_its_own_bar(summary):
    rows = rows_in(as_text(summary, 1))
    known = {name: shown(entry) for name, entry in summary["quantities"].items()}
    assert "±" in known["energy"] and rows["strain energy"] == known["energy"]
    assert rows["largest displacement"].startswith(known["max_displacement"])
    assert rows["reaction x0"].startswith(f"({known['reaction_x0_x']}, {known['reaction_x0_y']})")
    assert rows["probe tip"].startswith(f"u = ({known['tip_ux']}, {known['tip_uy']})\n")
    assert f"xy {known['tip_stress_xy']}" in rows["probe tip"]
    assert f"22 {known['tip_stress_material_22']}" in rows["probe tip"]
    assert "yz" not in rows["probe tip"]
    assert list(rows)[-1] == "estimated error"


def test_a_number_without_a_limit_says_so_beside_the_one_that_converges(summary):
    beside = {"value": 3.551, "error": 0.06, "at": [0.5, 0.25]}
    for name in ("max_von_mises", "failure_hashin", "corner_stress_xx"):
        summary["quantities"][name].update(error=None, singular="a corner", converging=beside)
    summary["extremes"]["von_mises"]["max"]["value"] = 12.3456
    rows = rows_in(as_text(summary, 1))
    peak, converging = rows["largest von Mises stress"].splitlines()
    assert peak.startswith("12.3 at (") and "no limit" in peak
    assert converging == "away from singular places: 3.55 ± 0.07 at (0.5, 0.25)"
    first, converging, _ = rows["failure, Hashin"].splitlines()
    assert "no limit" in first and "3.55 ± 0.07 times the loads, at (0.5, 0.25)" in converging
    assert "no limit" in rows["probe corner"]
    table = "".join(details.extremes(summary, 1))
    assert "12.3 (no limit)" in table and "singular: a corner" in table and "3.55 ± 0.07" in table


@pytest.mark.parametrize(("error", "words"), [(0.5, "4.0 ± 0.5"), (12, "1 or more")])
def test_a_failure_factor_never_seems_negative(summary, error, words):
    summary["failure"]["hashin"]["factor"] = 4
    summary["probes"]["tip"]["failure"]["hashin"]["factor"] = 4
    for name in ("failure_hashin", "tip_failure_hashin"):
        summary["quantities"][name] = {"value": 4, "error": error}
    summary["wanted"] = ["tip_failure_hashin"]
    rows = rows_in(as_text(summary, 1))
    assert rows["failure, Hashin"].startswith(f"at {words} times the loads")
    assert rows["quantity tip_failure_hashin"] == words
    assert re.search(
        rf">{words}, [\w ]+<br>utilisation \(.{{3,9}} ± ", "".join(details.probes(summary))
    )


def test_a_probe_does_not_take_the_bar_of_a_peak_with_its_name(summary):
    rows = rows_in(as_text(summary, 1))
    assert f"xx {summary['probes']['max']['stress']['xx']:.5g} ± ?" in rows["probe max"]
    assert shown(summary["quantities"]["max_uy"]) in rows["probe max"]
    assert "?" not in rows["probe tip"] + rows["probe corner"]


def test_a_notebook_has_the_bars_and_the_probes(solution):
    html = solution._repr_html_()
    assert all(shown(solution.quantities[name]) in html for name in ("energy", "tip_uy"))


def test_without_bars_only_the_quantities_that_were_asked_for_are_added(tmp_path):
    plain = as_text(summary_of(solve(problem()), tmp_path), 1)
    asked = solve(problem(), probes=PROBES, quantities=["tip_uy"])
    *same, added = as_text(summary_of(asked, tmp_path), 1).splitlines()
    assert "±" not in plain and same == plain.splitlines()
    assert added.split() == ["quantity", "tip_uy", f"{asked.displacement_at((1, 0.5))[1]:.6g}"]
    assert list(rows_in(plain))[3] == "estimated error"


def test_frequencies_have_their_bars(tmp_path):
    summary = summary_of(solve(problem(), analysis="modes", count=2, error_bars=True), tmp_path)
    second = shown(summary["quantities"]["frequency_2"])
    assert "±" in second and second in "".join(findings(summary))
    assert rows_in(as_text(summary, 1))["mode 2"].startswith(f"frequency {second};")


def test_each_mesh_has_the_quantities_that_were_asked_for(saved, tmp_path):
    options = {"probes": PROBES, "quantities": ["tip_uy"], "tolerance": 0.02}
    summary = summary_of(solve(problem(0.5), error_bars=True, **options), tmp_path)
    meshes = summary["refinement"]
    assert len(meshes) > 1 and all(list(mesh["quantities"]) == ["tip_uy"] for mesh in meshes)
    plot_refinement(meshes, tmp_path, summary["wanted"])
    ax, _ = saved[0].axes
    assert ax.get_title() == f"tip_uy\n{shown(summary['quantities']['tip_uy'])}"
    entries = [mesh["quantities"]["tip_uy"] for mesh in meshes]
    expected = [[x["value"] - x["error"], x["value"] + x["error"]] for x in entries]
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[..., 1], expected)


def test_each_mesh_has_the_bars_of_only_the_first_probes(saved, tmp_path):
    probes = {f"p_{n}": (0.5, n / 30) for n in range(25)}
    solution = solve(problem(), error_bars=True, probes=probes, tolerance=0.9, max_dofs=1)
    summary = summary_of(solution, tmp_path, probes)
    (mesh,) = summary["refinement"]
    assert {"energy", "p_2_ux", "p_19_ux"} <= mesh["quantities"].keys()
    assert summary["quantities"].keys() - mesh["quantities"].keys() == {
        name for name in summary["quantities"] if re.match(r"p_2\d_", name)
    }
    finer = copy.deepcopy(mesh) | {"dofs": 2 * mesh["dofs"]}
    plot_refinement([x | {"probes": {}} for x in (mesh, finer)], tmp_path)
    assert any(ax.get_title().startswith("largest stress\n") for ax in saved[0].axes)


def test_a_line_of_the_report_does_not_break_before_a_bar():
    html = with_unbroken_numbers("<td>at 3.55 ± 0.07 and (45 ± 4)%</td>")
    assert re.findall('class="bar">(.*?)<', html) == ["3.55 ± 0.07", "(45 ± 4)%"]


@pytest.mark.parametrize(("encoding", "sign"), [("ascii", "+/-"), ("latin-1", "±"), ("utf-8", "±")])
def test_a_terminal_gets_the_sign_that_it_can_show(encoding, sign, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr("sys.stdout", stream)
    say("3.55 ± 0.07")
    assert stream.buffer.getvalue().decode(encoding) == f"3.55 {sign} 0.07\n"


def test_the_command_takes_quantities_and_leaves_out_the_bars(error_bars, tmp_path, capsys):
    written(tmp_path / "square.geo", SQUARE)
    case = written(tmp_path / "case.toml", CASE)
    command = ["solve", str(case), "--no-plots", "--out", str(tmp_path / "out"), "--quantities"]
    assert main([*command, "tip_uy", "tip_strain_xy"]) == 0
    assert "±" in rows_in(capsys.readouterr().out)["quantity tip_strain_xy"]
    assert main([*command, "tip_uy", "--no-error-bars"]) == 0
    printed = capsys.readouterr().out
    assert "±" not in printed and "quantity tip_uy" in printed
    assert main([*command, "top_uy"]) == 2
    assert "Did you mean 'tip_uy'?" in capsys.readouterr().err
