"""*DLOAD and *DSLOAD, as loads on groups."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tiel.decks.reader import FACE_SPAN
from tiel.decks.translation.conditions import DistributedLoad
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Deferred, Plan
from tiel.decks.translation.request import Request
from tiel.mesh import ID_SPAN
from tiel.problem import DeadLoad, FollowerTraction, Load
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np

_MAX_GROUPS = 12  # since each load is assembled by itself


def add_distributed_loads(request: Request, names: Names, plan: Plan) -> None:
    for loads, amplitude in request.loading.distributed:
        with plan.following(amplitude):
            _add_layer(loads, request, names, plan)
    _remark_on_load_stiffness(request, plan)


def _add_layer(
    layer: Sequence[DistributedLoad], request: Request, names: Names, plan: Plan
) -> None:
    lattice = plan.lattice
    face_loads = defaultdict[tuple[str, type[Load]], list[DistributedLoad]](list)
    for load in layer:
        if load.kind in ("P", "TRVEC"):
            face_loads[load.kind, _load_class(load, request, plan)].append(load)
            continue
        cells = names.cells(np.asarray(load.members))
        if not len(cells):
            continue
        arguments = _body_load_arguments(load, plan.parts.model, lattice.dim)
        if len(cells) < len(lattice.cells):
            arguments["region"] = plan.add_group(load.label or "loaded", {lattice.dim: cells})
        plan.parts.loads.append(Deferred(load.where, _load_class(load, request, plan), arguments))
    for (_, load_class), loads in face_loads.items():
        _add_face_loads(loads, load_class, plan)


def _remark_on_load_stiffness(request: Request, plan: Plan) -> None:
    """Say so where CalculiX's eigenvalue problems have less than the whole load stiffness."""
    dead = [load for load in plan.parts.loads if load.make is DeadLoad]
    if dead:
        what = "pressure" if "pressure" in dead[0].arguments else "centrifugal load"
        message = (
            f"{dead[0].where}: as in CalculiX, *BUCKLE takes this {what} as dead: it does not "
            "follow the body. If the real one does, as on a tube in a fluid, the factor may be too "
            "high. With --dialect abaqus it follows"
        )
        plan.remarks.warnings.append(Diagnostic("dead-load-in-buckling", message))
    pressures = [load for load in plan.parts.loads if "pressure" in load.arguments]
    if pressures and request.settings.get("analysis") == "modes" and not plan.dialect.is_abaqus:
        plan.remarks.notes.append(
            f"{pressures[0].where}: CalculiX takes the stiffness of a pressure as symmetric, "
            "so its frequencies differ if the pressure is not conservative"
        )


def _load_class(load: DistributedLoad, request: Request, plan: Plan) -> type[Load]:
    """Return the class that says how the load moves with the body."""
    is_buckling = request.settings.get("analysis") == "buckling"
    if load.kind in ("P", "CENTRIF") and is_buckling and not plan.dialect.is_abaqus:
        return DeadLoad
    if load.kind != "TRVEC" or not request.rotations_matter:
        return Load
    if load.card.option("FOLLOWER", "YES") != "NO":
        raise InputError(
            f"{load.where}: tiel cannot solve a TRVEC that rotates with its face. Say FOLLOWER=NO."
        )
    return Load if load.card.option("CONSTANTRESULTANT") == "YES" else FollowerTraction


def _add_face_loads(loads: Sequence[DistributedLoad], load_class: type[Load], plan: Plan) -> None:
    """Add a load for each label and value. If those are many, add one for each side of the cells.

    The `loads` are all pressures or all tractions, and each is on one face.
    """
    lattice = plan.lattice
    is_pressure = loads[0].kind == "P"
    facets, load_of_facet = lattice.facets_of(np.array([load.members for load in loads]))
    on_inner_facets = load_of_facet[~lattice.is_on_boundary(facets)]
    if len(on_inner_facets):
        load = loads[on_inner_facets[0]]
        element = int(load.members) // FACE_SPAN % ID_SPAN
        raise InputError(
            f"{load.where}: tiel cannot solve a {load.kind} on a face inside the body, as that "
            f"of element {element} is. Check the number of the face."
        )
    if is_pressure:
        values = np.array([[load.magnitude] for load in loads])
    else:
        values = np.array([load.magnitude * _direction(load, 0, lattice.dim) for load in loads])

    keys = [(load.label, *row) for load, row in zip(loads, values.tolist(), strict=True)]
    group_of_key = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    are_few = len(group_of_key) <= _MAX_GROUPS
    if are_few:
        group_of_facet = np.array([group_of_key[key] for key in keys])[load_of_facet]
    else:
        group_of_facet = facets.local_indices

    for number in np.unique(group_of_facet):
        group = facets.select(group_of_facet == number)
        own_loads = load_of_facet[group_of_facet == number]
        first = loads[own_loads[0]]
        facet_count = len(np.unique(FACE_SPAN * group.cells + group.local_indices))
        if are_few and facet_count == len(own_loads):  # so no facet is loaded twice
            components: Any = values[own_loads[0]].tolist()
        else:
            by_cell = np.zeros((len(lattice.cells), values.shape[1]))
            np.add.at(by_cell, group.cells, values[own_loads])
            components = [plan.value(column, group.cells, is_by_cell=True) for column in by_cell.T]
        label = first.label if are_few else ""
        name = plan.add_group(label or "loaded faces", lattice.members(group))
        value = {"pressure": components[0]} if is_pressure else {"traction": components}
        plan.parts.loads.append(Deferred(first.where, load_class, {"on": name, **value}))


def _body_load_arguments(load: DistributedLoad, model: str, dim: int) -> dict[str, Any]:
    if load.kind == "GRAV":
        return {"gravity": (load.magnitude * _direction(load, 0, dim)).tolist()}
    if load.kind == "CENTRIF":
        if load.magnitude < 0:
            raise InputError(
                f"{load.where}: CENTRIF needs the square of a rate, not {load.magnitude:g}."
            )
        spin: dict[str, Any] = {"rate": math.sqrt(load.magnitude)}
        if any(load.geometry) or model != "axisymmetric":
            spin |= {"through": load.geometry[:3], "along": tuple(_direction(load, 3, 3))}
        return {"spin": spin}
    kinds = ("BR", "BZ") if model == "axisymmetric" else ("BX", "BY", "BZ")[:dim]
    if load.kind not in kinds:
        raise InputError(
            f"{load.where}: a {model} model has no {load.kind}. Use {', '.join(kinds)}."
        )
    return {"body_force": [load.magnitude if kind == load.kind else 0.0 for kind in kinds]}


def _direction(load: DistributedLoad, start: int, dim: int) -> np.ndarray:
    """Return the unit vector that begins at the entry `start` of the load's geometry."""
    vector = np.array(load.geometry[start : start + 3])
    if not vector.any() or vector[dim:].any():
        what = "a direction in the plane" if dim == 2 else "a direction"
        raise InputError(f"{load.where}: {load.kind} needs {what}.")
    return np.asarray(vector[:dim] / np.linalg.norm(vector))
