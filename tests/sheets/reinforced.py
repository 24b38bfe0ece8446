"""Bodies with a sheet, which several tests share."""

from functools import cache
from itertools import pairwise

from tiel import Constraint, Load, Material, Problem, Section, Sheet, Support, solve

import numpy as np
from helpers import CELLS, RUBBER, meshed

INF = np.inf
PLAIN = Material.isotropic(E=1, nu=0)
OUTER = 1.15  # the radius of an arch, whose inner one is 1
AROUND = ["-y", "x", 0]


def cords(stiffness, on="ymin", **keys):
    return Sheet(name="s", on=on, stiffness=stiffness, **keys)


def film(E, on, nu=0.3, **keys):
    return Sheet(name="s", on=on, E=E, nu=nu, thickness=1, **keys)


def tensions_at(solution, point):
    return list(solution.probe(point)["sheets"]["s"].values())


def size_cells(gmsh, cell, size):
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), size * (2 if cell in CELLS[1::2] else 1))


@cache
def arch(cell, size, width=0.6):
    """A quarter of a ring in unstructured curved cells, from the face "a" at y = 0 to "b"."""

    def describe(gmsh):
        occ = gmsh.model.occ
        centre = occ.addPoint(0, 0, 0)
        p, q, r, s = (occ.addPoint(*x, 0) for x in [(1, 0), (OUTER, 0), (0, OUTER), (0, 1)])
        sides = [occ.addLine(p, q), occ.addCircleArc(q, centre, r)]
        sides += [occ.addLine(r, s), occ.addCircleArc(s, centre, p)]
        body = 2, occ.addPlaneSurface([occ.addCurveLoop(sides)])
        if cell in CELLS[2:]:
            _, body, *faces = occ.extrude([body], 0, 0, width)
            sides = [tag for _, tag in faces]
        occ.synchronize()
        for name, side in zip(["a", "outer", "b", "inner"], sides, strict=True):
            gmsh.model.addPhysicalGroup(body[0] - 1, [side], name=name)
        gmsh.model.addPhysicalGroup(body[0], [body[1]], name="body")
        size_cells(gmsh, cell, size)

    return meshed(cell, describe, 2)


def on_an_arch(mesh, sheet, load, material, model="plane_strain"):
    """It has the symmetries of a long tube, or in axisymmetry of a sphere."""
    supports = [Support(on="a", uy=0)]
    if model != "axisymmetric":
        supports.append(Support(on="b", ux=0))
    if mesh.dim == 3:
        supports += [Support(on=face, uz=0) for face in ("zmin", "zmax")]
    parts = {"sections": [Section(material)], "supports": supports, "loads": [load]}
    return Problem(mesh, model=model if mesh.dim == 2 else "3d", sheets=[sheet], **parts)


@cache
def strip(cell, start, end, length, size, middle=None):
    """Unstructured cells from x = start to end, and y = 0 to length. A line may lie between."""

    def describe(gmsh):
        occ = gmsh.model.occ
        places = [start, end] if middle is None else [start, middle, end]
        for a, b in pairwise(places):
            occ.addRectangle(a, 0, 0, b - a, length)
        occ.removeAllDuplicates()
        occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)], name="body")
        if middle is not None:
            box = middle - 1e-3, -1, -1, middle + 1e-3, length + 1, 1
            lines = gmsh.model.getEntitiesInBoundingBox(*box, 1)
            gmsh.model.addPhysicalGroup(1, [tag for _, tag in lines], name="middle")
        size_cells(gmsh, cell, size)

    return meshed(cell, describe)


def beam(sheet, load=None, length=4, size=0.4, **of_the_section):
    """It is 1 deep, along y from a clamp to a rigid end, in plane stress."""
    return Problem(
        strip("triangle", 0, 1, length, size),
        model="plane_stress",
        sections=[Section(PLAIN, **of_the_section)],
        supports=[Support(on="ymin", u=[0, 0])],
        constraints=[Constraint(rigid="ymax")],
        loads=[load] if load else [],
        sheets=[sheet],
    )


def neutral_axis_and_rigidity(k):
    """Of that beam with the stiffness k at x = 0, by the method of transformed sections."""
    x = 0.5 / (1 + k)
    return x, 1 / 3 - x / 2


def hose(sheet, pressure, material, cell="triangle"):
    """A closed tube between the radii 1 and 1.2, far from its ends. A line lies at 1.1."""
    return Problem(
        strip(cell, 1, 1.2, 0.3, 0.06, 1.1),
        model="axisymmetric",
        sections=[Section(material)],
        supports=[Support(on="ymin", uy=0)],
        constraints=[Constraint(rigid="ymax")],
        loads=[Load(on="xmin", pressure=pressure)],
        sheets=[sheet],
    )


def answers_on_any_ranks():
    """Return numbers of a film within a body, and of cords that go slack on curved faces."""
    mesh = layered()
    sheets = [
        film(30, "middle"),
        Sheet(name="t", on="middle", stiffness=INF, fibre=[1, 0, 0], angle=30, normal=[0, 0, 1]),
    ]
    held = [Support(on="xmin", u=[0, 0, 0])]
    loads = [Load(on="xmax", traction=[1e-3, 0, 1e-4])]
    problem = Problem(mesh, sections=[Section(RUBBER)], supports=held, loads=loads, sheets=sheets)
    solution = solve(problem, probes={"p": (0.5, 0.5, 0.3)}, error_bars=True)
    names = ["energy", "sheet_s_max_tension", "p_sheet_t_tension_1", "p_sheet_s_tension_2"]
    numbers = [solution.quantities[name][key] or 0 for name in names for key in ("value", "error")]
    oval = Load(on="outer", pressure="1e-3 * (x^2 - y^2)")
    sheet = cords(INF, "inner", tension_only=True)
    slack = solve(on_an_arch(arch("triangle", 0.3), sheet, oval, PLAIN), error_bars=False)
    return [*numbers, solution.error["estimate"], slack.energy, slack.sheets["s"]["max_tension"]]


def layered():
    """A block with the inner face "middle" at z = 0.3."""

    def describe(gmsh):
        occ = gmsh.model.occ
        occ.addBox(0, 0, 0, 1, 1, 0.3)
        occ.addBox(0, 0, 0.3, 1, 1, 0.3)
        occ.removeAllDuplicates()
        occ.synchronize()
        ((_, face),) = gmsh.model.getEntitiesInBoundingBox(-1, -1, 0.29, 2, 2, 0.31, 2)
        gmsh.model.addPhysicalGroup(2, [face], name="middle")
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], name="body")
        size_cells(gmsh, "tetrahedron", 0.6)

    return meshed("tetrahedron", describe)
