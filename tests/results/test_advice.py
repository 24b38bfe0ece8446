"""What is pointed out about an answer: a poor mesh, a singular peak, and too large a strain."""

import logging
from dataclasses import replace
from functools import partial

from tiel import Load, Material, Orthotropic, Problem, Section, Support, solve, write_results
from tiel.mesh import body_of, follow_moved_nodes
from tiel.results import advice_on, postprocessor_of
from tiel.results.accuracy import slenderness_of
from tiel.results.accuracy.pith import corners_at_a_pith

import numpy as np
import pytest
import pyvista
from helpers import CARBON, box, cantilever, from_geo, large, lattice, meshed, ratios, tension

STEEL = Material.isotropic(E=2e5, nu=0.3)
ELL = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 2};
Rectangle(2) = {1, 1, 0, 2, 2, RADIUS};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Mesh.MeshSizeMax = 0.15; Mesh.MeshSizeFromCurvature = 40; Mesh.ElementOrder = 2;
"""


def plate(counts):
    return Problem(
        lattice("tetrahedron", (1, 1, 0.01), counts),
        sections=[Section(STEEL)],
        supports=[Support(on=side, u=[0, 0, 0]) for side in ("xmin", "xmax", "ymin", "ymax")],
        loads=[Load(on="zmax", pressure=1e-3)],
    )


def test_a_plate_of_one_layer_of_tetrahedra_is_called_too_coarse(caplog):
    """It is a fifth too stiff. The advice is no `TielWarning`, which these tests would raise."""
    with caplog.at_level(logging.WARNING, "tiel"):
        solution = solve(plate((8, 8, 1)))
    kirchhoffs = 0.001265 * 1e-3 * 12 * (1 - 0.3**2) / (2e5 * 0.01**3)
    assert -solution.displacement_at((0.5, 0.5, 0.005))[2] < 0.9 * kirchhoffs
    record = caplog.records[0]
    assert "too coarse" in record.message and "tolerance = " in record.message
    assert record.msg.code == "mesh-too-coarse"
    assert solution.warnings == []


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_good_mesh_gets_no_advice(cell):
    assert advice_on(solve(cantilever(box(cell, 0.08), STEEL))) == []


def test_a_point_load_is_not_blamed_on_the_mesh():
    problem = cantilever(box("triangle", 0.1), STEEL, loads=[Load(at=(1, 1), force=[0, 1])])
    (advice,) = advice_on(solve(problem))
    assert "a load on a point or a line" in advice and "too coarse" not in advice
    assert advice.code == "concentrated-force"


def test_the_file_shows_where_the_error_lies(tmp_path):
    summary = write_results(solve(cantilever(box("triangle", 0.1))), tmp_path, picture=False)
    grid = pyvista.read(tmp_path / "results.vtu")
    error = grid.cell_data["error"]
    assert np.linalg.norm(error) == pytest.approx(summary["error"]["estimate"])
    x, y, _ = grid.cell_centers().points[error.argmax()]
    assert x < 0.1 and abs(y - 0.5) > 0.4


def peak(problem, folder):
    summary = write_results(solve(problem), folder, picture=False)
    found = summary["extremes"]["von_mises"]["max"]
    assert any("grows with refinement" in x for x in summary["warnings"]) == ("singular" in found)
    return found


def bracket(folder, radius):
    return tension(from_geo(folder, ELL.replace("RADIUS", str(radius))), STEEL)


def layers(counts):
    sections = [Section(STEEL, region="0"), Section(Material.isotropic(E=2e4, nu=0.45), region="1")]
    mesh = lattice("quadrilateral", (1, 1), counts, layers=2)
    return tension(mesh, sections=sections, loads=[Load(on="ymax", traction=[0, 1])])


def log(cell, counts, pith):
    """A beam that dries. It is stiffer along the radius, so its stress grows as r^(k - 1)."""
    wood = Orthotropic(
        E1=9e3, E2=900, E3=200, nu12=0.3, nu13=0.3, nu23=0.4, G12=600, G13=500, G23=100
    )
    across = [f"x - {pith[0]}", f"y - {pith[1]}", 0]
    return Problem(
        lattice(cell, (1, 1), counts),
        model="plane_strain",
        sections=[Section(wood, fibre=[0, 0, 1], across=across, expansion=[0, 0.1, 0.3])],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(temperature=-0.01)],
    )


def heated_square(n):
    mesh = meshed("triangle", partial(square_in_a_square, size=1 / n))
    sections = [Section(STEEL, expansion=1e-5)]
    return tension(mesh, sections=sections, loads=[Load(region="core", temperature=10)])


def square_in_a_square(gmsh, size):
    occ = gmsh.model.occ
    core = occ.addRectangle(0.3, 0.3, 0, 0.4, 0.4)
    _, (whole, (core,)) = occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, core)])
    occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [core[1]], name="core")
    gmsh.model.addPhysicalGroup(2, [tag for _, tag in whole if tag != core[1]], name="rim")
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)


PITH = "a point where the material's axes rotate"
SINGULAR = {
    PITH: lambda n: log("quadrilateral", (n, n), (0.4, 0.6)),
    "a corner of a region with its own temperature or initial stress": heated_square,
    "the edge of a support": lambda n: cantilever(box("triangle", 1 / n), STEEL),
    "a free edge between materials": lambda n: layers((n, n)),
    "a load on a point or a line": lambda n: tension(
        lattice("triangle", (1, 1), (n, n)), STEEL, loads=[Load(at=(1, 0.5), force=[1, 0])]
    ),
    "a support on a point or a line": lambda n: tension(
        lattice("triangle", (1, 1), (n, n)),
        STEEL,
        supports=[Support(at=(0, 0.5), u=[0, 0]), Support(at=(1, 0.5), uy=0)],
    ),
}


@pytest.mark.parametrize("cause", SINGULAR)
def test_a_peak_that_is_marked_does_grow(cause, tmp_path):
    coarse, fine = (peak(SINGULAR[cause](n), tmp_path) for n in (10, 40))
    assert coarse["singular"] == fine["singular"] == cause
    assert fine["value"] > 1.15 * coarse["value"]


@pytest.mark.parametrize(
    ("cell", "pith"),
    [
        ("triangle", (0.4, 0.6)),
        ("quadrilateral", (0.43, 0.56)),
        ("quadrilateral", (0, 0.5)),
        ("quadrilateral", (0, 0)),
        ("triangle", (0, 0)),
    ],
)
def test_a_pith_is_named_wherever_it_lies_and_needs_no_fillet(cell, pith, tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "tiel"):
        found = peak(log(cell, (10, 10), pith), tmp_path)
    assert found["at"] == pytest.approx(pith, abs=0.15)
    assert found["singular"] == PITH
    assert "a small core" in caplog.text
    assert "fillet" not in caplog.text and "between materials" not in caplog.text


def test_rings_whose_pith_is_outside_have_no_such_point():
    assert not corners_at_a_pith(log("quadrilateral", (4, 4), (-0.1, -0.1))).any()


def test_python_is_told_what_the_summary_is_told_and_only_once(tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "tiel"):
        solution = solve(cantilever(box("triangle", 0.1), STEEL))
        assert "Such a place is singular" in caplog.text
        summary = write_results(solution, tmp_path, picture=False)
    assert caplog.messages == summary["warnings"]


def test_a_sharp_corner_is_marked_and_a_fillet_is_not(tmp_path):
    sharp, rounded = (peak(bracket(tmp_path, radius), tmp_path) for radius in (0, 0.2))
    assert sharp["singular"] == "a re-entrant corner"
    assert sharp["at"] == pytest.approx([1, 1], abs=0.15)
    assert "singular" not in rounded


def test_a_clamped_edge_in_3d_is_marked(tmp_path):
    assert peak(cantilever(box("tetrahedron")), tmp_path)["singular"] == "the edge of a support"


def test_a_corner_that_nothing_excites_is_not_marked(tmp_path):
    """With no contraction, a clamp holds a bar as rollers would."""
    problem = cantilever(
        box("triangle", 0.2), Material.isotropic(E=1e3, nu=0), loads=[Load(body_force=[1, 0])]
    )
    assert "singular" not in peak(problem, tmp_path)


@pytest.mark.parametrize(("load", "words"), [(0.04, None), (0.08, "strains reach 8")])
def test_large_strains_are_pointed_out(load, words):
    problem = tension(box("triangle"), loads=[Load(on="xmax", traction=[load, 0])])
    advice = advice_on(solve(problem))
    assert [words in x and 'strain = "large"' in x for x in advice] == ([True] if words else [])
    assert advice_on(large(problem)) == []


def test_large_rotations_are_pointed_out_though_the_strains_are_small():
    """The tip of a cantilever rotates by F L² / 2 E I."""
    mesh = lattice("quadrilateral", (1, 0.01), (40, 2))
    force = 0.3 * 2 * 126 * 0.01**3 / 12
    loads = [Load(on="xmax", force=[0, force])]
    supports = [Support(on="xmin", u=[0, 0])]
    problem = tension(mesh, CARBON, (1, 0), supports=supports, loads=loads)
    (advice,) = advice_on(solve(problem))
    assert advice.startswith("rotations reach 17 degrees") and 'strain = "large"' in advice
    assert advice_on(solve(replace(problem, loads=[Load(on="xmax", force=[0, force / 4])]))) == []


@pytest.mark.parametrize("is_resolved", [False, True])
def test_a_small_notch_that_the_whole_estimate_misses(tmp_path, is_resolved):
    mesh = from_geo(
        tmp_path,
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 300, 60}; Disk(2) = {0, 0, 0, 1};
        BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
        Mesh.MeshSizeMax = 10; Mesh.MeshSizeFromCurvature = 20; Mesh.ElementOrder = 2;""",
    )
    problem = Problem(
        mesh,
        model="plane_stress",
        sections=[Section(ratios(100, E_t=1e3), angle=0)],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(on="xmax", traction=[1, 0])],
    )
    solution = solve(problem, tolerance=0.002 if is_resolved else 0.05)
    summary = write_results(solution, tmp_path, picture=False)
    peak = summary["extremes"]["fibre_stress"]["max"]["value"]
    assert (peak == pytest.approx(17.7, rel=0.02)) == is_resolved  # Lekhnitskii's
    assert ["is not resolved" in x for x in summary["warnings"]] == ([] if is_resolved else [True])


