"""Find the vertices about which a material's axes rotate, as they do about the pith of a log."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from tiel.mechanics import INTERFACE_COSINE, unit_directions
from tiel.mesh import Body, body_of, names_of
from tiel.problem import Problem, directions
from tiel.runtime.errors import InputError

import numpy as np

# Within this fraction of a cell's size from a vertex, a smooth direction is nearly constant.
_NEAR = 0.05


def corners_at_a_pith(problem: Problem) -> np.ndarray:
    """Return, by own cell and corner, whether a material direction has no limit there.

    Collective.
    """
    body = body_of(problem.mesh)
    names = names_of(problem.mesh)
    found = np.zeros((len(body.own_cells), len(body.reference_vertices)), dtype=bool)
    for section in problem.sections:
        cells = np.intersect1d(names.region(section.region), body.own_cells)
        for direction in directions(section):
            # A direction need only be defined where the solve takes it.
            with suppress(InputError):
                sample = partial(unit_directions, direction, body, names)
                found[cells] |= _rotating_corners(sample, body, cells)
    return found


def _rotating_corners(
    sample: Callable[[np.ndarray, np.ndarray], np.ndarray], body: Body, cells: np.ndarray
) -> np.ndarray:
    inside = 0.9 * body.reference_vertices + 0.1 * body.reference_centre
    found = np.zeros((len(cells), len(inside)), dtype=bool)
    is_suspect = _differ(sample(cells, inside))
    for corner, X in enumerate(body.reference_vertices):
        found[is_suspect, corner] = _differ(sample(cells[is_suspect], X + _NEAR * (inside - X)))
    return found


def _differ(a: np.ndarray) -> np.ndarray:
    """Return whether any two of a cell's unit vectors differ as much as across an interface."""
    return np.asarray((np.abs(a @ a.mT) < INTERFACE_COSINE).any(axis=(1, 2)))
