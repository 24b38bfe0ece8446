"""The error indicators and the anisotropic metric that guide adaptive refinement."""

from collections.abc import Collection
from typing import NamedTuple

from tiel.analyses.goals import corners_at_goals, goal_indicators
from tiel.analyses.tolerance import ENERGY_NORM, FACETS, bars_to_settle
from tiel.materials import AnyLaw, ModalLaw
from tiel.mechanics import Composition, composition_of, unit_at
from tiel.results import PostProcessor, Solution, cubic_of, postprocessor_of
from tiel.runtime import parallel

import numpy as np

_MOST_ASPECT_RATIO = {2: 7, 3: 3}  # of a cell, by dimension
_AT_THE_PEAK = 0.05  # an error around the largest stress that is as bad as that of the whole
_SMALLEST = 1e-10  # cell size over the coordinates, which would then have too few digits left
# Round-off in the displacement gives a cell of size h a false stress of ε (k/μ) (L/h), relative to
# the true one. This keeps that at 0.01%. κ itself stays far below k, until the cells are as small.
_SMALLEST_FOR_A_STRESS = (1e-12, 1e-6)  # times k/μ, and at most


class Needs(NamedTuple):
    """Where, and in which directions, the mesh should be refined. The first rank has it, by cell.

    errors: the error indicators. Those of one number add up to 1 when it meets the tolerance.
    focus: for each corner, whether the stress is singular there, or is wanted there.
    metric: as for `Simplices`. It asks for cells that are long where the material is stiff.
    bearable: the sum of the errors at the foci below which they are not refined.
    smallest: the size of a cell that is not refined, over its coordinates.
    """

    errors: np.ndarray
    focus: np.ndarray
    metric: np.ndarray
    bearable: float
    smallest: float


def needs_of(solution: Solution, unsettled: Collection[str], tolerance: float) -> Needs:
    """Return what the next mesh needs, for these numbers to meet the tolerance. Collective."""
    post = postprocessor_of(solution)
    body = post.body
    estimate = post.estimate
    assert estimate is not None
    metric = body.in_source_order(np.linalg.inv(_ideal_cell_shape(composition_of(post.m))))
    focus = body.in_source_order(post.singular.at_corners) > 0
    errors = (estimate.shares / tolerance) ** 2 * (ENERGY_NORM in unsettled or FACETS in unsettled)
    bars = [bar for name, bar in bars_to_settle(solution).items() if name in unsettled]
    smallest = _SMALLEST
    if bars:
        laws = composition_of(post.m).laws
        contrast = max(law.stiffest_direction / law.softest for law in laws)
        by_contrast, most = _SMALLEST_FOR_A_STRESS
        smallest = float(np.clip(by_contrast * contrast, _SMALLEST, most))
        errors += goal_indicators(solution, bars, tolerance)
        focus |= body.in_source_order(corners_at_goals(post, bars))
    # A singularity's strain has no bound, so at large strain small cells there would be crushed.
    bearable = 0.5 if post.is_large else 0.0
    needs = Needs(body.in_source_order(errors), focus, metric, bearable, smallest)
    return needs if cubic_of(solution) else _with_the_largest_stress(needs, post)


def _with_the_largest_stress(needs: Needs, post: PostProcessor) -> Needs:
    """Without error bars, its cells are refined too, although they have little of the energy."""
    body = post.body
    estimate = post.estimate
    assert estimate is not None
    own = body.own_cells
    stress = post.recovery.at(own, body.reference_vertices).stress
    # This is two thirds of the square of the von Mises stress.
    mises = (stress**2).sum(axis=(-2, -1)) - np.trace(stress, axis1=-2, axis2=-1) ** 2 / 3
    mises = body.in_source_order(mises)
    x = body.in_source_order(body.domain.geometry.x[body.corner_nodes[own], : body.dim])
    energies = body.in_source_order(estimate.energies)
    near_singular = body.in_source_order(post.singular.nearby) > 0
    if not (
        parallel.is_root(body.comm) and mises.max() > 1.5 * mises[near_singular].max(initial=0)
    ):
        return needs
    cell, corner = np.argwhere(mises >= (1 - 1e-6) * mises.max())[0]
    offsets = x - x[cell, corner]
    distances = np.sqrt(np.vecdot(offsets @ needs.metric[cell], offsets))
    relative = estimate.total / max(estimate.total, _AT_THE_PEAK)
    weights = np.maximum(relative**2 / _energy_near_peak(distances.min(axis=1), energies), 1)
    return needs._replace(errors=weights * needs.errors, focus=needs.focus | (distances == 0))


def _energy_near_peak(distances: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Return, for each cell, the part of the energy within twice its distance from the peak stress.

    A peak has too little of the whole energy to be refined for that, so its neighbourhoods of every
    size are each held to a relative error of their own.
    """
    order = np.argsort(distances)
    last = np.searchsorted(distances[order], 2.01 * distances, side="right") - 1
    return np.asarray(np.maximum(np.cumsum(energies[order])[last], 1e-30))


def _ideal_cell_shape(composition: Composition) -> np.ndarray:
    """Return, for each own cell, the sum of t ⊗ t over the edges t that it should have."""
    body = composition.body
    most = _MOST_ASPECT_RATIO[body.dim] ** 2
    cells = body.own_cells
    X = body.reference_centre

    def excess(modulus: float, law: AnyLaw) -> float:
        """Return the square of the best aspect ratio, less one.

        Boundary layers are √p times longer than wide. Cells do best with the root of that.
        """
        return float(np.clip(np.sqrt(modulus / (3 * law.softest)), 1, most) - 1)

    def excess_in_axes(law: AnyLaw) -> np.ndarray:
        if not isinstance(law, ModalLaw):
            return np.array([[0 if law.isotropic else excess(law.E_l, law)]])
        modes = [j for j in range(len(law.moduli)) if not law.is_bulk(j)]
        squares = (excess(law.moduli[j], law) * law.tensors[j] @ law.tensors[j] for j in modes)
        return sum(squares, np.zeros((3, 3)))

    in_axes = composition.by_cell(excess_in_axes)[cells]
    axes = composition.axes.at(cells, X)[:, 0, : in_axes.shape[-1]]
    shape = np.eye(3) + axes.mT @ in_axes @ axes
    for n, family in enumerate(composition.axes.families):
        a = unit_at(family, cells, X)
        size = np.array([excess(law.families[n], law) for law in composition.laws])
        shape += size[composition.law_of_cell[cells], None, None] * a.mT @ a
    return np.asarray(shape[:, : body.dim, : body.dim])
