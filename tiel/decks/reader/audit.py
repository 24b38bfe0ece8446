"""Checks that tiel follows all that a card says, on its keyword line and on its data lines."""

import re
from collections.abc import Iterator, Sequence

from tiel.decks.reader.cards import Card
from tiel.decks.reader.grammar import parse_options
from tiel.decks.reader.vocabulary import KEYWORDS
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import printable

MAX_SURPLUS_WARNINGS = 5  # for one deck
_MAX_SHOWN_LENGTH = 40
_ZERO = re.compile(r"[-+]?[0.]*([eEdD][-+]?\d+)?")


def unsupported_options(card: Card) -> list[str]:
    """Name, for a message, the options that are neither used nor known to be harmless."""
    return [printable(text[:_MAX_SHOWN_LENGTH]) for text in _unsupported_options(card)]


def require_supported_options(card: Card) -> None:
    """Refuse a card of the mesh that has an unsupported option."""
    unsupported = unsupported_options(card)
    if unsupported:
        keyword = KEYWORDS[card.keyword]
        known = parse_options(f"{keyword.used}, {keyword.harmless}").values()
        raise card.error(
            f"tiel does not follow *{card.title}, {unsupported[0]}. Correct it, or take it out. "
            f"Known options: {', '.join(option.title for option in known) or 'none'}."
        )


def surplus_warnings(card: Card) -> list[Diagnostic]:
    """Warn of the first data line that has more entries than its keyword takes, zeros aside."""
    widths = KEYWORDS[card.keyword].widths
    if widths is None:
        return []
    options = {name: card.option(name) for name in card.options}
    least_widths = widths(options, []) if callable(widths) else widths
    if not _may_exceed(card, least_widths):
        return []
    for number, (line, row) in enumerate(card.rows()):
        row_widths = widths(options, row) if callable(widths) else widths
        width = row_widths[min(number, len(row_widths) - 1)]
        if not all(map(_ZERO.fullmatch, row[width:])):
            shown = ", ".join(row[width:])[:_MAX_SHOWN_LENGTH]
            message = (
                f"*{card.title} has no use for {shown!r}, which is ignored. "
                "Check the commas of that line"
            )
            return [card.warning("surplus-entries", message, line)]
    return []


def _unsupported_options(card: Card) -> Iterator[str]:
    keyword = KEYWORDS[card.keyword]
    used = parse_options(keyword.used)
    refused = parse_options(keyword.refused)
    for name in card.options:
        if name in refused:
            yield refused[name].title
        elif name not in keyword.options:
            if not keyword.takes_any:
                yield name
        elif name in used:
            option = used[name]
            value = card.option(name)
            if name in card.repeated:
                yield f"{option.title} with two values"
            elif not option.takes(value):
                yield f"{option.title}={value}"


def _may_exceed(card: Card, widths: Sequence[int]) -> bool:
    """Whether a line may be too long. This quick test spares reading a long table line by line."""
    if not widths:
        return False
    if len(widths) > 1:
        return True
    return bool(re.search(rf"(?m)^(?:[^,\n]*+,){{{widths[0]}}}[ \t,]*+[^\s,]", card.text))
