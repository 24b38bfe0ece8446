"""What a test prescribes, row by row, and the arrays that a user gives."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

from tiel.runtime.errors import InputError, unknown

import numpy as np

# Each is a component of F.
STRETCHES = {f"stretch_{x}": (i, i) for i, x in enumerate("xyz")}
SHEARS = {f"shear_{'xyz'[i]}{'xyz'[j]}": (i, j) for i, j in permutations(range(3), 2)}
_COMPONENTS = STRETCHES | SHEARS


def prescribed_rows(given: Mapping[str, Any], time: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Return F for each row, with NaN for each stretch that is free, and the times, if any."""
    for name in given:
        if name not in _COMPONENTS:
            raise InputError(unknown("stretch or shear", name, _COMPONENTS))
    if not given:
        raise InputError("a test needs a stretch or a shear, such as stretch_x=[1.1, 1.2].")
    columns = _columns(given if time is None else {**given, "time": time})
    times = columns.pop("time", None)
    F = np.zeros((len(next(iter(columns.values()))), 3, 3))
    F[:, range(3), range(3)] = np.nan
    for name, column in columns.items():
        _refuse(np.isinf(column), f"{name} must be finite, or NaN where it is not given", column)
        if name in STRETCHES:
            rule = f"{name} is a ratio of lengths, which is 1 at rest and must be positive"
            _refuse(column <= 0, rule, column)
        F[:, *_COMPONENTS[name]] = column if name in STRETCHES else np.nan_to_num(column)
    if times is not None:
        is_in_order = np.isfinite(times) & (times >= np.append(0, times[:-1]))
        _refuse(~is_in_order, "time starts from rest at 0, and must never go back", times)
    return F, times


def described(F: np.ndarray) -> str:
    """Say what one row prescribes."""
    given = [name for name, ij in _COMPONENTS.items() if abs(F[ij]) > 0]
    return ", ".join(f"{name} = {F[_COMPONENTS[name]]:.6g}" for name in given) or "rest"


def deformation_gradients(given: Any) -> np.ndarray:
    """Check an array of deformation gradients."""
    F = _numbers("F", given)
    if F.shape[-2:] != (3, 3):
        raise InputError(f"F needs the shape (3, 3), or (..., 3, 3), but has {F.shape}.")
    if not np.isfinite(F).all():
        raise InputError("F needs finite numbers, but holds NaN or inf.")
    J = np.linalg.det(F)
    if (J <= 0).any():
        raise InputError(
            f"F needs a positive determinant, but one is {J.min():.3g}. It is the identity at rest."
        )
    return F


def _columns(given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return lists of one length. A single number serves every row."""
    arrays = {name: _numbers(name, x) for name, x in given.items()}
    for name, array in arrays.items():
        if array.ndim > 1:
            raise InputError(
                f"{name} needs a number for each row, but has the shape {array.shape}."
            )
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{name} has {n}" for name, n in lengths.items())
        raise InputError(f"the arrays need one length, but {found}. Fill any gaps with NaN.")
    count = max(lengths.values(), default=1)
    return {name: np.full(count, array) for name, array in arrays.items()}


def _numbers(name: str, given: Any) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} needs an array, but its rows differ in length.") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} needs real numbers, not {repr(given)[:60]}.")
    return array.astype(float)


def _refuse(is_wrong: np.ndarray, rule: str, column: np.ndarray) -> None:
    if is_wrong.any():
        row = np.argmax(is_wrong)
        raise InputError(f"{rule}, but it is {column[row]:g} in row {row + 1}.")
