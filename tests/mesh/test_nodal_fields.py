"""Fibres and temperatures given at the nodes of second-order cells."""

from tiel import Load, Material, Problem, Section, Support, read_mesh, solve

import meshio
import numpy as np
import pytest
from helpers import ratios

CELLS = {
    "triangle6": [
        [(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)],
        [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)],
    ],
    "quad8": [[(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]],
}


def ring(path, kind, across=4, along=10, blank=False):
    """A quarter, on an uneven grid, with hoop fibres of either sign."""
    corners = 2 * np.argwhere(np.ones((across, along)))
    places = (corners[:, None, None] + np.array(CELLS[kind])).reshape(-1, 2)
    places, cells = np.unique(places, axis=0, return_inverse=True)
    s, t = (places / [2 * across, 2 * along]).T
    r = 1 + s
    angle = np.pi / 2 * (t + 0.5 * t * (1 - t) * (s - 0.3))
    x = r * np.cos(angle)
    y = r * np.sin(angle)
    hoop = np.column_stack([-y, x, 0 * x]) * np.random.default_rng(1).choice([-1, 2], (len(x), 1))
    hoop[(places % 2).any(axis=1) & blank] = 0
    blocks = [(kind, cells.reshape(-1, len(CELLS[kind][0])))]
    data = {"grain": hoop, "heat": x**2 + y**2}
    meshio.Mesh(np.column_stack([x, y, 0 * x]), blocks, point_data=data).write(path)
    return read_mesh(path)


def posed(mesh, section, load):
    supports = [Support(on="ymin", uy=0), Support(on="xmin", ux=0)]
    return Problem(mesh, model="plane_stress", sections=[section], supports=supports, loads=[load])


def growth(mesh, fibre, p=1e4, **options):
    problem = posed(mesh, Section(ratios(p, 0, 0), fibre=fibre), Load(body_force=["x", "y"]))
    return p * solve(problem, **options).displacement_at((1.5, 0))[0]


@pytest.mark.parametrize("kind", CELLS)
def test_fibres_at_the_nodes_do_as_well_as_their_formula(kind, tmp_path):
    mesh = ring(tmp_path / "ring.vtu", kind, across=8, along=20)
    for fibre in "grain", ["-y", "x"]:  # each hoop has the stress r², and so grows by r³/p
        assert growth(mesh, fibre) == pytest.approx(1.5**3, rel=0.015)


def test_they_keep_their_order_in_a_refined_mesh(tmp_path):
    mesh = ring(tmp_path / "ring.vtu", "quad8")
    assert growth(mesh, "grain", p=1e3, tolerance=0.005) == pytest.approx(3.4, rel=0.015)


def test_mid_side_nodes_that_are_left_blank_take_their_neighbours_fibres(tmp_path):
    mesh = ring(tmp_path / "ring.vtu", "triangle6", blank=True)
    assert growth(mesh, "grain", p=10) == pytest.approx(growth(mesh, ["-y", "x"], p=10), rel=0.01)


@pytest.mark.parametrize("kind", CELLS)
def test_a_temperature_at_the_nodes_does_as_well_as_its_formula(kind, tmp_path):
    mesh = ring(tmp_path / "ring.vtu", kind, across=2)
    section = Section(Material.isotropic(E=1, nu=0.3), expansion=1e-3)
    found, expected = (
        solve(posed(mesh, section, Load(temperature=x))).displacement_at((1.5, 0))[0]
        for x in ("heat", "x**2 + y**2")
    )
    assert found == pytest.approx(expected, rel=1e-3)
