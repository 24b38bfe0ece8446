"""Put the values of parameters into the tables of a case file."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from tiel.problem import angles_in, expressions, is_a_shorthand, names_a_file, values
from tiel.runtime.errors import InputError, unknown

import numpy as np
from dolfinx import fem

TABLES = (
    "material",
    "support",
    "constraint",
    "load",
    "cavity",
    "contact",
    "edge",
    "sheet",
    "crack",
    "probe",
    "solve",
)
# The text of these keys is a name, and so never an expression.
_NAMES = {
    "on",
    "against",
    "region",
    "name",
    "law",
    "rigid",
    "tie",
    "periodic",
    "stack_from",
    "rule",
    "formulation",
    "solver",
    "petsc_options",
    "strain",
    "analysis",
    "quantities",
    "start",
}
_AXES = {"fibre", "across", "normal"}  # which may name a field of the mesh file

type Path = tuple[str | int, ...]  # the keys that lead to an entry


def with_values(table: Any, given: Mapping[str, Any], path: Path = ("material",)) -> Any:
    """Return a table, or a list of them, with these numbers or fields in the parameters' places.

    >>> with_values({"E": "2 * k", "angle": "k * x", "region": "k"}, {"k": 1.5})
    {'E': 3, 'angle': '(1.5) * x', 'region': 'k'}
    """
    if isinstance(table, dict):
        return {key: with_values(x, given, (*path, key)) for key, x in table.items()}
    if isinstance(table, list):
        return [with_values(x, given, (*path, n)) for n, x in enumerate(table, 1)]
    if not (given and _is_an_expression(table, path)):
        return table
    try:
        if not _is_a_stacking_sequence(table, path):
            return _evaluated(table, given, path)
        angles = angles_in(table, given)
    except InputError as error:
        raise InputError(f"{_title(path)}: {error}") from None
    return with_values(angles, given, path)


def uses_in(table: Any, path: Path) -> Iterator[tuple[str, Path]]:
    """Yield each word of each expression, with the place of that."""
    if isinstance(table, dict | list):
        entries = table.items() if isinstance(table, dict) else enumerate(table, 1)
        for key, entry in entries:
            yield from uses_in(entry, (*path, key))
    elif _is_an_expression(table, path):
        words = expressions.words_in(table)
        if _is_a_stacking_sequence(table, path):  # in which a count may follow a name
            words += [re.sub(r"_\d+$", "", word) for word in words]
        yield from ((word, path) for word in words)


def require_a_direction(name: str, path: Path) -> None:
    """Refuse a field anywhere but in the direction of an axis or of a family."""
    key = _last_key(path)
    if not (
        path[0] == "material" and key in (*_AXES, "angle", "layup") and "constants" not in path
    ):
        raise InputError(
            f"{_title(path)}: {name} has a radius, and so is a field, which only an angle or an "
            "axis of a material can be. Leave out the radius."
        )


def _is_an_expression(entry: Any, path: Path) -> bool:
    if not isinstance(entry, str) or entry == "inf":
        return False
    if "constants" in path:
        return True
    names_a_field = path[0] in ("material", "sheet") and path[-1] in _AXES
    return not (names_a_field or _NAMES.intersection(path) or names_a_file(entry))


def _is_a_stacking_sequence(text: str, path: Path) -> bool:
    key = _last_key(path)
    return key == "layup" and (path[-1] == key or is_a_shorthand(text))


def _evaluated(text: str, given: Mapping[str, Any], path: Path) -> Any:
    words = expressions.words_in(text)
    used = {name: x for name, x in given.items() if _plain(name) in words}
    used = {_plain(name): x for name, x in used.items()}
    if not used and path[-1] == "temperature":  # which may name a field of the mesh file
        return text
    for word in words:
        if word not in (*used, *expressions.RESERVED_NAMES):
            raise InputError(unknown("parameter", word, given))
    if not used:
        return text
    tree = expressions.parse(text, tuple(used))
    fields = [x for x in used.values() if isinstance(x, fem.Function)]
    if fields:
        domain = fields[0].function_space.mesh
        in_ufl = {name: values.to_ufl(x, domain) for name, x in used.items()}
        return values.to_ufl(text, domain, others=in_ufl)
    if expressions.variables_in(tree) - used.keys():
        texts = {name: f"({x!r})" for name, x in used.items()}
        return expressions.WORD.sub(lambda word: texts.get(word[0], word[0]), _plain(text))
    numbers = {name: np.float64(x) for name, x in used.items()}
    number = float(expressions.evaluate(tree, (), others=numbers))
    if np.isnan(number):
        raise InputError(f"{text!r} is not a number for these values of the parameters.")
    return int(number) if number.is_integer() and abs(number) < 1e9 else number


def _plain(text: str) -> str:
    """The parser of expressions takes two forms of one letter, as of μ, for the same."""
    return unicodedata.normalize("NFKC", text)


def _last_key(path: Path) -> str:
    return [x for x in path if isinstance(x, str)][-1]


def _title(path: Path) -> str:
    return "".join(f"[{x}]" if isinstance(x, int) else f".{x}" for x in path).lstrip(".")
