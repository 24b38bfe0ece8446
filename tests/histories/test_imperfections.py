"""Buckling modes that are added to the mesh."""

from dataclasses import replace

from tiel import (
    Cavity,
    Load,
    Material,
    Probe,
    Problem,
    Section,
    Support,
    solve,
    write_results,
)
from tiel.runtime.errors import InputError

import numpy as np
import pytest
import ufl
from bodies import hollow, rollers
from dolfinx import fem
from helpers import lattice, ratios

EULER = np.pi**2 / 4
TIP = (1, 0.005)


def column(*loads, cells=24, **changes):
    """Its bending stiffness and its length are one."""
    problem = Problem(
        lattice("quadrilateral", (1, 0.01), (cells, 1)),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=1.2e7, nu=0), density=1)],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=loads or [push(EULER / 2)],
    )
    return replace(problem, **changes)


def push(force, amplitude=None):
    return Load(on="xmax", force=[-force, 0], amplitude=amplitude)


def offsets(solution, problem):
    return solution.problem.mesh.domain.geometry.x - problem.mesh.domain.geometry.x


def test_a_column_has_southwells_amplification(error_bars):
    problem = column(push(0.75 * EULER))
    nodes = problem.mesh.domain.geometry.x.copy()
    solution = solve(problem, strain="large", steps=3, imperfection=1e-3, probes={"tip": TIP})
    found = [step.displacement_at(TIP)[1] for step in solution.history]
    assert found == pytest.approx([1e-3 / 3, 1e-3, 3e-3], rel=5e-3)
    assert 0 < solution.quantities["tip_uy"]["error"] < 3e-5
    assert np.array_equal(problem.mesh.domain.geometry.x, nodes)
    shape = 1e-3 * (1 - np.cos(np.pi * nodes[:, 0] / 2))
    assert offsets(solution, problem)[:, 1] == pytest.approx(shape, abs=1e-6)
    assert not solution.warnings


@pytest.mark.parametrize("p", [10, np.inf])
def test_so_has_a_distorted_strip_with_oblique_fibres(p):
    def distorted(x):
        return x + np.outer(0.008 * np.sin(np.pi * x[:, 0]) * np.cos(90 * x[:, 1]), [1, 0])

    mesh = lattice("triangle", (1, 0.03), (32, 3), moved=distorted)
    problem = column(push(1), mesh=mesh, sections=[Section(ratios(p), angle=60)])
    (critical,) = solve(problem, analysis="buckling", count=1).buckling_factors
    problem = replace(problem, loads=[push(critical / 2)])
    plus, minus = (
        solve(problem, strain="large", imperfection=size).displacement_at((1, 0.015))[1]
        for size in (1e-3, -1e-3)
    )
    assert (plus - minus) / 2 == pytest.approx(1e-3, rel=0.02)


def test_each_mode_has_its_own_size():
    problem = column(cells=48)
    x = problem.mesh.domain.geometry.x[:, 0]
    second = offsets(solve(problem, imperfection=[0, 2e-3, 0]), problem)[:, 1]
    assert second == pytest.approx(1e-3 * (1 - np.cos(1.5 * np.pi * x)), abs=1e-5)
    first = offsets(solve(problem, imperfection=np.array([-1e-3])), problem)[:, 1]
    both = offsets(solve(problem, imperfection=(-1e-3, 2e-3)), problem)[:, 1]
    assert both == pytest.approx(first + second, abs=1e-9)
    assert solve(problem, imperfection=0).problem.mesh is problem.mesh


def test_places_are_those_of_the_perfect_body(tmp_path):
    """The tip moves by five depths, and so lies far from where it is named."""
    problem = column(
        push(1),
        Load(at=(1, 0.01), force=[0, 1e-9]),
        Load(on="ymax", pressure=1e-9),
        supports=[Support(on="xmin", ux=0), Support(at=(0, 0), uy=0)],
    )
    solution = solve(problem, imperfection=0.05, probes={"tip": TIP})
    corner = np.flatnonzero((problem.mesh.domain.geometry.x[:, :2] == (1, 0.01)).all(axis=1))
    u = solution.displacement
    places = u.function_space.tabulate_dof_coordinates()
    moved = solution.problem.mesh.domain.geometry.x[corner]
    node = np.linalg.norm(places - moved, axis=1).argmin()
    assert solution.displacement_at((1, 0.01)) == pytest.approx(u.x.array.reshape(-1, 2)[node])
    line = solution.line((0, 0.01), (1, 0.01), points=5)
    assert line["uy"][-1] == pytest.approx(u.x.array[2 * node + 1], rel=1e-5)
    assert solution.probe(TIP, region="0")["displacement"][1] == pytest.approx(0.05 / EULER, 0.01)
    write_results(solution, tmp_path, probes={"other": Probe((0.9, 0))}, picture=False)
    with pytest.raises(InputError, match="outside the body"):
        solution.displacement_at((1, 0.055))
    again = solve(solution.problem)
    assert again.displacement_at(TIP) == pytest.approx(solution.displacement_at(TIP))
    with pytest.raises(InputError, match="tolerance cannot refine"):
        solve(solution.problem, tolerance=0.1)


