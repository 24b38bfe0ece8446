"""The cells and numbers of a table, as a spreadsheet saves it in any country."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

from tiel.runtime.errors import InputError, printable
from tiel.runtime.text import read_text

_MOST_BYTES = 50_000_000
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)")  # not a spreadsheet's error, such as #REF!
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # or else it has three decimals
_TIME = re.compile(r"(t|time)\b", re.IGNORECASE)  # as the title of a column


def read_lines(path: Path) -> list[str]:
    return read_text(path, _MOST_BYTES).replace("−", "-").split("\n")


def split(line: str, separator: str | None) -> list[str]:
    """Return the cells of a line. Without a separator, spaces part them."""
    try:
        found = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if separator
            else line.split()
        )
    except csv.Error:
        found = [line]
    return [cell.strip().strip('"').strip() for cell in found]


def number_in(cell: str) -> float:
    return float(cell.replace(",", "."))


def doubtful_number(numbers: Sequence[str], separator: str | None) -> str | None:
    """Where both marks occur, one of them groups the digits, and would be read as a point."""
    with_commas = [cell for cell in numbers if "," in cell]
    has_points = any("." in cell for cell in numbers)
    groups = [cell for cell in numbers if GROUPED.fullmatch(cell)]
    are_groups = set(with_commas) <= set(groups)
    if with_commas and (has_points or (are_groups and separator == ",")):
        return (groups or with_commas)[0]
    return None


def why_doubtful(cell: str) -> str:
    return (
        f"in {cell} the {'comma' if ',' in cell else 'point'} may group the digits, or be a "
        "decimal mark. Save the numbers without groups."
    )


def read_pairs(path: Path) -> tuple[tuple[float, float], ...]:
    """Return the rows of a time and a factor. Titles may stand above them."""
    lines = read_lines(path)
    separator = _separator_of(lines)
    pairs: list[tuple[float, float]] = []
    time_is_second = False
    for number, line in enumerate(lines, 1):
        cells = _cells(line, separator)
        is_a_title = not (pairs or any(map(NUMBER.fullmatch, cells)))
        if is_a_title and len(cells) > 1:
            time_is_second = bool(_TIME.match(cells[1]) and not _TIME.match(cells[0]))
        if is_a_title or not cells or COMMENT.match(cells[0]):
            continue
        if not any(map(NUMBER.fullmatch, cells[2:])):  # remarks beside the numbers
            cells = cells[:2]
        if len(cells) != 2 or not all(map(NUMBER.fullmatch, cells)):
            raise InputError(
                f"{path}:{number}: a row needs a time and a factor, as two plain numbers, but this "
                f"is '{printable(line.strip()[:60])}'."
            )
        time, factor = map(number_in, cells)
        if time_is_second:
            time, factor = factor, time
        if not (math.isfinite(time) and abs(factor) < 1e60):
            raise InputError(f"{path}:{number}: a number is too large. Change the units.")
        if pairs and time <= pairs[-1][0]:
            raise InputError(
                f"{path}:{number}: the times must rise, but {time:g} follows {pairs[-1][0]:g}. "
                "Give a jump a short time of its own."
            )
        pairs.append((time, factor))
    if not pairs:
        raise InputError(f"{path} has no row of a time and a factor.")
    _refuse_grouped_digits(path, lines, separator)
    return tuple(pairs)


def _separator_of(lines: list[str]) -> str | None:
    """The last row of numbers shows it. Beside any other, a comma is a decimal point."""
    rows = [line for line in lines if re.match(r"""[\s,;"]*[+-]?[.,]?\d""", line)]
    last = rows[-1].strip() if rows else ""
    if re.fullmatch(r"\S*\d +[+-]?\d\S*", last):
        return None
    return next((mark for mark in ";\t," if mark in last), None)


def _cells(line: str, separator: str | None) -> list[str]:
    """Return those from the first that is not empty to the last."""
    cells = split(line, separator)
    filled = [i for i, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _refuse_grouped_digits(path: Path, lines: list[str], separator: str | None) -> None:
    cells = [cell for line in lines for cell in _cells(line, separator) if NUMBER.fullmatch(cell)]
    doubtful = doubtful_number(cells, separator)
    if doubtful:
        raise InputError(f"{path}: {why_doubtful(doubtful)}")
