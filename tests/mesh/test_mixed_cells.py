"""Any mix of shapes and orders becomes one conforming mesh, with its groups and fields."""

import itertools

from tiel import InputError, Load, TielWarning, read_mesh, solve
from tiel.mesh import body_of, names_of
from tiel.mesh.cells import FACES, edges, vtk_nodes
from tiel.mesh.mesh import distribute
from tiel.mesh.overlaps import overlap_warnings
from tiel.mesh.quality import refuse_bad_cells
from tiel.mesh.raw import Block, CellField, NamedSet, Source
from tiel.mesh.tidy import tidy
from tiel.runtime.parallel import SELF

import numpy as np
import pytest
from helpers import assert_parallel, fibre_at, tension, volume, written

# Ways to fill a cube, by its corners. 8 is its centre.
FILLINGS = [
    [("hexahedron", range(8))],
    [("pyramid", [*face, 8]) for face in FACES["hexahedron"]],
]
WEDGES = [("wedge", [0, 1, 2, 4, 5, 6]), ("hexahedron", [0, 2, 3, 3, 4, 6, 7, 7])]


def jumble(seed, curved):
    """A 3 × 2 × 2 block of cubes, each filled in its own way, with nodes numbered at random."""
    random = np.random.default_rng(seed)
    lattice = np.array(list(itertools.product(range(13), range(9), range(9))))
    number = random.permutation(len(lattice)).reshape(13, 9, 9)
    x = lattice / 4
    shake = np.sin(np.pi * x / [3, 2, 2]) * np.cos(2 * np.roll(x, 1, axis=1) + seed)
    points = np.empty(x.shape)
    points[number.ravel()] = x + 0.12 * shake
    local = np.vstack([vtk_nodes("hexahedron", 1), [0.5] * 3]) * 4
    source = Source(points)
    for i, j in itertools.product(range(3), range(2)):
        is_column_of_wedges = random.random() < 0.4
        for k in range(2):
            filling = WEDGES if is_column_of_wedges else FILLINGS[random.integers(2)]
            for shape, corners in filling:
                at = local[list(corners)] + 4 * np.array([i, j, k])
                if curved and random.random() < 0.7:
                    at = np.vstack([at, [at[ends].mean(axis=0) for ends in edges(shape)]])
                nodes = number[tuple(at.astype(int).T)][None]
                source.blocks.append(Block(shape, nodes, np.array([len(source.blocks)])))
                if i == 0:
                    source.element_sets.append(NamedSet("first", None, source.blocks[-1].ids))
    ends = [
        number[12, j : j + 5 : 4, k : k + 5 : 4].ravel()[[0, 1, 3, 2]]
        for j in (0, 4)
        for k in (0, 4)
    ]
    source.blocks.append(Block("quadrilateral", np.array(ends), np.arange(1000, 1004)))
    source.element_sets.append(NamedSet("end", None, np.arange(1000, 1004)))
    source.node_sets.append(NamedSet("root", None, number[0].ravel()))
    ids = np.arange(len(source.blocks) - 1)
    source.cell_fields["by cell"] = [CellField(ids, np.array([(1, 0.1 * i, 0) for i in ids]))]
    source.point_fields["by node"] = random.choice([-1, 1], (len(points), 1)) * np.array([3, 2, 1])
    return source


def as_mesh(source):
    raw = tidy(source)
    refuse_bad_cells(raw)
    return distribute(raw, SELF)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_jumble_of_cells_passes_the_patch_test(seed, curved):
    source = jumble(seed, curved)
    mesh = as_mesh(source)
    assert (mesh.cell_type, mesh.degree, overlap_warnings(body_of(mesh))) == (
        "tetrahedron",
        1 + curved,
        [],
    )
    assert len(body_of(mesh).outer_facets) == 2 * 2 * (6 + 6 + 4)
    assert volume(mesh) == pytest.approx(12)
    solution = solve(tension(mesh, loads=[Load(on="end", force=[4, 0, 0])]))
    np.testing.assert_allclose(
        solution.displacement_at((2, 1.3, 0.4)), [2, -0.325, -0.1], atol=1e-9
    )

    assert list(names_of(mesh).place("root").entities) == [2]
    np.testing.assert_array_equal(
        names_of(mesh).place("root").entities[2], names_of(mesh).place("xmin").entities[2]
    )
    first = np.concatenate([s.members for s in source.element_sets if s.name == "first"])
    np.testing.assert_array_equal(
        names_of(mesh).region("first"), np.flatnonzero(np.isin(body_of(mesh).cell_ids, first))
    )
    np.testing.assert_allclose(
        names_of(mesh).field("by cell")[:, 0, 1], 0.1 * body_of(mesh).cell_ids
    )
    assert_parallel(fibre_at(mesh, "by node", (1.4, 0.6, 1.7)), [3, 2, 1])


