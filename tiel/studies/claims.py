"""Four statements of the paper that do not hold as they stand, measured."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from tiel.runtime.command import Parser, run
from tiel.studies.options import add_output_flags


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="python -m tiel.studies.claims", description=__doc__)
    add_output_flags(parser, "results/claims")
    return run(parser, _run, argv)


def _run(args: Namespace) -> None:
    from tiel.studies import counterexamples

    counterexamples.run_all(args.out, plots=not args.no_plots)


if __name__ == "__main__":
    sys.exit(main())
