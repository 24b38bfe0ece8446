"""An axis in space, such as that of a spin or of cylindrical components."""

from collections.abc import Mapping
from typing import Any

from tiel.materials import checked_table
from tiel.problem import values
from tiel.runtime.errors import InputError

import numpy as np

_KEYS = ("along", "through")


def checked_axis(name: str, given: Any) -> dict[str, tuple[float, ...]]:
    """Check an axis's table, and return its vectors with three components."""
    axis = {}
    for key in checked_table(name, given, _KEYS, "{ along = [0, 0, 1] }", may_be_empty=True):
        vector = values.point(key, given[key])
        if len(vector) not in (2, 3):
            raise InputError(f"{name}.{key} needs two or three components: {given[key]!r}.")
        axis[key] = (*vector, 0.0)[:3]
    if not any(axis.get("along", [1])):
        raise InputError(f"{name}.along is zero. Give the direction of the axis.")
    return axis


def line_of(axis: Mapping[str, Any] | None, model: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return a unit vector along the axis, and a point on it.

    By default it is the z axis, or the y axis in an axisymmetric model.
    """
    axis = axis or {}
    along = np.array(axis.get("along", (0, 1, 0) if model == "axisymmetric" else (0, 0, 1)))
    along = along / np.abs(along).max()
    return along / np.linalg.norm(along), np.array(axis.get("through", (0.0, 0.0, 0.0)))
