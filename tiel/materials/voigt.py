"""Symmetric tensors in Voigt notation, in the order 11 22 33 12 23 13, and their rotation."""

import math
from collections.abc import Sequence

from tiel.runtime.errors import InputError

import numpy as np

VOIGT = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
ROWS, COLUMNS = np.transpose(VOIGT)
COMPONENTS = {"xyz"[i] + "xyz"[j]: (i, j) for i, j in VOIGT}
TENSOR = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])  # the Voigt index of each component
# Kelvin (Mandel) notation scales the shears by √2, so that a dot product equals the tensors' own.
KELVIN = np.sqrt([1, 1, 1, 2, 2, 2])


def named_components(axes: str) -> list[str]:
    """Return the names of the six components along these axes, in Voigt order.

    >>> named_components("rtz")
    ['rr', 'tt', 'zz', 'rt', 'tz', 'rz']
    """
    return [axes[i] + axes[j] for i, j in VOIGT]


def frame(fibre: Sequence[float], across: Sequence[float] | None = None) -> np.ndarray:
    """Return orthonormal axes as rows, with the fibre first.

    For a fibre in the xy plane, the last is z unless `across` gives the second.
    """
    along = _unit(fibre, "a fibre")
    if across is None:
        second = np.cross([0, 0, 1] if abs(along[2]) < 0.9 else [1, 0, 0], along)
    else:
        second = np.cross(np.cross(along, _unit(across, "across")), along)
        if np.linalg.norm(second) < 1e-6:
            raise InputError("across is parallel to the fibre. Give it another direction.")
    second /= np.linalg.norm(second)
    return np.array([along, second, np.cross(along, second)])


def strain_rotation(R: np.ndarray) -> np.ndarray:
    """Return the 6 × 6 matrix that takes ε to R ε Rᵀ, with engineering shear strain.

    R may be a stack of matrices.
    """
    i = ROWS[:, None]
    j = COLUMNS[:, None]
    pairs = R[..., i, ROWS] * R[..., j, COLUMNS] + R[..., i, COLUMNS] * R[..., j, ROWS]
    return np.asarray(np.where(i == j, 0.5, 1.0) * pairs)


def _unit(vector: Sequence[float], what: str) -> np.ndarray:
    length = math.hypot(*vector)
    if len(vector) not in (2, 3) or not 0 < length < math.inf:
        raise InputError(f"{what} needs two or three finite components, not all zero: {vector}.")
    return np.pad(np.array(vector) / length, (0, 3 - len(vector)))
