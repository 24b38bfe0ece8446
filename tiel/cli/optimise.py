"""`tiel optimise`: from a case file to its best parameters, and the results of that design."""

import time
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tiel.analyses.derivatives import options_at
from tiel.analyses.optimising import Optimum, optimise
from tiel.case import OptimiseCase, read_optimise
from tiel.cli.arguments import parameter_values
from tiel.cli.keeping import Keeper, how_to_go_on
from tiel.cli.progress import printing_the_log
from tiel.mesh import body_of
from tiel.output import (
    Outcome,
    as_text,
    fibres_of,
    optimum_as_text,
    outcome_of_optimum,
    write_case,
)
from tiel.results import postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.files import check_writable


def main(args: Namespace) -> None:
    """Read the case, search, and write the results of the best design. Collective."""
    start = time.perf_counter()
    out = args.out or Path("results") / args.case.stem
    case = read_optimise(args.case, parallel.WORLD, parameter_values(args.set))
    parallel.only_on_root(parallel.WORLD, lambda: check_writable(out))
    goal = {key: case.settings[key] for key in ("minimise", "maximise") if case.settings[key]}
    outcome_of = partial(outcome_of_optimum, goal=goal, cases=[x.name for x in case.files])
    keeper: Keeper[Optimum] = Keeper(out, partial(outcome_of, fibres=None))
    with keeper.handing_over(lambda best: how_to_go_on(best.values)):
        with printing_the_log(start, with_progress=True):
            found = optimise(case.parametric, **case.settings, progress=keeper.note)
        fibres = None if args.no_plots else fibres_of(found.solutions[0])
        outcome = outcome_of(found, fibres=fibres)
        for number in range(1, len(case.files)):
            _write(case, number, found, outcome, args, out / f"case_{number + 1}")
        summary = _write(case, 0, found, outcome, args, out)
    say(as_text(summary, body_of(found.solutions[0].problem.mesh).diameter) + "\n")
    say(optimum_as_text(outcome.entry))
    say(f"Results are in {out}")


def _write(
    case: OptimiseCase, number: int, found: Optimum, outcome: Outcome, args: Namespace, out: Path
) -> dict[str, Any]:
    """Write the results of one load case. The first has those of the search too."""
    parametric = [case.parametric, *case.settings["cases"]][number]
    solution = found.solutions[number]
    values = {name: x.value for name, x in parametric.parameters.items()}
    values |= outcome.entry["parameters"]
    return write_case(
        replace(solution, warnings=[*found.warnings, *solution.warnings]),
        out,
        case_name=case.files[number].stem,
        probes=postprocessor_of(solution).probes,
        picture=not args.no_plots,
        pieces=False,
        until=options_at(parametric, values).get("until"),
        parameters={name: x for name, x in values.items() if name not in found.fields},
        outcome=None if number else outcome,
    )
