"""Whether tiel follows all that a card says, on its keyword line and on its data lines."""

import re
from collections.abc import Iterator, Sequence

from tiel.decks.reader.grammar import options_in
from tiel.decks.reader.keywords import Card
from tiel.decks.reader.vocabulary import KEYWORDS
from tiel.runtime.errors import printable

MOST_SURPLUS = 5  # warnings of one deck
_LONGEST_SHOWN = 40
_ZERO = re.compile(r"[-+]?[0.]*([eEdD][-+]?\d+)?")


def unfollowed_options(card: Card) -> list[str]:
    """The options that are neither used nor known to be harmless, as they are to be named."""
    return [printable(text[:_LONGEST_SHOWN]) for text in _unfollowed(card)]


def require_followed(card: Card) -> None:
    """Refuse a card of the mesh that has such an option."""
    for option in unfollowed_options(card):
        keyword = KEYWORDS[card.keyword]
        known = [x.title for x in options_in(f"{keyword.used}, {keyword.harmless}").values()]
        raise card.error(
            f"tiel does not follow *{card.title}, {option}. Correct it, or take it out. "
            f"Known options: {', '.join(known) or 'none'}."
        )


def surplus_entries(card: Card) -> list[str]:
    """A warning, if a data line goes on beyond what its keyword takes. Zeros do not count."""
    widths = KEYWORDS[card.keyword].widths
    if widths is None:
        return []
    options = {name: card.option(name) for name in card.options}
    if not _may_exceed(card, widths(options, []) if callable(widths) else widths):
        return []
    for number, (line, row) in enumerate(card.rows()):
        own = widths(options, row) if callable(widths) else widths
        surplus = row[own[min(number, len(own) - 1)] :]
        if not all(map(_ZERO.fullmatch, surplus)):
            shown = ", ".join(surplus)[:_LONGEST_SHOWN]
            return [
                f"{card.where(line)}: *{card.title} has no use for {shown!r}, which is ignored. "
                "Check the commas of that line"
            ]
    return []


def _unfollowed(card: Card) -> Iterator[str]:
    keyword = KEYWORDS[card.keyword]
    used = options_in(keyword.used)
    refused = options_in(keyword.refused)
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
    """A quick look, which spares a long table the reading line by line."""
    if not widths:
        return False
    if len(widths) > 1:
        return True
    return bool(re.search(rf"(?m)^(?:[^,\n]*+,){{{widths[0]}}}[ \t,]*+[^\s,]", card.text))
