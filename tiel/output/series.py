"""The names of the files of steps and shapes, and the table of the load history."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tiel.output.grids import write_collection
from tiel.runtime.tables import for_a_spreadsheet

type History = Sequence[Mapping[str, Any]]  # as in the summary


def step_files(count: int, suffix: str) -> list[str]:
    """Return the name of each step's file. The last step is `results`."""
    digits = len(str(count - 1))
    earlier = (f"step_{n:0{digits}}" for n in range(1, count))
    return [stem + suffix for stem in (*earlier, "results")]


def write_series(history: History, names: Sequence[str], folder: Path) -> None:
    """Write results.pvd, whose time is the load factor, and history.csv."""
    write_collection(folder / "results.pvd", [step["factor"] for step in history], names)
    rows = [_row(step) for step in history]
    with (folder / "history.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([map(for_a_spreadsheet, rows[0]), *(row.values() for row in rows)])


def shape_files(count: int, suffix: str) -> list[str]:
    return [f"shape_{n}{suffix}" for n in range(1, count + 1)]


def _row(step: Mapping[str, Any]) -> dict[str, float]:
    vectors = {"load_": step["load"]}
    vectors |= {f"reaction_{name}_": force for name, force in step["reactions"].items()}
    vectors |= {f"{name}_u": probe["displacement"] for name, probe in step["probes"].items()}
    row = {"factor": step["factor"], "max_displacement": step["max_displacement"]}
    for prefix, vector in vectors.items():
        row |= {prefix + axis: x for axis, x in zip("xyz", vector, strict=False)}
    return row
