"""Boundary conditions: supports, and constraints between the body's own faces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tiel.materials import checked_number
from tiel.problem import values
from tiel.problem.amplitudes import checked_amplitude
from tiel.problem.expressions import COORDINATES
from tiel.problem.values import Value, Vector
from tiel.runtime.errors import InputError, position

FOUNDATIONS = ("spring", "normal_spring", "damper", "normal_damper")


@dataclass(frozen=True, kw_only=True)
class Placed:
    """A support or a load, which acts `on` a named group or `at` a node."""

    on: str | int | None = None
    at: Sequence[float] | None = None
    amplitude: Any = None

    def __post_init__(self) -> None:
        if self.amplitude is not None:
            object.__setattr__(self, "amplitude", checked_amplitude(self.amplitude))
        if self.at is not None:
            object.__setattr__(self, "at", values.point("at", self.at))

    def __str__(self) -> str:
        """Return what messages call it."""
        where = f"on {self.on!r}" if self.on is not None else f"at {position(self.at or ())}"
        kind = next(kind for kind in type(self).__mro__ if Placed in kind.__bases__)
        return f"the {kind.__name__.lower()} {where}"


@dataclass(frozen=True, kw_only=True)
class Support(Placed):
    """A boundary condition on the displacement, `on` a named group or `at` a node.

    A Dirichlet condition prescribes all of `u`, or any of `ux`, `uy` and `uz`. On a face it may
    instead prescribe the displacement along the outward `normal`, which leaves the face free to
    slide. An `amplitude` multiplies what is prescribed, as it does a load.

    A `spring` is a Robin condition, with the traction −spring × u, and a `damper` has −damper × v.
    A `normal_spring` and a `normal_damper` act along the normal of the undeformed face alone.
    """

    u: Vector | None = None
    ux: Value | None = None
    uy: Value | None = None
    uz: Value | None = None
    normal: Value | None = None
    spring: Value | None = None
    normal_spring: Value | None = None
    damper: Value | None = None
    normal_damper: Value | None = None

    def __post_init__(self) -> None:
        values.one_of(self, "a support", "on", "at")
        super().__post_init__()
        by_axis = next((x for x in (self.ux, self.uy, self.uz) if x is not None), None)
        foundation = next(iter(foundation_of(self).values()), None)
        if sum(x is not None for x in (self.u, by_axis, self.normal, foundation)) != 1:
            raise InputError(
                "a support needs either u, or any of ux, uy and uz, or normal, or spring."
            )
        if self.u is not None:
            object.__setattr__(self, "u", values.vector("u", self.u))
        for key in ("normal", *FOUNDATIONS):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, values.scalar(key, getattr(self, key)))
                if self.at is not None:
                    raise InputError(f"a support with {key} is placed by on, not by at.")
        for key, value in foundation_of(self).items():
            values.require_variables(key, [value])
        values.require_variables("a support", prescribed_by(self), (*COORDINATES, "t"))
        if foundation is not None and self.amplitude is not None:
            raise InputError("springs and dampers have no amplitude. Leave it out.")


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """A multi-point constraint (MPC) on one face, or between two whose meshes need not match.

    A `rigid` face moves as one rigid body. A `tie` glues two faces together. With `periodic`, the
    second face moves as the first does, rotated by `angle` degrees about z if that is given.
    """

    rigid: str | int | None = None
    tie: Sequence[str | int] | None = None
    periodic: Sequence[str | int] | None = None
    angle: float | None = None

    def __post_init__(self) -> None:
        kind = values.one_of(self, "a constraint", "rigid", "tie", "periodic")
        given = getattr(self, kind)
        names = [given] if kind == "rigid" else given
        is_list = isinstance(names, list | tuple) and len(names) == (1 if kind == "rigid" else 2)
        if not (is_list and all(type(name) in (str, int) for name in names)):
            wanted = "the name of a face" if kind == "rigid" else "the names of two faces"
            raise InputError(f"{kind} needs {wanted}: {given!r}.")
        if len(set(map(str, names))) < len(names):
            raise InputError(f"{kind} names {names[0]!r} twice. Name two different faces.")
        if self.angle is not None:
            object.__setattr__(self, "angle", checked_number("angle", self.angle))
            if kind != "periodic":
                raise InputError(f"angle goes with periodic, not with {kind}.")

    def __str__(self) -> str:
        if self.rigid is not None:
            return f"the rigid face {self.rigid!r}"
        a, b = faces_of(self)
        return f"the {'tie' if self.tie else 'periodic pair'} of {a!r} and {b!r}"


def faces_of(constraint: Constraint) -> list[str | int]:
    """Return the names of the groups on which a constraint acts."""
    if constraint.rigid is not None:
        return [constraint.rigid]
    pair = constraint.tie or constraint.periodic
    if pair:
        return list(pair)
    return [vars(constraint)["on"]]  # a multi-point constraint, which lies on one group


def components(support: Support, count: int = 0) -> dict[int, Value]:
    """Return the displacement components that a support prescribes, by axis.

    `u` stands for the whole displacement, so it is padded with zeros to `count` components.
    """
    if support.u is not None:
        return dict.fromkeys(range(count), 0.0) | dict(enumerate(support.u))
    by_axis = enumerate((support.ux, support.uy, support.uz))
    return {i: values.scalar("u" + "xyz"[i], value) for i, value in by_axis if value is not None}


def prescribed_by(support: Support) -> list[Value]:
    """Return the displacements that it prescribes, along the axes or along its normal."""
    return [*components(support).values()] if support.normal is None else [support.normal]


def foundation_of(support: Support) -> dict[str, Value]:
    """Return its springs and dampers, by their keys."""
    return {key: getattr(support, key) for key in FOUNDATIONS if getattr(support, key) is not None}
