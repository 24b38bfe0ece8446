"""What an answer asks of the next mesh."""

from typing import NamedTuple

from tiel.materials import AnyLaw, ModalLaw
from tiel.mechanics import Composition, composition_of, unit_at
from tiel.results import Solution, postprocessor_of
from tiel.runtime import parallel

import numpy as np

_MOST_STRETCH = {2: 7, 3: 3}  # of a cell, by dimension
_AT_THE_PEAK = 0.05  # an error around the largest stress that is as bad as that of the whole


class Needs(NamedTuple):
    """On the first rank, by cell.

    errors: their squares, weighted. focus: by corner, where the stress is singular or largest.
    metric: as for `Simplices`. It asks for cells that are long where the material is stiff.
    bearable: the sum of the errors at the foci, below which they are left alone.
    """

    errors: np.ndarray
    focus: np.ndarray
    metric: np.ndarray
    bearable: float


def needs_of(solution: Solution, tolerance: float) -> Needs:
    """Collective."""
    post = postprocessor_of(solution)
    composition, estimate = composition_of(post.m), post.estimate
    assert estimate is not None
    body, metric = composition.body, np.linalg.inv(_reach(composition))
    own = body.own_cells
    stress = post.recovery.at(own, body.reference_vertices).stress
    mises = (stress**2).sum(axis=(-2, -1)) - np.trace(stress, axis1=-2, axis2=-1) ** 2 / 3
    x = body.domain.geometry.x[body.corner_nodes[own], : body.dim]
    causes = post.singular.at_corners, post.singular.nearby
    by_cell = estimate.shares**2, estimate.energies, *causes, metric, mises, x
    errors, energies, singular, nearby, metric, mises, x = map(body.in_source_order, by_cell)
    focus = singular > 0
    if parallel.is_root(body.comm):
        cell, corner = np.argwhere(mises >= (1 - 1e-6) * mises.max())[0]
        if mises.max() > 1.5 * mises[nearby > 0].max(initial=0):
            offsets = x - x[cell, corner]
            distances = np.sqrt(np.vecdot(offsets @ metric[cell], offsets))
            focus |= distances == 0
            relative = estimate.total / max(estimate.total, _AT_THE_PEAK)
            errors *= np.maximum(relative**2 / _within_reach(distances.min(axis=1), energies), 1)
    # The strain at a singular place has no bound, so small cells there would be crushed.
    return Needs(errors, focus, metric, post.is_large * tolerance**2 / 2)


def _within_reach(distances: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """For each cell, the part of the energy that lies within twice its distance from the peak.

    A peak has too little of the whole energy to be refined for that, so its neighbourhoods of every
    size are each held to a relative error of their own.
    """
    order = np.argsort(distances)
    last = np.searchsorted(distances[order], 2.01 * distances, side="right") - 1
    return np.asarray(np.maximum(np.cumsum(energies[order])[last], 1e-30))


def _reach(composition: Composition) -> np.ndarray:
    """For each own cell, the sum of t ⊗ t over the edges that it should have."""
    body, most = composition.body, _MOST_STRETCH[composition.body.dim] ** 2
    cells, X = body.own_cells, body.reference_centre

    def excess(modulus: float, law: AnyLaw) -> float:
        """Layers are √p times longer than wide. Cells do best with the root of that."""
        return float(np.clip(np.sqrt(modulus / (3 * law.softest)), 1, most) - 1)

    def of_the_matrix(law: AnyLaw) -> np.ndarray:
        if not isinstance(law, ModalLaw):
            return np.array([[0 if law.isotropic else excess(law.E_l, law)]])
        modes = [j for j in range(len(law.moduli)) if not law.is_bulk(j)]
        squares = (excess(law.moduli[j], law) * law.tensors[j] @ law.tensors[j] for j in modes)
        return sum(squares, np.zeros((3, 3)))

    in_axes = composition.by_cell(of_the_matrix)[cells]
    axes = composition.axes.at(cells, X)[:, 0, : in_axes.shape[-1]]
    reach = np.eye(3) + axes.mT @ in_axes @ axes
    for n, family in enumerate(composition.axes.families):
        a = unit_at(family, cells, X)
        size = np.array([excess(law.families[n], law) for law in composition.laws])
        reach += size[composition.law_of_cell[cells], None, None] * a.mT @ a
    return np.asarray(reach[:, : body.dim, : body.dim])
