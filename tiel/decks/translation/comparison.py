"""Finding how two readings of a deck differ, by comparing the plans that they lead to."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from tiel.decks.translation.plan import Deferred, Plan, TableRef
from tiel.materials.laws import StVenantKirchhoff
from tiel.problem import Reference

import numpy as np
from scipy import sparse

_TITLES = {
    "sections": "another material, or other axes",
    "supports": "other supports",
    "constraints": "other constraints",
    "loads": "other loads",
    "contacts": "other contacts",
}


def differences(plan: Plan, other: Plan) -> list[str]:
    """Say in words what the other plan has instead. The strain measure of *ELASTIC is left out."""
    if plan.lattice is not other.lattice and _mesh_digest(plan) != _mesh_digest(other):
        return ["another mesh"]
    found = []
    if plan.parts.settings != other.parts.settings:
        found.append(_describe_analysis(other.parts.settings, instead_of=plan.parts.settings))
    for kind, title in _TITLES.items():
        places = _unmatched_places(kind, plan, other)
        if places:
            found.append(f"{title} ({places[0]})")
    if not found and _reference_digest(plan) != _reference_digest(other):
        found.append("another motion of a reference node")
    return found


def differ_in_strain_measure(plan: Plan, other: Plan) -> bool:
    return _uses_green_strain(plan) != _uses_green_strain(other)


def _describe_analysis(settings: Mapping[str, Any], instead_of: Mapping[str, Any]) -> str:
    if settings.get("strain") != instead_of.get("strain"):
        return f"{settings.get('strain', 'small')} strain"
    return "another analysis"


def _uses_green_strain(plan: Plan) -> bool:
    materials = (section.arguments["material"] for section in plan.parts.sections)
    return any(material.make is StVenantKirchhoff for material in materials)


def _unmatched_places(kind: str, plan: Plan, other: Plan) -> list[str]:
    """Return where the deck has those parts of this kind that only one of the plans has."""
    balance: Counter[bytes] = Counter()
    places = {}
    for sign, owner in (1, plan), (-1, other):
        for part in getattr(owner.parts, kind):
            digest = _digest(part, owner)
            balance[digest] += sign
            places[digest] = part.where
    return [places[digest] for digest, count in balance.items() if count]


def _mesh_digest(plan: Plan) -> bytes:
    return _digest([plan.lattice.x, plan.lattice.cells, plan.parts.model], plan)


def _reference_digest(plan: Plan) -> bytes:
    probes = plan.parts.probes
    motions = {name: vars(x) for name, x in probes.items() if isinstance(x, Reference)}
    return _digest(motions, plan)


def _digest(value: Any, plan: Plan) -> bytes:
    """Hash a part of a plan. Parts that mean the same hash alike, wherever the deck has them."""
    digest = hashlib.blake2b()
    for piece in _serialise(value, plan):
        digest.update(piece + b";")
    return digest.digest()


def _serialise(value: Any, plan: Plan) -> Iterator[bytes]:
    if isinstance(value, Deferred):
        yield from _serialise_call(value, plan)
    elif isinstance(value, TableRef):
        yield from _serialise(plan.tables[value.number], plan)
    elif isinstance(value, Mapping):
        for key in sorted(value):
            yield from _serialise([key, value[key]], plan)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _serialise(item, plan)
    elif sparse.issparse(value):
        yield from _serialise([value.indptr, value.indices, value.data], plan)
    elif isinstance(value, np.ndarray | float | int):
        yield (np.asarray(value, dtype=float) + 0).tobytes()  # adding 0 makes −0 into 0
    else:
        yield repr(value).encode()


def _members(group: str, plan: Plan) -> Any:
    """A ply has no cells yet, so its wall and its place in that stand for them."""
    for wall in plan.parts.walls:
        names = [layer.name for layer in wall.layers]
        if group in names:
            places = [plan.members_of(str(x)) for x in (wall.region, wall.stack_from)]
            return [*places, names.index(group), [layer.thickness for layer in wall.layers]]
    return plan.members_of(group)


def _serialise_call(call: Deferred, plan: Plan) -> Iterator[bytes]:
    """Serialise a call, with the contents of its groups and fields in place of their names."""
    if call.make is StVenantKirchhoff:
        yield from _serialise(call.arguments["linear"], plan)
        return
    yield repr(call.make).encode()
    for key, value in sorted(call.arguments.items()):
        if key == "density" and not plan.needs_density:
            continue
        if key in ("on", "against", "region", "rigid", "tie"):
            groups = value if key == "tie" else [value]
            value = [_members(group, plan) for group in groups]
        elif key == "fibre" and isinstance(value, str):
            field = plan.fields.get(value) or plan.lattice.raw.fields[value]
            value = [field.table(0), field.table(1)]
        yield from _serialise([key, value], plan)
