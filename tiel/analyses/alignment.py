"""A repeatable choice of each mode's sign, and of the basis for a repeated eigenvalue."""

from tiel.solvers import times_rows
from tiel.system import System

import numpy as np
from petsc4py import PETSc

_REPEATED = 1e-7  # eigenvalues with a smaller relative gap count as equal
_ORTHOGONAL = 1e-3  # a mode with a smaller cosine to a motion has nothing of it


def smooth_motions(system: System) -> np.ndarray:
    """Return a fixed list of them, by motion, own node and component."""
    body = system.body
    x = system.space.tabulate_dof_coordinates()[: system.space.dofmap.index_map.size_local]
    numbers = np.random.default_rng(0).uniform(-9, 9, (24, 4, system.m.components))
    return np.sin((x - body.bounds[0]) / body.diameter @ numbers[:, :3] + numbers[:, 3:])


def aligned(
    values: np.ndarray, vectors: np.ndarray, mass: PETSc.Mat, guides: np.ndarray
) -> np.ndarray:
    """Rotate the modes of each eigenvalue toward a fixed list of motions. Collective.

    Those `guides` are the translations along x, y and z, the rotations about them, and then the
    `smooth_motions`. So the modes are the same on any number of ranks, and the first of a repeated
    eigenvalue takes all their effective mass along x.
    """
    comm = mass.comm.tompi4py()
    size = mass.local_size[0]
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


def aligned_twins(
    values: np.ndarray, vectors: np.ndarray, mass: PETSc.Mat, guides: np.ndarray
) -> np.ndarray:
    """Return one of each mode and its twin, with a unit mass. Each guide precedes its own twin."""
    comm = mass.comm.tompi4py()
    pairs = vectors[: len(vectors) // 2 * 2].reshape(len(vectors) // 2, 2, vectors.shape[1]).copy()
    for pair in pairs:  # an unsymmetric pencil leaves them at any angle
        inertia = comm.allreduce(times_rows(mass, pair) @ pair[:, : mass.local_size[0]].T)
        pair[:] = np.linalg.solve(np.linalg.cholesky(inertia), pair)
    rows = pairs.reshape(2 * len(pairs), vectors.shape[1])
    return aligned(values[: len(rows) : 2].repeat(2), rows, mass, guides)[::2]


def _orthonormal_basis(overlaps: np.ndarray) -> np.ndarray:
    """Return orthonormal rows, by Gram–Schmidt on the first columns that are independent."""
    count = len(overlaps)
    rows = np.empty((0, count))
    for column in (*overlaps.T, *np.eye(count)):
        rest = column - rows @ column @ rows
        if len(rows) < count and np.linalg.norm(rest) > _ORTHOGONAL:
            rows = np.vstack([rows, rest / np.linalg.norm(rest)])
    return rows
