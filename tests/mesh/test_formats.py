"""Each format, as its own programs write it."""

import re
import struct

from mpi4py import MPI

from tiel import InputError, TielWarning, cli, read_case, read_mesh, solve
from tiel.mesh import body_of, names_of
from tiel.mesh.formats.gmsh import session

import h5py
import meshio
import numpy as np
import pytest
import pyvista
import samples
from dolfinx import io
from helpers import (
    CELLS,
    assert_parallel,
    box,
    fibre_at,
    python,
    tension,
    volume,
    written,
)
from samples import TIP, stretch
from vtkmodules import vtkFiltersSources, vtkIOXML


@pytest.mark.parametrize("suffix", samples.BY_SUFFIX)
def test_the_bar_in_every_text_format(tmp_path, suffix):
    mesh = read_mesh(written(tmp_path / f"bar{suffix}", samples.BY_SUFFIX[suffix]))
    names = () if suffix in samples.NAMED else (1, 2, 3, 4)
    assert stretch(mesh, *names) == pytest.approx(TIP)


def netcdf(dimensions, variables, attributes):
    """A file in netCDF's classic format."""

    def padded(data):
        return data + bytes(-len(data) % 4)

    def number(*values):
        return struct.pack(f">{len(values)}i", *values)

    def name(text):
        return number(len(text)) + padded(text.encode())

    def typed(values):
        if isinstance(values, str):
            return 2, len(values), padded(values.encode())
        kind, layout = {"i": (4, ">i4"), "f": (6, ">f8")}[np.asarray(values).dtype.kind]
        return kind, np.size(values), np.asarray(values, layout).tobytes()

    def listed(tag, items):
        return number(tag if items else 0, len(items)) + b"".join(items)

    def notes(given):
        encoded = {key: typed(value) for key, value in given.items()}
        return listed(12, [name(k) + number(*v[:2]) + v[2] for k, v in encoded.items()])

    def header(start):
        entries = []
        for key, (shape, values, own) in variables.items():
            kind, _, data = typed(values)
            ids = [list(dimensions).index(axis) for axis in shape.split()]
            entries.append(
                name(key) + number(len(ids), *ids) + notes(own) + number(kind, len(data), start)
            )
            start += len(data)
        sizes = listed(10, [name(key) + number(size) for key, size in dimensions.items()])
        return b"CDF\1" + number(0) + sizes + notes(attributes) + listed(11, entries)

    return header(len(header(0))) + b"".join(typed(v[1])[2] for v in variables.values())


def test_exodus_with_blocks_side_sets_and_node_sets(tmp_path):
    def names(*words):
        return "".join(word.ljust(33, "\0") for word in words)

    sizes = {"len_name": 33, "time_step": 0, "num_dim": 3, "num_nodes": 12, "num_elem": 3}
    sizes |= {"num_el_blk": 3, "num_node_sets": 1, "num_side_sets": 1, "num_side_ss1": 1}
    sizes |= {"num_nod_ns1": 4}
    x, y, z = np.transpose(samples.POINTS) * 1.0
    variables = {f"coord{k}": ("num_nodes", v, {}) for k, v in zip("xyz", (x, y, z), strict=True)}
    blocks = {"HEX8": range(1, 9), "HEX": range(5, 13), "SHELL4": [1, 2, 6, 5]}
    for i, (kind, nodes) in enumerate(blocks.items(), 1):
        sizes |= {f"num_el_in_blk{i}": 1, f"num_nod_per_el{i}": len(nodes)}
        shape = f"num_el_in_blk{i} num_nod_per_el{i}"
        variables[f"connect{i}"] = shape, list(nodes), {"elem_type": kind}
    for kind, count, ids, words in [
        ("eb", "num_el_blk", [10, 20, 30], ["soft", "", "skin"]),
        ("ns", "num_node_sets", [3], ["root"]),
        ("ss", "num_side_sets", [4], ["tip"]),
    ]:
        variables[f"{kind}_status"] = count, [1] * len(ids), {}
        variables[f"{kind}_prop1"] = count, ids, {"name": "ID"}
        variables[f"{kind}_names"] = f"{count} len_name", names(*words), {}
    variables["node_ns1"] = "num_nod_ns1", [1, 2, 3, 4], {}
    variables |= {"elem_ss1": ("num_side_ss1", [2], {}), "side_ss1": ("num_side_ss1", [6], {})}
    about = {"title": "bar", "version": [5.1], "api_version": [5.1], "file_size": [1]}
    data = netcdf(sizes, variables, about | {"floating_point_word_size": [8]})
    (tmp_path / "bar.exo").write_bytes(data)
    with pytest.warns(TielWarning, match="no stiffness: 1 of block skin"):
        assert stretch(read_mesh(tmp_path / "bar.exo"), stiff=20) == pytest.approx(TIP)
    (tmp_path / "bar.exo").write_bytes(data[:300])
    with pytest.raises(InputError, match="damaged"):
        read_mesh(tmp_path / "bar.exo")


