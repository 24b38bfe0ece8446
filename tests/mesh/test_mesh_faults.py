"""Faults that a picture would not show: loose pieces, noisy coordinates and gaps in node sets."""

import json
from dataclasses import replace

from tiel import InputError, Load, Material, Support, TielWarning, read_mesh, solve
from tiel.mesh import names_of

import numpy as np
import pytest
from helpers import python, tension, written

SHAPES = {2: "Rectangle({}) = {{{}, {}, 0, {}, {}}};", 3: "Box({}) = {{{}, {}, 0, {}, {}, 1}};"}


def blocks(folder, dim, *rectangles, more=""):
    shapes = "".join(SHAPES[dim].format(i, *r) for i, r in enumerate(rectangles, 1))
    script = f'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.45; {shapes} {more}'
    return written(folder / "blocks.geo", script)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("cells", ["", "Mesh.SubdivisionAlgorithm = {};", "Mesh.ElementOrder = 2;"])
@pytest.mark.parametrize(
    ("second", "words"),
    [
        ((2, 0, 1, 1), "2 pieces that touch"),
        ((2, 0.3, 1, 0.2), "2 pieces that touch"),
        ((1.2, 0, 2, 1), "2 pieces that overlap"),
        ((0, 0, 2, 1), "2 pieces that overlap"),
        ((0.9, 0.4, 0.1, 0.1), "2 pieces that overlap"),
        ((2.01, 0, 1, 1), None),
        ((2, 1, 1, 1), None),
    ],
)
def test_pieces_that_touch_or_overlap(tmp_path, dim, cells, second, words):
    more = cells.format(dim - 1) + "Mesh.RandomSeed = 3; MeshSize{1} = 0.3;"
    notes = read_mesh(blocks(tmp_path, dim, (0, 0, 2, 1), second, more=more)).notes
    assert [words in note for note in notes] == [True] if words else not notes


def test_a_seam_left_open_in_one_piece(tmp_path):
    path = blocks(tmp_path, 2, (0, 0, 2, 1))
    notch = "Point(9) = {1, 0, 0}; Point(10) = {1, 0.6, 0}; Line(9) = {9, 10};"
    crack = """BooleanFragments{Surface{1}; Delete;}{Curve{9}; Delete;}
    Physical Surface(1) = Surface{:}; Physical Curve(2) = {9}; Physical Point(3) = {9}; Mesh 2;
    Plugin(Crack).PhysicalGroup = 2; Plugin(Crack).OpenBoundaryPhysicalGroup = 3; Plugin(Crack).Run;
    """
    assert not read_mesh(path).notes
    assert (
        "like a crack, as at (1, "
        in read_mesh(written(path, path.read_text() + notch + crack)).notes[0]
    )


def test_a_fault_of_the_mesh_reaches_the_summary_on_any_number_of_ranks(tmp_path):
    blocks(tmp_path, 3, (0, 0, 2, 1), (2, 0, 1, 1))
    case = """mesh.file = "blocks.geo"
    material = [{E = 1, nu = 0}]
    support = [{on = "xmin", u = [0, 0, 0]}, {on = "xmax", u = [1, 0, 0]}]
    """
    written(tmp_path / "a.toml", case)
    found = []
    for ranks in (1, 3):
        done = python("-m", "tiel", "solve", "a.toml", "--no-plots", ranks=ranks, cwd=tmp_path)
        assert done.stderr.count("2 pieces") == 1
        found.append(json.loads((tmp_path / "results/a/summary.json").read_text())["warnings"])
    assert found[0] == found[1]
    assert "2 pieces" in found[0][0]


def grid(folder, xs, ys, sets="", move=lambda x: x, digits=17):
    """Quadrilaterals. The node in column i and row j, from 0, is 100 + 10 j + i."""
    ids = 100 + 10 * np.arange(len(ys))[:, None] + np.arange(len(xs))
    points = move(np.array([(x, y, 0) for y in ys for x in xs], dtype=float))
    nodes = "".join(
        f"{n}, {', '.join(f'{x:.{digits}g}' for x in at)}\n"
        for n, at in zip(ids.flat, points, strict=True)
    )
    cells = "".join(f"{n}, {n}, {n + 1}, {n + 11}, {n + 10}\n" for n in ids[:-1, :-1].flat)
    return read_mesh(
        written(folder / "grid.inp", f"*Node\n{nodes}*Element, type=CPS4\n{cells}{sets}")
    )


def noisy(origin, noise):
    return lambda x: origin + x + noise * np.random.default_rng(0).uniform(-1, 1, x.shape)


@pytest.mark.parametrize(
    ("origin", "noise", "digits"),
    [(0, 4e-7, 17), (0, 4e-7, 7), (1000.1, 3e-4, 7), (6.7e6 + 0.123, 2e-9, 17), (6.7e6, 0, 17)],
)
def test_noise_and_distance_change_nothing(tmp_path, origin, noise, digits):
    mesh = grid(tmp_path, [0, 1, 2.5, 4], [0, 0.3, 0.7, 1], "", noisy(origin, noise), digits)
    solution = solve(tension(mesh))
    assert solution.load == pytest.approx([1, 0], abs=1e-3)
    assert solution.displacement_at(origin + np.array([3, 0.5])) == pytest.approx([3, -0.125], 5e-3)

    left = (origin, origin)
    right = (origin + 4, origin)
    supports = [Support(at=left, u=[0, 0]), Support(at=right, uy=0)]
    loads = [Load(at=(origin + 1, origin + 1), force=[0, -4])]
    reactions = solve(tension(mesh, supports=supports, loads=loads)).reactions
    assert list(reactions) == ["at ({:.11g}, {:.11g})".format(*point) for point in (left, right)]
    np.testing.assert_allclose(list(reactions.values()), [(0, 3), (0, 1)], atol=1e-3)

    with pytest.raises(InputError, match=rf"nearest is at \({origin + 4:.0f}"):
        tension(mesh, supports=[Support(at=(origin + 3.9, origin), uy=0)])
    with pytest.raises(InputError, match="free to rotate"):
        solve(tension(mesh, supports=[Support(on="ymin", ux=0), Support(at=left, uy=0)]))


