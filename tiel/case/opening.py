"""A case from a file of either kind."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from tiel.case.case import Case
from tiel.case.reading import read_toml
from tiel.runtime import parallel
from tiel.runtime.errors import InputError


def read_case(
    path: str | PathLike[str],
    *,
    step: int | None = None,
    dialect: str | None = None,
    comm: parallel.Comm = parallel.WORLD,
) -> Case:
    """Read a case file and its mesh, or a deck whose name ends in .inp. Collective.

    step: the deck's, counted from 1; by default the last.
    dialect: "abaqus" or "calculix", if the deck does not show which it is for.
    """
    return opened(Path(path), step, dialect, comm, {})


def opened(
    path: Path,
    step: int | None,
    dialect: str | None,
    comm: parallel.Comm,
    choices: Mapping[str, Any],
) -> Case:
    """The `choices` override the file's settings."""
    if is_a_deck(path):
        from tiel.decks.translation import read_deck  # with SciPy, which most cases do without

        case = Case(*read_deck(path, step, dialect, comm, choices))
    elif step is not None or dialect is not None:
        raise InputError(f"only a deck has a step or a dialect, and {path} is a case file.")
    else:
        case = read_toml(path, comm)
    return replace(case, settings=case.settings | dict(choices))


def is_a_deck(path: Path) -> bool:
    return path.suffix.lower() == ".inp"
