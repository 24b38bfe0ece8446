"""A state as plain arrays, from which a solve can go on with any number of ranks. Collective.

What belongs to the mesh has a row for each cell, in the order of the mesh's source. A field's row
holds the values at that cell's nodes. Only the first rank has the arrays.
"""

import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from tiel.formulations import Snapshot, Solid
from tiel.mechanics import Face, Memory, Past
from tiel.mesh import Body, positions
from tiel.problem import Problem, has_unknown_pressure
from tiel.results.solution import Solution, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import numpy as np
from dolfinx import fem, la

STATE_FILE = "state.npz"
_FORMAT = 1

type Arrays = Mapping[str, np.ndarray]


def arrays_of(solution: Solution) -> Arrays:
    post = postprocessor_of(solution)
    body = post.body
    own = body.own_cells
    nodes = solution.displacement.function_space.dofmap.list
    by_cell = {"centres": _centres(body)}
    shared = {"format": _FORMAT, "time": solution.time, "axial_strain": solution.axial_strain or 0}
    faces = {term.name: term.face for term in post.model.solid.sheets}
    for name, field in solution.fields.items():
        dofmap = field.function_space.dofmap
        if name in faces:
            by_cell[f"field/{name}"] = _on_sides(field, faces[name])
        else:
            by_cell[f"field/{name}"] = field.x.array.reshape(-1, dofmap.bs)[dofmap.list[own]]
    by_cell |= {f"kappa/{name}": kappa[own] for name, kappa in post.kappa.items()}
    shared |= {f"pressure/{name}": x["pressure"] for name, x in solution.cavities.items()}
    arrays = {name: np.array(x) for name, x in shared.items()}
    if post.touches:
        arrays["contact"] = post.contact
    for memory in post.model.solid.state.memories:
        past = post.pasts[memory.name]
        arrays[f"step/{memory.name}"] = np.array(past.step)
        for name, x in past.arrays.items():
            key = f"past/{memory.name}/{name}"
            if memory.rows == "shared":
                arrays[key] = x
            else:
                by_cell[key] = x[own if memory.rows == "cells" else nodes[own]]
    return arrays | {name: body.in_source_order(x) for name, x in by_cell.items()}


