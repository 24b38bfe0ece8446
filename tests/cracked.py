"""Cracked bodies for the tests, and the closed forms that they are held against."""

from functools import cache

from tiel import Crack, Load, Material, Orthotropic, Problem, Section, Support
from tiel.mesh import Label, RawGroup, distribute, gather_mesh, lagrange
from tiel.runtime.parallel import WORLD

import numpy as np
from helpers import lattice, meshed

SPRUCE = Orthotropic(
    E1=12000, E2=400, E3=600, nu12=0.4, nu13=0.4, nu23=0.3, G12=750, G13=700, G23=50
)
CRACK = Crack(name="c", on="crack")
MODES = ("G_I", "G_II", "G_III")
UNIT = Material.isotropic(E=1, nu=0.3)


def graded(gmsh, dim, entities, near, far, growth):
    """Let the cells grow from the size `near` at these points or curves."""
    field = gmsh.model.mesh.field
    distance = field.add("Distance")
    field.setNumbers(distance, ("PointsList", "CurvesList")[dim], entities)
    field.setNumber(distance, "Sampling", 200)
    size = field.add("MathEval")
    field.setString(size, "F", f"min({near} + {growth} * F{distance}, {far})")
    field.setAsBackgroundMesh(size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)


def within(gmsh, dim, low, high):
    low, high = (np.pad(np.array(x, dtype=float), (0, 3 - len(x))) for x in (low, high))
    return [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*low - 1e-4, *high + 1e-4, dim)]


@cache
def plate(angle=0.0, cell="triangle", near=0.03, half=40.0, arc=0.0, degree=1):
    """A wide square with a crack of half length 1 at an angle, or with an arc of a unit circle."""

    def describe(gmsh):
        occ = gmsh.model.occ
        square = occ.addRectangle(-half, -half, 0, 2 * half, 2 * half)
        c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        if arc:
            line = occ.addCircle(0, 0, 0, 1, angle1=-np.radians(arc), angle2=np.radians(arc))
        else:
            line = occ.addLine(occ.addPoint(-c, -s, 0), occ.addPoint(c, s, 0))
        occ.fragment([(2, square)], [(1, line)])
        occ.synchronize()
        gmsh.model.addPhysicalGroup(1, within(gmsh, 1, (-1, -1), (1, 1)), name="crack")
        gmsh.model.addPhysicalGroup(2, [x for _, x in gmsh.model.getEntities(2)], name="body")
        graded(gmsh, 0, within(gmsh, 0, (-1, -1), (1, 1)), near, half, 0.35)

    return meshed(cell, describe, degree)


@cache
def halves(left=-40.0, near=0.03, half=40.0):
    """Two regions, "lower" and "upper", with a crack between them up to x = 1."""

    def describe(gmsh):
        occ = gmsh.model.occ
        parts = [(2, occ.addRectangle(left, y, 0, half - left, half)) for y in (-half, 0)]
        start = max(left, -1)
        line = occ.addLine(occ.addPoint(start, 0, 0), occ.addPoint(1, 0, 0))
        occ.fragment(parts, [(1, line)])
        occ.synchronize()
        gmsh.model.addPhysicalGroup(1, within(gmsh, 1, (-1, 0), (1, 0)), name="crack")
        gmsh.model.addPhysicalGroup(2, within(gmsh, 2, (left, -half), (half, 0)), name="lower")
        gmsh.model.addPhysicalGroup(2, within(gmsh, 2, (left, 0), (half, half)), name="upper")
        graded(gmsh, 0, within(gmsh, 0, (-1, 0), (1, 0)), near, half, 0.35)

    return meshed("triangle", describe)


@cache
def beam(a=10.0, upper=1.0, length=20.0, near=0.1, cell="triangle"):
    """A strip from y = −1 that is split up to x = a. Its arms end in "top" and "bottom"."""

    def describe(gmsh):
        occ = gmsh.model.occ
        line = occ.addLine(occ.addPoint(0, 0, 0), occ.addPoint(a, 0, 0))
        occ.fragment([(2, occ.addRectangle(0, -1, 0, length, 1 + upper))], [(1, line)])
        occ.synchronize()
        for name, low, high in [
            ("crack", (0, 0), (a, 0)),
            ("top", (0, 0), (0, upper)),
            ("bottom", (0, -1), (0, 0)),
        ]:
            gmsh.model.addPhysicalGroup(1, within(gmsh, 1, low, high), name=name)
        gmsh.model.addPhysicalGroup(2, [x for _, x in gmsh.model.getEntities(2)], name="body")
        graded(gmsh, 0, within(gmsh, 0, (a, 0), (a, 0)), near, 0.6, 0.3)

    return meshed(cell, describe)


