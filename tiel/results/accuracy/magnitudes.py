"""The size of a solution's strains and rotations, and the slenderness of its body.

They tell whether the linear theory, which takes strains and rotations to be small, can hold.
"""

from weakref import WeakKeyDictionary

from tiel.mesh import Body, at_nodes_of, lagrange, positions, sampled
from tiel.runtime import parallel
from tiel.runtime.jit import integrate

import numpy as np
import ufl
from dolfinx import fem

SLENDERNESS_THRESHOLD = 8  # a body above this is slender. A cube has 5
_OUTLYING = 0.02  # the fraction of the volume that is ignored, as around a singularity
_LEVELS = np.geomspace(1e-12, 1e9, 2101)  # the bins of a histogram that ranks can add up
# Each body's slenderness, with the nodes for which it holds. A user may move them.
_SLENDERNESS: WeakKeyDictionary[Body, tuple[np.ndarray, float]] = WeakKeyDictionary()


def strain_and_rotation(u: fem.Function, body: Body, is_axisymmetric: bool) -> tuple[float, float]:
    """Return the principal strain, and the rotation in radians, that 2% of the volume exceeds.

    Collective.
    """
    H, volumes = _gradients(u, body, is_axisymmetric)
    strain = (H + H.mT) / 2
    rotation = np.linalg.norm(H - H.mT, axis=(1, 2)) / np.sqrt(8)
    # The Frobenius norm is a cheap upper bound, which will do where the strain is small.
    largest = np.linalg.norm(strain, axis=(1, 2))
    may_matter = largest > 0.01
    largest[may_matter] = abs(np.linalg.eigvalsh(strain[may_matter])).max(axis=1)
    return _quantile(largest, volumes, body.comm), _quantile(rotation, volumes, body.comm)


def squared_strains(u: fem.Function, body: Body, is_axisymmetric: bool) -> np.ndarray:
    """Return ∫ ε:ε over each own cell by the one-point rule, up to a common factor."""
    H, volumes = _gradients(u, body, is_axisymmetric)
    return np.asarray(volumes * np.square((H + H.mT) / 2).sum(axis=(1, 2)))


def slenderness_of(body: Body) -> float:
    """Return the diameter over the mean thickness, which is 2 × volume / area. Collective."""
    nodes, slenderness = _SLENDERNESS.get(body, (None, 0.0))
    if nodes is not body.measured_nodes:
        volume = integrate(1 * ufl.dx(body.domain, degree=1))
        area = integrate(1 * ufl.ds(body.domain, degree=1))
        slenderness = body.diameter * area / (2 * volume)
        _SLENDERNESS[body] = body.measured_nodes, slenderness
    return slenderness


def cell_volumes(body: Body, is_axisymmetric: bool) -> np.ndarray:
    """Return the volume of each own cell by the one-point rule, up to a common factor."""
    volumes = abs(np.linalg.det(jacobians(body)))
    if is_axisymmetric:
        volumes *= positions(body.domain, body.own_cells, body.reference_centre)[:, 0, 0]
    return np.asarray(volumes)


def jacobians(body: Body) -> np.ndarray:
    """Return ∂x/∂X at the centre of each own cell."""
    geometry = body.domain.geometry
    x = geometry.x[geometry.dofmaps[0][body.own_cells], : body.dim]
    gradients = lagrange(body.cell_type, body.degree).tabulate(1, body.reference_centre)
    return np.asarray(x.mT @ gradients[1:, 0, :, 0].T)


def _gradients(u: fem.Function, body: Body, is_axisymmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the 3 × 3 displacement gradient at the centre of each own cell, and its weight.

    The weights are proportional to the volumes.
    """
    cells = body.own_cells
    X = body.reference_centre
    space = u.function_space
    nodal = at_nodes_of(u, cells)
    H = np.zeros((len(cells), 3, 3))
    slopes = nodal.mT @ space.element.basix_element.tabulate(1, X)[1:, 0, :, 0].T
    H[:, : space.dofmap.bs, : body.dim] = slopes @ np.linalg.inv(jacobians(body))
    if is_axisymmetric:
        radius = positions(body.domain, cells, X)[:, 0, 0]
        displacement = sampled(u, cells, X)[:, 0]
        H[:, 2, 2] = displacement[:, 0] / radius
        H[:, 0, 2] = -displacement[:, 2:].sum(axis=1) / radius
    return H, cell_volumes(body, is_axisymmetric)


def _quantile(values: np.ndarray, volumes: np.ndarray, comm: parallel.Comm) -> float:
    """Return the value that only the outlying fraction of the volume exceeds."""
    levels = np.minimum(np.searchsorted(_LEVELS, values), len(_LEVELS) - 1)
    below = np.cumsum(comm.allreduce(np.bincount(levels, volumes, len(_LEVELS))))
    return float(_LEVELS[np.searchsorted(below, (1 - _OUTLYING) * below[-1])])
