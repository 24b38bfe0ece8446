"""The meshes that layups make: their plies, groups, fields and axes."""

from dataclasses import replace
from itertools import pairwise

from tiel import InputError, Problem, Section, read_mesh
from tiel.mechanics import Axes
from tiel.mesh import body_of, distribute, gather_mesh, lagrange, names_of, positions
from tiel.mesh.raw import Label, RawField, RawGroup
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
import ufl
from helpers import CARBON, box, from_geo, lattice, written
from walls import laminate, nodes_in, outer_area, plate, sheet, shell, size

UNEQUAL = [{"angle": 0, "thickness": 0.1}, {"angle": 90, "thickness": 0.25}, {"thickness": 0.15}]
AREA = 2 * 12 + 14 * 0.5


def assert_plies(mesh, levels, prefix="", area=12):
    for n, (low, high) in enumerate(pairwise(levels), 1):
        z = nodes_in(mesh, f"{prefix}ply {n}")[..., 2]
        np.testing.assert_allclose([z.min(), z.max()], sorted([low, high]), atol=1e-12)
        assert size(mesh, f"{prefix}ply {n}", 3) == pytest.approx(area * abs(high - low))


def axes_of(problem):
    axes = Axes(problem.mesh, problem.sections, wanted=True)
    axes.fill(problem.sections)
    body = body_of(problem.mesh)
    X = body.reference_centre
    return axes.at(body.cells, X)[:, 0], positions(body.domain, body.cells, X)[:, 0]


@pytest.mark.parametrize(
    ("cell", "layers", "order"),
    [
        ("hexahedron", "1", 1),
        ("hexahedron", "{1, 2}, {0.2, 1}", 2),
        ("wedge", "1", 2),
        ("tetrahedron", "3", 1),
    ],
)
def test_a_wall_is_sliced_and_keeps_its_groups(tmp_path, cell, layers, order):
    mesh = laminate(plate(tmp_path, cell, layers, order), UNEQUAL, stack_from="lid").mesh
    assert_plies(mesh, [0.5, 0.4, 0.15, 0])
    assert outer_area(mesh) == pytest.approx(AREA)
    sizes = [size(mesh, *x) for x in [("west", 3), ("tool", 2), ("lid", 2), ("end", 2)]]
    np.testing.assert_allclose(sizes, [3, 12, 12, 1.5])
    names = names_of(mesh)
    assert len(names.entities("hinge", 1)) == 2
    np.testing.assert_allclose(mesh.domain.geometry.x[names.entities("corner", 0)], [[4, 0, 0]])


@pytest.mark.parametrize("cell", ["hexahedron", "wedge"])
def test_the_cuts_run_on_into_a_neighbour(tmp_path, cell):
    west = Section(CARBON, region="west", layup=UNEQUAL, stack_from="tool")
    for east in ({"angle": 0}, {"layup": "[0/90]", "stack_from": "tool"}):
        sections = [west, Section(CARBON, region="east", **east)]
        mesh = Problem(plate(tmp_path, cell), sections=sections).mesh
        assert outer_area(mesh) == pytest.approx(AREA)
        assert_plies(mesh, [0, 0.1, 0.35, 0.5], "west ", area=6)
    assert_plies(mesh, [0, 0.25, 0.5], "east ", area=6)


