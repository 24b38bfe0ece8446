"""The plots are judged by the curves and the words that they hold when they are saved."""

from tiel import Load, Probe, solve, write_results
from tiel.output.convergence import plot_refinement
from tiel.output.curves import Curves
from tiel.output.history import plot_history
from tiel.output.lines import ends_of, plot_line

import numpy as np
import pytest
from helpers import box, cantilever
from matplotlib.text import Text

FORCE = (-0.3, 0.4)
LINE = Probe((0.125, 0), to=(1, 0.75))


@pytest.fixture(scope="module")
def solution():
    return solve(cantilever(box("triangle"), loads=[Load(on="x1", force=FORCE)]), steps=2)


@pytest.fixture
def saved(monkeypatch):
    figures = []
    monkeypatch.setattr("tiel.pictures.plotting.save", lambda x, *_, **__: figures.append(x))
    return figures


def summary_with(count, solution, folder):
    probes = {f"p{n}": ((n + 1) / count, 1) for n in range(count)}
    return write_results(solution, folder, probes=probes, picture=False)


def words_in(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def curves_in(figure, label):
    (ax,) = (ax for ax in figure.axes if label in (ax.get_xlabel(), ax.get_ylabel()))
    return {line.get_label(): line for line in ax.lines}


def test_forces_are_plotted_by_component_with_their_signs(solution, saved, tmp_path):
    plot_history(Curves(summary_with(1, solution, tmp_path), True), tmp_path)
    for axis, force in zip("xy", FORCE, strict=True):
        curves = curves_in(saved[0], f"force on the body along ${axis}$")
        np.testing.assert_allclose(curves["total load"].get_ydata(), [0, force / 2, force])
        np.testing.assert_allclose(curves["reaction x0"].get_ydata(), [0, -force / 2, -force])


def test_radial_forces_are_not_called_a_resultant(solution, saved, tmp_path):
    summary = summary_with(1, solution, tmp_path) | {"model": "axisymmetric"}
    plot_history(Curves(summary, True), tmp_path)
    assert "total load" in curves_in(saved[0], "sum of the radial forces")


def test_each_of_eight_probes_has_its_own_curve(solution, saved, tmp_path):
    plot_history(Curves(summary_with(8, solution, tmp_path), True), tmp_path)
    curves = curves_in(saved[0], "displacement along $y$")
    assert len({(line.get_color(), line.get_marker()) for line in curves.values()}) == 8
    tip = solution.displacement_at((1, 1))[1]
    assert curves["probe p7"].get_xdata()[-1] == pytest.approx(tip)
    assert "largest of" not in words_in(saved[0])


def test_probes_that_are_left_out_are_counted(solution, saved, tmp_path):
    summary = summary_with(23, solution, tmp_path)
    plot_history(Curves(summary, True), tmp_path)
    assert "probe p22" in curves_in(saved[0], "displacement along $y$")
    assert "the 20 largest of 23 probes" in words_in(saved[0])
    meshes = [{"dofs": n, "estimate": 1 / n, "probes": summary["probes"]} for n in (10, 100)]
    plot_refinement(meshes, tmp_path)
    assert "the first 10 of 23 probes" in words_in(saved[-1])


def test_a_lines_plot_gives_its_ends(solution, saved, tmp_path):
    summary = write_results(solution, tmp_path, probes={"cut": LINE}, picture=False)
    plot_line("cut", ends_of(summary["probes"]["cut"]), solution.line(LINE), tmp_path)
    assert "from (0.125, 0) to (1, 0.75)" in words_in(saved[0])
