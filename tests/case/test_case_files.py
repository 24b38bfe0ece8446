"""tiel solve, as a user runs it."""

import json
import math
import subprocess
import sys

from tiel import cli
from tiel.mesh.formats.gmsh import session

import meshio
import numpy as np
import pytest
import pyvista
from helpers import CARBON, assert_refused, is_advice, python, ratios
from samples import RICH_CASE

GEOMETRY = """
SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};
Coherence; Mesh.MeshSizeMax = 0.25; Mesh.ScalingFactor = 1;
Physical Surface("ply") = {1}; Physical Surface("core") = {2};
Physical Curve("left") = Curve In BoundingBox{-0.1, -1, -1, 0.1, 2, 1};
Physical Curve("right") = Curve In BoundingBox{1.9, -1, -1, 2.1, 2, 1};
Physical Curve("joint") = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};
Physical Point("corner") = Point In BoundingBox{1.9, 0.9, -1, 2.1, 1.1, 1};
"""
CASE = """\
[mesh]
file = "panel.geo"
model = "plane_strain"

[[material]]
region = "ply"
E_l = 1e6
E_t = 11
nu_l = 0.28
nu_t = 0.4
G_l = 6.6
fibre = ["2 + y", 1]

[[material]]
region = "core"
E = 5
nu = 0.499

[[support]]
on = "left"
u = [0, "0.01 * y^2"]

[[load]]
on = "right"
traction = [0, "sin(y)"]

[[load]]
on = "corner"
force = [0.2, 0]

[[load]]
region = "core"
body_force = [0, -0.1]

[[probe]]
name = "tip"
at = [2, 1]

[[probe]]
name = "joint"
at = [1, 0.5]
"""


def write_case(folder, *changes, encoding="utf-8"):
    text = CASE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "panel.geo").write_text(GEOMETRY)
    (folder / "case.toml").write_bytes(text.encode(encoding))
    return ["solve", str(folder / "case.toml"), "--out", str(folder / "out"), "--no-plots"]


def results(folder, arguments, ranks=0):
    if ranks:
        done = python("-m", "tiel", *arguments, ranks=ranks)
        assert done.returncode == 0, done.stderr
    else:
        assert cli.main(arguments) == 0
    return json.loads((folder / "out/summary.json").read_text()), meshio.read(
        folder / "out/results.vtu"
    )


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected.keys() - {"timings", "ranks"}:
            assert_same(found[key], expected[key])
    elif isinstance(expected, str | None) or np.array(expected).dtype.kind == "U":
        assert found == expected
    else:
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-9)


def assert_same_grid(found, expected):
    np.testing.assert_array_equal(found.cells[0].data, expected.cells[0].data)
    for name, values in (expected.point_data | {"": expected.points}).items():
        np.testing.assert_allclose(
            found.point_data.get(name, found.points), values, atol=1e-7, err_msg=name
        )


def test_one_answer_on_any_number_of_ranks(error_bars, tmp_path):
    arguments = write_case(tmp_path)
    summary, grid = results(tmp_path, arguments)
    np.testing.assert_allclose(
        summary["reactions"]["left"], [-0.2, math.cos(1) - 1 + 0.1], rtol=1e-9
    )
    assert summary["format"] == 1
    assert summary["probes"]["tip"]["fibre_stress"] is None
    for ranks in (2, 4):
        other_summary, other_grid = results(tmp_path, arguments, ranks)
        assert_same(other_summary, summary)
        assert_same_grid(other_grid, grid)


def test_every_kind_of_material_load_and_support_on_any_number_of_ranks(error_bars, tmp_path):
    arguments = write_case(tmp_path)
    (tmp_path / "case.toml").write_text(RICH_CASE)
    summary, grid = results(tmp_path, arguments)
    assert summary["axial_force"] == pytest.approx(0.5)
    assert all(map(is_advice, summary["warnings"]))
    assert len(summary["probes"]["core"]["family_tensions"]) == 2
    np.testing.assert_allclose(
        np.sum([summary["load"], *summary["reactions"].values()], axis=0), 0, atol=1e-9
    )
    # Gravity on both, and the spin of the core about the origin.
    np.testing.assert_allclose(
        summary["load"], [0.2**2 * 3 * 1.5, -0.5 + 0.2**2 * 3 * 0.5, 0], atol=1e-12
    )
    other_summary, other_grid = results(tmp_path, arguments, 3)
    assert_same(other_summary, summary)
    assert_same_grid(other_grid, grid)


