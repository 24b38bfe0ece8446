"""An XDMF file that all ranks read together must give what one rank would make of it."""

import json

from tiel.pictures.skin import read_results
from tiel.runtime.parallel import SELF

import h5py
import meshio
import numpy as np
import pytest
import pyvista
from dolfinx import fem, io, mesh
from helpers import assert_refused, box, python, written

# Says what was read, and by how many.
DESCRIBE = """if True:
    import json, sys, tiel
    from tiel.mesh import gather_mesh, body_of, contents_of, names_of, slices
    from tiel.runtime import parallel
    import numpy as np

    def described(path):
        try:
            mesh = tiel.read_mesh(path)
        except tiel.InputError as error:
            return [False, str(error)]
        body, names, found = body_of(mesh), names_of(mesh), {}
        weights, own = np.sin(body.source_cells[body.own_cells]), len(body.own_cells)
        for label in names.labels:
            parts = body.cell_entities(label.dim) if label.dim < mesh.dim else body.cells[:, None]
            members = np.isin(parts, names.place(label.name).entities[label.dim])
            found[str(label)] = members[:own].sum(axis=1) @ weights
        for name in names.of_fields():
            found[name] = names.field(name)[:own].sum(axis=(1, 2)) @ weights
        for name in names.of_scalars:
            found[name] = names.scalar(name)[:own].sum(axis=1) @ weights
        geometry = mesh.domain.geometry
        x = geometry.x[geometry.dofmaps[0][:own]]
        found["nodes"] = x.sum(axis=2) @ np.arange(x.shape[1]) @ weights
        found["ids"] = body.cell_ids[:own] @ weights
        found = {name: round(mesh.comm.allreduce(float(x)), 7) for name, x in found.items()}
        whole = gather_mesh(mesh)
        found["whole"] = whole and whole.points[whole.cells].std().round(9)
        return [names._is_sliced, found, mesh.notes, mesh.degree]

    for path in sys.argv[1:]:
        both = []
        for slices.FEWEST_CELLS in (0, 10**9):
            both.append(described(path))
        if parallel.WORLD.rank == 0:
            print(json.dumps(both))
"""


def from_dolfinx(path, cell, degree=1):
    """With tags on its cells and its facets, which DOLFINx writes as grids of their own."""
    domain = box(cell, 0.3, degree).domain
    dim = domain.topology.dim
    domain.topology.create_connectivity(dim - 1, dim)
    with io.XDMFFile(SELF, path, "w") as file:
        file.write_mesh(domain)
        cells = np.arange(domain.topology.index_map(dim).size_local, dtype=np.int32)
        for of_dim, entities in (
            (dim, cells[::2]),
            (dim - 1, mesh.exterior_facet_indices(domain.topology)),
        ):
            x = mesh.compute_midpoints(domain, of_dim, entities)
            tags = mesh.meshtags(
                domain, of_dim, entities, (3 * x[:, 0]).astype(np.int32) + 4 * of_dim
            )
            tags.name = f"tags{of_dim}"
            file.write_meshtags(tags, domain.geometry)
        field = fem.Function(fem.functionspace(domain, ("DG", 0, (3,))), name="grain")
        field.interpolate(lambda x: x + 1)
        file.write_function(field)
    return path


def from_meshio(path, change=lambda points, cells: (points, cells)):
    geometry = box("tetrahedron", 0.3).domain.geometry
    points, cells = change(geometry.x.copy(), geometry.dofmaps[0].copy())
    x = points[cells].mean(axis=1)
    meshio.write_points_cells(
        path,
        points,
        [("tetra", cells)],
        point_data={"fibre": points + 1, "heat": np.sin(points[:, 0])},
        cell_data={"ply": [(x[:, 2] > 0.5) + 1], "across": [x - 2]},
    )
    return path


