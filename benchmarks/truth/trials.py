"""The trials of the error bars. Each takes some families, and prints what it finds."""

import logging
import statistics
import sys
import time
from contextlib import contextmanager
from logging.handlers import BufferingHandler

from tiel import SolveError, solve
from tiel.runtime.tables import table

from .converged import displacement_element
from .reading import read
from .scores import listing, scores_of, summary
from .storage import store

_GOAL = 0.01  # the true error that a probe is to reach
_OVERESTIMATES_SHOWN = 25


def bars(families, *, details):
    """Judge the bars on each mesh as it is."""
    scores = []
    for family in families:
        with _timed(family.name):
            for case in family.cases():
                names = list(case.truths)
                solution = solve(case.problem, probes=case.probes, quantities=names, **case.options)
                scores += scores_of(solution, case, family.p)
    print(summary(scores))
    print("\nThe targets: 95% held, none beyond 3 bars, and a median of at most 5.")
    print('"Too near" counts the errors that are below the uncertainty of their truths.')
    if details:
        judged = sorted((x for x in scores if x.is_judged), key=lambda x: x.ratio)
        print("\nThe misses", listing([x for x in judged if x.ratio < 1]), sep="\n")
        print("\nThe worst overestimates", listing(judged[::-1][:_OVERESTIMATES_SHOWN]), sep="\n")
        print("\nWithout a bar", listing([x for x in scores if x.bar is None]), sep="\n")


def tolerance(families, *, tolerances, max_dofs, named, details):
    """Refine each family's first mesh, and judge the runs that claim to have met the tolerance.

    With `named`, the tolerance is asked only of the numbers whose truths are known.
    """
    runs = {wanted: [] for wanted in tolerances}
    for family in families:
        with _timed(family.name):
            case = next(family.cases())
            for wanted in tolerances:
                names = list(case.truths) if named else None
                with _advice() as records:
                    solution = _refined(case, tolerance=wanted, max_dofs=max_dofs, quantities=names)
                codes = [getattr(record.msg, "code", None) for record in records]
                if solution and "tolerance-not-met" not in codes:
                    scores = scores_of(solution, case, family.p)
                    runs[wanted].append([x for x in scores if x.bar is not None])
    header = ["tolerance", "runs", "claim it", "truly meet it", "their numbers", "truly within it"]
    print(table(header, [_row_of(wanted, met, len(families)) for wanted, met in runs.items()]))
    print("\nThe target: 98% truly within it.")
    if details:
        for wanted, met in runs.items():
            beyond = [x for run in met for x in run if not _is_within(x, wanted)]
            print(f"\nBeyond {wanted:.1%}", listing(beyond), sep="\n")


def probe(families, *, max_dofs):
    """Count the unknowns that bring one number within 1%, refining for it and for the energy."""
    rows = []
    ratios = []
    for family in (x for x in families if x.target):
        with _timed(family.name):
            case = next(family.cases())
            name = family.target
            for_it = _refined(case, tolerance=_GOAL / 5, max_dofs=max_dofs, quantities=[name])
            for_energy = _refined(case, tolerance=1e-6, max_dofs=max_dofs, error_bars=False)
            counts = [_unknowns_needed(x, case, name) for x in (for_it, for_energy)]
        ratios.append((counts[0] or max_dofs) / (counts[1] or max_dofs))
        shown = [f"{count:,}" if count else "not reached" for count in counts]
        rows.append([family.name, name, *shown, f"{ratios[-1]:.2f}"])
    print(table(["family", "number", "refining for it", "for the energy", "ratio"], rows))
    print(f"\nThe geometric mean is {statistics.geometric_mean(ratios):.2f}. The target is 0.33.")
    print(f"A run that does not reach {_GOAL:.0%} counts as {max_dofs:,} unknowns.")


def check(families, *, finer, degree):
    """Show that plain solves approach the truths, on each mesh and on one that is finer still.

    With a degree, plain displacement elements take the place of robust.
    """
    element = displacement_element(degree) if degree else "robust"
    for family in families:
        cases = list(family.cases([*family.meshes, round(finer * family.meshes[-1])]))
        solutions = [
            solve(x.problem, formulation=element, error_bars=False, **x.options) for x in cases
        ]
        truths = cases[0].truths
        found = [read(solution, cases[0].probes, truths) for solution in solutions]
        rows = []
        for name, (value, size, uncertainty) in truths.items():
            errors = [f"{(numbers[name][0] - value) / size:+.1e}" for numbers in found]
            rows.append([name, f"{value:.6g}", f"{uncertainty / size:.0e}", *errors])
        header = [family.name, "truth", "uncertainty", *(f"{x.dofs:,}" for x in solutions)]
        print(table(header, rows), end="\n\n", flush=True)


def converge(families):
    """Compute the stored truths again, and store them."""
    for family in families:
        compute = family.build().truths
        if callable(compute):
            with _timed(family.name):
                store(family.name, compute())


def _refined(case, **settings):
    """Return the solution, or None if there is none."""
    try:
        return solve(case.problem, probes=case.probes, **case.options, **settings)
    except SolveError as error:
        print(f"{case.name} failed: {error}", file=sys.stderr)
        return None


def _is_within(score, wanted):
    return score.error <= wanted * score.truth.size + score.truth.uncertainty


def _row_of(wanted, met, count):
    within = [[_is_within(score, wanted) for score in run] for run in met]
    numbers = sum(map(len, within))
    share = f"{sum(map(sum, within)) / numbers:.1%}" if numbers else ""
    return [f"{wanted:.1%}", *map(str, (count, len(met), sum(map(all, within)), numbers)), share]


def _unknowns_needed(solution, case, name):
    """Return the unknowns of the first mesh from which the error stays under the goal, or None."""
    truth = case.truths[name]
    needed = None
    for step in reversed(solution.refinement if solution else []):
        value, _ = read(step, case.probes, [name])[name]
        if abs(value - truth.value) > _GOAL * truth.size:
            break
        needed = step.dofs
    return needed


@contextmanager
def _advice():
    """Collect the records that tiel logs."""
    handler = BufferingHandler(sys.maxsize)
    logger = logging.getLogger("tiel")
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


@contextmanager
def _timed(name):
    start = time.perf_counter()
    yield
    print(f"{name}: {time.perf_counter() - start:.1f} s", file=sys.stderr, flush=True)
