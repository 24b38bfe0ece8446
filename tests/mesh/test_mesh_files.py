"""One body saved in many ways gives one answer, and a bad mesh is refused by name."""

import re

import tiel
from tiel import InputError, Load, Problem, Section, Support, cli, read_mesh
from tiel.mesh import names_of
from tiel.mesh.formats.gmsh import session

import meshio
import numpy as np
import pytest
from dolfinx import io
from dolfinx import mesh as dolfinx_mesh
from helpers import CARBON, CELLS, box, model_of

# A ring sector, so that second-order cells are curved.
SECTOR = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 3; Transfinite Curve{2, 4} = 4; Transfinite Surface{1};
"""
GROUPS_2D = """
Physical Surface("body", 7) = {1}; Physical Curve("root", 1) = {1};
Physical Curve("rim", 2) = {2}; Physical Curve("both", 3) = {2, 3};
"""
GROUPS_3D = """
Physical Volume("body", 7) = {e[1]}; Physical Surface("root", 1) = {e[2]};
Physical Surface("rim", 2) = {e[3]}; Physical Surface("both", 3) = {e[3], e[4]};
"""
GEOMETRY = {
    "triangle": SECTOR + GROUPS_2D,
    "quadrilateral": SECTOR + "Recombine Surface{1};" + GROUPS_2D,
    "tetrahedron": SECTOR + "e[] = Extrude {0, 0, 1} {Surface{1}; Layers{1};};" + GROUPS_3D,
    "hexahedron": SECTOR
    + "Recombine Surface{1}; e[] = Extrude {0, 0, 1} {Surface{1}; Layers{2}; Recombine;};"
    + GROUPS_3D,
}
SQUARES = """\
*Heading
two squares, 1, 2
*node, nset=All
10, 0., 0.
20, 1., 0.
30, 2.D0, 0.
** a comment
40, 0., 1.
50, 1., 1.
60, 2., 1.
99, 7., 7.
*Element, Type=CPE4R, ELSET=Body
5, 10, 20,
   50, 40
