"""The fields of a result file that can be drawn, and their colours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tiel.materials import CRITERIA, MODES, named_components
from tiel.pictures.lettering import plain
from tiel.pictures.view import Categories
from tiel.runtime.errors import InputError, unknown

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator

_OUTLYING = 0.01  # the part of the area that may lie beyond each end of the colours
_HIDDEN = 0.01  # the part of their range by which the inside may pass the surface without a word
_TITLES = {
    "displacement": "displacement magnitude",
    "strain": "norm of the strain",
    "stress": "norm of the stress",
    "stress_material": "norm of the stress",
    "von_mises": "von Mises stress",
    "cross_fibre_stress": "cross-fibre stress",
    "fibre_shear_stress": "fibre shear stress magnitude",
    "error": "share of the estimated error",
    "singular": "singular place",
}
_OF_A_CRITERION = {
    "": "load over that at failure",
    "_mode": "mode of failure",
    "_utilisation": "utilisation",
}
_TITLES |= {
    name + ending: f"{criterion}: {quantity}"
    for name, criterion in CRITERIA.items()
    for ending, quantity in _OF_A_CRITERION.items()
}


@dataclass(frozen=True)
class Field:
    """A stored array, or one component of it. Without one, a vector or tensor gives its size."""

    name: str
    array: str
    component: int | None = None

    def of(self, data: Any) -> np.ndarray:
        values = np.asarray(data[self.array], dtype=float)
        if self.component is not None:
            return values[:, self.component]
        if values.ndim == 1:
            return values
        return np.sqrt(values**2 @ [1, 1, 1, 2, 2, 2][: values.shape[1]])

    @property
    def is_categorical(self) -> bool:
        return self.name in ("region", "singular") or self.name.endswith("_mode")

    def category(self, number: int, categories: Categories) -> str:
        if self.name.endswith("_mode"):
            return MODES[number] or "none"
        return categories.get(self.name, {}).get(str(number), str(number))

    @property
    def words(self) -> str:
        """Its title, as plain text."""
        return self._titled(self._index)

    @property
    def title(self) -> str:
        """For Matplotlib."""
        if self.component is None or is_direction(self.array):
            return plain(self.words)
        letter = {"displacement": "u", "strain": r"\varepsilon"}.get(self.array, r"\sigma")
        return self._titled(f"${letter}_{{{self._index}}}$")

    @property
    def _index(self) -> str:
        return self.name.rpartition("_")[2]

    def _titled(self, component: str) -> str:
        if self.component is None:
            return _TITLES.get(self.name) or self.name.replace("_", " ")
        if self.array == "stress_material":
            return f"stress {component} in the material's axes"
        return f"{self.array.replace('_', ' ')} {component}"


def is_direction(name: str) -> bool:
    return bool(re.fullmatch(r"fibre|family_\d+", name))


def fields_of(grid: Any) -> dict[str, Field]:
    found = {}
    for array in (*grid.point_data, *grid.cell_data):
        width = grid[array].shape[1:]
        found[array] = Field(array, array)
        axes = "123" if array == "stress_material" else "xyz"
        for i, key in enumerate(axes if width == (3,) else named_components(axes) if width else ""):
            found[f"{array}_{key}"] = Field(f"{array}_{key}", array, i)
    return found


def chosen_field(grid: Any, name: str | None) -> Field:
    """By default the fibre stress, or von Mises's if some material has no fibre."""
    fields = fields_of(grid)
    if name is None:
        name = "fibre_stress" if grid["fibre"].any(axis=1).all() else "von_mises"
    name = re.sub(r"^u([xyz])$", r"displacement_\1", str(name))
    if name not in fields:
        raise InputError(unknown("field", name, fields))
    return fields[name]


