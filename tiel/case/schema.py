"""The keys of a case file and their types."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from tiel.analyses import MOST_STEPS
from tiel.materials import CONSTANT_NAMES
from tiel.materials.laws import LAW_CONSTANTS
from tiel.problem import LOAD_KINDS, values
from tiel.runtime.errors import InputError, unknown

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, create_model

FORMAT = 1


def _checked_by(check: Any) -> PlainValidator:
    """Make a validator for pydantic from a function that takes a key and its value."""

    def validate(value: Any, info: Any) -> Any:
        try:
            return check(info.field_name, value)
        except InputError as error:
            raise ValueError(str(error)) from None

    return PlainValidator(validate)


def _group_name(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{key} needs the name or the number of one group, not {value!r}.")
    return str(value)


def _constant(key: str, value: Any) -> float:
    if value != "inf" and (isinstance(value, bool) or not isinstance(value, int | float)):
        raise InputError(f"{key} needs a number, without quotes, not {value!r}.")
    return float(str(value))


def _direction(key: str, value: Any) -> Any:
    return value if isinstance(value, str) else values.vector(key, value)


Name = Annotated[Any, _checked_by(_group_name)]
Scalar = Annotated[Any, _checked_by(values.scalar)]
Vector = Annotated[Any, _checked_by(values.vector)]
Direction = Annotated[Any, _checked_by(_direction)]
Constant = Annotated[Any, _checked_by(_constant)]
Point = Annotated[Any, _checked_by(values.point)]


class Table(BaseModel):
    """A table of a case file, which allows no unknown key and converts no type."""

    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class MeshTable(Table):
    file: str
    extra: list[str] = []
    model: str | None = None


class FamilyTable(Table):
    E: Constant = None
    k1: Constant = None
    k2: Constant = None
    dispersion: Constant = None
    tension_only: bool = False
    fibre: Direction = None
    angle: Scalar = None
    relaxation: Any = ()


class _PlyTable(Table):
    """The keys of a ply other than its elastic constants."""

    region: Name = None
    angle: Scalar = None
    layup: Any = None
    stiffness: Any = None
    law: str = ""
    constants: dict[str, Any] = {}
    family: Any = None
    expansion: Any = None
    strength: Any = None
    thickness: Constant = None
    relaxation: Any = ()
    damping: Any = None


class _SectionTable(_PlyTable):
    """The keys of a [[material]] other than its elastic constants."""

    fibre: Direction = None
    across: Direction = None
    normal: Direction = None
    stack_from: Name = None
    ply_thickness: Constant = None
    cells_per_ply: Any = None


_CONSTANTS: dict[str, Any] = dict.fromkeys([*CONSTANT_NAMES, *LAW_CONSTANTS], (Constant, None))
PlyTable = create_model("PlyTable", __base__=_PlyTable, **_CONSTANTS)
MaterialTable = create_model("MaterialTable", __base__=_SectionTable, **_CONSTANTS)


class SupportTable(Table):
    on: Name = None
    at: Point = None
    u: Vector = None
    ux: Scalar = None
    uy: Scalar = None
    uz: Scalar = None
    normal: Scalar = None
    spring: Scalar = None
    normal_spring: Scalar = None
    damper: Scalar = None
    normal_damper: Scalar = None
    amplitude: Any = None


class CavityTable(Table):
    name: str
    on: Name
    pressure: Scalar = None
    volume_change: Scalar = None
    amplitude: Any = None


class EdgeTable(Table):
    on: Name = None
    rule: str
    distance: Constant


class ContactTable(Table):
    name: str
    on: Name
    plane: Any = None
    sphere: Any = None
    cylinder: Any = None
    shape: Any = None
    against: Name = None
    u: Vector = None
    force: Vector = None
    friction: Constant = None
    amplitude: Any = None


class SheetTable(Table):
    name: str
    on: Name
    stiffness: Constant = None
    E: Constant = None
    area: Constant = None
    spacing: Constant = None
    nu: Constant = None
    thickness: Constant = None
    E1: Constant = None
    E2: Constant = None
    G12: Constant = None
    nu12: Constant = None
    fibre: Direction = None
    angle: Any = None
    normal: Direction = None
    tension_only: bool = False
    density: Constant = None
    mass_per_area: Constant = None
    expansion: Constant = None


class CrackTable(Table):
    name: str
    on: Any
    toughness: Any = None
    length: Constant = None
    after_ply: Any = None


# What a user may well write for a key, and what its spelling would not suggest.
_OTHER_NAMES_IN_A_CONTACT = {"mu": "friction", "circle": "sphere", "master": "against"}


class ConstraintTable(Table):
    rigid: Name = None
    tie: Any = None
    periodic: Any = None
    angle: Any = None


class _LoadPlace(Table):
    on: Name = None
    at: Point = None
    region: Name = None
    amplitude: Any = None


_BY_CHECK: dict[Any, Any] = {values.vector: Vector, values.scalar: Scalar}
_LOADS: dict[str, Any] = {k: (_BY_CHECK.get(x.check, Any), None) for k, x in LOAD_KINDS.items()}
LoadTable: Any = create_model("LoadTable", __base__=_LoadPlace, **_LOADS)


class ProbeTable(Table):
    name: str
    at: Point
    region: Name = None
    axis: Any = None
    to: Point = None
    points: Any = None


class SolveTable(Table):
    formulation: str = "robust"
    solver: Literal["auto", "direct", "iterative"] = "auto"
    petsc_options: dict[str, Any] = {}
    free: bool = False
    strain: Literal["small", "large"] = "small"
    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)] = 1
    tolerance: Any = None
    max_dofs: Any = None
    analysis: str = "static"
    count: Any = None
    error_bars: bool = True
    quantities: Any = None
    duration: Any = 1.0
    inertia: bool = False
    time_tolerance: Any = None
    until: Any = None
    start: str | None = None
    imperfection: Any = None
    waves: Any = None


class CaseFile(Table):
    """The top level of a case file.

    Its tables are checked one by one, so that a mistake in one hides none in the next.
    """

    format: Any = FORMAT
    mesh: dict[str, Any]
    material: list[dict[str, Any]]
    support: list[dict[str, Any]] = []
    constraint: list[dict[str, Any]] = []
    load: list[dict[str, Any]] = []
    cavity: list[dict[str, Any]] = []
    contact: list[dict[str, Any]] = []
    edge: list[dict[str, Any]] = []
    sheet: list[dict[str, Any]] = []
    crack: list[dict[str, Any]] = []
    probe: list[dict[str, Any]] = []
    solve: dict[str, Any] = {}
    parameters: dict[str, Any] = {}
    fit: dict[str, Any] = {}
    optimise: dict[str, Any] = {}
    optimize: dict[str, Any] = {}


def validated(path: Path, where: str, given: Any, table: type[Table]) -> dict[str, Any]:
    """Return the entries of a table, or raise one error that lists its mistakes."""
    try:
        return dict(table.model_validate(given))
    except ValidationError as error:
        mistakes = [f"{where}.{key}: {why}" for key, why in describe_mistakes(error, table)]
        raise InputError(f"{path}: " + "\n  ".join(mistakes)) from None


def describe_mistakes(error: ValidationError, table: type[Table]) -> Iterator[tuple[str, str]]:
    """Yield the key of each mistake that pydantic found, and what is wrong with it."""
    for mistake in error.errors():
        key = str(mistake["loc"][0])
        if table is ContactTable and key in _OTHER_NAMES_IN_A_CONTACT:
            yield key, f"unknown key {key!r}. Did you mean {_OTHER_NAMES_IN_A_CONTACT[key]!r}?"
        elif mistake["type"] == "extra_forbidden":
            yield key, unknown("key", key, table.model_fields)
        elif mistake["type"] == "missing":
            yield key, "this is required, and missing."
        elif mistake["type"] == "value_error":
            yield key, str(mistake["ctx"]["error"])
        elif table is CaseFile:
            is_single = table.model_fields[key].annotation == dict[str, Any]
            header = f"[{key}]" if is_single else f"[[{key}]]"
            yield key, f"write it as a table under the heading {header}."
        else:
            yield key, f"{mistake['msg'].replace('Input', 'it')}, not {mistake['input']!r}."