@pytest.mark.parametrize("order", [1, 2])
def test_a_peak_on_a_polygon_that_stands_for_a_circle_is_pointed_out(order, tmp_path, caplog):
    mesh = from_geo(
        tmp_path,
        f"""SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 8, 8}}; Disk(2) = {{4, 4, 0, 1}};
        BooleanDifference{{ Surface{{1}}; Delete; }}{{ Surface{{2}}; Delete; }}
        Mesh.MeshSizeMax = 0.45; Mesh.ElementOrder = {order};""",
    )
    supports = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]
    loads = [Load(on="xmax", traction=[1, 0])]
    with caplog.at_level(logging.WARNING, "tiel"):
        solve(cantilever(mesh, STEEL, supports=supports, loads=loads))
    assert ("flat facets" in caplog.text) == (order == 1)


def test_a_part_that_a_pull_on_another_has_locked_is_pointed_out():
    """The lower half of a post is pulled along its fibres. The upper, with oblique ones, bends."""
    mesh = lattice("triangle", (1, 8), (2, 16), layers=2)
    angle = "90 - 10*(1 + sign(y - 4))/2"
    sections = [Section(ratios(1e7, 0, 0), angle=angle)]
    pull = Load(region="0", body_force=[0, "1e-3*(1 + x)"])
    bend = Load(region="1", body_force=[1e-9, 0])
    held = {"sections": sections, "supports": [Support(on="ymin", u=[0, 0])]}
    both, pulled, bent = (
        large(cantilever(mesh, **held, loads=loads)) for loads in ([pull, bend], [pull], [bend])
    )
    tips = [solution.displacement_at((0.5, 8))[0] for solution in (both, pulled, bent)]
    assert tips[0] - tips[1] < 0.9 * tips[2]
    assert any("may have locked" in line for line in advice_on(both))
    plain = cantilever(box("triangle", 0.2), ratios(1e7, 0, 0), (1, 0))
    plain = replace(plain, loads=[Load(on="x1", traction=["1e-3*(1 + sin(pi*y))", 0])])
    assert advice_on(solve(plain)) == []


