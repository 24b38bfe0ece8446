"""A DOLFINx mesh is handed in with its tags, and a mesh hands its tags out.

The tests hold on any number of ranks, and the last one runs the others on two.
"""

from pathlib import Path

from tiel import InputError, Load, Material, Mesh, Problem, Section, Support, read_mesh, solve
from tiel.mesh import contents_of
from tiel.mesh.formats.gmsh import session
from tiel.runtime.jit import integrate
from tiel.runtime.parallel import WORLD

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, io, mesh
from dolfinx.io.gmsh import model_to_mesh
from helpers import CARBON, CELLS, box, cantilever, python, tension

GHOSTS = [mesh.GhostMode.shared_facet, mesh.GhostMode.none]
NAMES = {"wall": (1, 1), "tip": (1, 2), "soft": (2, 1), "stiff": (2, 2)}


def strip(cell="triangle", **options):
    """Return the rectangle 2 × 1."""
    return mesh.create_rectangle(WORLD, [[0, 0], [2, 1]], [6, 2], mesh.CellType[cell], **options)


def tagged(domain, dim, markers):
    found = {tag: mesh.locate_entities(domain, dim, marker) for tag, marker in markers.items()}
    entities = np.concatenate(list(found.values()))
    values = np.repeat(list(found), list(map(len, found.values()))).astype(np.int32)
    order = np.argsort(entities)
    return mesh.meshtags(domain, dim, entities[order], values[order])


def ends(domain, length=2):
    markers = {1: lambda x: np.isclose(x[0], 0), 2: lambda x: np.isclose(x[0], length)}
    return tagged(domain, domain.topology.dim - 1, markers)


def halves(domain):
    markers = {1: lambda x: x[0] < 1 + 1e-6, 2: lambda x: x[0] > 1 - 1e-6}
    return tagged(domain, domain.topology.dim, markers)


def size(handed, kind, tags, tag):
    return integrate(1 * ufl.Measure(kind, handed.domain, subdomain_data=tags)(tag, degree=6))


def bars_in_series(handed, wall=1, tip=2, soft=1, stiff=2, traction=(1e-3, 0)):
    """Pose two bars of unit length with E = 1 and 4, whose tip moves by 1.25 of the traction."""
    return Problem(
        handed,
        sections=[
            Section(Material.isotropic(E=1, nu=0), region=soft),
            Section(Material.isotropic(E=4, nu=0), region=stiff),
        ],
        supports=[Support(on=wall, u=[0, 0])],
        loads=[Load(on=tip, traction=traction)],
        model="plane_stress",
    )


def from_arrays(cell, degree, points, cells):
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", cell, degree, variant, shape=(len(points[0]),))
    count = None if WORLD.rank == 0 else 0
    points = np.array(points, dtype=float)[:count]
    return mesh.create_mesh(WORLD, np.array(cells, dtype=np.int64)[:count], element, points)


@pytest.mark.parametrize("ghosts", GHOSTS)
def test_numbers_and_names_serve_for_supports_loads_and_regions(ghosts):
    domain = strip(ghost_mode=ghosts)
    tags = [halves(domain), ends(domain)]
    by_number = bars_in_series(Mesh.from_dolfinx(domain, tags))
    named = Mesh.from_dolfinx(domain, tags, names=NAMES)
    assert sorted(named.names) == sorted(NAMES)
    for problem in (by_number, bars_in_series(named, *NAMES), bars_in_series(named)):
        assert solve(problem).displacement_at((2, 0.3))[0] == pytest.approx(1.25e-3, rel=1e-9)


@pytest.mark.parametrize("ghosts", GHOSTS)
def test_functions_on_the_users_mesh_serve_unless_it_had_to_be_copied(ghosts):
    domain = strip(ghost_mode=ghosts)
    handed = Mesh.from_dolfinx(domain, [halves(domain), ends(domain)])

    def stretch(on):
        f = fem.Function(fem.functionspace(on, ("Lagrange", 1)))
        f.interpolate(lambda x: x[0] / 4)
        pull = fem.Constant(domain, 1e-3) * f * ufl.SpatialCoordinate(domain)[0]
        return solve(bars_in_series(handed, traction=[pull, 0])).displacement_at((2, 0))[0]

    if WORLD.size > 1 and ghosts == mesh.GhostMode.none:
        assert "GhostMode.shared_facet" in handed.notes[0]
        with pytest.raises(InputError, match=r"another mesh.*`notes` say why it was copied"):
            stretch(domain)
    else:
        assert handed.domain is domain and handed.notes == []
    assert stretch(handed.domain) == pytest.approx(1.25e-3, rel=1e-9)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("degree", [1, 2])
def test_tags_that_are_handed_out_and_in_again_keep_their_areas(cell, degree):
    first = box(cell, 0.5, degree)
    dim = first.dim
    tags = [
        first.tags(dim, {"body": 7}),
        first.tags(dim - 1, {"x0": 1, "y0": 1, "x1": 2}),
    ]
    second = Mesh.from_dolfinx(first.domain, tags)
    assert second.domain is first.domain and second.degree == degree
    assert size(second, "dx", second.tags(dim), 7) == pytest.approx(1)
    facets = second.tags(dim - 1)
    assert [size(second, "ds", facets, tag) for tag in (1, 2)] == pytest.approx([2, 1])


