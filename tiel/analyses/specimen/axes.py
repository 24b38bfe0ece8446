"""The axes and the families' directions of a section, where they are the same everywhere."""

import math

from tiel.materials.laws import axes_used
from tiel.problem import Direction, Section, first_axis, other_axis
from tiel.runtime.errors import InputError

import numpy as np


def axes_of(section: Section) -> np.ndarray:
    """Return the material's axes, one to a row, by the rules of a meshed body."""
    first = first_axis(section)
    a = unit_vector(first)
    other = other_axis(section)
    if other is None:
        b = _cross(_free_normal(section, a), a)
    else:
        given = unit_vector(other)
        b = _cross(given if other.axis == 2 else _cross(a, given), a)
        if math.hypot(*b) < 1e-6:
            raise InputError(f"{other.title} is parallel to the fibre. Give it another direction.")
    b /= math.hypot(*b)
    return np.array([a, b, _cross(a, b)])


def unit_vector(direction: Direction) -> np.ndarray:
    numbers = [x for x in direction.given if isinstance(x, float)]
    if isinstance(direction.vector, str) or len(numbers) < len(direction.given):
        raise InputError(
            f"{direction.title} may vary in space, but a specimen is uniform. Give it as numbers."
        )
    if direction.vector is None:
        angle = math.radians(numbers[0])
        return np.array([math.cos(angle), math.sin(angle), 0])
    if len(numbers) not in (2, 3) or not any(numbers):
        raise InputError(f"{direction.title} needs two or three components, not all of them zero.")
    return np.array([*numbers, 0][:3]) / math.hypot(*numbers)


def _free_normal(section: Section, a: np.ndarray) -> np.ndarray:
    """Choose axis 3 where none is given. It is z for an angle, or for a fibre of two components."""
    fibre = first_axis(section)
    if len(fibre.given) < 3:
        return np.array([0.0, 0.0, 1.0])
    if axes_used(section.material) > 1:
        raise InputError(
            f"{fibre.title} is not enough for a material that differs along axes 2 and 3. "
            "Give axis 2 as across, or axis 3 as normal."
        )
    return np.asarray(np.eye(3)[2 - np.argmin(np.abs(a[::-1]))])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """It takes a tenth of the time of NumPy's, which counts in a fit."""
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])
