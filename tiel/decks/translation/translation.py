"""From a deck to the plan of one of its steps, on one rank."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from tiel.decks.reader import Assembly, Card, Deck, Statement, keys_for, source_of
from tiel.decks.translation import departures
from tiel.decks.translation.coupling_departures import of_couplings
from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.distributed import add_distributed
from tiel.decks.translation.elements import model_of, notes_on_elements
from tiel.decks.translation.history import History, frozen_after
from tiel.decks.translation.initial_stress import add_initial_stress
from tiel.decks.translation.joints import Joints
from tiel.decks.translation.lattice import Lattice
from tiel.decks.translation.materials import definitions
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.probes import add_probes
from tiel.decks.translation.sections import Sections, definition_of
from tiel.decks.translation.steps import leading_to, steps_of
from tiel.decks.translation.supports import add_supports
from tiel.decks.translation.ties import add_ties
from tiel.decks.translation.vocabulary import require_known
from tiel.mesh import Remarks, checked
from tiel.problem import ConditionalWarning

import numpy as np


class Model:
    """A deck and its mesh, which the readings of the same cards share."""

    def __init__(self, deck: Deck) -> None:
        self.deck = deck

    def with_cards(self, cards: Sequence[Card]) -> "Model":
        if list(map(id, cards)) == list(map(id, self.deck.cards)):
            return self
        return Model(Deck(self.deck.path, list(cards)))

    @cached_property
    def assembly(self) -> Assembly:
        return self.deck.assembly(Remarks())

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(*checked(source_of(self.assembly), self.deck.path), self.assembly.blocks)


class Translation:
    """steps: the one that is asked for, and those before it.

    solved_steps: the numbers of those whose displacement a later one keeps, and of the last.
    caveats: those of the reading as a whole.
    """

    def __init__(self, model: Model, step: int | None, dialect: Dialect) -> None:
        self._model = model
        self.dialect = dialect
        self.caveats: list[ConditionalWarning] = []
        self._all_steps = steps_of(model.deck.statements(), model.deck.path)
        self.steps = leading_to(self._all_steps, step, dialect.is_abaqus)
        self.solved_steps = [*sorted(frozen_after(self.steps)), len(self.steps)]
        cards = [card for x in self.steps for card in (*x.before, x.card, *x.cards)]
        self._materials = definitions(cards)
        self._sections = _with(cards, "SOLIDSECTION")
        named = {key for card in cards for key in keys_for(card.options.get("MATERIAL", ""))}
        unused = {id(c) for key, x in self._materials.items() if key not in named for c in x.cards}
        self._remarks = require_known(card for card in cards if id(card) not in unused)
        self.assembly = model.assembly
        self._kind = model_of(self.assembly, self._sections, self._remarks)

    @property
    def lattice(self) -> Lattice:
        return self._model.lattice

    @cached_property
    def trial_plans(self) -> list[Plan]:
        """One for each step that is solved, as if none of them moved anything."""
        still = dict.fromkeys(self.solved_steps, np.zeros((len(self.lattice.x), self.lattice.dim)))
        return [self._plan(number, still) for number in self.solved_steps]

    def plan(self, number: int, moved: Mapping[int, np.ndarray]) -> Plan:
        """`moved` is as for a `History`."""
        return self.trial_plans[0] if number == self.solved_steps[0] else self._plan(number, moved)

    def _plan(self, number: int, moved: Mapping[int, np.ndarray]) -> Plan:
        steps = self.steps[:number]
        dialect = self.dialect
        plan = Plan(self.lattice, self._kind, dialect)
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
        request = History(steps, names, plan, moved, hyperelastic).request()
        plan.parts.settings = request.settings | {"free": True}
        plan.needs_density = request.needs_density
        if not dialect.is_abaqus:
            plan.departures += map(
                ConditionalWarning, departures.in_the_loads(request.conditions, names)
            )

        held = add_supports(request.conditions.held, names, plan)
        sections = Sections(names, plan, request)
        sections.add(self._sections, self._materials)
        add_ties(cards, names, plan)
        joints = Joints(request, names, plan)
        joints.add(cards, held)
        if not dialect.is_abaqus:
            plan.departures += of_couplings(joints.couplings, joints.equations, request, names)
        add_distributed(request, names, plan)
        add_initial_stress(request.stresses, names, plan, sections.oriented)
        add_probes(steps, joints, names, plan)
        is_uneven = sections.is_heated_unevenly
        plan.remarks.notes += notes_on_elements(self.assembly, dialect.is_abaqus, is_uneven)
        return plan


def _with(cards: Sequence[Statement], keyword: str) -> list[Statement]:
    return [card for card in cards if card.keyword == keyword]
