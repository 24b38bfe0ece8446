"""A summary's numbers as text, each with its error bar or with the remark that it has no limit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context
from typing import Any

from tiel.materials import COMPONENTS
from tiel.results.rounding import with_bar

NO_LIMIT = "(singular: no limit)"
AWAY = "away from singular places:"
_WIDEST_BAR_OF_A_FACTOR = 0.75  # over the factor. A wider one may reach below zero once rounded
_NAMES_OF_PEAKS = {f"{end}_stress_{key}" for end in ("min", "max") for key in COMPONENTS}


def percent(part: float) -> str:
    """Format a fraction as a percentage with two digits, or with all those before the point.

    >>> percent(0.01234), percent(12.3), percent(1e-7)
    ('1.2%', '1,230%', '1e-05%')
    """
    return f"{100 * part:.2g}%" if part < 0.1 else f"{100 * part:,.0f}%"


@dataclass(frozen=True)
class Number:
    """A value, and what the summary's `quantities` say of it.

    error: the half-width of its bar. It is None if there is no bar, and NaN if it is unknown.
    singular: the cause, if it has no limit.
    converging: beside a singular peak, the largest value that has a limit. `at` is its place.
    """

    value: float
    error: float | None = None
    singular: str = ""
    converging: "Number | None" = None
    at: Sequence[float] = ()

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> "Number":
        beside = cls.from_entry(entry["converging"]) if "converging" in entry else None
        singular = entry.get("singular", "")
        return cls(entry["value"], entry.get("error"), singular, beside, entry.get("at", ()))

    @property
    def mark(self) -> str:
        """What follows the value in place of a bar, if it has no limit."""
        return f" {NO_LIMIT}" if self.singular else ""

    def text(self, digits: int = 6) -> str:
        """Format it with its bar, or with so many digits if it has none."""
        if self.singular:
            return f"{float(f'{self.value:.3g}'):g}"  # The mesh decides even these.
        if self.error is None:
            return f"{self.value:.{digits}g}"
        if math.isnan(self.error):
            return f"{self.value:.{digits}g} ± ?"
        return with_bar(self.value, self.error)

    def as_a_factor(self, digits: int = 4) -> str:
        """Format a failure factor, of which a wide bar leaves only a lower bound.

        The bar is that of the reciprocal, which grows with the stress, carried over to first order.

        >>> Number(4, 0.5).as_a_factor(), Number(4, 8).as_a_factor()
        ('4.0 ± 0.5', '1.3 or more')
        """
        if not (self.error and self.error > _WIDEST_BAR_OF_A_FACTOR * self.value > 0):
            return self.text(digits)
        least = self.value / (1 + self.error / self.value)
        return f"{float(Context(2, ROUND_FLOOR).create_decimal(str(least))):g} or more"

    def as_a_percentage(self) -> str:
        """Format a fraction as a percentage.

        >>> Number(0.452, 0.031).as_a_percentage(), Number(0.452).as_a_percentage()
        ('(45 ± 4)%', '45%')
        """
        text = Number(100 * self.value, self.error and 100 * self.error).text(3)
        if "±" not in text:
            return percent(self.value)
        return f"{text}%" if text.startswith("(") else f"({text})%"


class Numbers:
    """Finds the error bars of the numbers in a summary, or in a part of one."""

    def __init__(self, totals: Mapping[str, Any]) -> None:
        self._entries: Mapping[str, Any] = totals.get("quantities", {})

    @property
    def have_bars(self) -> bool:
        return any("error" in entry for entry in self._entries.values())

    def named(self, name: str, value: float, noise: float = 0) -> Number:
        """Return one of the body's numbers. Up to `noise` it is round-off, and so a plain zero."""
        if abs(value) <= noise:
            return Number(0.0)
        return Number.from_entry({**self._entries.get(name, {}), "value": value})

    def at_a_probe(self, probe: str, column: str, value: float, noise: float = 0) -> Number:
        """Return a probe's number. Its bar is unknown if another quantity has taken its name."""
        name = f"{probe}_{column}"
        number = self.named(name, value, noise)
        if number.error is None and not number.singular:
            return number
        listed = self._entries[name]["value"]
        is_its_own = math.isclose(listed, value, rel_tol=1e-6, abs_tol=(number.error or 0) / 100)
        return number if is_its_own and name not in _NAMES_OF_PEAKS else Number(value, math.nan)

    def vector(self, prefix: str, values: Sequence[float], noise: float) -> str:
        """Format a vector whose components are named by the prefix and their axis."""
        pairs = zip("xyz", values, strict=False)
        components = [self.named(prefix + axis, x, noise) for axis, x in pairs]
        return as_a_vector(components)


def singular_mark(number: Number, peak: Mapping[str, Any], trend: str) -> str:
    """Say that a peak is singular, if its bar or its place shows that."""
    if number.singular:
        return f" (singular: no limit, it {trend} with refinement)"
    return f" (singular: it {trend} with refinement)" if "singular" in peak else ""


def as_a_vector(components: Sequence[Number]) -> str:
    mark = max(x.mark for x in components)
    return f"({', '.join(x.text() for x in components)}){mark}"
