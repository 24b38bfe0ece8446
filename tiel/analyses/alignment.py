"""A repeatable choice of each mode's sign, and of the basis for a repeated eigenvalue."""

from tiel.solvers import times_rows
from tiel.system import System

import numpy as np
from petsc4py import PETSc

_REPEATED = 1e-7  # eigenvalues with a smaller relative gap count as equal
_ORTHOGONAL = 1e-3  # a mode with a smaller cosine to a motion has nothing of it


def aligned(values: np.ndarray, vectors: np.ndarray, mass: PETSc.Mat, system: System) -> np.ndarray:
    """Rotate the modes of each eigenvalue toward a fixed list of motions. Collective.

    Those are the translations along x, y and z, the rotations about them, and then some waves. So
    the modes are the same on any number of ranks, and the first of a repeated eigenvalue takes all
    their effective mass along x.
    """
    comm = system.m.domain.comm
    size = mass.local_size[0]
    body = system.composition.body
    x = system.space.tabulate_dof_coordinates()[: size // system.m.components]
    numbers = np.random.default_rng(0).uniform(-9, 9, (24, 4, system.m.components))
    waves = np.sin((x - body.bounds[0]) / body.diameter @ numbers[:, :3] + numbers[:, 3:])
    rigid_motions = np.moveaxis(system.boundary_conditions.motions.at(x), -1, 0)
    guides = np.vstack([rigid_motions, waves])
    guides = guides.reshape(len(guides), size)
    modes = vectors[:, :size]
    forces = times_rows(mass, guides)
    overlaps = comm.allreduce(modes @ forces.T) / np.sqrt(comm.allreduce(np.vecdot(forces, guides)))
    norms = np.sqrt(comm.allreduce(np.vecdot(modes, times_rows(mass, modes))))
    starts = np.flatnonzero(np.diff(values) > _REPEATED * values[1:]) + 1
    rotated = [
        _orthonormal_basis(overlaps[group] / norms[group].mean()) @ vectors[group]
        for group in np.split(np.arange(len(values)), starts)
        if len(group)
    ]
    return np.vstack([vectors[:0], *rotated])


def _orthonormal_basis(overlaps: np.ndarray) -> np.ndarray:
    """Return orthonormal rows, by Gram–Schmidt on the first columns that are independent."""
    count = len(overlaps)
    rows = np.empty((0, count))
    for column in (*overlaps.T, *np.eye(count)):
        rest = column - rows @ column @ rows
        if len(rows) < count and np.linalg.norm(rest) > _ORTHOGONAL:
            rows = np.vstack([rows, rest / np.linalg.norm(rest)])
    return rows
