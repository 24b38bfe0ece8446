"""Marking cells and bisecting them, until the mesh has the degrees of freedom that are wanted."""

from collections.abc import Callable
from dataclasses import replace

from tiel.analyses.needs import Needs
from tiel.mesh import Refinement, Simplices

import numpy as np

_BAND = 3  # cells whose errors are within this factor of the worst are bisected together
# A child's squared error is its parent's times this power of its share of the volume, by dimension.
# It falls slowly at a singularity, and elsewhere as if the cells were only nearly fine enough.
_DECAY = {2: (0.6, 2.0), 3: (0.8, 1.7)}


def refine(
    refinement: Refinement,
    needs: Needs,
    count_dofs: Callable[[Simplices], float],
    wanted: float,
    most: float,
) -> None:
    """Bisect the worst cells, to about `wanted` degrees of freedom and no more than `most`.

    The errors of the new cells are predicted, so one solve serves for many rounds of bisection.
    """
    errors = refinement.shared_out(needs.errors)
    metric = refinement.at_vertices(needs.metric[:, None])
    focus = refinement.at_vertices(needs.focus) > 0
    parts = replace(refinement.parts, metric=metric, focus=focus)
    dofs = count_dofs(parts)
    least_size = needs.smallest * np.abs(parts.x).max()
    marked_share = 0.5  # of the cells that the mesh still lacks
    while dofs < 0.98 * wanted:
        # A needle has little volume, and so little error, but it spoils the stress at its tip.
        priority = errors * parts.slenderness()
        priority *= np.ptp(parts.x, axis=1).max(axis=1) > least_size
        at_focus = parts.focus[parts.vertices].any(axis=1)
        priority[at_focus] *= errors[at_focus].sum() >= needs.bearable
        marked = _worst(priority, int(marked_share * len(parts) * (wanted / dofs - 1)) + 1)
        if not len(marked):
            break
        finer, parent = refinement.halved(parts, marked)
        finer_dofs = count_dofs(finer)
        if finer_dofs > most:
            if len(marked) == 1:
                break
            marked_share /= 3
            continue
        share = finer.fractions() / parts.fractions()[parent]
        power = np.where(finer.focus[finer.vertices].any(axis=1), *_DECAY[parts.dim])
        errors = errors[parent] * share**power
        parts = finer
        dofs = finer_dofs
    refinement.advance(parts)


def _worst(priority: np.ndarray, most: int) -> np.ndarray:
    """Return the cells of highest priority, but no more than `most`.

    Priorities are rounded to levels. If round-off chose between equals, the mesh would depend on
    the number of ranks.
    """
    near = np.flatnonzero(priority > priority.max() / _BAND * (1 + 1e-3))
    levels = np.floor(8 * np.log2(priority[near] / priority.max()) + 0.37)
    return np.sort(near[np.argsort(-levels, kind="stable")[:most]])
