"""Read the usual shorthand for a stacking sequence, such as [0/±45/90_2]s."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import groupby

from tiel.runtime.errors import InputError, printable

MOST_PLIES = 1000
_DEEPEST = 20
_BAR = "\u0305"
_SPELLINGS = {"+/-": "±", "-/+": "∓", "+-": "±", "-+": "∓", "\u0304": _BAR}
_CLOSING = {"[": "]", "(": ")"}
_SIGNS = {"": (1,), "+": (1,), "-": (-1,), "±": (1, -1), "∓": (-1, 1)}
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
_COUNT = re.compile(r"_(\d+)")
_SUFFIX = re.compile(r"_?(\d+|so|os|s|t)", re.IGNORECASE)
_EXAMPLE = '"[0/±45/90_2]s"'

type Angle = float | str


def angles_in(text: str, parameters: Collection[str] = ()) -> list[Angle]:
    """Return the angle of each ply. One that names a parameter is an expression.

    >>> angles_in("[0/±45]s")
    [0.0, 45.0, -45.0, -45.0, 45.0, 0.0]
    >>> angles_in("[(±a)_2/90]", ["a"])
    ['a', '-a', 'a', '-a', 90.0]
    """
    return _Reader(text, parameters).whole()


def as_shorthand(angles: Sequence[object]) -> str:
    """Write the angles out, with counts, and with an s if they are symmetric.

    >>> as_shorthand([0.0, 0.0, "10 * x", "10 * x", 0.0, 0.0])
    '[0_2/(10 * x)]s'
    """
    words = [
        f"{x + 0:g}" if isinstance(x, float) else f"({x if isinstance(x, str) else 'a field'})"
        for x in angles
    ]
    is_symmetric = len(words) % 2 == 0 and words == words[::-1]
    runs = (
        (x, len(list(run)))
        for x, run in groupby(words[: len(words) // 2] if is_symmetric else words)
    )
    listed = "/".join(word if count == 1 else f"{word}_{count}" for word, count in runs)
    return f"[{listed}]s" if is_symmetric else f"[{listed}]"


class _Reader:
    def __init__(self, text: str, parameters: Collection[str]) -> None:
        self._given = text
        self._rest = _plain(text)
        self._names = sorted(map(_plain, parameters), key=len, reverse=True)
        self._separator = ""
        self._has_a_bar = False

    def whole(self) -> list[Angle]:
        angles = self._sequence(depth=0)
        if self._rest:
            raise self._error("Separate the plies by /, and close each bracket once.")
        if self._has_a_bar:
            raise self._error("A bar marks the middle ply, so ]s must follow it.")
        return angles

    def _sequence(self, depth: int) -> list[Angle]:
        if depth > _DEEPEST:
            raise self._error("Its brackets are nested too deeply.")
        angles = self._item(depth)
        while self._rest.startswith(("/", ",")):
            if self._has_a_bar:
                raise self._error("A bar marks the middle ply, so ]s must follow it.")
            self._separator = self._separator or self._rest[0]
            if not self._takes(self._separator):
                raise self._error("Separate all plies by /, and write decimals with a point.")
            angles = self._repeated(angles + self._item(depth), 1)
        return angles

    def _item(self, depth: int) -> list[Angle]:
        opening = self._rest[:1]
        if opening not in _CLOSING:
            angles = self._angles()
            self._has_a_bar = self._has_a_bar or self._takes(_BAR)
            return self._repeated(angles, int(self._match(_COUNT, 1) or 1))
        self._takes(opening)
        angles = self._sequence(depth + 1)
        if not self._takes(_CLOSING[opening]):
            raise self._error(f"Expected / or {_CLOSING[opening]} there.")
        if opening == "(" and depth and not _SUFFIX.match(self._rest):
            raise self._error(
                "Round brackets with no count often mean a ply of fabric. Give a fabric's one "
                "angle, or leave the brackets out."
            )
        while suffix := self._match(_SUFFIX, 1).lower():
            angles = self._after(suffix, angles)
        return angles

    def _after(self, suffix: str, angles: list[Angle]) -> list[Angle]:
        """Repeat the plies or mirror them. With a bar or "so", the last is the middle one."""
        if self._has_a_bar and suffix != "s":
            raise self._error("A bar marks the middle ply, so ]s must follow it.")
        if suffix.isdigit():
            return self._repeated(angles, int(suffix))
        if suffix == "t":
            return angles
        mirrored = angles[:-1] if self._has_a_bar or suffix != "s" else angles
        self._has_a_bar = False
        return self._repeated(angles + mirrored[::-1], 1)

    def _angles(self) -> list[Angle]:
        sign = self._rest[:1] if self._rest[:1] in _SIGNS else ""
        self._takes(sign)
        for name in self._names:
            if re.match(rf"{re.escape(name)}(?![^\W_])", self._rest):
                self._takes(name)
                return [name if x > 0 else f"-{name}" for x in _SIGNS[sign]]
        found = _NUMBER.match(self._rest)
        if not found:
            raise self._error(f"Expected an angle or a parameter there, as in {_EXAMPLE}.")
        if float(found[0]) > 180 or re.match(r"0\d", found[0]):
            raise self._error("That is no angle from 0 to 180. Write a count after _, as in 90_2.")
        self._takes(found[0])
        return [x * float(found[0]) + 0 for x in _SIGNS[sign]]

    def _repeated(self, angles: list[Angle], count: int) -> list[Angle]:
        if not 0 < count * len(angles) <= MOST_PLIES:
            raise self._error(f"A count must be at least 1, and give at most {MOST_PLIES} plies.")
        return angles * count

    def _takes(self, start: str) -> bool:
        is_there = self._rest.startswith(start)
        self._rest = self._rest.removeprefix(start)
        return is_there

    def _match(self, pattern: re.Pattern[str], group: int) -> str:
        found = pattern.match(self._rest)
        if not found:
            return ""
        self._takes(found[0])
        return found[group][:9]

    def _error(self, remedy: str) -> InputError:
        where = f"at {printable(self._rest[:20])!r}" if self._rest else "at its end"
        given = printable(self._given[:80])
        return InputError(f"the layup {given!r} cannot be read {where}. {remedy}")


def _plain(text: str) -> str:
    """Undo the typography of a paper or of LaTeX: subscripts, dashes, degrees and spaces."""
    text = re.sub("[₀-₉]+", r"_\g<0>", text.replace("º", ""))
    text = unicodedata.normalize("NFKC", text).replace("\\pm", "±").replace("\\mp", "∓")
    text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    text = re.sub(r"(?<!\d)\s+|\s+(?!\d)|[°${}]", "", text)
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    return re.sub(rf"{_BAR}(?=\d)", "", text)  # each digit may have a bar of its own
