"""Columns of measured numbers, from a file as a laboratory saves it, or from arrays."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from tiel.problem.spreadsheets import (
    COMMENT,
    GROUPED,
    NUMBER,
    doubtful_number,
    number_in,
    read_lines,
    split,
    why_doubtful,
)
from tiel.runtime.errors import InputError, printable

import numpy as np

# It gives the name that a column's title stands for, or raises an InputError that says why not.
type Naming = Callable[[str], str]

_SEPARATORS = (";", "\t", ",", "|", None)
_NOT_MEASURED = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_BRACKETS = r"[(\[]([^()\[\]]*)[)\]]"
_WITH_A_UNIT = re.compile(rf"(.*?\S)\s?(?:{_BRACKETS}|/\s?(\S+))")
_ONLY_NUMBERS = re.compile(r"""[\s,;|"]*[-+.,]*\d[-+.,;|"\s\deE]*""")
_STARTS_AS_A_NUMBER = re.compile(r"[-+.,]*\d|#")
_WORKBOOKS = (".xls", ".xlsx", ".ods", ".numbers")
_MOST_TITLE_LINES = 500
_LONGEST_NAME = 200
_LARGEST = 1e100  # Its square is still a number.


@dataclass(frozen=True)
class Measurements:
    """Columns by name, with NaN for what was not measured, and the units that their titles gave.

    source: what messages call them. lines: where each row is in its file, if there is one.
    """

    source: str
    columns: dict[str, np.ndarray]
    units: dict[str, str]
    lines: Sequence[int] | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def refuse(self, rows: np.ndarray, why: str) -> None:
        """Raise an error at the first row for which `rows` is true, if there is one."""
        if rows.any():
            raise InputError(f"{self.place_of(int(rows.argmax()))}: {why}")

    def place_of(self, row: int) -> str:
        return self.source + (f", row {row + 1}" if self.lines is None else f":{self.lines[row]}")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_measurements(path: Path, naming: Naming) -> Measurements:
    """Read a table whose columns have names. Titles and units may stand around those."""
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path} is a workbook. Save its sheet as a CSV file.")
    return _Sheet(path, naming).measurements()


def measurements_from(given: Mapping[Any, Any], source: str, naming: Naming) -> Measurements:
    """Take columns from a dictionary, or from anything else that has its `items`."""
    columns: dict[str, np.ndarray] = {}
    for title, numbers in given.items():
        try:
            name, _ = _name_and_unit(str(title), naming)
            if name in columns:
                raise InputError(f"two columns are named {name}. Keep one.")
            columns[name] = _as_column(name, numbers)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    lengths = sorted({len(column) for column in columns.values()})
    if len(lengths) != 1 or not lengths[0]:
        raise InputError(f"{source} needs columns of one length, but their lengths are {lengths}.")
    return Measurements(source, columns, {})


def _as_column(name: str, numbers: Any) -> np.ndarray:
    try:
        column = np.array(numbers, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"the column {name} needs a list of numbers.") from None
    if column.ndim > 1 or (np.abs(column) > _LARGEST).any():
        raise InputError(f"the column {name} needs one finite number for each row, or NaN.")
    return column


def _name_and_unit(title: str, naming: Naming) -> tuple[str, str]:
    """A probe's own name may hold brackets, so the whole title is tried first."""
    title = " ".join(title.split())[:_LONGEST_NAME]
    try:
        return naming(title), ""
    except InputError:
        parts = _WITH_A_UNIT.fullmatch(title)
        if not parts:
            raise
    return naming(parts[1].rstrip("_")), (parts[2] or parts[3] or "").strip()


