"""The syntax of an Abaqus deck: keyword lines with options, data lines, and *INCLUDE."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tiel.decks.reader.grammar import as_key, options_in, spelt_out
from tiel.decks.reader.naming import Quoted
from tiel.decks.reader.vocabulary import KEYWORDS, TITLES
from tiel.runtime.errors import InputError
from tiel.runtime.text import is_file, read_text

import numpy as np

_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*$")
_KEYWORD_LINE = re.compile(r"(?m)^[ \t]*\*(.*)$")
_NEXT_LINE = re.compile(r"\s*(\S.*)")
_SETTING = re.compile(r"[A-Za-z][\w -]*=")
_ENTRY = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')
_DEEPEST_INCLUDE = 50
MOST_DIGITS = 11


@dataclass
class Card:
    """A keyword and its data, which may come from several files.

    The title and the options' names are spelt out. is_shortened: the deck's keyword was not.
    irregular: the options that were shortened, or that stood on a further line.
    repeated: those that were given two values.
    """

    path: Path
    line: int
    title: str
    options: dict[str, str]
    chunks: list[tuple[Path, int, str]] = field(default_factory=list)
    is_shortened: bool = False
    irregular: set[str] = field(default_factory=set)
    repeated: set[str] = field(default_factory=set)
    _reading: Path | None = None

    @property
    def keyword(self) -> str:
        return self.title.replace(" ", "")

    @property
    def text(self) -> str:
        return "\n".join(text for _, _, text in self.chunks)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and entries. Errors then name the file that the line is in."""
        for path, first, text in self.chunks:
            self._reading = path
            for number, line in enumerate(text.split("\n"), first):
                if line.strip(" \t,"):
                    yield number, [_unquoted(entry) for entry in _entries(line.rstrip(" \t,"))]

    def table(self, dtype: Any) -> np.ndarray | None:
        """All the data at once, if it is a regular table."""
        text = re.sub(r"(?m),[ \t]*$", "", self.text)
        try:
            return (
                np.loadtxt(io.StringIO(text), dtype, None, ",", ndmin=2) if text.strip() else None
            )
        except ValueError:
            return None

    def labels(self) -> tuple[np.ndarray, np.ndarray] | None:
        """If all the data are whole numbers: they, and whether each starts a line."""
        text = self.text
        if re.search(rf"[^0-9, \t\n]|[0-9]{{{MOST_DIGITS + 1}}}", text):
            return None
        if not re.search("[0-9]", text):
            return np.empty(0, dtype=np.int64), np.empty(0, dtype=bool)
        marked = np.fromstring(text.replace(",", " ").replace("\n", " -1 "), np.int64, sep=" ")
        return marked[marked >= 0], np.append(True, marked[:-1] < 0)[marked >= 0]

    def says_the_same_as(self, other: "Card") -> bool:
        return self.options == other.options and as_key(self.text) == as_key(other.text)

    def option(self, name: str, default: str = "") -> str:
        """A choice, spelt out, in capitals and without blanks."""
        typed = as_key(self.options.get(name, default))
        keyword = KEYWORDS.get(self.keyword)
        if keyword is None or name not in keyword.options:
            return typed
        return spelt_out(typed, keyword.options[name].values)

    def required(self, name: str) -> str:
        if not self.options.get(name.replace(" ", "")):
            raise self.error(f"*{self.title} needs {name}=.")
        return self.options[name.replace(" ", "")]

    def number(self, entry: str, line: int | None = None) -> float:
        """A blank is zero."""
        try:
            value = float(entry.lower().replace("d", "e").replace(" ", "") or 0)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e100:
            raise self.error(f"{entry!r} is not a number.", line)
        return value

    def first_row(self) -> tuple[int, list[str]]:
        """Its line and entries. If there is none, a blank one on the keyword's line."""
        return next(self.rows(), (self.line, [""]))

    def numbers(self, row: list[str], count: int, line: int) -> np.ndarray:
        """The first entries of a row, with zeros for those that it lacks."""
        return np.array([self.number(entry, line) for entry in (row + [""] * count)[:count]])

    def integer(self, entry: str, line: int | None = None, default: int | None = None) -> int:
        if not entry and default is not None:
            return default
        if not re.fullmatch(rf"[+-]?[0-9]{{1,{MOST_DIGITS}}}(\.0*)?", entry):
            raise self.error(f"{entry!r} is not a whole number.", line)
        return int(entry.partition(".")[0])

    def whole(self, entry: str, line: int | None = None) -> int:
        if not is_label(entry):
            raise self.error(f"{entry!r} is not the number of a node or an element.", line)
        return int(entry)

    def where(self, line: int | None = None) -> str:
        """The keyword's file and line, or those of the row that is being read."""
        return f"{self._reading if line and self._reading else self.path}:{line or self.line}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.where(line)}: {message}")


