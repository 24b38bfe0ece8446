"""Meshes of walls and of surfaces, and laminate theory, for the tests of layups."""

from tiel import Problem, Section, read_mesh
from tiel.mesh import body_of, names_of, positions
from tiel.runtime.jit import integrate

import numpy as np
import ufl
from helpers import CARBON, written

PLATE = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {4, 0, 0};
Point(4) = {4, 3, 0}; Point(5) = {2, 3, 0}; Point(6) = {0, 3, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {-4, -3, -2, 7}; Plane Surface(2) = {2};
MeshSize{:} = 1.7;
"""
QUADRILATERALS = "Mesh.RecombinationAlgorithm = 2; Recombine Surface{:};\n"


def plate(folder, cell="hexahedron", layers="1", order=1):
    """4 × 3 × 0.5 and unstructured in its plane, with the regions west and east of x = 2."""
    recombine = "" if cell == "tetrahedron" else "Recombine;"
    text = f"""{PLATE} {QUADRILATERALS * (cell == "hexahedron")}
    a[] = Extrude {{0, 0, 0.5}} {{ Surface{{1}}; Layers{{{layers}}}; {recombine} }};
    b[] = Extrude {{0, 0, 0.5}} {{ Surface{{2}}; Layers{{{layers}}}; {recombine} }};
    Physical Volume("west") = {{a[1]}}; Physical Volume("east") = {{b[1]}};
    Physical Volume("all") = {{a[1], b[1]}};
    Physical Surface("tool") = {{1, 2}}; Physical Surface("lid") = {{a[0], b[0]}};
    Physical Surface("end") = {{a[5]}}; Physical Curve("hinge") = {{6}};
    Physical Point("corner") = {{3}};
    Mesh.ElementOrder = {order};"""
    return read_mesh(written(folder / "plate.geo", text))


def sheet(folder, cell="quadrilateral", order=1):
    """The bottom of that plate, whose two halves are numbered in opposite senses."""
    text = f"""{PLATE} {QUADRILATERALS * (cell == "quadrilateral")}
    Physical Surface("west") = {{1}}; Physical Surface("east") = {{2}};
    Physical Curve("end") = {{6}}; Physical Point("corner") = {{3}};
    Mesh.ElementOrder = {order};"""
    return read_mesh(written(folder / "sheet.geo", text), surface=True)


def shell(folder, cell="quadrilateral", around=6):
    """A quarter of a cylinder of radius 2 about z, and of length 1."""
    text = f"""Point(1) = {{2, 0, 0}};
    a[] = Extrude {{0, 0, 1}} {{ Point{{1}}; Layers{{1}}; }};
    Extrude {{{{0, 0, 1}}, {{0, 0, 0}}, Pi / 2}} {{
      Curve{{a[1]}}; Layers{{{around}}}; {"Recombine;" * (cell == "quadrilateral")} }}
    Mesh.ElementOrder = 2;"""
    return read_mesh(written(folder / "shell.geo", text), surface=True)


def laminate(mesh, layup, model=None, **keys):
    return Problem(mesh, sections=[Section(CARBON, layup=layup, **keys)], model=model)


def size(mesh, name, dim):
    """The volume of a region, or the area of a face."""
    measure = ufl.dx if dim == mesh.dim else ufl.ds
    tags = mesh.tags(dim, {name: 1})
    return integrate(1 * measure(1, domain=mesh.domain, subdomain_data=tags, degree=6))


def outer_area(mesh):
    return integrate(1 * ufl.ds(mesh.domain, degree=6))


def nodes_in(mesh, region):
    body = body_of(mesh)
    return positions(mesh.domain, names_of(mesh).region(region), body.reference_vertices)


def rotated_stiffness(E1, E2, nu12, G12, degrees):
    """A ply's plane stress stiffness, by Tsai and Pagano's invariants."""
    Q11, Q22, Q12 = np.array([E1, E2, nu12 * E2]) / (1 - nu12**2 * E2 / E1)
    U1 = (3 * Q11 + 3 * Q22 + 2 * Q12 + 4 * G12) / 8
    U2 = (Q11 - Q22) / 2
    U3 = (Q11 + Q22 - 2 * Q12 - 4 * G12) / 8
    U4 = (Q11 + Q22 + 6 * Q12 - 4 * G12) / 8
    a = np.radians(degrees)
    c2, s2, c4, s4 = np.cos(2 * a), np.sin(2 * a), np.cos(4 * a), np.sin(4 * a)
    return np.array(
        [
            [U1 + U2 * c2 + U3 * c4, U4 - U3 * c4, U2 * s2 / 2 + U3 * s4],
            [U4 - U3 * c4, U1 - U2 * c2 + U3 * c4, U2 * s2 / 2 - U3 * s4],
            [U2 * s2 / 2 + U3 * s4, U2 * s2 / 2 - U3 * s4, (U1 - U4) / 2 - U3 * c4],
        ]
    )


def random_plies(random, total):
    count = random.integers(2, 6)
    plies = []
    for thickness in total * random.dirichlet(np.full(count, 4)):
        E2 = random.uniform(1, 10)
        constants = {
            "E1": E2 * 10 ** random.uniform(0.3, 2),
            "E2": E2,
            "G12": E2 * random.uniform(0.2, 0.6),
        }
        constants |= {"nu12": random.uniform(0, 0.4), "nu23": random.uniform(0.2, 0.5)}
        plies.append({"angle": random.uniform(-90, 90), "thickness": thickness, **constants})
    return plies


def stiffnesses_and_levels(plies):
    Q = [rotated_stiffness(*(x[k] for k in ("E1", "E2", "nu12", "G12", "angle"))) for x in plies]
    z = np.cumsum([0, *(ply["thickness"] for ply in plies)])
    return np.array(Q), z - z[-1] / 2


def abd(plies):
    Q, z = stiffnesses_and_levels(plies)
    A, B, D = (np.tensordot(np.diff(z**n) / n, Q, 1) for n in (1, 2, 3))
    return np.block([[A, B], [B, D]])


def lekhnitskii(r, a, b, k, moment):
    """σ_r and σ_θ in a curved beam that a moment opens."""
    c = a / b
    g = (1 - c**2) / 2 - k / (k + 1) * (1 - c ** (k + 1)) ** 2 / (1 - c ** (2 * k))
    g += k * c**2 / (k - 1) * (1 - c ** (k - 1)) ** 2 / (1 - c ** (2 * k))
    inner = (1 - c ** (k + 1)) / (1 - c ** (2 * k)) * (r / b) ** (k - 1)
    outer = (1 - c ** (k - 1)) / (1 - c ** (2 * k)) * c ** (k + 1) * (b / r) ** (k + 1)
    return -moment / (b**2 * g) * np.array([1 - inner - outer, 1 - k * inner + k * outer])