@dataclass(frozen=True)
class Colours:
    """`limits` span the map, `shown` is the part of it in use, and the values fill `extremes`."""

    map: Colormap
    limits: tuple[float, float]
    shown: tuple[float, float]
    extremes: tuple[float, float]
    categories: Sequence[int] = ()

    @property
    def is_beyond(self) -> tuple[bool, bool]:
        return bool(self.extremes[0] < self.shown[0]), bool(self.extremes[1] > self.shown[1])

    def numbers(self, values: np.ndarray) -> np.ndarray:
        """As the map takes them."""
        return np.searchsorted(self.categories, values) if self.categories else values

    def ticks(self, most_steps: int) -> dict[float, str]:
        """Round values within what is shown, and their labels."""
        low, high = self.shown
        locator = MaxNLocator(most_steps, steps=[1, 2, 2.5, 5, 10])
        ticks = np.asarray(locator.tick_values(low, high))
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        ticks[abs(ticks) < 1e-9 * (high - low)] = 0
        return {x: f"{x:.9g}" for x in ticks.tolist()}

    def omissions(self, in_the_body: tuple[float, float]) -> list[str]:
        """In words, the values that the colours do not show: cut off, or hidden in the body."""
        if self.categories:
            return []
        found = []
        low, high = self.extremes
        if any(self.is_beyond):
            found.append(f"the colours are cut off: values run from {range_in_words(low, high)}")
        slack = _HIDDEN * max(high - low, self.shown[1] - self.shown[0])
        if in_the_body[0] < low - slack or in_the_body[1] > high + slack:
            found.append(f"in the whole body, values run from {range_in_words(*in_the_body)}")
        return found

    def ink(self, values: np.ndarray) -> np.ndarray:
        """The grey, from 0 to 255, of a line that shows on each."""
        low, high = self.limits
        colours = self.map((self.numbers(values) - low) / (high - low))
        return np.where(colours[:, :3] @ [0.3, 0.59, 0.11] < 0.4, 255, 0)


def colours_for(
    field: Field,
    values: np.ndarray,
    areas: np.ndarray,
    is_singular: np.ndarray,
    limits: Sequence[float] | None = None,
) -> Colours:
    """The values are by triangle and corner. A singular peak is cut off, but a true one is not."""
    extremes = float(values.min()), float(values.max())
    if field.is_categorical:
        present = np.unique(values).astype(int).tolist()
        palette = matplotlib.colormaps["Set2" if len(present) <= 8 else "tab20"]
        if len(present) > palette.N:
            palette = matplotlib.colormaps["turbo"].resampled(len(present))
        listed = [palette(i) for i in range(len(present))]
        span = len(present) - 0.5
        return Colours(ListedColormap(listed), (-0.5, span), (-0.5, span), (0, 0), present)
    zero = float(field.name.endswith("_stretch"))
    low, high = limits or _without_singular_peaks(values, areas, is_singular, zero)
    if high - low <= 1e-7 * max(abs(low), abs(high)):
        low, high = (x + side * (0.01 * abs(x) or 1) for x, side in ((low, -1), (high, 1)))
    if min(zero - low, high - zero) > 0.03 * (high - low):
        reach = max(zero - low, high - zero)
        diverging = matplotlib.colormaps["RdBu_r"](np.linspace(0.04, 0.96, 255))
        return Colours(
            ListedColormap(diverging), (zero - reach, zero + reach), (low, high), extremes
        )
    sequential = "viridis" if high - zero >= zero - low else "viridis_r"
    return Colours(matplotlib.colormaps[sequential], (low, high), (low, high), extremes)


def range_in_words(low: float, high: float) -> str:
    """With four digits, or more if the ends lie close together.

    >>> range_in_words(-106.91, 924.72), range_in_words(1.000012, 1.000345)
    ('-106.9 to 924.7', '1.000012 to 1.000345')
    """
    size = max(abs(low), abs(high))
    digits = 4
    if high - low > 1e-7 * size:
        digits += max(int(np.log10(size / (high - low))), 0)
    low, high = (x if abs(x) > 1e-6 * size else 0 for x in (low, high))
    return f"{low:.{digits}g} to {high:.{digits}g}"


def quantiles(values: np.ndarray, areas: np.ndarray, parts: Sequence[float]) -> np.ndarray:
    order = np.argsort(values)
    below = np.cumsum(areas[order])
    return np.asarray(values[order[np.searchsorted(below, np.multiply(parts, below[-1]))]])


def _without_singular_peaks(
    values: np.ndarray, areas: np.ndarray, is_singular: np.ndarray, zero: float
) -> tuple[float, float]:
    """A singular peak often has a lesser one of the other sign beside it."""
    least, most = quantiles(values.mean(axis=1), areas, [_OUTLYING, 1 - _OUTLYING])
    low, high, spread = values.min(), values.max(), most - least
    at_low, at_high = (is_singular[np.argwhere(values == x)[:, 0]].any() for x in (low, high))
    is_the_worst = at_high if high - most > least - low else at_low
    if (at_low or is_the_worst) and low < zero and least - low > 0.3 * spread > 0:
        low = least - 0.1 * spread
    if (at_high or is_the_worst) and high > zero and high - most > 0.3 * spread > 0:
        high = most + 0.1 * spread
    return float(low), float(high)