def run_out(degrees, p=1e6, side=0.01, **options):
    """A strip is pulled along fibres that leave its free edge, and is bent a little."""
    angle = np.radians(degrees)
    load = Load(on="xmax", traction=[np.cos(angle), np.sin(angle) + side])
    mesh = lattice("triangle", (2, 1), (8, 4))
    held = [Support(on="xmin", u=[0, 0])]
    sections = [Section(ratios(p), angle=degrees)]
    return solve(cantilever(mesh, sections=sections, supports=held, loads=[load]), **options)


@pytest.mark.filterwarnings("ignore:the stiff terms carry nearly all")
def test_a_wedge_of_fibres_that_misses_the_support_does_not_lock_in_silence():
    # Bending alone gives 0.052. The wedge's shear adds to that.
    assert run_out(5).displacement_at((2, 0.6))[1] > 0.07
    codes = {line.code for line in advice_on(run_out(2))}
    assert codes & {"part-may-have-locked", "mesh-too-coarse"}


@pytest.mark.filterwarnings("ignore:the stiff terms carry nearly all")
@pytest.mark.parametrize("p", [3e3, 1e4, 3e4, 1e6])
def test_kappa_does_not_feed_on_the_locking_of_such_a_wedge(p):
    # Fine meshes give 0.045, and the whole modulus would give under 0.007 on this one.
    assert run_out(5, p, side=0).displacement_at((2, 0.6))[1] > 0.02


@pytest.mark.filterwarnings("ignore:the stiff terms carry nearly all")
def test_a_tolerance_does_not_accept_a_mesh_on_which_such_a_wedge_has_locked():
    meshes = run_out(1.4, tolerance=0.05, max_dofs=3000).refinement
    assert meshes[0].error["estimate"] < 0.05
    # The first mesh gives the 0.052 of bending alone, and one with 9,000 unknowns gives 0.056.
    assert meshes[-1].displacement_at((2, 0.6))[1] > 0.055


def test_slenderness_is_integrated_again_only_if_the_nodes_move(monkeypatch):
    mesh = lattice("quadrilateral", (1, 1), (2, 2))
    assert slenderness_of(body_of(mesh)) == pytest.approx(2 * np.sqrt(2))
    with monkeypatch.context() as patch:
        patch.delattr("tiel.results.accuracy.magnitudes.integrate")
        assert slenderness_of(body_of(mesh)) == pytest.approx(2 * np.sqrt(2))
    mesh.domain.geometry.x[:, 0] *= 10
    follow_moved_nodes(mesh)
    assert slenderness_of(body_of(mesh)) == pytest.approx(1.1 * np.sqrt(101))


def test_a_rectangle_has_no_facets_that_stand_for_a_curve():
    post = postprocessor_of(solve(layers((4, 4))))
    assert post.singular.at_corners.any() and not post.singular.is_faceted.any()
