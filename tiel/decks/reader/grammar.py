"""The form of an entry in the vocabulary, and how an abbreviated word is found in it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

type Widths = Sequence[int] | Callable[[Mapping[str, str], Sequence[str]], Sequence[int]] | None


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
    """What tiel knows of a keyword. Options are listed as "FLAG, NAME=, CHOICE=ONE|OTHER".

    used: the options that tiel follows.
    harmless: the options that cannot change the answer, whatever their value.
    refused: the other options that either program has. They count when a word is abbreviated.
    in_calculix: the options that CalculiX 2.20 reads. It ignores the rest.
    not_in_abaqus: the options at which Abaqus would stop.
    widths: how many entries each data line may have. The last width holds for all further lines.
    It may be a function of the card's options and of one line's entries, which must give its least
    widths for an empty line. None, or an empty sequence, sets no limit.
    takes_any: whether an option that is not listed is harmless too.
    """

    used: str = ""
    harmless: str = ""
    refused: str = ""
    in_calculix: str = ""
    not_in_abaqus: str = ""
    widths: Widths = (0,)
    takes_any: bool = False

    @cached_property
    def options(self) -> dict[str, Option]:
        return parse_options(f"{self.used}, {self.harmless}, {self.refused}")

    def option_key(self, typed: str) -> str:
        """Spell out an option, if it is known. CalculiX's own options are never abbreviated."""
        if typed in self.options:
            return typed
        return spelt_out(typed, self.options.keys() - parse_options(self.not_in_abaqus).keys())


@cache
def parse_options(listed: str) -> dict[str, Option]:
    """Return the options of one of a `Keyword`'s lists, by their keys."""
    options = {}
    for entry in filter(str.strip, listed.split(",")):
        title, equals_sign, values = entry.strip().partition("=")
        choices = tuple(map(as_key, values.split("|"))) if values else ()
        options[as_key(title)] = Option(title, bool(equals_sign), choices)
    return options


def as_key(word: str) -> str:
    """Return the word in capitals and without blanks, which is how both programs compare words."""
    return "".join(word.upper().split())


def spelt_out(typed: str, known: Iterable[str]) -> str:
    """Return the only known word that begins with `typed`, or else `typed` itself.

    A word wins against those that only add to it.

    >>> words = ["ELEMENT", "ELEMENTOUTPUT", "ELSET"]
    >>> spelt_out("ELEM", words), spelt_out("EL", words)
    ('ELEMENT', 'EL')
    """
    matches = sorted(word for word in known if word.startswith(typed))
    if typed and matches and matches[-1].startswith(matches[0]):
        return matches[0]
    return typed
