"""How near each stress is to failure, by each criterion."""

from collections.abc import Mapping
from functools import partial

from tiel.materials import COLUMNS, CRITERIA, ROWS, Strength, first_failures
from tiel.results.criteria import criteria_of
from tiel.results.postprocessor import PostProcessor

import numpy as np

NOISE = 1e-8  # of the exposure by maximum stress. Any less is left by the solver

FAILED_UNLOADED = 1e9  # the exposure, in place of 1/0, where the material fails with no load
OF_THE_LOADS = "max_stress_of_loads"  # that exposure, if only the loads gave a stress


def in_material_axes(post: PostProcessor, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return the six stresses at one reference point X of each cell. Collective."""
    return post.in_material_axes(post.recovery.at(cells, X), cells, X)[:, 0, ROWS, COLUMNS]


def fixed_stress(post: PostProcessor, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Return the part of them that does not grow with the loads. Collective."""
    if not post.unloaded:
        return np.zeros((len(cells), 6))
    unloaded, share = post.unloaded
    return share * in_material_axes(unloaded, cells, X)


def exposures_of(
    post: PostProcessor, sections: np.ndarray, stress: np.ndarray, fixed: np.ndarray
) -> dict[str, np.ndarray]:
    """Return each criterion's exposure and its failure mode, for stresses in these sections.

    The exposure is one over the load factor at failure, so it stays finite where nothing fails. If
    some stress does not grow with the loads, the utilisation differs from it, and is added.
    """
    alike = _alike(post)
    growing = stress - fixed
    growing[np.abs(growing).max(axis=1) < 1e-7 * np.abs(fixed).max(axis=1)] = 0
    criteria = [name for name in CRITERIA if any(name in its_own for *_, its_own in alike)]
    found = {name: np.zeros(len(stress)) for name in criteria}
    for name in criteria:
        found[f"{name}_mode"] = np.zeros(len(stress), dtype=np.uint8)
        found[f"{name}_capped"] = np.zeros(len(stress), dtype=bool)
        if post.unloaded:
            found[f"{name}_utilisation"] = np.zeros(len(stress))
    if post.unloaded:
        found[OF_THE_LOADS] = np.zeros(len(stress))
    if "puck" in criteria:
        found["puck_angle"] = np.zeros(len(stress))
    for (strength, has_second_axis, its_own), numbers in alike.items():
        here = np.isin(sections, numbers)
        if not here.any():
            continue
        find_failures = partial(first_failures, strength, has_second_axis, criteria=its_own)
        firsts = find_failures(fixed[here].T, growing[here].T)
        for name, first in firsts.items():
            found[name][here] = 1 / np.maximum(first.factor, 1 / (1.01 * FAILED_UNLOADED))
            found[f"{name}_mode"][here] = first.mode
            found[f"{name}_capped"][here] = first.is_capped
        if "puck" in firsts:
            found["puck_angle"][here] = firsts["puck"].angle
        if post.unloaded:
            present = stress[here].T
            for name, first in find_failures(np.zeros_like(present), present).items():
                found[f"{name}_utilisation"][here] = 1 / first.factor
            alone = find_failures(np.zeros_like(present), growing[here].T, criteria=["max_stress"])
            found[OF_THE_LOADS][here] = 1 / alone["max_stress"].factor
    return found


def exposure_to_the_loads(found: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the scale of all exposures. It stays finite where a fixed stress nears failure."""
    return found.get(OF_THE_LOADS, found["max_stress"])


def _alike(post: PostProcessor) -> dict[tuple[Strength, bool, tuple[str, ...]], list[int]]:
    """Group the sections by strengths, second axis and criteria, to judge all plies at once."""
    problem = post.problem
    groups: dict[tuple[Strength, bool, tuple[str, ...]], list[int]] = {}
    for number, strength in enumerate(post.strengths):
        if strength:
            criteria = tuple(criteria_of(problem.sections[number], problem.model))
            key = strength, not post.axes.is_arbitrary[number], criteria
            groups.setdefault(key, []).append(number)
    return groups
