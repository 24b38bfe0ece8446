"""From a case file to a problem, with all of its mistakes reported at once."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tiel.analyses import check_analysis, check_refinement
from tiel.case import schema
from tiel.case.case import Case
from tiel.decks import read_mesh
from tiel.formulations import find_element
from tiel.materials import CONSTANT_NAMES, material_from
from tiel.materials.laws import LAW_CONSTANTS, NAMED_LAWS, material_of_law
from tiel.mesh import Mesh, names_of
from tiel.problem import (
    Constraint,
    Family,
    Load,
    Probe,
    Problem,
    Section,
    Support,
    check_fit,
    checked_model,
    line_names,
    section_of_cells,
)
from tiel.results import check_ends
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.text import read_text

from pydantic import ValidationError

MAX_BYTES = 1_000_000
_MOST_MISTAKES_SHOWN = 50


def read_toml(path: Path, comm: parallel.Comm) -> Case:
    """Collective."""
    return _Reader(path, comm).case(parallel.from_root(comm, lambda: _document(path)))


def read_sections(path: Path) -> list[Section]:
    """The materials alone, without the mesh."""
    reader = _Reader(path, parallel.SELF)
    sections = reader.each("material", _document(path), schema.MaterialTable, reader.section)
    reader.refuse_mistakes()
    return sections


class _Reader:
    def __init__(self, path: Path, comm: parallel.Comm) -> None:
        self._path, self._comm = path, comm
        self._mistakes: list[str] = []
        self._mesh: Mesh | None = None
        self._model: str | None = None

    def case(self, document: dict[str, Any]) -> Case:
        self._valid("", document, schema.CaseFile)
        self._model = model = self._read_mesh(document.get("mesh"), document.get("solve"))
        before = len(self._mistakes)
        sections = self.each("material", document, schema.MaterialTable, self.section)
        if self._mesh and "material" in document and len(self._mistakes) == before:
            with self._under("material"):
                section_of_cells(self._mesh, sections)
        supports = self.each("support", document, schema.SupportTable, Support)
        constraints = self.each("constraint", document, schema.ConstraintTable, Constraint)
        loads = self.each("load", document, schema.LoadTable, Load)
        probes: dict[str, tuple[float, ...]] = {}

        def add_probe(name: str, at: tuple[float, ...], **more: Any) -> Probe:
            if name in probes:
                raise InputError(f"there is already a probe named {name!r}. Rename one.")
            probe = Probe(at, **more)
            probes[name] = probe if more else at
            return probe

        self.each("probe", document, schema.ProbeTable, add_probe)
        with self._under("probe"):
            line_names(probes)
        settings = self._settings(document.get("solve", {}))
        self.refuse_mistakes()
        assert self._mesh is not None
        problem = Problem(
            self._mesh,
            model=model,
            sections=sections,
            supports=supports,
            loads=loads,
            constraints=constraints,
        )
        return Case(problem, probes, settings)

    def each[T](
        self, key: str, document: dict[str, Any], table: type[schema.Table], build: Callable[..., T]
    ) -> list[T]:
        entries, built = document.get(key), []
        for number, entry in enumerate(entries if isinstance(entries, list) else [], 1):
            if len(self._mistakes) > _MOST_MISTAKES_SHOWN:
                break
            where, before = f"{key}[{number}]", len(self._mistakes)
            valid = self._valid(where, entry, table)
            if valid and "family" in valid:
                valid["families"] = self._families(where, valid.pop("family"))
            self._check_names(where, entry)
            named_rightly = len(self._mistakes) == before
            with self._under(where):
                if valid is not None:
                    built.append(part := build(**valid))
                    if self._mesh and named_rightly:
                        self._check_on(self._mesh, part)
        return built

    def section(self, **entry: Any) -> Section:
        if "law" not in entry:
            return _linear_section(entry)
        names = {*CONSTANT_NAMES, *LAW_CONSTANTS, "stiffness", "constants"} - {"density"}
        given = {key: entry.pop(key) for key in list(entry) if key in names}
        return Section(material_of_law(self._own_beside(entry.pop("law")), given), **entry)

    def refuse_mistakes(self) -> None:
        count = len(self._mistakes)
        if count == 1:
            raise InputError(f"{self._path}: {self._mistakes[0]}")
        if count:
            many = f"over {_MOST_MISTAKES_SHOWN}" if count > _MOST_MISTAKES_SHOWN else count
            lines = "".join(f"\n  {mistake}" for mistake in self._mistakes[:_MOST_MISTAKES_SHOWN])
            raise InputError(f"{self._path} has {many} mistakes:{lines}")

    def _check_on(self, mesh: Mesh, part: object) -> None:
        if isinstance(part, Probe):
            check_ends(mesh, part)
        elif isinstance(part, Section | Support | Constraint | Load):
            check_fit(part, mesh, self._model)

    def _families(self, where: str, tables: Any) -> list[Family]:
        key = f"{where}.family"
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            self._mistakes.append(
                f"{key}: write it as a table under the heading [[material.family]]."
            )
        return self.each(key, {key: tables}, schema.FamilyTable, Family)

    def _read_mesh(self, table: Any, settings: Any) -> str | None:
        valid = self._valid("mesh", table, schema.MeshTable)
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            with self._under("mesh.file"):
                extra = [self._beside(name) for name in (valid or {}).get("extra", [])]
                self._mesh = read_mesh(self._beside(table["file"]), extra=extra, comm=self._comm)
        with self._under("mesh.model"):
            if valid and self._mesh:
                is_a_cell = isinstance(settings, dict) and settings.get("analysis") == "homogenise"
                usual = "generalised_plane_strain" if is_a_cell and self._mesh.dim == 2 else None
                return checked_model(valid.get("model", usual), self._mesh)
        return None

    def _settings(self, table: Any) -> dict[str, Any]:
        settings = self._valid("solve", table, schema.SolveTable) or {}
        element = find_element("robust")
        if "formulation" in settings:
            settings["formulation"] = self._own_beside(settings["formulation"])
            with self._under("solve.formulation"):
                element = find_element(settings["formulation"])
        with self._under("solve"):
            check_refinement(element, settings.get("tolerance"), settings.get("max_dofs"))
        with self._under("solve"):
            keys = ("analysis", "count", "solver", "strain", "steps")
            check_analysis(**{key: settings[key] for key in keys if key in settings})
        return settings

    def _check_names(self, where: str, entry: Any) -> None:
        if self._mesh and isinstance(entry, dict):
            names = names_of(self._mesh)
            for key, find in (("on", names.place), ("region", names.region)):
                if type(entry.get(key)) in (str, int):
                    with self._under(f"{where}.{key}"):
                        find(entry[key])

    def _valid(self, where: str, entry: Any, table: type[schema.Table]) -> dict[str, Any] | None:
        if not isinstance(entry, dict):  # the whole file's check has said so
            return None
        try:
            valid = table.model_validate(entry)
        except ValidationError as error:
            for key, words in dict(schema.in_words(error, table)).items():
                self._mistakes.append(f"{where}.{key}: {words}".lstrip("."))
            return None
        return {key: getattr(valid, key) for key in entry}

    def _own_beside(self, choice: str) -> str:
        """A built-in name, or file.py:name."""
        file, colon, name = choice.rpartition(":")
        return f"{self._beside(file)}:{name}" if colon else name

    def _beside(self, name: str) -> Path:
        return self._path.parent / name.replace("\\", "/")

    @contextmanager
    def _under(self, where: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._mistakes.append(f"{where}: {error}")


def _linear_section(entry: dict[str, Any]) -> Section:
    for key in entry.keys() & {*LAW_CONSTANTS, "constants"} - {*CONSTANT_NAMES}:
        raise InputError(
            f"{key} belongs to a law. Name it: law = one of {', '.join(NAMED_LAWS)}, "
            "or file.py:name."
        )
    numbers = {key: entry.pop(key) for key in list(entry) if key in (*CONSTANT_NAMES, "stiffness")}
    densities = {numbers[key] for key in ("density", "rho") if key in numbers}
    if len(densities) > 1:
        raise InputError("density contradicts rho, which is another name for it. Give one.")
    if not numbers.keys() & {"Vp", "Vp0", "Vs", "Vs0"}:  # only wave speeds need it for a stiffness
        numbers = {key: x for key, x in numbers.items() if key not in ("density", "rho")}
    material = material_from(numbers, as_typed="across" in entry or "normal" in entry)
    return Section(material, density=next(iter(densities), None), **entry)


def _document(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    if re.search(r"(?:\.[ \t]*[\w\"'-]+[ \t]*){200}", text):  # tomllib takes quadratic time on it
        raise InputError(f"{path} has a key that is nested too deeply.")
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} has lists or tables that are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_shown(text, str(error))}") from None
    version = document.get("format", schema.FORMAT)
    if type(version) is not int or version != schema.FORMAT:
        raise InputError(
            f"{path}: format = {version!r}, but this tiel reads format {schema.FORMAT}. "
            "If the file is newer, upgrade tiel."
        )
    return document


def _shown(text: str, complaint: str) -> str:
    """The line that the parser names, and the likely cause."""
    found = re.search(r"line (\d+), column (\d+)", complaint)
    if found is None:
        return ""
    line = text.split("\n")[int(found[1]) - 1]
    culprit = line[int(found[2]) - 1 :][:1]
    hint = ""
    if not culprit.isascii():
        hint = (
            f"\n  Retype the character {unicodedata.name(culprit, repr(culprit))} in plain ASCII."
        )
    elif culprit == ",":
        hint = "\n  Write decimals with a point, and lists in square brackets."
    elif "\\" in line:
        hint = "\n  Write paths with forward slashes."
    return f"\n    {line.strip()[:120]}{hint}"
