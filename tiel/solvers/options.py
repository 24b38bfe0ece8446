"""PETSc options. The caller's override the environment's, which override tiel's defaults."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from tiel.runtime.errors import InputError

from petsc4py import PETSc

PREFIX = "tiel_"


class Options:
    """The caller's options, which are in PETSc's database only while a solver works."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = {key.lstrip("-"): value for key, value in given.items()}
        for key, value in self._given.items():
            is_name = key.replace("_", "").isalnum()
            if not (is_name and isinstance(value, str | int | float | None)):
                raise InputError(f"a PETSc option needs a name and one value: {key} = {value!r}.")
        self.unused = set(self._given)
        self._of_environment = set(PETSc.Options(PREFIX).getAll())

    def has_prefix(self, prefix: str) -> bool:
        """Tell whether the caller or the environment gives an option with this prefix."""
        return any(key.startswith(prefix) for key in (*self._given, *self._of_environment))

    @contextmanager
    def applied(self, defaults: Mapping[str, Any]) -> Iterator[None]:
        """Put the options into PETSc's database for the length of a block."""
        database = PETSc.Options(PREFIX)
        before = database.getAll()
        settings = {**defaults, **before, **self._given}
        for key, value in settings.items():
            database[key] = value
        try:
            yield
        except PETSc.Error as error:
            if not (self._given or before):
                raise
            reason = str(error).splitlines()[-1].partition("] ")[2]
            raise InputError(f"PETSc refused the options that it was given: {reason}") from None
        finally:
            self.unused -= {key for key in self._given if database.used(PREFIX + key)}
            for key in settings:
                del database[key]
            for key, value in before.items():
                database[key] = value
