"""Choosing the dialect to read a deck in, with warnings if the other gives another problem."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from tiel.decks.reader import Card, Deck, read_cards
from tiel.decks.translation.comparison import differ_in_strain_measure, differences
from tiel.decks.translation.dialect import Dialect, Evidence, detect_dialect
from tiel.decks.translation.imperfections import Job, Shapes
from tiel.decks.translation.literal import LiteralReading
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import has_noticeable_strain
from tiel.decks.translation.translation import Model, Translation
from tiel.problem import ConditionalWarning
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

_MAX_NAMED = 3  # ignored things, in one warning


def translate(
    path: Path, step: int | None, dialect: str | None, shapes: Mapping[Job, Shapes] | None = None
) -> Translation:
    """Translate a deck in the dialect that is given, or else in the likelier one.

    `shapes` are those of the jobs that its imperfections name, once they are known.
    """
    cards = read_cards(path)
    evidence = detect_dialect(cards, dialect)
    readings = _Readings(Model(Deck(path, cards), shapes), step, evidence)
    chosen = readings.chosen()
    if not evidence.is_certain:
        chosen.warnings += readings.guess_warnings(chosen)
    if not evidence.dialect.is_abaqus:
        chosen.warnings += readings.ignored_input_warnings(chosen)
    elif not evidence.is_certain:
        chosen.warnings += readings.spelling_warnings()
    return chosen


class _Readings:
    """The ways in which one deck can be read."""

    def __init__(self, model: Model, step: int | None, evidence: Evidence) -> None:
        self._model = model
        self._cards = model.deck.cards
        self._step = step
        self._evidence = evidence

    def chosen(self) -> Translation:
        """Read the deck in the likelier dialect. If only the other one works, the error says so."""
        dialect = self._evidence.dialect
        try:
            return self._read(self._cards, dialect)
        except InputError as refusal:
            if self._evidence.is_certain or not self._plans(self._cards, dialect.other):
                raise
            raise InputError(
                f"{refusal} The deck was read as {dialect}'s: if it is {dialect.other}'s, say "
                f"{dialect.other.flag}."
            ) from None

    def guess_warnings(self, chosen: Translation) -> list[ConditionalWarning]:
        """Warn if the dialect that was not guessed would give another answer."""
        other = chosen.dialect.other
        plans = self._plans_in_other_dialect

        def guessed(consequence: str) -> Diagnostic:
            return Diagnostic(
                "dialect-guessed",
                "the deck does not show which program it is for, and was read as "
                f"{chosen.dialect}'s. {consequence}. Say {chosen.dialect.flag} or {other.flag}",
            )

        if plans is None:
            consequence = f"As {other}'s, it means something that tiel cannot solve"
            return [ConditionalWarning(guessed(consequence))]
        found = _differences(chosen.trial_plans, plans)
        if found:
            return [ConditionalWarning(guessed(f"As {other}'s, it has {', and '.join(found)}"))]
        warnings = [
            ConditionalWarning(guessed(warning.diagnostic), warning.applies)
            for warning in plans[-1].calculix_warnings
        ]
        if any(map(differ_in_strain_measure, chosen.trial_plans, plans)):
            consequence = f"As {other}'s, its *ELASTIC acts on another measure of large strain"
            warnings.append(ConditionalWarning(guessed(consequence), has_noticeable_strain))
        return warnings

    def ignored_input_warnings(self, chosen: Translation) -> list[ConditionalWarning]:
        """Warn if tiel follows something in a CalculiX deck that CalculiX itself ignores."""
        literal = LiteralReading(self._cards, is_as_typed=True)
        return self._warn_if_different(literal, literal.ignored, chosen.trial_plans)

    def spelling_warnings(self) -> list[ConditionalWarning]:
        """Warn if CalculiX would misread the spelling of a deck that is guessed to be Abaqus's.

        `guess_warnings` covers whatever else CalculiX would ignore.
        """
        literal = LiteralReading(self._cards, is_as_typed=True)
        ignored_anyway = set(LiteralReading(self._cards, is_as_typed=False).ignored)
        ignored = [what for what in literal.ignored if what not in ignored_anyway]
        if self._plans_in_other_dialect is None:
            return []
        return self._warn_if_different(literal, ignored, self._plans_in_other_dialect)

    @cached_property
    def _plans_in_other_dialect(self) -> list[Plan] | None:
        """The plans in the dialect that was not guessed, with every word spelt out."""
        other = self._evidence.dialect.other
        cards = self._cards
        if not (other.is_abaqus or self._evidence.is_mixed):
            cards = LiteralReading(cards, is_as_typed=False).cards
        return self._plans(cards, other)

    def _warn_if_different(
        self, literal: LiteralReading, ignored: list[str], intended: list[Plan]
    ) -> list[ConditionalWarning]:
        """Name what is `ignored`, if the literal reading is not the problem that was intended."""
        if not ignored:
            return []
        plans = None if literal.lacks_a_file else self._plans(literal.cards, Dialect.CALCULIX)
        if plans and not _differences(intended, plans):
            return []
        named = list(dict.fromkeys(ignored))
        if len(named) > _MAX_NAMED:
            named[_MAX_NAMED:] = [f"{len(named) - _MAX_NAMED} more"]
        message = f"CalculiX would not give this answer, as it passes over {', and '.join(named)}"
        if not self._evidence.is_certain:
            message += f". If the deck is Abaqus's, say {Dialect.ABAQUS.flag}"
        return [ConditionalWarning(Diagnostic("calculix-ignores-input", message))]

    def _read(self, cards: Sequence[Card], dialect: Dialect) -> Translation:
        translation = Translation(self._model.with_cards(cards), self._step, dialect)
        translation.trial_plans  # noqa: B018, so that any refusal comes now
        return translation

    def _plans(self, cards: Sequence[Card], dialect: Dialect) -> list[Plan] | None:
        """Return the plans of a reading, or None if it is refused."""
        try:
            return self._read(cards, dialect).trial_plans
        except InputError:
            return None


def _differences(plans: Sequence[Plan], others: Sequence[Plan]) -> list[str]:
    if len(plans) != len(others):
        return ["other steps"]
    found = []
    for plan, other in zip(plans, others, strict=True):
        found += differences(plan, other)
    return list(dict.fromkeys(found))
