"""Read a solution at points. All functions are collective."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tiel.materials import COLUMNS, ROWS, TENSOR, named_components
from tiel.mesh import (
    Locations,
    Locator,
    Mesh,
    contents_of,
    in_3d,
    names_of,
    nearest_within,
    positions,
    sampled,
)
from tiel.problem import Node, Probe, Reference, line_of
from tiel.results.criteria import OF_SOME_COMPONENTS, criteria_of
from tiel.results.exposures import NOISE, exposure_to_the_loads
from tiel.results.failure import mode_entries
from tiel.results.postprocessor import PostProcessor
from tiel.results.quantities import factor_of, quantities, utilisation_in
from tiel.results.tensions import sheets_at_a_probe
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError, position
from tiel.system.constraints import nearest_screw

import numpy as np

# Facets cut corners off a curved face, so a point on it may lie this far outside, in cell sizes.
_CURVED_FACE_GAP = 0.1
# The tensors that a probe reports, each with the names of its axes.
TENSORS = {"strain": "xyz", "stress": "xyz", "stress_material": "123", "stress_cylindrical": "rtz"}


def locate_probe(mesh: Mesh, point: Sequence[float], is_quiet: bool = False) -> Locations:
    """Find a point's cell. Refuse a point outside the body, or outside the probe's region."""
    if np.shape(point) != (mesh.dim,):
        raise InputError(f"a point of this mesh has {mesh.dim} coordinates, not {point!r}.")
    body = contents_of(mesh).body.perfect
    x = np.array([point], dtype=float)
    where = contents_of(mesh).locator.locate(x)
    first = contents_of(mesh).refined_from
    if first and not where.gap[0] <= _CURVED_FACE_GAP:
        # The cells have shrunk, but the point is as near to the face as it was.
        x = _position_of(locate_probe(first, point, is_quiet), first)
        where = contents_of(mesh).locator.locate(x)
    if not where.gap[0] <= _CURVED_FACE_GAP:
        low, high = body.bounds[:, : body.dim]
        raise InputError(
            f"the point {position(point)} is outside the body, which lies within "
            f"{position(low, body.diameter)} and {position(high, body.diameter)}."
        )
    outside = "the mesh"
    if isinstance(point, Probe) and point.region is not None:
        where = Locator(body, names_of(mesh).region(point.region)).locate(x)
        outside = f"region {point.region!r}"
        if not where.gap[0] <= _CURVED_FACE_GAP:
            raise InputError(f"the point {position(point)} is not in {outside}. Move it there.")
    if where.gap[0] > 1e-3 and not is_quiet:
        message = (
            f"the point {position(point)} is outside {outside} by {where.gap[0]:.1%} of a cell, "
            "and is read on the face beside it."
        )
        warn([Diagnostic("probe-outside-mesh", message)])
    return where


def _position_of(where: Locations, mesh: Mesh) -> np.ndarray:
    x = positions(mesh.domain, where.cells, where.X[:, None])[:, 0, : mesh.dim]
    return parallel.joined(mesh.comm, x)


def read_probe(post: PostProcessor, probe: Probe) -> dict[str, Any]:
    """Return a probe's entry in the summary."""
    where = locate_probe(post.problem.mesh, probe)
    reading = _reading(post, probe, read_at(post, where, probe.axis), 0)
    sheets = sheets_at_a_probe(post, where)
    return reading | {"sheets": sheets} if sheets else reading


def read_probes(
    post: PostProcessor, probes: Mapping[str, Sequence[float]], factor: float
) -> dict[str, Any]:
    """Return the summary's `probes`. A line is read at its start.

    The prescribed displacement of a reference node counts `factor` times.
    """
    nodes = {name: at for name, at in probes.items() if isinstance(at, Node)}
    at_nodes = read_nodes(post, list(nodes.values())) if nodes else []
    readings = dict(zip(nodes, at_nodes, strict=True))
    for name, at in probes.items():
        if isinstance(at, Reference):
            readings[name] = read_reference(post, at, factor)
        elif name not in nodes:
            readings[name] = read_probe(post, Probe(at))
        if isinstance(at, Probe) and at.to:
            readings[name]["to"] = list(at.to)
    return {name: readings[name] for name in probes}


def locate_nodes(post: PostProcessor, nodes: Sequence[Node]) -> Locations:
    """Find a cell that has each node."""
    where = contents_of(post.problem.mesh).locator.locate(np.array([x.inside for x in nodes]))
    X = nearest_within(post.body.perfect, where.cells, np.array(nodes)[where.points])[0]
    return replace(where, X=X)


def read_nodes(post: PostProcessor, nodes: Sequence[Node]) -> list[dict[str, Any]]:
    """Return the entries of many nodes in one pass, since a deck may ask for all of its nodes."""
    table = read_at(post, locate_nodes(post, nodes), None)
    return [_reading(post, node, table, row) for row, node in enumerate(nodes)]


def read_reference(post: PostProcessor, probe: Reference, factor: float) -> dict[str, Any]:
    """Return the entry of a reference node, which has no stress.

    The prescribed part of its displacement counts `factor` times.
    """
    x = in_3d(np.array(probe.nodes))
    dim = post.body.dim
    u = in_3d(np.array([reading["displacement"] for reading in read_nodes(post, probe.nodes)]))
    if probe.weights is not None:
        moved = np.tensordot(probe.weights, u, 2) + factor * np.array(probe.prescribed)
    else:
        screw = nearest_screw(x, u, range(dim))
        at = in_3d(np.array([probe]))
        moved = screw.spin if probe.is_rotation else screw.displacement(at)[0, :dim]
    zero = dict.fromkeys(named_components("xyz"), 0.0)
    return {
        "at": list(probe),
        "region": None,
        "displacement": moved.tolist(),
        "strain": zero,
        "stress": zero,
        "fibre_stress": None,
        "family_tensions": [],
    }


