"""What sets apart two readings of a deck, found from the plans that they lead to."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from tiel.decks.translation.plan import Field, Later, Plan
from tiel.materials.laws import StVenantKirchhoff
from tiel.problem import Reference

import numpy as np
from scipy import sparse

_TITLES = {
    "sections": "another material, or other axes",
    "supports": "other supports",
    "constraints": "other constraints",
    "loads": "other loads",
}


def differences(plan: Plan, other: Plan) -> list[str]:
    """In words, what the other has instead. The strain that linear constants act on is left out."""
    if plan.lattice is not other.lattice and _mesh_digest(plan) != _mesh_digest(other):
        return ["another mesh"]
    found = []
    if plan.parts.settings != other.parts.settings:
        found.append(_analysis(other.parts.settings, plan.parts.settings))
    for key, title in _TITLES.items():
        for where in _unmatched(key, plan, other)[:1]:
            found.append(f"{title} ({where})")
    if not found and _probes_digest(plan) != _probes_digest(other):
        found.append("another motion of a reference node")
    return found


def differ_in_strain_measure(plan: Plan, other: Plan) -> bool:
    return _has_greens_strain(plan) != _has_greens_strain(other)


def _analysis(settings: Mapping[str, Any], instead_of: Mapping[str, Any]) -> str:
    if settings.get("strain") != instead_of.get("strain"):
        return f"{settings.get('strain', 'small')} strain"
    return "another analysis"


def _has_greens_strain(plan: Plan) -> bool:
    return any(x.arguments["material"].make is StVenantKirchhoff for x in plan.parts.sections)


def _unmatched(key: str, plan: Plan, other: Plan) -> list[str]:
    """The places of the parts of this kind that only one of the plans has."""
    balance: Counter[bytes] = Counter()
    places = {}
    for sign, one in (1, plan), (-1, other):
        digests = _Digests(one)
        for part in getattr(one.parts, key):
            digest = digests.of(part)
            balance[digest] += sign
            places[digest] = part.where
    return [places[digest] for digest, count in balance.items() if count]


def _mesh_digest(plan: Plan) -> bytes:
    return _Digests(plan).of([plan.lattice.x, plan.lattice.cells, plan.parts.model])


def _probes_digest(plan: Plan) -> bytes:
    probes = plan.parts.probes
    motions = {name: vars(x) for name, x in probes.items() if isinstance(x, Reference)}
    return _Digests(plan).of(motions)


class _Digests:
    """Parts that mean the same get the same digest, wherever the deck has them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def of(self, thing: Any) -> bytes:
        digest = hashlib.blake2b()
        for piece in self._pieces(thing):
            digest.update(piece + b";")
        return digest.digest()

    def _pieces(self, thing: Any) -> Iterator[bytes]:
        if isinstance(thing, Later):
            yield from self._of_a_call(thing)
        elif isinstance(thing, Field):
            yield from self._pieces(self._plan.tables[thing.number])
        elif isinstance(thing, Mapping):
            for key in sorted(thing):
                yield from self._pieces([key, thing[key]])
        elif isinstance(thing, list | tuple):
            for item in thing:
                yield from self._pieces(item)
        elif sparse.issparse(thing):
            yield from self._pieces([thing.indptr, thing.indices, thing.data])
        elif isinstance(thing, np.ndarray | float | int):
            yield (np.asarray(thing, dtype=float) + 0).tobytes()  # which makes −0 into 0
        else:
            yield repr(thing).encode()

    def _of_a_call(self, call: Later) -> Iterator[bytes]:
        if call.make is StVenantKirchhoff:
            yield from self._pieces(call.arguments["linear"])
            return
        yield repr(call.make).encode()
        for key, value in sorted(call.arguments.items()):
            if key == "density" and not self._plan.needs_density:
                continue
            if key in ("on", "region", "rigid", "tie"):
                names = value if key == "tie" else [value]
                value = [self._plan.members_of(name) for name in names]
            elif key == "fibre" and isinstance(value, str):
                field = self._plan.lattice.raw.fields[value]
                value = [field.table(0), field.table(1)]
            yield from self._pieces([key, value])
