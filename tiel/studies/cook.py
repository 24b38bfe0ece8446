"""Cook's membrane: the tip displacement against p and against the fibre's angle."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from tiel.runtime.command import loading, run
from tiel.studies.options import ANGLES, HIGH_P, MODERATE_P, Sweep, parser_for, selected

_PUBLISHED = (
    Sweep("tip_vs_moderate_p", "p", p=MODERATE_P, angle=[60], n=[16]),
    Sweep("tip_vs_high_p", "p", p=HIGH_P, angle=[60], n=[16]),
    Sweep("tip_vs_angle", "angle", p=[1e4], angle=ANGLES, n=[16]),
)
_DEFAULTS = Sweep("", "p", p=[1e4], angle=[60], n=[16])


def main(argv: Sequence[str] | None = None) -> int:
    return run(parser_for("cook", __doc__, "N x N cells (default 16)"), _run, argv)


def _run(args: Namespace) -> None:
    with loading():
        from tiel.studies import benchmarks, study

    study.run_study(benchmarks.Cook, selected(args, _PUBLISHED, _DEFAULTS), args)


if __name__ == "__main__":
    sys.exit(main())
