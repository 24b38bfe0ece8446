"""A deck's sets, surfaces and orientations, as the groups and fields that a case can name."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.naming import name_key
from tiel.decks.reader.orientations import read_distribution, read_orientation
from tiel.decks.reader.scope import Scope
from tiel.decks.reader.surfaces import Surfaces, Unusable
from tiel.mesh import NamedSet, Source
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_MAX_LISTED = 10  # names in one message


class _Group(NamedTuple):
    is_region: bool
    scope: Scope
    short_name: str
    named_set: NamedSet


class Groups:
    """Adds the groups and fields of an assembly to the source of its mesh.

    An instance's set is called `Instance.Set`. Its short name serves too, if nothing else has it.
    """

    def __init__(self, assembly: Assembly, source: Source) -> None:
        self._assembly = assembly
        self._source = source
        self._remarks = source.remarks
        self._by_short_name: dict[str, list[_Group]] = defaultdict(list)
        self._incomplete_sets: list[str] = []

    def add_all(self) -> None:
        surfaces = Surfaces(self._assembly)
        self._add_sets()
        self._add_surfaces(surfaces)
        self._add_short_names()
        self._add_fields()
        if self._incomplete_sets:
            listed = ", ".join(self._incomplete_sets[:_MAX_LISTED])
            if len(self._incomplete_sets) > _MAX_LISTED:
                listed += ", …"
            message = f"these sets list nodes or elements that the deck does not define: {listed}"
            self._remarks.warnings.append(Diagnostic("undefined-set-members", message))

    def _add_sets(self) -> None:
        for scope in self._assembly.scopes:
            for elset in scope.sets["ELSET"].values():
                ids = self._assembly.defined_elements(elset.ids)
                self._note_undefined(scope, elset.name, len(elset.ids), len(ids), elset.has_ranges)
                region = self._new_group(scope, elset.name, ids, is_region=True)
                self._source.element_sets.append(region)
            for nset in scope.sets["NSET"].values():
                self._add_node_set(scope, nset.name, nset.ids, nset.has_ranges)

    def _add_surfaces(self, surfaces: Surfaces) -> None:
        for (scope, key), cards in surfaces.cards.items():
            name = cards[0].options["NAME"]
            with self._unless_unusable(scope, name):
                is_nodal, members = surfaces.members(scope, key)
                if is_nodal:
                    self._add_node_set(scope, name, members, has_ranges=True)
                else:
                    blocks, ids = surfaces.as_elements(members)
                    self._source.blocks += blocks
                    self._source.element_sets.append(self._new_group(scope, name, ids))

    def _add_node_set(self, scope: Scope, name: str, ids: np.ndarray, has_ranges: bool) -> None:
        rows = self._assembly.node_rows(ids)
        rows = rows[rows >= 0]
        self._note_undefined(scope, name, len(ids), len(rows), has_ranges)
        self._source.node_sets.append(self._new_group(scope, name, rows))

    def _note_undefined(
        self, scope: Scope, name: str, listed: int, defined: int, has_ranges: bool
    ) -> None:
        """Remember a set with undefined members. A range may have gaps, unless it is all gap."""
        if defined < listed and not (has_ranges and defined):
            full_name = self._assembly.full_name(scope, name)
            self._incomplete_sets.append(f"{full_name!r} ({listed - defined} of {listed})")

    def _new_group(
        self, scope: Scope, name: str, members: np.ndarray, is_region: bool = False
    ) -> NamedSet:
        named_set = NamedSet(self._assembly.full_name(scope, name), None, members)
        self._by_short_name[name.casefold()].append(_Group(is_region, scope, name, named_set))
        return named_set

    def _add_short_names(self) -> None:
        top = self._assembly.top
        for key, namesakes in self._by_short_name.items():
            region_scopes = {group.scope for group in namesakes if group.is_region}
            other_scopes = {group.scope for group in namesakes if not group.is_region}
            for group in namesakes:
                rivals = region_scopes if group.is_region else other_scopes
                if top in region_scopes or top in rivals:
                    continue
                if len(rivals) == 1:
                    group.named_set.alias = group.short_name
                elif key not in self._remarks.absent:
                    full_names = dict.fromkeys(repr(other.named_set.name) for other in namesakes)
                    choices = " or ".join(list(full_names)[:_MAX_LISTED])
                    self._remarks.absent[key] = f"several instances have such a set. Say {choices}"

    def _add_fields(self) -> None:
        """Add the distributions and orientations. A short name covers all instances."""
        assembly = self._assembly
        by_short_name = defaultdict(list)
        for scope in assembly.scopes:
            # An orientation hides a distribution of the same name.
            cards = (*scope.cards["DISTRIBUTION"], *scope.cards["ORIENTATION"])
            by_name = {name_key(card.required("NAME")): card for card in cards}
            for card in by_name.values():
                name = card.options["NAME"]
                read = read_orientation if card.keyword == "ORIENTATION" else read_distribution
                with self._unless_unusable(scope, name):
                    field = read(assembly, scope, card)
                    self._source.cell_fields[assembly.full_name(scope, name)] = [field]
                    if scope is not assembly.top:
                        by_short_name[name].append(field)
        for name, fields in by_short_name.items():
            self._source.cell_fields.setdefault(name, fields)

    @contextmanager
    def _unless_unusable(self, scope: Scope, name: str) -> Iterator[None]:
        """Skip a definition that tiel cannot use, and keep the reason for whoever names it."""
        try:
            yield
        except Unusable as reason:
            full_name = self._assembly.full_name(scope, name)
            self._remarks.notes.append(f"{full_name!r} is ignored: {reason}")
            self._remarks.absent[name.casefold()] = str(reason)
            self._remarks.absent[full_name.casefold()] = str(reason)
