"""A material's strengths: the stresses at which it fails."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from tiel.materials.checks import checked_number, checked_table
from tiel.runtime.errors import InputError

_NEEDED = ("Xt", "Xc", "Yt", "Yc", "S")
_INCLINATIONS = ("p12t", "p12c", "p23t", "p23c")


class Strength(NamedTuple):
    """The nine strengths of an orthotropic material, all positive, and Puck's inclinations.

    X, Y and Z are along axes 1, 2 and 3, in tension (t) and compression (c). S is in shear 12.
    An inclination is None unless it was given.
    """

    Xt: float
    Xc: float
    Yt: float
    Yc: float
    S: float
    Zt: float
    Zc: float
    S13: float
    S23: float
    p12t: float | None = None
    p12c: float | None = None
    p23t: float | None = None
    p23c: float | None = None

    @property
    def least(self) -> float:
        return min(self[:9])

    @property
    def has_inclinations(self) -> bool:
        return any(getattr(self, key) is not None for key in _INCLINATIONS)

    @property
    def is_unidirectional(self) -> bool:
        """Whether these are the strengths of strong fibres in a brittle matrix.

        A fabric is about as strong in tension as in compression along axis 2. Wood crushes before
        it shears along the grain, and has little strength in rolling shear.
        """
        return self.Xt > self.Yc > self.S and self.Yc >= 2 * self.Yt and self.Yt / 2 < self.S23

    @property
    def is_transversely_isotropic(self) -> bool:
        return (self.Zt, self.Zc, self.S13) == (self.Yt, self.Yc, self.S)


def checked_strength(given: Any) -> dict[str, float]:
    """Check the table of strengths that a user gave, and return it with floats."""
    example = "{ Xt = 1500, Xc = 1500, Yt = 40, Yc = 246, S = 68 }"
    if isinstance(given, Mapping) and "S12" in given:  # by its spelling, S23 would be suggested
        raise InputError("unknown key of strength 'S12'. Did you mean 'S', which is in shear 12?")
    checked_table("strength", given, Strength._fields, example, may_be_empty=True)
    missing = [key for key in _NEEDED if key not in given]
    if missing:
        raise InputError(f"strength lacks {' and '.join(missing)}. Give all of {example}.")
    numbers = {key: checked_number(f"strength.{key}", x) for key, x in given.items()}
    for key, x in numbers.items():
        if key in _INCLINATIONS:
            if not 0 <= x < 1:
                raise InputError(
                    f"strength.{key} is {given[key]}. Give an inclination from 0 to below 1, "
                    "such as 0.3."
                )
        elif x <= 0:
            raise InputError(f"strength.{key} is {given[key]}. Give its size, in compression too.")
    return numbers


def with_default_strengths(given: Mapping[str, float]) -> Strength:
    """Complete the strengths by transverse isotropy.

    The default S23 = √(Yt Yc / 3) gives Tsai–Wu its usual interaction of −½ across the fibre.
    """
    Yt = given["Yt"]
    Yc = given["Yc"]
    defaults = {"Zt": Yt, "Zc": Yc, "S13": given["S"], "S23": math.sqrt(Yt * Yc / 3)}
    return Strength(**defaults | dict(given))
