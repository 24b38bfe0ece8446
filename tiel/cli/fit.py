"""`tiel fit`: from a case file and its measurements to the constants that fit them best."""

import math
import time
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tiel.analyses.derivatives import options_at
from tiel.analyses.fitting import Fit, fit
from tiel.case import FitCase, read_fit
from tiel.cli.arguments import parameter_values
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
    write_unfinished,
)
from tiel.runtime import interruption, parallel
from tiel.runtime.command import say
from tiel.runtime.errors import InputError, SolveError
from tiel.runtime.files import check_writable

_PAUSE = 0.5  # the seconds between two saves of the best point


def main(args: Namespace) -> None:
    """Read the case, fit it, and write the results of the fitted case. Collective."""
    start = time.perf_counter()
    out = args.out or Path("results") / args.case.stem
    case = read_fit(args.case, parallel.WORLD, parameter_values(args.set))
    parallel.only_on_root(parallel.WORLD, lambda: check_writable(out))
    keeper = _Keeper(case, out)
    try:
        with printing_the_log(start, with_progress=True):
            found = fit(case.parametric, **case.settings, progress=keeper.note)
        outcome = outcome_of_fit(found, case.material_table(found.values))
        if case.has_a_mesh:
            keeper.keep(found, "the fit is complete, but the fitted case is not solved.")
            with printing_the_log(start, with_progress=False):
                _solve_and_write(case, found, outcome, args, out)
        else:
            title = None if args.no_plots else args.case.stem
            parallel.only_on_root(
                parallel.WORLD, lambda: write_alone(outcome, out, found.warnings, title)
            )
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt) or interruption.has_happened():
            keeper.hand_over()
        raise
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


class _Keeper:
    """It keeps the best point on disk, since a run may be killed within a solve.

    The first rank writes alone, so that this also works while the others wait or fail.
    """

    def __init__(self, case: FitCase, out: Path) -> None:
        self._case = case
        self._out = out
        self._best: Fit | None = None
        self._why = "the search was cut off. These are the best values that it had found."
        self._saved_at = -math.inf

    def note(self, best: Fit) -> None:
        self._best = best
        if time.monotonic() > self._saved_at + _PAUSE:
            self._save(best)

    def keep(self, best: Fit, why: str) -> None:
        self._best = best
        self._why = why
        self._save(best)

    def hand_over(self) -> None:
        if self._best:
            self._save(self._best)
            values = " ".join(f"{name}={x:.7g}" for name, x in self._best.values.items())
            place = self._out / PARTIAL
            say(f"The best point is in {place}. To go on, add --set {values}", progress=True)

    def _save(self, best: Fit) -> None:
        if parallel.is_root(parallel.WORLD):
            # A full disk is reported with the results. It should not end the search.
            with suppress(InputError):
                outcome = outcome_of_fit(best, self._case.material_table(best.values))
                write_unfinished(outcome, self._out, best.warnings, self._why)
        self._saved_at = time.monotonic()
