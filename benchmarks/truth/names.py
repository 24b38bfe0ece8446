"""The names of tiel's quantities, and how to pick them from a table of fields.

A table has a row for each place, and the arrays of results.vtu by their names.
"""

import numpy as np

KINDS = ("displacement", "stress", "peak", "failure", "total", "frequency", "buckling", "cell")
ROWS = [0, 1, 2, 0, 1, 0]
COLUMNS = [0, 1, 2, 1, 2, 2]
_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
_MATERIAL_COMPONENTS = ("11", "22", "33", "12", "23", "13")
_KIND_BY_FIRST_WORD = {
    "max": "peak",
    "min": "peak",
    "failure": "failure",
    "energy": "total",
    "reaction": "total",
    "frequency": "frequency",
    "buckling": "buckling",
}


def kind_of(name):
    """Return one of KINDS. Strains and the tensions of families count among the stresses."""
    first, _, rest = name.partition("_")
    if first in _KIND_BY_FIRST_WORD:
        return _KIND_BY_FIRST_WORD[first]
    if not rest:
        return "cell"
    return "displacement" if rest in ("ux", "uy", "uz") else "stress"


def column(table, key):
    """Return the values and the sizes of a column, such as "uy" or "stress_material_11"."""
    field, _, component = key.rpartition("_")
    if key == "displacement":
        length = np.linalg.norm(table[key], axis=1)
        return length, length
    if key in ("ux", "uy", "uz"):
        u = table["displacement"]
        return u[:, "xyz".index(key[1])], np.linalg.norm(u, axis=1)
    if key == "fibre_stress":
        return table[key], _norm(table["stress"])
    for components in (_COMPONENTS, _MATERIAL_COMPONENTS):
        if component in components:
            return table[field][:, components.index(component)], _norm(table[field])
    return table[key], np.abs(table[key])


def von_mises(stress):
    """Return the von Mises stress of rows of six components."""
    mean = stress[:, :3].mean(axis=1, keepdims=True)
    return np.sqrt(1.5) * _norm(stress - mean * [1, 1, 1, 0, 0, 0])


def _norm(tensors):
    return np.sqrt(tensors**2 @ [1, 1, 1, 2, 2, 2])
