"""A deck's steps, and the cards that bear on one of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path

from tiel.decks.reader import Statement
from tiel.decks.translation.refusals import require_supported
from tiel.runtime.errors import InputError

PROCEDURES = ("STATIC", "VISCO", "DYNAMIC", "FREQUENCY", "BUCKLE")


@dataclass
class Step:
    """A *STEP `card`, with the `cards` within it, and those `before` it since the last step.

    So the first step's `before` has the cards of the model.
    """

    number: int
    card: Statement
    before: list[Statement]
    cards: list[Statement] = field(default_factory=list)

    def cards_with(self, *keywords: str) -> list[Statement]:
        return with_keyword(self.cards, *keywords)

    @property
    def procedures(self) -> list[Statement]:
        return self.cards_with(*PROCEDURES)

    @property
    def procedure(self) -> Statement:
        """The step's procedure. If it has several, CalculiX does the last."""
        if not self.procedures:
            raise self.card.error(
                "this step needs one of *STATIC, *VISCO, *DYNAMIC, *FREQUENCY and *BUCKLE."
            )
        return self.procedures[-1]

    @property
    def says_perturbation(self) -> bool:
        return "PERTURBATION" in self.card.options

    @property
    def is_general(self) -> bool:
        """Whether it is a general step, and not a linear perturbation."""
        seeks_modes = bool(self.procedures) and self.procedure.keyword in ("FREQUENCY", "BUCKLE")
        return not (self.says_perturbation or seeks_modes)

    @property
    def is_dynamic(self) -> bool:
        return bool(self.procedures) and self.procedure.keyword == "DYNAMIC"

    @property
    def is_riks(self) -> bool:
        return "RIKS" in self.procedure.options

    @property
    def is_long_term(self) -> bool:
        return "LONGTERM" in self.procedure.options

    @property
    def period(self) -> float:
        line, row = self.procedure.first_row()
        return float(self.procedure.numbers(row, 2, line)[1] or 1)


def with_keyword(cards: Iterable[Statement], *keywords: str) -> list[Statement]:
    return [card for card in cards if card.keyword in keywords]


def read_steps(statements: Sequence[Statement], path: Path) -> list[Step]:
    steps: list[Step] = []
    outside: list[Statement] = []
    is_open = False
    for card in statements:
        if card.keyword == "STEP":
            if is_open:
                break
            steps.append(Step(len(steps) + 1, card, outside))
            outside = []
            is_open = True
        elif is_open:
            steps[-1].cards.append(card)
            is_open = card.keyword != "ENDSTEP"
        else:
            outside.append(card)
    if steps and (is_open or outside):
        require_supported(statements)  # whose message may be more helpful
    if is_open:
        raise steps[-1].card.error("this *STEP has no *END STEP. Is the file truncated?")
    if not steps:
        raise InputError(
            f"{path} has no *STEP, so it asks for nothing. Add one, or name the deck as the mesh "
            "of a case file."
        )
    misplaced = with_keyword((card for step in steps for card in step.before), *PROCEDURES)
    if misplaced:
        raise misplaced[0].error(f"*{misplaced[0].title} belongs within a step. Move it there.")
    if outside:
        first = outside[0]
        raise first.error(f"*{first.title} comes after the last step. Move it before the first.")
    return steps


def steps_up_to(steps: Sequence[Step], number: int | None, is_abaqus: bool) -> list[Step]:
    """Return that step, by default the last, and those that it inherits from."""
    if number is None:
        number = len(steps)
    if isinstance(number, bool) or not (isinstance(number, Integral) and 1 <= number <= len(steps)):
        raise InputError(
            f"{steps[0].card.path} has {len(steps)} step(s), so step cannot be {number!r}."
        )
    if not is_abaqus:
        return list(steps[:number])
    chosen = []
    for step in steps[:number]:
        if len(step.procedures) > 1:
            message = "Abaqus takes one procedure in a step. Give this a step of its own."
            raise step.procedures[1].error(message)
        leaves_no_trace = not step.is_general and step.number != number
        chosen.append(replace(step, cards=step.procedures) if leaves_no_trace else step)
    return chosen
