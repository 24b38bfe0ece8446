"""A layup: the plies of a laminate, as its engineer lists them."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from tiel.materials import (
    CONSTANT_NAMES,
    Material,
    Orthotropic,
    checked_number,
    material_from,
    require_above,
    require_known,
)
from tiel.problem import values
from tiel.problem.stacking import MOST_PLIES, angles_in
from tiel.problem.values import Value
from tiel.runtime.errors import InputError

import numpy as np

# The keys of a section that a ply may have for itself.
OWN_KEYS = ("material", "families", "density", "expansion", "strength", "relaxation", "damping")
PLY_KEYS = ("angle", "layup", "thickness", "region", *OWN_KEYS)


@dataclass(frozen=True)
class Ply:
    """One ply.

    region: where it lies, if it is dropped elsewhere.
    own: the keys of its section in which it differs from the laminate's.
    is_of_another_material: it has all of its elastic constants for itself.
    """

    angle: Value = 0.0
    thickness: float | None = None
    region: str | int | None = None
    own: Mapping[str, Any] = field(default_factory=dict)
    is_of_another_material: bool = False


@dataclass(frozen=True)
class Constants:
    """A laminate's elastic constants by name, with all the names and the way to a material."""

    given: Mapping[str, Any]
    names: tuple[str, ...] = (*(x for x in CONSTANT_NAMES if x != "density"), "stiffness")
    build: Callable[[Mapping[str, Any]], Any] = material_from

    @classmethod
    def of(cls, material: Any) -> "Constants":
        if isinstance(material, Material):
            m = material
            return cls({"E1": m.E_l, "E2": m.E_t, "nu12": m.nu_l, "nu23": m.nu_t, "G12": m.G_l})
        return cls(asdict(material) if isinstance(material, Orthotropic) else {})

    def material_with(self, own: Mapping[str, Any]) -> tuple[Any, bool]:
        """Return a ply's material, and whether its own constants were enough for that."""
        try:
            return self.build(own), True
        except InputError:
            if not own.keys() <= self.given.keys():
                raise
        return self.build({**self.given, **own}), False


def checked_layup(given: Any, constants: Constants) -> tuple[Ply, ...]:
    """Return the plies of a shorthand, or of a list of angles, shorthands and tables."""
    if isinstance(given, str):
        return tuple(map(Ply, angles_in(given)))
    entries = given.tolist() if isinstance(given, np.ndarray) else given
    if not (isinstance(entries, list | tuple) and entries):
        raise InputError(
            f'layup needs a shorthand such as "[0/±45/90]s", or a list of plies, not {given!r}.'
        )
    plies: list[Ply] = []
    for number, entry in enumerate(entries, 1):
        try:
            plies += _plies_of(entry, constants)
        except InputError as error:
            raise InputError(f"layup[{number}]: {error}") from None
        if len(plies) > MOST_PLIES:
            raise InputError(f"a layup can have at most {MOST_PLIES} plies.")
    return tuple(plies)


def is_a_shorthand(entry: Any) -> bool:
    """Tell an entry of a list that stands for several plies from the expression of one angle."""
    return isinstance(entry, str) and any(x in entry for x in "[±∓")


def checked_thickness(name: str, given: Any) -> float:
    thickness = checked_number(name, given)
    require_above(name, thickness, 0)
    return thickness


def _plies_of(entry: Any, constants: Constants) -> tuple[Ply, ...]:
    if isinstance(entry, Ply):
        return (entry,)
    if isinstance(entry, list | tuple) or is_a_shorthand(entry):
        return checked_layup(entry, constants)
    if not isinstance(entry, Mapping):
        return (Ply(_checked_angle(entry)),)
    require_known("key", entry, dict.fromkeys([*PLY_KEYS, *constants.names]))
    if "angle" in entry and "layup" in entry:
        raise InputError("a ply needs angle or layup, not both.")
    own = {key: entry[key] for key in OWN_KEYS if key in entry}
    numbers = {key: x for key, x in entry.items() if key not in PLY_KEYS}
    is_another = "material" in own
    if numbers and is_another:
        raise InputError(f"material holds all the constants. Leave out {next(iter(numbers))}.")
    if numbers:
        own["material"], is_another = constants.material_with(numbers)
    thickness = checked_thickness("thickness", entry["thickness"]) if "thickness" in entry else None
    region = entry.get("region")
    if isinstance(region, bool) or not isinstance(region, str | int | None):
        raise InputError(f"region needs the name or the number of one group, not {region!r}.")
    if "layup" in entry:
        plies = checked_layup(entry["layup"], constants)
    else:
        plies = (Ply(_checked_angle(entry.get("angle", 0.0))),)
    return tuple(
        replace(
            ply,
            thickness=ply.thickness or thickness,
            region=region if ply.region is None else ply.region,
            own=own | dict(ply.own),
            is_of_another_material=ply.is_of_another_material or is_another,
        )
        for ply in plies
    )


def _checked_angle(given: Any) -> Value:
    angle = values.scalar("angle", given)
    values.require_variables("angle", [angle])
    return angle