@pytest.mark.parametrize("suffix", [".unv", ".bdf", ".vtk"])
@pytest.mark.parametrize(
    "extrusion", ["", "Layers{2}; Recombine;", "quadrilaterals Layers{2}; Recombine;", None]
)
def test_curved_cells_as_gmsh_writes_them(tmp_path, suffix, extrusion):
    """A wrong order of the mid-side nodes would change the volume, or tangle the cell."""
    script = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.8;\n'
    if extrusion is not None:
        script += "Recombine Surface{1};" * ("quad" in extrusion)
        script += (
            f"Extrude {{0, 0, 1}} {{Surface{{1}}; {extrusion.removeprefix('quadrilaterals')}}}"
        )
    script += "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1; Mesh.BdfFieldFormat = 2;\n"
    with session() as gmsh:
        gmsh.merge(str(written(tmp_path / "disk.geo", script)))
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / f"disk{suffix}"))
    expected = volume(read_mesh(tmp_path / "disk.geo"))
    assert volume(read_mesh(tmp_path / f"disk{suffix}")) == pytest.approx(expected, rel=1e-5)
    assert expected == pytest.approx(np.pi, rel=3e-3)


@pytest.mark.parametrize(
    ("suffix", "change", "words"),
    [
        (".bdf", ("PSOLID", "PSHELL,4,1,0.1\nPSOLID"), "1 of type CQUAD4"),
        (".bdf", ("PSOLID", "RBE2,9,1,123,12\nPSOLID"), "does not apply RBE2"),
        (".bdf", ("PSOLID", "CELAS2,9,1.,1,1\nPSOLID"), "1 of type CELAS2"),
        (".cdb", ("FINISH", "CP,1,UX,9,10"), "does not apply CP"),
        (".cdb", ("10       -12", "10       -13"), "lists 1 node"),
        (
            ".feb",
            ("<NodeSet", '<Elements type="tri3"><elem id="3">1,2,3</elem></Elements><NodeSet'),
            "tri3",
        ),
        (".feb", ("<MeshData>", "<Contact><contact/></Contact><MeshData>"), "<Contact>"),
        (".geo", ("// Two blocks", 'Warning("mind the gap");'), "gmsh warns: mind the gap"),
    ],
)
def test_what_is_dropped_is_a_warning(tmp_path, suffix, change, words):
    mesh = read_mesh(written(tmp_path / f"bar{suffix}", samples.BY_SUFFIX[suffix].replace(*change)))
    with pytest.warns(TielWarning, match=words):
        assert stretch(mesh) == pytest.approx(TIP)


