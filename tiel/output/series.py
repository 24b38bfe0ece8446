"""The steps or the shapes of a solution, as a series. Steps also have a table, and a plot."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tiel.output.grids import write_collection
from tiel.pictures import figure, plain
from tiel.runtime.tables import for_a_spreadsheet

import numpy as np

type History = Sequence[Mapping[str, Any]]  # as in the summary


def step_files(count: int, suffix: str) -> list[str]:
    earlier = (f"step_{n:0{len(str(count - 1))}}" for n in range(1, count))
    return [stem + suffix for stem in (*earlier, "results")]


def write_series(history: History, names: Sequence[str], folder: Path) -> None:
    """ParaView's time is the part of the load."""
    write_collection(folder / "results.pvd", [step["factor"] for step in history], names)
    rows = [_row(step) for step in history]
    with (folder / "history.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([map(for_a_spreadsheet, rows[0]), *(row.values() for row in rows)])


def shape_files(count: int, suffix: str) -> list[str]:
    return [f"shape_{n}{suffix}" for n in range(1, count + 1)]


def plot_history(history: History, folder: Path) -> None:
    def sizes(pick: Any) -> list[float]:
        return [0.0, *(float(np.linalg.norm(pick(step))) for step in history)]

    factors, moved = sizes(lambda x: x["factor"]), sizes(lambda x: x["max_displacement"])
    displacements = {"largest": moved} | {
        f"probe {name}": sizes(lambda x, name=name: x["probes"][name]["displacement"])
        for name in history[0]["probes"]
    }
    forces = {"total load": sizes(lambda x: x["load"])} | {
        f"reaction {name}": sizes(lambda x, name=name: x["reactions"][name])
        for name in history[0]["reactions"]
    }
    noise = 1e-6 * max(map(max, forces.values()))
    forces = {name: curve for name, curve in forces.items() if max(curve) > noise}
    with figure(folder / "history", 1 + bool(forces)) as (_, axes):
        _draw(axes[0], {name: (curve, factors) for name, curve in displacements.items()})
        axes[0].set(xlabel="displacement", ylabel="part of the load")
        for ax in axes[1:]:
            _draw(ax, {name: (moved, curve) for name, curve in forces.items()})
            ax.set(xlabel="largest displacement", ylabel="force")


def _draw(ax: Any, curves: Mapping[str, tuple[Sequence[float], Sequence[float]]]) -> None:
    for (name, (x, y)), marker in zip(curves.items(), "ox+s^v", strict=False):
        ax.plot(x, y, marker=marker, markerfacecolor="none", label=plain(name))
    ax.set_xlim(left=0), ax.set_ylim(bottom=0), ax.legend()


def _row(step: Mapping[str, Any]) -> dict[str, float]:
    vectors = {"load_": step["load"]}
    vectors |= {f"reaction_{name}_": force for name, force in step["reactions"].items()}
    vectors |= {f"{name}_u": probe["displacement"] for name, probe in step["probes"].items()}
    return {key: step[key] for key in ("factor", "max_displacement")} | {
        name + axis: x
        for name, vector in vectors.items()
        for axis, x in zip("xyz", vector, strict=False)
    }
