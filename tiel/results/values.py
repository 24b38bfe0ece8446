"""The value of one quantity by its name, without the work of finding all the others."""

from collections.abc import Mapping, Sequence

from tiel.mesh import in_3d, sampled
from tiel.problem import Node, Probe, Reference
from tiel.results.cracks import numbers_of_cracks
from tiel.results.criteria import ply_quantity
from tiel.results.error_bars import numbers_of_contact
from tiel.results.extremes import peaks_of
from tiel.results.grid import piece_of
from tiel.results.postprocessor import PostProcessor
from tiel.results.probe_rows import columns_of_reading
from tiel.results.probes import columns_of, locate_probe, read_at, read_probes
from tiel.results.solution import Solution, postprocessor_of, reported_by, with_cubic, with_details
from tiel.results.tensions import numbers_of_sheets, tensions_at
from tiel.runtime import parallel

import numpy as np


def value_of(solution: Solution, name: str, probes: Mapping[str, Sequence[float]]) -> float | None:
    """Return None if the solution has no such number, as a failure factor at rest. Collective."""
    totals = _totals(solution)
    if name in totals:
        return totals[name]
    post = postprocessor_of(solution)
    of_cracks = numbers_of_cracks(solution.cracks) if name.startswith("crack_") else {}
    if name in of_cracks:
        return of_cracks[name]
    of_sheets = numbers_of_sheets(solution.sheets) if name.startswith("sheet_") else {}
    if name in of_sheets:
        return of_sheets[name]
    if name == "mass":
        return float(solution.mass or post.model.mass)
    may_be_a_peak = name.startswith(("min_", "max_", "utilisation_")) or "failure_" in name
    peaks = _peaks(post) if may_be_a_peak else {}
    if name in peaks:
        return peaks[name]
    for probe, at in probes.items():
        column = name.removeprefix(f"{probe}_")
        if column == name:
            continue
        if isinstance(at, Node | Reference):
            reading = columns_of_reading(read_probes(post, {probe: at}, solution.factor)[probe])
            if column in reading:
                return reading[column]
            continue
        where = locate_probe(solution.problem.mesh, Probe(at), is_quiet=True)
        if column in ("ux", "uy", "uz"):
            u = parallel.joined(
                post.body.comm, sampled(post.u, where.cells, where.X[:, None])[:, 0]
            )
            return float(in_3d(u)[0, "xyz".index(column[1])])
        if column.startswith("sheet_"):
            tension = tensions_at(post, where).get(column)
            return None if tension is None else float(tension[0])
        found = read_at(post, where, Probe(at).axis)
        columns = found | columns_of(found)
        if column in columns:
            return float(columns[column][0])
    bars = reported_by(with_details(with_cubic(solution, None), probes=probes)).bars
    return bars[name].value if name in bars else None


def values_by_name(solution: Solution, names: Sequence[str]) -> dict[str, float | None]:
    """Return those quantities, with the probes that the solve was given. Collective."""
    return {name: value_of(solution, name, postprocessor_of(solution).probes) for name in names}


def _peaks(post: PostProcessor) -> dict[str, float | None]:
    found = peaks_of(piece_of(post), post)
    peaks: dict[str, float | None] = {}
    for column, ends in found["extremes"].items():
        peaks |= {f"{end}_{column}": peak["value"] for end, peak in ends.items()}
    for name, first in found.get("failure", {}).items():
        peaks |= {f"failure_{name}": first["factor"], f"utilisation_{name}": first["utilisation"]}
    for ply in found.get("plies", ()):
        for name, first in ply["failure"].items():
            peaks[ply_quantity(ply["laminate"], ply["number"], name)] = first["factor"]
    return peaks


def _totals(solution: Solution) -> dict[str, float | None]:
    u = solution.displacement
    magnitudes = np.linalg.norm(u.x.array.reshape(-1, len(u)), axis=1)
    totals = {
        "factor": solution.factor,
        "energy": solution.energy,
        "kinetic_energy": solution.kinetic_energy,
        "axial_strain": solution.axial_strain,
        "axial_force": solution.axial_force,
        "max_displacement": parallel.largest(solution.problem.mesh.comm, magnitudes),
    }
    for name, series in [
        ("frequency", solution.frequencies),
        ("buckling_factor", solution.buckling_factors),
    ]:
        if series is not None:
            totals |= {f"{name}_{n}": float(x) for n, x in enumerate(series, 1)}
    for name, force in solution.reactions.items():
        along_axes = zip("xyz", [*force.tolist(), 0.0], strict=False)
        totals |= {f"reaction_{name}_{axis}": x for axis, x in along_axes}
    for name, cavity in solution.cavities.items():
        totals |= {f"cavity_{name}_{key}": x for key, x in cavity.items()}
    for name, contact in solution.contacts.items():
        totals |= numbers_of_contact(name, contact)
    return totals
