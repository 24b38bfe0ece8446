"""The quantities that are reported from the strain and the stress."""

from collections.abc import Mapping
from functools import partial

from tiel.materials import COLUMNS, CRITERIA, ROWS, first_failures
from tiel.results.postprocessor import PostProcessor

import numpy as np

_FAILED_UNLOADED = 1e9  # the exposure, in place of 1/0, where the material fails with no load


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
        found |= _exposures(post, cells, X, found["stress_material"])
    return found


def factor_of(exposure: float) -> float | None:
    """Return the load factor at failure, or None if no factor makes the material fail."""
    if not exposure:
        return None
    return 0.0 if exposure >= _FAILED_UNLOADED else 1 / float(exposure)


def utilisation_in(found: Mapping[str, np.ndarray], criterion: str) -> np.ndarray:
    """Return the ratio of the present stress to the multiple of it that fails."""
    return found.get(f"{criterion}_utilisation", found[criterion])


def _exposures(
    post: PostProcessor, cells: np.ndarray, X: np.ndarray, stress: np.ndarray
) -> dict[str, np.ndarray]:
    """Return each criterion's exposure, and its failure mode.

    The exposure is one over the load factor at failure, so it stays finite where nothing fails. If
    some stress does not grow with the loads, the utilisation differs from it, and is added.
    """
    is_arbitrary = post.axes.is_arbitrary
    fixed = np.zeros_like(stress)
    if post.unloaded:
        unloaded, share = post.unloaded
        tensors = unloaded.in_material_axes(unloaded.recovery.at(cells, X), cells, X)
        fixed = share * tensors[:, 0, ROWS, COLUMNS]
    growing = stress - fixed
    growing[np.abs(growing).max(axis=1) < 1e-7 * np.abs(fixed).max(axis=1)] = 0
    found = {name: np.zeros(len(cells)) for name in CRITERIA}
    for name in CRITERIA:
        found[f"{name}_mode"] = np.zeros(len(cells), dtype=np.uint8)
        found[f"{name}_capped"] = np.zeros(len(cells), dtype=bool)
        if post.unloaded:
            found[f"{name}_utilisation"] = np.zeros(len(cells))
    for number, strength in enumerate(post.strengths):
        here = post.section_of_cell[cells] == number
        if not (strength and here.any()):
            continue
        find_failures = partial(first_failures, strength, not is_arbitrary[number])
        firsts = find_failures(fixed[here].T, growing[here].T)
        for name, first in firsts.items():
            found[name][here] = 1 / np.maximum(first.factor, 1 / (1.01 * _FAILED_UNLOADED))
            found[f"{name}_mode"][here] = first.mode
            found[f"{name}_capped"][here] = first.is_capped
        if post.unloaded:
            present = stress[here].T
            for name, first in find_failures(np.zeros_like(present), present).items():
                found[f"{name}_utilisation"][here] = 1 / first.factor
    return found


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
