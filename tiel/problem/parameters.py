"""Named parameters, which stand for numbers in a problem."""

import keyword
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tiel.materials import checked_number, checked_table
from tiel.problem.expressions import RESERVED_NAMES
from tiel.runtime.errors import InputError

_EXAMPLE = "{ value = 10, min = 0.1, max = 1e3 }"


@dataclass(frozen=True)
class Parameter:
    """A number that may be varied between `min` and `max`.

    With a `radius` it is a field over the body, which is smooth over that length.
    """

    value: float
    min: float = -math.inf
    max: float = math.inf
    radius: float | None = None

    def __post_init__(self) -> None:
        for key in ("value", "min", "max"):
            object.__setattr__(self, key, _extended_number(key, getattr(self, key)))
        if not self.min < self.max:
            raise InputError(f"min must lie below max, but they are {self.min:g} and {self.max:g}.")
        if not self.min <= self.value <= self.max:
            raise InputError(
                f"its value, {self.value:g}, lies outside its bounds, {self.min:g} and "
                f"{self.max:g}. Change one of them."
            )
        if self.radius is not None:
            object.__setattr__(self, "radius", checked_number("radius", self.radius))
            if not self.radius > 0:
                raise InputError(f"radius is a length, and must be positive: {self.radius:g}.")


def checked_parameters(given: Any) -> dict[str, Parameter]:
    """Return them by name. Each is given as a number, or as a table with a `value`."""
    if not isinstance(given, Mapping):
        raise InputError(f"parameters needs numbers by name, such as theta = 30, not {given!r}.")
    return {_checked_name(name): _parameter(name, entry) for name, entry in given.items()}


def _checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"the parameter {name!r} needs a name of letters, digits and _, with no digit first."
        )
    if name in (*RESERVED_NAMES, "inf") or keyword.iskeyword(name):
        raise InputError(f"{name} has a meaning of its own in expressions. Rename the parameter.")
    return name


def _parameter(name: str, entry: Any) -> Parameter:
    if isinstance(entry, Parameter):
        return entry
    try:
        if not isinstance(entry, Mapping):
            return Parameter(entry)
        checked_table("a parameter", entry, ("value", "min", "max", "radius"), _EXAMPLE)
        if "value" not in entry:
            raise InputError(f"it needs a value, as in {_EXAMPLE}.")
        return Parameter(**entry)
    except InputError as error:
        raise InputError(f"the parameter {name}: {error}") from None


def _extended_number(key: str, given: Any) -> float:
    if isinstance(given, str | float) and given in ("inf", math.inf, -math.inf):
        return float(given)
    return checked_number(key, given)
