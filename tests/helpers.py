"""Meshes, materials and commands that many tests use."""

import csv
import subprocess
import sys
from functools import cache

from tiel import (
    Anisotropic,
    Load,
    Material,
    Orthotropic,
    Problem,
    Section,
    Support,
    read_mesh,
    solve,
)
from tiel.materials import VOIGT
from tiel.mechanics import Composition
from tiel.mesh.cells import lagrange
from tiel.mesh.formats.gmsh import extract, session
from tiel.mesh.mesh import distribute
from tiel.mesh.overlaps import overlap_warnings
from tiel.mesh.raw import Label, RawGroup, RawMesh
from tiel.mesh.sampling import sampled
from tiel.mesh.tidy import tidy
from tiel.results import locate_probe
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import SELF, WORLD, only_on_root

import numpy as np
import ufl
from dolfinx import mesh as mesh_

CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")
PAPER_ELEMENTS = ("Q1_CG", "Q2_CG", "Q1_CG_UI_lambda", "Q1_CG_UI_beta", "Q1_CG_UI_beta_lambda")
CARBON = Material(E_l=126, E_t=11, nu_l=0.28, nu_t=0.4, G_l=6.6)
RUBBER = Material.isotropic(E=3, nu=0.5)
KAW = {"Xt": 1500, "Xc": 1500, "Yt": 40, "Yc": 246, "S": 68}  # of a ply in Kaw's textbook


def ratios(p, nu_t=0.3, nu_l=0.3, q=1.0, E_t=1.0):
    return Material.from_ratios(E_t=E_t, p=p, q=q, nu_l=nu_l, nu_t=nu_t)


def orthotropic(**changes):
    constants = {"E1": 3, "E2": 2, "E3": 1.5, "nu12": 0.2, "nu13": 0.25, "nu23": 0.3}
    return Orthotropic(**constants | {"G12": 1, "G13": 0.8, "G23": 0.6} | changes)


def triclinic(seed=0):
    factor = np.random.default_rng(seed).uniform(-1, 1, (6, 6))
    return Anisotropic(factor @ factor.T + np.eye(6))


def whole_stiffness(section):
    """In x, y and z, with the families. The axes are constant vectors."""
    material, fibre = section.material, section.fibre or (1, 0, 0)
    C = material.stiffness(fibre, *[section.across] * (not isinstance(material, Material)))
    for family in section.families:
        a = np.array(family.fibre) / np.linalg.norm(family.fibre)
        C = C + family.E * np.outer(voigt(np.outer(a, a)), voigt(np.outer(a, a)))
    return C


def tractions(mesh, stress, but=()):
    """Those of a uniform stress, on the faces of a box."""
    return [
        Load(on=face, traction=(2 * int(face[1]) - 1) * stress["xyz".index(face[0]), : mesh.dim])
        for face in faces(mesh)
        if face not in but
    ]


def random_material(random, decades=(-1, 3)):
    p, nu_t = 10 ** random.uniform(*decades), random.uniform(-0.8, 0.95)
    nu_l = random.uniform(-0.99, 0.99) * min(np.sqrt((1 - nu_t) * p / 2), 3)
    return ratios(p, nu_t, nu_l, q=10 ** random.uniform(-1, 1), E_t=10 ** random.uniform(-3, 11))


def voigt(tensor, shear_factor=1):
    return np.array([tensor[i][j] * (1 if i == j else shear_factor) for i, j in VOIGT])


def tensor(components, shear_factor=1):
    result = np.zeros((3, 3))
    for value, (i, j) in zip(components, VOIGT, strict=True):
        result[i, j] = result[j, i] = value * (1 if i == j else shear_factor)
    return result


def linear_field(gradient):
    """The displacement with this gradient, as formulas."""
    return [
        " + ".join(f"{float(g)!r}*{x}" for g, x in zip(row, "xyz", strict=False))
        for row in gradient
    ]


