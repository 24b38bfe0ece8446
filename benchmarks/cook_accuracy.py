"""How far `robust` is from the converged tip of Cook's membrane, over the paper's p and angles.

./run python benchmarks/cook_accuracy.py
"""

from itertools import product

from tiel.mesh.shapes import panel
from tiel.runtime import parallel
from tiel.runtime.tables import table
from tiel.studies.benchmarks import Cook
from tiel.studies.options import ANGLES, HIGH_P, MODERATE_P

import numpy as np
from cook_reference import converged_tips, tips

CASES = sorted({*product([*MODERATE_P, *HIGH_P], [60]), *product([1.0001, 1e4, 1e5], ANGLES[:-1])})
MESHES = {
    "mapped quadrilaterals": ("quadrilateral", [(22, 22), (46, 46)]),
    "unstructured quadrilaterals": ("quadrilateral", [2.0, 0.98]),
    "unstructured triangles": ("triangle", [2.0, 0.98]),
}

converged = converged_tips(CASES)
rows = [[f"{p:g}", *(f"{converged[p, a]:.4f}" for a in ANGLES[:-1])] for p in (1e4, 1e5)]
print(table(["converged: p, angle", *map(str, ANGLES[:-1])], rows), flush=True)
rows = []
for name, (cell_type, sizes) in MESHES.items():
    for divisions in sizes:
        found = tips(panel(Cook.corners, divisions, cell_type, parallel.SELF), "robust", CASES)
        errors = {case: found[case][0] / converged[case] - 1 for case in CASES}
        worst = max(CASES, key=lambda case: abs(errors[case]))
        rows.append(
            [
                name,
                f"{max(dofs for _, dofs in found.values()):,}",
                f"{np.median(np.abs(list(errors.values()))):.2%}",
                f"{errors[worst]:+.2%}",
                "p = {:g}, {:g} degrees".format(*worst),
            ]
        )
print(table(["mesh", "most unknowns", "median error", "worst error", "at"], rows))
