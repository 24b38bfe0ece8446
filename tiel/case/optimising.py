"""The table [optimise] of a case file, and the other load cases that it names."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tiel.analyses.derivatives import ParametricProblem, checked_vary
from tiel.case.opening import is_a_deck
from tiel.case.parametric import read_parametric, words_used_in
from tiel.case.schema import Table, validated
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

from pydantic import Field

_EXAMPLE = '[optimise] with minimise = "energy" and vary = ["theta"]'


class _OptimiseTable(Table):
    vary: list[Any]
    minimise: str | None = None
    maximise: str | None = None
    subject_to: list[str] = Field(default_factory=list)
    cases: list[str] = Field(default_factory=list)
    max_solves: int | None = None


@dataclass(frozen=True)
class OptimiseCase:
    """A case's problem, the `settings` that `optimise` takes, and the files of all load cases."""

    parametric: ParametricProblem
    settings: dict[str, Any]
    files: list[Path]


def read_optimise(path: Path, comm: parallel.Comm, values: Mapping[str, float]) -> OptimiseCase:
    """Read a case, with these values for some of its parameters. Collective."""
    if is_a_deck(path):
        raise InputError(f"{path} is a deck, with no [optimise]. Name it as a case file's mesh.")
    parametric, document = read_parametric(path, comm, values)
    table = _with_s_for_z(path, document, "optimise").get("optimise")
    if not (isinstance(table, dict) and table):
        raise InputError(f"{path} does not say what to optimise. Add {_EXAMPLE}.")
    table = _with_s_for_z(path, table, "minimise", "maximise")
    settings = validated(path, "optimise", table, _OptimiseTable)
    files = [path.parent / name.replace("\\", "/") for name in settings["cases"]]
    varied = checked_vary(parametric, settings["vary"])
    shared = [*varied, *values]
    others = [read_parametric(file, comm, {}, parametric.parameters, shared) for file in files]
    used = set().union(*map(words_used_in, [document, *(tables for _, tables in others)]))
    for name in varied:
        if name not in used:
            raise InputError(
                f"{path}: optimise.vary names {name}, but no case uses it. Write it in an "
                f'expression, as in angle = "{name}", or take it out of vary.'
            )
    return OptimiseCase(parametric, settings | {"cases": [x for x, _ in others]}, [path, *files])


def _with_s_for_z(path: Path, table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    respelt = dict(table)
    for key in keys:
        other = key.replace("ise", "ize")
        if key in table and other in table:
            raise InputError(f"{path}: {key} and {other} are the same key. Give one of them.")
        if other in table:
            respelt[key] = respelt.pop(other)
    return respelt
