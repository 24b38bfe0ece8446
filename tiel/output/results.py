"""A solution's result files."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.mesh import body_of
from tiel.output.convergence import plot_refinement
from tiel.output.grid import gather_grid
from tiel.output.series import plot_history, series_in, write_series
from tiel.output.summary import doubtful_peak, extremes, summarise
from tiel.pictures import draw
from tiel.problem import has_fibre
from tiel.results import Solution, readout_of
from tiel.runtime import parallel
from tiel.runtime.files import staged
from tiel.runtime.progress import advise, stage

_PICTURES = ("results.png", "refinement.png", "refinement.pdf")


def write_results(
    solution: Solution,
    folder: str | PathLike[str],
    *,
    probes: Mapping[str, Sequence[float]] | None = None,
    picture: bool = True,
) -> dict[str, Any]:
    """Write summary.json, results.vtu and results.png, and return the summary. Collective.

    A solution that is nonlinear or has steps gets results.pvd, history.csv and history.png too.
    One with a tolerance gets refinement.png.
    """
    body, out = body_of(solution.problem.mesh), Path(folder)
    timings = dict(solution.timings)
    with stage("recovering the stress", timings):
        summary = summarise(solution, probes or {})
        *earlier, grid = map(gather_grid, solution.history)
        causes = body.in_source_order(readout_of(solution).causes_of_peaks())
        errors = body.in_source_order(readout_of(solution).local_errors())
    has_series = "history" in summary

    def write() -> dict[str, Any]:
        found = extremes(grid, body.dim, causes)
        advise(advice := doubtful_peak(found, grid, errors, body.diameter), body.comm)
        whole = summary | {"extremes": found, "timings": timings}
        whole["warnings"] = summary["warnings"] + advice
        with staged(out) as scratch:
            grid.write(scratch / "results.vtu")
            if has_series:
                write_series(summary["history"], earlier, scratch)
            text = json.dumps(whole, indent=2, ensure_ascii=False, allow_nan=False)
            (scratch / "summary.json").write_text(text + "\n", encoding="utf-8")
            for file in (*(out / x for x in _PICTURES), *series_in(out)):  # of an earlier answer
                file.unlink(missing_ok=True)
        if picture:
            everywhere = all(map(has_fibre, solution.problem.sections))
            with stage("drawing", {}), staged(out) as scratch:
                colour = "fibre_stress" if everywhere else "von_mises"
                scale = 1 if summary["strain"] == "large" else None
                draw({"": out / "results.vtu"}, scratch / "results.png", colour=colour, scale=scale)
                if has_series:
                    plot_history(summary["history"], scratch)
                if "refinement" in summary:
                    plot_refinement(summary["refinement"], scratch)
        return whole

    return parallel.from_root(body.comm, write)


def remove_results(folder: Path) -> None:
    """Those that were written there, and the folder if it holds nothing else."""
    with suppress(OSError):
        if series := series_in(folder):
            for file in (
                *(folder / x for x in ("summary.json", "results.vtu", *_PICTURES)),
                *series,
            ):
                file.unlink(missing_ok=True)
            folder.rmdir()
