"""A case file as a function of its parameters."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tiel.analyses.derivatives import ParametricProblem, Values
from tiel.case.case import Case
from tiel.case.reading import CaseReader, parse
from tiel.case.substitution import TABLES, require_a_direction, uses_in, with_values
from tiel.materials import require_known
from tiel.mesh import Mesh
from tiel.problem import Parameter, Problem, Section, checked_parameters
from tiel.runtime import parallel
from tiel.runtime.errors import InputError


def read_toml(path: Path, comm: parallel.Comm, values: Mapping[str, float]) -> Case:
    """Read a case file and its mesh, with these values for some of its parameters. Collective."""
    file = _CaseFile(path, comm, values, {})
    case = file.case(file.defaults)
    return replace(case, parametric=_OfACase(file)) if file.parameters else case


def read_parametric(
    path: Path,
    comm: parallel.Comm,
    values: Mapping[str, float] = {},
    inherited: Mapping[str, Parameter] = {},
    shared: Collection[str] = (),
) -> tuple[ParametricProblem, dict[str, Any]]:
    """Return the problem of a case file, or its one section if it has no mesh, and its tables.

    It has the `inherited` parameters too. Its own replace those, unless they are `shared`.
    Collective.
    """
    file = _CaseFile(path, comm, values, inherited, shared)
    return _OfACase(file), file.document


def read_sections(path: Path) -> list[Section]:
    """Read only the materials of a case file, without its mesh."""
    file = _CaseFile(path, parallel.SELF, {}, {})
    return file.sections(file.defaults)


def read_mesh_of(path: Path) -> Mesh:
    """Read only the mesh of a case file, on each rank by itself."""
    return CaseReader(path, parallel.SELF).mesh(parse(path))


def words_used_in(document: Mapping[str, Any]) -> set[str]:
    """Return the words of its expressions, among which are the parameters that it uses."""
    return {word for key in TABLES for word, _ in uses_in(document.get(key), (key,))}


class _CaseFile:
    """It reads its mesh once, and builds the rest anew for any values of its parameters."""

    def __init__(
        self,
        path: Path,
        comm: parallel.Comm,
        values: Mapping[str, float],
        inherited: Mapping[str, Parameter],
        shared: Collection[str] = (),
    ) -> None:
        self._path = path
        self.document = parallel.from_root(comm, lambda: parse(path))
        self._reader = CaseReader(path, comm)
        try:
            own = checked_parameters(self.document.get("parameters", {}))
            self.parameters = {**inherited, **own, **{name: inherited[name] for name in shared}}
            self._set(values)
            self._check_fields()
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.defaults = {name: x.value for name, x in self.parameters.items()}

    def case(self, values: Values) -> Case:
        return self._reader.case(self.tables(values))

    def sections(self, values: Values) -> list[Section]:
        return self._reader.sections(self.tables(values))

    def build(self, /, **values: Any) -> Problem | Section:
        if "mesh" in self.document:
            return self.case(values).problem
        return self._reader.specimen(self.tables(values))

    def tables(self, values: Values) -> dict[str, Any]:
        try:
            return {
                key: with_values(table, values, (key,)) if key in TABLES else table
                for key, table in self.document.items()
            }
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def _set(self, values: Mapping[str, float]) -> None:
        require_known("parameter", values, self.parameters)
        changed = {name: vars(self.parameters[name]) | {"value": x} for name, x in values.items()}
        self.parameters |= checked_parameters(changed)

    def _check_fields(self) -> None:
        for key in TABLES:
            for word, place in uses_in(self.document.get(key), (key,)):
                if word in self.parameters and self.parameters[word].radius:
                    require_a_direction(word, place)


class _OfACase(ParametricProblem):
    """Its probes and its settings may depend on the parameters too."""

    def __init__(self, file: _CaseFile) -> None:
        self._file = file
        self._has_a_mesh = "mesh" in file.document
        if not self._has_a_mesh:
            file.build(**file.defaults)
        super().__init__(file.build, file.parameters, **self._read_options(file.defaults))
        uses = (x for key in ("probe", "solve") for x in uses_in(file.document.get(key), (key,)))
        self._options_vary = any(word in file.parameters for word, _ in uses)

    def _options_at(self, values: Values) -> Mapping[str, Any]:
        if not self._options_vary:
            return self.options
        numbers = {name: x for name, x in values.items() if isinstance(x, float)}
        return self._read_options(self._file.defaults | numbers)

    def _read_options(self, values: Values) -> dict[str, Any]:
        if not self._has_a_mesh:
            return {}
        case = self._file.case(values)
        return case.settings | {"probes": case.probes}