def _reading(
    post: PostProcessor, probe: Probe, table: Mapping[str, np.ndarray], row: int
) -> dict[str, Any]:
    """Make a probe's entry in the summary from one row of what `read_at` returns."""
    found = {name: x[row] for name, x in table.items()}
    section = post.problem.sections[found["region"] - 1]
    has_fibre = found["fibre"].any()
    reading = {"at": list(probe), "region": section.region}
    reading |= {name: x.tolist() for name, x in found.items() if name.startswith("displacement")}
    for name, axes in TENSORS.items():
        if name in found:
            reading[name] = dict(zip(named_components(axes), found[name].tolist(), strict=True))
    if post.has_axes and post.axes.is_arbitrary[found["region"] - 1] and has_fibre:
        reading["material_axes"] = dict(zip("123", (found["axes"] + 0).tolist(), strict=True))
    reading["fibre_stress"] = float(found["fibre_stress"]) if has_fibre else None
    if post.is_large:
        is_reinforced = has_fibre or section.families
        reading["fibre_stretch"] = float(found["fibre_stretch"]) if is_reinforced else None
    reading["family_tensions"] = [
        float(found[f"family_{n + 1}_tension"]) for n in range(len(section.families))
    ]
    if post.strengths[found["region"] - 1]:
        reading["failure"] = {}
        for name in criteria_of(section, post.problem.model):
            failure = {
                "factor": None if _is_round_off(found, name) else factor_of(found[name]),
                "at": reading["at"],
                "region": section.region,
                **mode_entries(
                    post, found["region"] - 1, found[f"{name}_mode"], found.get("puck_angle", 0)
                ),
                "utilisation": float(utilisation_in(found, name)),
            }
            if found[f"{name}_capped"]:
                failure["capped"] = True
            if not post.is_proportional:
                failure["extrapolated"] = True
            reading["failure"][name] = failure
    return reading


def _is_round_off(found: Mapping[str, Any], criterion: str) -> bool:
    """Tell whether the components that a criterion judges are nothing beside the others."""
    is_partial = criterion in OF_SOME_COMPONENTS
    return bool(is_partial and found[criterion] < NOISE * exposure_to_the_loads(found))


def read_at(
    post: PostProcessor, where: Locations, axis: Mapping[str, Any] | None
) -> dict[str, np.ndarray]:
    """Return each quantity with a row for each point, on every rank."""
    body = post.body
    cells = where.cells
    X = where.X[:, None]
    found = {"displacement": sampled(post.u, cells, X)[:, 0]} | quantities(post, cells, X)
    found.setdefault("stress_material", found["stress"])
    found["axes"] = post.material_axes(post.recovery.at(cells, X), cells, X)[:, 0]
    found["region"] = post.section_of_cell[cells] + 1
    if axis is not None:
        u = in_3d(found["displacement"])
        along, through = line_of(axis, post.problem.model)
        arm = positions(body.domain, cells, X)[:, 0] - through
        # The stress of a ring that twists has already been rotated back into its section.
        twists = post.problem.model == "axisymmetric" and len(post.u) == 3
        current_arm = arm + u if post.is_large and not twists else arm
        R = _cylindrical_axes(current_arm, along, body.diameter)
        found["stress_cylindrical"] = (R @ found["stress"][:, TENSOR] @ R.mT)[:, ROWS, COLUMNS]
        at_rest = _cylindrical_axes(arm, along, body.diameter)
        found["displacement_cylindrical"] = np.vecdot(at_rest, u[:, None])
    order = np.argsort(parallel.joined(body.comm, where.points))
    return {name: parallel.joined(body.comm, rows)[order] for name, rows in found.items()}


def columns_of(found: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Split the vectors and tensors that `read_at` returns into a column for each component."""
    columns = named_columns("u{}", "xyz", found["displacement"])
    for name in sorted(found.keys() & TENSORS, key=lambda name: ("strain" in name, name)):
        columns |= named_columns(name + "_{}", named_components(TENSORS[name]), found[name])
    if "displacement_cylindrical" in found:
        u = found["displacement_cylindrical"]
        columns |= named_columns("displacement_cylindrical_{}", "rtz", u)
    return columns


def named_columns(name: str, keys: str | list[str], rows: np.ndarray) -> dict[str, np.ndarray]:
    """Split rows into one named column for each key, with zeros for missing components."""
    whole = np.pad(rows, ((0, 0), (0, len(keys) - rows.shape[1])))
    return {name.format(key): column for key, column in zip(keys, whole.T, strict=True)}


def _cylindrical_axes(arm: np.ndarray, along: np.ndarray, size: float) -> np.ndarray:
    """Return the radial, hoop and axial unit vectors as rows.

    On the axis itself, the radial one is taken from whichever of x, y and z is most across it.
    """
    is_on_it = np.linalg.norm(np.cross(along, arm), axis=1, keepdims=True) < 1e-9 * size
    hoop = np.cross(along, np.where(is_on_it, np.eye(3)[np.abs(along).argmin()], arm))
    hoop /= np.linalg.norm(hoop, axis=1, keepdims=True)
    return np.stack([np.cross(hoop, along), hoop, np.broadcast_to(along, hoop.shape)], axis=1)
