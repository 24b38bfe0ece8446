"""The material around a front, as the singular fields need it: in NumPy, and in x, y and z."""

from typing import NamedTuple

from tiel.materials import COLUMNS, KELVIN, ROWS, strain_rotation
from tiel.materials.laws import NonlinearMaterial, taut_compliance
from tiel.mechanics import Axes, Composition, unit_at

import numpy as np

_RIGID = 1e12  # times the softest modulus


class Compliances(NamedTuple):
    """Those of a body whose laws are linear. `axes` has all three of each material's."""

    composition: Composition
    axes: Axes

    def at(self, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return them by cell and point, in Kelvin's notation, with any families of fibres."""
        composition = self.composition
        section = composition.section_of_cell[cells]
        materials = (x.material for x in composition.sections)
        own = [
            taut_compliance(x) if isinstance(x, NonlinearMaterial) else x.compliance()
            for x in materials
        ]
        Q = rotations(self.axes.at(cells, X))
        S = Q.mT @ (np.array(own) / np.outer(KELVIN, KELVIN))[section, None] @ Q
        for n, direction in enumerate(composition.axes.families):
            a = unit_at(direction, cells, X)
            spread = [
                x.families[n].dispersion if x.families[n:] else 0 for x in composition.sections
            ]
            N = a[..., :, None] * a[..., None, :]
            N = as_vectors(N + np.array(spread)[section, None, None, None] * (np.eye(3) - 3 * N))
            moduli = [min(law.families[n], _RIGID * law.softest) for law in composition.laws]
            k = np.array(moduli)[composition.law_of_cell[cells], None]
            SN = np.matvec(S, N)
            weight = k / (1 + k * np.vecdot(N, SN))  # by Sherman and Morrison's formula
            S = S - weight[..., None, None] * SN[..., :, None] * SN[..., None, :]
        return np.asarray(S)


def as_vectors(tensors: np.ndarray) -> np.ndarray:
    """Return symmetric tensors in Kelvin's notation."""
    return np.asarray(KELVIN * tensors[..., ROWS, COLUMNS])


def rotations(R: np.ndarray) -> np.ndarray:
    """Return the orthogonal matrices that take T to R T Rᵀ, in Kelvin's notation."""
    return np.asarray(strain_rotation(R) * KELVIN / KELVIN[:, None])


def in_axes(S: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return compliances in these axes, and with engineering shear strains."""
    Q = rotations(axes)
    return np.asarray(Q @ S @ Q.mT * np.outer(KELVIN, KELVIN))
