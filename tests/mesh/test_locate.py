"""A point beside the mesh is read at the nearest point of its faces, however skewed the cells."""

from tiel.mesh import contents_of, positions

import numpy as np
import pytest
from helpers import CELLS, lattice


@pytest.mark.parametrize("cell", CELLS)
def test_the_nearest_point_of_a_face_of_skewed_cells(cell):
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    shear = np.eye(dim)
    shear[-1, :-1] = 30  # the cells lean far over, and the top stays level
    mesh = lattice(cell, [1] * (dim - 1) + [0.02], [1] * dim, moved=lambda x: x @ shear)
    on_top = np.random.default_rng(0).uniform(0.7, 1.5, (30, dim))
    on_top[:, -1] = 0.02
    where = contents_of(mesh).locator.locate(on_top + 1e-3 * np.eye(dim)[-1])
    found = positions(mesh.domain, where.cells, where.X[:, None])[:, 0, :dim]
    assert len(found) == len(on_top)
    assert np.abs(found - on_top[where.points]).max() < 1e-3
    assert where.gap.max() < 1.1e-3
