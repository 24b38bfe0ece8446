"""Which cells to halve, again and again, until the mesh has as many unknowns as are wanted."""

from collections.abc import Callable
from dataclasses import replace

from tiel.analyses.needs import Needs
from tiel.mesh import Refinement, Simplices

import numpy as np

_SMALLEST = 1e-10  # of the coordinates, which would then have too few digits left
_BAND = 3  # cells within this factor of the worst are halved together
# A part's squared error is the whole's times this power of its share of the volume, by dimension.
# It falls slowly at a singular place, and elsewhere as if the cells were only nearly fine enough.
_DECAY = {2: (0.6, 2.0), 3: (0.8, 1.7)}


def refine(
    refinement: Refinement,
    needs: Needs,
    unknowns: Callable[[Simplices], float],
    wanted: float,
    most: float,
) -> None:
    """The error of the new cells is foretold, so one solve serves for many halvings."""
    errors, parts = refinement.shared_out(needs.errors), refinement.parts
    metric = refinement.at_vertices(needs.metric[:, None])
    focus = refinement.at_vertices(needs.focus) > 0
    parts = replace(parts, metric=metric, focus=focus)
    count, least, daring = unknowns(parts), _SMALLEST * np.abs(parts.x).max(), 0.5
    while count < 0.98 * wanted:
        # A needle has little volume, and so little error, but it spoils the stress at its tip.
        urgency = errors * parts.slenderness() * (np.ptp(parts.x, axis=1).max(axis=1) > least)
        at_focus = parts.focus[parts.vertices].any(axis=1)
        urgency[at_focus] *= errors[at_focus].sum() >= needs.bearable
        marked = _worst(urgency, int(daring * len(parts) * (wanted / count - 1)) + 1)
        if not len(marked):
            break
        finer, parent = refinement.halved(parts, marked)
        if (more := unknowns(finer)) > most:
            if len(marked) == 1:
                break
            daring /= 3
            continue
        share = finer.fractions() / parts.fractions()[parent]
        power = np.where(finer.focus[finer.vertices].any(axis=1), *_DECAY[parts.dim])
        parts, count, errors = finer, more, errors[parent] * share**power
    refinement.advance(parts)


def _worst(urgency: np.ndarray, most: int) -> np.ndarray:
    """Round-off must not choose between equals, or the mesh would depend on the ranks."""
    near = np.flatnonzero(urgency > urgency.max() / _BAND * (1 + 1e-3))
    levels = np.floor(8 * np.log2(urgency[near] / urgency.max()) + 0.37)
    return np.sort(near[np.argsort(-levels, kind="stable")[:most]])