def write_state(solution: Solution, path: Path) -> None:
    """Write it whole or not at all. Only the first rank needs the true path."""
    arrays = arrays_of(solution)

    def write() -> None:
        unfinished = path.with_suffix(".part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with unfinished.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
            unfinished.replace(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}.") from None

    parallel.only_on_root(solution.problem.mesh.comm, write)


def read_state(path: Path, comm: parallel.Comm) -> Arrays:
    def read() -> Arrays:
        try:
            with np.load(path, allow_pickle=False) as file:
                arrays = dict(file)
            is_known = arrays["format"] == _FORMAT and {"time", "centres"} <= arrays.keys()
        except FileNotFoundError:
            raise InputError(
                f"there is no state to go on from in {path.parent}. A solve leaves one with its "
                "results, unless it is linear and all its loads grow together."
            ) from None
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            is_known = False
        if not is_known:
            raise InputError(f"{path} is damaged, or is from a later tiel. Solve from the start.")
        return arrays

    return parallel.only_on_root(comm, read) or {}


def snapshot_from(arrays: Arrays, problem: Problem, solid: Solid) -> Snapshot:
    """Return the stored state in this solid's terms. What it lacks is zero, or is at rest."""
    reader = _Reader(arrays, solid.composition.body)
    state = solid.state
    time = float(reader.shared("time"))
    faces = {term.name: term.face for term in solid.sheets}
    unknowns = [reader.field(name, x, faces.get(name)) for name, x in state.fields.items()]
    if "axial_strain" in state.fields:
        unknowns[state.index_of(state.fields["axial_strain"])][:] = reader.shared("axial_strain")
    stored = [name for name in solid.keepers if f"kappa/{name}" in reader.shapes]
    cavities = filter(has_unknown_pressure, problem.cavities)
    schedule = state.clock.schedule
    snapshot = replace(
        solid.save(),
        load_factor=0.0 if schedule.is_held else time / schedule.duration,
        unknowns=[x[: len(own)] for x, own in zip(unknowns, state.unknowns, strict=True)],
        kappa={name: reader.by_cell(f"kappa/{name}") for name in stored},
        pressures=[float(reader.shared(f"pressure/{cavity.name}")) for cavity in cavities],
    )
    if reader.shapes.get("contact") == state.contact.shape:
        snapshot = replace(snapshot, contact=reader.shared("contact"))
    with solid.at(snapshot):
        pasts = [reader.past(memory, state.clock.time, state.u) for memory in state.memories]
    return replace(snapshot, pasts=pasts)


class _Reader:
    """It gives each rank its own part of the arrays."""

    def __init__(self, arrays: Arrays, body: Body) -> None:
        self._arrays = arrays
        self._body = body
        self.shapes = body.comm.bcast({name: x.shape for name, x in arrays.items()})
        is_its_mesh = self.shapes["centres"] == (body.cell_count, 3)
        if is_its_mesh:
            gaps = abs(self.by_cell("centres")[body.own_cells] - _centres(body))
            is_its_mesh = parallel.largest(body.comm, gaps.ravel()) < 1e-9 * body.diameter
        if not is_its_mesh:
            raise InputError("start was solved on another mesh. Pose the problem on that one.")

    def shared(self, name: str) -> np.ndarray:
        return np.asarray(self._body.comm.bcast(self._arrays.get(name, 0.0)))

    def by_cell(self, name: str) -> np.ndarray:
        return parallel.pulled(self._body.comm, self._arrays.get(name), self._body.source_cells)

    def field(self, name: str, like: fem.Function, face: Face | None) -> np.ndarray:
        dofmap = like.function_space.dofmap
        if face is not None:
            if self.shapes.get(f"field/{name}", ())[2:] == (dofmap.list.shape[1], dofmap.bs):
                values = self.by_cell(f"field/{name}")[face.cells, face.sides]
                return _pooled(values, face.nodes(like.function_space), like).ravel()
        elif self.shapes.get(f"field/{name}", ())[1:] == (dofmap.list.shape[1], dofmap.bs):
            return self._by_node(f"field/{name}", like).ravel()
        if name == "displacement":
            raise InputError("start has other unknowns. Use its formulation and its model.")
        return np.zeros_like(like.x.array)

    def past(self, memory: Memory, time: float, u: fem.Function) -> Past:
        still = memory.at_rest(time)
        if f"step/{memory.name}" not in self.shapes:
            return still
        read = {"shared": self.shared, "cells": self.by_cell}.get(memory.rows)
        prefix = f"past/{memory.name}/"
        names = [key.removeprefix(prefix) for key in self.shapes if key.startswith(prefix)]
        arrays = {x: read(prefix + x) if read else self._by_node(prefix + x, u) for x in names}
        shapes, own = ({key: x.shape for key, x in y.items()} for y in (arrays, still.arrays))
        if parallel.anywhere(self._body.comm, shapes != own):
            raise InputError(f"the {memory.name} of start has other terms. Give it the same ones.")
        return Past(time, float(self.shared(f"step/{memory.name}")), arrays)

    def _by_node(self, name: str, like: fem.Function) -> np.ndarray:
        return _pooled(self.by_cell(name), like.function_space.dofmap.list, like)


def _pooled(values: np.ndarray, nodes: np.ndarray, like: fem.Function) -> np.ndarray:
    """The owner of a node may have none of its cells, so all ranks pool what they have."""
    dofmap = like.function_space.dofmap
    pooled = la.vector(dofmap.index_map, dofmap.bs + 1)
    rows = pooled.array.reshape(-1, dofmap.bs + 1)
    rows[nodes, :-1] = values
    rows[nodes, -1] = 1
    pooled.scatter_reverse(la.InsertMode.add)
    pooled.scatter_forward()
    return np.asarray(rows[:, :-1] / np.maximum(rows[:, -1:], 1))


def _on_sides(field: fem.Function, face: Face) -> np.ndarray:
    """Return a sheet's field by own cell, side and corner. It is zero on any other side."""
    body = face.body
    values = face.sampled(field, face.reference_vertices)
    rows = np.zeros((*body.cell_entities(body.dim - 1)[body.own_cells].shape, *values.shape[1:]))
    rows[face.cells, face.sides] = values
    return rows


def _centres(body: Body) -> np.ndarray:
    return positions(body.domain, body.own_cells, body.reference_centre)[:, 0]
