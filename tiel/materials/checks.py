"""Checks of the numbers and tables that a user gives for a material."""

import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

from tiel.runtime.errors import InputError, unknown

import numpy as np


def number(name: str, value: object, may_be_inf: bool = False) -> float:
    """Return the value as a float, and refuse anything but a real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if isinstance(value, int):
        value = float(str(value))  # by way of text, a huge integer becomes inf and raises nothing
    if not (math.isfinite(value) or (may_be_inf and value == math.inf)):
        allowed = "a positive number or inf" if may_be_inf else "finite"
        raise InputError(f"{name} must be {allowed}, but {name} = {value}.")
    return float(value)


def checked_table(
    name: str, given: Any, keys: Collection[str], example: str, may_be_empty: bool = False
) -> Mapping[str, Any]:
    """Return the table, and refuse anything but a mapping with some of these keys."""
    if not (isinstance(given, Mapping) and (given or may_be_empty)):
        raise InputError(f"{name} needs a table, such as {example}: {given!r}.")
    require_known(f"key of {name}", given, keys)
    return given


def require_known(kind: str, given: Iterable[Any], known: Collection[str]) -> None:
    """Refuse the first of the given names that is not known."""
    strangers = [name for name in given if name not in known]
    if strangers:
        raise InputError(unknown(kind, str(strangers[0]), known))


def checked_number(name: str, value: object, may_be_inf: bool = False) -> float:
    """Return the value as a float, small enough that a product of a few cannot overflow."""
    x = number(name, value, may_be_inf)
    if 1e60 < abs(x) < math.inf:
        raise InputError(f"{name} = {x:g} is too large to compute with. Change the units.")
    return x


def checked_expansion(expansion: Any) -> tuple[float, ...]:
    """Return the thermal expansion along each of the three axes, from one number or three."""
    is_list = not isinstance(expansion, str) and np.iterable(expansion)
    given = expansion if is_list else [expansion] * 3
    by_axis = tuple(checked_number("expansion", x) for x in given)
    if len(by_axis) != 3:
        raise InputError(f"expansion needs one number, or one for each of 3 axes: {expansion!r}.")
    return by_axis


def require_modulus(name: str, value: float) -> None:
    """Refuse a modulus that is not positive, or is too large or too small to compute with."""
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
