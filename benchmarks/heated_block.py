"""A heated block of 21 constants with turned axes, in tiel and in CalculiX (ccx, on the PATH).

    ./run python benchmarks/heated_block.py [CELLS]

The unit cube is clamped at x = 0, and its temperature rises by 1 + x + y z.
"""

import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import tiel

import numpy as np

STIFFNESS = np.array(
    [
        [40, 9, 7, 3, -2, 4],
        [9, 22, 6, -2, 1, 2],
        [7, 6, 15, 1, 2, -1],
        [3, -2, 1, 8, 1, -2],
        [-2, 1, 2, 1, 5, 1],
        [4, 2, -1, -2, 1, 6],
    ]
)
FIBRE, ACROSS, EXPANSION = (3, 2, 1), (-1, 2, 1), (-1e-3, 3e-3, 2e-3)
CORNERS = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 2), (2, 0, 2), (2, 2, 2), (0, 2, 2)]
EDGES = [
    (0, 1),
    (1, 2),
    (2, 3),
    (3, 0),
    (4, 5),
    (5, 6),
    (6, 7),
    (7, 4),
    (0, 4),
    (1, 5),
    (2, 6),
    (3, 7),
]
PROBES = [(1, 1, 1), (1, 0, 0)]


def deck(n):
    """Twenty-node bricks, which shrink toward the clamp."""
    nodes, cells = {}, []
    brick = [*CORNERS, *(np.add(CORNERS[i], CORNERS[j]) // 2 for i, j in EDGES)]
    for origin in product(range(0, 2 * n, 2), repeat=3):
        cells.append([nodes.setdefault(tuple(np.add(origin, k)), len(nodes) + 1) for k in brick])
    ticks = np.linspace(0, 1, n + 1)
    along = [
        np.interp(np.arange(2 * n + 1) / 2, range(n + 1), t)
        for t in (ticks**2, *[(1 - np.cos(np.pi * ticks)) / 2] * 2)
    ]
    points = {number: [along[i][k] for i, k in enumerate(key)] for key, number in nodes.items()}
    # CalculiX has 13 before 23, and lists the upper triangle by columns.
    C = STIFFNESS[np.ix_(*[[0, 1, 2, 3, 5, 4]] * 2)]
    constants = [C[i, j] for j in range(6) for i in range(j + 1)] + [0]

    def row(*entries):
        return ",".join(f"{x:.12g}" for x in entries)

    return "\n".join(
        [
            "*NODE,NSET=ALL",
            *(row(number, *x) for number, x in points.items()),
            "*ELEMENT,TYPE=C3D20,ELSET=BODY",
            *(f"{row(i, *cell[:15])},\n{row(*cell[15:])}" for i, cell in enumerate(cells, 1)),
            "*NSET,NSET=CLAMP",
            *(str(number) for number, x in points.items() if x[0] == 0),
            "*NSET,NSET=PROBES",
            *(str(nodes[tuple(2 * n * np.array(x))]) for x in PROBES),
            f"*ORIENTATION,NAME=AXES\n{row(*FIBRE, *ACROSS)}",
            "*MATERIAL,NAME=M\n*ELASTIC,TYPE=ANISO",
            *(row(*constants[i : i + 8]) for i in (0, 8, 16)),
            f"*EXPANSION,TYPE=ORTHO\n{row(*EXPANSION)}",
            "*SOLID SECTION,ELSET=BODY,MATERIAL=M,ORIENTATION=AXES",
            "*INITIAL CONDITIONS,TYPE=TEMPERATURE\nALL,0\n*BOUNDARY\nCLAMP,1,3",
            "*STEP\n*STATIC\n*TEMPERATURE",
            *(row(number, 1 + x + y * z) for number, (x, y, z) in points.items()),
            "*NODE PRINT,NSET=PROBES\nU\n*END STEP\n",
        ]
    )


with tempfile.TemporaryDirectory() as name:
    file = Path(name) / "block.inp"
    file.write_text(deck(int(sys.argv[1]) if sys.argv[1:] else 14))
    subprocess.run(["ccx", "block"], cwd=name, check=True, capture_output=True)
    rows = [line.split() for line in file.with_suffix(".dat").read_text().splitlines()]
    theirs = np.array([row[1:] for row in rows if len(row) == 4], dtype=float)
    section = tiel.Section(tiel.Anisotropic(STIFFNESS), fibre="AXES", expansion=EXPANSION)
    solution = tiel.solve(
        tiel.Problem(
            tiel.read_mesh(file),
            sections=[section],
            supports=[tiel.Support(on="CLAMP", u=[0, 0, 0])],
            loads=[tiel.Load(temperature="1 + x + y * z")],
        ),
        error_bars=False,
    )
for point in PROBES:
    ours = solution.displacement_at(point)
    nearest = theirs[np.linalg.norm(theirs - ours, axis=1).argmin()]
    apart = np.linalg.norm(ours - nearest) / np.linalg.norm(nearest)
    print(f"u at {point}: CalculiX {nearest}, tiel {ours}, {apart:.3%} apart")