@pytest.mark.parametrize("ghosts", GHOSTS)
def test_ridges_vertices_and_interior_facets(ghosts):
    domain = mesh.create_unit_cube(WORLD, 2, 2, 2, mesh.CellType.hexahedron, ghost_mode=ghosts)
    tags = [
        tagged(domain, 2, {1: lambda x: np.isclose(x[0], 0.5)}),
        tagged(domain, 1, {2: lambda x: np.isclose(x[0] + x[1], 0)}),
        tagged(domain, 0, {3: lambda x: np.isclose(x.sum(axis=0), 3)}),
    ]
    handed = Mesh.from_dolfinx(domain, tags, names={"middle": 1, "hinge": 2, "corner": 3})
    assert size(handed, "dS", handed.tags(2), 1) == pytest.approx(1)
    for dim, tag, expected in [(1, 2, [[0, 0, 0.25], [0, 0, 0.75]]), (0, 3, [[1, 1, 1]])]:
        found = handed.tags(dim).find(tag)
        own = found[found < handed.domain.topology.index_map(dim).size_local]
        centres = np.concatenate(WORLD.allgather(mesh.compute_midpoints(handed.domain, dim, own)))
        np.testing.assert_allclose(sorted(centres.tolist()), expected, atol=1e-12)
    supports = [Support(on="hinge", u=[0, 0, 0]), Support(on="corner", ux=0)]
    loads = [Load(on="middle", force=[0, 1e-3, 0])]
    reactions = solve(tension(handed, supports=supports, loads=loads)).reactions
    assert reactions["corner"][0] == pytest.approx(0.5e-3)  # by moments about the hinge


@pytest.mark.parametrize(("order", "gdim"), [(1, 2), (2, 2), (2, 3), (3, 2)])
def test_gmshs_mesh_data_brings_its_tags_and_names(order, gdim):
    with session() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(1, [1], 1, "rim")
        gmsh.model.addPhysicalGroup(2, [1], 1, "disc")
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.2)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)

        handed = Mesh.from_dolfinx(model_to_mesh(gmsh.model, WORLD, 0, gdim=gdim))
    assert (sorted(handed.names), handed.dim, handed.degree) == (["disc", "rim"], 2, min(order, 2))
    error = 1e-2 if order == 1 else 1e-4
    assert size(handed, "ds", handed.tags(1, {"rim": 5}), 5) == pytest.approx(2 * np.pi, rel=error)
    assert size(handed, "dx", handed.tags(2), 1) == pytest.approx(np.pi, rel=error)


@pytest.mark.parametrize("kind", ["single precision", "refined", "submesh"])
def test_meshes_that_dolfinx_derives(kind):
    if kind == "single precision":
        domain = strip(dtype=np.float32)
    elif kind == "refined":
        coarse = strip()
        coarse.topology.create_entities(1)
        domain = mesh.refine(coarse)[0]
    else:
        parent = mesh.create_rectangle(WORLD, [[-1, 0], [2, 1]], [9, 2])
        domain = mesh.create_submesh(
            parent, 2, mesh.locate_entities(parent, 2, lambda x: x[0] > -1e-6)
        )[0]
    handed = Mesh.from_dolfinx(domain, [halves(domain), None, ends(domain)])
    solution = solve(bars_in_series(handed))
    assert solution.displacement_at((2, 0.3))[0] == pytest.approx(1.25e-3, rel=1e-6)


@pytest.mark.parametrize("ghosts", GHOSTS)
def test_refining_keeps_the_groups_and_follows_moved_nodes(ghosts):
    domain = strip("quadrilateral", ghost_mode=ghosts)
    handed = Mesh.from_dolfinx(domain, [halves(domain), ends(domain)], names=NAMES)
    handed.domain.geometry.x[:, 1] *= 0.5
    solution = solve(bars_in_series(handed, traction=[0, 1e-5]), tolerance=0.01)
    finer = solution.problem.mesh
    assert finer.cell_count > 2 * handed.cell_count and solution.error["estimate"] < 0.01
    assert size(finer, "ds", finer.tags(1), 2) == pytest.approx(0.5)
    assert size(finer, "dx", finer.tags(2, {"stiff": 1}), 1) == pytest.approx(0.5)


def test_a_function_on_the_users_mesh_is_carried_to_the_finer_ones():
    domain = strip()
    weight = fem.Function(fem.functionspace(domain, ("Lagrange", 2)))
    weight.interpolate(lambda x: 1e-5 * x[0] ** 2)
    problem = tension(
        Mesh.from_dolfinx(domain, ends(domain)),
        supports=[Support(on=1, u=[0, 0])],
        loads=[Load(body_force=[0, weight])],
    )
    solution = solve(problem, tolerance=0.03)
    assert len(solution.refinement) > 1
    assert solution.reactions["1"][1] == pytest.approx(-8e-5 / 3, rel=1e-9)


