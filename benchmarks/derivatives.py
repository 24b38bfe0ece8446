"""Derivatives: their order, their cost, and the steered panel. Linux only.

    ./run python benchmarks/derivatives.py [taylor] [cost] [panel] [--angles N] [--peer PYTHON]

The peer is the Python of a conda environment that has fenics-dolfinx, scifem and dolfinx-adjoint.
"""

import argparse
import logging
from functools import partial

from designing.cost import cost
from designing.panel import panel
from designing.taylor import taylor

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("parts", nargs="*")
parser.add_argument("--angles", type=int, default=100_000, help="about how many the field has")
parser.add_argument("--peer")
arguments = parser.parse_args()
WORK = {"taylor": taylor, "cost": partial(cost, arguments.angles, arguments.peer), "panel": panel}
if not set(arguments.parts) <= set(WORK):
    raise SystemExit(__doc__)
logging.getLogger("tiel").setLevel(logging.ERROR)
for name in arguments.parts or WORK:
    WORK[name]()
