"""Pictures are judged by their pixels, and by the choices behind them."""

import io
import os

import tiel
from tiel import Load, Material, Section, Support, Yeoh, cli, solve, write_results
from tiel.pictures import View, painter
from tiel.pictures.fields import fields_of
from tiel.pictures.scene import Scene
from tiel.pictures.setup import _key

import numpy as np
import pytest
import pyvista
from helpers import CARBON, KAW, box, cantilever, faces, from_geo, orthotropic, tension, triclinic
from matplotlib.image import imread

STEEL = Material.isotropic(E=200, nu=0.3)


@pytest.fixture(scope="module", autouse=True)
def one_process():
    with painter():
        yield


def stored(problem, folder, **options):
    write_results(solve(problem, **options), folder, picture=False)
    return folder / "results.vtu"


@pytest.fixture(scope="module")
def hole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hole")
    mesh = from_geo(
        folder,
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 40, 40}; Disk(2) = {0, 0, 0, 1};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
        Field[1] = MathEval; Field[1].F = "0.1 * (x*x + y*y)^0.75"; Background Field = 1;
        Mesh.MeshSizeExtendFromBoundary = 0; Mesh.ElementOrder = 2;""",
    )
    return stored(tension(mesh, STEEL), folder)


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    mesh = box("tetrahedron", 0.7, halves=True)
    plies = {"west": 30, "east": -45}
    sections = [Section(CARBON, region=x, angle=plies[x], strength=KAW) for x in plies]
    return stored(cantilever(mesh, sections=sections), tmp_path_factory.mktemp("block"))


def test_the_body_fills_the_frame_and_lines_leave_its_colour(tmp_path):
    """The mesh is fine enough for its lines to bury the field."""
    picture = solve(tension(box("triangle", 0.02), CARBON, (1, 0))).plot(
        "stress_xx", out=tmp_path / "a.pdf"
    )
    pixels = imread(io.BytesIO(picture._repr_png_()))[..., :3]
    middle_of_viridis = np.abs(pixels - [0.128, 0.567, 0.551]).max(axis=-1) < 0.06
    assert middle_of_viridis.mean() > 0.5
    assert middle_of_viridis[200:800, 200:800].mean() > 0.97
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_signed_field_is_white_at_zero(hole):
    colours = Scene([hole], View("stress_yy")).colours
    assert colours.shown == colours.extremes and -colours.limits[0] == colours.limits[1]
    assert colours.shown == pytest.approx((-1, 0.55), abs=0.15)
    assert min(colours.map(0.5)) > 0.95
    assert Scene([hole], View("von_mises")).colours.limits[0] > 0


def test_a_true_peak_keeps_its_colour_and_gets_a_close_up(hole):
    scene = Scene([hole], View("stress_xx"))
    assert scene.colours.shown[1] == pytest.approx(3, rel=0.02)
    close = scene.around_the_peak(scene.zoom_needed())
    assert 1.5 < np.ptp(close[:, 0]) < 10 and close[:, 0].min() == pytest.approx(0, abs=1e-9)


def test_the_exaggeration_leaves_a_hole_its_shape(hole):
    scene = Scene([hole], View())
    (skin,) = scene.skins
    rim = scene.moved(skin)[np.linalg.norm(skin.points, axis=1) < 1.001]
    assert 0.02 < abs(np.linalg.norm(rim, axis=1) - 1).max() < 0.3


@pytest.mark.parametrize("is_older", [False, True])
def test_a_singular_peak_does_not_wash_out_the_rest(tmp_path, is_older):
    file = stored(cantilever(box("triangle"), STEEL), tmp_path, tolerance=0.01)
    if is_older:
        grid = pyvista.read(file)
        del grid.cell_data["singular"]
        grid.save(file)
    colours = Scene([file], View("von_mises")).colours
    assert colours.is_beyond == (False, True)
    assert 3 < colours.shown[1] < 12 and colours.extremes[1] > 30


def test_a_cut_shows_the_inside_and_faces_the_eye(block):
    scene = Scene([block], View("displacement_x", ["z=0.6", "x = 0"]))
    (skin,) = scene.skins
    assert skin.points[:, 2].max() == pytest.approx(0.6, abs=1e-5)
    assert scene.toward[0] < 0 < scene.toward[2]
    whole = Scene([block], View()).skins[0]
    assert whole.areas.sum() * whole.size**2 == pytest.approx(6)  # and no face between the plies


def test_every_stored_field_is_drawn(block, tmp_path):
    pictures = set()
    names = [*pyvista.read(block).array_names, "uz", "stress_material_12"]
    for name in names:
        scene = Scene([block], View(name))
        assert np.isfinite(scene.colours.limits).all() and np.ptp(scene.colours.limits) > 0
    assert {"hashin", "error", "stress_material"} < set(names)
    for options in ([], ["--field", "hashin_mode", "--cut", "y=0.5", "--view", "-1", "-2", "1"]):
        assert (
            cli.main(["view", str(block.parent), "--out", str(tmp_path / "a.png"), *options]) == 0
        )
        pictures.add((tmp_path / "a.png").read_bytes())
    assert len(pictures) == 2


def test_the_caption_gives_what_the_colours_leave_out(hole, tmp_path):
    assert Scene([hole], View("stress_xx")).omissions == []
    (cut_off,) = Scene([hole], View("stress_xx", limits=(0, 2))).omissions
    assert "cut off" in cut_off and float(cut_off.split()[-1]) == pytest.approx(3, rel=0.02)
    # A block that is held all round moves only within.
    mesh = box("tetrahedron", 0.7, halves=True)
    supports = [Support(on=face, u=[0, 0, 0]) for face in faces(mesh)]
    problem = cantilever(mesh, supports=supports, loads=[Load(body_force=[1, 2, 3])])
    file = stored(problem, tmp_path)
    (hidden,) = Scene([file], View("displacement")).omissions
    largest = np.linalg.norm(pyvista.read(file)["displacement"], axis=1).max()
    assert hidden == f"in the whole body, values run from 0 to {largest:.4g}"


def test_tiel_view_names_the_regions_and_the_step(tmp_path, monkeypatch):
    sections = [Section(STEEL, region=name) for name in ("east", "west")]
    stored(cantilever(box("triangle", halves=True), sections=sections), tmp_path, steps=4)
    asked = []
    monkeypatch.setattr("tiel.cli.view.draw", lambda *x: asked.extend(x) or x[1].touch())
    options = ["--field", "region", "--out", str(tmp_path / "a.png")]
    assert cli.main(["view", str(tmp_path / "step_3.vtu"), *options]) == 0
    panels, _, view = asked
    assert list(panels) == ["step 3 of 4: 75% of the load"]
    scene = Scene(list(panels.values()), view)
    (skin,) = scene.skins
    is_west = skin.points[skin.triangles, 0].mean(axis=1) < 0.5
    names = np.take(scene.names, scene.colours.numbers(skin.at_corners(scene.field)[:, 0]))
    np.testing.assert_array_equal(names, np.where(is_west, "west", "east"))


def test_a_title_tells_a_magnitude_from_a_component_and_names_its_axes(block):
    fields = fields_of(pyvista.read(block))
    assert fields["displacement"].words == "displacement magnitude"
    assert fields["displacement_y"].words == "displacement y"
    assert fields["stress"].words == "norm of the stress"
    assert fields["stress_material_12"].title == r"stress $\sigma_{12}$ in the material's axes"


def test_a_long_key_says_how_much_it_leaves_out():
    *listed, (rest, _) = _key([f"ply {n}" for n in range(40)], ["red"] * 40, "materials")
    assert rest == f"and {40 - len(listed)} more materials"


@pytest.mark.parametrize("formulation", ["Q1_CG", "robust"])
def test_a_body_with_no_load(tmp_path, formulation):
    write_results(
        solve(cantilever(box("quadrilateral"), loads=[]), formulation=formulation), tmp_path
    )
    assert {"results.png", "setup.png", "report.html"} < {x.name for x in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--field", "stres_xx"], "Did you mean 'stress_xx'"),
        (["--cut", "x=3"], "between x = 0 and 1"),
        (["--cut", "x>0"], "such as x=0"),
        (["--view", "0", "0", "0"], "needs a direction"),
        (["--limits", "2", "1"], "a low and then a high"),
        (["--scale", "nan"], "scale needs"),
        (["--zoom", "0"], "zoom needs"),
        (["--out", "a.gif"], "ends in .png"),
    ],
)
def test_refusals(block, tmp_path, capsys, options, words):
    assert cli.main(["view", str(block.parent), "--out", str(tmp_path / "a.png"), *options]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_no_results_and_no_screen(block, tmp_path, capsys, monkeypatch):
    monkeypatch.delitem(os.environ, "DISPLAY", raising=False)
    assert cli.main(["view", str(block)]) == 2
    for _ in range(2):
        assert cli.main(["view", str(tmp_path), "--out", str(tmp_path / "a.png")]) == 2
        (tmp_path / "results.vtu").write_bytes(block.read_bytes()[:3000])
    said = capsys.readouterr().err
    assert "Give --out" in said and "there is no " in said and "is damaged" in said


def test_a_notebooks_tables_and_grid(tmp_path):
    mesh = box("triangle")
    solution = solve(cantilever(mesh, loads=[Load(on="x1", force=[0, 2])]))
    assert "(0, -2); moment -2<" in solution._repr_html_()
    assert "E_l = 126," in CARBON._repr_html_() and "G13 = 0.8" in orthotropic()._repr_html_()
    assert "compliance" in triclinic()._repr_html_()
    assert "C20=0.5" in Yeoh(C10=1, C20=0.5, C30=0)._repr_html_()
    write_results(solution, tmp_path, picture=False)
    grid = solution.grid()
    written = pyvista.read(tmp_path / "results.vtu")
    assert grid.area == pytest.approx(1) and grid.array_names == written.array_names
    np.testing.assert_array_equal(grid["stress"], written["stress"])
    with pytest.raises(tiel.InputError, match="unknown field"):
        solution.plot("nothing")