def test_slices_give_the_same_mesh_and_give_way_where_there_is_anything_to_say(tmp_path):
    def tangled(points, cells):
        points[np.linalg.norm(points - 0.5, axis=1).argmin()] += 0.45
        return points, cells

    plain = [
        from_dolfinx(tmp_path / "a.xdmf", "tetrahedron"),
        from_dolfinx(tmp_path / "b.xdmf", "hexahedron", 2),
        from_dolfinx(tmp_path / "c.xdmf", "triangle", 2),
        from_dolfinx(tmp_path / "d.xdmf", "quadrilateral"),
        from_meshio(tmp_path / "e.xdmf"),
        from_meshio(tmp_path / "f.xdmf", lambda x, cells: (np.vstack([[9, 9, 9], x]), cells + 1)),
    ]
    odd = [
        from_meshio(tmp_path / "g.xdmf", lambda x, cells: (x, np.vstack([cells, cells[:1]]))),
        from_meshio(tmp_path / "h.xdmf", tangled),
        from_meshio(tmp_path / "i.xdmf"),
        from_meshio(tmp_path / "j.xdmf"),
        from_meshio(tmp_path / "k.xdmf"),
    ]
    with h5py.File(tmp_path / "i.h5", "r+") as file:
        file["data1"][-1, 0] = 10**6
    with h5py.File(tmp_path / "j.h5", "r+") as file:
        file["data0"][3, 0] = np.nan
    (tmp_path / "k.h5").unlink()

    done = python("-c", DESCRIBE, *plain, *odd, ranks=3)
    assert done.returncode == 0, done.stderr
    found = [json.loads(line) for line in done.stdout.splitlines()]
    assert [sliced[0] for sliced, _ in found] == [True] * len(plain) + [False] * len(odd)
    assert [sliced[1:] for sliced, _ in found] == [whole[1:] for _, whole in found]
    assert all(len(whole[1]) >= 8 for _, whole in found[: len(plain)])
    assert "tangled" in found[-4][0][1]


def test_results_in_pieces_are_the_whole_results(tmp_path):
    from_meshio(tmp_path / "a.xdmf")
    written(
        tmp_path / "a.toml",
        """
        mesh = {file = "a.xdmf"}
        material = [
            {region = 1, E_t = 1, p = 10, q = 1, nu_l = 0.3, nu_t = 0.3, fibre = [3, 2, 1]},
            {region = 2, E = 5, nu = 0.3},
        ]
        support = [{on = "xmin", u = [0, 0, 0]}]
        load = [{on = "xmax", force = [0, 0.001, 0.001]}]
        solve = {steps = 2}
        """,
    )
    out = tmp_path / "out"

    def solved(*flags, ranks):
        done = python(
            "-m", "tiel", "solve", "a.toml", "--out", out, *flags, ranks=ranks, cwd=tmp_path
        )
        assert done.returncode == 0, done.stderr
        series = pyvista.get_reader(out / "results.pvd")
        return json.loads((out / "summary.json").read_text()), series.read()[0]

    summary, first_step = solved("--pieces", ranks=3)
    pieces = [f"{stem}_piece{n}.vtu" for stem in ("results", "step_1") for n in range(3)]
    others = {"summary.json", "results.pvd", "history.csv"}
    assert {x.name for x in out.iterdir()} == {*pieces, "results.pvtu", "step_1.pvtu", *others}
    found = read_results(out / "results.pvtu")
    last_step = pyvista.read(out / "results.pvtu")
    np.testing.assert_allclose(2 * first_step["displacement"], last_step["displacement"])

    whole_summary, _ = solved("--no-plots", ranks=1)
    assert {x.name for x in out.iterdir()} == {"results.vtu", "step_1.vtu", *others}
    whole = pyvista.read(out / "results.vtu")
    assert (found.n_cells, found.array_names) == (whole.n_cells, whole.array_names)
    for name in ("displacement", "stress"):
        np.testing.assert_allclose(found[name], whole[name], atol=1e-11)
    assert summary["warnings"] == whole_summary["warnings"]
    for name, ends in whole_summary["extremes"].items():
        for end, peak in ends.items():
            assert summary["extremes"][name][end] == peak | {"value": pytest.approx(peak["value"])}

    (tmp_path / "taken").write_text("")
    done = python(
        "-m", "tiel", "solve", "a.toml", "--pieces", "--out", "taken", ranks=2, cwd=tmp_path
    )
    assert_refused(done, "cannot write to taken")
