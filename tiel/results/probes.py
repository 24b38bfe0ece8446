"""A solution at points. All is collective."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tiel.materials import COLUMNS, CRITERIA, MODES, ROWS, TENSOR, named_components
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
from tiel.results.postprocessor import PostProcessor
from tiel.results.quantities import factor_of, quantities, utilisation_in
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, TielWarning, position
from tiel.system.constraints import nearest_screw

import numpy as np

# Facets cut corners off a curved face, so a point on it may lie this far outside, in cell sizes.
_CURVED_FACE_GAP = 0.1
TENSORS = {"strain": "xyz", "stress": "xyz", "stress_material": "123", "stress_cylindrical": "rtz"}


def locate_probe(mesh: Mesh, point: Sequence[float]) -> Locations:
    """Refuse a point outside the body, or outside its region."""
    if np.shape(point) != (mesh.dim,):
        raise InputError(f"a point of this mesh has {mesh.dim} coordinates, not {point!r}.")
    body, locator = contents_of(mesh).body, contents_of(mesh).locator
    where = locator.locate(np.array([point], dtype=float))
    if not where.gap[0] <= _CURVED_FACE_GAP:
        low, high = body.bounds[:, : body.dim]
        raise InputError(
            f"the point {position(point)} is outside the body, which lies within "
            f"{position(low, body.diameter)} and {position(high, body.diameter)}."
        )
    outside = "the mesh"
    if isinstance(point, Probe) and point.region is not None:
        where = Locator(body, names_of(mesh).region(point.region)).locate(np.array([point]))
        outside = f"region {point.region!r}"
        if not where.gap[0] <= _CURVED_FACE_GAP:
            raise InputError(f"the point {position(point)} is not in {outside}. Move it there.")
    if where.gap[0] > 1e-3:
        warnings.warn(
            f"the point {position(point)} is outside {outside} by {where.gap[0]:.1%} of a cell, "
            "and is read on the face beside it.",
            TielWarning,
            stacklevel=2,
        )
    return where


def read_probe(post: PostProcessor, probe: Probe) -> dict[str, Any]:
    """As in the summary."""
    where = locate_probe(post.problem.mesh, probe)
    return _reading(post, probe, read_at(post, where, probe.axis), 0)


def read_nodes(post: PostProcessor, nodes: Sequence[Node]) -> list[dict[str, Any]]:
    """Likewise, and all at once, since a deck may ask for each of its nodes."""
    where = contents_of(post.problem.mesh).locator.locate(np.array([x.inside for x in nodes]))
    X = nearest_within(post.body, where.cells, np.array(nodes)[where.points])[0]
    table = read_at(post, replace(where, X=X), None)
    return [_reading(post, node, table, row) for row, node in enumerate(nodes)]


def read_reference(post: PostProcessor, probe: Reference, factor: float) -> dict[str, Any]:
    """It has no stress. What is prescribed counts `factor` times."""
    x, dim = in_3d(np.array(probe.nodes)), post.body.dim
    u = in_3d(np.array([reading["displacement"] for reading in read_nodes(post, probe.nodes)]))
    if probe.weights is not None:
        moved = np.tensordot(probe.weights, u, 2) + factor * np.array(probe.prescribed)
    else:
        screw, at = nearest_screw(x, u, range(dim)), in_3d(np.array([probe]))
        moved = screw.spin if probe.is_rotation else screw.displacement(at)[0, :dim]
    nothing = dict.fromkeys(named_components("xyz"), 0.0)
    return {
        "at": list(probe),
        "region": None,
        "displacement": moved.tolist(),
        **{"strain": nothing, "stress": nothing, "fibre_stress": None, "family_tensions": []},
    }


def _reading(
    post: PostProcessor, probe: Probe, table: Mapping[str, np.ndarray], row: int
) -> dict[str, Any]:
    found = {name: x[row] for name, x in table.items()}
    section = post.problem.sections[found["region"] - 1]
    has_fibre = found["fibre"].any()
    reading = {"at": list(probe), "region": section.region}
    reading |= {name: x.tolist() for name, x in found.items() if name.startswith("displacement")}
    for name in (name for name in TENSORS if name in found):
        reading[name] = dict(
            zip(named_components(TENSORS[name]), found[name].tolist(), strict=True)
        )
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
        reading["failure"] = {
            name: {
                "factor": factor_of(found[name]),
                **{key: reading[key] for key in ("at", "region")},
                "mode": MODES[found[f"{name}_mode"]] or None,
                "utilisation": float(utilisation_in(found, name)),
                **({"capped": True} if found[f"{name}_capped"] else {}),
                **({} if post.is_linear else {"extrapolated": True}),
            }
            for name in CRITERIA
        }
    return reading


def read_at(
    post: PostProcessor, where: Locations, axis: Mapping[str, Any] | None
) -> dict[str, np.ndarray]:
    """A row for each point, on every rank."""
    cells, X, body = where.cells, where.X[:, None], post.body
    found = {"displacement": sampled(post.u, cells, X)[:, 0]} | quantities(post, cells, X)
    found.setdefault("stress_material", found["stress"])
    found["axes"] = post.material_axes(post.recovery.at(cells, X), cells, X)[:, 0]
    found["region"] = post.section_of_cell[cells] + 1
    if axis is not None:
        u = in_3d(found["displacement"])
        along, through = line_of(axis, post.problem.model)
        arm = positions(body.domain, cells, X)[:, 0] - through
        # The stress of a ring that twists has already been turned back into its section.
        twists = post.problem.model == "axisymmetric" and len(post.u) == 3
        R = _cylindrical_axes(arm + (post.is_large and not twists) * u, along, body.diameter)
        found["stress_cylindrical"] = (R @ found["stress"][:, TENSOR] @ R.mT)[:, ROWS, COLUMNS]
        at_rest = _cylindrical_axes(arm, along, body.diameter)
        found["displacement_cylindrical"] = np.vecdot(at_rest, u[:, None])
    order = np.argsort(parallel.joined(body.comm, where.points))
    return {name: parallel.joined(body.comm, rows)[order] for name, rows in found.items()}


def _cylindrical_axes(arm: np.ndarray, along: np.ndarray, size: float) -> np.ndarray:
    """Rows r, t and z. On the axis itself, r is whichever of x, y and z is most across it."""
    is_on_it = np.linalg.norm(np.cross(along, arm), axis=1, keepdims=True) < 1e-9 * size
    hoop = np.cross(along, np.where(is_on_it, np.eye(3)[np.abs(along).argmin()], arm))
    hoop /= np.linalg.norm(hoop, axis=1, keepdims=True)
    return np.stack([np.cross(hoop, along), hoop, np.broadcast_to(along, hoop.shape)], axis=1)
