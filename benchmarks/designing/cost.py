"""What the gradient of one displacement by a field of angles adds to a solve, in CPU time."""

import math
import subprocess
import time
from pathlib import Path

from mpi4py import MPI

import tiel
from tiel.analyses.derivatives import Evaluation, field_of
from tiel.runtime.tables import table

import numpy as np
from dolfinx import mesh as meshes

PLY = tiel.Material.from_ratios(E_t=1, p=1e4, q=1, nu_l=0.3, nu_t=0.3)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def seconds(side, strain):
    """Return the number of angles, and the times of a plain solve and of one with a gradient."""
    mesh = tiel.Mesh.from_dolfinx(meshes.create_unit_square(MPI.COMM_WORLD, side, side))

    def build(theta):
        return tiel.Problem(
            mesh,
            model="plane_strain",
            sections=[tiel.Section(PLY, angle=theta)],
            supports=[tiel.Support(on="xmin", u=[0, 0])],
            loads=[tiel.Load(on="xmax", traction=[0, 0.02])],
        )

    options = {"strain": strain, "error_bars": False, "probes": {"tip": (1, 0.5)}}
    parametric = tiel.ParametricProblem(build, {"theta": {"value": 30, "radius": 0.05}}, **options)
    x, y = field_of(parametric, "theta").nodes.T
    values = {"theta": 30 + 15 * np.sin(2 * x + 3 * y)}
    found, solving = timed(lambda: Evaluation(parametric, values, ["theta"], ["tip_uy"]))
    return len(x), solving, timed(lambda: found.gradient({"tip_uy": 1}))[1]


def cost(angles, peer):
    side = round(math.sqrt(angles)) - 1
    rows = []
    for strain in ("small", "large"):
        seconds(4, strain)  # which compiles the forms
        rows.append([f"tiel, {strain} strain", *seconds(side, strain)])
    if peer:
        script = Path(__file__).parents[1] / "peers" / "with_adjoint.py"
        printed = subprocess.check_output([peer, script, str(side)], text=True)
        rows.append(
            ["dolfinx-adjoint, small strain", rows[0][1], *map(float, printed.split()[-2:])]
        )
    cells = [[x, f"{n:,}", f"{a:.1f}", f"{b:.1f}", f"{b / a:.2f}"] for x, n, a, b in rows]
    print(table(["", "angles", "solve, s", "gradient, s", "ratio"], cells))
