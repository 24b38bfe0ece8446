"""From a deck to the plan of one of its steps, on one rank."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from tiel.case.deck.dialect import Dialect
from tiel.case.deck.distributed import add_distributed, add_initial_stress
from tiel.case.deck.elements import model_of
from tiel.case.deck.history import History
from tiel.case.deck.joints import Joints
from tiel.case.deck.materials import definitions
from tiel.case.deck.names import Names
from tiel.case.deck.plan import Plan
from tiel.case.deck.probes import add_probes
from tiel.case.deck.sections import Sections, definition_of
from tiel.case.deck.steps import leading_to, steps_of
from tiel.case.deck.supports import add_supports
from tiel.case.deck.ties import add_ties
from tiel.case.deck.vocabulary import require_known
from tiel.mesh import Deck, Lattice, Remarks, Statement, checked, keys_for, source_of

import numpy as np


class Translation:
    """steps: the one that is asked for, and those before it."""

    def __init__(self, path: Path, step: int | None, dialect: str | None) -> None:
        self._deck = deck = Deck(path)
        self.dialect = Dialect(deck.cards, dialect)
        self._all_steps = steps_of(deck.statements(), path)
        self.steps = leading_to(self._all_steps, step, self.dialect.is_abaqus)
        cards = [card for x in self.steps for card in (*x.before, x.card, *x.cards)]
        self._materials, self._sections = definitions(cards), _with(cards, "SOLIDSECTION")
        named = {key for card in cards for key in keys_for(card.options.get("MATERIAL", ""))}
        unused = {id(c) for key, x in self._materials.items() if key not in named for c in x.cards}
        self._remarks = require_known(card for card in cards if id(card) not in unused)
        self.assembly = deck.assembly(Remarks())
        self._model = model_of(self.assembly, self._sections)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(*checked(source_of(self.assembly), self._deck.path), self.assembly.blocks)

    def plan(self, number: int, moved: Mapping[int, np.ndarray]) -> Plan:
        """`moved` is as for a `History`."""
        steps, dialect, plan = self.steps[:number], self.dialect, Plan(self.lattice, self._model)
        cards = [card for step in steps for card in (*step.before, *step.cards)]
        names = Names(self.assembly, self.lattice, spare=len(_with(cards, "RIGIDBODY")))
        names.take_transforms(_with(cards, "TRANSFORM"))
        plan.remarks.notes += [
            f"step {number} of {len(self._all_steps)} is read as {dialect} reads it, and solved "
            "with tiel's own elements, increments and solver",
            *self._remarks.notes,
        ]
        plan.remarks.warnings += self._remarks.warnings
        laws = (definition_of(card, self._materials).law for card in self._sections)
        hyperelastic = next((law for law in laws if law.keyword != "ELASTIC"), None)
        request = History(steps, names, dialect, plan.remarks, moved, hyperelastic).request()
        plan.parts.settings = request.settings | {"free": True}

        held = add_supports(request.conditions.held, names, plan)
        sections = Sections(names, plan, request, dialect)
        sections.add(self._sections, self._materials)
        add_ties(cards, names, plan)
        joints = Joints(request, names, plan)
        joints.add(cards, held)
        add_distributed(request, names, plan)
        add_initial_stress(request.stresses, names, plan, dialect.is_abaqus, sections.oriented)
        add_probes(steps, joints, names, plan)
        plan.remarks.warnings += dialect.doubts
        return plan


def _with(cards: Sequence[Statement], keyword: str) -> list[Statement]:
    return [card for card in cards if card.keyword == keyword]
