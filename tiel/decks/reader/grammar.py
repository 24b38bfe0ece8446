"""The form of an entry in the vocabulary, and how a shortened word is found in it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property


@dataclass(frozen=True)
class Option:
    """A parameter of a keyword. If it has `values`, it takes no others."""

    title: str
    takes_a_value: bool
    values: tuple[str, ...]

    def takes(self, value: str) -> bool:
        if self.values:
            return value in self.values
        return self.takes_a_value or not value

    @property
    def needs_a_value(self) -> bool:
        return self.takes_a_value and "" not in self.values


@dataclass(frozen=True)
class Keyword:
    """The options are listed as on a keyword line: "FLAG, NAME=, CHOICE=ONE|OTHER".

    used: tiel follows these. harmless: they cannot change the answer, whatever their value.
    refused: the others that a program has, which count when a word is shortened.
    in_calculix: those that CalculiX 2.20 reads. It passes over the rest.
    not_in_abaqus: those at which Abaqus would stop.
    widths: how many entries each data line may have, where the last stands for all further lines.
    It may be a function of the card's options and of one line's entries, which gives its least
    widths for an empty line. None, or no widths, sets no bound.
    takes_any: an option that is not listed is harmless too.
    """

    used: str = ""
    harmless: str = ""
    refused: str = ""
    in_calculix: str = ""
    not_in_abaqus: str = ""
    widths: Sequence[int] | Callable[[Mapping[str, str], Sequence[str]], Sequence[int]] | None = (
        0,
    )
    takes_any: bool = False

    @cached_property
    def options(self) -> dict[str, Option]:
        return options_in(f"{self.used}, {self.harmless}, {self.refused}")

    def option_named(self, typed: str) -> str:
        """The option's key, or else what was typed. CalculiX's own options are never shortened."""
        if typed in self.options:
            return typed
        return spelt_out(typed, self.options.keys() - options_in(self.not_in_abaqus).keys())


@cache
def options_in(listed: str) -> dict[str, Option]:
    """By key."""
    found = {}
    for entry in filter(str.strip, listed.split(",")):
        title, sign, values = entry.strip().partition("=")
        choices = tuple(map(as_key, values.split("|"))) if values else ()
        found[as_key(title)] = Option(title, bool(sign), choices)
    return found


def as_key(word: str) -> str:
    """Both programs ignore letter case and blanks."""
    return "".join(word.upper().split())


def spelt_out(typed: str, known: Iterable[str]) -> str:
    """The one known word that begins so, or else what was typed.

    A word wins against those that only add to it.

    >>> words = ["ELEMENT", "ELEMENTOUTPUT", "ELSET"]
    >>> spelt_out("ELEM", words), spelt_out("EL", words)
    ('ELEMENT', 'EL')
    """
    fitting = sorted(word for word in known if word.startswith(typed))
    if typed and fitting and fitting[-1].startswith(fitting[0]):
        return fitting[0]
    return typed
