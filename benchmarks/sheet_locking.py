"""The error of a ring with a sheet, and that of the plain displacement form: docs/sheets.md."""

import logging
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from sheets.reinforced import AROUND, INF, arch, cords
from sheets.test_sheets import ovalised

STIFFNESSES = (1, 100, 1e4, INF)


def errors(cell: str, angles: list[float], k: float, is_plain: bool) -> str:
    sheet = cords(k, "inner", fibre=AROUND, angle=angles)
    true_energy, true_tensions, _ = ovalised(arch("triangle", 0.02), sheet, error_bars=False)
    energy, tensions, solution = ovalised(arch(cell, 0.3), sheet, error_bars=False)
    if is_plain:
        kappa = solution.kappa
        kappa["sheet_s"].x.array[:] = 1e9
        energy, tensions, _ = ovalised(arch(cell, 0.3), sheet, error_bars=False, kappa=kappa)
    worst = abs(tensions - true_tensions).max() / abs(true_tensions).max()
    return f"{abs(energy / true_energy - 1):.2%}, {worst:.1%}"


def main() -> None:
    warnings.simplefilter("ignore")
    logging.getLogger("tiel").setLevel(logging.ERROR)
    print("| cells and cords | form | k = 1 | 100 | 1e4 | ∞ |\n" + "| --- " * 6 + "|")
    for cell, angles in [("triangle", [0]), ("tetrahedron", [25, -25]), ("hexahedron", [25, -25])]:
        title = f"{cell}, {'±25°' if angles[0] else '0°'}"
        for form in ("tiel", "plain"):
            row = [errors(cell, angles, k, form == "plain") for k in STIFFNESSES]
            print(f"| {title} | {form} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
