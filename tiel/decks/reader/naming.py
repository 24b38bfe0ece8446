"""How a deck's names are matched. Letter case never counts, and blanks only within quotes."""

from collections.abc import Mapping


class Quoted(str):
    """The value of an option that stood in quotes."""

    __slots__ = ()


def key_of(name: str) -> str:
    """What a definition of this name is filed under."""
    return name.casefold() if isinstance(name, Quoted) else _without_blanks(name)


def keys_for(name: str) -> tuple[str, str]:
    """Those that a use of this name may mean, the likelier first."""
    return name.casefold(), _without_blanks(name)


def named[T](definitions: Mapping[str, T], name: str) -> T | None:
    for key in keys_for(name):
        if key in definitions:
            return definitions[key]
    return None


def _without_blanks(name: str) -> str:
    return "".join(name.casefold().split())
