"""A study from start to end: check the request, solve, and write what was found."""

import math
import re
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from itertools import batched
from pathlib import Path

from tiel.formulations import find_element
from tiel.materials import Material
from tiel.pictures import View, draw, if_possible
from tiel.results import gather_grid, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.files import check_writable, staged
from tiel.runtime.vtu import Grid
from tiel.studies import figures, report
from tiel.studies.benchmarks import Benchmark
from tiel.studies.options import DEFAULT_ELEMENTS, Sweep
from tiel.studies.sweep import Results, Runner, cases_of

_MOST_PANELS_IN_A_FIGURE = 12
_MIXED = ("Q1_P0", "robust")


def run_study(kind: type[Benchmark], sweeps: Sequence[Sweep], args: Namespace) -> None:
    """Solve the sweeps of a benchmark, print their tables, and write the results. Collective."""
    elements = list(dict.fromkeys(args.element or DEFAULT_ELEMENTS))
    for element in elements:
        find_element(element)
    materials = {
        p: Material.from_ratios(E_t=kind.E_t, p=p, q=args.q, nu_l=args.nu_l, nu_t=args.nu_t)
        for sweep in sweeps
        for p in sweep.p
    }
    parallel.only_on_root(parallel.WORLD, partial(check_writable, args.out))

    runner = Runner(kind, materials, args.strain)
    cases = cases_of(sweeps, elements)
    if not args.element and math.inf in materials:  # only a mixed element can take that
        mixed = cases_of(sweeps, _MIXED)
        cases = list(dict.fromkeys([case for case in cases if case.p < math.inf] + mixed))
    results = runner.run(cases)
    panels = {sweep.name: list(report.panels(sweep, results)) for sweep in sweeps}
    tables = "\n".join(report.as_text(panel) for group in panels.values() for panel in group)
    say(f"\n{tables}")
    pictured = [sweep for sweep in sweeps if sweep.quantity == "tip"][-1]
    grids = {} if args.no_plots else _stiffest_and_softest(runner, results, pictured, kind)

    def write() -> None:
        with staged(args.out) as folder:
            report.write_csv(results, folder / "results.csv")
            (folder / "tables.md").write_text(report.provenance() + tables, encoding="utf-8")
            if args.no_plots:
                return
            with if_possible("a plot was not drawn"):
                for name, group in panels.items():
                    for page, some in enumerate(batched(group, _MOST_PANELS_IN_A_FIGURE), 1):
                        figures.plot(some, folder / (name if page == 1 else f"{name}_{page}"))
            _picture(grids, folder, 1 if args.strain == "large" else None)

    parallel.only_on_root(parallel.WORLD, write)
    say(f"Results are in {args.out}")


def _stiffest_and_softest(
    runner: Runner, results: Results, sweep: Sweep, kind: type[Benchmark]
) -> dict[tuple[str, str], Grid]:
    """Return the grids of the elements whose tips move least and most, by element and title.

    They are solved again, at the sweep's largest p and on its finest mesh. Collective.
    """
    angle = min(sweep.angle, key=lambda angle: abs(angle - kind.angle))
    wanted = max(sweep.p), angle, max(sweep.n)
    solved = [c for c in results if c[1:] == wanted and not math.isnan(results[c]["tip"])]
    by_tip = sorted(solved, key=lambda c: abs(results[c]["tip"]))
    grids = {}
    for case in dict.fromkeys(by_tip[:1] + by_tip[-1:]):
        _, solution = runner.solve(case, parallel.WORLD)
        title = f"{case}\ntip {results[case]['tip']:.4g}"
        grids[case.element, title] = gather_grid(postprocessor_of(solution))
    return grids


def _picture(grids: dict[tuple[str, str], Grid], folder: Path, scale: float | None) -> None:
    """Write the grids as .vtu files, and draw them side by side in deformed.png."""
    files = {}
    for (element, title), grid in grids.items():
        files[title] = folder / (re.sub(r"\W", "_", Path(element).name) + ".vtu")
        grid.write(files[title])
    if files:
        with if_possible("no picture was drawn"):
            draw(files, folder / "deformed.png", View("displacement", scale=scale))
