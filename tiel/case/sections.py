"""Build a section from the keys of a [[material]], whose plies may have most of those keys too."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from tiel.case import schema
from tiel.materials import CONSTANT_NAMES, material_from
from tiel.materials.laws import LAW_CONSTANTS, NAMED_LAWS, material_of_law
from tiel.problem import Constants, Family, Section, checked_layup
from tiel.runtime.errors import InputError

from pydantic import ValidationError

_CONSTANTS = tuple(
    name
    for name in (*CONSTANT_NAMES, *LAW_CONSTANTS, "stiffness", "constants", "law")
    if name != "density"
)
_WAVE_SPEEDS = {"Vp", "Vp0", "Vs", "Vs0"}


def section_from(entry: dict[str, Any], resolve: Callable[[str], str]) -> Section:
    """`resolve` gives the full name of a law that is defined in a file."""
    if "law" not in entry and "rho" in entry:
        rho = entry.pop("rho")
        if entry.setdefault("density", rho) != rho:
            raise InputError("density contradicts rho, which is another name for it. Give one.")
    given = {key: entry.pop(key) for key in list(entry) if key in _CONSTANTS}
    # The density is an elastic constant only where wave speeds give the stiffness.
    if given.keys() & _WAVE_SPEEDS and "density" in entry and "law" not in given:
        given["density"] = entry["density"]
    build = partial(_material, resolve=resolve, as_typed="across" in entry or "normal" in entry)
    if "layup" not in entry:
        return Section(build(given), **entry)
    plies = checked_layup(
        _with_checked_tables(entry.pop("layup")), Constants(given, _CONSTANTS, build)
    )
    is_needed = given or not all(ply.is_of_another_material for ply in plies)
    return Section(build(given) if is_needed else plies[0].own["material"], layup=plies, **entry)


def _material(given: Mapping[str, Any], resolve: Callable[[str], str], as_typed: bool) -> Any:
    if "law" in given:
        constants = {key: x for key, x in given.items() if key != "law"}
        return material_of_law(resolve(given["law"]), constants)
    for key in given:
        if key not in (*CONSTANT_NAMES, "stiffness"):
            raise InputError(
                f"{key} belongs to a law. "
                f"Name it: law = one of {', '.join(NAMED_LAWS)}, or file.py:name."
            )
    return material_from(given, as_typed)


def _with_checked_tables(layup: Any, where: str = "layup") -> Any:
    """Return the layup with the keys of its tables checked, and their families built."""
    if isinstance(layup, list):
        return [_with_checked_tables(x, f"{where}[{n}]") for n, x in enumerate(layup, 1)]
    if not isinstance(layup, dict):
        return layup
    ply = _checked(where, layup, schema.PlyTable)
    if "layup" in ply:
        ply["layup"] = _with_checked_tables(ply["layup"], f"{where}.layup")
    if "family" in ply:
        tables = ply.pop("family")
        if not (isinstance(tables, list) and all(isinstance(x, dict) for x in tables)):
            raise InputError(f"{where}.family: write it as a list of tables.")
        checked = (_checked(f"{where}.family", x, schema.FamilyTable) for x in tables)
        ply["families"] = [Family(**x) for x in checked]
    return ply


def _checked(where: str, given: Mapping[str, Any], table: type[schema.Table]) -> dict[str, Any]:
    try:
        valid = table.model_validate(given)
    except ValidationError as error:
        key, why = next(schema.describe_mistakes(error, table))
        raise InputError(f"{where}.{key}: {why}") from None
    return {key: getattr(valid, key) for key in given}
