"""Cracks, whose energy release rate is wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from tiel.materials import checked_number, checked_table
from tiel.mesh import Interface, Mesh, names_of, opened_along
from tiel.problem.sections import Section, ply_of
from tiel.problem.special import MultiPointConstraint
from tiel.problem.supports import Constraint
from tiel.runtime.errors import InputError
from tiel.runtime.files import is_file_name

TOUGHNESSES = ("G_Ic", "G_IIc", "G_IIIc")
_EXAMPLE = "{ G_Ic = 0.3, G_IIc = 1.0 }"


@dataclass(frozen=True, kw_only=True)
class Crack:
    """A crack whose face is the group `on`, or the groups in that list. In 2D it is a curve.

    A face inside the mesh is opened. One that is already open needs both of its sides, unless it is
    the free part of a plane of symmetry.

    toughness: the G at which it grows, or a table of G_Ic, G_IIc and perhaps G_IIIc. The modes then
        add as Σ (G_i/G_ic)^power, or else by Benzeggagh and Kenane's rule, if `eta` is given.
    length: between unlike materials, the distance ahead of the front at which the modes are split.
    after_ply: it lies between this ply of a layup and the next, and `on` is the region in which it
        does. Its two sides become the group "NAME faces".
    """

    name: str
    on: str | int | Sequence[str | int]
    toughness: float | Mapping[str, float] | None = None
    length: float | None = None
    after_ply: int | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and is_file_name(self.name)):
            raise InputError(f"a crack needs a name that a file could have, not {self.name!r}.")
        faces = _groups(self)
        if not faces or any(type(x) is bool or not isinstance(x, str | Integral) for x in faces):
            raise InputError(f"on needs the name of a face, or a list of them, not {self.on!r}.")
        if isinstance(self.toughness, Mapping):
            object.__setattr__(self, "toughness", _checked_toughness(self.toughness))
        elif self.toughness is not None:
            object.__setattr__(self, "toughness", _positive("toughness", self.toughness))
        if self.length is not None:
            object.__setattr__(self, "length", _positive("length", self.length))
        ply = self.after_ply
        if ply is not None and (type(ply) is bool or not isinstance(ply, Integral) or ply < 1):
            raise InputError(f"after_ply needs the number of a ply, from 1, not {ply!r}.")

    def __str__(self) -> str:
        return f"the crack {self.name!r}"


def faces_of_crack(crack: Crack) -> list[str | int]:
    """Return the names of its groups in the opened mesh."""
    return _groups(crack) if crack.after_ply is None else [f"{crack.name} faces"]


def check_crack(crack: Crack, mesh: Mesh) -> None:
    """Refuse a crack whose groups are not faces, or not regions of a laminate. Collective."""
    names = names_of(mesh)
    for name in _groups(crack):
        if crack.after_ply is not None:
            names.region(name)
        elif names.place(name).dim != mesh.dim - 1:
            kind = "curve" if mesh.dim == 2 else "surface"
            is_a_region = names.place(name).dim == mesh.dim
            remedy = "or give after_ply" if is_a_region else "as tiel finds the tips itself"
            raise InputError(
                f"{crack} needs its whole face, but {name!r} is no {kind}. "
                f"Name the {kind}, {remedy}."
            )


def with_open_cracks(
    mesh: Mesh,
    cracks: Sequence[Crack],
    sections: Sequence[Section],
    constraints: Sequence[Constraint] = (),
) -> Mesh:
    """Return the mesh in which all the cracks are open. It has any plies already. Collective."""
    if not cracks:
        return mesh
    faces: list[str | int | Interface] = []
    for crack in cracks:
        check_crack(crack, mesh)
        faces += _groups(crack) if crack.after_ply is None else [_between_plies(crack, sections)]
    opened = opened_along(mesh, faces)
    for crack in cracks:
        if crack.after_ply is not None and not _has_a_face(crack, opened):
            raise InputError(
                f"{crack} has no face, as plies {crack.after_ply} and {crack.after_ply + 1} do not "
                f"meet in {crack.on!r}. Name a part of the laminate, at least two cells across."
            )
    by_nodes = [x for x in constraints if isinstance(x, MultiPointConstraint)]
    if by_nodes and opened is not mesh:
        raise InputError(
            f"{by_nodes[0]} is bound to the deck's own nodes, so {cracks[0]} cannot be opened. "
            "Open it in the deck."
        )
    return opened


def _groups(crack: Crack) -> list[str | int]:
    on: Any = crack.on
    return list(on) if isinstance(on, list | tuple) else [on]


def _between_plies(crack: Crack, sections: Sequence[Section]) -> Interface:
    assert crack.after_ply is not None
    below, above = (
        tuple(x.region for x in sections if getattr(ply_of(x), "number", 0) == number)
        for number in (crack.after_ply, crack.after_ply + 1)
    )
    if not above:
        raise InputError(
            f"{crack} lies after ply {crack.after_ply}, but no layup has a ply beyond that. "
            "Give a lower after_ply, or leave it out and name a face."
        )
    return Interface(str(faces_of_crack(crack)[0]), below, above, tuple(_groups(crack)))


def _has_a_face(crack: Crack, mesh: Mesh) -> bool:
    (name,) = faces_of_crack(crack)
    return any(label.name == name and label.size for label in names_of(mesh).labels)


def _checked_toughness(given: Mapping[str, float]) -> dict[str, float]:
    checked_table("toughness", given, (*TOUGHNESSES, "power", "eta"), _EXAMPLE)
    table = {key: _positive(f"toughness.{key}", x) for key, x in given.items()}
    if not {"G_Ic", "G_IIc"} <= table.keys():
        raise InputError(
            f"toughness needs G_Ic and G_IIc, as in {_EXAMPLE}, or one number for all."
        )
    if {"power", "eta"} <= table.keys():
        raise InputError("power and eta belong to two criteria of growth. Give one of them.")
    return table


def _positive(key: str, given: object) -> float:
    number = checked_number(key, given)
    if not number > 0:
        raise InputError(f"{key} must be positive, not {number:g}.")
    return number