def test_two_laminates_meet_at_a_right_angle(tmp_path):
    text = """SetFactory("OpenCASCADE");
    Rectangle(1) = {0, 0, 0, 2, 1}; Rectangle(2) = {2, 0, 0, 1, 1}; Rectangle(3) = {2, 1, 0, 1, 3};
    Coherence; Transfinite Curve{:} = 2; Transfinite Surface{:}; Recombine Surface{:};
    Physical Surface("skin") = {1, 2}; Physical Surface("web") = {3};"""
    skin = Section(CARBON, region="skin", layup="[0/90]", stack_from="ymin", cells_per_ply=1)
    web = replace(skin, region="web", layup="[0]3", stack_from="xmax", fibre=[0, 1])
    problem = Problem(from_geo(tmp_path, text), sections=[skin, web], model="plane_strain")
    assert outer_area(problem.mesh) == pytest.approx(14)
    assert size(problem.mesh, "skin ply 2", 2) == pytest.approx(1.5)
    assert size(problem.mesh, "web ply 3", 2) == pytest.approx(1)
    axes, x = axes_of(problem)
    normals = np.where(x[:, 1:2] > 1, [1, 0, 0], [0, 1, 0])
    np.testing.assert_allclose(abs(axes[:, 2]), normals, atol=1e-12)


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_surface_is_extruded_and_names_its_faces(tmp_path, cell, side):
    mesh = laminate(sheet(tmp_path, cell), UNEQUAL, normal=[0, 1, side]).mesh
    assert_plies(mesh, side * np.array([0, 0.1, 0.35, 0.5]))
    assert outer_area(mesh) == pytest.approx(AREA)
    found = [size(mesh, name, 2) for name in ("bottom", "top", "west", "east top", "end")]
    np.testing.assert_allclose(found, [12, 12, 6, 6, 1.5])
    assert size(mesh, "west", 3) == pytest.approx(3)
    top = mesh.domain.geometry.x[names_of(mesh).entities("corner top", 0)]
    np.testing.assert_allclose(top, [[4, 0, side * 0.5]])


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
@pytest.mark.parametrize("order", [1, -1])
def test_laminates_of_unlike_thickness_meet_in_a_step(tmp_path, cell, order):
    west = Section(CARBON, region="west", layup="[0/90]", ply_thickness=0.1)
    east = Section(CARBON, region="east", layup=UNEQUAL)
    mesh = Problem(sheet(tmp_path, cell), sections=[west, east][::order]).mesh
    assert_plies(mesh, [0, 0.1, 0.2], "west ", area=6)
    assert_plies(mesh, [0, 0.1, 0.35, 0.5], "east ", area=6)
    assert outer_area(mesh) == pytest.approx(24 + 7 * 0.2 + 7 * 0.5 + 3 * 0.3)
    np.testing.assert_allclose([size(mesh, x, 2) for x in ("top", "west top", "end")], [12, 6, 0.6])
    assert mesh.domain.geometry.x[names_of(mesh).entities("corner top", 0), 2] == pytest.approx(0.5)


def test_laminates_that_meet_lie_on_one_side(tmp_path):
    west = Section(CARBON, region="west", layup="[0]", ply_thickness=0.1, normal=[0, 0, -1])
    east = replace(west, region="east", normal=None)
    assert Problem(sheet(tmp_path), sections=[west, east]).mesh.bounds[1, 2] == 0
    with pytest.raises(InputError, match=r"cell \d+ at .* to the other side"):
        Problem(sheet(tmp_path), sections=[west, replace(east, normal=[0, 0, 1])])


@pytest.mark.parametrize("recombine", ["Recombine;", ""])
def test_a_sharp_fold_keeps_its_thickness(tmp_path, recombine):
    text = f"""Point(1) = {{10, 0, 1}}; Point(2) = {{0, 0, 0}}; Point(3) = {{10, 0, -1}};
    Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Transfinite Curve{{:}} = 3;
    Extrude {{0, 1, 0}} {{ Curve{{1, 2}}; Layers{{2}}; {recombine} }}"""
    surface = read_mesh(written(tmp_path / "fold.geo", text), surface=True)
    mesh = laminate(surface, "[0]", ply_thickness=0.1, across=[0, 1, 0], normal=[-1, 0, 0]).mesh
    assert size(mesh, "ply 1", 3) == pytest.approx(2 * 0.1 * np.sqrt(101) + 0.1**2 * 10)


def test_a_wall_is_measured_along_its_normal():
    scarfed = lattice(
        "hexahedron", (4, 1, 0.2), (2, 1, 2), moved=lambda x: x + x[:, 2:] * [1, 2, 0]
    )
    problem = laminate(scarfed, "[0/90]", stack_from="zmin", ply_thickness=0.1)
    assert problem.mesh.notes == ["the laminate is 0.2 thick, in 2 plies"]


def test_a_plane_mesh_with_no_model_is_a_surface():
    mesh = laminate(box("quadrilateral"), "[0/90]", thickness=0.2).mesh
    assert_plies(mesh, [0, 0.1, 0.2], area=1)


@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
@pytest.mark.parametrize("side", [1, -1])
def test_axes_follow_a_curved_surface(tmp_path, cell, side):
    keys = {"fibre": [0, 0, 1], "normal": [f"{side} * x", f"{side} * y", 0], "cells_per_ply": 1}
    problem = laminate(shell(tmp_path, cell), "[30]", ply_thickness=0.2, **keys)
    volume = np.pi / 4 * abs((2 + side * 0.2) ** 2 - 4)
    assert size(problem.mesh, "ply 1", 3) == pytest.approx(volume, rel=1e-4)
    np.testing.assert_allclose([size(problem.mesh, x, 2) for x in ("xmin", "ymin")], 0.2)
    axes, x = axes_of(problem)
    n = side * x * [1, 1, 0] / np.hypot(*x.T[:2])[:, None]
    fibre = np.sqrt(0.75) * np.array([0, 0, 1]) + 0.5 * np.cross(n, [0, 0, 1])
    np.testing.assert_allclose(np.cross(axes[:, 0], fibre), 0, atol=2e-3)
    np.testing.assert_allclose(axes[:, 2], n, atol=2e-3)


