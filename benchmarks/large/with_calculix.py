"""CalculiX (ccx, on the PATH), on C3D20R bricks. Its fibres always go slack.

The option "patient" allows it more iterations and more cuts.
"""

import subprocess
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
from problem import K, job

JOB = job()
PATIENT = "*CONTROLS,PARAMETERS=TIME INCREMENTATION\n8,40,9,60,30,20,,12,,\n.25,.5,.75,.85,,,2.,"
SQUARE = np.array([(0, 0), (2, 0), (2, 2), (0, 2)])
MIDDLES = (SQUARE + np.roll(SQUARE, -1, axis=0)) // 2
RINGS = [(SQUARE, 0), (SQUARE, 2), (MIDDLES, 0), (MIDDLES, 2), (SQUARE, 1)]
BRICK = np.array([(*xy, z) for ring, z in RINGS for xy in ring])

nodes, cells, shares = {}, [], Counter()
for origin in product(*(range(0, 2 * count, 2) for count in JOB.counts)):
    cells.append([nodes.setdefault(tuple(origin + k), len(nodes) + 1) for k in BRICK])
    for i in np.flatnonzero(origin[0] + BRICK[:, 0] == 2 * JOB.cells):
        shares[cells[-1][i]] += -1 / 12 if i < 8 else 1 / 3
points = JOB.placed(np.array(list(nodes)) / np.multiply(2, JOB.counts))
area = (16 if JOB.is_plane else 1) / np.prod(JOB.counts[1:])
forces = {node: share * area * JOB.traction for node, share in shares.items()}


def row(*entries):
    return ",".join(f"{x:.12g}" for x in entries)


deck = [
    "*NODE,NSET=ALL",
    *(row(number, *x) for number, x in enumerate(points, 1)),
    "*ELEMENT,TYPE=C3D20R,ELSET=BODY",
    *(f"{row(i, *cell[:15])},\n{row(*cell[15:])}" for i, cell in enumerate(cells, 1)),
    "*NSET,NSET=LOADED",
    *map(str, forces),
    "*MATERIAL,NAME=ELASTIC_FIBER\n*USER MATERIAL,CONSTANTS=6",
    row(0.5, 2 / K, *JOB.fibre[:2] * (1 - 1e-11), JOB.k, 0),
    "*SOLID SECTION,ELSET=BODY,MATERIAL=ELASTIC_FIBER\n*BOUNDARY",
    *(row(node, 1, 3) for key, node in nodes.items() if key[0] == 0),
    *["ALL,3,3"] * JOB.is_plane,
    "*STEP,NLGEOM,INC=1000",
    *[PATIENT] * ("patient" in JOB.options),
    "*STATIC\n0.1,1,1e-5,1\n*CLOAD",
    *(row(node, i + 1, f[i]) for node, f in forces.items() for i in range(3) if f[i]),
    "*NODE PRINT,NSET=LOADED,FREQUENCY=1000\nU\n*END STEP\n",
]
with tempfile.TemporaryDirectory() as folder:
    (file := Path(folder) / "job.inp").write_text("\n".join(deck))
    log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True).stdout
    rows = [line.split() for line in file.with_suffix(".dat").read_text().splitlines()]
moved = np.array([x for x in rows if len(x) == 4], dtype=float).reshape(-1, 4)
u = moved[:, 1:] if len(moved) and "*ERROR" not in log else None
JOB.report(points[moved[:, 0].astype(int) - 1], u, log.count(" iteration "), 3 * len(nodes))
