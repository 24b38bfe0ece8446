"""The value of one quantity by its name, without the work of finding all the others."""

from collections.abc import Mapping, Sequence

from tiel.mesh import in_3d, sampled
from tiel.problem import Node, Probe, Reference
from tiel.results.probes import columns_of, locate_probe, read_at
from tiel.results.solution import Solution, postprocessor_of, reported_by, with_cubic, with_details
from tiel.runtime import parallel

import numpy as np


def value_of(solution: Solution, name: str, probes: Mapping[str, Sequence[float]]) -> float | None:
    """Return None if the solution has no such number, as a failure factor at rest. Collective."""
    totals = _totals(solution)
    if name in totals:
        return totals[name]
    post = postprocessor_of(solution)
    for probe, at in probes.items():
        column = name.removeprefix(f"{probe}_")
        if column == name or isinstance(at, Node | Reference):
            continue
        where = locate_probe(solution.problem.mesh, Probe(at), is_quiet=True)
        if column in ("ux", "uy", "uz"):
            u = parallel.joined(
                post.body.comm, sampled(post.u, where.cells, where.X[:, None])[:, 0]
            )
            return float(in_3d(u)[0, "xyz".index(column[1])])
        found = read_at(post, where, Probe(at).axis)
        columns = found | columns_of(found)
        if column in columns:
            return float(columns[column][0])
    bars = reported_by(with_details(with_cubic(solution, None), probes=probes)).bars
    return bars[name].value if name in bars else None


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
    for name, force in solution.reactions.items():
        along_axes = zip("xyz", [*force.tolist(), 0.0], strict=False)
        totals |= {f"reaction_{name}_{axis}": x for axis, x in along_axes}
    for name, cavity in solution.cavities.items():
        totals |= {f"cavity_{name}_{key}": x for key, x in cavity.items()}
    return totals
