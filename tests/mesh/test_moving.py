"""A user moves the nodes through `mesh.domain.geometry.x`."""

from tiel import InputError, Load, Support, TielWarning, solve, write_results

import numpy as np
import pytest
from decks import SECTION, STEEL, Box, case_of, step
from helpers import from_geo, lattice, tension

PULL = [Load(on="xmax", traction=[1e-3, 0])]
TWO_BLOCKS = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {1.5, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.5;
"""


def strip():
    return lattice("triangle", (3, 1), (6, 2))


@pytest.mark.parametrize("stretch", [0.4, 2.5])
@pytest.mark.parametrize("is_posed_anew", [False, True])
def test_the_sides_and_the_points_are_those_of_the_moved_body(stretch, is_posed_anew):
    mesh = strip()
    problem = tension(mesh, loads=PULL)
    solve(problem).displacement_at((1.1, 0.3))
    mesh.domain.geometry.x[:, 0] *= stretch
    solution = solve(tension(mesh, loads=PULL) if is_posed_anew else problem)
    for x in (1.1, 3 * stretch):
        assert solution.displacement_at((x, 0.3)) == pytest.approx([1e-3 * x, -0.25e-3 * 0.3])
    assert mesh.bounds[1, 0] == pytest.approx(3 * stretch)
    with pytest.raises(InputError, match="outside the body"):
        solution.displacement_at((3 * stretch + 0.5, 0.3))


READINGS = {
    "displacement": lambda solution, _: solution.displacement_at((1, 0.5)),
    "stress": lambda solution, _: solution.stress_at((1, 0.5)),
    "probe": lambda solution, _: solution.probe((1, 0.5)),
    "line": lambda solution, _: solution.line((0, 0.5), (1, 0.5)),
    "grid": lambda solution, _: solution.grid(),
    "files": lambda solution, folder: write_results(solution, folder, picture=False),
}


@pytest.mark.parametrize("reading", READINGS)
def test_an_earlier_solution_is_read_only_with_its_own_nodes(tmp_path, reading):
    mesh = strip()
    problem = tension(mesh, loads=PULL)
    earlier = solve(problem)
    mesh.domain.geometry.x[:, 0] *= 0.7
    solve(problem)
    with pytest.raises(InputError, match="nodes have moved since"):
        READINGS[reading](earlier, tmp_path)
    mesh.domain.geometry.x[:, 0] /= 0.7
    READINGS[reading](earlier, tmp_path)
    assert earlier.displacement_at((3, 0))[0] == pytest.approx(3e-3)


@pytest.mark.parametrize(("shift", "words"), [(0.8, "moved, cell .* tangled"), (np.nan, "finite")])
def test_a_move_that_spoils_a_cell_is_refused(shift, words):
    mesh = strip()
    problem = tension(mesh, loads=PULL)
    x = mesh.domain.geometry.x
    x[np.isclose(x, [1.5, 0.5, 0]).all(axis=1), 0] += shift
    with pytest.raises(InputError, match=words):
        solve(problem)


def test_a_ring_may_not_be_moved_across_its_axis():
    mesh = lattice("triangle", (1, 1), (2, 2), corner=(-2, 0))
    mesh.domain.geometry.x[:, 0] += 3
    problem = tension(mesh, model="axisymmetric", loads=PULL)
    mesh.domain.geometry.x[:, 0] -= 1.5
    with pytest.raises(InputError, match="x is the radius"):
        solve(problem)


def test_the_warning_of_an_overlap_comes_and_goes_with_it(tmp_path):
    mesh = from_geo(tmp_path, TWO_BLOCKS)
    problem = tension(mesh, supports=[Support(on="ymin", u=[0, 0])], loads=PULL)
    x = mesh.domain.geometry.x
    is_second = x[:, 0] > 1.2
    x[is_second, 0] -= 1.1
    with pytest.warns(TielWarning, match="overlap"):
        solve(problem)
    x[is_second, 0] += 2
    assert solve(problem).warnings == []


def test_a_decks_rigid_body_does_not_follow_and_says_so(tmp_path):
    rigid = "*NODE\n901, 3, 0.5, 0.5\n*RIGID BODY, NSET=X1, REF NODE=901\n*BOUNDARY\nX0, 1, 3\n"
    deck = Box("C3D8").text() + STEEL + SECTION + rigid + step("*BOUNDARY\n901, 1, 1, 0.001")
    problem = case_of(tmp_path, deck).problem
    problem.mesh.domain.geometry.x[:, 1] *= 2
    with pytest.warns(TielWarning, match="keeps the weights and levers"):
        solve(problem)
