"""The errors that tiel raises, and help with wording them. Under MPI, all ranks raise alike."""

import math
import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_MOST_LISTED = 60
# Control characters, and the marks that change the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class TielError(Exception):
    """A failure whose message names the cause and the remedy.

    A failure that tiel itself must tell apart from others has a `code`, as a diagnostic does.
    """

    status = 1

    def __init__(self, *args: object, code: str = "") -> None:
        super().__init__(*args)
        self.code = code


class InputError(TielError):
    """The request is wrong, and nothing was solved."""

    status = 2


class SolveError(TielError):
    """The request was sound, but no trustworthy answer was reached.

    partial: the `Solution` at the greatest load that was reached, or None.
    """

    partial: Any = None


class TielWarning(UserWarning):
    """The answer stands, but needs care. The one argument is a diagnostic, with its `code`."""


def printable(text: str) -> str:
    """Escape the characters that a terminal would act on.

    >>> print(printable("a\\x1b[2J"))
    a\\x1b[2J
    """
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name does not exist, with the nearest one and the list.

    >>> unknown("face", "lft", ["left", "right"])
    "unknown face 'lft'. Did you mean 'left'? Known: left, right."
    """
    names = {option.lower(): option for option in known}
    nearest = get_close_matches(name.lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = printable(", ".join(list(names.values())[:_MOST_LISTED])) or "none"
    more = f", and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"unknown {kind} {name!r}.{hint} Known: {listed}{more}."


def place(vector: Iterable[float], size: float = 0) -> str:
    """Format a vector for a message. Components that are round-off beside `size` become 0."""
    return "(" + ", ".join(f"{x if abs(x) > 1e-12 * size else 0:.6g}" for x in vector) + ")"


def position(point: Iterable[float], size: float = 0) -> str:
    """Format a point, with enough digits for a body of this size, or else as it was typed.

    >>> position([6700004.25, 1 / 3, 1e-8], 4), position([1 / 3])
    ('(6700004.25, 0.333333, 0)', '(0.333333333333)')
    """
    shown = (f"{x if abs(x) > 1e-6 * size else 0:.{digits_for(x, size)}g}" for x in point)
    return f"({', '.join(shown)})"


def digits_for(x: float, size: float) -> int:
    """Return how many digits of the coordinate x tell places apart in a body of this size."""
    if not (size and math.isfinite(x)):
        return 12
    return 6 if abs(x) <= 100 * size else min(4 + math.ceil(math.log10(abs(x) / size)), 17)
