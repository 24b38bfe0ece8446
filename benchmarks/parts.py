"""The parts that the benchmarks solve, each as a mesh and a case file.

A part's geometry is a .geo in which n, its fineness, is about the cells along its span.
"""

import zlib
from dataclasses import dataclass, replace

from tiel.mesh.formats.gmsh import session

CARBON = "E1 = 161e3, E2 = 11.38e3, nu12 = 0.32, nu23 = 0.44, G12 = 5170, G23 = 3951"  # IM7/8552
PAGANO = "E1 = 25, E2 = 1, nu12 = 0.25, nu23 = 0.25, G12 = 0.5, G23 = 0.2"
CORD = "E_t = 1, p = 1e4, q = 1, nu_l = 0.5, nu_t = 0.9995"
PLIES = (0, 45, -45, 90, 90, -45, 45, 0)
OBLIQUE = "fibre = [3, 2, 1]"
CUBE = """
    SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};
    MeshSize{:} = 1 / n; Physical Volume(1) = {1};
"""
CANTILEVER = (
    'support = [{on = "xmin", u = [0, 0, 0]}]\nload = [{on = "xmax", traction = [0, 0, 1]}]'
)


@dataclass(frozen=True)
class Part:
    geometry: str
    n: float
    materials: list[str]
    rest: str = CANTILEVER
    model: str = "3d"

    def at(self, n):
        return replace(self, n=n)

    def write(self, folder, solve=""):
        """The case file, beside a mesh of the same name, which is made once."""
        name = f"part{zlib.crc32(f'{self.n} {self.geometry}'.encode())}"
        if not (mesh := folder / f"{name}.msh").exists():
            mesh.with_suffix(".geo").write_text(f"n = {self.n};\n{self.geometry}\n")
            with session() as gmsh:
                gmsh.merge(str(mesh.with_suffix(".geo")))
                gmsh.model.mesh.generate(gmsh.model.getDimension())
                gmsh.option.setNumber("Mesh.Binary", 1)
                gmsh.write(str(mesh))
        materials = ", ".join(f"{{{material}}}" for material in self.materials)
        mesh.with_suffix(".toml").write_text(
            f'mesh = {{file = "{mesh.name}", model = "{self.model}"}}\n'
            f"material = [{materials}]\n{self.rest}\nsolve = {{{solve}}}\n"
        )
        return mesh.with_suffix(".toml")


def layered(layers, hexahedra=True):
    """A square of side 100, unevenly meshed. Layers are a thickness and the cells through it."""
    recombine = "Recombine;" * hexahedra
    lines = [
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 100, 100}; top = 1;',
        "MeshSize{:} = 100 / n; Mesh.Algorithm = 5;" + " Recombine Surface{1};" * hexahedra,
    ]
    for number, (thickness, cells) in enumerate(layers, 1):
        lines += [
            f"layer[] = Extrude {{0, 0, {thickness}}} {{ Surface{{top}}; "
            f"Layers{{{cells}}}; {recombine} }};",
            f"top = layer[0]; Physical Volume({number}) = {{layer[1]}};",
        ]
    return "\n".join(lines)


def by_region(materials):
    return [f"region = {number}, {material}" for number, material in enumerate(materials, 1)]


def plate(constants, n, hexahedra=True, cells_per_ply=2):
    geometry = layered([(1 / len(PLIES), cells_per_ply)] * len(PLIES), hexahedra)
    return Part(geometry, n, by_region(f"{constants}, angle = {angle}" for angle in PLIES))


def cube(material, n=24):
    return Part(CUBE, n, [material])


def fibre(p=1e4, q=1):
    return f"E_t = 1, p = {p}, q = {q}, nu_l = 0.3, nu_t = 0.3, {OBLIQUE}"


def pipe(n):
    """A quarter turn of a bend, of eight plies at ±55°, with a wall a fortieth of its radius."""
    geometry = """
        Point(1) = {0, 220, 0}; tip = 1;
        For ply In {1:8}
          wall[] = Extrude {0, 1 / 8, 0} { Point{tip}; Layers{1}; };
          tip = wall[0]; cut[ply - 1] = wall[1];
        EndFor
        For ply In {1:8}
          edge = cut[ply - 1];
          For quarter In {0:3}
            sector[] = Extrude {{1, 0, 0}, {0, 180, 0}, Pi / 2} {
              Curve{edge}; Layers{Round(n / 4)}; Recombine; };
            ring[4 * (ply - 1) + quarter] = sector[1]; edge = sector[0];
          EndFor
        EndFor
        Extrude {{0, 0, 1}, {0, 0, 0}, -Pi / 2} { Surface{ring[]}; Layers{n}; Recombine; }
        For ply In {1:8}
          Physical Volume(ply) = {4 * ply - 3 : 4 * ply};
        EndFor
        Mesh.ElementOrder = 2;
    """
    r = "hypot(x, y)"
    along = [f"y / {r}", f"-x / {r}", "0"]
    normal = [f"({r} - 180) * x / {r}", f"({r} - 180) * y / {r}", "z"]
    hoop = [f"-z * x / {r} / 40", f"-z * y / {r} / 40", f"({r} - 180) / 40"]

    def ply(tangent):
        direction = [f"{a} + {tangent} * {b}" for a, b in zip(along, hoop, strict=True)]
        return f"{CARBON}, fibre = {direction}, normal = {normal}"

    rest = CANTILEVER.replace("xmax", "ymin")
    return Part(geometry, n, by_region(ply(1.43 * (-1) ** i) for i in range(8)), rest)