@pytest.mark.parametrize("diagonal", [0, 1])
@pytest.mark.parametrize("seed", range(4))
def test_tetrahedra_that_stand_on_a_hexahedron_without_a_pyramid(seed, diagonal):
    number = np.random.default_rng(seed).permutation(9)
    points = np.empty((9, 3))
    points[number] = [*vtk_nodes("hexahedron", 1), (0.5, 0.5, 2)]
    top = np.roll(number[4:8], diagonal)
    roof = [[*top[:3], number[8]], [*top[[0, 2, 3]], number[8]]]
    blocks = [
        Block("hexahedron", number[None, :8], np.array([1])),
        Block("tetrahedron", np.array(roof), np.array([2, 3])),
    ]
    mesh = as_mesh(Source(points, blocks, point_fields={"a": np.ones((9, 3))}))
    assert (len(body_of(mesh).outer_facets), overlap_warnings(body_of(mesh))) == (14, [])
    assert volume(mesh) == pytest.approx(4 / 3)
    assert_parallel(fibre_at(mesh, "a", (0.5, 0.5, 0.5)), [1, 1, 1])


@pytest.mark.parametrize(
    "cells",
    [
        "*Element, type=CPS4\n1, 1, 2, 5, 5\n2, 2, 2, 3, 5\n3, 3, 4, 5, 3\n4, 4, 1, 1, 5",
        "*Element, type=CPS8\n1, 1, 2, 5, 5, 0, 6, 5, 0\n*Element, type=CPS3\n2, 2, 3, 5\n"
        "*Element, type=CPS4\n3, 3, 4, 1, 5",
        "*Element, type=CPS4\n1, 1, 2, 3, 5\n2, 1, 5, 3, 4",
    ],
    ids=["collapsed", "of two orders", "sharing two sides"],
)
def test_flat_cells_of_several_kinds(tmp_path, cells):
    nodes = "*Node\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n5, 1.3, 0.4\n6, 1.7, 0.25\n"
    mesh = read_mesh(written(tmp_path / "plate.inp", nodes + cells))
    np.testing.assert_allclose(solve(tension(mesh)).displacement_at((1.6, 0.2)), [1.6, -0.05])


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("shape", ["", "Recombine Surface{1};", "Extrude {0, 0, 1} {Surface{1};}"])
def test_higher_orders_are_taken_as_the_second(tmp_path, shape, order, incomplete):
    script = f"""SetFactory("OpenCASCADE"); Disk(1) = {{0, 0, 0, 1}}; {shape}
    Mesh.MeshSizeMax = 0.6; Mesh.ElementOrder = {order}; Mesh.SecondOrderIncomplete = {incomplete};
    """
    mesh = read_mesh(written(tmp_path / "disk.geo", script))
    assert mesh.degree == 2
    assert len(mesh.notes) == 1
    assert "taken as second-order" in mesh.notes[0]
    assert volume(mesh) == pytest.approx(np.pi, rel=5e-4)


def test_a_node_that_is_a_corner_here_and_a_midpoint_there(tmp_path):
    deck = """*Node
1, 0, 0
2, 2, 0
3, 1, 1
4, 1, 0
5, 1, -1
*Element, type=CPS6
1, 1, 2, 3, 4, 0, 0
*Element, type=CPS3
2, 1, 4, 5
3, 4, 2, 5
"""
    mesh = read_mesh(written(tmp_path / "kite.inp", deck))
    assert volume(mesh) == pytest.approx(2)
    assert "2 pieces that touch" in mesh.notes[-1]


def test_a_curved_cell_is_judged_at_its_integration_points(tmp_path):
    def square(middle):
        nodes = f"*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n5, {middle}, 0\n"
        deck = nodes + "*Element, type=CPS8\n7, 1, 2, 3, 4, 5, 0, 0, 0"
        return read_mesh(written(tmp_path / "square.inp", deck))

    with pytest.warns(TielWarning, match=r"inverted near an edge or a corner.*cell 7"):
        assert solve(tension(square(0.22))).energy == pytest.approx(0.5)
    assert not square(0.25).notes
    with pytest.raises(InputError, match=r"cell 7 at .* is tangled"):
        square(0.02)
