"""An axis in space, as of a spin or of cylindrical components."""

from collections.abc import Mapping
from typing import Any

from tiel.problem import values
from tiel.runtime.errors import InputError, unknown

import numpy as np

_KEYS = ("along", "through")


def checked_axis(name: str, given: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} needs a table, such as {{ along = [0, 0, 1] }}: {given!r}.")
    axis = {}
    for key in given:
        if key not in _KEYS:
            raise InputError(unknown(f"key of {name}", str(key), _KEYS))
        if len(vector := values.point(key, given[key])) not in (2, 3):
            raise InputError(f"{name}.{key} needs two or three components: {given[key]!r}.")
        axis[key] = (*vector, 0.0)[:3]
    if not any(axis.get("along", [1])):
        raise InputError(f"{name}.along is zero. Give the direction of the axis.")
    return axis


def line_of(axis: Mapping[str, Any] | None, model: str | None) -> tuple[np.ndarray, np.ndarray]:
    """A unit vector along it, and a point on it."""
    axis = axis or {}
    along = np.array(axis.get("along", (0, 1, 0) if model == "axisymmetric" else (0, 0, 1)))
    along = along / np.abs(along).max()
    return along / np.linalg.norm(along), np.array(axis.get("through", (0.0, 0.0, 0.0)))
