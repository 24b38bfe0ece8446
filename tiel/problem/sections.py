"""What the body is made of: materials, their axes, and families of fibres."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from tiel.materials import (
    Anisotropic,
    AnyMaterial,
    Material,
    Orthotropic,
    Strength,
    checked_number,
    checked_strength,
    require_above,
    require_modulus,
    require_not_negative,
    with_default_strengths,
)
from tiel.materials.laws import NonlinearMaterial, material_point_of
from tiel.problem import values
from tiel.problem.values import Value, Vector
from tiel.runtime.errors import InputError

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Family:
    """Fibres that add ½ E (s − 1)² to the energy per volume, s being their stretch. E may be inf.

    Or they add k1 (exp(k2 e²) − 1) / (2 k2) with e = s² − 1, and are always `tension_only`.
    With a `dispersion` d, s² is their mean, d I1 + (1 − 3d) I4.
    Give their direction as `fibre` or as `angle`, as for a `Section`.
    """

    E: Any = None
    fibre: Vector | str | None = None
    angle: Value | None = None
    tension_only: Any = None
    k1: Any = None
    k2: Any = None
    dispersion: float = 0.0

    def __post_init__(self) -> None:
        key = values.one_of(self, "a family", "E", "k1")
        is_exponential = key == "k1"
        if is_exponential == (self.k2 is None):
            raise InputError(
                "an exponential family needs both k1 and k2, and a linear one E alone."
            )
        for name in (key, "dispersion", *["k2"] * is_exponential):
            object.__setattr__(self, name, checked_number(name, getattr(self, name), name == "E"))
            (require_modulus if name == key else require_not_negative)(name, getattr(self, name))
        if self.dispersion > 1 / 3 + 1e-3:
            raise InputError(
                f"dispersion runs from 0, aligned, to 1/3, isotropic, but is {self.dispersion:g}."
            )
        if self.tension_only is None:
            object.__setattr__(self, "tension_only", is_exponential)
        if not isinstance(self.tension_only, bool):
            raise InputError(f"tension_only needs true or false, not {self.tension_only!r}.")
        if is_exponential and not self.tension_only:
            raise InputError("exponential fibres carry only tension. Leave tension_only out.")
        values.one_of(self, "a family", "fibre", "angle")
        _check_directions(self, "fibre")


@dataclass(frozen=True)
class Section:
    """A material and its axes, in a named region or the whole body.

    Axis 1 is `fibre`, a vector of any length or the name of a field in the mesh file, or else lies
    at `angle`, in degrees anticlockwise from x about z. An isotropic material needs neither.
    `across` gives axis 2, or `normal` axis 3; each is made normal to axis 1.
    The material is the matrix of any `families`. `density` and the thermal `expansion`, one number
    or one along each axis, are those of the whole. So is the `strength`, with the keys Xt, Xc, Yt,
    Yc and S, and perhaps Zt, Zc, S13 and S23. In plane stress or plane strain, `thickness` is 1
    unless given.
    """

    material: AnyMaterial | NonlinearMaterial
    _: KW_ONLY
    region: str | int | None = None
    fibre: Vector | str | None = None
    angle: Value | None = None
    across: Vector | str | None = None
    normal: Vector | str | None = None
    families: Sequence[Family] = ()
    density: float | None = None
    expansion: Any = None
    strength: Mapping[str, float] | None = None
    thickness: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.material, Material | Orthotropic | Anisotropic | NonlinearMaterial):
            raise InputError(f"a section needs a tiel.Material, not {self.material!r}.")
        values.require_list("families", self.families, Family)
        if self.density is not None:
            object.__setattr__(self, "density", checked_number("density", self.density))
            require_not_negative("density", self.density)
        if self.thickness is not None:
            object.__setattr__(self, "thickness", checked_number("thickness", self.thickness))
            require_above("thickness", self.thickness, 0)
        if self.expansion is not None:
            object.__setattr__(self, "expansion", _along_each_axis(self.expansion))
        if self.strength is not None:
            object.__setattr__(self, "strength", checked_strength(self.strength))
            values.one_of(self, "a material with strengths along its axes", "fibre", "angle")
        has_second_axis = self.across is not None or self.normal is not None
        is_isotropic = not _axes_used(self.material) and len(set(self.expansion or ())) < 2
        if has_fibre(self) or has_second_axis or not is_isotropic:
            values.one_of(self, "an anisotropic material", "fibre", "angle")
        if has_second_axis:
            values.one_of(self, "a second axis", "across", "normal")
        _check_directions(self, "fibre", "across", "normal")


@dataclass(frozen=True)
class Direction:
    """One that a section gives. Of a deck's orientation, it is the `axis` 0, 1 or 2."""

    title: str
    vector: Any
    angle: Value | None = None
    axis: int = 0

    @property
    def given(self) -> list[Value]:
        """Its numbers, formulas and UFL."""
        if self.vector is None:
            return [0.0 if self.angle is None else self.angle]
        return [] if isinstance(self.vector, str) else list(self.vector)


