"""Compute the data of the examples in this folder, from known constants and seeded noise.

./run python studies/fitting/make_data.py
"""

from pathlib import Path

import tiel
from tiel.case import read_parametric
from tiel.results import value_of
from tiel.runtime import parallel

import numpy as np

HERE = Path(__file__).parent
TRUTH = {"mu": 15, "k1": 25, "k2": 6, "theta": 35}


def save(name, title, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(HERE / name, rows, "%.5g", ",", header=f"{title}\n{','.join(columns)}", comments="")


def biaxial(random):
    specimen = tiel.Specimen(read_parametric(HERE / "biaxial.toml", parallel.SELF)[0].at(TRUTH))
    strain = np.linspace(0.0125, 0.25, 20)
    for name, (x, y) in {"equal": (0.8, 0.8), "hoop": (1, 0.4), "axial": (0.4, 1)}.items():
        stretches = {"stretch_x": 1 + x * strain, "stretch_y": 1 + y * strain}
        found = specimen.test(**stretches)
        stresses = {
            f"{key} (kPa)": (found[key] + random.normal(0, 1.5, len(strain))).round(1)
            for key in ("nominal_xx", "nominal_yy")
        }
        save(f"biaxial_{name}.csv", "Computed by tiel with noise of 1.5 kPa", stretches | stresses)


def inflation(random):
    case = tiel.read_case(HERE / "inflation.toml")
    steps = case.parametric.solve(TRUTH, steps=18, error_bars=False).history
    columns = {"time (s)": [step.time for step in steps]}
    for name, unit, noise in ("outside_ux", "mm", 0.004), ("reaction_ymax_y", "mN", 1):
        exact = [value_of(step, name, case.probes) for step in steps]
        columns[f"{name} ({unit})"] = (exact + random.normal(0, noise, len(steps))).round(3)
    save("inflation.csv", "Computed by tiel with noise of 0.004 mm and 1 mN", columns)


if __name__ == "__main__":
    biaxial(np.random.default_rng(1))
    inflation(np.random.default_rng(2))
