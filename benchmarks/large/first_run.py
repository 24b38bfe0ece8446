"""A small solve with one law:  LAW tetrahedron|hexahedron

The hexahedra are curved, and their fibres vary, which makes the longest forms.
"""

import sys
import tempfile
from pathlib import Path

import tiel

import ufl


def gent(F, m, limit=50, k=1e4):
    slack = ufl.max_value(ufl.dot(F * m.a, F * m.a) - 1, 0)
    return -limit / 2 * ufl.ln(1 - (ufl.inner(F, F) - 3) / limit) + k * slack**2


NINE = {"E1": 300, "E2": 2, "E3": 1.5, "nu12": 0.2, "nu13": 0.25, "nu23": 0.3}
MYOCARDIUM = {"a": 1, "b": 8, "a_f": 18, "b_f": 16, "a_s": 2.5, "b_s": 11, "a_fs": 0.2, "b_fs": 11}
LAWS = {
    "own": lambda: tiel.Hyperelastic(gent),
    "five": lambda: tiel.Material.from_ratios(E_t=1, p=1e4, q=2, nu_l=0.3, nu_t=0.9),
    "nine": lambda: tiel.Orthotropic(**NINE, G12=1, G13=0.8, G23=0.6),
    "holzapfel_ogden": lambda: tiel.HolzapfelOgden(**MYOCARDIUM),
}
SECTOR = """
Point(1) = {1, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{2}; };
face[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 4} { Curve{edge[1]}; Layers{2}; JOIN };
Extrude {0, 0, 1} { Surface{face[1]}; Layers{2}; JOIN }
"""

law, cell = sys.argv[1:]
is_curved = cell == "hexahedron"
with tempfile.TemporaryDirectory() as folder:
    text = SECTOR.replace("JOIN", "Recombine;" * is_curved) + "Mesh.ElementOrder = 2;" * is_curved
    (file := Path(folder) / "sector.geo").write_text(text + "\n")
    mesh = tiel.read_mesh(file)
fibre = ["-y", "x", 1] if is_curved else [3, 2, 1]
problem = tiel.Problem(
    mesh,
    sections=[tiel.Section(LAWS[law](), fibre=fibre, across=[1, 0, 0])],
    supports=[tiel.Support(on="zmin", u=[0, 0, 0])],
    loads=[tiel.Load(on="zmax", pressure=-0.02)],
)
tiel.solve(problem, strain="large", error_bars=False)
