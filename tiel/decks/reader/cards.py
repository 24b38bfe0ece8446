"""A card of a deck: one keyword line with its options, and the data lines that follow it."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from tiel.decks.reader.grammar import as_key, spelt_out
from tiel.decks.reader.vocabulary import KEYWORDS
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np

MAX_DIGITS = 11  # in the label of a node or an element
_ENTRY = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')


class Labels(NamedTuple):
    """The whole numbers on a card's data lines, and for each whether it begins a line."""

    values: np.ndarray
    begins_line: np.ndarray


@dataclass
class Card:
    """A keyword with its options and data. The title and the options' names are spelt out.

    chunks: the data, which may come from several files, as (file, first line, text).
    is_shortened: whether the deck abbreviates the keyword.
    irregular: the options that the deck abbreviates, or puts on a continuation line.
    repeated: the options to which the deck gives two values.
    """

    path: Path
    line: int
    title: str
    options: dict[str, str]
    chunks: list[tuple[Path, int, str]] = field(default_factory=list)
    is_shortened: bool = False
    irregular: set[str] = field(default_factory=set)
    repeated: set[str] = field(default_factory=set)
    _current_file: Path | None = None

    @property
    def keyword(self) -> str:
        return self.title.replace(" ", "")

    @property
    def text(self) -> str:
        return "\n".join(text for _, _, text in self.chunks)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each data line's number and entries. Meanwhile, errors name that line's file."""
        for path, first_line, text in self.chunks:
            self._current_file = path
            for number, line in enumerate(text.split("\n"), first_line):
                if line.strip(" \t,"):
                    entries = split_entries(line.rstrip(" \t,"))
                    yield number, [unquoted(entry) for entry in entries]

    def padded_rows(self, count: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows, with blanks added to those that have fewer than `count` entries."""
        for line, row in self.rows():
            yield line, row + [""] * (count - len(row))

    def first_row(self) -> tuple[int, list[str]]:
        """Return the first of the rows, or else a blank one on the keyword's line."""
        return next(self.rows(), (self.line, [""]))

    def table(self, dtype: Any) -> np.ndarray | None:
        """Return all the data at once, or None if they are not a regular table."""
        text = re.sub(r"(?m),[ \t]*$", "", self.text)
        if not text.strip():
            return None
        try:
            return np.loadtxt(io.StringIO(text), dtype, comments=None, delimiter=",", ndmin=2)
        except ValueError:
            return None

    def labels(self) -> Labels | None:
        """Return all the data at once, or None if they are not all whole numbers."""
        text = self.text
        if re.search(rf"[^0-9, \t\n]|[0-9]{{{MAX_DIGITS + 1}}}", text):
            return None
        if not re.search("[0-9]", text):
            return Labels(np.empty(0, dtype=np.int64), np.empty(0, dtype=bool))
        # Each end of a line becomes -1.
        marked = np.fromstring(text.replace(",", " ").replace("\n", " -1 "), np.int64, sep=" ")
        begins_line = np.append(True, marked[:-1] < 0)
        return Labels(marked[marked >= 0], begins_line[marked >= 0])

    def says_the_same_as(self, other: "Card") -> bool:
        return self.options == other.options and as_key(self.text) == as_key(other.text)

    def option(self, name: str, default: str = "") -> str:
        """Return an option's value, spelt out, in capitals and without blanks."""
        typed = as_key(self.options.get(name, default))
        keyword = KEYWORDS.get(self.keyword)
        if keyword is None or name not in keyword.options:
            return typed
        return spelt_out(typed, keyword.options[name].values)

    def required(self, name: str) -> str:
        """Return an option's value as it was typed, and refuse the card if it has none."""
        value = self.options.get(name.replace(" ", ""))
        if not value:
            raise self.error(f"*{self.title} needs {name}=.")
        return value

    def number(self, entry: str, line: int | None = None) -> float:
        """Parse a real number, in Fortran's notation too. A blank is zero."""
        try:
            value = float(entry.lower().replace("d", "e").replace(" ", "") or 0)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e100:
            raise self.error(f"{entry!r} is not a number.", line)
        return value

    def numbers(self, row: list[str], count: int, line: int) -> np.ndarray:
        """Parse the first `count` entries of a row, with zeros for those that it lacks."""
        entries = (row + [""] * count)[:count]
        return np.array([self.number(entry, line) for entry in entries])

    def integer(self, entry: str, line: int | None = None, default: int | None = None) -> int:
        if not entry and default is not None:
            return default
        if not re.fullmatch(rf"[+-]?[0-9]{{1,{MAX_DIGITS}}}(\.0*)?", entry):
            raise self.error(f"{entry!r} is not a whole number.", line)
        return int(entry.partition(".")[0])

    def label(self, entry: str, line: int | None = None) -> int:
        """Parse the number of a node or an element."""
        if not is_label(entry):
            raise self.error(f"{entry!r} is not the number of a node or an element.", line)
        return int(entry)

    def where(self, line: int | None = None) -> str:
        """Return "file:line" of the keyword, or of a `line` among the rows being read."""
        path = self._current_file if line and self._current_file else self.path
        return f"{path}:{line or self.line}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.where(line)}: {message}")

    def warning(self, code: str, message: str, line: int | None = None) -> Diagnostic:
        return Diagnostic(code, f"{self.where(line)}: {message}")


def is_name(entry: str) -> bool:
    """Whether the entry is a name, where a number could stand too."""
    return entry[:1].isalpha() or entry[:1] == "_"


def is_label(entry: str) -> bool:
    """Whether the entry can be the number of a node or an element."""
    return entry.isascii() and entry.isdecimal() and len(entry) <= MAX_DIGITS


def split_entries(line: str) -> list[str]:
    """Split a line at the commas that are not within quotes."""
    return _ENTRY.findall(line) if '"' in line else line.split(",")


def unquoted(entry: str) -> str:
    return entry.strip().replace('"', "")
