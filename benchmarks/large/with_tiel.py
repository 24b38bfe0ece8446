"""tiel, with its defaults, on triangles or tetrahedra.

The option "family" takes a built-in law instead: incompressible rubber, with fibres of modulus 3 p.
"""

import tempfile
import warnings
from pathlib import Path

import tiel
from tiel.mesh import panel
from tiel.runtime.parallel import WORLD

import ufl
from problem import COOK_CORNERS, K, job

JOB = job()
CUBE = """
Point(1) = {0, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{N}; };
face[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{N}; };
Extrude {0, 0, 1} { Surface{face[1]}; Layers{N}; }
"""


def cord_rubber(F, m, k):
    J = ufl.det(F)
    I1, I4 = (J ** (-2 / 3) * ufl.inner(x, x) for x in (F, F * m.a))
    e = ufl.max_value(I4 - 1, 0) if JOB.goes_slack else I4 - 1
    return (I1 - 3) / 2 + K / 2 * (J - 1) ** 2 + k / 2 * e**2


if JOB.is_plane:
    mesh, faces = panel(COOK_CORNERS, JOB.counts[:2], "triangle", WORLD), ("left", "right")
else:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "cube.geo").write_text(CUBE.replace("N", str(JOB.cells)))
        mesh, faces = tiel.read_mesh(file), ("xmin", "xmax")
traction = JOB.traction[: mesh.dim]
if "family" in JOB.options:
    cords = tiel.Family(E=4 * JOB.k, fibre=JOB.fibre, tension_only=JOB.goes_slack)
    section = tiel.Section(tiel.Material.isotropic(E=3, nu=0.5), families=[cords])
else:
    material = tiel.Hyperelastic(cord_rubber, constants={"k": JOB.k}, K=0)
    section = tiel.Section(material, fibre=JOB.fibre)
problem = tiel.Problem(
    mesh,
    model="plane_strain" if JOB.is_plane else "3d",
    sections=[section],
    supports=[tiel.Support(on=faces[0], u=0 * traction)],
    loads=[tiel.Load(on=faces[1], traction=traction)],
)
warnings.simplefilter("ignore", tiel.TielWarning)
solution = tiel.solve(problem, strain="large", error_bars=False)
u = [solution.displacement_at(x) for x in JOB.probes]
if WORLD.rank == 0:
    JOB.report(JOB.probes, u, solution.solver["newton"], solution.dofs)
