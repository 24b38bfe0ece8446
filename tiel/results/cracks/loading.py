"""A crack's reading, beside those that tell which part of it grows with the loads."""

from collections.abc import Mapping
from typing import NamedTuple

from tiel.problem import Crack
from tiel.results.cracks.growth import factor_without_modes, growth_factor
from tiel.results.cracks.reading import CrackReading

import numpy as np


class Loading(NamedTuple):
    """The readings of one crack.

    fixed: under the temperatures and prestresses alone, which do not grow, if there are any.
    alone: under the loads alone, if that was needed and the problem is linear.
    """

    crack: Crack
    whole: CrackReading
    fixed: CrackReading | None = None
    alone: CrackReading | None = None

    @property
    def lacks_the_loads_alone(self) -> bool:
        """Without K, the quadratic that G is in the factor needs a third value."""
        is_a_number = isinstance(self.crack.toughness, float | int)
        lacks_K = not all(x.has_K for x in self.whole.fronts)
        return is_a_number and lacks_K and self.fixed is not None and self.alone is None

    @property
    def lacks_modes(self) -> bool:
        """A table of toughnesses needs them."""
        is_a_table = isinstance(self.crack.toughness, Mapping)
        return is_a_table and any(x.why_no_modes for x in self.whole.fronts)

    def factors(self, number: int) -> list[float | None]:
        """Return the factor at which each station of a front grows."""
        toughness = self.crack.toughness
        assert toughness is not None
        front = self.whole.fronts[number]
        fixed = self.fixed or self.whole.scaled(0)
        K = front.fitted_K
        K_fixed = fixed.fronts[number].fitted_K
        if not front.why_no_modes:
            return [growth_factor(toughness, *x) for x in zip(front.irwin, K, K_fixed, strict=True)]
        if isinstance(toughness, Mapping) or self.lacks_the_loads_alone:
            return [None] * len(K)
        alone = np.einsum("si,sij,sj->s", K - K_fixed, front.irwin, K - K_fixed)
        if self.alone:
            alone = self.alone.fronts[number].total[0]
        rates = zip(fixed.fronts[number].total[0], front.total[0], alone, strict=True)
        gaps = fixed.gaps, self.whole.gaps
        return [
            factor_without_modes(toughness, own, gaps, place)
            for own, place in zip(rates, front.domain.places, strict=True)
        ]
