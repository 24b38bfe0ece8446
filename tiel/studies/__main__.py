"""Every study, each into a folder of its own."""

import sys
from argparse import Namespace
from importlib import import_module

from tiel.runtime.command import Parser, run, say
from tiel.studies.options import add_output_flags

_STUDIES = ("cook", "beam", "stability", "claims")


def _run_all(args: Namespace) -> int:
    for name in _STUDIES:
        say(f"\n== {name} ==")
        flags = ["--out", str(args.out / name)]
        if args.no_plots:
            flags.append("--no-plots")
        status: int = import_module(f"tiel.studies.{name}").main(flags)
        if status:
            return status
    return 0


if __name__ == "__main__":
    parser = Parser(prog="python -m tiel.studies", description=__doc__)
    add_output_flags(parser, "results")
    sys.exit(run(parser, _run_all, None))
