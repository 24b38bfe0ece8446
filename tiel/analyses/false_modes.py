"""Motions that slip between the multipliers' nodes meet only the modulus that is kept.

They lie beyond the modes that a mesh can show, unless stiff terms carry those too. Collective.
"""

from collections.abc import Callable

from tiel.formulations import Tuning
from tiel.results import percent, shape_of
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Pencil, Spectrum
from tiel.system import Discretisation, Equilibrium

import numpy as np
from dolfinx import fem

_ROUGH = 0.4  # an estimate of the error
_MOST_STRAYS = 0.15
_STRAYS = (
    "a mode has {} of its energy in strains that the stiff terms should forbid, so it is not "
    "resolved, or is false. Use shorter cells along the fibres."
)
_UNFINISHED = (
    "the stiff terms carry the first mode, so it may be too low, and later ones may be false. The "
    "solve that corrects them did not succeed: {}"
)
_UNRESOLVED = (
    "even the first mode is as short as the cells, so the mesh and not the body has set it. "
    "Refine the mesh. A body whose stiff terms leave it no motion has no modes at all."
)


def tuned(
    body: Discretisation, pencil: Pencil, search: Callable[[], Spectrum], of_a_cell: float
) -> tuple[Spectrum, list[str]]:
    """Search again for as long as the scheme tunes itself to the first mode. Also warnings."""
    found, scheme = search(), body.scheme
    in_use: Tuning = {}
    while len(found.values):
        first = fields_of(body, found.vectors[0])
        tuning, doubts = scheme.review(list(first.values()), body.m, body.prestate)
        # If even the first is as short as the cells, there is no smooth mode that could lock.
        if (
            found.values[0] > of_a_cell
            and (shape_of(body, first, 1).error["estimate"] or 0) > _ROUGH
        ):
            tuning, doubts = scheme.stiffened(), [_UNRESOLVED]
        if tuning == in_use:
            return found, doubts
        log.info("solving again, as the stiff terms carry the first mode")
        scheme.tune(tuning)
        try:
            pencil.reassemble()
            found, in_use = search(), tuning
        except SolveError as failure:
            scheme.tune(in_use)
            return found, [_UNFINISHED.format(failure)]
    return found, []


def strays(body: Equilibrium, found: Spectrum, count: int) -> list[str]:
    """A warning, since such a body's modes have no estimate of their error, and cannot tune it."""
    works = [body.potential.stray_work(fields_of(body, x)) for x in found.vectors[:count]]
    share = max(works / found.values[:count], default=0)
    return [_STRAYS.format(percent(share))] * bool(share > _MOST_STRAYS)


def fields_of(body: Discretisation | Equilibrium, vector: np.ndarray) -> dict[str, fem.Function]:
    return body.functions(body.spaces, body.system.split(vector))
