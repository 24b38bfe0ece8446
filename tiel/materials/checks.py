"""Refusals that all materials share."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from tiel.runtime.errors import InputError, unknown


def number(name: str, value: object, may_be_inf: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    value = float(str(value)) if isinstance(value, int) else value  # too large a one is inf
    if not (math.isfinite(value) or (may_be_inf and value == math.inf)):
        allowed = "a positive number or inf" if may_be_inf else "finite"
        raise InputError(f"{name} must be {allowed}, but {name} = {value}.")
    return float(value)


def checked_table(
    name: str, given: Any, keys: Collection[str], example: str, may_be_empty: bool = False
) -> Mapping[str, Any]:
    if not (isinstance(given, Mapping) and (given or may_be_empty)):
        raise InputError(f"{name} needs a table, such as {example}: {given!r}.")
    for key in (key for key in given if key not in keys):
        raise InputError(unknown(f"key of {name}", str(key), keys))
    return given


def checked_number(name: str, value: object, may_be_inf: bool = False) -> float:
    """A number whose products with a few others cannot overflow."""
    x = number(name, value, may_be_inf)
    if 1e60 < abs(x) < math.inf:
        raise InputError(f"{name} = {x:g} is too large to compute with. Change the units.")
    return x


def require_modulus(name: str, value: float) -> None:
    require_above(name, value, 0)
    if checked_number(name, value, may_be_inf=True) < 1e-60:
        raise InputError(f"{name} = {value:g} is too small to compute with. Change the units.")


def require_above(name: str, value: float, bound: float) -> None:
    if not value > bound:
        raise InputError(
            f"unstable material: it needs {name} > {bound}, but {name} = {value:.10g}."
        )


def require_not_negative(name: str, value: float) -> None:
    if not value >= 0:
        raise InputError(f"{name} cannot be negative, but {name} = {value:g}.")


def no_finite_stiffness() -> InputError:
    return InputError(
        "an inextensible or incompressible material has no finite stiffness. Use its compliance."
    )