@cache
def box(cell, size=0.5, degree=1, halves=False, refinements=0):
    """An unstructured unit square or cube, its nodes shaken or, at degree 2, its cells bent.

    Faces are x0, x1, y0, …; with `halves`, the regions "west" and "east" meet at x = 1/2.
    """
    dim = 2 if cell in CELLS[:2] else 3

    def build():
        with session() as gmsh:
            occ = gmsh.model.occ
            for x, width in [(0, 0.5), (0.5, 0.5)] if halves else [(0, 1)]:
                occ.addRectangle(x, 0, 0, width, 1) if dim == 2 else occ.addBox(
                    x, 0, 0, width, 1, 1
                )
            occ.removeAllDuplicates()
            occ.synchronize()
            for axis in range(dim):
                for side in (0, 1):
                    low, high = np.full(3, -0.01), np.full(3, 1.01)
                    low[axis], high[axis] = side - 0.01, side + 0.01
                    faces = gmsh.model.getEntitiesInBoundingBox(*low, *high, dim - 1)
                    name = f"{'xyz'[axis]}{side}"
                    gmsh.model.addPhysicalGroup(dim - 1, [tag for _, tag in faces], name=name)
            for (_, tag), name in zip(gmsh.model.getEntities(dim), ["west", "east"], strict=False):
                gmsh.model.addPhysicalGroup(dim, [tag], name=name if halves else "body")
            # Cutting each simplex into quadrilaterals or hexahedra distorts them well.
            split = {"quadrilateral": 1, "hexahedron": 2}.get(cell, 0)
            gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size * (2 if split else 1))
            gmsh.option.setNumber("Mesh.MinimumLineNodes", 2)
            gmsh.option.setNumber("Mesh.Algorithm", 5)
            gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", split)
            gmsh.model.mesh.generate(dim)
            for _ in range(refinements):
                gmsh.model.mesh.refine()
            gmsh.model.mesh.setOrder(degree)
            raw = tidy(extract(gmsh))
        planes = np.array([0, 0.5, 1] if halves else [0, 1])
        movable = np.abs(raw.points[..., None] - planes).min(axis=-1) > 1e-9
        if degree == 1:
            shake = np.random.default_rng(0).uniform(-1, 1, raw.points.shape)
            raw.points = raw.points + movable * shake * size / 2**refinements * (
                0.05 if dim == 2 else 0.015
            )
        else:
            bend = np.sin(np.pi * raw.points) * np.sin(3 * np.roll(raw.points, 1, axis=1))
            raw.points = raw.points + movable * 0.1 * bend
        return raw

    return distribute(only_on_root(WORLD, build), WORLD)


def lattice(cell, sizes, counts, layers=1, corner=0, moved=None):
    """An even box of thin or slender cells, in layers 0, 1, … along its last axis.

    One whose points are `moved` has the face x0, which was at x = 0.
    """
    create = mesh_.create_unit_square if len(sizes) == 2 else mesh_.create_unit_cube
    geometry = create(SELF, *counts, cell_type=mesh_.CellType[cell]).geometry
    X, cells = geometry.x[:, : len(sizes)], geometry.dofmaps[0].astype(np.int64)
    layer = (X[cells, -1].mean(axis=1) * layers).astype(int)
    groups = [
        RawGroup(Label(str(n), None, len(sizes), 1), {len(sizes): np.flatnonzero(layer == n)})
        for n in range(layers)
    ]
    raw = RawMesh(cell, 1, X * sizes + corner, cells, groups)
    if moved:
        facets = cells[:, lagrange(cell, 1).entity_closure_dofs[len(sizes) - 1]]
        held = {len(sizes) - 1: facets[(X[facets, 0] == 0).all(axis=-1)]}
        groups.append(RawGroup(Label("x0", None, len(sizes) - 1, 1), held))
        raw.points = moved(raw.points)
    return distribute(only_on_root(WORLD, lambda: raw), WORLD)


def from_geo(folder, text):
    return read_mesh(written(folder / "body.geo", text))


def meshed(cell, describe, degree=1):
    """Of the shapes that `describe(gmsh)` makes and names."""

    def build():
        with session() as gmsh:
            describe(gmsh)
            split = {"quadrilateral": 1, "hexahedron": 2}.get(cell, 0)
            gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", split)
            gmsh.model.mesh.generate(2 if cell in CELLS[:2] else 3)
            gmsh.model.mesh.setOrder(degree)
            return tidy(extract(gmsh))

    return distribute(only_on_root(WORLD, build), WORLD, overlap_warnings)


