"""How large the strains and the turns of an answer are, which the linear theory takes for small."""

from tiel.mesh import Body, lagrange, positions, sampled
from tiel.runtime import parallel
from tiel.runtime.jit import integrate

import numpy as np
import ufl
from dolfinx import fem

SLENDERNESS_THRESHOLD = 8  # a slenderness. That of a cube is 5
_OUTLYING = 0.02  # the part of the volume that may do as it likes, as around a singular place
_LEVELS = np.geomspace(1e-12, 1e9, 2101)


def strain_and_rotation(u: fem.Function, body: Body, is_axisymmetric: bool) -> tuple[float, float]:
    """The principal strain, and the angle in radians, that only outliers exceed. Collective."""
    H, volumes = _gradients(u, body, is_axisymmetric)
    strain, turn = (H + H.mT) / 2, np.linalg.norm(H - H.mT, axis=(1, 2)) / np.sqrt(8)
    largest = np.linalg.norm(strain, axis=(1, 2))
    worth_it = largest > 0.01
    largest[worth_it] = abs(np.linalg.eigvalsh(strain[worth_it])).max(axis=1)
    return _bound(largest, volumes, body.comm), _bound(turn, volumes, body.comm)


def squared_strains(u: fem.Function, body: Body, is_axisymmetric: bool) -> np.ndarray:
    """∫ ε:ε over each own cell, by its centre."""
    H, volumes = _gradients(u, body, is_axisymmetric)
    return np.asarray(volumes * np.square((H + H.mT) / 2).sum(axis=(1, 2)))


def slenderness_of(body: Body) -> float:
    """Its diameter over its mean thickness, which is twice its volume over its area. Collective."""
    volume, area = (integrate(1 * measure(body.domain, degree=1)) for measure in (ufl.dx, ufl.ds))
    return body.diameter * area / (2 * volume)


def _gradients(u: fem.Function, body: Body, is_axisymmetric: bool) -> tuple[np.ndarray, np.ndarray]:
    """At the centre of each own cell, and a measure of its volume."""
    cells, X, geometry = body.own_cells, body.reference_centre, body.domain.geometry
    x = geometry.x[geometry.dofmaps[0][cells], : body.dim]
    J = x.mT @ lagrange(body.cell_type, body.degree).tabulate(1, X)[1:, 0, :, 0].T
    space, volumes = u.function_space, abs(np.linalg.det(J))
    nodal = u.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[cells]]
    H = np.zeros((len(cells), 3, 3))
    slopes = nodal.mT @ space.element.basix_element.tabulate(1, X)[1:, 0, :, 0].T
    H[:, : space.dofmap.bs, : body.dim] = slopes @ np.linalg.inv(J)
    if is_axisymmetric:
        radius, moved = positions(body.domain, cells, X)[:, 0, 0], sampled(u, cells, X)[:, 0]
        H[:, 2, 2] = moved[:, 0] / radius
        H[:, 0, 2] = -moved[:, 2:].sum(axis=1) / radius
        volumes *= radius
    return H, volumes


def _bound(values: np.ndarray, volumes: np.ndarray, comm: parallel.Comm) -> float:
    levels = np.minimum(np.searchsorted(_LEVELS, values), len(_LEVELS) - 1)
    below = np.cumsum(comm.allreduce(np.bincount(levels, volumes, len(_LEVELS))))
    return float(_LEVELS[np.searchsorted(below, (1 - _OUTLYING) * below[-1])])