def test_a_fold_is_mitred_and_keeps_its_thickness(tmp_path):
    text = """Point(1) = {2, 0, 0}; Point(2) = {0, 0, 0}; Point(3) = {0, 0, 2};
    Line(1) = {1, 2}; Line(2) = {2, 3}; Transfinite Curve{:} = 3;
    Extrude {0, 1, 0} { Curve{1, 2}; Layers{1}; Recombine; }"""
    surface = read_mesh(written(tmp_path / "fold.geo", text), surface=True)
    problem = laminate(surface, "[0/0]", ply_thickness=0.1, across=[0, 1, 0], normal=[1, 0, 1])
    assert size(problem.mesh, "ply 1", 3) == pytest.approx(2**2 - 1.9**2)
    assert size(problem.mesh, "ply 2", 3) == pytest.approx(1.9**2 - 1.8**2)
    np.testing.assert_allclose(axes_of(problem)[0][:, 0, 1], 0, atol=1e-12)


@pytest.mark.parametrize(("cell", "order"), [("quadrilateral", 2), ("triangle", 1)])
def test_a_dropped_ply_runs_out_and_the_others_keep_their_thickness(tmp_path, cell, order):
    plies = [0, {"angle": 90, "region": "west"}, 45]
    mesh = laminate(sheet(tmp_path, cell, order), plies, ply_thickness=0.1).mesh
    assert not mesh.notes[1:]
    np.testing.assert_allclose([size(mesh, f"ply {n}", 3) for n in (1, 3)], 1.2)
    assert 0.6 < size(mesh, "ply 2", 3) < 0.9
    assert nodes_in(mesh, "ply 1")[..., 2].max() == pytest.approx(0.1)
    x = mesh.domain.geometry.x
    np.testing.assert_allclose([x[x[:, 0] == 0, 2].max(), x[x[:, 0] == 4, 2].max()], [0.3, 0.2])
    upward = abs(ufl.FacetNormal(mesh.domain)[2])
    assert integrate(upward * ufl.ds(mesh.domain, degree=4)) == pytest.approx(24)  # so no gaps


def test_a_ply_is_dropped_in_a_tapered_solid():
    def tapered(x):
        return np.column_stack([x[:, 0], x[:, 1] * np.interp(x[:, 0], [2, 3], [3, 2])])

    raw = gather_mesh(lattice("quadrilateral", (4, 0.1), (4, 1), moved=tapered))
    raw.groups[0].members[2] = np.flatnonzero(raw.points[raw.cells, 0].max(axis=1) < 2.1)
    plies = [0, {"angle": 90, "region": "0"}, 0]
    mesh = laminate(distribute(raw, WORLD), plies, "plane_strain", stack_from="ymin").mesh
    np.testing.assert_allclose([size(mesh, f"ply {n}", 2) for n in (1, 2, 3)], [0.4, 0.25, 0.4])


@pytest.mark.parametrize("cell", ["hexahedron", "wedge"])
def test_fields_of_the_mesh_carry_over(tmp_path, cell):
    def temperature(x):
        return 1 + x[..., 0] * x[..., 2] + x[..., 1] ** 2

    raw = gather_mesh(plate(tmp_path, cell, order=2))
    x = raw.points[raw.cells]
    raw.scalars["T"] = lambda: temperature(x)
    signs = np.random.default_rng(0).choice([-1, 1], x.shape[:2])[..., None]
    raw.fields["grain"] = RawField(True, lambda _: signs * [1.0, 1.0, 1.0])
    problem = laminate(distribute(raw, WORLD), "[45]3", stack_from="tool", fibre="grain")
    body = body_of(problem.mesh)
    at_nodes = positions(body.domain, body.cells, lagrange(body.cell_type, 2).points)
    np.testing.assert_allclose(names_of(problem.mesh).scalar("T"), temperature(at_nodes))
    np.testing.assert_allclose(abs(axes_of(problem)[0][:, 0, 1]), 1)