def has_fibre(section: Section) -> bool:
    return section.fibre is not None or section.angle is not None


def needs_second_axis(section: Section) -> bool:
    if (strength := strength_of(section)) and not strength.is_transversely_isotropic:
        return True
    return _axes_used(section.material) > 1 or len(set((section.expansion or ())[1:])) > 1


def strength_of(section: Section) -> Strength | None:
    return None if section.strength is None else with_default_strengths(section.strength)


def is_linear_at_small_strain(section: Section) -> bool:
    """And without dispersed fibres, whose exact limits only Newton's method judges."""
    return not (may_go_slack(section) or any(x.dispersion for x in section.families))


def may_go_slack(section: Section) -> bool:
    material = section.material
    terms = (
        material_point_of(material).energy.stiff if isinstance(material, NonlinearMaterial) else ()
    )
    return any(x.tension_only for x in section.families) or any(x.tension_only for x in terms)


def first_axis(section: Section) -> Direction:
    return Direction(_titled("the fibre", section), section.fibre, section.angle)


def other_axis(section: Section) -> Direction | None:
    for axis, key in ((1, "across"), (2, "normal")):
        if (vector := getattr(section, key)) is not None:
            return Direction(_titled(f"the axis {key}", section), vector, axis=axis)
    return None


def family_directions(section: Section) -> list[Direction]:
    return [
        Direction(_titled(f"the fibre of family {n}", section), family.fibre, family.angle)
        for n, family in enumerate(section.families, 1)
    ]


def directions(section: Section) -> list[Direction]:
    return [first_axis(section), *filter(None, [other_axis(section)]), *family_directions(section)]


def _axes_used(material: AnyMaterial | NonlinearMaterial) -> int:
    if isinstance(material, NonlinearMaterial):
        return material_point_of(material).axes_used
    return int(not material.is_isotropic) if isinstance(material, Material) else 2


def _along_each_axis(expansion: Any) -> tuple[float, ...]:
    is_list = not isinstance(expansion, str) and np.iterable(expansion)
    along = tuple(
        checked_number("expansion", x) for x in (expansion if is_list else [expansion] * 3)
    )
    if len(along) != 3:
        raise InputError(f"expansion needs one number, or one for each of 3 axes: {expansion!r}.")
    return along


def _titled(what: str, section: Section) -> str:
    return what if section.region is None else f"{what} of region {section.region!r}"


def _check_directions(owner: Section | Family, *keys: str) -> None:
    if owner.angle is not None:
        object.__setattr__(owner, "angle", values.scalar("angle", owner.angle))
    for key in keys:
        if (vector := getattr(owner, key)) is not None and not isinstance(vector, str):
            object.__setattr__(owner, key, values.vector(key, vector))
