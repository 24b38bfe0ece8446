"""*DLOAD and *DSLOAD, as loads on groups."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tiel.decks.translation.conditions import Spread
from tiel.decks.translation.history import Request
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Later, Plan
from tiel.mesh import ID_SPAN
from tiel.problem import DeadLoad, FollowerTraction, Load
from tiel.runtime.errors import InputError

import numpy as np

_MOST_GROUPS = 12  # each load is assembled by itself


def add_distributed(request: Request, names: Names, plan: Plan) -> None:
    on_faces = defaultdict[tuple[str, type[Load]], list[Spread]](list)
    for load in (x for loads in request.conditions.spread.values() for x in loads if x.size):
        if load.kind in ("P", "TRVEC"):
            on_faces[load.kind, _kind_of(load, request, plan)].append(load)
        elif len(cells := names.cells(np.asarray(load.members))):
            arguments = _in_a_body(load, plan.parts.model, plan.lattice.dim)
            if len(cells) < len(plan.lattice.cells):
                arguments["region"] = plan.group(load.label or "loaded", {plan.lattice.dim: cells})
            plan.parts.loads.append(Later(load.where, _kind_of(load, request, plan), arguments))
    for (_, kind), loads in on_faces.items():
        _add_on_faces(loads, kind, plan)
    _remark_on_load_stiffness(request, plan)


def _remark_on_load_stiffness(request: Request, plan: Plan) -> None:
    """Where CalculiX's search for modes has less than the whole of it."""
    dead = [x for x in plan.parts.loads if x.make is DeadLoad]
    pressures = [x for x in plan.parts.loads if "pressure" in x.arguments]
    for load in dead[:1]:
        what = "pressure" if "pressure" in load.arguments else "centrifugal load"
        plan.remarks.warnings.append(
            f"{load.where}: as in CalculiX, *BUCKLE takes this {what} as dead: it does not follow "
            "the body. If the real one does, as on a tube in a fluid, the factor may be too high. "
            "With --dialect abaqus it follows"
        )
    if pressures and request.settings.get("analysis") == "modes" and not plan.dialect.is_abaqus:
        plan.remarks.notes.append(
            f"{pressures[0].where}: CalculiX takes the stiffness of a pressure as symmetric, "
            "so its frequencies differ if the pressure is not conservative"
        )


def _kind_of(load: Spread, request: Request, plan: Plan) -> type[Load]:
    card = load.card
    is_buckling = request.settings.get("analysis") == "buckling"
    if load.kind in ("P", "CENTRIF") and is_buckling and not plan.dialect.is_abaqus:
        return DeadLoad
    if load.kind != "TRVEC" or not request.turns_matter:
        return Load
    if card.option("FOLLOWER", "YES") != "NO":
        raise InputError(
            f"{load.where}: tiel cannot solve a TRVEC that turns with its face. Say FOLLOWER=NO."
        )
    return Load if card.option("CONSTANTRESULTANT") == "YES" else FollowerTraction


def _add_on_faces(loads: Sequence[Spread], kind: type[Load], plan: Plan) -> None:
    """A load for each label and value. If those are many, one for each side of the elements."""
    lattice, first = plan.lattice, loads[0]
    elements, sides = np.divmod(np.array([load.members for load in loads]), 8)
    facets, face = lattice.faces(elements, sides - 1)
    for inner in (loads[n] for n in face[~lattice.is_outer(facets)]):
        raise InputError(
            f"{inner.where}: tiel cannot solve a {inner.kind} on a face inside the body, as that "
            f"of element {int(inner.members) // 8 % ID_SPAN} is. Check the number of the face."
        )
    if first.kind == "P":
        values = np.array([[load.size] for load in loads])
    else:
        values = np.array([load.size * _direction(load, 0, lattice.dim) for load in loads])
    keys = [(load.label, *row) for load, row in zip(loads, values.tolist(), strict=True)]
    numbers = {key: n for n, key in enumerate(dict.fromkeys(keys))}
    is_few = len(numbers) <= _MOST_GROUPS
    group = np.array([numbers[key] for key in keys])[face] if is_few else facets.places
    for number in np.unique(group):
        some, own = facets.among(group == number), face[group == number]
        table = np.zeros((len(lattice.cells), values.shape[1]))
        np.add.at(table, some.cells, values[own])
        load = loads[own[0]]
        if is_few and len(np.unique(8 * some.cells + some.places)) == len(own):
            given: Any = values[own[0]].tolist()
        else:
            given = [plan.value(column, some.cells, is_by_cell=True) for column in table.T]
        name = plan.group((load.label if is_few else "") or "loaded faces", lattice.members(some))
        value = {"pressure": given[0]} if first.kind == "P" else {"traction": given}
        plan.parts.loads.append(Later(load.where, kind, {"on": name, **value}))


def _in_a_body(load: Spread, model: str, dim: int) -> dict[str, Any]:
    if load.kind == "GRAV":
        return {"gravity": (load.size * _direction(load, 0, dim)).tolist()}
    if load.kind == "CENTRIF":
        if load.size < 0:
            raise InputError(
                f"{load.where}: CENTRIF needs the square of a rate, not {load.size:g}."
            )
        spin: dict[str, Any] = {"rate": math.sqrt(load.size)}
        if any(load.more) or model != "axisymmetric":
            spin |= {"through": load.more[:3], "along": tuple(_direction(load, 3, 3))}
        return {"spin": spin}
    axes = ("BR", "BZ") if model == "axisymmetric" else ("BX", "BY", "BZ")[:dim]
    if load.kind not in axes:
        raise InputError(
            f"{load.where}: a {model} model has no {load.kind}. Use {', '.join(axes)}."
        )
    return {"body_force": [load.size * (load.kind == axis) for axis in axes]}


def _direction(load: Spread, start: int, dim: int) -> np.ndarray:
    vector = np.array(load.more[start : start + 3])
    if not vector.any() or vector[dim:].any():
        plane = " in the plane" * (dim == 2)
        raise InputError(f"{load.where}: {load.kind} needs a direction{plane}.")
    return np.asarray(vector[:dim] / np.linalg.norm(vector))