class _Sheet:
    """A file's row of names is the one that has the most of them. It also shows the separator."""

    def __init__(self, path: Path, naming: Naming) -> None:
        self._path = path
        self._naming = naming
        self._is_a_name = cache(self._names_something)
        self._lines = read_lines(path)
        self._header, self._separator = self._find_the_names()

    def measurements(self) -> Measurements:
        names, units = self._names_and_units()
        rows = list(self._rows_below())
        while rows and _is_a_remark(rows[-1]):
            rows.pop()
        titles = self._titles_among(rows)
        for row in [*titles, *self._row_above()]:
            stated = {name: row.cells[n].strip("()[] ") for n, name in names.items()}
            units = {name: unit or stated[name] for name, unit in units.items()}
        repeated = [self._header.cells, *(row.cells for row in titles)]
        rows = [row for row in rows if row.cells not in repeated]
        if not rows:
            raise self._error(self._header.line, "there are no numbers below these names.")
        table = np.array([self._numbers(row, names) for row in rows])
        self._refuse_grouped_digits(rows)
        columns = dict(zip(names.values(), table.T, strict=True))
        return Measurements(str(self._path), columns, units, [row.line for row in rows])

    def _error(self, line: int, why: str) -> InputError:
        return InputError(f"{self._path}:{line}: {why}")

    def _names_something(self, title: str) -> bool:
        try:
            return bool(title and _name_and_unit(title, self._naming))
        except InputError:
            return False

    def _find_the_names(self) -> tuple[_Row, str | None]:
        """Failing any name, it is the widest row of words, so that its names can be refused."""
        best: tuple[tuple[int, int], _Row, str | None] | None = None
        for number, line in enumerate(self._lines[:_MOST_TITLE_LINES], 1):
            if _ONLY_NUMBERS.fullmatch(line):
                if best and best[0][0]:
                    break
                continue
            for separator in reversed(_SEPARATORS):
                cells = _titles_in(line, separator)
                words = [x for x in cells if x and not _STARTS_AS_A_NUMBER.match(x)]
                names = sum(map(self._is_a_name, words))
                score = names, len(words) if separator else min(len(words), 1)
                is_better = not best or score > best[0] or (names and score == best[0])
                if words and is_better:
                    best = score, _Row(number, cells), separator
        if not best:
            raise InputError(f"{self._path} has no row of names. Write one above the numbers.")
        return best[1], best[2]

    def _names_and_units(self) -> tuple[dict[int, str], dict[str, str]]:
        names: dict[int, str] = {}
        units: dict[str, str] = {}
        for n, title in enumerate(self._header.cells):
            if not title:
                continue
            try:
                name, unit = _name_and_unit(title, self._naming)
            except InputError as error:
                raise self._error(self._header.line, f"column {n + 1}: {error}") from None
            if name in units:
                raise self._error(self._header.line, f"two columns are named {name}. Keep one.")
            names[n] = name
            units[name] = unit
        return names, units

    def _row(self, number: int) -> _Row:
        """Return it with as many cells as there are titles, or more if more are filled."""
        cells = split(self._lines[number - 1], self._separator)
        while cells and not cells[-1]:
            cells.pop()
        return _Row(number, cells + [""] * (len(self._header.cells) - len(cells)))

    def _rows_below(self) -> Iterator[_Row]:
        for number in range(self._header.line + 1, len(self._lines) + 1):
            row = self._row(number)
            first = next(filter(None, row.cells), None)
            if first and not COMMENT.match(first):
                yield row

    def _row_above(self) -> list[_Row]:
        """Return it if it may hold the units. Numbers there would be lost without a word."""
        if self._header.line == 1:
            return []
        row = self._row(self._header.line - 1)
        if sum(bool(NUMBER.fullmatch(cell)) for cell in row.cells) == len(row.cells) > 1:
            raise self._error(row.line, "these numbers are above the names. Move the names up.")
        # A title fills only the first cell.
        first = next(n for n, title in enumerate(self._header.cells) if title)
        return [row] if _is_a_title(row) and any(row.cells[first + 1 :]) else []

    def _titles_among(self, rows: Sequence[_Row]) -> list[_Row]:
        """Return the rows of words between the names and the numbers."""
        titles = []
        for row in rows:
            if not _is_a_title(row):
                break
            titles.append(row)
        return titles

    def _numbers(self, row: _Row, names: Mapping[int, str]) -> list[float]:
        if self._separator is None and not all(row.cells):
            raise self._error(
                row.line, "a number is missing, and spaces do not show which. Write NaN for it."
            )
        for n, cell in enumerate(row.cells):
            if n not in names and _STARTS_AS_A_NUMBER.match(cell) and not COMMENT.match(cell):
                remedy = "Name it, or remove it."
                if self._separator == "," and n >= len(self._header.cells):
                    remedy += " With decimal commas, part the columns by semicolons."
                raise self._error(row.line, f"column {n + 1} has a number, but no name. {remedy}")
        return [self._number(row.line, name, row.cells[n]) for n, name in names.items()]

    def _number(self, line: int, name: str, cell: str) -> float:
        if NUMBER.fullmatch(cell):
            number = number_in(cell)
            if abs(number) > _LARGEST:
                raise self._error(line, f"{name} is too large. Change the units.")
            return number
        if cell.lower() in _NOT_MEASURED:
            return math.nan
        raise self._error(
            line,
            f"{name} needs a plain number, with no unit and no groups of digits, not "
            f"'{printable(cell[:40])}'. Leave a cell empty if it was not measured.",
        )

    def _refuse_grouped_digits(self, rows: Sequence[_Row]) -> None:
        numbers = [cell for row in rows for cell in row.cells if NUMBER.fullmatch(cell)]
        doubtful = doubtful_number(numbers, self._separator)
        marked = [cell for cell in numbers if "," in cell or "." in cell]
        # Semicolons go with decimal commas. The other mark needs a number that proves it decimal.
        unusual = "." if self._separator == ";" else ","
        if marked and all(unusual in cell and GROUPED.fullmatch(cell) for cell in marked):
            doubtful = marked[0]
        if doubtful:
            line = next(row.line for row in rows if doubtful in row.cells)
            remedy = " If it has none, show four decimals."
            raise self._error(line, why_doubtful(doubtful) + remedy)


def _titles_in(line: str, separator: str | None) -> list[str]:
    """NumPy writes its names as a comment. Between spaces, a unit stays with its name."""
    line = re.sub(r"^[#%]+ *", "", line)
    if separator is None:
        line = re.sub(r"(?<=\S) ?" + _BRACKETS, lambda found: "".join(found[0].split()), line)
    cells = split(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_a_title(row: _Row) -> bool:
    """Tell whether it holds words, such as units. A ratio's unit is sometimes written as 1."""
    words = [cell for cell in row.cells if cell != "1" and cell.lower() not in _NOT_MEASURED]
    is_dashes = "1" not in row.cells and not words
    return is_dashes or (bool(words) and not any(map(_STARTS_AS_A_NUMBER.match, words)))


def _is_a_remark(row: _Row) -> bool:
    return not any(map(_STARTS_AS_A_NUMBER.match, row.cells))
