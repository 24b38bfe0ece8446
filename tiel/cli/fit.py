"""`tiel fit`: from a case file and its measurements to the constants that fit them best."""

import time
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from tiel.analyses.derivatives import options_at
from tiel.analyses.fitting import Fit, fit
from tiel.case import FitCase, read_fit
from tiel.cli.arguments import parameter_values
from tiel.cli.keeping import Keeper, how_to_go_on
from tiel.cli.progress import printing_the_log
from tiel.mesh import body_of
from tiel.output import (
    PARTIAL,
    Outcome,
    as_text,
    fit_as_text,
    outcome_of_fit,
    write_alone,
    write_case,
)
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.errors import SolveError
from tiel.runtime.files import check_writable


def main(args: Namespace) -> None:
    """Read the case, fit it, and write the results of the fitted case. Collective."""
    start = time.perf_counter()
    out = args.out or Path("results") / args.case.stem
    case = read_fit(args.case, parallel.WORLD, parameter_values(args.set))
    parallel.only_on_root(parallel.WORLD, lambda: check_writable(out))

    def outcome_of(best: Fit) -> Outcome:
        return outcome_of_fit(best, case.material_table(best.values))

    keeper = Keeper(out, outcome_of)
    with keeper.handing_over(lambda best: how_to_go_on(best.values)):
        with printing_the_log(start, with_progress=True):
            found = fit(case.parametric, **case.settings, progress=keeper.note)
        outcome = outcome_of(found)
        if case.has_a_mesh:
            keeper.keep(found, "the fit is complete, but the fitted case is not solved.")
            with printing_the_log(start, with_progress=False):
                _solve_and_write(case, found, outcome, args, out)
        else:
            title = None if args.no_plots else args.case.stem
            parallel.only_on_root(
                parallel.WORLD, lambda: write_alone(outcome, out, found.warnings, title)
            )
    say(fit_as_text(outcome.entry))
    say(f"\nResults are in {out}")


def _solve_and_write(
    case: FitCase, found: Fit, outcome: Outcome, args: Namespace, out: Path
) -> None:
    try:
        solution = case.parametric.solve(found.values)
    except SolveError as error:
        say(fit_as_text(outcome.entry))
        message = f"the fitted case cannot be solved to its end: {error} The fit is in"
        raise SolveError(f"{message} {out / PARTIAL}", code=error.code) from None
    options = options_at(case.parametric, found.values)
    summary = write_case(
        replace(solution, warnings=[*found.warnings, *solution.warnings]),
        out,
        case_name=args.case.stem,
        probes=options["probes"],
        picture=not args.no_plots,
        pieces=False,
        until=options.get("until"),
        parameters={name: x.value for name, x in case.parametric.parameters.items()} | found.values,
        outcome=outcome,
    )
    say(as_text(summary, body_of(solution.problem.mesh).diameter) + "\n")
