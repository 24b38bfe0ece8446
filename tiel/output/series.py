"""The names of the files of steps and shapes, and the table of the history."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from tiel.output.grids import write_collection
from tiel.output.summary import TOTALS_OF_A_STEP
from tiel.results import (
    columns_of_reading,
    numbers_of_contact,
    numbers_of_cracks,
    numbers_of_sheets,
)
from tiel.runtime.tables import for_a_spreadsheet

_MOST_PROBES_IN_FULL = 100  # A deck may probe every node, and a spreadsheet has 16,384 columns.


def step_files(count: int, suffix: str) -> list[str]:
    """Return the name of each step's file. The last step is `results`."""
    digits = len(str(count - 1))
    earlier = (f"step_{n:0{digits}}" for n in range(1, count))
    return [stem + suffix for stem in (*earlier, "results")]


def write_series(summary: Mapping[str, Any], names: Sequence[str], folder: Path) -> None:
    """Write results.pvd and history.csv."""
    history = summary["history"]
    times = [step["time"] for step in history]
    if summary["loading"] == "path" or any(b <= a for a, b in pairwise(times)):
        times = list(range(1, len(history) + 1))  # ParaView would sort the steps by their times.
    write_collection(folder / "results.pvd", times, names)
    probes = summary["probes"]
    in_full = probes if len(probes) <= _MOST_PROBES_IN_FULL else ()
    titles = list(row_of(history[-1], probes, in_full))
    with (folder / "history.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(for_a_spreadsheet, titles))
        writer.writerows(map(row_of(step, probes, in_full).get, titles) for step in history)


def shape_files(count: int, suffix: str) -> list[str]:
    return [f"shape_{n}{suffix}" for n in range(1, count + 1)]


def row_of(
    step: Mapping[str, Any], probes: Iterable[str], in_full: Iterable[str]
) -> dict[str, float | None]:
    """Return a step's quantities by name. Probes give their displacement, or all `in_full`."""
    vectors = {"load_": step["load"]}
    vectors |= {f"reaction_{name}_": force for name, force in step["reactions"].items()}
    vectors |= {f"{name}_u": step["probes"][name]["displacement"] for name in probes}
    row = {"factor": step["factor"], "max_displacement": step["max_displacement"]}
    for prefix, vector in vectors.items():
        row |= {prefix + axis: x for axis, x in zip("xyz", vector, strict=False)}
    row |= {key: step[key] for key in ("time", *TOTALS_OF_A_STEP, "max_von_mises") if key in step}
    for name, cavity in step.get("cavities", {}).items():
        row |= {f"cavity_{name}_{key}": x for key, x in cavity.items()}
    for name, contact in step.get("contacts", {}).items():
        row |= numbers_of_contact(name, contact)
    row |= numbers_of_cracks(step.get("cracks", {}))
    row |= numbers_of_sheets(step.get("sheets", {}))
    row |= {name: entry["value"] for name, entry in step.get("quantities", {}).items()}
    for name in in_full:
        for column, x in columns_of_reading(step["probes"][name]).items():
            row.setdefault(f"{name}_{column}", x)
    return row
