"""The fields of a result file that can be drawn, and their titles."""

import re
from dataclasses import dataclass
from typing import Any

from tiel.materials import CRITERIA, MODES, named_components
from tiel.pictures.lettering import plain
from tiel.pictures.view import Categories
from tiel.runtime.errors import InputError, unknown

import numpy as np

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
    "velocity": "speed",
    "puck_angle": "Puck: fracture angle, in degrees",
    "contact_friction": "friction traction magnitude",
    "contact_slip": "slip magnitude",
}
_LETTERS = {
    "displacement": "u",
    "velocity": "v",
    "strain": r"\varepsilon",
    "contact_friction": r"\tau",
    "contact_slip": "s",
}
_CRITERION_FIELDS = {
    "": "load over that at failure",
    "_mode": "mode of failure",
    "_utilisation": "utilisation",
}
_TITLES |= {
    name + ending: f"{criterion}: {quantity}"
    for name, criterion in CRITERIA.items()
    for ending, quantity in _CRITERION_FIELDS.items()
}


@dataclass(frozen=True)
class Field:
    """A stored array, or one `component` of it. A whole vector or tensor is drawn as its norm."""

    name: str
    array: str
    component: int | None = None

    def of(self, data: Any) -> np.ndarray:
        """Return the field's values on a grid or a surface. They are NaN where it has none."""
        values = np.asarray(data[self.array], dtype=float)
        if self.is_of_contact:
            values = np.where(np.isnan(data["contact_gap"]), np.nan, values.T).T
        if self.component is not None:
            return values[:, self.component]
        if values.ndim == 1:
            return values
        # The shear components of a symmetric tensor each stand for two entries.
        weights = [1, 1, 1, 2, 2, 2][: values.shape[1]]
        return np.sqrt(values**2 @ weights)

    @property
    def is_of_contact(self) -> bool:
        return self.array.startswith("contact_")

    @property
    def is_categorical(self) -> bool:
        return self.name in ("region", "singular") or self.name.endswith("_mode")

    def category(self, number: int, categories: Categories) -> str:
        """Return the name that a number stands for in a categorical field."""
        if self.name.endswith("_mode"):
            return MODES[number] or "none"
        return categories.get(self.name, {}).get(str(number), str(number))

    @property
    def words(self) -> str:
        """The title as plain text."""
        return self._titled(self._index)

    @property
    def title(self) -> str:
        """The title with mathematical symbols, for Matplotlib."""
        if self.component is None or is_direction(self.array):
            return plain(self.words)
        letter = _LETTERS.get(self.array, r"\sigma")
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
    """Return whether an array holds the direction of fibres."""
    return bool(re.fullmatch(r"fibre|family_\d+", name))


def fields_of(grid: Any) -> dict[str, Field]:
    """Return every array of a grid and each of its components, by name."""
    found = {}
    for array in (*grid.point_data, *grid.cell_data):
        found[array] = Field(array, array)
        if grid[array].ndim == 1:
            continue
        axes = "123" if array == "stress_material" else "xyz"
        components = list(axes) if grid[array].shape[1] == 3 else named_components(axes)
        for i, key in enumerate(components):
            found[f"{array}_{key}"] = Field(f"{array}_{key}", array, i)
    return found


def chosen_field(grid: Any, name: str | None) -> Field:
    """Return the field of this name.

    The default is the fibre stress, or the von Mises stress if some material has no fibre.
    """
    fields = fields_of(grid)
    if name is None:
        name = "fibre_stress" if grid["fibre"].any(axis=1).all() else "von_mises"
    name = re.sub(r"^u([xyz])$", r"displacement_\1", str(name))
    if name not in fields:
        raise InputError(unknown("field", name, fields))
    return fields[name]
