"""A deck's steps, and the cards that bear on one of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

from tiel.decks.reader import Statement
from tiel.decks.translation.vocabulary import require_known
from tiel.runtime.errors import InputError

PROCEDURES = ("STATIC", "FREQUENCY", "BUCKLE")


@dataclass
class Step:
    """The first one's `before` has the model's cards."""

    number: int
    card: Statement
    before: list[Statement]
    cards: list[Statement] = field(default_factory=list)

    @property
    def procedures(self) -> list[Statement]:
        return [card for card in self.cards if card.keyword in PROCEDURES]

    @property
    def procedure(self) -> Statement:
        """Of several, CalculiX does the last."""
        if not self.procedures:
            raise self.card.error("this step needs one of *STATIC, *FREQUENCY and *BUCKLE.")
        return self.procedures[-1]

    @property
    def is_marked(self) -> bool:
        """As a perturbation."""
        return "PERTURBATION" in self.card.options

    @property
    def is_general(self) -> bool:
        is_linear = any(card.keyword in PROCEDURES[1:] for card in self.procedures[-1:])
        return not (self.is_marked or is_linear)

    @property
    def period(self) -> float:
        line, row = self.procedure.first_row()
        return float(self.procedure.numbers(row, 2, line)[1] or 1)


def steps_of(statements: Sequence[Statement], path: Path) -> list[Step]:
    steps, before, is_open = list[Step](), list[Statement](), False
    for card in statements:
        if card.keyword == "STEP":
            if is_open:
                break
            steps.append(Step(len(steps) + 1, card, before))
            before, is_open = [], True
        elif is_open:
            steps[-1].cards.append(card)
            is_open = card.keyword != "ENDSTEP"
        else:
            before.append(card)
    if steps and (is_open or before):
        require_known(statements)  # which may say more
    if is_open:
        raise steps[-1].card.error("this *STEP has no *END STEP. Is the file truncated?")
    if not steps:
        raise InputError(
            f"{path} has no *STEP, so it asks for nothing. Add one, or name the deck as the mesh "
            "of a case file."
        )
    for card in (card for step in steps for card in step.before if _is_procedure(card)):
        raise card.error(f"*{card.title} belongs within a step. Move it there.")
    for card in before:
        raise card.error(f"*{card.title} comes after the last step. Move it before the first.")
    return steps


def leading_to(steps: Sequence[Step], number: int | None, is_abaqus: bool) -> list[Step]:
    """That step, and those that it inherits from. In Abaqus, a perturbation leaves no trace."""
    number = len(steps) if number is None else number
    if isinstance(number, bool) or not (isinstance(number, Integral) and 1 <= number <= len(steps)):
        raise InputError(
            f"{steps[0].card.path} has {len(steps)} step(s), so step cannot be {number!r}."
        )
    for step in steps[:number] if is_abaqus else ():
        for card in step.procedures[1:]:
            raise card.error("Abaqus takes one procedure in a step. Give this a step of its own.")
    return [
        step
        if step.is_general or step.number == number or not is_abaqus
        else Step(step.number, step.card, step.before, [x for x in step.cards if _is_procedure(x)])
        for step in steps[:number]
    ]


def _is_procedure(card: Statement) -> bool:
    return card.keyword in PROCEDURES
