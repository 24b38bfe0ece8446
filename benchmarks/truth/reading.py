"""Read quantities from a solution that has no error bars."""

import numpy as np

from .names import column, kind_of, von_mises


def read(solution, probes, names):
    """Return the value and the size of each quantity."""
    return {name: _read_one(solution, probes, name) for name in names}


def _read_one(solution, probes, name):
    first, _, rest = name.partition("_")
    kind = kind_of(name)
    if kind in ("displacement", "stress"):
        values, sizes = column(_table_of(solution.probe(probes[first])), rest)
        return values[0], sizes[0]
    if kind == "peak":
        values, sizes = column(solution.grid().point_data, rest)
        place = values.argmax() if first == "max" else values.argmin()
        return values[place], sizes[place]
    if first == "reaction":
        support, _, axis = rest.rpartition("_")
        force = solution.reactions[support]
        return force["xyz".index(axis)], np.linalg.norm(force)
    value = _scalar(solution, name)
    return value, abs(value)


def _scalar(solution, name):
    last = name.rpartition("_")[2]
    match kind_of(name):
        case "failure":
            return solution.failure[name.removeprefix("failure_")]["factor"]
        case "frequency":
            return solution.frequencies[int(last) - 1]
        case "buckling":
            return solution.buckling_factors[int(last) - 1]
        case "cell":
            return solution.constants[name]
    return solution.energy


def _table_of(probe):
    row = {name: list(probe[name].values()) for name in ("strain", "stress", "stress_material")}
    row["displacement"] = probe["displacement"]
    row["fibre_stress"] = probe["fibre_stress"]
    for n, tension in enumerate(probe["family_tensions"], 1):
        row[f"family_{n}_tension"] = tension
    table = {name: np.array([value]) for name, value in row.items()}
    return table | {"von_mises": von_mises(table["stress"])}
