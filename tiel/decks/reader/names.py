"""A deck's sets, surfaces and orientations, under the names that a case can use."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.naming import key_of
from tiel.decks.reader.orientations import distribution, orientation
from tiel.decks.reader.scope import Scope
from tiel.decks.reader.surfaces import Surfaces, Unusable
from tiel.mesh import NamedSet, Source

import numpy as np


class Names:
    """An instance's set is `Instance.Set`. Its short name serves too, if nothing else has it."""

    def __init__(self, assembly: Assembly, source: Source) -> None:
        self._assembly, self._source, self._remarks = assembly, source, source.remarks
        # By short name: whether it is a region, its scope, and the set.
        self._named: dict[str, list[tuple[bool, Scope, str, NamedSet]]] = defaultdict(list)
        self._lacking: list[str] = []

    def add_all(self) -> None:
        assembly, surfaces = self._assembly, Surfaces(self._assembly)
        for scope in assembly.scopes:
            for chosen in scope.sets["ELSET"].values():
                ids = assembly.elements(chosen.ids)
                self._count_lacking(
                    scope, chosen.name, len(chosen.ids), len(ids), chosen.has_ranges
                )
                self._source.element_sets.append(self._set(scope, chosen.name, ids, True))
            for chosen in scope.sets["NSET"].values():
                self._add_nodes(scope, chosen.name, chosen.ids, chosen.has_ranges)
        for (scope, key), (card, *_) in surfaces.cards.items():
            with self._unless_unusable(scope, name := card.options["NAME"]):
                of_nodes, members = surfaces.members(scope, key)
                if of_nodes:
                    self._add_nodes(scope, name, members, has_ranges=True)
                else:
                    blocks, ids = surfaces.as_elements(members)
                    self._source.blocks += blocks
                    self._source.element_sets.append(self._set(scope, name, ids, False))
        self._add_short_names()
        self._add_fields()
        if self._lacking:
            self._remarks.warnings.append(
                "these sets list nodes or elements that the deck does not define: "
                + ", ".join(self._lacking[:10])
                + ", …" * (len(self._lacking) > 10)
            )

    def _add_nodes(self, scope: Scope, name: str, ids: np.ndarray, has_ranges: bool) -> None:
        rows = self._assembly.node_rows(ids)
        self._count_lacking(scope, name, len(ids), len(rows[rows >= 0]), has_ranges)
        self._source.node_sets.append(self._set(scope, name, rows[rows >= 0], False))

    def _count_lacking(
        self, scope: Scope, name: str, listed: int, found: int, ranges: bool
    ) -> None:
        if found < listed and not (ranges and found):
            full = self._assembly.full_name(scope, name)
            self._lacking.append(f"{full!r} ({listed - found} of {listed})")

    def _set(self, scope: Scope, name: str, members: np.ndarray, is_region: bool) -> NamedSet:
        chosen = NamedSet(self._assembly.full_name(scope, name), None, members)
        self._named[name.casefold()].append((is_region, scope, name, chosen))
        return chosen

    def _add_short_names(self) -> None:
        top = self._assembly.top
        for key, namesakes in self._named.items():
            scopes = {kind: {s for k, s, _, _ in namesakes if k == kind} for kind in (True, False)}
            for is_region, scope, name, chosen in namesakes:
                if scope is top or top in scopes[True] or top in scopes[is_region]:
                    continue
                if len(scopes[is_region]) == 1:
                    chosen.alias = name
                elif key not in self._remarks.absent:
                    choices = list(dict.fromkeys(repr(other.name) for *_, other in namesakes))
                    self._remarks.absent[key] = (
                        f"several instances have such a set. Say {' or '.join(choices[:10])}"
                    )

    def _add_fields(self) -> None:
        """An orientation hides a distribution of its name. A short name covers all instances."""
        assembly, by_short_name = self._assembly, defaultdict(list)
        for scope in assembly.scopes:
            given = (*scope.cards["DISTRIBUTION"], *scope.cards["ORIENTATION"])
            for card in {key_of(card.required("NAME")): card for card in given}.values():
                read = orientation if card.keyword == "ORIENTATION" else distribution
                with self._unless_unusable(scope, name := card.options["NAME"]):
                    field = read(assembly, scope, card)
                    self._source.cell_fields[assembly.full_name(scope, name)] = [field]
                    if scope is not assembly.top:
                        by_short_name[name].append(field)
        for name, fields in by_short_name.items():
            self._source.cell_fields.setdefault(name, fields)

    @contextmanager
    def _unless_unusable(self, scope: Scope, name: str) -> Iterator[None]:
        try:
            yield
        except Unusable as reason:
            full = self._assembly.full_name(scope, name)
            self._remarks.notes.append(f"{full!r} is ignored: {reason}")
            self._remarks.absent |= dict.fromkeys((name.casefold(), full.casefold()), str(reason))
