"""Modes of one eigenvalue can be mixed at will, and any has two signs. This picks one way."""

from tiel.solvers import times_rows
from tiel.system import System

import numpy as np
from petsc4py import PETSc

_TWINS = 1e-7  # the gap between their eigenvalues
_UNLIKE = 1e-3  # the cosine between a mode and a motion that has nothing of it


def aligned(values: np.ndarray, vectors: np.ndarray, mass: PETSc.Mat, system: System) -> np.ndarray:
    """Twins are turned toward x, y and z, then the turns about those, and then some waves.

    So they are the same on any number of ranks, and the first takes all the effective mass along x.
    """
    comm, size = system.m.domain.comm, mass.local_size[0]
    motions, shape = system.boundary_conditions.motions, system.composition.body
    x = system.space.tabulate_dof_coordinates()[: size // system.m.components]
    numbers = np.random.default_rng(0).uniform(-9, 9, (24, 4, system.m.components))
    waves = np.sin((x - shape.bounds[0]) / shape.diameter @ numbers[:, :3] + numbers[:, 3:])
    guides = np.vstack([np.moveaxis(motions.at(x), -1, 0), waves])
    guides, modes = guides.reshape(len(guides), size), vectors[:, :size]
    forces = times_rows(mass, guides)
    overlaps = comm.allreduce(modes @ forces.T) / np.sqrt(comm.allreduce(np.vecdot(forces, guides)))
    norms = np.sqrt(comm.allreduce(np.vecdot(modes, times_rows(mass, modes))))
    starts = np.flatnonzero(np.diff(values) > _TWINS * values[1:]) + 1
    turned = [
        _toward(overlaps[twins] / norms[twins].mean()) @ vectors[twins]
        for twins in np.split(np.arange(len(values)), starts)
        if len(twins)
    ]
    return np.vstack([vectors[:0], *turned])


def _toward(overlaps: np.ndarray) -> np.ndarray:
    """Orthonormal rows, by Gram and Schmidt's process on the first columns that add anything."""
    rows = np.empty((0, count := len(overlaps)))
    for column in (*overlaps.T, *np.eye(count)):
        rest = column - rows @ column @ rows
        if len(rows) < count and np.linalg.norm(rest) > _UNLIKE:
            rows = np.vstack([rows, rest / np.linalg.norm(rest)])
    return rows