def test_plane_stress_refuses_what_would_leave_the_plane(tmp_path, capsys):
    for change, words in (
        (('["2 + y", 1]', "[1, 1, 1]"), "neither in the plane nor normal"),
        (('u = [0, "0.01 * y^2"]', "u = [0, 0, 0]"), "support[1]: u acts along z"),
    ):
        assert cli.main(write_case(tmp_path, change, ("plane_strain", "plane_stress"))) == 2
        assert words in capsys.readouterr().err


def test_tiel_material_shows_nine_constants_and_families(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(RICH_CASE)
    assert cli.main(["material", str(tmp_path / "case.toml"), "--out", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    for words in (
        "G23 = 0.002",
        "nu21 = 0.01",
        "Kelvin's moduli",
        "family 2     E = inf, angle = -30",
    ):
        assert words in shown


@pytest.mark.parametrize("formulation", ["robust", "Q1_P0_P0"])
def test_more_ranks_than_cells_with_two_materials_and_an_edge_load(
    error_bars, tmp_path, formulation
):
    (tmp_path / "two.geo").write_text("""
    Point(1) = {0, 0, 0}; l[] = Extrude {0, 1, 0} {Point{1}; Layers{1};};
    s[] = Extrude {0, 0, 1} {Curve{l[1]}; Layers{1}; Recombine;};
    a[] = Extrude {1, 0, 0} {Surface{s[1]}; Layers{1}; Recombine;};
    b[] = Extrude {1, 0, 0} {Surface{a[0]}; Layers{1}; Recombine;};
    Physical Volume("ply") = {a[1]}; Physical Volume("core") = {b[1]};
    Physical Curve("edge") = Curve In BoundingBox{0.9, 0.9, -1, 1.1, 1.1, 2};
    """)
    text = CASE[: CASE.index("[[support]]")].replace("panel", "two").replace("plane_strain", "3d")
    text = (
        text.replace("1e6", "inf").replace('y", 1]', 'y", 1, 1]')
        + f"""
    [[support]]
    on = "xmin"
    u = [0, 0, 0]
    [[load]]
    on = "edge"
    force = [0, -1, 0.5]
    [[load]]
    at = [1, 0, 0]
    force = [2, 0, 0]
    [[probe]]
    name = "between"
    at = [1, 0.5, 1]
    [solve]
    formulation = "{formulation}"
    """
    )
    arguments = write_case(tmp_path, (CASE, text))
    summary, grid = results(tmp_path, arguments)
    np.testing.assert_allclose(summary["reactions"]["xmin"], [-2, 1, -0.5], rtol=1e-9)
    other_summary, other_grid = results(tmp_path, arguments, ranks=4)
    assert_same(other_summary, summary)
    assert_same_grid(other_grid, grid)


def test_what_paraview_sees(tmp_path):
    """Two materials in a row, pulled evenly. Each has its own σ_zz, right up to the joint."""
    changes = [
        (
            CASE[CASE.index("[[support]]") : CASE.index("[[probe]]")],
            (
                '[[support]]\non = "left"\nux = 0\n[[support]]\non = "ymin"\nuy = 0\n'
                '[[support]]\non = "ymax"\nuy = 0\n[[load]]\non = "right"\npressure = -3\n'
            ),
        ),
        ('["2 + y", 1]', "[-5, 0]"),
    ]
    summary, _ = results(tmp_path, write_case(tmp_path, *changes)[:-1])
    grid = pyvista.read(tmp_path / "out/results.vtu")
    assert grid["displacement"].shape == (grid.n_points, 3)
    assert grid.warp_by_vector("displacement").bounds[1] == pytest.approx(
        2 + summary["probes"]["tip"]["displacement"][0]
    )
    C = ratios(1e6 / 11, 0.4, 0.28).stiffness()
    for region, across in [(1, 3 * C[1, 0] / C[0, 0]), (2, 3 * 0.499 / 0.501)]:
        part = grid.extract_cells(grid["region"] == region)
        np.testing.assert_allclose(
            part["stress"], [[3, across, across, 0, 0, 0]] * part.n_points, atol=1e-8
        )
        np.testing.assert_allclose(part["von_mises"], 3 - across, atol=1e-8)
        np.testing.assert_allclose(part["fibre_stress"], 3 * (region == 1), atol=1e-8)
    assert (tmp_path / "out/results.png").stat().st_size > 10_000


def test_tensors_in_paraviews_order_and_in_the_fibres_frame(tmp_path):
    (tmp_path / "cube.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; MeshSize{:} = 1;'
    )
    supports = "".join(
        f'[[support]]\non = "{axis}{end}"\nu = ["x + 8*y", "2*y + 10*z", "3*z + 12*x"]\n'
        for axis in "xyz"
        for end in ("min", "max")
    )
    text = (
        f'[mesh]\nfile = "cube.geo"\n[[material]]\nE1 = 126\nE2 = 11\nnu12 = 0.28\n'
        f"nu23 = 0.4\nG12 = 6.6\nfibre = [0, 2, 0]\n{supports}"
    )
    _, grid = results(tmp_path, write_case(tmp_path, (CASE, text)))
    found = {name: values[0] for name, values in grid.point_data.items()}
    stress = CARBON.stiffness((0, 1, 0)) @ [1, 2, 3, 8, 10, 12]
    xx, yy, zz, xy, yz, xz = stress
    np.testing.assert_allclose(found["strain"], [1, 2, 3, 4, 5, 6])
    np.testing.assert_allclose(found["stress"], stress)
    assert found["fibre_stress"] == pytest.approx(yy)
    assert found["fibre_shear_stress"] == pytest.approx(np.hypot(xy, yz))
    assert found["cross_fibre_stress"] == pytest.approx(np.linalg.eigvalsh([[xx, xz], [xz, zz]])[1])


def mesh_with_fibres(folder, name, per, flip=False, zero=False):
    """Fibres (2 + y, 1), in a file whose numbering runs backwards."""
    (folder / "panel.geo").write_text(GEOMETRY)
    with session() as gmsh:
        gmsh.merge(str(folder / "panel.geo"))
        gmsh.model.mesh.generate(2)
        nodes = gmsh.model.mesh.getNodes()[0]
        gmsh.model.mesh.renumberNodes(nodes, 3000 - 7 * nodes)
        tags, x, _ = gmsh.model.mesh.getNodes()
        if per == "cell":
            tags = gmsh.model.mesh.getElementsByType(2)[0]
            x = gmsh.model.mesh.getBarycenters(2, -1, False, True)
        a = np.column_stack([2 + x[1::3], np.ones(len(tags)), np.zeros(len(tags))])
        a *= np.random.default_rng(0).choice([-3, 1], (len(a), 1)) if flip else 1
        a[0] *= not zero
        view = gmsh.view.add("grain")
        kind = "ElementData" if per == "cell" else "NodeData"
        gmsh.view.addHomogeneousModelData(
            view, 0, gmsh.model.getCurrent(), kind, tags[::-1], a[::-1].ravel()
        )
        gmsh.view.write(view, str(folder / name))
    return [("panel.geo", name), ('["2 + y", 1]', '"grain"'), ("1e6", "200")], int(tags[0])


@pytest.mark.parametrize("per", ["cell", "node"])
def test_a_fibre_field_in_the_mesh_file(error_bars, tmp_path, per):
    formula, _ = results(tmp_path, write_case(tmp_path, ("1e6", "200")))
    changes, _ = mesh_with_fibres(tmp_path, "a.msh", per)
    summary, grid = results(tmp_path, write_case(tmp_path, *changes))
    assert summary["energy"] == pytest.approx(formula["energy"], rel=0.01)
    a = grid.point_data["fibre"]
    y = grid.points[:, 1]
    in_ply = a.any(axis=1)
    np.testing.assert_allclose(
        a[in_ply, 0] / a[in_ply, 1], 2 + y[in_ply], atol=0.2 if per == "cell" else 0.01
    )

    changes, _ = mesh_with_fibres(tmp_path, "b.msh", per, flip=True)
    assert_same(results(tmp_path, write_case(tmp_path, *changes), ranks=3)[0], summary)


def test_a_zero_fibre_is_refused_by_the_files_cell_number(tmp_path):
    changes, number = mesh_with_fibres(tmp_path, "a.msh", "cell", zero=True)
    assert_refused(
        python("-m", "tiel", *write_case(tmp_path, *changes), ranks=3), f"cell {number} at"
    )


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_metres_and_pascals_or_millimetres_and_megapascals(tmp_path, solver):
    found = []
    for length, stress in [(1e-3, 1e6), (1, 1)]:
        (tmp_path / "scaled.geo").write_text(
            f"Point(1) = {{0, 0, 0}};\n"
            f"l[] = Extrude {{0, {length}, 0}} {{Point{{1}}; Layers{{8}};}};\n"
            f"Extrude {{{2 * length}, 0, 0}} {{Curve{{l[1]}}; Layers{{16}};}}"
        )
        text = f"""
        mesh = {{file = "scaled.geo", model = "plane_strain"}}
        material = [{{E_t = {11 * stress}, p = 1e6, q = 2, nu_l = 0.5, nu_t = 0.999, angle = 20}}]
        support = [{{on = "xmin", u = [0, 0]}}]
        load = [{{on = "xmax", traction = [0, {stress}]}}]
        probe = [{{name = "tip", at = [{2 * length}, {length / 2}]}}]
        solve = {{solver = "{solver}"}}
        """
        tip = results(tmp_path, write_case(tmp_path, (CASE, text)))[0]["probes"]["tip"]
        found.append([tip["displacement"][1] / length, tip["fibre_stress"] / stress])
    np.testing.assert_allclose(*found, rtol=1e-7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_however_an_editor_saved_it(tmp_path, capsys, encoding):
    changes = [('"tip"', '"côté droit"'), ("\n", "\r\n")]
    expected, _ = results(tmp_path, write_case(tmp_path, changes[0]))
    assert_same(results(tmp_path, write_case(tmp_path, *changes, encoding=encoding))[0], expected)
    assert ("Windows-1252" in capsys.readouterr().err) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("traction", "tracton", "load[1].tracton: unknown key 'tracton'. Did you mean 'traction'?"),
        (
            'on = "left"',
            'on = "lef"',
            "Did you mean 'left'? Known: corner, left, right, joint, ply",
        ),
        ('region = "core"\nE', "E", "has two materials"),
        (
            '[[material]]\nregion = "core"\nE = 5\nnu = 0.499',
            "",
            "no material. Add one for region 'core'",
        ),
        ('region = "ply"', 'region = "left"', "That is a face"),
        ('u = [0, "0.01 * y^2"]', "ux = 0", "free to move along y"),
        ('u = [0, "0.01 * y^2"]', 'u = [0, "1/x"]', "not finite at (0, 0)"),
        ('u = [0, "0.01 * y^2"]', "u = [0, 0, 0, 0]", "4 components, but the mesh is 2D"),
        ('"sin(y)"', '"log(-x)"', "the load on 'right' is not finite"),
        ('"sin(y)"', '"print(y)"', "unknown function 'print'"),
        ('on = "right"', 'on = "joint"', "a face on the outside"),
        ('on = "corner"', "at = [0.123, 0]", "no node at (0.123, 0). The nearest is at (0.2, 0)"),
        (
            "nu = 0.499",
            "nu = 0.499\n[[material.family]]\nangle = 3",
            "material[2].family[1]: a family needs E or k1.",
        ),
        ("nu = 0.499", "nu = 0.499\nfamily = 3", "under the heading [[material.family]]"),
        ("nu = 0.499", "nu = 0.499\nexpansion = [1, 2]", "one for each of 3 axes"),
        ("nu = 0.499", "nu = 0.499\nexpansion = [1, 2, 2]", "needs fibre or angle"),
        ("nu = 0.499", "nu = 0.499\ndensity = -1", "density cannot be negative"),
        ("E = 5\nnu = 0.499", "stiffness = [[1, 2], 3]", "6 rows of 6"),
        ("body_force", "gravity", "needs the density of the material of region 'core'"),
        ('u = [0, "0.01 * y^2"]', "spring = -1", "is negative at (0, 0)"),
        ("[[support]]", '[[constraint]]\ntie = "left"\n[[support]]', "the names of two faces"),
        ("[[support]]", '[[constraint]]\nrigid = "rght"\n[[support]]', "Did you mean 'right'"),
        ('["2 + y", 1]', "[0, 0]", "the fibre of region 'ply' is zero"),
        ('["2 + y", 1]', '"grain"', "unknown field"),
        ('fibre = ["2 + y", 1]', "", "needs fibre or angle"),
        ("at = [2, 1]", "at = [2.5, 1]", "probe[1]: the point (2.5, 1) is outside"),
        ('"joint"\nat', '"tip"\nat', "already a probe named"),
        (
            'model = "plane_strain"',
            "",
            "model must be plane_strain or plane_stress or axisymmetric",
        ),
        ("[[support]]", "[support]", "under the heading [[support]]"),
        ("E = 5", 'E = "5"', "without quotes"),
        ("E = 5", "E = nan", "nan"),
        ("E = 5", "E = 5,5", "decimals with a point"),
        ('"ply"', "“ply”", "LEFT DOUBLE QUOTATION MARK"),
        ("[mesh]", "format = 2\n[mesh]", "upgrade tiel"),
        ("[mesh]", "[solve]\nimperfection = []\n[mesh]", "solve.imperfection: imperfection needs"),
        ("panel.geo", "panel.stl", "Use one of .msh"),
        ("[mesh]", "#" * 1_000_001 + "\n[mesh]", "limit of 1,000,000 bytes"),
        ("[0.2, 0]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("[mesh]", "a." * 100_000 + "a = 1\n[mesh]", "nested too deeply"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_input_is_named(tmp_path, capsys, old, new, message):
    assert cli.main(write_case(tmp_path, (old, new))) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out/summary.json").exists()


def test_all_mistakes_at_once_and_earlier_results_stay(tmp_path):
    results(tmp_path, write_case(tmp_path))
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    changes = [
        ("nu = 0.499", "nu = 0.6"),
        ('"left"', '"lft"'),
        ("u = [", "uu = ["),
        ("sin(y)", "sin(y"),
        ("[[probe]]", "[[probes]]"),
    ]
    done = python("-m", "tiel", *write_case(tmp_path, *changes), ranks=2)
    assert_refused(
        done,
        "5 mistakes",
        "material[2]:",
        "support[1].on:",
        "support[1].uu:",
        "load[1].traction:",
        "probes:",
    )
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_a_run_killed_while_writing_leaves_earlier_results_whole(error_bars, tmp_path):
    expected, _ = results(tmp_path, write_case(tmp_path))
    script = """
import os, sys, tiel.cli, tiel.runtime.vtu
def die(self, path):
    path.write_text("<VTK")
    os._exit(9)
tiel.runtime.vtu.Grid.write = die
tiel.cli.main(sys.argv[1:])
"""
    assert python("-c", script, *write_case(tmp_path, ("E = 5", "E = 6"))).returncode == 9
    assert json.loads((tmp_path / "out/summary.json").read_text()) == expected
    assert len(meshio.read(tmp_path / "out/results.vtu").points) > 100

    command = [sys.executable, "-m", "tiel", *write_case(tmp_path)]
    assert [run.wait(timeout=100) for run in [subprocess.Popen(command) for _ in "ab"]] == [0, 0]
    assert_same(json.loads((tmp_path / "out/summary.json").read_text()), expected)


def test_a_fault_on_one_rank_ends_them_all(tmp_path):
    script = """
import sys, tiel.cli, tiel.runtime.command, tiel.runtime.parallel, tiel.analyses.static
tiel.runtime.command._PATIENCE_SECONDS = 1
if tiel.runtime.parallel.WORLD.rank == 1:
    tiel.analyses.static.System = None
sys.exit(tiel.cli.main(sys.argv[1:]))
"""
    done = python("-c", script, *write_case(tmp_path), ranks=2)
    assert done.returncode != 0
    assert "fault in tiel" in done.stderr


def test_a_probe_on_a_curved_face(tmp_path):
    (tmp_path / "disc.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Physical Surface(1) = 1;\n'
        'Physical Curve("rim") = 1; Mesh.MeshSizeMax = 0.4; Mesh.ElementOrder = 2;'
    )
    points = [[math.cos(a), math.sin(a)] for a in range(6)]
    text = f"""
    mesh = {{file = "disc.geo", model = "plane_stress"}}
    material = [{{E = 1, nu = 0}}]
    support = [{{on = "rim", u = ["x", "y"]}}]
    probe = [{", ".join(f'{{name = "{point}", at = {point}}}' for point in points)}]
    """
    summary, _ = results(tmp_path, write_case(tmp_path, (CASE, text)))
    np.testing.assert_allclose(
        [probe["displacement"] for probe in summary["probes"].values()], points, atol=1e-4
    )
