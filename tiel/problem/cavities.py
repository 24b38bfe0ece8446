"""Cavities: faces that enclose a fluid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.materials import checked_number
from tiel.problem import values
from tiel.problem.amplitudes import checked_amplitude
from tiel.problem.loads import Load
from tiel.runtime.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Cavity:
    """The space that the outer face `on` encloses. Flat lids close its openings.

    Given its `pressure`, tiel finds its volume. Given its `volume_change`, tiel finds its pressure.
    An `amplitude` multiplies either, as it does a load. With neither, it is only measured.

    A function can couple the two. `pressure(t, volume)` returns the pressure, as for a gas. Or
    `flow(t, pressure, y)` returns the rate at which the volume grows, and then the rates of any
    further variables y, as for a circulation. Those start from `initial`.
    """

    name: str
    on: str | int
    pressure: float | str | Callable[[float, float], float] | None = None
    volume_change: float | str | None = None
    flow: Callable[..., Any] | None = None
    initial: Sequence[float] = ()
    amplitude: Any = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name):
            raise InputError(f"a cavity needs some text as its name, not {self.name!r}.")
        keys = ("pressure", "volume_change", "flow")
        if any(getattr(self, key) is not None for key in keys):
            key = values.one_of(self, "a cavity", *keys)
            if not is_coupled(self):
                object.__setattr__(self, key, _uniform(key, getattr(self, key)))
        if self.flow is not None and not callable(self.flow):
            raise InputError(f"flow needs a function of (t, pressure, y), not {self.flow!r}.")
        if not isinstance(self.initial, list | tuple) or (self.initial and self.flow is None):
            raise InputError(
                "initial needs a list of numbers, and a flow whose variables they are."
            )
        initial = tuple(checked_number("initial", x) for x in self.initial)
        object.__setattr__(self, "initial", initial)
        if self.amplitude is not None:
            if given_of(self) is None:
                raise InputError("an amplitude needs a pressure or a volume_change to multiply.")
            object.__setattr__(self, "amplitude", checked_amplitude(self.amplitude))

    def __str__(self) -> str:
        return f"the cavity {self.name!r}"


def is_coupled(cavity: Cavity) -> bool:
    """Return whether a function of the user's relates its pressure and its volume."""
    return cavity.flow is not None or (callable(cavity.pressure) and not _is_ufl(cavity.pressure))


def has_unknown_pressure(cavity: Cavity) -> bool:
    return cavity.volume_change is not None or is_coupled(cavity)


def given_of(cavity: Cavity) -> Any:
    """Return the number or the formula of its pressure or its change of volume, if it has one."""
    if is_coupled(cavity):
        return None
    return cavity.volume_change if cavity.pressure is None else cavity.pressure


def load_of(cavity: Cavity) -> Load | None:
    """Return the load on its face. That of an unknown pressure is for a unit of it."""
    if has_unknown_pressure(cavity):
        return Load(on=cavity.on, pressure=1.0)
    if cavity.pressure is None:
        return None
    return Load(on=cavity.on, pressure=given_of(cavity), amplitude=cavity.amplitude)


def _uniform(key: str, given: Any) -> Any:
    if _is_ufl(given):
        raise InputError(f"a cavity's {key} is one number, and cannot be UFL.")
    value = values.scalar(key, given)
    values.require_variables(f"a cavity's {key}", [value], ("t",))
    return value


def _is_ufl(given: Any) -> bool:
    return hasattr(given, "ufl_shape")