def is_label(entry: str) -> bool:
    return entry.isascii() and entry.isdecimal() and len(entry) <= MOST_DIGITS


def cards_in(path: Path) -> list[Card]:
    """In order, but with those of *INCLUDE last, so that data go on across files."""
    found = [Card(path, 1, "HEADING", {})]
    included: list[Card] = []
    _read(path, found, included, ())
    return found + included


def _read(path: Path, found: list[Card], included: list[Card], including: tuple[Path, ...]) -> None:
    parts = _KEYWORD_LINE.split(_COMMENT.sub("", read_text(path)))
    found[-1].chunks.append((path, 1, parts[0]))
    line = 1 + parts[0].count("\n")
    for header, data in zip(parts[1::2], parts[2::2], strict=True):
        card = _card(path, line, header)
        further_lines, data = _continued(card, header, data)
        if card.keyword != "INCLUDE":
            found.append(card)
        else:
            included.append(card)
        if card.keyword == "INCLUDE" or _has_its_data_in_a_file(card):
            _read(_included(card, including), found, included, (*including, path.resolve()))
        line += further_lines
        found[-1].chunks.append((path, line, data))
        line += data.count("\n")


def _card(path: Path, line: int, header: str) -> Card:
    typed, *settings = _entries(header)
    keyword = spelt_out(as_key(typed), TITLES)
    card = Card(path, line, TITLES.get(keyword, " ".join(typed.upper().split())), {})
    card.is_shortened = keyword != as_key(typed)
    _add_options(card, settings, is_continued=False)
    return card


def _add_options(card: Card, settings: list[str], is_continued: bool) -> None:
    for setting in filter(str.strip, settings):
        typed, _, value = setting.partition("=")
        name = _option_named(card, typed)
        if is_continued or name != as_key(typed):
            card.irregular.add(name)
        if name in card.options and as_key(card.options[name]) != as_key(_unquoted(value)):
            card.repeated.add(name)
        card.options[name] = Quoted(_unquoted(value)) if '"' in value else value.strip()


def _option_named(card: Card, typed: str) -> str:
    if card.keyword not in KEYWORDS:
        return as_key(typed)
    return KEYWORDS[card.keyword].option_named(as_key(typed))


def _continued(card: Card, header: str, data: str) -> tuple[int, str]:
    """Take in the lines that go on with a keyword line. Returns their number, and the data left.

    A last comma is no proof of one, as CalculiX's decks have that before their data.
    """
    count = 0
    while header.rstrip().endswith(","):
        following = _NEXT_LINE.match(data)
        if following is None or not _holds_options(card, following[1]):
            break
        header = following[1]
        _add_options(card, _entries(header), is_continued=True)
        count += following[0].count("\n")
        data = data[following.end() :]
    return count, data


def _holds_options(card: Card, line: str) -> bool:
    """Whether it has a setting, or else only flags of this keyword."""
    entries = [entry.strip() for entry in _entries(line) if entry.strip()]
    if any(map(_SETTING.match, entries)):
        return card.keyword not in ("HEADING", "PARAMETER")
    if card.keyword not in KEYWORDS:
        return False
    keyword = KEYWORDS[card.keyword]
    for entry in entries:
        name = _option_named(card, entry)
        if name not in keyword.options or keyword.options[name].needs_a_value:
            return False
        # Such a word as G or INT is more likely the name of a set.
        is_telling = len(entry) > 2 and name not in options_in(keyword.harmless)
        if name != as_key(entry) and not is_telling:
            return False
    return bool(entries)


def _has_its_data_in_a_file(card: Card) -> bool:
    if "INPUT" not in card.options or card.keyword not in KEYWORDS:
        return False
    return "INPUT" in options_in(KEYWORDS[card.keyword].used)


def _included(card: Card, including: tuple[Path, ...]) -> Path:
    """Beside the main deck, where both programs look, or else beside the file that names it."""
    name = (card.options.get("FILE") or card.required("INPUT")).replace("\\", "/")
    places = [deck.parent / name for deck in (*including[:1], card.path)]
    for other in filter(is_file, places):
        is_new = other.resolve() not in (*including, card.path.resolve())
        if is_new and len(including) < _DEEPEST_INCLUDE:
            return other
    raise card.error(f"cannot include {places[0]}: it is missing, or includes itself.")


def _entries(line: str) -> list[str]:
    return _ENTRY.findall(line) if '"' in line else line.split(",")


def _unquoted(entry: str) -> str:
    return entry.strip().replace('"', "")
