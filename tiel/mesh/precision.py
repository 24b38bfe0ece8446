"""The precision of a file's coordinates."""

import numpy as np
from numpy.typing import ArrayLike

# A unit in the seventh digit, at each end of a comparison.
_SINGLE = 2e-6


def coordinate_noise(size: float, farthest: ArrayLike, few_digits: ArrayLike) -> np.ndarray:
    """Bound the round-off in the coordinates of a body of this size and distance from the origin.

    Any mesh may have passed through single precision, and been moved since. The distance counts at
    single precision only if the numbers have few digits.
    """
    return np.asarray(np.maximum(_SINGLE * size, np.where(few_digits, _SINGLE, 1e-15) * farthest))


def has_few_digits(x: np.ndarray) -> bool:
    """Tell whether all values have at most seven digits, or are single-precision numbers.

    The latter may have been printed with nine digits.
    """
    x = x[(np.abs(x) > 1e-30) & (np.abs(x) < 1e30)]
    digits = x * 10 ** (6 - np.floor(np.log10(np.abs(x))))
    return bool(
        (np.abs(x.astype(np.float32) - x) <= 1e-8 * np.abs(x)).all()
        or (np.abs(digits - digits.round()) < 1e-7).all()
    )
