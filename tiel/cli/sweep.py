"""`tiel solve --set NAME=1,2,3`: one solve for each combination of values, into one table."""

import time
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from tiel.analyses.derivatives import ParametricProblem, quietly
from tiel.cli.keeping import Keeper
from tiel.materials import require_known
from tiel.output import outcome_of_sweep, row_of_sweep, sweep_as_text, write_alone
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, SolveError, TielError


def sweep(
    parametric: ParametricProblem | None,
    sweeps: Mapping[str, Sequence[float]],
    options: Mapping[str, Any],
    args: Namespace,
    out: Path,
) -> None:
    """A point that fails leaves an empty row, and the sweep goes on. Collective."""
    start = time.perf_counter()
    if parametric is None:
        raise InputError(f"{args.case} has no [parameters] to sweep. Name some in a case file.")
    require_known("parameter", sweeps, parametric.parameters)
    if args.resume:
        raise InputError("a sweep cannot be resumed. Set the values that it has not yet reached.")
    swept = {name: values for name, values in sweeps.items() if len(values) > 1}
    for name, values in swept.items():
        _require_its_bounds(parametric, name, values)
    rows: list[dict[str, Any]] = []
    said: dict[str, Diagnostic] = {}
    keeper = Keeper(out, outcome_of_sweep, "the sweep was cut off after these rows.")
    with keeper.handing_over(lambda _: "The rows so far are in {}"):
        for combination in product(*swept.values()):
            point = dict(zip(swept, combination, strict=True))
            title = ", ".join(f"{name} = {x:.6g}" for name, x in point.items())
            say(f"[{time.perf_counter() - start:6.1f} s] {title}", progress=True)
            try:
                with quietly():
                    rows.append(row_of_sweep(point, parametric.solve(point, **options)))
            except TielError as failure:
                rows.append(row_of_sweep(point, str(failure)))
                say(f"warning: at {title}, there is no answer: {failure}", progress=True)
            # Each kind of warning is said once. The summary has every one.
            for x in rows[-1].get("warnings", ()):
                if x.code not in said:
                    (said[x.code],) = warn([Diagnostic(x.code, f"first at {title}: {x}")])
            keeper.note(rows)
    heading = None if args.no_plots else args.case.stem
    outcome = outcome_of_sweep(rows)
    parallel.only_on_root(
        parallel.WORLD, lambda: write_alone(outcome, out, [*said.values()], heading)
    )
    say(sweep_as_text(rows))
    failures = sum("failed" in row for row in rows)
    if failures:
        raise SolveError(f"{failures} of {len(rows)} points have no answer. The table is in {out}")
    say(f"Results are in {out}")


def _require_its_bounds(parametric: ParametricProblem, name: str, values: Sequence[float]) -> None:
    try:
        for value in values:
            replace(parametric.parameters[name], value=value)
    except InputError as error:
        raise InputError(f"the parameter {name}: {error}") from None