8, 20, 50, 60, 30
*NSET, NSET=Left, GENERATE
10, 40, 30
*Surface, name=Right, type=ELEMENT
8, S3
*Material, name=Steel
*Elastic
210000., 0.3
*Node Print, nset=All
U
"""


def saved(folder, script, suffix=".msh", **options):
    geo = folder / "part.geo"
    geo.write_text(script)
    if suffix == ".geo":
        return geo
    with session() as gmsh:
        gmsh.merge(str(geo))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(geo.with_suffix(suffix)))
    return geo.with_suffix(suffix)


def energy(path, root="root", rim="rim", body="body", fibre=None):
    mesh = read_mesh(path)
    problem = Problem(
        mesh,
        model=model_of(mesh),
        sections=[Section(CARBON, region=body, fibre=fibre or (3, 2, 1)[: mesh.dim])],
        supports=[Support(on=root, u=[0] * mesh.dim)],
        loads=[Load(on=rim, pressure=1)],
    )
    return tiel.solve(problem).energy


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_one_answer_from_every_format(tmp_path, cell, order):
    script = GEOMETRY[cell] + f"Mesh.ElementOrder = {order};\n"
    expected = pytest.approx(energy(saved(tmp_path, script, ".geo")), rel=1e-9)
    both = energy(tmp_path / "part.geo", rim="both")
    for version in (2.2, 4.1):
        for binary in (0, 1):
            path = saved(tmp_path, script, MshFileVersion=version, Binary=binary)
            assert energy(path) == expected
            assert energy(path, rim="both") == pytest.approx(both, rel=1e-9)
            assert energy(path, 1, "2", 7) == expected
    assert energy(saved(tmp_path, script, ".inp", SaveGroupsOfNodes=1)) == expected

    grid = meshio.read(saved(tmp_path, script, MshFileVersion=2.2), "gmsh")
    del grid.cell_data["gmsh:geometrical"]
    for name, form in [("a.vtu", None), ("b.xdmf", None), ("c.msh", "gmsh22")]:
        meshio.write(tmp_path / name, grid, form)
        assert energy(tmp_path / name, 1, 2, 7) == expected


@pytest.mark.parametrize("cell", ["quadrilateral", "hexahedron"])
@pytest.mark.parametrize("suffix", [".msh", ".inp"])
def test_serendipity_cells_stay_curved(tmp_path, cell, suffix):
    script = GEOMETRY[cell] + "Mesh.ElementOrder = 2;\n"
    complete = energy(saved(tmp_path, script))
    assert energy(saved(tmp_path, script, suffix, SecondOrderIncomplete=1)) == pytest.approx(
        complete, rel=1e-6
    )


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_xdmf_as_dolfinx_writes_it(tmp_path, cell):
    path = saved(tmp_path, GEOMETRY[cell] + "Mesh.ElementOrder = 2;\n")
    mesh = read_mesh(path)
    facets = np.concatenate(
        [names_of(mesh).place(name).entities[mesh.dim - 1] for name in ("root", "rim")]
    )
    marks = 1 + np.isin(facets, names_of(mesh).place("rim").entities[mesh.dim - 1]).astype(np.int32)
    tags = dolfinx_mesh.meshtags(
        mesh.domain, mesh.dim - 1, np.sort(facets), marks[np.argsort(facets)]
    )
    tags.name = "facets"
    mesh.domain.topology.create_connectivity(mesh.dim - 1, mesh.dim)
    with io.XDMFFile(mesh.comm, tmp_path / "part.xdmf", "w") as file:
        file.write_mesh(mesh.domain)
        file.write_meshtags(tags, mesh.domain.geometry)
    assert energy(tmp_path / "part.xdmf", 1, "facets=2", None) == pytest.approx(
        energy(path), rel=1e-9
    )


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_without_groups_entities_and_sides_serve(tmp_path, version):
    expected = pytest.approx(energy(saved(tmp_path, GEOMETRY["triangle"])), rel=1e-9)
    path = saved(tmp_path, SECTOR, MshFileVersion=version)
    assert energy(path, "ymin", "curve 2", 1) == expected
    with pytest.raises(InputError, match=r"2 is ambiguous\. Say 'point 2' or 'curve 2'"):
        energy(path, "ymin", 2, None)


def test_a_script_is_scaled_as_gmsh_would_save_it(tmp_path):
    script = GEOMETRY["triangle"] + "Mesh.ScalingFactor = 0.001;\n"
    assert energy(saved(tmp_path, script, ".geo")) == pytest.approx(
        energy(saved(tmp_path, script)), rel=1e-9, abs=0
    )


def test_gaps_in_numbers_unused_nodes_and_clockwise_cells(tmp_path):
    expected = pytest.approx(energy(saved(tmp_path, GEOMETRY["triangle"])), rel=1e-9)
    head, nodes, elements = re.split(
        r"\$(?:Nodes|Elements)\n\d+\n",
        saved(tmp_path, GEOMETRY["triangle"], MshFileVersion=2.2).read_text(),
    )
    nodes = [f"{7 * int(n)} {rest}" for n, rest in re.findall(r"(\d+) (.*)", nodes)]
    nodes = [*reversed(nodes), "1 9 9 9", "2 8 8 8"]
    rows = [row.split() for row in elements.splitlines()[:-1]]
    rows = [
        row[:5] + [str(7 * int(n)) for n in row[5:]][:: (-1) ** i] for i, row in enumerate(rows)
    ]
    rows = [" ".join(row) for row in rows] + ["900 1 2 3 50 1 2"]
    text = "\n".join(
        [
            f"{head}$Nodes",
            str(len(nodes)),
            *nodes,
            "$EndNodes\n$Elements",
            str(len(rows)),
            *rows,
            "$EndElements",
        ]
    )
    (tmp_path / "odd.msh").write_text(text)
    assert energy(tmp_path / "odd.msh") == expected
    assert "1 element(s) of 'both'" in read_mesh(tmp_path / "odd.msh").notes[0]


@pytest.mark.parametrize("order", [1, 2])
def test_triangles_among_quadrilaterals_are_solved(tmp_path, order):
    script = f"""
    SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, 1}}; Rectangle(2) = {{1, 0, 0, 1, 1}};
    Coherence; Recombine Surface{{1}}; Mesh.ElementOrder = {order}; Mesh.SecondOrderIncomplete = 1;
    """
    mesh = read_mesh(saved(tmp_path, script))
    problem = Problem(
        mesh,
        model="plane_stress",
        sections=[Section(CARBON, angle=0)],
        supports=[Support(on="xmin", ux=0), Support(at=(0, 0), uy=0)],
        loads=[Load(on="xmax", force=[126, 0])],
    )
    np.testing.assert_allclose(tiel.solve(problem).displacement_at((2, 1)), [2, -0.28])
    assert "split in two" in mesh.notes[0]


def test_an_abaqus_deck(tmp_path, capsys):
    plain = tmp_path / "plain.inp"
    plain.write_text(SQUARES)
    expected = energy(plain, "xmin", "xmax", None)
    assert energy(plain, "LEFT", "right", "body") == pytest.approx(expected)

    nodes = re.search(r"(?s)10, 0\..*7\., 7\.\n", SQUARES)[0]
    (tmp_path / "nodes.txt").write_text(nodes)
    part, rest = SQUARES.replace(nodes, "*INCLUDE, INPUT=nodes.txt\n").split("*NSET")
    assembly = (
        "*End Part\n*Assembly\n*Instance, name=P-1, part=P\n1, 0, 0\n"
        "0, 0, 0, 0, 0, 1, 90\n*End Instance\n"
    )
    (tmp_path / "cae.inp").write_text(
        f"*Part, name=P\n{part}{assembly}*NSET{rest.replace('8, S3', 'P-1.8, S3')}"
    )
    assert energy(tmp_path / "cae.inp", "Left", "Right", "Body", (-2, 3)) == pytest.approx(expected)

    assert cli.main(["mesh", str(tmp_path / "cae.inp")]) == 0
    printed = capsys.readouterr().out
    assert "2 quadrilateral cells" in printed
    assert "from (-1, 1) to (0, 3)" in printed
    assert "Ignored: *MATERIAL, *ELASTIC, *NODE PRINT" in printed


@pytest.mark.parametrize(("kind", "corners"), [("C3D4", 4), ("C3D8R", 8)])
def test_abaqus_face_numbers(tmp_path, kind, corners):
    """A unit pressure on each face pushes along its inward normal, in Abaqus's order."""
    cube = [(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    points = cube if corners == 8 else [cube[i] for i in (0, 1, 3, 4)]
    inward = [(0, 0, 1), (0, 0, -1), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (1, 0, 0)]
    if corners == 4:
        inward = np.array([(0, 0, 1), (0, 1, 0), (-1, -1, -1), (1, 0, 0)]) / 2
    deck = "*NODE\n" + "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(points, 1))
    deck += f"*ELEMENT, TYPE={kind}, ELSET=E\n1, " + ", ".join(map(str, range(1, corners + 1)))
    deck += "".join(f"\n*SURFACE, NAME=F{i}\nE, S{i}" for i in range(1, len(inward) + 1))
    (tmp_path / "one.inp").write_text(deck)
    mesh = read_mesh(tmp_path / "one.inp")
    for i, force in enumerate(inward, 1):
        problem = Problem(
            mesh,
            sections=[Section(CARBON, angle=0)],
            supports=[Support(on="F1", u=[0, 0, 0])],
            loads=[Load(on=f"F{i}", pressure=1)],
        )
        np.testing.assert_allclose(tiel.solve(problem).load, force, atol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("suffix", [".msh", ".geo", ".inp"])
def test_however_an_editor_saved_it(tmp_path, suffix, encoding):
    path = saved(tmp_path, GEOMETRY["triangle"], suffix)
    expected = energy(path)
    path.write_bytes(path.read_text().replace("rim", "côté").replace("\n", "\r\n").encode(encoding))
    assert energy(path, rim="côté") == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("50, 1., 1.", "50, 3., 0.5"), r"cell \d at .* is tangled"),
        (("40, 0., 1.\n50, 1., 1.", "40, 2., 0.\n50, 3., 0."), "cell 5 at .* is flat"),
        (
            (
                "30, 2.D0, 0.\n** a comment\n40, 0., 1.\n50, 1., 1.\n60, 2.,",
                "30, .5, 0.\n40, 0., 1.\n50, 1., 1.\n60, .5,",
            ),
            None,
        ),
        (("60, 30", "60, 31"), r"bad.inp:15: node 31 is not defined"),
        (("50, 60, 30", "50"), r"bad.inp:15: element 8 lacks nodes"),
        (("20, 1., 0.", "20, 1., O."), r"bad.inp:5: 'O.' is not a number"),
        (("8, S3", "Bdy, S3"), r"bad.inp:19: .* Did you mean 'Body'"),
        (("*Elastic", "*Include, input=bad.inp"), "includes itself"),
    ],
)
def test_a_bad_deck_is_refused_by_cell_or_line(tmp_path, change, message):
    text = SQUARES.replace(*change)
    if message is None:
        text = text.replace("20, 50, 60, 30", "20, 30, 60, 50")
        message = "folded over a neighbour"
    (tmp_path / "bad.inp").write_text(text)
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / "bad.inp")


