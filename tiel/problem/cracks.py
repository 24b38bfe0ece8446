"""Cracks, whose energy release rate is wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from tiel.materials import checked_number, checked_table
from tiel.mesh import Mesh, names_of, opened_along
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
    """

    name: str
    on: str | int | Sequence[str | int]
    toughness: float | Mapping[str, float] | None = None
    length: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and is_file_name(self.name)):
            raise InputError(f"a crack needs a name that a file could have, not {self.name!r}.")
        faces = faces_of_crack(self)
        if not faces or any(type(x) is bool or not isinstance(x, str | Integral) for x in faces):
            raise InputError(f"on needs the name of a face, or a list of them, not {self.on!r}.")
        if isinstance(self.toughness, Mapping):
            object.__setattr__(self, "toughness", _checked_toughness(self.toughness))
        elif self.toughness is not None:
            object.__setattr__(self, "toughness", _positive("toughness", self.toughness))
        if self.length is not None:
            object.__setattr__(self, "length", _positive("length", self.length))

    def __str__(self) -> str:
        return f"the crack {self.name!r}"


def faces_of_crack(crack: Crack) -> list[str | int]:
    return list(crack.on) if isinstance(crack.on, list | tuple) else [crack.on]  # type: ignore[list-item]


def check_crack(crack: Crack, mesh: Mesh) -> None:
    """Refuse a crack whose groups are not faces. Collective."""
    for name in faces_of_crack(crack):
        if names_of(mesh).place(name).dim != mesh.dim - 1:
            kind = "curve" if mesh.dim == 2 else "surface"
            raise InputError(
                f"{crack} needs its whole face, but {name!r} is no {kind}. Name the {kind}: "
                "tiel finds the tips itself."
            )


def with_open_cracks(
    mesh: Mesh, cracks: Sequence[Crack], constraints: Sequence[Constraint]
) -> Mesh:
    """Return the mesh in which all the cracks are open. Collective."""
    for crack in cracks:
        check_crack(crack, mesh)
    faces = [face for crack in cracks for face in faces_of_crack(crack)]
    opened = opened_along(mesh, faces) if faces else mesh
    by_nodes = [x for x in constraints if isinstance(x, MultiPointConstraint)]
    if by_nodes and opened is not mesh:
        raise InputError(
            f"{by_nodes[0]} is bound to the deck's own nodes, so {cracks[0]} cannot be opened. "
            "Open it in the deck."
        )
    return opened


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
