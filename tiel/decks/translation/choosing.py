"""The reading of a deck that is solved, and warnings where another would give another answer."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from tiel.decks.reader import Card, Deck, cards_in
from tiel.decks.translation.comparison import differ_in_strain_measure, differences
from tiel.decks.translation.dialect import Dialect, Evidence, evidence_in
from tiel.decks.translation.literal import Literal
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import is_strained
from tiel.decks.translation.translation import Model, Translation
from tiel.problem import ConditionalWarning
from tiel.runtime.errors import InputError

_MOST_NAMED = 3


def translation_of(path: Path, step: int | None, dialect: str | None) -> Translation:
    """In the dialect that is given, or else in the likelier one."""
    cards = cards_in(path)
    evidence = evidence_in(cards, dialect)
    readings = _Readings(Model(Deck(path, cards)), step, evidence)
    chosen = readings.chosen()
    if not evidence.is_certain:
        chosen.caveats += readings.on_the_guess(chosen)
    if not evidence.dialect.is_abaqus:
        chosen.caveats += readings.on_what_calculix_passes_over(chosen)
    elif not evidence.is_certain:
        chosen.caveats += readings.on_the_spelling()
    return chosen


class _Readings:
    def __init__(self, model: Model, step: int | None, evidence: Evidence) -> None:
        self._model = model
        self._step = step
        self._evidence = evidence

    def chosen(self) -> Translation:
        """If a guess is refused where the other dialect is not, the message says so."""
        dialect = self._evidence.dialect
        try:
            return self._read(self._model.deck.cards, dialect)
        except InputError as refusal:
            if self._evidence.is_certain or not self._plans(self._model.deck.cards, dialect.other):
                raise
            raise InputError(
                f"{refusal} The deck was read as {dialect}'s: if it is {dialect.other}'s, say "
                f"{dialect.other.flag}."
            ) from None

    def on_the_guess(self, chosen: Translation) -> list[ConditionalWarning]:
        rival = chosen.dialect.other
        plans = self._rival_plans

        def worded(what: str) -> str:
            return (
                f"the deck does not show which program it is for, and was read as "
                f"{chosen.dialect}'s. {what}. Say {chosen.dialect.flag} or {rival.flag}"
            )

        if plans is None:
            return [
                ConditionalWarning(
                    worded(f"As {rival}'s, it means something that tiel cannot solve")
                )
            ]
        found = _differences(chosen.trial_plans, plans)
        if found:
            return [ConditionalWarning(worded(f"As {rival}'s, it has {', and '.join(found)}"))]
        caveats = [ConditionalWarning(worded(x.text), x.applies) for x in plans[-1].departures]
        if any(map(differ_in_strain_measure, chosen.trial_plans, plans)):
            law = f"As {rival}'s, its *ELASTIC acts on another measure of large strain"
            caveats.append(ConditionalWarning(worded(law), is_strained))
        return caveats

    def on_what_calculix_passes_over(self, chosen: Translation) -> list[ConditionalWarning]:
        """tiel follows what the deck says, which may not be what CalculiX reads."""
        literal = Literal(self._model.deck.cards, is_as_typed=True)
        return self._on_losses(literal, literal.lost, chosen.trial_plans)

    def on_the_spelling(self) -> list[ConditionalWarning]:
        """Of a deck that is only guessed to be Abaqus's. `on_the_guess` has its other losses."""
        cards = self._model.deck.cards
        literal = Literal(cards, is_as_typed=True)
        others = set(Literal(cards, is_as_typed=False).lost)
        lost = [what for what in literal.lost if what not in others]
        if self._rival_plans is None:
            return []
        return self._on_losses(literal, lost, self._rival_plans)

    @cached_property
    def _rival_plans(self) -> list[Plan] | None:
        """In the dialect that was not guessed, with every word spelt out."""
        rival = self._evidence.dialect.other
        cards = self._model.deck.cards
        if not (rival.is_abaqus or self._evidence.is_mixed):
            cards = Literal(cards, is_as_typed=False).cards
        return self._plans(cards, rival)

    def _on_losses(
        self, literal: Literal, lost: list[str], meant: list[Plan]
    ) -> list[ConditionalWarning]:
        """A warning that names what is `lost`, if the literal reading is another problem."""
        if not lost:
            return []
        plans = None if literal.lacks_a_file else self._plans(literal.cards, Dialect.CALCULIX)
        if plans and not _differences(meant, plans):
            return []
        lost = list(dict.fromkeys(lost))
        if len(lost) > _MOST_NAMED:
            lost[_MOST_NAMED:] = [f"{len(lost) - _MOST_NAMED} more"]
        text = f"CalculiX would not give this answer, as it passes over {', and '.join(lost)}"
        if not self._evidence.is_certain:
            text += f". If the deck is Abaqus's, say {Dialect.ABAQUS.flag}"
        return [ConditionalWarning(text)]

    def _read(self, cards: Sequence[Card], dialect: Dialect) -> Translation:
        translation = Translation(self._model.with_cards(cards), self._step, dialect)
        translation.trial_plans  # noqa: B018, so that any refusal comes now
        return translation

    def _plans(self, cards: Sequence[Card], dialect: Dialect) -> list[Plan] | None:
        """None if that reading is refused."""
        try:
            return self._read(cards, dialect).trial_plans
        except InputError:
            return None


def _differences(plans: Sequence[Plan], others: Sequence[Plan]) -> list[str]:
    if len(plans) != len(others):
        return ["other steps"]
    found = (text for pair in zip(plans, others, strict=True) for text in differences(*pair))
    return list(dict.fromkeys(found))
