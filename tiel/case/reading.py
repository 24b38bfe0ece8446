"""Read a case file into a `Case`, and report all of its mistakes at once."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from tiel.analyses import (
    check_analysis,
    check_buckling,
    check_error_bars,
    check_path,
    check_refinement,
    checked_imperfection,
    checked_schedule,
    checked_until,
    checked_waves,
)
from tiel.case import schema
from tiel.case.case import Case
from tiel.case.sections import section_from
from tiel.case.substitution import TABLES
from tiel.decks import read_mesh
from tiel.formulations import find_element
from tiel.mesh import Mesh, body_of, names_of
from tiel.problem import (
    Cavity,
    Constraint,
    Contact,
    Crack,
    Edge,
    Family,
    Load,
    Probe,
    Problem,
    Section,
    Sheet,
    Support,
    check_fit,
    checked_amplitude,
    checked_model,
    laminated,
    line_names,
    names_a_file,
    ply_of,
    section_of_cells,
    with_open_cracks,
)
from tiel.results import check_ends, check_quantities
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.runtime.text import read_text

from pydantic import ValidationError

MAX_BYTES = 1_000_000
_MOST_MISTAKES_SHOWN = 50


class CaseReader:
    """A reader of one case file, which records each mistake and goes on to find the next.

    It can read the file's tables again with other numbers, and then keeps the mesh.
    """

    def __init__(self, path: Path, comm: parallel.Comm) -> None:
        self._path = path
        self._comm = comm
        self._mistakes: list[str] = []
        self._mesh_as_read: Mesh | None = None
        self._mesh: Mesh | None = None  # with any plies
        self._model: str | None = None

    def case(self, document: dict[str, Any]) -> Case:
        self._validate("", document, schema.CaseFile)
        if self._mesh_as_read is None:
            self._read_mesh(document)
        self._mesh = self._mesh_as_read
        sections = self._sections(document)
        cracks = self._cracks(document, sections)
        supports = self.build_each("support", document, schema.SupportTable, Support)
        constraints = self.build_each("constraint", document, schema.ConstraintTable, Constraint)
        loads = self.build_each("load", document, schema.LoadTable, Load)
        cavities = self.build_each("cavity", document, schema.CavityTable, Cavity)
        contacts = self.build_each("contact", document, schema.ContactTable, Contact)
        edges = self.build_each("edge", document, schema.EdgeTable, Edge)
        sheets = self.build_each("sheet", document, schema.SheetTable, Sheet)
        probes = self._probes(document)
        settings = self._settings(document.get("solve", {}))
        self.raise_mistakes()
        assert self._mesh is not None
        problem = Problem(
            self._mesh,
            model=self._model,
            sections=sections,
            supports=supports,
            loads=loads,
            constraints=constraints,
            cavities=cavities,
            contacts=contacts,
            edges=edges,
            sheets=sheets,
            cracks=cracks,
        )
        self._check_quantities(problem, probes, settings)
        self.raise_mistakes()
        return Case(problem, probes, settings)

    def sections(self, document: dict[str, Any]) -> list[Section]:
        """Read only the materials, without the mesh."""
        sections = self.build_each("material", document, schema.MaterialTable, self.section)
        self.raise_mistakes()
        return sections

    def mesh(self, document: dict[str, Any]) -> Mesh:
        """Read only the mesh."""
        self._read_mesh(document)
        self.raise_mistakes()
        if self._mesh_as_read is None:
            raise InputError(f"{self._path} has no [mesh].")
        return self._mesh_as_read

    def specimen(self, document: dict[str, Any]) -> Section:
        """Read the one material of a case that has no mesh."""
        self._validate("", {"mesh": {}, **document}, schema.CaseFile)
        for key in document.keys() & {*TABLES} - {"material", "solve"}:
            self._mistakes.append(f"{key}: it needs a [mesh]. Give one, or leave it out.")
        sections = self.sections(document)
        if len(sections) != 1:
            raise InputError(f"{self._path}: with no [mesh], a case needs just one [[material]].")
        return sections[0]

    def build_each[T](
        self, key: str, document: dict[str, Any], table: type[schema.Table], build: Callable[..., T]
    ) -> list[T]:
        """Build a part of the problem from each [[key]] table that is valid."""
        entries = document.get(key)
        if not isinstance(entries, list):
            return []
        parts = []
        for number, entry in enumerate(entries, 1):
            if len(self._mistakes) > _MOST_MISTAKES_SHOWN:
                break
            where = f"{key}[{number}]"
            earlier_mistakes = len(self._mistakes)
            arguments = self._validate(where, entry, table)
            if arguments and "family" in arguments:
                arguments["families"] = self._families(where, arguments.pop("family"))
            self._check_names(where, entry)
            if arguments is None:
                continue
            is_sound = len(self._mistakes) == earlier_mistakes
            with self._recording(where):
                if names_a_file(arguments.get("amplitude")):
                    read = partial(checked_amplitude, self._resolve(arguments["amplitude"]))
                    arguments["amplitude"] = parallel.from_root(self._comm, read)
                part = build(**arguments)
                parts.append(part)
                if self._mesh and is_sound:
                    self._check_fit(self._mesh, part)
        return parts

    def section(self, **entry: Any) -> Section:
        """Build a section from the keys of a [[material]] table."""
        return section_from(entry, self._resolve_definition)

    def raise_mistakes(self) -> None:
        """Raise one `InputError` that lists the mistakes, if there are any."""
        mistakes = self._mistakes
        self._mistakes = []
        count = len(mistakes)
        if count == 1:
            raise InputError(f"{self._path}: {mistakes[0]}")
        if count:
            many = f"over {_MOST_MISTAKES_SHOWN}" if count > _MOST_MISTAKES_SHOWN else count
            lines = "".join(f"\n  {mistake}" for mistake in mistakes[:_MOST_MISTAKES_SHOWN])
            raise InputError(f"{self._path} has {many} mistakes:{lines}")

    def _sections(self, document: dict[str, Any]) -> list[Section]:
        """Build the sections. If all are sound, make their plies, and give each cell its one."""
        earlier_mistakes = len(self._mistakes)
        sections = self.build_each("material", document, schema.MaterialTable, self.section)
        if self._mesh and "material" in document and len(self._mistakes) == earlier_mistakes:
            with self._recording("material"):
                self._mesh, plies = laminated(self._mesh, sections, self._model)
                sections = list(plies)
                section_of_cells(self._mesh, sections)
                for section in filter(ply_of, sections):
                    check_fit(section, self._mesh, self._model)
        if _has_a_layup(document) and len(self._mistakes) > earlier_mistakes:
            self._mesh = None  # which lacks the names that the plies would have given it
        return sections

    def _cracks(self, document: dict[str, Any], sections: list[Section]) -> list[Crack]:
        """Build the cracks. If all so far is sound, open them, which may give the mesh names."""
        cracks = self.build_each("crack", document, schema.CrackTable, Crack)
        if self._mesh and not self._mistakes:
            with self._recording("crack"):
                self._mesh = with_open_cracks(self._mesh, cracks, sections)
        return cracks

    def _probes(self, document: dict[str, Any]) -> dict[str, tuple[float, ...]]:
        probes: dict[str, tuple[float, ...]] = {}

        def add_probe(name: str, at: tuple[float, ...], **options: Any) -> Probe:
            if name in probes:
                raise InputError(f"there is already a probe named {name!r}. Rename one.")
            probe = Probe(at, **options)
            probes[name] = probe if options else at
            return probe

        self.build_each("probe", document, schema.ProbeTable, add_probe)
        with self._recording("probe"):
            line_names(probes)
        return probes

    def _check_fit(self, mesh: Mesh, part: object) -> None:
        if isinstance(part, Probe):
            check_ends(mesh, part)
        elif isinstance(
            part, Section | Support | Constraint | Load | Cavity | Contact | Edge | Sheet | Crack
        ):
            check_fit(part, mesh, self._model)

    def _families(self, where: str, tables: Any) -> list[Family]:
        key = f"{where}.family"
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            self._mistakes.append(
                f"{key}: write it as a table under the heading [[material.family]]."
            )
        return self.build_each(key, {key: tables}, schema.FamilyTable, Family)

    def _read_mesh(self, document: dict[str, Any]) -> None:
        """Read the mesh and choose the model. Either stays None if its keys have a mistake."""
        table = document.get("mesh")
        settings = document.get("solve")
        valid = self._validate("mesh", table, schema.MeshTable)
        if isinstance(table, dict) and isinstance(table.get("file"), str):
            with self._recording("mesh.file"):
                extra = [self._resolve(name) for name in (valid or {}).get("extra", [])]
                file = self._resolve(table["file"])
                surface = _has_a_layup(document) and table.get("model", "3d") == "3d"
                self._mesh_as_read = read_mesh(file, extra=extra, comm=self._comm, surface=surface)
        mesh = self._mesh_as_read
        with self._recording("mesh.model"):
            if valid and mesh and body_of(mesh).is_a_surface:
                self._model = "3d"
            elif valid and mesh:
                is_a_cell = isinstance(settings, dict) and settings.get("analysis") == "homogenise"
                default = "generalised_plane_strain" if is_a_cell and mesh.dim == 2 else None
                self._model = checked_model(valid.get("model", default), mesh)

    def _settings(self, table: Any) -> dict[str, Any]:
        """Return the keyword arguments of `solve`, from the [solve] table."""
        settings = self._validate("solve", table, schema.SolveTable) or {}
        if "start" in settings:
            settings["start"] = self._resolve(settings["start"])
        element = find_element("robust")
        if "formulation" in settings:
            settings["formulation"] = self._resolve_definition(settings["formulation"])
            with self._recording("solve.formulation"):
                element = find_element(settings["formulation"])
        with self._recording("solve"):
            check_refinement(element, settings.get("tolerance"), settings.get("max_dofs"))
        with self._recording("solve"):
            check_analysis(**_picked(settings, "analysis", "count", "solver", "strain", "steps"))
        with self._recording("solve"):
            check_error_bars(**_picked(settings, "error_bars", "quantities", "tolerance"))
        return settings

    def _check_quantities(
        self, problem: Problem, probes: dict[str, tuple[float, ...]], settings: dict[str, Any]
    ) -> None:
        with self._recording("solve"):
            in_time = _picked(
                settings, "analysis", "strain", "duration", "inertia", "time_tolerance"
            )
            schedule = checked_schedule(problem, **in_time)
            if "until" in settings:
                analysis = settings.get("analysis", "static")
                check_path(problem, schedule, analysis, settings.get("solver", "auto"))
                checked_until(settings["until"], problem, probes, **_picked(settings, "strain"))
            if settings.get("analysis") == "buckling":
                check_buckling(problem, settings.get("strain") == "large")
        if "imperfection" in settings:
            with self._recording("solve.imperfection"):
                options = _picked(settings, "analysis", "tolerance")
                checked_imperfection(settings["imperfection"], problem, **options)
        if "waves" in settings:
            with self._recording("solve.waves"):
                options = _picked(settings, "analysis", "strain", "formulation", "imperfection")
                checked_waves(settings["waves"], problem, **options)
        if "quantities" in settings:
            with self._recording("solve.quantities"):
                options = _picked(settings, "analysis", "count", "strain", "inertia", "until")
                check_quantities(settings["quantities"], problem, probes, **options)

    def _check_names(self, where: str, entry: Any) -> None:
        """Check that the mesh has the groups that a table names."""
        if self._mesh and isinstance(entry, dict):
            names = names_of(self._mesh)
            for key, find in (
                ("on", names.place),
                ("against", names.place),
                ("region", names.region),
            ):
                if type(entry.get(key)) in (str, int):
                    with self._recording(f"{where}.{key}"):
                        find(entry[key])

    def _validate(self, where: str, entry: Any, table: type[schema.Table]) -> dict[str, Any] | None:
        """Return the keys of a table with their checked values, or None after a mistake."""
        if not isinstance(entry, dict):  # The check of the top level has recorded this.
            return None
        try:
            valid = table.model_validate(entry)
        except ValidationError as error:
            for key, words in dict(schema.describe_mistakes(error, table)).items():
                self._mistakes.append(f"{where}.{key}: {words}".lstrip("."))
            return None
        return {key: getattr(valid, key) for key in entry}

    def _resolve_definition(self, choice: str) -> str:
        """Resolve the path in a name of the form file.py:name. A built-in name stays as it is."""
        file, colon, name = choice.rpartition(":")
        return f"{self._resolve(file)}:{name}" if colon else name

    def _resolve(self, name: str) -> Path:
        """Return the path of a file that is named relative to the case file."""
        return self._path.parent / name.replace("\\", "/")

    @contextmanager
    def _recording(self, where: str) -> Iterator[None]:
        """Record an `InputError` as a mistake at this key, and go on."""
        try:
            yield
        except InputError as error:
            self._mistakes.append(f"{where}: {error}")


def _has_a_layup(document: dict[str, Any]) -> bool:
    tables = document.get("material")
    return isinstance(tables, list) and any(isinstance(x, dict) and "layup" in x for x in tables)


def parse(path: Path) -> dict[str, Any]:
    """Parse a case file's TOML, and check the version of its format."""
    text = read_text(path, MAX_BYTES)
    if re.search(r"(?:\.[ \t]*[\w\"'-]+[ \t]*){200}", text):  # tomllib takes quadratic time on it
        raise InputError(f"{path} has a key that is nested too deeply.")
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} has lists or tables that are nested too deeply.") from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}{_quote_line(text, str(error))}"
        ) from None
    version = document.get("format", schema.FORMAT)
    if type(version) is not int or version != schema.FORMAT:
        raise InputError(
            f"{path}: format = {version!r}, but this tiel reads format {schema.FORMAT}. "
            "If the file is newer, upgrade tiel."
        )
    return document


def _quote_line(text: str, complaint: str) -> str:
    """Return the line that the TOML parser complains of, with a hint at the likely cause."""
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


def _picked(settings: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}
