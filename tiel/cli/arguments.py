"""Arguments that more than one command takes."""

from collections.abc import Sequence

from tiel.runtime.errors import InputError


def named_numbers(arguments: Sequence[str]) -> dict[str, float]:
    """Parse arguments of the form NAME=NUMBER."""
    given = {}
    for argument in arguments:
        name, _, value = argument.partition("=")
        if name in given:
            raise InputError(f"{name} is given twice.")
        try:
            given[name] = float(value)
        except ValueError:
            raise InputError(f"write each constant as NAME=NUMBER, not {argument!r}.") from None
    return given
