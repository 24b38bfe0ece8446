"""How far `robust` is from the converged tip of Cook's membrane, over the paper's p and angles.

    ./run mpirun -n 2 python benchmarks/cook_accuracy.py

The converged value comes from another method: degree 4 displacements on 80 x 80 cells.
"""

from itertools import product

from tiel import Material, parallel
from tiel.analysis import Analysis
from tiel.command import say
from tiel.formulations.paper import Displacement
from tiel.mesh.shapes import panel
from tiel.output.tables import table
from tiel.studies.benchmarks import Cook
from tiel.studies.options import ANGLES, HIGH_P, MODERATE_P

import numpy as np

CASES = sorted({*product([*MODERATE_P, *HIGH_P], [60]), *product([1.0001, 1e4, 1e5], ANGLES[:-1])})
MESHES = {
    "mapped quadrilaterals": ("quadrilateral", [(22, 22), (46, 46)]),
    "unstructured quadrilaterals": ("quadrilateral", [2.0, 0.98]),
    "unstructured triangles": ("triangle", [2.0, 0.98]),
}


def tips(cell_type, divisions, formulation):
    """The tip and the number of unknowns, for each case."""
    cook = Cook(panel(Cook.corners, divisions, cell_type, parallel.SELF))
    analysis = Analysis(pose(cook, CASES[0]), formulation)

    def measure(case):
        analysis.update(pose(cook, case))
        solution = analysis.solve()
        return cook.measure(solution)["tip"], solution.dofs

    return np.transpose(parallel.share_out(parallel.WORLD, CASES, measure))


def pose(cook, case):
    p, angle = case
    return cook.pose(Material.from_ratios(E_t=250, p=p, q=1, nu_l=0.49995, nu_t=0.49995), angle)


converged, _ = tips("quadrilateral", (80, 80), Displacement(degree=4))
for p in (1e4, 1e5):
    say(
        f"converged, p = {p:g}: "
        + " ".join(f"{converged[CASES.index((p, a))]:.4f}" for a in ANGLES[:-1])
    )
rows = []
for name, (cell_type, sizes) in MESHES.items():
    for divisions in sizes:
        found, dofs = tips(cell_type, divisions, "robust")
        errors = found / converged - 1
        worst = np.abs(errors).argmax()
        where = "p = {:g}, {:g} degrees".format(*CASES[worst])
        median = f"{np.median(np.abs(errors)):.2%}"
        rows.append([name, f"{dofs.max():,.0f}", median, f"{errors[worst]:+.2%}", where])
say(table(["mesh", "most unknowns", "median error", "worst error", "at"], rows))
