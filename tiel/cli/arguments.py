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


def parameter_sweeps(arguments: Sequence[str]) -> dict[str, list[float]]:
    """Parse the arguments of --set, which are NAME=NUMBER or NAME=NUMBER,NUMBER,…"""
    given = {}
    for argument in arguments:
        name, _, text = (part.strip() for part in argument.partition("="))
        if name in given:
            raise InputError(f"{name} is set twice.")
        try:
            given[name] = list(map(float, text.split(",")))
        except ValueError:
            raise InputError(
                f"--set needs NAME=NUMBER, or numbers with commas between them, not {argument!r}."
            ) from None
    return given


def parameter_values(arguments: Sequence[str]) -> dict[str, float]:
    """Parse the arguments of --set, each of which must have one number."""
    given = parameter_sweeps(arguments)
    for name, values in given.items():
        if len(values) > 1:
            raise InputError(f"only tiel solve sweeps a parameter. Set {name} to one number.")
    return {name: values[0] for name, values in given.items()}