def test_ufl_is_carried_to_the_copy():
    problem = column()
    domain = problem.mesh.domain
    traction = fem.Function(fem.functionspace(domain, ("Lagrange", 1, (2,))))
    traction.x.array[::2] = -50 * EULER
    scale = fem.Constant(domain, 1.0) + 0 * ufl.SpatialCoordinate(domain)[0]
    written = replace(problem, loads=[Load(on="xmax", traction=scale * traction)])
    found, expected = (solve(x, imperfection=1e-3).displacement_at(TIP) for x in (written, problem))
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_path_leaves_the_axis_with_no_bifurcation():
    until = {"tip_uy": -0.09}
    solution = solve(
        column(push(1)), strain="large", until=until, probes={"tip": TIP}, imperfection=-0.01
    )
    assert not solution.critical_points
    assert solution.factor == pytest.approx(0.9 * EULER, rel=0.01)


@pytest.mark.parametrize(
    ("loads", "options"),
    [
        ([push(1, [[0, 0], [0.5, 1], [0.7, -0.5], [1, 0]])], {}),
        ([Load(on="xmax", force=["-sin(1.2 * pi * t)", 0])], {}),
        ([push(1, 1), push(0.5)], {"strain": "large"}),
        ([push(1)], {"analysis": "modes", "count": 1}),
        ([push(1, "t")], {"inertia": True, "duration": 1e-3, "time_tolerance": 0.1}),
    ],
)
def test_histories_and_modes_take_the_same_shape(loads, options):
    problem = column(*loads)
    shape = 1e-3 * (1 - np.cos(np.pi * problem.mesh.domain.geometry.x[:, 0] / 2))
    found = offsets(solve(problem, imperfection=1e-3, **options), problem)
    assert found[:, 1] == pytest.approx(shape, abs=1e-6)


def test_a_curved_ring_grows_oval():
    problem = Problem(
        hollow("triangle", "disc", "xy", outer=1.05, size=0.05),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=1e5, nu=0))],
        supports=rollers("xy"),
        cavities=[Cavity(name="bore", on="bore", pressure=-1)],
    )
    (critical,) = solve(problem, analysis="buckling", count=1).buckling_factors
    half = Cavity(name="bore", on="bore", pressure=f"{-critical / 2} * t")
    solution = solve(replace(problem, cavities=[half]), strain="large", imperfection=1e-3)
    oval = solution.displacement_at((1, 0))[0] - solution.displacement_at((0, 1))[1]
    assert abs(oval) == pytest.approx(2e-3, rel=0.01)


def test_straight_edges_that_miss_the_mode_are_warned_of():
    with pytest.warns(match="miss mode 2"):
        solution = solve(column(cells=6), imperfection=[1e-3, 1e-3])
    assert [x.code for x in solution.warnings] == ["imperfection-inexact"]


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"imperfection": "big"}, "imperfection"),
        ({}, {"imperfection": []}, "needs a length"),
        ({}, {"imperfection": [[1], 2]}, "imperfection"),
        ({}, {"imperfection": np.inf}, "imperfection"),
        ({}, {"imperfection": True}, "imperfection"),
        ({}, {"imperfection": 1e-3, "tolerance": 0.1}, "tolerance cannot refine"),
        ({}, {"imperfection": 1e-3, "analysis": "buckling"}, "takes no imperfection"),
        ({"loads": []}, {"imperfection": 1e-3}, "there are none"),
        ({"loads": [push(-1)]}, {"imperfection": 1e-3}, "these loads have 0"),
    ],
)
def test_mistakes_are_named(changes, options, words):
    with pytest.raises(InputError, match=words):
        solve(replace(column(), **changes), **options)


def test_a_size_that_tangles_cells_is_refused():
    with pytest.raises(InputError, match=r"with this imperfection, cell .* is tangled.* smaller"):
        solve(column(mesh=lattice("triangle", (1, 0.3), (8, 4))), imperfection=[0, 0, 0, 3])