def test_the_checks_are_those_of_a_file():
    domain = strip()
    x = domain.geometry.x
    x[np.isclose(x, [1, 0.5, 0]).all(axis=1), 0] += 0.6
    with pytest.raises(InputError, match=r"cell .* is tangled"):
        Mesh.from_dolfinx(domain)
    points = [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1], [0, 1]]
    unmerged = Mesh.from_dolfinx(from_arrays("triangle", 1, points, [[0, 1, 2], [3, 4, 5]]))
    assert [warning.code for warning in contents_of(unmerged).warnings] == ["mesh-not-joined"]
    with pytest.raises(InputError, match="no shells"):
        Mesh.from_dolfinx(from_arrays("triangle", 1, np.eye(3), [[0, 1, 2]]))


def test_bad_arguments_are_refused_on_every_rank():
    domain = strip()
    facets = ends(domain)
    both = [facets, halves(domain)]
    is_last = WORLD.rank == WORLD.size - 1  # so that only one rank is at fault

    def facet(index, value):
        return mesh.meshtags(
            domain, 1, np.array([index if is_last else 0]), np.array([value if is_last else 1])
        )

    for given, tags, names, words in [
        ("beam.msh", (), None, "not a str. For a file, use tiel.read_mesh"),
        (mesh.create_unit_interval(WORLD, 4), (), None, "no interval cells"),
        (domain, [facets.values], None, "not a ndarray. Make them with"),
        (domain, ends(strip()), None, "belong to another mesh"),
        (domain, facet(0, 0.5), None, "not whole numbers"),
        (domain, facet(10**6, 1), None, "entities that the mesh lacks"),
        (domain, [facets, facets], None, "both use the number 1"),
        (domain, facets, ["wall"], "names needs a dict"),
        (domain, facets, {1: "wall"}, "but it has 1: 'wall'"),
        (domain, facets, {"wall": 3}, "the tag 3, which no entity has"),
        (domain, both, {"wall": 1}, r"several dimensions.*\(1, 1\) or \(2, 1\)"),
    ]:
        with pytest.raises(InputError, match=words):
            Mesh.from_dolfinx(given, tags, names=names)
    if WORLD.size > 1:
        with pytest.raises(InputError, match="different tags or names"):
            Mesh.from_dolfinx(domain, facets if is_last else None)
    with pytest.raises(InputError, match=r"Mesh.from_dolfinx"):
        Problem(domain, sections=[Section(CARBON, angle=0)])


def test_groups_that_overlap_are_handed_out_one_at_a_time():
    domain = strip()
    left = tagged(domain, 1, {3: lambda x: x[0] + x[1] < 0.6})
    handed = Mesh.from_dolfinx(domain, [ends(domain), left], names={"wall": 1, "clamp": 1})
    with pytest.raises(InputError, match=r"'wall' and 'curve 3' overlap.*separate calls"):
        handed.tags(1)
    for groups, length in [
        ({"clamp": 9}, 1),
        ({3: 9}, 5 / 6),
        ({1: 9, 3: 9}, 4 / 3),
        ({"ymax": 9}, 2),
    ]:
        assert size(handed, "ds", handed.tags(1, groups), 9) == pytest.approx(length)
    for arguments, words in [
        (["wall"], "first needs a dimension"),
        ([2], "no numbered groups of dimension 2"),
        ([1, "wall"], "needs a dict"),
        ([1, {1: "wall"}], "but it has 1: 'wall'"),
        ([1, {"wal": 1}], "Did you mean 'wall'"),
        ([2, {"wall": 1}], "has dimension 1, not 2"),
    ]:
        with pytest.raises(InputError, match=words):
            handed.tags(*arguments)


def test_a_solve_equals_that_from_a_file(tmp_path):
    first = box("tetrahedron", 0.5, 2)
    facets = first.tags(2, {"x0": 1, "x1": 2})
    path = WORLD.bcast(tmp_path) / "cube.xdmf"
    with io.XDMFFile(WORLD, path, "w") as file:
        file.write_mesh(first.domain)
        file.write_meshtags(facets, first.domain.geometry)
    with io.XDMFFile(WORLD, path, "r") as file:
        domain = file.read_mesh()
        domain.topology.create_connectivity(2, 3)
        handed = Mesh.from_dolfinx(domain, file.read_meshtags(domain, facets.name))
    parts = {"supports": [Support(on=1, u=[0, 0, 0])], "loads": [Load(on=2, force=[0, 1e-3, 0])]}
    ours, theirs = (solve(cantilever(x, **parts)) for x in (handed, read_mesh(path)))
    assert ours.dofs == theirs.dofs
    assert ours.energy == pytest.approx(theirs.energy, rel=1e-9)
    np.testing.assert_allclose(
        ours.stress_at((0.3, 0.4, 0.6)), theirs.stress_at((0.3, 0.4, 0.6)), atol=1e-11
    )
    assert ours.displacement.function_space.mesh is domain


def test_on_two_ranks():
    arguments = ["-m", "pytest", "-q", "-n", "0", "-x", "-p", "no:cacheprovider", __file__]
    done = python(*arguments, "-k", "not on_two_ranks", ranks=2, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stdout + done.stderr