def test_nodes_at_one_place_keep_to_their_own_parts():
    raw = gather_mesh(lattice("quadrilateral", (1, 1), (1, 1)))
    raw.points = np.vstack([raw.points, raw.points + np.array([1, 0])])
    raw.cells = np.vstack([raw.cells, raw.cells + 4])
    at_the_joint = np.flatnonzero((raw.points == [1, 0]).all(axis=1))
    raw.groups = [RawGroup(Label(f"n{n}", None, 0, 1), {0: at_the_joint[[n]]}) for n in (0, 1)]
    mesh = laminate(distribute(raw, WORLD), "[0/90]", "plane_strain", stack_from="ymin").mesh
    geometry = mesh.domain.geometry
    for n in (0, 1):
        (cell,) = np.flatnonzero(
            (geometry.dofmaps[0] == names_of(mesh).entities(f"n{n}", 0)).any(1)
        )
        assert geometry.x[geometry.dofmaps[0][cell], 0].mean() == pytest.approx(0.5 + n)


def test_problems_share_a_mesh_unless_their_plies_lie_elsewhere(tmp_path):
    first = laminate(plate(tmp_path), "[0/90]", stack_from="tool")
    assert replace(first, loads=[]).mesh is first.mesh
    assert laminate(first.mesh, "[30/60]", stack_from="tool").mesh is first.mesh
    assert_plies(laminate(first.mesh, UNEQUAL, stack_from="tool").mesh, [0, 0.1, 0.35, 0.5])


def codes(problem):
    return [note.code for note in problem.mesh.notes if hasattr(note, "code")]


def test_warnings(tmp_path):
    mesh = plate(tmp_path)
    assert codes(laminate(mesh, "[0/90]s", stack_from="tool", ply_thickness=0.125)) == []
    assert codes(laminate(mesh, "[0/90]", stack_from="tool", ply_thickness=0.125)) == [
        "plies-scaled"
    ]
    plies = [0, {"E": 1, "nu": 0.3}]
    assert codes(laminate(mesh, plies, stack_from="tool", density=1)) == ["ply-constants-shared"]
    plies[1]["density"] = 0.1
    assert codes(laminate(mesh, plies, stack_from="tool", density=1)) == []
    uneven = lattice("quadrilateral", (1, 1), (2, 2), moved=lambda x: x ** (1 + x[:, :1] * [0, 1]))
    problem = laminate(uneven, "[0/90]", "plane_strain", stack_from="ymin", angle=0)
    assert codes(problem) == ["plies-uneven"]


CORNER = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Rectangle(3) = {0, 1, 0, 1, 1};
Coherence; Transfinite Curve{:} = 2; Transfinite Surface{:}; Recombine Surface{:};
Physical Surface("all") = {1, 2, 3}; Physical Curve("rim") = CombinedBoundary{ Surface{:}; };
"""


def test_a_wall_with_no_clear_thickness_is_refused_with_the_place(tmp_path):
    with pytest.raises(InputError, match=r"no clear thickness: .*cell \d+ at \(.*extrudes"):
        laminate(box("tetrahedron"), "[0/90]", stack_from="z0")
    with pytest.raises(InputError, match=r"no clear thickness: .*cell \d+ at \("):
        laminate(box("hexahedron"), "[0/90]", stack_from="z0")
    corner = from_geo(tmp_path, CORNER)
    with pytest.raises(InputError, match=r"a step at cell \d+ at \(1.5, 0.5\)"):
        laminate(corner, "[0/90]", "plane_strain", stack_from="ymin")
    with pytest.raises(InputError, match="two sides"):
        laminate(corner, "[0/90]", "plane_strain", stack_from="rim")


def test_other_refusals(tmp_path):
    solid = plate(tmp_path, layers="2")
    curved = shell(tmp_path)
    dropped = [0, {"region": "west"}]
    for mesh, layup, keys, words in [
        (solid, "[0]", {}, "needs stack_from"),
        (solid, "[0]", {"stack_from": "hinge"}, "is no face"),
        (solid, "[0]", {"stack_from": "tool", "normal": [0, 0, 1]}, "Leave out normal"),
        (solid, dropped, {"stack_from": "tool"}, "one cell must span"),
        (sheet(tmp_path), "[0]", {}, "Give ply_thickness"),
        (sheet(tmp_path), dropped[1:], {"ply_thickness": 1}, "has no ply"),
        (curved, "[0]", {"ply_thickness": 0.1}, "needs a direction for 0°"),
        (curved, "[0]", {"ply_thickness": 0.1, "normal": [0, 0, 1]}, "neither side"),
        (curved, "[0]", {"ply_thickness": 3, "normal": [-1, -1, 0]}, "folds over"),
    ]:
        with pytest.raises(InputError, match=words):
            laminate(mesh, layup, **keys)
    with pytest.raises(InputError, match="no shells"):
        Problem(curved, sections=[Section(CARBON, angle=0)])
    with pytest.raises(InputError, match=r"normal to the ply in cell \d+"):
        axes_of(laminate(solid, "[0]", stack_from="tool", fibre=[0, 0, 1]))
