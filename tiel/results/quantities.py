"""The quantities that are reported from the strain and the stress."""

from collections.abc import Mapping

from tiel.materials import COLUMNS, ROWS
from tiel.results.exposures import FAILED_UNLOADED, exposures_of, fixed_stress
from tiel.results.postprocessor import PostProcessor

import numpy as np


def quantities(post: PostProcessor, cells: np.ndarray, X: np.ndarray) -> dict[str, np.ndarray]:
    """Return them by their names in results.vtu, at one reference point X of each cell.

    Collective.
    """
    state = post.recovery.at(cells, X)
    stress = state.stress
    a = state.fibre
    along = state.fibre_stress
    has_fibre = post.has_fibre(cells)[:, None]  # a mask that zeroes the cells without one
    mean = np.trace(stress, axis1=-2, axis2=-1) / 3
    deviator = stress - mean[..., None, None] * np.eye(3)
    shear = np.linalg.norm((stress @ a[..., None])[..., 0] - along[..., None] * a, axis=-1)
    found = {
        "strain": state.strain[..., ROWS, COLUMNS],
        "stress": stress[..., ROWS, COLUMNS],
        "von_mises": np.sqrt(1.5 * np.sum(deviator**2, axis=(-2, -1))),
        "pressure": -mean,
        "fibre": a * has_fibre[..., None],
        "fibre_stress": along * has_fibre,
        "cross_fibre_stress": _cross_fibre_stress(stress, a, post.body.dim) * has_fibre,
        "fibre_shear_stress": shear * has_fibre,
    }
    if post.has_axes:
        found["stress_material"] = post.in_material_axes(state, cells, X)[..., ROWS, COLUMNS]
    if post.is_large:
        found["fibre_stretch"] = np.nan_to_num(post.stretch(state, cells), nan=1)
    for n, (direction, tension) in enumerate(state.families):
        has_it = post.family_count(cells)[:, None] > n
        found |= {
            f"family_{n + 1}": direction * has_it[..., None],
            f"family_{n + 1}_tension": tension,
        }
        if post.is_large:
            found[f"family_{n + 1}_stretch"] = np.where(has_it, state.stretches[..., n + 1], 1)
    found = {name: array[:, 0] for name, array in found.items()}
    if any(post.strengths):
        fixed = fixed_stress(post, cells, X)
        found |= exposures_of(post, post.section_of_cell[cells], found["stress_material"], fixed)
    return found


def factor_of(exposure: float) -> float | None:
    """Return the load factor at failure, or None if no factor makes the material fail."""
    if not exposure:
        return None
    return 0.0 if exposure >= FAILED_UNLOADED else 1 / float(exposure)


def utilisation_in(found: Mapping[str, np.ndarray], criterion: str) -> np.ndarray:
    """Return the ratio of the present stress to the multiple of it that fails."""
    return found.get(f"{criterion}_utilisation", found[criterion])


def _cross_fibre_stress(stress: np.ndarray, a: np.ndarray, dim: int) -> np.ndarray:
    """Return the normal stress across the fibre.

    For a fibre in the plane of a 2D model, it is the one in that plane. Otherwise it is the
    principal stress across the fibre that is largest in size.
    """
    N = np.eye(3) - a[..., :, None] * a[..., None, :]
    across = N @ stress @ N
    mean = np.trace(across, axis1=-2, axis2=-1) / 2
    radius = np.linalg.norm(across - mean[..., None, None] * N, axis=(-2, -1)) / np.sqrt(2)
    principal = mean + np.where(mean < 0, -radius, radius)
    in_plane = (dim == 2) & (np.abs(a[..., 2]) < 0.5)
    return np.where(in_plane, across[..., 0, 0] + across[..., 1, 1], principal)
