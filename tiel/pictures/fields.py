"""The fields of a result file that can be drawn, and their colours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tiel.materials import CRITERIA, MODES, named_components
from tiel.pictures.lettering import plain
from tiel.runtime.errors import InputError, unknown

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

_OUTLYING = 0.01  # the part of the area that may lie beyond each end of the colours
_TITLES = {
    "von_mises": "von Mises stress",
    "cross_fibre_stress": "cross-fibre stress",
    "error": "share of the estimated error",
    "region": "material",
} | {name: f"{title}: load over that at failure" for name, title in CRITERIA.items()}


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

    def category(self, number: int) -> str:
        return (MODES[number] or "none") if self.name.endswith("_mode") else str(number)

    @property
    def title(self) -> str:
        """For Matplotlib."""
        letter = {"displacement": "u", "strain": r"\varepsilon"}.get(self.array, r"\sigma")
        if self.component is not None and not is_direction(self.array):
            kind, index = self.array.partition("_")[0], self.name.rpartition("_")[2]
            return f"{kind} ${letter}_{{{index}}}$"
        return _TITLES.get(self.name) or plain(self.name.replace("_", " "))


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
        listed, span = [palette(i % palette.N) for i in range(len(present))], len(present) - 0.5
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
