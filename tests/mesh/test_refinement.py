"""Cells that are halved at random still fit together, and keep their groups, fields and faces."""

from tiel import read_mesh
from tiel.mesh import Refinement, distribute, gather_mesh, names_of
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
import samples
import ufl
from dolfinx import mesh as mesh_
from helpers import CELLS, box, faces, from_geo, volume, written


def refined(mesh, rounds=4, stretch=1):
    refinement = Refinement(gather_mesh(mesh))
    random = np.random.default_rng(0)
    refinement.parts.metric[:, 0, 0] = stretch**-2
    with refinement.at_work():
        for _ in range(rounds):
            marked = np.flatnonzero(random.random(len(refinement.parts)) < 0.4)
            refinement.advance(refinement.halved(refinement.parts, marked)[0])
    return distribute(refinement.mesh(), WORLD, refined_from=mesh)


def size_of(mesh, name):
    ((dim, entities),) = names_of(mesh).place(name).entities.items()
    tags = mesh_.meshtags(mesh.domain, dim, np.sort(entities).astype(np.int32), 1)
    measure = ufl.dx if dim == mesh.dim else ufl.ds
    return integrate(1 * measure(1, domain=mesh.domain, subdomain_data=tags, degree=6))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_no_node_hangs_and_groups_keep_their_sizes(cell, degree):
    first = box(cell, degree=degree, halves=degree == 1)
    mesh = refined(first, stretch=3)
    assert mesh.cell_count > 3 * first.cell_count
    assert volume(mesh) == pytest.approx(1)
    assert integrate(1 * ufl.ds(mesh.domain, degree=6)) == pytest.approx(2 * mesh.dim)
    assert [size_of(mesh, face) for face in faces(mesh)] == pytest.approx([1] * 2 * mesh.dim)
    assert size_of(mesh, ["west", "body"][degree - 1]) == pytest.approx(degree / 2)


def test_cells_stay_shapely():
    """Halving across the longest edge at most halves the least angle (Rosenberg and Stenger)."""

    def least_angle(mesh):
        x = mesh.domain.geometry.x[mesh.domain.geometry.dofmaps[0]]
        a, b = (np.roll(x, n, axis=1) - x for n in (1, 2))
        return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.vecdot(a, b)).min()

    assert least_angle(refined(box("triangle"), 10)) > least_angle(box("triangle")) / 2.001


@pytest.mark.parametrize("suffix", samples.NAMED)
def test_the_bar_of_each_format(suffix, tmp_path):
    first = read_mesh(written(tmp_path / f"bar{suffix}", samples.NAMED[suffix]))
    names = {"stiff": "Bar-1.stiff", "soft": "Bar-1.soft"} if suffix == ".inp" else {}
    assert samples.stretch(refined(first), **names) == pytest.approx(samples.TIP)


@pytest.mark.parametrize(
    ("shape", "exact"),
    [
        ("Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 1;", np.pi),
        ("Disk(1) = {0, 0, 3, 1}; Mesh.MeshSizeMin = 1; Mesh.RecombineAll = 1;", np.pi),
        ("Disk(1) = {0, 0, 0, 9}; Mesh.MeshSizeMin = 9; Mesh.ScalingFactor = 2;", 81 * np.pi),
        ("Cylinder(1) = {0, 0, 0, 1, 1, 1, 1}; Mesh.MeshSizeMin = 1;", np.pi * 3**0.5),
        ("Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 0.8;", 4 / 3 * np.pi),
    ],
    ids=["disc", "raised", "scaled", "cylinder", "sphere"],
)
def test_straight_cells_from_a_geometry_close_in_on_its_curves(shape, exact, tmp_path):
    first = from_geo(tmp_path, f'SetFactory("OpenCASCADE"); {shape}\n')
    exact *= round(np.sqrt(volume(first) / exact)) ** 2
    assert volume(first) < 0.97 * exact
    assert volume(refined(first, 6)) == pytest.approx(exact, rel=3e-4)
