"""Find the files of an earlier solve in a folder. Any other files are the user's, and stay."""

import json
from pathlib import Path
from typing import Any

from tiel.output.cracks import table_of
from tiel.output.grids import collected_by, files_of
from tiel.output.outcome import KEYS
from tiel.output.sheets import sheet_file
from tiel.results import STATE_FILE
from tiel.runtime.files import is_file_name

PARTIAL = "partial"  # the subfolder for the results of a solve that stopped


def results_in(folder: Path) -> list[Path]:
    """Return the files that an earlier solve may have written here. Some may not exist."""
    summary = _summary_in(folder)
    grids = [folder / "results.vtu", *files_of(folder / "results.pvtu")]
    steps = collected_by(folder / "results.pvd")
    shapes = collected_by(folder / "shapes.pvd")
    tables = _lines_in(summary)
    if isinstance(summary.get("cracks"), dict):
        tables += map(table_of, filter(is_file_name, summary["cracks"]))
    if steps:
        tables.append("history")
    if "plies" in summary:
        tables.append("plies")
    files = [folder / STATE_FILE] * bool(steps)
    files += [*grids, *steps, *shapes, *(folder / f"{name}.csv" for name in tables)]
    files += [folder / name for name in _files_of_an_outcome(summary)]
    if isinstance(summary.get("sheets"), dict):
        files += [folder / sheet_file(n) for n, _ in enumerate(summary["sheets"], 1)]
    if isinstance(summary.get("pictures"), list):
        pictures = [Path(str(name)).name for name in summary["pictures"]]
    elif any(grid.exists() for grid in grids):  # An earlier release kept no list.
        pictures = ["report.html", "results.png", "setup.png", "shapes.png"]
        pictures += [f"{x}.{kind}" for x in (*tables, "refinement") for kind in ("png", "pdf")]
    else:
        pictures = []
    return [*files, *(folder / name for name in pictures), folder / "summary.json"]


def partial_results_in(folder: Path) -> list[Path]:
    """Return the files of an earlier solve that stopped, which a complete solve makes obsolete."""
    partial = folder / PARTIAL
    summary = _summary_in(partial)
    has_stopped = "stopped" in summary or summary.get("factor", 1) != 1
    return results_in(partial) if has_stopped and not partial.is_symlink() else []


def _summary_in(folder: Path) -> dict[str, Any]:
    """Return the folder's summary, or an empty one if none can be read."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}


def _lines_in(summary: dict[str, Any]) -> list[str]:
    """Return the names of the probes that are lines, each of which has files of its own."""
    try:
        probes = summary["probes"].items()
        return [name for name, probe in probes if "to" in probe and is_file_name(name)]
    except (LookupError, TypeError, AttributeError):
        return []


def _files_of_an_outcome(summary: dict[str, Any]) -> list[str]:
    try:
        names = [name for key in KEYS for name in summary.get(key, {}).get("files", ())]
        return list(filter(is_file_name, names))
    except (TypeError, AttributeError):
        return []
