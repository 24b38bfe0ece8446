"""What tiel raises. Under MPI, every rank raises the same error."""

from collections.abc import Iterable
from difflib import get_close_matches


class TielError(Exception):
    """A failure whose message names the cause and the remedy."""

    status = 1


class InputError(TielError):
    """The request is wrong, and nothing was solved."""

    status = 2


class SolveError(TielError):
    """The request was sound, but no trustworthy answer was reached."""


class TielWarning(UserWarning):
    """The answer stands, with a reservation."""


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name does not exist, with the nearest one and the list.

    >>> unknown("face", "lft", ["left", "right"])
    "unknown face 'lft'. Did you mean 'left'? Known: left, right."
    """
    names = {option.lower(): option for option in known}
    nearest = get_close_matches(name.lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{hint} Known: {', '.join(names.values()) or 'none'}."


def place(point: Iterable[float], size: float = 0) -> str:
    """A point or a direction, for a message, without the round-off of a body of this size."""
    return "(" + ", ".join(f"{x if abs(x) > 1e-12 * size else 0:.6g}" for x in point) + ")"
