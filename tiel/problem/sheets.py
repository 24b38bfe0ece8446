"""Sheets: thin reinforcement on a face, as cords, a film or a fabric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from tiel.materials import checked_number, require_above, require_modulus, require_not_negative
from tiel.mesh import Mesh, names_of
from tiel.problem import values
from tiel.problem.sections import Direction
from tiel.problem.values import Value, Vector
from tiel.runtime.errors import InputError

import numpy as np

type SheetKind = Literal["cords", "film", "fabric"]

# The ways to give a sheet's stiffness, each with all the keys that it needs.
_WAYS = (
    ("stiffness",),
    ("E", "area", "spacing"),
    ("E", "nu", "thickness"),
    ("E1", "E2", "G12", "nu12", "thickness"),
)
_CONSTANTS = tuple(dict.fromkeys(key for way in _WAYS for key in way))
_MODULI = ("stiffness", "E", "E1", "E2", "G12")
_CHOICES = (
    "Cords need stiffness, or E, area and spacing. A film needs E, nu and thickness. "
    "A fabric needs E1, E2, G12, nu12 and thickness."
)


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """A membrane that is bonded to the face `on`, outside the body or within it. It cannot bend.

    Cords have a `stiffness` per unit width, or else a modulus `E`, an `area` each and a `spacing`.
    A film has `E`, `nu` and a `thickness`. A fabric has `E1`, `E2`, `G12`, `nu12` and a
    `thickness`. Any modulus may be inf. Cords may be `tension_only`.

    `fibre` is projected onto the face, and in 2D runs along the curve unless it is given. The cords
    or axis 1 lie at `angle` from it, in degrees anticlockwise about the normal. Cords may have a
    list of angles, with the whole stiffness at each. The normal of an outer face points outwards,
    and that of an inner one to the same side as `normal`.

    The mass is the `density` of its material, or its whole `mass_per_area`. The thermal
    `expansion` is one number.
    """

    name: str
    on: str | int
    stiffness: float | None = None
    E: float | None = None
    area: float | None = None
    spacing: float | None = None
    nu: float | None = None
    thickness: float | None = None
    E1: float | None = None
    E2: float | None = None
    G12: float | None = None
    nu12: float | None = None
    fibre: Vector | str | None = None
    angle: Value | Sequence[Value] | None = None
    normal: Vector | str | None = None
    tension_only: bool = False
    density: float | None = None
    mass_per_area: float | None = None
    expansion: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise InputError(f"a sheet needs some text as its name, not {self.name!r}.")
        if not isinstance(self.on, str | Integral):
            raise InputError(
                f"{self} needs the name of one group to lie on, not {self.on!r}. Put its faces "
                "in one group, or give each its own sheet."
            )
        _require_one_way([key for key in _CONSTANTS if getattr(self, key) is not None])
        for key in (*_CONSTANTS, "density", "mass_per_area", "expansion"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, _checked(key, getattr(self, key)))
        _require_stable(self)
        for key in ("fibre", "normal"):
            vector = getattr(self, key)
            if vector is not None and not isinstance(vector, str):
                object.__setattr__(self, key, values.vector(key, vector))
                values.require_variables(key, getattr(self, key))
        if self.angle is not None:
            object.__setattr__(self, "angle", _checked_angles(self.angle))
        _require_keys_of_its_kind(self)

    def __str__(self) -> str:
        return f"the sheet {self.name!r}"


def kind_of_sheet(sheet: Sheet) -> SheetKind:
    if sheet.thickness is None:
        return "cords"
    return "film" if sheet.E1 is None else "fabric"


def angles_of(sheet: Sheet) -> tuple[Value, ...]:
    if sheet.angle is None:
        return (0.0,)
    return sheet.angle if isinstance(sheet.angle, tuple) else (sheet.angle,)


def thickness_of(sheet: Sheet) -> float:
    """Return what turns a modulus into a stiffness per unit width. For cords, area over spacing."""
    return sheet.thickness or (sheet.area or 1.0) / (sheet.spacing or 1.0)


def mass_per_area_of(sheet: Sheet) -> float | None:
    if sheet.density is None:
        return sheet.mass_per_area
    return sheet.density * thickness_of(sheet) * len(angles_of(sheet))


def require_masses(sheets: Sequence[Sheet], needs: str) -> None:
    for sheet in sheets:
        if mass_per_area_of(sheet) is None:
            keys = "mass_per_area" if sheet.stiffness else "density or mass_per_area"
            raise InputError(f"{needs} the mass of {sheet}. Give its {keys}, even if it is 0.")


def tension_names(sheet: Sheet) -> list[str]:
    """Return the names of the numbers that it has at each point."""
    kind = kind_of_sheet(sheet)
    count = len(angles_of(sheet)) if kind == "cords" else 2
    keys = [f"tension_{n + 1}" for n in range(count)] + (["shear"] if kind == "fabric" else [])
    return [f"sheet_{sheet.name}_{key}" for key in keys]


def peak_names(sheet: Sheet) -> list[str]:
    return [f"sheet_{sheet.name}_{end}_tension" for end in ("max", "min")]


def direction_of_sheet(sheet: Sheet, key: str) -> Direction:
    return Direction(f"the {key} of {sheet}", getattr(sheet, key))


def check_sheet(sheet: Sheet, mesh: Mesh, model: str | None) -> None:
    """Refuse one that does not suit the mesh or the model. Collective."""
    if list(names_of(mesh).place(sheet.on).entities) != [mesh.dim - 1]:
        place = "a surface" if mesh.dim == 3 else "a curve"
        raise InputError(f"{sheet} needs {place} to lie on, and {sheet.on!r} is not one.")
    kind = kind_of_sheet(sheet)
    if mesh.dim == 3 and kind != "film" and sheet.fibre is None:
        raise InputError(f"in 3D, {sheet} needs a fibre to give its direction, such as [1, 0, 0].")
    if model == "plane_stress" and kind != "cords":
        raise InputError(
            f"in plane stress {sheet} is a narrow strip. Give it as cords along the curve, with "
            "stiffness = E × thickness."
        )
    for key in ("fibre", "normal"):
        direction = direction_of_sheet(sheet, key)
        if isinstance(direction.vector, str):
            names_of(mesh).varies_in_a_cell(direction.vector)
        elif direction.vector is not None and len(direction.vector) not in (mesh.dim, 3):
            count = len(direction.vector)
            raise InputError(f"{key} has {count} components, but the mesh is {mesh.dim}D.")
        for value in direction.given:
            values.check_ufl(value, direction.title, mesh.domain)
    for angle in angles_of(sheet):
        values.check_ufl(angle, f"the angle of {sheet}", mesh.domain)


def _require_one_way(given: Sequence[str]) -> None:
    ways = [way for way in _WAYS if set(given) <= set(way)]
    if any(len(way) == len(given) for way in ways):
        return
    if len(ways) == 1:
        missing = " and ".join(key for key in ways[0] if key not in given)
        raise InputError(f"a sheet with {', '.join(given)} needs {missing} too.")
    cause = f"cannot have just {', '.join(given)}" if given else "has no stiffness"
    raise InputError(f"a sheet {cause}. {_CHOICES}")


def _checked(key: str, given: Any) -> float:
    value = checked_number(key, given, may_be_inf=key in _MODULI)
    if key in _MODULI:
        require_modulus(key, value)
    elif key in ("area", "spacing", "thickness"):
        require_above(key, value, 0)
    elif key in ("density", "mass_per_area"):
        require_not_negative(key, value)
    return value


def _checked_angles(given: Any) -> Value | tuple[Value, ...]:
    is_a_list = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim)
    angles = values.vector("angle", given) if is_a_list else (values.scalar("angle", given),)
    if not angles:
        raise InputError("angle needs a number, or a list of them such as [20, -20].")
    values.require_variables("angle", angles)
    numbers = [round(x % 180, 9) for x in angles if isinstance(x, float)]
    if len(set(numbers)) < len(numbers):
        raise InputError("angle gives one direction twice. Give it once, with twice the stiffness.")
    return angles if is_a_list else angles[0]


def _require_stable(sheet: Sheet) -> None:
    if sheet.nu is not None and not -1 < sheet.nu <= 0.5:
        raise InputError(f"a film's nu must be above -1 and at most 0.5, but nu = {sheet.nu:g}.")
    if sheet.nu12 and sheet.E1 and sheet.E2:
        limit = 1.0 if sheet.E1 == sheet.E2 else math.sqrt(sheet.E1 / sheet.E2)
        if abs(sheet.nu12) >= limit:
            bound = f"below √(E1/E2) = {limit:.4g} in size" if limit else "0 where only E2 is inf"
            raise InputError(f"a fabric's nu12 must be {bound}, but nu12 = {sheet.nu12:g}.")


def _require_keys_of_its_kind(sheet: Sheet) -> None:
    kind = kind_of_sheet(sheet)
    if not isinstance(sheet.tension_only, bool):
        raise InputError(f"tension_only needs true or false, not {sheet.tension_only!r}.")
    if sheet.tension_only and kind != "cords":
        raise InputError(
            f"only cords can be tension_only: tiel has no wrinkling of a {kind}. Give it as cords "
            "at several angles."
        )
    if kind == "film" and not (sheet.fibre is None and sheet.angle is None):
        raise InputError(
            "a film with E and nu has no direction. Leave out fibre and angle, or give a fabric's "
            "E1, E2, G12 and nu12."
        )
    if kind == "fabric" and len(angles_of(sheet)) > 1:
        raise InputError("a fabric has one angle, that of axis 1. Give each layer its own sheet.")
    if sheet.density is not None and sheet.mass_per_area is not None:
        raise InputError("a sheet needs density or mass_per_area, not both.")
    if sheet.density is not None and sheet.stiffness is not None:
        raise InputError("cords with a stiffness have no volume. Give mass_per_area for density.")