def test_points_close_together_keep_their_own_reactions(tmp_path):
    mesh = grid(tmp_path, [0, 50, 50.00002, 60], [0, 1])
    supports = [Support(at=(x, 0), u=[0, 0]) for x in (0, 50, 50.00002)]
    names = list(solve(tension(mesh, supports=supports)).reactions)
    assert names == ["at (0, 0)", "at (50, 0)", "at (50.00002, 0)"]


def test_an_axis_with_noise_is_still_the_axis(tmp_path):
    mesh = grid(tmp_path, [0, 0.4, 1], [0, 0.5, 1, 2], move=noisy(0, 1e-7))
    problem = tension(mesh, model="axisymmetric", supports=[Support(on="ymin", uy=0)])
    u = solve(problem).displacement
    on_axis = u.function_space.tabulate_dof_coordinates()[:, 0] < 0.01
    assert not u.x.array[::2][on_axis].any()
    with pytest.raises(InputError, match="off the axis"):
        solve(replace(problem, loads=[Load(on="xmin", force=[0, 1])]))


def test_a_side_that_is_only_nearly_flat(tmp_path):
    def dented(x):
        x[-1, 0] -= 1e-4
        return x

    with pytest.warns(TielWarning, match="xmax leaves out faces"):
        solve(tension(grid(tmp_path, [0, 2, 4], [0, 0.5, 1], move=dented)))


def test_a_film_is_not_lost_in_the_noise_of_its_length(tmp_path):
    mesh = grid(tmp_path, [0, 500, 1000], [0, 1e-5])
    assert [len(names_of(mesh).place(side).entities[1]) for side in ("ymin", "ymax")] == [2, 2]


HALVES = (
    "*Nset, nset=Low\n100, 110\n*Nset, nset=High\n120, 130\n*Nset, nset=Middle\n101, 111, 121, 131"
)


@pytest.mark.parametrize("formulation", ["robust", "Q1_CG"])
def test_node_sets_act_as_their_union(tmp_path, formulation):
    mesh = grid(tmp_path, [0, 1, 4], [0, 0.25, 0.75, 1], HALVES)
    supports = [
        Support(on="Low", ux="y / 10"),
        Support(on="High", ux="y/10"),
        Support(on="ymin", uy="-x/10"),
    ]
    solution = solve(tension(mesh, supports=supports), formulation=formulation)
    assert solution.displacement_at((4, 1))[0] == pytest.approx(4.1)
    assert solution.reactions["Low"] == pytest.approx(solution.reactions["High"])
    assert solution.reactions["Low"][0] == pytest.approx(-0.5)


def test_points_and_unlike_supports_hold_only_themselves(tmp_path):
    mesh = grid(tmp_path, [0, 1, 4], [0, 0.25, 0.75, 1], HALVES)
    for high in (
        [Support(on="High", u=[1e-9, 0])],
        [Support(at=(0, 0.75), u=[0, 0]), Support(at=(0, 1), u=[0, 0])],
    ):
        solution = solve(tension(mesh, supports=[Support(on="Low", u=[0, 0]), *high]))
        assert solution.displacement_at((0, 0.5))[0] > 0.1


def test_a_face_between_node_sets_in_3d_on_several_ranks(tmp_path):
    nodes = [(x, y, z) for x in range(4) for y in range(4) for z in range(2)]
    deck = "*Node\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(nodes, 1))
    deck += "*Element, type=C3D8\n1, 1, 9, 11, 3, 2, 10, 12, 4\n*Elgen\n1, 3, 2, 1, 3, 8, 3\n"
    deck += "*Nset, nset=A\n1, 2, 3\n*Nset, nset=B\n4, 5, 8\n*Nset, nset=C\n6, 7\n"
    written(tmp_path / "block.inp", deck + "*Nset, nset=Cut, generate\n17, 24")
    case = """mesh.file = "block.inp"
    material = [{E = 1, nu = 0}]
    support = [{on = "A", u = [0, 0, 0]}, {on = "B", u = [0, 0, 0]}, {on = "C", u = [0, 0, 0]}]
    load = [{on = "Cut", force = [3, 0, 0]}]
    """
    written(tmp_path / "a.toml", case)
    for ranks in (1, 3):
        python("-m", "tiel", "solve", "a.toml", "--no-plots", ranks=ranks, cwd=tmp_path, check=True)
        summary = json.loads((tmp_path / "results/a/summary.json").read_text())
        assert summary["energy"] == pytest.approx(3)
        assert sum(force[0] for force in summary["reactions"].values()) == pytest.approx(-3)


@pytest.mark.parametrize("model", ["plane_stress", "axisymmetric"])
def test_a_force_on_an_inner_face(tmp_path, model):
    mesh = grid(tmp_path, [1, 1.5, 2], [0, 1, 3], "*Nset, nset=Cut\n110, 111, 112")
    problem = tension(
        mesh,
        Material.isotropic(E=1, nu=0),
        model=model,
        supports=[Support(on="ymin", u=[0, 0])],
        loads=[Load(on="Cut", force=[0, 2])],
    )
    area = 1 if model == "plane_stress" else 3 * np.pi
    assert solve(problem).displacement_at((1.2, 3))[1] == pytest.approx(2 / area)
