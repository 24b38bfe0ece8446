"""The post-buckling of a plate, against CalculiX.

A simply supported square of 40 × 40 × 1 is pushed along x, to over twice its buckling load. It has
a dent of a tenth of its thickness, and a quarter of it is modelled.
"""

import numpy as np
import pytest
from decks import SECTION, Box, solved, step

PLATE = Box("C3D20", (20, 20, 1), (4, 4, 1))
MODEL = f"""{SECTION}*MATERIAL, NAME=M
*HYPERELASTIC, NEO HOOKE
200, 0.0024
*BOUNDARY
X0, 1
Y0, 2
X1, 3
Y1, 3
"""
STRESSES = [1.5, 2.5, 3.5, 5]
# The centre's deflection, from ccx 2.20 on the first test's deck. Its C3D20 has nearly tiel's
# space, so both are equally stiff on this coarse mesh. On a fine one, the last is 2.56.
IN_CALCULIX = [0.18214, 0.83662, 1.45502, 2.13625]


def dent(x):
    return 0.1 * np.cos(np.pi * x[:, :1] / 40) * np.cos(np.pi * x[:, 1:2] / 40) * [0, 0, 1]


def push(stress):
    return f"*CLOAD\n{PLATE.forces('X1', [-stress, 0, 0])}"


def test_steps_of_rising_load(tmp_path):
    dented = Box("C3D20", (20, 20, 1), (4, 4, 1), moved=lambda x: x + dent(x))
    steps = (step(push(stress), "*STATIC\n0.25, 1", ", NLGEOM") for stress in STRESSES)
    solution = solved(tmp_path, dented.text() + MODEL + "".join(steps))
    found = [x.displacement_at([0, 0, 0.1])[2] for x in solution.history]
    assert found == pytest.approx(IN_CALCULIX, rel=0.01)


def test_riks_from_an_imperfection(tmp_path):
    shifts = "".join(f"{n}, 0, 0, {w:.9g}\n" for n, w in enumerate(dent(PLATE.x)[:, 2], 1))
    procedure = f"*STATIC, RIKS\n0.1, 1, , , , {PLATE.node(0, 0, 0)}, 3, {IN_CALCULIX[-1]}"
    path = step(push(1), procedure, ", NLGEOM")
    solution = solved(tmp_path, f"{PLATE.text()}{MODEL}*IMPERFECTION\n{shifts}{path}")
    assert solution.factor == pytest.approx(STRESSES[-1], rel=0.01)
