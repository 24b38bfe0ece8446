"""The flags of the studies, and the sweeps that they select."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tiel.runtime.command import Parser

DEFAULT_ELEMENTS = (
    "Q1_CG",
    "Q2_CG",
    "Q1_CG_UI_lambda",
    "Q1_CG_UI_beta",
    "Q1_CG_UI_beta_lambda",
    "robust",
)
ANGLES = (0, 22.5, 30, 45, 60, 67.5, 90, 112.5, 135, 157.5, 180)
MODERATE_P = (1.0001, 1.001, 1.01, 1.03, 1.1, 1.25, 1.5, 2, 3, 4, 5)
HIGH_P = (10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5)


@dataclass(frozen=True)
class Sweep:
    """Every combination of these values of p, the fibre angle and n.

    Its `quantity` is shown against the one of the three that `against` names.
    """

    name: str
    against: str
    p: Sequence[float]
    angle: Sequence[float]
    n: Sequence[int]
    quantity: str = "tip"


def parser_for(study: str, description: str, mesh: str) -> Parser:
    """Return the parser of a study. `mesh` is the help on its option --n."""
    parser = Parser(
        prog=f"python -m tiel.studies.{study}",
        description=description,
        epilog="With neither --p nor --angle, the published sweeps run. "
        "With either, the product of the values given runs.",
    )
    add = parser.add_argument
    add(
        "--element",
        nargs="+",
        metavar="NAME",
        help=f"default: {', '.join(DEFAULT_ELEMENTS)}. Also Q1_P0, Q1_P0_P0, or file.py:Name",
    )
    add("--p", nargs="+", type=float, help="E_l / E_t; inf for a mixed element")
    add("--angle", nargs="+", type=_angle, metavar="DEG", help="of the fibre, anticlockwise from x")
    add("--n", nargs="+", type=_count, help=mesh)
    parser.set_defaults(strain="small")
    if study == "cook":  # the beam's exact solution is linear
        add("--strain", choices=["small", "large"], default="small", help="default: small")
    add_material_flags(parser)
    add_output_flags(parser, f"results/{study}")
    return parser


def add_material_flags(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "--nu-t",
        type=float,
        default=0.49995,
        help="Poisson's ratio across the fibre (default %(default)s)",
    )
    add(
        "--nu-l",
        type=float,
        default=0.49995,
        help="Poisson's ratio along the fibre (default %(default)s)",
    )
    add("--q", type=float, default=1.0, help="mu_l / mu_t (default 1)")


def add_output_flags(parser: Parser, folder: str) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path(folder), metavar="DIR", help="default: %(default)s")
    add("--no-plots", action="store_true", help="tables only")


def selected(args: argparse.Namespace, published: Sequence[Sweep], defaults: Sweep) -> list[Sweep]:
    """Return the sweeps to run. `defaults` supplies the values that the options leave out."""
    quantities = dict.fromkeys(sweep.quantity for sweep in published)
    if not (args.p or args.angle):
        return [replace(sweep, n=sorted(set(args.n or sweep.n))) for sweep in published]
    chosen = {
        key: list(dict.fromkeys(getattr(args, key) or getattr(defaults, key)))
        for key in ("p", "angle", "n")
    }
    against = max(chosen, key=lambda key: len(chosen[key]))
    return [
        Sweep(f"{what}_vs_{against}", against, chosen["p"], chosen["angle"], chosen["n"], what)
        for what in quantities
    ]


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"needs a whole number of cells, 1 or more, not {text!r}")
    return int(text)


def _angle(text: str) -> float:
    try:
        angle = float(text)
    except ValueError:
        angle = math.nan
    if not math.isfinite(angle):
        raise argparse.ArgumentTypeError(f"needs a finite number of degrees, not {text!r}")
    return angle
