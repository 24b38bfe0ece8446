"""Splitting a deck's files into cards: comments, keyword lines, continuation lines and *INCLUDE."""

import re
from pathlib import Path

from tiel.decks.reader.cards import Card, split_entries, unquoted
from tiel.decks.reader.grammar import as_key, parse_options, spelt_out
from tiel.decks.reader.naming import Quoted
from tiel.decks.reader.vocabulary import KEYWORDS, TITLES
from tiel.runtime.text import is_file, read_text

_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*$")
_KEYWORD_LINE = re.compile(r"(?m)^[ \t]*\*(.*)$")
_NEXT_LINE = re.compile(r"\s*(\S.*)")
_SETTING = re.compile(r"[A-Za-z][\w -]*=")
_MAX_INCLUDE_DEPTH = 50


def read_cards(path: Path) -> list[Card]:
    """Read a deck and the files that it includes.

    The cards are in order, but those of *INCLUDE come last, so that data can go on across files.
    """
    cards = [Card(path, 1, "HEADING", {})]
    includes: list[Card] = []
    _read_file(path, cards, includes, ())
    return cards + includes


def _read_file(
    path: Path, cards: list[Card], includes: list[Card], including_files: tuple[Path, ...]
) -> None:
    parts = _KEYWORD_LINE.split(_COMMENT.sub("", read_text(path)))
    cards[-1].chunks.append((path, 1, parts[0]))
    line = 1 + parts[0].count("\n")
    for header, data in zip(parts[1::2], parts[2::2], strict=True):
        card = _parse_keyword_line(path, line, header)
        continuation_count, data = _read_continuation_lines(card, header, data)
        if card.keyword == "INCLUDE":
            includes.append(card)
        else:
            cards.append(card)
        if card.keyword == "INCLUDE" or _has_data_in_a_file(card):
            file = _find_included_file(card, including_files)
            _read_file(file, cards, includes, (*including_files, path.resolve()))
        line += continuation_count
        cards[-1].chunks.append((path, line, data))
        line += data.count("\n")


def _parse_keyword_line(path: Path, line: int, header: str) -> Card:
    typed, *settings = split_entries(header)
    keyword = spelt_out(as_key(typed), TITLES)
    title = TITLES.get(keyword, " ".join(typed.upper().split()))
    card = Card(path, line, title, {}, is_shortened=keyword != as_key(typed))
    _add_options(card, settings, is_continued=False)
    return card


def _add_options(card: Card, settings: list[str], is_continued: bool) -> None:
    for setting in filter(str.strip, settings):
        typed, _, value = setting.partition("=")
        name = _option_key(card, typed)
        if is_continued or name != as_key(typed):
            card.irregular.add(name)
        if name in card.options and as_key(card.options[name]) != as_key(unquoted(value)):
            card.repeated.add(name)
        card.options[name] = Quoted(unquoted(value)) if '"' in value else value.strip()


def _option_key(card: Card, typed: str) -> str:
    if card.keyword not in KEYWORDS:
        return as_key(typed)
    return KEYWORDS[card.keyword].option_key(as_key(typed))


def _read_continuation_lines(card: Card, header: str, data: str) -> tuple[int, str]:
    """Add the options of the lines that continue a keyword line. Return their count and the rest.

    A trailing comma does not prove that one follows, since CalculiX's decks have it before data.
    """
    count = 0
    while header.rstrip().endswith(","):
        following = _NEXT_LINE.match(data)
        if following is None or not _holds_options(card, following[1]):
            break
        header = following[1]
        _add_options(card, split_entries(header), is_continued=True)
        count += following[0].count("\n")
        data = data[following.end() :]
    return count, data


def _holds_options(card: Card, line: str) -> bool:
    """Whether the line has a setting, or else consists of this keyword's flags."""
    entries = [entry.strip() for entry in split_entries(line) if entry.strip()]
    if any(map(_SETTING.match, entries)):
        return card.keyword not in ("HEADING", "PARAMETER")
    if card.keyword not in KEYWORDS:
        return False
    keyword = KEYWORDS[card.keyword]
    for entry in entries:
        name = _option_key(card, entry)
        if name not in keyword.options or keyword.options[name].needs_a_value:
            return False
        # A word such as G or INT is more likely the name of a set than an abbreviated flag.
        is_distinctive = len(entry) > 2 and name not in parse_options(keyword.harmless)
        if name != as_key(entry) and not is_distinctive:
            return False
    return bool(entries)


def _has_data_in_a_file(card: Card) -> bool:
    if "INPUT" not in card.options or card.keyword not in KEYWORDS:
        return False
    return "INPUT" in parse_options(KEYWORDS[card.keyword].used)


def _find_included_file(card: Card, including_files: tuple[Path, ...]) -> Path:
    """Look beside the main deck, as both programs do, and then beside the file that names it."""
    name = (card.options.get("FILE") or card.required("INPUT")).replace("\\", "/")
    candidates = [deck.parent / name for deck in (*including_files[:1], card.path)]
    for file in filter(is_file, candidates):
        is_new = file.resolve() not in (*including_files, card.path.resolve())
        if is_new and len(including_files) < _MAX_INCLUDE_DEPTH:
            return file
    raise card.error(f"cannot include {candidates[0]}: it is missing, or includes itself.")
