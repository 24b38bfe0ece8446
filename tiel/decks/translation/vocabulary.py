"""Refusing the keywords and options that could change the answer, and that tiel does not follow."""

from collections.abc import Iterable

from tiel.decks.reader import MOST_SURPLUS, Card, surplus_entries, unfollowed_options, vocabulary
from tiel.mesh import Remarks
from tiel.runtime.errors import InputError, printable

OF_A_MATERIAL = {
    *("ELASTIC", "HYPERELASTIC", "ANISOTROPIC HYPERELASTIC", "DENSITY", "EXPANSION"),
    *vocabulary.IDLE_IN_A_MATERIAL,
    *vocabulary.UNFOLLOWED_IN_A_MATERIAL,
}
_MOST_NAMED = 6
REMEDY = "If the answer can do without, take that out."


def lacks(card: Card, what: str, line: int | None = None, remedy: str = REMEDY) -> InputError:
    return card.error(f"tiel cannot solve {what}. {remedy}", line)


def require_known(cards: Iterable[Card]) -> Remarks:
    """Refuse what is not followed. The remarks name what is idle, and any surplus data."""
    unknown: dict[str, Card] = {}
    idle: dict[str, None] = {}
    surplus: dict[str, None] = {}
    for card in cards:
        title = printable(f"*{card.title}"[:60])
        if card.keyword not in vocabulary.KEYWORDS:
            unknown.setdefault(title, card)
            continue
        for option in unfollowed_options(card):
            unknown.setdefault(f"{title}, {option}", card)
        surplus |= dict.fromkeys(surplus_entries(card))
        if card.title in vocabulary.IDLE:
            idle[title] = None
    if unknown:
        (first, card), *others = unknown.items()
        more = [f"{title} ({_briefly(other, card)})" for title, other in others[:_MOST_NAMED]]
        if len(others) > _MOST_NAMED:
            more.append(f"{len(others) - _MOST_NAMED} more")
        raise lacks(card, ", nor ".join([f"a deck with {first}", *more]))
    remarks = Remarks(warnings=list(surplus)[:MOST_SURPLUS])
    if idle:
        remarks.notes.append(f"these cannot change the answer, and are not used: {', '.join(idle)}")
    return remarks


def _briefly(card: Card, beside: Card) -> str:
    return f"line {card.line}" if card.path == beside.path else card.where()
