"""Coordinates in which a step of one is a moderate change, whatever the units and the mesh."""

from collections.abc import Mapping

from tiel.analyses.derivatives import Layout

import numpy as np

_FIELD_STEP = 0.2  # radians, as a root mean square over the body
_NUDGE = 0.1  # of a unit step


class Scaling:
    """A positive number is searched by its logarithm.

    rates: by parameter, the radians by which a unit of it rotates a direction, if it does.
    sizes: by number, a moderate change of it, or zero if none is known.
    box: the bounds, or for an angle that lacks them, half a turn around its start.
    """

    def __init__(
        self, layout: Layout, rates: Mapping[str, float], sizes: Mapping[str, float]
    ) -> None:
        self._layout = layout
        self._low, self._high, start = map(layout.of, ("min", "max", "value"))
        fields = layout.fields
        self.is_of_a_field = layout.joined(dict.fromkeys(fields, 1.0)) > 0
        self._is_logarithm = (self._low > 0) & ~self.is_of_a_field
        low, high, start = map(self._logarithms, (self._low, self._high, start))
        size = layout.joined(sizes)
        guess = np.where(start == 0, 1, abs(start) / 4)
        # A value is a fair guess of its own scale, unless the answer shows that it is far off.
        is_fair = (size == 0) | ((guess > size / 1e3) & (guess < size * 1e3))
        unbounded = np.where(self._is_logarithm, 0.5, np.where(is_fair, guess, size))
        rate = layout.joined(rates)
        is_an_angle = (rate > 0) & ~self._is_logarithm & ~np.isfinite(high - low)
        quarter_turn = np.divide(np.pi / 2, rate, out=np.full_like(rate, np.inf), where=is_an_angle)
        box = np.array(
            [np.maximum(low, start - quarter_turn), np.minimum(high, start + quarter_turn)]
        )
        span = box[1] - box[0]
        self._units = np.where(np.isfinite(span), span / 10, unbounded)
        of_fields = {
            name: _FIELD_STEP / rates[name] / np.sqrt(x.shares) for name, x in fields.items()
        }
        self._units[self.is_of_a_field] = layout.joined(of_fields)[self.is_of_a_field]
        self.bounds = np.column_stack([low / self._units, high / self._units])
        self.box = box / self._units
        self.rotates = rate > 0

    def to_search(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._logarithms(x) / self._units)

    def to_values(self, u: np.ndarray) -> np.ndarray:
        """A value that is within round-off of a bound becomes that."""
        x = u * self._units
        x[self._is_logarithm] = np.exp(np.minimum(x[self._is_logarithm], 700))
        low, high = self.bounds.T
        return np.select([u <= low + 1e-10, u >= high - 1e-10], [self._low, self._high], x)

    def gradient(self, by_x: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.asarray(by_x * self._units * np.where(self._is_logarithm, x, 1))

    def nudged(self, u: np.ndarray) -> np.ndarray:
        """Move off a point where symmetry makes the gradient vanish, as that of straight fibres."""
        random = np.random.default_rng(0)
        pattern = {name: random.uniform(0.5, 1) for name in self._layout.vary}
        for name, field in self._layout.fields.items():
            across = (field.nodes - field.nodes.mean(axis=0)) / field.body.diameter
            waves = np.cos(across @ random.normal(0, 4, (across.shape[1], 3)) + [0, 1, 2])
            pattern[name] = np.sqrt(field.shares) * (1 + waves.mean(axis=1))
        step = _NUDGE * self._layout.joined(pattern)
        return np.asarray(np.where(u + step <= self.bounds[:, 1], u + step, u - step))

    def _logarithms(self, x: np.ndarray) -> np.ndarray:
        return np.log(x, out=x.astype(float), where=self._is_logarithm)
