"""The load factor, the time that goes with it, and the amplitude of each load at that time."""

from collections.abc import Callable
from functools import cache
from typing import Any

from tiel.problem import ONSET, Amplitude, Schedule, Varying, amplitude_of, in_time

from dolfinx import fem, mesh


class Clock:
    """It keeps them as UFL coefficients, which all follow the load factor."""

    def __init__(self, domain: mesh.Mesh, schedule: Schedule, factor: float) -> None:
        self.schedule = schedule
        self._domain = domain
        self.load_factor = fem.Constant(domain, 0.0)
        self.t = fem.Constant(domain, 0.0)
        self._amplitudes: dict[Amplitude, fem.Constant] = {}
        self._function_of: Callable[[Amplitude], Callable[[float], Any]] = cache(in_time)
        self.set(factor)

    @property
    def factor(self) -> float:
        return float(self.load_factor.value)

    @property
    def time(self) -> float:
        return self.schedule.time_at(self.factor)

    @property
    def time_of_formulas(self) -> float:
        """Nothing acts before the onset, where a formula such as 1/t need not be finite."""
        return self.schedule.time_at(max(self.factor, ONSET))

    def set(self, factor: float) -> None:
        self.load_factor.value = factor
        self.t.value = self.time_of_formulas
        for amplitude, constant in self._amplitudes.items():
            constant.value = self._value_of(amplitude)

    def amplitude(self, part: Varying | None) -> fem.Constant:
        """Return the coefficient that multiplies a load or a support."""
        amplitude = None if part is None else amplitude_of(part)
        if amplitude is None:
            return self.load_factor
        if amplitude not in self._amplitudes:
            self._amplitudes[amplitude] = fem.Constant(self._domain, self._value_of(amplitude))
        return self._amplitudes[amplitude]

    def share(self, part: Varying | None) -> float:
        """Return the present value of that coefficient."""
        return float(self.amplitude(part).value)

    @property
    def extent(self) -> float:
        """The size of the amplitudes, by which to judge a state that may have been unloaded."""
        if not (self._amplitudes or self.schedule.is_held):
            return abs(self.factor)
        return max(1, abs(self.factor), *(abs(float(x.value)) for x in self._amplitudes.values()))

    def _value_of(self, amplitude: Amplitude) -> float:
        function = self._function_of(amplitude)
        onset = self.schedule.onset_at(self.factor)
        return float(function(self.time) * (onset if onset < 1 and function(0.0) else 1))
