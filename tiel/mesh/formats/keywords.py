"""The syntax of an Abaqus deck: keyword lines with options, data lines, and *INCLUDE."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tiel.errors import InputError
from tiel.text import read_text

import numpy as np

_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*$")
# A keyword line that ends in a comma goes on, if the next line holds an option.
_KEYWORD_LINE = re.compile(
    r"(?m)^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*(?i:[a-z][\w ]*=|generate\b)))*.*)$"
)


@dataclass
class Card:
    """A keyword and its data, which may come from several files."""

    path: Path
    line: int
    title: str
    options: dict[str, str]
    chunks: list[tuple[Path, int, str]] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return self.title.replace(" ", "")

    @property
    def text(self) -> str:
        return "\n".join(text for _, _, text in self.chunks)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and entries. Errors then name the file that the line is in."""
        for path, first, text in self.chunks:
            self.path = path
            for number, line in enumerate(text.split("\n"), first):
                if line.strip(" \t,"):
                    yield number, [x.strip().strip('"') for x in line.rstrip(" \t,").split(",")]

    def table(self, dtype: Any) -> np.ndarray | None:
        """All the data at once, if it is a regular table."""
        text = re.sub(r"(?m),[ \t]*$", "", self.text)
        try:
            return (
                np.loadtxt(io.StringIO(text), dtype, None, ",", ndmin=2) if text.strip() else None
            )
        except ValueError:
            return None

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise self.error(f"*{self.title} needs {option}=.")
        return self.options[option]

    def number(self, entry: str, line: int) -> float:
        try:
            return float(entry.lower().replace("d", "e"))
        except ValueError:
            raise self.error(f"{entry!r} is not a number.", line) from None

    def whole(self, entry: str, line: int) -> int:
        if not (entry.isdecimal() and len(entry) < 16):
            raise self.error(f"{entry!r} is not the number of a node or an element.", line)
        return int(entry)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}:{line or self.line}: {message}")


def cards(path: Path) -> list[Card]:
    found = [Card(path, 1, "HEADING", {})]
    _read(path, found, ())
    return found


def _read(path: Path, found: list[Card], including: tuple[Path, ...]) -> None:
    parts = _KEYWORD_LINE.split(_COMMENT.sub("", read_text(path)))
    found[-1].chunks.append((path, 1, parts[0]))
    line = 1 + parts[0].count("\n")
    for header, data in zip(parts[1::2], parts[2::2], strict=True):
        title, *settings = re.findall(r'(?:"[^"]*"|[^,])+', header.replace("\n", " ")) or [""]
        pairs = (setting.partition("=") for setting in settings)
        options = {
            "".join(key.upper().split()): value.strip().strip('"') for key, _, value in pairs
        }
        card = Card(path, line, " ".join(title.upper().split()), options)
        if card.keyword != "INCLUDE":
            found.append(card)
        if card.keyword == "INCLUDE" or (
            card.keyword in ("NODE", "ELEMENT") and "INPUT" in options
        ):
            other = path.parent / card.required("INPUT").replace("\\", "/")
            if not other.is_file() and including:  # Abaqus looks beside the main deck
                other = including[0].parent / card.required("INPUT")
            if not other.is_file() or other.resolve() in (*including, path.resolve()):
                raise card.error(f"cannot include {other}: it is missing, or includes itself.")
            _read(other, found, (*including, path.resolve()))
        line += header.count("\n")
        found[-1].chunks.append((path, line, data))
        line += data.count("\n")
