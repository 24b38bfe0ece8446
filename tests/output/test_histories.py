"""The files, the plots and the report of histories and paths."""

import csv
import json
import weakref
from base64 import b64decode
from dataclasses import replace

from tiel import Cavity, Load, Material, Problem, Section, Support, cli, solve, write_results
from tiel.output import as_text
from tiel.output.chart import chart_of
from tiel.output.curves import curves_of
from tiel.output.description import in_brief, in_full
from tiel.output.history import plot_history
from tiel.output.marks import marks_of
from tiel.pictures import step_titles
from tiel.pictures.model import for_a_browser
from tiel.results import gather_grid, overview, postprocessor_of
from tiel.results.recovery import Recovery

import numpy as np
import pytest
import pyvista
from browser import opened
from helpers import lattice, python, written

END = {"end": (1, 0.05)}
RELAXING = Section(Material.isotropic(E=1, nu=0), relaxation=[{"g": 0.4, "tau": 2.0}])
ARCH = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0.1, 0}; Point(3) = {1, 0.13, 0}; Point(4) = {0, 0.03, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 9; Transfinite Curve{2, 4} = 2; Transfinite Surface{1};
"""
ARCH_CASE = """
format = 1
mesh = { file = "arch.geo", model = "plane_strain" }
material = [{ E = 1e4, nu = 0 }]
support = [{ on = "xmin", u = [0, 0] }, { on = "xmax", ux = 0 }]
load = [{ on = "xmax", force = [0, -1] }]
probe = [{ name = "crown", at = [1, 0.1] }]
solve = { strain = "large", until = { crown_uy = -0.22 }, error_bars = false }
"""


def bar(section=RELAXING, **changes):
    """It is stretched by 1% within a unit of time, and then held."""
    pull = Support(on="xmax", ux=0.01, amplitude=[[0, 0], [1, 1]])
    problem = Problem(
        lattice("triangle", (1, 0.1), (4, 1)),
        model="plane_strain",
        sections=[section],
        supports=[Support(on="xmin", u=[0, 0]), pull],
    )
    return replace(problem, **changes)


def table_in(folder):
    titles, *rows = csv.reader((folder / "history.csv").read_text().splitlines())
    return dict(zip(titles, np.array(rows, dtype=float).T, strict=True))


def plots_of(summary, problem, monkeypatch, folder):
    """Return the curves of each plot, by the labels of its axes."""
    figures = []
    monkeypatch.setattr("tiel.pictures.plotting.save", lambda x, *_, **__: figures.append(x))
    plot_history(curves_of(summary, problem), folder)
    return {(ax.get_xlabel(), ax.get_ylabel()): ax.lines for ax in figures[0].axes}


@pytest.fixture(scope="module")
def relaxed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relaxed")
    solution = solve(bar(), duration=4, steps=32, probes=END, quantities=["max_stress_xx"])
    return solution, write_results(solution, folder, probes=END, picture=False), folder


def test_the_table_has_each_quantity_against_time(relaxed):
    solution, summary, folder = relaxed
    table = table_in(folder)
    forces = [f"{x}_{axis}" for x in ("load", "reaction_xmin", "reaction_xmax") for axis in "xy"]
    assert list(table)[:11] == ["factor", "max_displacement", *forces, "end_ux", "end_uy", "time"]
    assert list(table["time"]) == pyvista.get_reader(folder / "results.pvd").time_values
    for row in (0, 7, 31):
        step = solution.history[row]
        assert table["time"][row] == step.time
        for column in ("stress_xx", "strain_yy", "von_mises"):
            own = step.quantities_at(END["end"])[column]["value"]
            assert table[f"end_{column}"][row] == pytest.approx(own)
        assert table["max_stress_xx"][row] == pytest.approx(step.grid()["stress"][:, 0].max())
    assert list(table["energy"]) == [step["energy"] for step in summary["history"]]
    assert table["max_stress_xx"][-1] == summary["quantities"]["max_stress_xx"]["value"]
    assert json.loads((folder / "summary.json").read_text())["history"] == summary["history"]


def test_the_terminal_tells_the_time_and_the_earlier_peak(relaxed):
    text = as_text(relaxed[1], 1)
    assert "to t = 4 in 32 steps, with amplitudes, relaxation" in text
    assert "von Mises stress about 0.009" in text and "at t = 1\n" in text
    assert "to t = 4" in relaxed[0]._repr_html_()


def test_a_history_is_plotted_against_time_from_rest(relaxed, monkeypatch, tmp_path):
    solution, summary, _ = relaxed
    (curve,) = plots_of(summary, solution.problem, monkeypatch, tmp_path)["time", "max_stress_xx"]
    assert curve.get_xydata()[0].tolist() == [0, 0] and curve.get_xdata()[-1] == 4
    assert curve.get_marker() == "None"


def test_a_history_that_goes_on_or_jumps_has_no_point_at_rest(relaxed, tmp_path):
    solution = relaxed[0]
    later = solve(solution.problem, duration=8, steps=4, start=solution)
    sudden = bar(loads=[Load(body_force=[1e-3, 0], amplitude=1)])
    for other, times in [(later, [6, 8]), (solve(sudden, duration=8, steps=2), [4, 8])]:
        summary = write_results(other, tmp_path, picture=False)
        assert curves_of(summary, other.problem).columns()["time"].tolist() == times


def test_each_step_is_recovered_once_and_then_let_go(monkeypatch, tmp_path):
    solution = solve(bar(), duration=4, steps=24)
    made = []
    alive = []
    initialise = Recovery.__init__

    def counted(self, *arguments):
        alive.append(sum(x() is not None for x in made))
        made.append(weakref.ref(self))
        initialise(self, *arguments)

    monkeypatch.setattr(Recovery, "__init__", counted)
    write_results(solution, tmp_path, probes=END, picture=False)
    assert 23 <= len(made) <= 24 and max(alive) <= 3


def test_the_model_keeps_notable_steps_and_has_one_scale(relaxed, monkeypatch):
    _, summary, folder = relaxed
    monkeypatch.setattr("tiel.pictures.model._MOST_STEPS", 3)
    files = [*sorted(folder.glob("step_*.vtu")), folder / "results.vtu"]
    steps = dict(zip(step_titles(summary), files, strict=True))
    model = for_a_browser(files[-1], steps=steps, notable=[7])
    assert model["steps"][::2] == ["step 8 of 32: t = 1", "step 32 of 32: t = 4"]
    assert len({moves["scale"] for moves in model["moves"]}) == 1
    (limits,) = (x["limits"] for x in model["views"] if x["name"] == "von_mises" and "limits" in x)
    assert limits[1] == pytest.approx(summary["history"][7]["max_von_mises"])


def test_a_chart_of_very_many_steps_is_thinned(relaxed):
    solution, summary, _ = relaxed
    chart = chart_of(curves_of(summary | {"history": 200 * summary["history"]}, solution.problem))
    assert len(json.dumps(chart)) < 1.1e6 and "of the 6,400 steps" in chart["omissions"][0]
    steps = np.frombuffer(b64decode(dict(chart["columns"])["step"]), "<f4")
    assert (steps[0], steps[-1]) == (0, 6400)


def test_a_chart_does_not_open_on_the_round_off_of_a_held_probe(relaxed):
    solution, summary, _ = relaxed
    held = {"end": summary["probes"]["end"] | {"displacement": [0, 5e-18]}}
    history = [step | {"probes": held, "quantities": {}} for step in summary["history"]]
    chart = chart_of(curves_of(summary | {"history": history}, solution.problem))
    assert chart["first"] == ["time", "max_displacement"]


def test_a_motion_has_its_velocity_and_its_energies(monkeypatch, tmp_path):
    problem = bar(
        Section(RELAXING.material, density=1),
        supports=[Support(on="xmin", normal_damper=1), Support(on="ymin", uy=0)],
        loads=[Load(on="xmax", traction=["1e-3 * t * (1 - t)", 0])],
    )
    solution = solve(problem, inertia=True, steps=2, time_tolerance=0.05)
    summary = write_results(solution, tmp_path, picture=False)
    for step, name in zip(solution.history, ["step_1.vtu", "results.vtu"], strict=True):
        grid = pyvista.read(tmp_path / name)
        corner = grid.find_closest_point((1, 0, 0))
        assert grid["velocity"][corner, :2] == pytest.approx(step.velocity_at((1, 0)))
    assert table_in(tmp_path)["kinetic_energy"][-1] == solution.kinetic_energy > 0
    assert len(plots_of(summary, problem, monkeypatch, tmp_path)["time", "energy"]) == 3
    assert "kinetic energy" in as_text(summary, 1) and "dampers" in summary["effects"]
    brief = "".join(in_brief(problem, summary, 1))
    assert "A dynamic analysis" in brief and "normal damper on" in brief and "static" not in brief
    load = marks_of(solution, gather_grid(postprocessor_of(solution)))[-1]
    assert len(load.forces), "it is zero at the end, and is drawn all the same"


def test_a_cavity_has_its_loop_its_mark_and_a_short_description(monkeypatch, tmp_path):
    table = [[t, np.sin(np.pi * t)] for t in np.linspace(0, 1, 11)]
    problem = Problem(
        lattice("triangle", (0.3, 0.2), (2, 1), corner=(1, 0)),
        model="axisymmetric",
        sections=[RELAXING],
        supports=[Support(on="ymin", uy=0)],
        cavities=[Cavity(name="lumen", on="xmin", pressure=1e-3, amplitude=table)],
    )
    solution = solve(problem, steps=2)
    summary = write_results(solution, tmp_path, picture=False)
    plots = plots_of(summary, problem, monkeypatch, tmp_path)
    (loop,) = plots["volume of lumen", "pressure of lumen"]
    assert loop.get_xdata()[0] == pytest.approx(0.2 * np.pi)
    assert loop.get_xdata()[1:].tolist() == table_in(tmp_path)["cavity_lumen_volume"].tolist()
    assert loop.get_ydata() == pytest.approx([0, 1e-3, 0])
    assert "cavity lumen" in as_text(summary, 1)
    assert "a table of 11 pairs from t = 0 to 1" in in_full(problem, overview(summary, 1), 1)
    mark = marks_of(solution, gather_grid(postprocessor_of(solution)))[-1]
    assert "lumen" in mark.label and (mark.forces[:, 3] > 0).all()


def test_a_path_has_its_critical_points_everywhere(tmp_path, capsys, monkeypatch):
    written(tmp_path / "arch.geo", ARCH)
    case = written(tmp_path / "arch.toml", ARCH_CASE)
    out = tmp_path / "out"
    assert cli.main(["solve", str(case), "--out", str(out)]) == 0
    assert capsys.readouterr().out.count("limit point at a load factor of") == 2
    summary = json.loads((out / "summary.json").read_text())
    count = len(summary["history"])
    assert pyvista.get_reader(out / "results.pvd").time_values == list(range(1, count + 1))
    points = summary["critical_points"]
    places = [point["probes"]["crown"]["displacement"][1] for point in points]
    with opened(out / "report.html") as page:
        assert "An equilibrium path" in page.inner_text("header")
        assert "of the load" not in page.inner_text("body")
        marks = page.evaluate("document.getElementById('chart').data[1]")
        assert marks["x"] == pytest.approx(places)
        assert marks["y"] == pytest.approx([point["factor"] for point in points])
        page.select_option("#ordinate", "energy")
        energies = page.evaluate("document.getElementById('chart').data[0].y")
        assert energies == pytest.approx([0, *table_in(out)["energy"]])

        colours = "document.getElementById('model').data[0].cmax"
        highest = page.evaluate(colours)
        page.locator("#frame").fill(str(points[0]["step"]))
        assert "limit point" in page.text_content("#model .annotation")
        assert page.evaluate(colours) == highest
        page.locator("#frame").fill(str(count - 3))
        page.click("#play")
        page.wait_for_function("document.getElementById('play').textContent === 'Play'")
        assert f"step {count} of {count}" in page.text_content("#model .annotation")


def test_critical_points_get_the_probes_of_the_files_on_two_ranks(tmp_path):
    written(tmp_path / "arch.geo", ARCH)
    script = """if True:
        from tiel import *
        problem = Problem(
            read_mesh("arch.geo"),
            model="plane_strain",
            sections=[Section(Material.isotropic(E=1e4, nu=0))],
            supports=[Support(on="xmin", u=[0, 0]), Support(on="xmax", ux=0)],
            loads=[Load(on="xmax", force=[0, -1])],
        )
        until = {"max_displacement": 0.22}
        solution = solve(problem, strain="large", until=until, error_bars=False)
        write_results(solution, "out", probes={"crown": (1, 0.1)}, picture=False)
        assert not solution.critical_points[0]["probes"]
    """
    done = python("-c", script, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    first, _ = json.loads((tmp_path / "out/summary.json").read_text())["critical_points"]
    moved = table_in(tmp_path / "out")["crown_uy"][first["step"]]
    assert first["probes"]["crown"]["displacement"][1] == moved < 0
