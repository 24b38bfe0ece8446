"""Loads, as a user gives them, and their checks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from tiel.materials import COMPONENTS, checked_number, checked_table
from tiel.problem import values
from tiel.problem.expressions import COORDINATES
from tiel.problem.lines import checked_axis
from tiel.problem.supports import Placed
from tiel.problem.values import Value, Vector
from tiel.runtime.errors import InputError

from ufl.core.expr import Expr


def _moment(name: str, given: Any) -> float | tuple[float, ...]:
    is_vector = not isinstance(given, str | Expr) and hasattr(given, "__len__")
    if not is_vector:
        return checked_number(name, given)
    moment = values.point(name, given)
    if len(moment) != 3:
        raise InputError(f"{name} needs three components, or one number in 2D: {given!r}.")
    return tuple(checked_number(name, x) for x in moment)


def _stress(name: str, given: Any) -> dict[str, Value]:
    table = checked_table(name, given, list(COMPONENTS), "{ xx = -30, yy = -20 }")
    return {key: values.scalar(f"{name}.{key}", value) for key, value in table.items()}


def _spin(name: str, given: Any) -> dict[str, Any]:
    table = checked_table(
        name, given, ["rate", "along", "through"], "{ rate = 100, along = [0, 0, 1] }"
    )
    rate = checked_number("the rate of spin", table.get("rate"))
    return {"rate": rate} | checked_axis(name, {key: table[key] for key in table if key != "rate"})


def _temperature(name: str, given: Any) -> Value:
    """Leave a string unchecked, since only the mesh can tell a field's name from a formula."""
    return given if isinstance(given, str) else values.scalar(name, given)


class LoadKind(NamedTuple):
    """What checks and converts a load's value, and the keys that may say where it acts."""

    check: Callable[[str, Any], Any]
    places: tuple[str, ...]


LOAD_KINDS = {
    "traction": LoadKind(values.vector, ("on",)),
    "pressure": LoadKind(values.scalar, ("on",)),
    "force": LoadKind(values.vector, ("on", "at")),
    "moment": LoadKind(_moment, ("on",)),
    "body_force": LoadKind(values.vector, ("region",)),
    "gravity": LoadKind(values.vector, ("region",)),
    "spin": LoadKind(_spin, ("region",)),
    "temperature": LoadKind(_temperature, ("region",)),
    "initial_stress": LoadKind(_stress, ("region",)),
    "active_stress": LoadKind(values.scalar, ("region",)),
    "axial_force": LoadKind(checked_number, ()),
    "axial_strain": LoadKind(checked_number, ()),
}


@dataclass(frozen=True, kw_only=True)
class Load(Placed):
    """A load of one kind.

    `traction` (per area), `pressure` (pushing in) or a `moment` about its centroid acts `on` a
    face. `force` is a total, spread evenly `on` a group or put `at` a node.

    These act in a `region`, or everywhere: `body_force` (per volume); `gravity`; `spin`, with the
    keys rate, along and through; a rise in `temperature`; `initial_stress`, with keys xx … xz;
    and `active_stress`, a tension along the fibre.

    `axial_force` or `axial_strain` acts along z in generalised plane strain.

    An `amplitude` multiplies the load at the time t. It is pairs of a time and a factor, a CSV file
    of them, or an expression in t. Without one the load grows in proportion to the time, unless
    its own value has a t in it. An active stress may also depend on the fibre's `stretch`.
    """

    traction: Vector | None = None
    pressure: Value | None = None
    force: Vector | None = None
    body_force: Vector | None = None
    region: str | int | None = None
    moment: Any = None
    gravity: Vector | None = None
    spin: Mapping[str, Any] | None = None
    temperature: Value | None = None
    initial_stress: Mapping[str, Value] | None = None
    axial_force: float | None = None
    axial_strain: float | None = None
    active_stress: Value | None = None

    def __post_init__(self) -> None:
        kind = kind_of(self)
        check, allowed = LOAD_KINDS[kind]
        object.__setattr__(self, kind, check(kind, getattr(self, kind)))
        super().__post_init__()
        a_kind = f"an {kind}" if kind[0] in "ai" else f"a {kind}"
        variables = (*COORDINATES, "t", *(["stretch"] if kind == "active_stress" else []))
        if kind != "temperature":  # whose text may be the name of a field
            values.require_variables(a_kind, values_of(self), variables)
        for key in ("on", "at", "region"):
            if key not in allowed and getattr(self, key) is not None:
                placed = f"is placed by {' or '.join(allowed)}" if allowed else "acts everywhere"
                raise InputError(f"{a_kind} {placed}, not by {key}.")
        if "on" in allowed:
            values.one_of(self, a_kind, *allowed)

    def __str__(self) -> str:
        if self.on is not None or self.at is not None:
            return super().__str__()
        what = "a body force" if self.body_force else f"the {kind_of(self).replace('_', ' ')}"
        return what if self.region is None else f"{what} in {self.region!r}"


def kind_of(load: Load) -> str:
    return values.one_of(load, "a load", *LOAD_KINDS)


def is_prestate(load: Load) -> bool:
    """Return whether it is an eigenstrain or an initial stress, and so no force from outside."""
    return kind_of(load) in ("temperature", "initial_stress", "active_stress")


def values_of(load: Load) -> list[Value]:
    """Return the numbers, formulas and UFL expressions that give its size."""
    given = getattr(load, kind_of(load))
    if load.spin is not None:
        return []
    if isinstance(given, Mapping):
        return list(given.values())
    return list(given) if isinstance(given, tuple) else [given]


def depends_on_the_stretch(load: Load) -> bool:
    return "stretch" in values.variables_of(load.active_stress)
