"""Sections: where each material lies, with its axes and its families of fibres."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from tiel.materials import (
    Anisotropic,
    AnyMaterial,
    Laminate,
    Material,
    Orthotropic,
    PronySeries,
    Strength,
    checked_damping,
    checked_expansion,
    checked_family_constants,
    checked_number,
    checked_relaxation,
    checked_strength,
    lamina_of,
    require_above,
    require_not_negative,
    with_default_strengths,
)
from tiel.materials.laws import NonlinearMaterial, axes_used, has_tension_only_terms
from tiel.problem import values
from tiel.problem.layups import OWN_KEYS, Constants, Ply, checked_layup, checked_thickness
from tiel.problem.values import Value, Vector
from tiel.runtime.errors import InputError

import numpy as np

MOST_CELLS_PER_PLY = 100


@dataclass(frozen=True, kw_only=True)
class Family:
    """A family of reinforcing fibres, with the stretch s.

    Linear fibres add ½ E (s − 1)² to the energy per volume. E may be inf.

    Exponential fibres add k1 (exp(k2 e²) − 1) / (2 k2) with e = s² − 1, as in the
    Holzapfel–Gasser–Ogden (HGO) model. They are always `tension_only`.

    With a `dispersion` d, s² is the mean over the fibres, d I1 + (1 − 3d) I4. Give the direction as
    `fibre` or as `angle`, as for a `Section`. A `relaxation` is the family's own, as there.
    """

    E: Any = None
    fibre: Vector | str | None = None
    angle: Value | None = None
    tension_only: Any = None
    k1: Any = None
    k2: Any = None
    dispersion: float = 0.0
    relaxation: PronySeries = ()

    def __post_init__(self) -> None:
        values.one_of(self, "a family", "E", "k1")
        constants = checked_family_constants(
            self.E, self.k1, self.k2, self.dispersion, self.tension_only
        )
        for name, value in constants.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "relaxation", checked_relaxation(self.relaxation))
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

    `relaxation` is a Prony series, as a list of tables with the keys g and tau. It acts on every
    finite term of the material but the bulk's. With inertia, `damping` has Rayleigh's coefficients
    of the `mass` and the `stiffness`, and a `viscosity` η that adds the stress η Ė.

    A `layup` makes the region a laminate of this material. It is a shorthand such as "[0/±45]s", or
    a list of angles, or of tables with `angle`, `thickness`, `region` and a ply's own `material`,
    constants or other keys. The first ply lies on the face `stack_from`, from which axis 3 points
    into the body. `fibre`, projected onto the plies, is 0°, or else `across` is 90°. Plies of
    `ply_thickness` are extruded from a mesh that is a surface, toward `normal`.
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
    relaxation: PronySeries = ()
    damping: Mapping[str, float] | None = None
    layup: Any = None
    stack_from: str | int | None = None
    ply_thickness: float | None = None
    cells_per_ply: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.material, Material | Orthotropic | Anisotropic | NonlinearMaterial):
            raise InputError(f"a section needs a tiel.Material, not {self.material!r}.")
        values.require_list("families", self.families, Family)
        object.__setattr__(self, "relaxation", checked_relaxation(self.relaxation))
        if self.damping is not None:
            object.__setattr__(self, "damping", checked_damping(self.damping))
        if self.density is not None:
            object.__setattr__(self, "density", checked_number("density", self.density))
            require_not_negative("density", self.density)
        if self.thickness is not None:
            object.__setattr__(self, "thickness", checked_number("thickness", self.thickness))
            require_above("thickness", self.thickness, 0)
        if self.expansion is not None:
            object.__setattr__(self, "expansion", checked_expansion(self.expansion))
        if self.strength is not None:
            object.__setattr__(self, "strength", checked_strength(self.strength))
        if self.layup is None:
            self._check_axes()
        else:
            self._check_layup()
        _check_directions(self, "fibre", "across", "normal")

    def abd(self) -> np.ndarray:
        """Return its layup's 6 × 6 ABD matrix, in the order xx, yy, xy, with x along 0°."""
        if not (self.layup and (self.thickness or thicknesses_of(self))):
            raise InputError("an ABD matrix needs a layup, and its thickness or ply_thickness.")
        return laminate_of(self).abd()

    def _check_layup(self) -> None:
        object.__setattr__(self, "layup", checked_layup(self.layup, Constants.of(self.material)))
        if self.ply_thickness is not None:
            thickness = checked_thickness("ply_thickness", self.ply_thickness)
            object.__setattr__(self, "ply_thickness", thickness)
        count = self.cells_per_ply
        if count is not None and not (type(count) is int and 1 <= count <= MOST_CELLS_PER_PLY):
            raise InputError(
                f"cells_per_ply needs a whole number from 1 to {MOST_CELLS_PER_PLY}, not {count!r}."
            )
        if has_fibre(self) or self.across is not None:
            values.one_of(self, "a laminate's direction of 0°", "fibre", "angle", "across")
        thicknesses_of(self)
        for number, ply in enumerate(self.layup, 1):
            try:
                if ply.own:
                    Section(**ply_material(self, ply), angle=0)
            except InputError as error:
                raise InputError(f"ply {number}: {error}") from None

    def _check_axes(self) -> None:
        for key in ("stack_from", "ply_thickness", "cells_per_ply"):
            if getattr(self, key) is not None:
                raise InputError(f"{key} belongs to a laminate. Give a layup, or leave it out.")
        if self.strength is not None:
            values.one_of(self, "a material with strengths along its axes", "fibre", "angle")
        has_second_axis = self.across is not None or self.normal is not None
        is_isotropic = not axes_used(self.material) and len(set(self.expansion or ())) < 2
        if has_fibre(self) or has_second_axis or not is_isotropic:
            values.one_of(self, "an anisotropic material", "fibre", "angle")
        if has_second_axis:
            values.one_of(self, "a second axis", "across", "normal")


