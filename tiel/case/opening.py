"""Read a case from a case file or a deck, as the file's suffix says."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.case.case import Case
from tiel.case.parametric import read_toml
from tiel.runtime import parallel
from tiel.runtime.errors import InputError


def read_case(
    path: str | PathLike[str],
    *,
    step: int | None = None,
    dialect: str | None = None,
    comm: parallel.Comm = parallel.WORLD,
    parameters: Mapping[str, float] | None = None,
) -> Case:
    """Read a case file and its mesh, or a deck whose name ends in .inp. Collective.

    step: the step of a deck, counted from 1; by default the last.
    dialect: "abaqus" or "calculix", if the deck does not show which it is for.
    parameters: values that replace those in a case file's [parameters].
    """
    return open_case(Path(path), step, dialect, comm, {}, parameters or {})


def open_case(
    path: Path,
    step: int | None,
    dialect: str | None,
    comm: parallel.Comm,
    overrides: Mapping[str, Any],
    values: Mapping[str, float] = {},
) -> Case:
    """Read a case as `read_case` does, with `overrides` in place of its settings. Collective."""
    if is_a_deck(path) and values:
        raise InputError(f"only a case file has [parameters] to set, and {path} is a deck.")
    if is_a_deck(path):
        # This import is deferred because it loads SciPy, which most cases do without.
        from tiel.decks.translation import read_deck

        # The quantities are those of this step, and an earlier one may not have them.
        for_earlier_steps = {key: x for key, x in overrides.items() if key != "quantities"}
        case = Case(*read_deck(path, step, dialect, comm, for_earlier_steps))
    elif step is not None or dialect is not None:
        raise InputError(f"only a deck has a step or a dialect, and {path} is a case file.")
    else:
        case = read_toml(path, comm, values)
    settings = case.settings | dict(overrides)
    if case.probes and settings.keys() & {"tolerance", "quantities"}:  # which concern the probes
        settings["probes"] = case.probes
    return replace(case, settings=settings)


def is_a_deck(path: Path) -> bool:
    return path.suffix.lower() == ".inp"