@pytest.mark.parametrize("suffix", [".bdf", ".unv", ".cdb", ".feb", ".mesh", ".vtk"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    text = samples.BY_SUFFIX[suffix]
    for part in (0, 0.4, 0.65):
        with pytest.raises(InputError, match=f"bar{suffix}"):
            read_mesh(written(tmp_path / f"bar{suffix}", text[: int(part * len(text))]))


def test_febios_fibres(tmp_path):
    mesh = read_mesh(written(tmp_path / "bar.feb", samples.FEBIO))
    assert_parallel(fibre_at(mesh, "fiber", (0.5, 0.5, 0.5)), [1, 2, 0])
    assert_parallel(fibre_at(mesh, "fiber", (2, 0.5, 0.5)), [0, 0, 1])


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
def test_a_vtu_however_vtk_encodes_it(tmp_path, mode, compressor):
    grid = pyvista.read(written(tmp_path / "plain.vtu", samples.VTU))
    grid.cell_data["along"], grid.cell_data["across"] = np.eye(3)[[[0] * 4, [1] * 4]]
    writer = vtkIOXML.vtkXMLUnstructuredGridWriter(file_name=str(tmp_path / "bar.vtu"))
    getattr(writer, f"SetDataModeTo{mode.replace('raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.SetEncodeAppendedData(mode != "raw")
    writer.SetInputData(grid)
    writer.Write()
    mesh = read_mesh(tmp_path / "bar.vtu")
    assert stretch(mesh, 1, 2, 3, 4) == pytest.approx(TIP)
    assert_parallel(fibre_at(mesh, "across", (2, 0.5, 0.5)), [0, 1, 0])


def test_every_piece_of_a_vtu(tmp_path):
    piece = re.search(r"(?s)<Piece.*</Piece>", samples.VTU)[0]
    beside = re.sub(r"(?m)^(\d) (\d) (\d)$", r"\1 \2 1\3", piece)
    mesh = read_mesh(written(tmp_path / "two.vtu", samples.VTU.replace(piece, piece + beside)))
    assert volume(mesh) == pytest.approx(6)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_a_vtu_as_dolfinx_writes_it(tmp_path, cell, degree):
    mesh = box(cell, 0.5 if cell != "hexahedron" else 1, degree)
    with io.VTKFile(mesh.comm, tmp_path / "box.pvd", "w") as file:
        file.write_mesh(mesh.domain)
    again = read_mesh(next(tmp_path.glob("*.vtu")))
    x, y = (np.unique(m.domain.geometry.x.round(9), axis=0) for m in (mesh, again))
    np.testing.assert_allclose(x, y, atol=1e-8)
    assert solve(tension(again)).energy == pytest.approx(0.5)
    assert not again.notes


def test_the_pieces_that_several_ranks_wrote(tmp_path):
    script = """
import tiel.runtime.parallel
from dolfinx import io, mesh
square = mesh.create_unit_square(tiel.runtime.parallel.WORLD, 5, 4)
with io.VTKFile(square.comm, "square.pvd", "w") as file:
    file.write_mesh(square)
"""
    assert python("-c", script, ranks=2, cwd=tmp_path).returncode == 0
    whole = read_mesh(next(tmp_path.glob("*.pvtu")))
    assert whole.cell_count == 40
    assert solve(tension(whole)).energy == pytest.approx(0.5)
    assert "one piece of a mesh" in read_mesh(next(tmp_path.glob("*.vtu"))).notes[0]


@pytest.mark.parametrize("code", [11, 25, 26, 27, 69, 70, 71, 72, 73])
def test_vtks_other_cells(tmp_path, code):
    if code == 11:
        grid = pyvista.ImageData(dimensions=(3, 3, 3))
    else:
        cells = vtkFiltersSources.vtkCellTypeSource(cell_type=code, cell_order=3)
        cells.SetBlocksDimensions(2, 2, 2)
        cells.SetOutputPrecision(1)
        grid = pyvista.wrap(cells.update().output)
        grid.points[:, 1] += 0.1 * grid.points[:, 0] ** 2 * grid.points[:, 1]
    grid.save(tmp_path / "cells.vtk")
    mesh = read_mesh(tmp_path / "cells.vtk")
    expected = 2**mesh.dim * (1 if code == 11 else 1 + 0.4 / 3)
    assert volume(mesh) == pytest.approx(expected, rel=1e-3)


def test_binary_medit(tmp_path):
    grid = meshio.read(written(tmp_path / "bar.msh", samples.MSH), "gmsh")
    references = {"medit:ref": grid.cell_data["gmsh:physical"]}
    meshio.write_points_cells(tmp_path / "bar.meshb", grid.points, grid.cells, cell_data=references)
    assert stretch(read_mesh(tmp_path / "bar.meshb"), 1, 2, 3, 4) == pytest.approx(TIP)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("ghosts", [0, 1])
def test_a_partitioned_msh_keeps_its_groups(tmp_path, version, ghosts):
    with session() as gmsh:
        gmsh.merge(str(written(tmp_path / "bar.geo", samples.GEO.replace("{1};}", "{3};}"))))
        gmsh.model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", ghosts)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.model.mesh.partition(3)
        gmsh.write(str(tmp_path / "bar.msh"))
    mesh = read_mesh(tmp_path / "bar.msh")
    assert sorted(mesh.names) == ["root", "soft", "stiff", "tip"]
    assert stretch(mesh) == pytest.approx(TIP)
    assert stretch(mesh, 1, 2, 3, 4) == pytest.approx(TIP)


def test_groups_that_save_all_has_emptied(tmp_path):
    emptied = re.sub(r"(?m)^(\d \d 2) \d( \d( \d+){4,})$", r"\1 0\2", samples.MSH)
    mesh = read_mesh(written(tmp_path / "bar.msh", emptied))
    with pytest.raises(InputError, match=r"'soft' cannot be used.*Mesh\.SaveAll"):
        stretch(mesh)
    with pytest.warns(TielWarning, match=r"Mesh\.SaveAll"):
        assert stretch(mesh, 2, 1, 7, 8) == pytest.approx(TIP)


def test_a_field_whose_only_step_is_a_late_one(tmp_path):
    data = '$ElementData\n1\n"grain"\n1\n0.5\n3\n4\n3\n2\n3 1 2 3\n4 1 2 3\n$EndElementData\n'
    mesh = read_mesh(written(tmp_path / "bar.msh", samples.MSH + data))
    assert_parallel(fibre_at(mesh, "grain", (2, 0.5, 0.5)), [1, 2, 3])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_script_runs_in_its_own_folder(tmp_path, encoding):
    (tmp_path / "parts").mkdir()
    written(tmp_path / "width.geo", "w = 3;\n")
    (tmp_path / "parts/height.geo").write_text("h = 2;", encoding=encoding)
    script = """h = 1; name = StrCat("../wid", "th.geo"); Include Str(name);
    If (FileExists("height.geo")) Include "height.geo"; EndIf
    SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, w, h};
    """
    (tmp_path / "parts/plate.geo").write_text(script, encoding=encoding)
    assert volume(read_mesh(tmp_path / "parts/plate.geo")) == pytest.approx(6)


SQUARE = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], dtype=float)


def legacy(path, topology, cells, attribute="", points=SQUARE):
    """A file laid out as legacy FEniCS writes it."""
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file["x"] = points
        file["cells"] = np.array(cells, dtype=np.uint64)

    def item(name, array):
        shape = " ".join(map(str, np.shape(array)))
        return f'<DataItem Dimensions="{shape}" Format="HDF">{path.stem}.h5:/{name}</DataItem>'

    grid = f"""<Grid Name="mesh">
    <Topology TopologyType="{topology}">{item("cells", cells)}</Topology>
    <Geometry GeometryType="XY">{item("x", points)}</Geometry>{attribute}</Grid>"""
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{grid}{grid}</Grid>'
    return written(path, f'<Xdmf Version="3.0"><Domain>{series}</Domain></Xdmf>')


def attribute(settings, *arrays):
    item = '<DataItem Dimensions="{} {}">{}</DataItem>'
    items = (item.format(len(a), np.size(a[0]), " ".join(map(str, np.ravel(a)))) for a in arrays)
    return f"<Attribute {settings}>{''.join(items)}</Attribute>"


def test_tags_and_fibres_in_files_of_their_own(tmp_path, capsys):
    legacy(tmp_path / "mesh.xdmf", "Triangle", [(0, 1, 3), (0, 2, 3)])
    backwards = SQUARE[::-1].astype(np.float32)
    tags = 'Name="sides" Center="Cell"'
    legacy(tmp_path / "tags.xdmf", "PolyLine", [(3, 1), (2, 0)], attribute(tags, [5, 6]), backwards)
    nodal = attribute('Name="nodal" Center="Node"', [(1, y, 0) for _, y in backwards])
    legacy(tmp_path / "nodal.xdmf", "Triangle", [(3, 2, 0), (3, 1, 0)], nodal, backwards)
    checkpoint = attribute(
        'Name="stored" ItemType="FiniteElementFunction" ElementFamily="CG" ElementDegree="1" '
        'AttributeType="Vector" Center="Other"',
        [0, 4, 6, 1, 5, 7, 6, 2, 0, 7, 3, 1],
        [number for x, _ in SQUARE for number in (1, x)],
        [0, 6, 12],
        [1, 0],
    )
    legacy(tmp_path / "stored.xdmf", "Triangle", [(3, 1, 0), (0, 2, 3)], checkpoint)
    case = """
    mesh.file = "mesh.xdmf"
    mesh.extra = ["tags.xdmf", "nodal.xdmf", "stored.xdmf"]
    mesh.model = "plane_stress"
    material = [{E = 2, nu = 0}]
    support = [{on = "sides=5", u = [0, 0]}]
    load = [{on = 6, traction = [1, 0]}]
    """
    problem = read_case(written(tmp_path / "case.toml", case)).problem
    assert solve(problem).displacement_at((1, 1))[0] == pytest.approx(0.5)
    x, y, _ = problem.mesh.domain.geometry.x[body_of(problem.mesh).corner_nodes].transpose(2, 0, 1)
    np.testing.assert_array_equal(
        names_of(problem.mesh).field("nodal"), np.stack([x**0, y, 0 * x], -1)
    )
    np.testing.assert_array_equal(names_of(problem.mesh).field("stored"), np.stack([x**0, x], -1))

    assert cli.main(["mesh", f"{tmp_path}/mesh.xdmf", "--extra", f"{tmp_path}/tags.xdmf"]) == 0
    assert "sides=6" in capsys.readouterr().out
    for cells, points in [([(0, 1, 2)], SQUARE), ([(0, 1, 3)], 2 * SQUARE)]:
        other = legacy(tmp_path / "other.xdmf", "Triangle", cells, points=points)
        with pytest.raises(InputError, match=r"other\.xdmf: its cells are not those of the mesh"):
            read_mesh(tmp_path / "mesh.xdmf", extra=[other], comm=MPI.COMM_SELF)