def faces(mesh):
    return [f"{axis}{side}" for axis in "xyz"[: mesh.dim] for side in (0, 1)]


def model_of(mesh):
    return "plane_strain" if mesh.dim == 2 else "3d"


def cantilever(mesh, material=CARBON, fibre=(3, 2, 1), **changes):
    """A box held at x = 0 and pulled askew at x = 1."""
    parts = {
        "sections": [Section(material, fibre=fibre[: mesh.dim])],
        "supports": [Support(on="x0", u=[0] * mesh.dim)],
        "loads": [Load(on="x1", traction=[0.3, 1, -0.2][: mesh.dim])],
        "model": model_of(mesh),
    }
    return Problem(mesh, **parts | changes)


def large(problem, **options):
    return solve(problem, strain="large", **options)


def python(*arguments, ranks=1, **options):
    """Run Python as a user would, under mpirun if there are several ranks."""
    # Another test runs beside this one, so a rank that waits must sleep and not spin.
    launcher = ["env", "MPIR_CVAR_ENABLE_HEAVY_YIELD=1", "mpirun", "-n", str(ranks)] * (ranks > 1)
    command = [*launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=1200, **options)


def assert_refused(done, *words, status=2):
    """One short message, no traceback."""
    assert done.returncode == status, done.stderr
    assert done.stderr.count("error:") == 1, done.stderr
    assert "Traceback" not in done.stderr
    for word in words:
        assert word in done.stderr


def is_advice(line):
    """On the mesh, the strains or a peak, as the small cases of these tests well deserve."""
    subjects = ("too coarse", "estimated error", "linear theory", "the largest stress", "free edge")
    return any(words in line for words in subjects)


def assert_only_advice(done):
    assert done.returncode == 0 and all(map(is_advice, done.stderr.splitlines())), done.stderr


def read_results(folder):
    with (folder / "results.csv").open() as file:
        return {
            (row.pop("element"), *(float(row.pop(key)) for key in ("p", "angle", "n"))): {
                key: float(value) for key, value in row.items()
            }
            for row in csv.DictReader(file)
        }


def written(path, text):
    path.write_text(text)
    return path


def volume(mesh):
    return integrate(1 * ufl.dx(mesh.domain, degree=6))


def tension(mesh, material=None, fibre=None, **changes):
    """A unit stress along x in a box on rollers, which any sound mesh gets exactly."""
    axes = "xyz"[: mesh.dim]
    parts = {
        "sections": [Section(material or Material.isotropic(E=1, nu=0.25), fibre=fibre)],
        "supports": [Support(on=f"{axis}min", **{f"u{axis}": 0}) for axis in axes],
        "loads": [Load(on="xmax", traction=[1, 0, 0][: mesh.dim])],
        "model": "plane_stress" if mesh.dim == 2 else "3d",
    }
    return Problem(mesh, **parts | changes)


def fibre_at(mesh, fibre, point):
    """The unit fibre that a solution would use at this point."""
    composition = Composition(tension(mesh, CARBON, fibre, supports=[], loads=[]))
    where = locate_probe(mesh, point)
    a = sampled(composition.axes.fibre, where.cells, where.X)[0, 0]
    return a / np.linalg.norm(a)


def assert_parallel(found, expected, atol=1e-9):
    np.testing.assert_allclose(np.cross(found, expected / np.linalg.norm(expected)), 0, atol=atol)


def noors_plate(plies, E1, thickness):
    """A quarter of it, simply supported. Plies alternate from 0°, and each way has half of all."""
    angles = {2: "0011", 3: "0110", 4: "0101", 5: "001110011100"}[plies]
    mesh = lattice("hexahedron", (0.5, 0.5, thickness), (3, 3, len(angles)), layers=len(angles))
    ply = Orthotropic(E1=E1, E2=1, nu12=0.25, nu23=0.25, G12=0.6, G23=0.5)
    sections = [
        Section(ply, region=str(n), angle=90 * int(x), density=1) for n, x in enumerate(angles)
    ]
    edges = [Support(on="xmin", uy=0, uz=0), Support(on="ymin", ux=0, uz=0)]
    mirrors = [Support(on="xmax", ux=0), Support(on="ymax", uy=0)]
    return Problem(mesh, sections=sections, supports=edges + mirrors)
