"""A beam in bending: the tip against p and the fibre's angle, and convergence in H1."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from tiel.runtime.command import loading, run
from tiel.studies.options import ANGLES, HIGH_P, MODERATE_P, Sweep, parser_for, selected

_REFINEMENTS = (1, 2, 4, 8, 16, 32, 64)
_PUBLISHED = (
    Sweep("tip_vs_moderate_p", "p", p=MODERATE_P, angle=[45], n=[8]),
    Sweep("tip_vs_high_p", "p", p=[*HIGH_P, 1e6, 1e7], angle=[45], n=[8]),
    Sweep("tip_vs_angle", "angle", p=[1e7], angle=ANGLES, n=[8]),
    *(
        Sweep(f"h1_error_p_{name}", "n", [p], [45, 90, 135], _REFINEMENTS, "h1_error")
        for name, p in {"near_1": 1.0001, "3": 3, "1e4": 1e4}.items()
    ),
)
_DEFAULTS = Sweep("", "p", p=[1e7], angle=[45], n=[8])


def main(argv: Sequence[str] | None = None) -> int:
    mesh = "5N x N cells (default 8, and 1 to 64 for convergence)"
    return run(parser_for("beam", __doc__, mesh), _run, argv)


def _run(args: Namespace) -> None:
    with loading():
        from tiel.studies import benchmarks, study

    study.run_study(benchmarks.Beam, selected(args, _PUBLISHED, _DEFAULTS), args)


if __name__ == "__main__":
    sys.exit(main())
