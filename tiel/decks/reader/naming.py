"""How a deck's names are matched. Letter case never counts, and blanks count only within quotes."""

from collections.abc import Mapping


class Quoted(str):
    """The value of an option that stood in quotes."""

    __slots__ = ()


def name_key(name: str) -> str:
    """Return the key under which a definition of this name is stored."""
    return name.casefold() if isinstance(name, Quoted) else _without_blanks(name)


def lookup_keys(name: str) -> tuple[str, str]:
    """Return the keys that a use of this name may mean, the likelier first."""
    return name.casefold(), _without_blanks(name)


def look_up[T](definitions: Mapping[str, T], name: str) -> T | None:
    for key in lookup_keys(name):
        if key in definitions:
            return definitions[key]
    return None


def _without_blanks(name: str) -> str:
    return "".join(name.casefold().split())
