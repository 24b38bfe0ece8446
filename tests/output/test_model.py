"""What a report holds of a large result, and that it says what it leaves out."""

import json
from base64 import b64decode

from tiel import Material, Section, solve, write_results
from tiel.output.markup import Image
from tiel.output.report import _fit_into
from tiel.pictures import shapes_to_show, step_titles
from tiel.pictures.allowance import allowance
from tiel.pictures.model import _in_half_precision, for_a_browser

import numpy as np
import pytest
import pyvista
from helpers import RUBBER, box, cantilever, large, tension


def decoded(array):
    halves = np.frombuffer(b64decode(array["values"]), "<f2")
    return array["offset"] + array["unit"] * halves.astype(float)


@pytest.fixture(scope="module")
def steps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    summary = write_results(solve(cantilever(box("triangle", 0.1)), steps=9), folder, picture=False)
    files = [*sorted(folder.glob("step_*.vtu")), folder / "results.vtu"]
    return dict(zip(step_titles(summary), files, strict=True))


@pytest.mark.parametrize(
    ("room", "words"),
    [(10**7, ""), (250_000, "the steps before the last have"), (60_000, " of the 9 steps")],
)
def test_steps_fit_their_room_and_keep_their_own_values(steps, room, words):
    model = for_a_browser(list(steps.values())[-1], steps=steps, most_bytes=room)
    assert len(json.dumps(model)) < 4 / 3 * room
    assert words in "; ".join(model["omissions"]) and bool(words) == bool(model["omissions"])
    assert model["steps"][-1] == "step 9 of 9: 100% of the load" and len(model["steps"]) > 1
    *earlier, last = (view for view in model["views"] if view["name"] == "von_mises")
    for title, view in zip(model["steps"], earlier, strict=False):
        factor = int(title.split()[1]) / 9
        np.testing.assert_allclose(decoded(view), factor * decoded(last), rtol=2e-3)


def test_any_result_fits_its_room():
    random = np.random.default_rng(0)
    for _ in range(500):
        points, steps, shapes = (10 ** random.uniform([1, -1, -1], [6.5, 3, 3])).astype(int)
        fields = random.choice([2, 4], random.integers(3, 60)).tolist()
        allowed = allowance(8_000_000, points, fields, steps, shapes)
        of_a_step = 6 + sum(fields[: allowed.fields])
        of_a_point = 42 + sum(fields) + allowed.steps * of_a_step + allowed.shapes * 8
        assert allowed.points * of_a_point <= 8_000_000
        assert allowed.points >= min(points, 14_000) and allowed.shapes >= min(shapes, 12)


def test_a_small_value_keeps_its_digits_beside_large_ones():
    for values in (np.geomspace(1e-4, 1e3, 50), -np.geomspace(1, 1e6, 50), np.linspace(-1, 9, 7)):
        np.testing.assert_allclose(decoded(_in_half_precision(values)), values, rtol=5e-4)


def test_thousands_of_regions_keep_their_names(tmp_path):
    write_results(solve(cantilever(box("triangle", 0.02))), tmp_path, picture=False)
    grid = pyvista.read(tmp_path / "results.vtu")
    grid.cell_data["region"] = 1 + np.arange(grid.n_cells)
    grid.save(tmp_path / "results.vtu")
    (view,) = (x for x in for_a_browser(tmp_path / "results.vtu")["views"] if x["name"] == "region")
    indices = np.frombuffer(b64decode(view["indices"]), "<u2")
    assert len(set(indices)) == len(view["categories"]) == grid.n_cells > 4000


def test_a_mode_at_large_strain_starts_from_the_loaded_body(tmp_path):
    sections = [Section(RUBBER, density=1)]
    solution = large(tension(box("triangle"), sections=sections), analysis="modes", count=1)
    summary = write_results(solution, tmp_path, picture=False)
    model = for_a_browser(tmp_path / "results.vtu", shapes_to_show(summary, tmp_path))
    preload = model["moves"][model["views"][-1]["preload"]]
    stretch = solution.displacement_at((1, 1))[0]
    assert stretch > 0.3
    assert decoded(preload["along"][0]).max() == pytest.approx(stretch, rel=1e-3)


def test_the_model_has_every_mode_and_the_gallery_counts_those_it_lacks(tmp_path):
    sections = [Section(Material.isotropic(E=1, nu=0.3), density=1)]
    free = tension(box("triangle"), sections=sections, supports=[], loads=[])
    summary = write_results(solve(free, analysis="modes", count=19), tmp_path, picture=False)
    shapes = shapes_to_show(summary, tmp_path)
    model = for_a_browser(tmp_path / "results.vtu", shapes, is_at_rest=True)
    assert [title.split(":")[0] for title in model["shapes"]] == [f"mode {n}" for n in range(4, 20)]
    assert model["omissions"] == ["the rigid motion of modes 1 to 3 is left out"]
    stored = np.linalg.norm(pyvista.read(tmp_path / "shape_19.vtu")["displacement"], axis=1)
    assert decoded(model["views"][-1]).max() == pytest.approx(stored.max(), rel=1e-3)
    assert shapes.first(12).omissions()[1] == "there is no room for modes 16 to 19"


def test_an_image_that_has_no_room_is_named():
    parts = ["<p>text</p>", Image("a.png", "a" * 50), Image("b.png", "b" * 50), "<p>more</p>"]
    _, first, second, last = _fit_into(parts, 100)
    assert first == "a" * 50 and "b.png is left out" in second and last == "<p>more</p>"
