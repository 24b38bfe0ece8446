"""The coordinates of the search, in which a step of 1 is a large change of any parameter."""

import math
from collections.abc import Mapping

from tiel.problem import Parameter

import numpy as np

_NARROW = 20  # bounds that lie within so many starting values of each other give the scale
_FULL_TURN = 360
_FARTHEST = 200  # Its exponential, squared, is still a number.


class Coordinates:
    """A value v has the coordinate asinh(v / scale).

    That is a logarithm far from zero, as suits a modulus, and yet it can pass through zero.
    """

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.names = list(parameters)
        self._scales = np.array([_scale_of(x) for x in parameters.values()])
        self._least = np.array([x.min for x in parameters.values()], dtype=float)
        self._most = np.array([x.max for x in parameters.values()], dtype=float)
        self.start = self._of(np.array([x.value for x in parameters.values()], dtype=float))
        self.low = self._of(self._least)
        self.high = self._of(self._most)

    def values(self, x: np.ndarray) -> dict[str, float]:
        values = self._scales * np.sinh(np.clip(x, -_FARTHEST, _FARTHEST))
        return dict(zip(self.names, np.clip(values, self._least, self._most).tolist(), strict=True))

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """Return the derivative of each value by its coordinate."""
        return np.asarray(self._scales * np.cosh(np.clip(x, -_FARTHEST, _FARTHEST)))

    def scattered(self, shares: np.ndarray) -> np.ndarray:
        """Map points of the unit cube to plausible starts."""
        is_bounded = np.isfinite(self._most - self._least)
        # A value of zero shows no size, and may be an angle in degrees.
        reach = np.where(is_bounded | (self.start == 0), math.log(150), math.log(10))
        low = np.maximum(self.low, self.start - reach)
        high = np.minimum(self.high, self.start + reach)
        keeps_its_sign = ~is_bounded & (self.start != 0)
        in_ratio = self._of(self._scales * np.sinh(self.start) * 10 ** (2 * shares - 1))
        is_within = (self.low < in_ratio) & (in_ratio < self.high)
        x = np.where(keeps_its_sign & is_within, in_ratio, low + shares * (high - low))
        may_be_an_angle = (self._least <= 0) & (self._most - self._least <= _FULL_TURN)
        for n in np.flatnonzero(may_be_an_angle):
            values = self._least[n] + shares[:, n] * (self._most[n] - self._least[n])
            x[:, n] = np.arcsinh(values / self._scales[n])
        return np.asarray(x)

    def _of(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.arcsinh(values / self._scales))


def _scale_of(parameter: Parameter) -> float:
    size = abs(parameter.value)
    width = parameter.max - parameter.min
    if parameter.min > 0 or parameter.max < 0:
        return min(abs(parameter.min), abs(parameter.max)) / 10
    if not size:
        return min(width / 4, _FULL_TURN / 4) if math.isfinite(width) else 1.0
    if width <= _NARROW * size:
        return width / 4
    return size / 10 if 0 in (parameter.min, parameter.max) else size