@cache
def penny(near=0.12, growth=0.8, half=8.0, degree=2):
    """Half of a block, y ≥ 0, with a crack of unit radius in the plane z = 0."""

    def describe(gmsh):
        occ = gmsh.model.occ
        block = occ.addBox(-half, 0, -half, 2 * half, half, 2 * half)
        disc = occ.intersect([(2, occ.addDisk(0, 0, 0, 1, 1))], [(3, block)], removeTool=False)[0]
        occ.fragment([(3, block)], disc)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(2, within(gmsh, 2, (-1.1, 0, 0), (1.1, 1.1, 0)), name="crack")
        gmsh.model.addPhysicalGroup(3, [x for _, x in gmsh.model.getEntities(3)], name="body")
        curves = within(gmsh, 1, (-1.1, 0, 0), (1.1, 1.1, 0))
        rim = sorted(set(curves) - set(within(gmsh, 1, (-1, 0, 0), (1, 0, 0))))
        graded(gmsh, 1, rim, near, half, growth)

    return meshed("tetrahedron", describe, degree)


def strip(sizes, counts, length, at=0.0, cell="quadrilateral"):
    """An even box. On the plane at this share of its height, x < length is "crack".

    The rest of that plane is "ligament". The regions "behind" and "ahead" meet at x = length.
    """
    raw = gather_mesh(lattice(cell, sizes, counts))
    if raw:
        dim = len(sizes)
        facets = raw.cells[:, lagrange(cell, 1).entity_closure_dofs[dim - 1]]
        x = raw.points[facets]
        is_level = np.isclose(x[..., -1], at * sizes[-1]).all(axis=-1)
        is_behind = x[..., 0].mean(axis=-1) < length
        is_ahead = raw.points[raw.cells, 0].mean(axis=1) > length
        groups = {
            "crack": (dim - 1, facets[is_level & is_behind]),
            "ligament": (dim - 1, facets[is_level & ~is_behind]),
            "behind": (dim, np.flatnonzero(~is_ahead)),
            "ahead": (dim, np.flatnonzero(is_ahead)),
        }
        raw.groups = [RawGroup(Label(k, None, d, len(x)), {d: x}) for k, (d, x) in groups.items()]
    return distribute(raw, WORLD)


def under(mesh, stress, sections, model="plane_stress", crack=CRACK, loads=()):
    """A free plate under a uniform stress far away. Solve it with free=True."""
    stress = np.array(stress, dtype=float)
    sides = [
        Load(on=f"{axis}{end}", traction=sign * stress[n])
        for n, axis in enumerate("xy")
        for end, sign in (("min", -1), ("max", 1))
    ]
    return Problem(mesh, model=model, sections=sections, loads=[*sides, *loads], cracks=[crack])


def bent(mesh, top, bottom, section, model="plane_stress", crack=CRACK):
    """The split strip, held at its far end, with these moments on its arms."""
    return Problem(
        mesh,
        model=model,
        sections=[section],
        supports=[Support(on="xmax", u=[0, 0])],
        loads=[Load(on="top", moment=top), Load(on="bottom", moment=bottom)],
        cracks=[crack],
    )


def sih_paris_irwin(S, K_I, K_II):
    """G_I and G_II from a plane compliance in the crack's axes, by Lekhnitskii's roots."""
    roots = np.roots([S[0, 0], -2 * S[0, 2], 2 * S[0, 1] + S[2, 2], -2 * S[1, 2], S[1, 1]])
    a, b = roots[roots.imag > 0]
    G_I = -K_I / 2 * S[1, 1] * ((K_I * (a + b) + K_II) / (a * b)).imag
    G_II = K_II / 2 * S[0, 0] * (K_II * (a + b) + K_I * a * b).imag
    return G_I, G_II


def along(material, degrees):
    return [Section(material, angle=degrees)]


def rates(solution, point=None):
    """G_I, G_II and G_III: the largest, or those of one point."""
    crack = solution.cracks["c"]
    return np.array([(crack if point is None else crack["points"][point])[key] for key in MODES])