@dataclass(frozen=True)
class PlacedPly:
    """A ply's laminate, by its region, with its number in that and its angle.

    offset: the angle from its section's fibre to the laminate's 0°.
    """

    laminate: str | int | None
    number: int
    angle: Value
    offset: float = 0.0


@dataclass(frozen=True, kw_only=True)
class PlySection(Section):
    """One ply of a laminate. Its `fibre` is the laminate's, and `normal` names a field."""

    ply: PlacedPly


@dataclass(frozen=True)
class Direction:
    """A direction that a section gives: a material axis, or the fibre of a family.

    title: what messages call it.
    vector: its components, the name of a field in the mesh file, or None if it has an `angle`.
    axis: which axis to take, 0, 1 or 2, if the field is a deck's orientation.
    surface: the field of the normals of a surface, onto which it is projected.
    rotations: the angles by which it is then rotated about that normal.
    """

    title: str
    vector: Any
    angle: Value | None = None
    axis: int = 0
    surface: str | None = None
    rotations: tuple[Value, ...] = ()

    @property
    def given(self) -> list[Value]:
        """The numbers, formulas and UFL expressions that define it."""
        if self.vector is None:
            return [0.0 if self.angle is None else self.angle, *self.rotations]
        return [*(() if isinstance(self.vector, str) else self.vector), *self.rotations]


def ply_of(section: Section) -> PlacedPly | None:
    return section.ply if isinstance(section, PlySection) else None


def ply_material(laminate: Section, ply: Ply) -> dict[str, Any]:
    """Return the keys of a section that say what the ply is made of."""
    shared = {key: getattr(laminate, key) for key in OWN_KEYS}
    if ply.is_of_another_material:
        shared |= {"families": (), "relaxation": ()}
    return shared | dict(ply.own)


def thicknesses_of(laminate: Section) -> list[float] | None:
    """Return that of each ply, or None if they are only said to be equal."""
    given = [ply.thickness or laminate.ply_thickness for ply in laminate.layup]
    if any(given) and not all(given):
        raise InputError(
            f"ply {given.index(None) + 1} has no thickness, as others have. Give it one, or give "
            "ply_thickness."
        )
    return [x for x in given if x] or None


