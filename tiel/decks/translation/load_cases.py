"""*LOAD CASE: the cards of each case of a static perturbation."""

from typing import NamedTuple

from tiel.decks.reader import Statement
from tiel.decks.translation.steps import Step


class LoadCase(NamedTuple):
    """A case, with its own cards after those that the step has outside all cases."""

    name: str
    cards: list[Statement]


def read_load_cases(step: Step) -> list[LoadCase]:
    shared: list[Statement] = []
    cases: list[tuple[Statement, list[Statement]]] = []
    is_open = False
    for card in step.cards:
        if card.keyword not in ("LOADCASE", "ENDLOADCASE"):
            (cases[-1][1] if is_open else shared).append(card)
            continue
        if is_open == (card.keyword == "LOADCASE"):
            raise card.error("each *LOAD CASE needs one *END LOAD CASE after it.")
        if step.is_general or step.procedure.keyword != "STATIC":
            raise card.error("*LOAD CASE belongs in a *STATIC step with PERTURBATION.")
        is_open = not is_open
        if is_open:
            cases.append((card, []))
    if is_open:
        raise cases[-1][0].error("each *LOAD CASE needs one *END LOAD CASE after it.")
    return [LoadCase(card.required("NAME"), shared + own) for card, own in cases]
