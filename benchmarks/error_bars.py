"""Judge tiel's error bars against numbers whose truth is known.

The families of problems are in `truth/`. Two thirds of them serve to develop the method. The rest
are held out, and should be run only once the method is fixed.
"""

import argparse
import logging
import warnings

from tiel import TielWarning

from truth import families, trials


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)

    def command(run):
        added = commands.add_parser(
            run.__name__, help=run.__doc__.splitlines()[0].replace("%", "%%")
        )
        added.set_defaults(run=run)
        added.add_argument("only", nargs="*", help="words, one of which a family's name must have")
        added.add_argument("--held-out", action="store_true", help="run the other part")
        return added

    bars = command(trials.bars)
    bars.add_argument("--details", action="store_true", help="list the worst numbers")
    tolerance = command(trials.tolerance)
    tolerance.add_argument("--tolerances", type=float, nargs="+", default=[0.05, 0.02, 0.01])
    tolerance.add_argument("--max-dofs", type=int, default=15_000)
    tolerance.add_argument(
        "--named", action="store_true", help="refine for the known numbers alone"
    )
    tolerance.add_argument("--details", action="store_true", help="list the numbers beyond it")
    probe = command(trials.probe)
    probe.add_argument("--max-dofs", type=int, default=60_000)
    check = command(trials.check)
    check.add_argument("--finer", type=float, default=1.5, help="the last mesh over the one before")
    check.add_argument("--degree", type=int, help="of displacement elements, in place of robust")
    command(trials.converge)
    return vars(parser.parse_args())


def main():
    options = arguments()
    chosen = families(options.pop("only"), held_out=options.pop("held_out"))
    if not chosen:
        raise SystemExit("No family of that part has such a name.")
    logging.getLogger("tiel").addHandler(logging.NullHandler())
    warnings.simplefilter("ignore", TielWarning)  # many meshes are too coarse on purpose
    options.pop("run")(chosen, **options)


if __name__ == "__main__":
    main()