def laminate_of(section: Section, total: float | None = None) -> Laminate:
    """Return it as laminate theory sees it, with all plies scaled to any `total` thickness."""
    shares = thicknesses_of(section) or [1.0] * len(section.layup)
    if section.ply_thickness is None:
        total = total or section.thickness
    plies = []
    for ply, share in zip(section.layup, shares, strict=True):
        own = Section(**ply_material(section, ply), angle=0)
        angles = [ply.angle, *(family.angle for family in own.families)]
        if not all(isinstance(x, float) for x in angles) or any(x.dispersion for x in own.families):
            raise InputError("laminate theory needs one fixed angle for each ply and each family.")
        families: list[Any] = [(x.E or 4 * x.k1, x.angle) for x in own.families]
        thickness = share * total / sum(shares) if total else share
        plies.append(
            lamina_of(own.material, ply.angle, thickness, families, own.expansion, own.density)
        )
    return Laminate(plies)


def has_fibre(section: Section) -> bool:
    return section.fibre is not None or section.angle is not None


def relaxes(section: Section) -> bool:
    return bool(section.relaxation) or any(family.relaxation for family in section.families)


def damping_of(section: Section, key: str) -> float:
    return section.damping[key] if section.damping else 0.0


def needs_second_axis(section: Section) -> bool:
    """Return whether its stiffness, strength or expansion differs between axes 2 and 3."""
    strength = strength_of(section)
    if strength is not None and not strength.is_transversely_isotropic:
        return True
    expansion = section.expansion
    return axes_used(section.material) > 1 or (
        expansion is not None and expansion[1] != expansion[2]
    )


def strength_of(section: Section) -> Strength | None:
    return None if section.strength is None else with_default_strengths(section.strength)


def is_linear_at_small_strain(section: Section) -> bool:
    """Return whether one linear solve can treat the section.

    Fibres that go slack are nonlinear. Dispersed fibres are linear, but only the solver that uses
    Newton's method handles their exact limits.
    """
    return not (may_go_slack(section) or any(x.dispersion for x in section.families))


def may_go_slack(section: Section) -> bool:
    """Return whether some of its fibres carry only tension."""
    in_families = any(family.tension_only for family in section.families)
    return in_families or has_tension_only_terms(section.material)


def first_axis(section: Section) -> Direction:
    direction = Direction(_titled("the fibre", section), section.fibre, section.angle)
    if not isinstance(section, PlySection):
        return direction
    rotations = section.ply.offset, section.ply.angle
    return replace(direction, surface=str(section.normal), rotations=rotations)


def other_axis(section: Section) -> Direction | None:
    """Return axis 2 or axis 3, whichever the section gives."""
    for axis, key in ((1, "across"), (2, "normal")):
        vector = getattr(section, key)
        if vector is not None:
            return Direction(_titled(f"the axis {key}", section), vector, axis=axis)
    return None


def family_directions(section: Section) -> list[Direction]:
    return [
        _family_direction(_titled(f"the fibre of family {n}", section), family, section)
        for n, family in enumerate(section.families, 1)
    ]


def _family_direction(title: str, family: Family, section: Section) -> Direction:
    """In a ply, a family lies in the surface, and rotates with the ply."""
    if not isinstance(section, PlySection):
        return Direction(title, family.fibre, family.angle)
    axis = first_axis(section)
    if family.angle is None:
        return Direction(title, family.fibre, surface=axis.surface, rotations=(section.ply.angle,))
    return replace(axis, title=title, rotations=(*axis.rotations, family.angle))


def directions(section: Section) -> list[Direction]:
    """Return all the directions that the section gives, with axis 1 first."""
    return [first_axis(section), *filter(None, [other_axis(section)]), *family_directions(section)]


def _titled(what: str, section: Section) -> str:
    return what if section.region is None else f"{what} of region {section.region!r}"


def _check_directions(owner: Section | Family, *keys: str) -> None:
    if owner.angle is not None:
        object.__setattr__(owner, "angle", values.scalar("angle", owner.angle))
        values.require_variables("angle", [owner.angle])
    for key in keys:
        vector = getattr(owner, key)
        if vector is not None and not isinstance(vector, str):
            object.__setattr__(owner, key, values.vector(key, vector))
            values.require_variables(key, getattr(owner, key))