def sandwich(n):
    skin = [f"{CARBON}, angle = {angle}" for angle in (30, -60)]
    layers = [(0.1, 1), (0.1, 1), (30, round(0.3 * n)), (0.1, 1), (0.1, 1)]
    return Part(layered(layers), n, by_region([*skin, "E = 60, nu = 0.3", *skin[::-1]]))


def belt(n, constants=CORD):
    """Two plies of cord at ±21°, in rubber."""
    rubber = "E = 1, nu = 0.4999"
    cords = [f"{constants}, angle = {angle}" for angle in (21, -21)]
    layers = [(0.25, 1), (0.5, 2), (0.25, 1), (0.5, 2), (0.25, 1)]
    return Part(layered(layers), n, by_region([rubber, cords[0], rubber, cords[1], rubber]))


FAMILIES = "E = 1, nu = 0.3, family = [{fibre = [3, 2, 1], E = 1e4}, {fibre = [-1, 2, 2], E = 1e4}]"
SPRUCE = (  # Sitka, after the Wood Handbook (2010), table 5-1
    "E1 = 1, E2 = 0.078, E3 = 0.043, nu12 = 0.372, nu13 = 0.467, nu23 = 0.435, "
    f"G12 = 0.064, G13 = 0.061, G23 = 0.003, {OBLIQUE}, across = [0, 1, 0]"
)


def box(sides, material, n, cell="tetrahedron"):
    """Its cells are as long as they are wide, unless it is too thin for that."""
    bricks = "Transfinite Surface{:}; Transfinite Volume{:}; Recombine Surface{:};"
    geometry = f"""
        SetFactory("OpenCASCADE"); Box(1) = {{0, 0, 0, {", ".join(map(str, sides))}}};
        MeshSize{{:}} = {sides[0]} / n; Physical Volume(1) = {{1}};
        {bricks * (cell == "hexahedron")}
    """
    return Part(geometry, n, [material])


def bracket(material, n):
    """An angle with a hole, whose walls are three or four cells thick."""
    geometry = """
        SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 10, 4, 0.8}; Box(2) = {9.2, 0, 0, 0.8, 4, 5};
        Cylinder(3) = {5, 2, -1, 0, 0, 3, 1};
        BooleanUnion(4) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
        BooleanDifference(5) = { Volume{4}; Delete; }{ Volume{3}; Delete; };
        MeshSize{:} = 10 / n; Physical Volume(1) = {5};
    """
    return Part(geometry, n, [material])


def free_edge(n):
    """A [45/-45]s strip, whose cells shrink toward its edges."""
    geometry = """
        Point(1) = {0, -8, 0}; Point(2) = {0, 8, 0}; Line(1) = {1, 2};
        Transfinite Curve{1} = n + 1 Using Bump 0.03;
        base[] = Extrude {60, 0, 0} { Curve{1}; Layers{Round(n / 2)}; Recombine; }; top = base[1];
        For ply In {1:4}
          layer[] = Extrude {0, 0, 1} { Surface{top}; Layers{3}; Recombine; };
          top = layer[0]; Physical Volume(ply) = {layer[1]};
        EndFor
    """
    plies = by_region(f"{CARBON}, angle = {angle}" for angle in (45, -45, -45, 45))
    return Part(geometry, n, plies, CANTILEVER.replace("0, 0, 1", "1, 0, 0"))


def borehole(n):
    geometry = """
        SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 10, 10, 2};
        Cylinder(2) = {5, 5, 0, 0, 0, 2, 0.5};
        BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
        MeshSize{:} = 10 / n; Mesh.MeshSizeFromCurvature = 2 * n; Mesh.ElementOrder = 2;
        Physical Volume(1) = {1};
    """
    return Part(geometry, n, [f"E_l = 10, E_t = 25, nu_l = 0.15, nu_t = 0.2, G_l = 5, {OBLIQUE}"])


def bearing(n):
    """Rubber between steel shims, sheared."""
    layers = [(2, 1), (4, 2)] * 4 + [(2, 1)]
    materials = ["E = 2e5, nu = 0.3", "E = 2, nu = 0.49995"] * 4 + ["E = 2e5, nu = 0.3"]
    rest = (
        'support = [{on = "zmin", u = [0, 0, 0]}]\nload = [{on = "zmax", traction = [0.1, 0, -1]}]'
    )
    return Part(layered(layers), n, by_region(materials), rest)


def panel(material, n):
    geometry = """
        SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};
        MeshSize{:} = 2 / n; Physical Surface(1) = {1};
    """
    material = material.replace("3, 2, 1", "3, 2")
    return Part(geometry, n, [material], CANTILEVER.replace("[0, 0, ", "[0, "), "plane_strain")