@pytest.mark.parametrize("name", ["text.msh", "binary.msh", "part.vtu", "part.xdmf"])
def test_a_truncated_or_missing_file_is_refused(tmp_path, name):
    source = saved(tmp_path, GEOMETRY["triangle"], Binary=name == "binary.msh")
    path = tmp_path / name
    with pytest.raises(InputError, match="No such file"):
        read_mesh(path)
    if name.endswith("msh"):
        source.rename(path)
    else:
        grid = meshio.read(source, "gmsh")
        meshio.write_points_cells(path, grid.points, grid.cells)
    whole = path.read_bytes()
    for part in (0, 0.3, 0.6, 0.95):
        path.write_bytes(whole[: int(part * len(whole))])
        with pytest.raises(InputError, match=rf"{name}:\d+: |line \d+"):
            read_mesh(path)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (SECTOR + "Lin(9) = {1, 2};", r"part.geo', line 7"),
        (SECTOR + "Exit;", "part.geo:7: tiel does not run Exit"),
        ("Point(1) = {0, 0, 0};", "no 2D or 3D cells"),
        (SECTOR + "Rotate {{1, 0, 0}, {0, 0, 0}, 1} {Surface{1};}", "no shells"),
    ],
)
def test_geometry_that_cannot_be_used(tmp_path, script, message):
    with pytest.raises(InputError, match=message):
        read_mesh(saved(tmp_path, script, ".geo"))


def test_a_side_is_found_in_any_letter_case():
    names = names_of(box("triangle"))
    np.testing.assert_array_equal(names.place("XMin").entities[1], names.place("x0").entities[1])
