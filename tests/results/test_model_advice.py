"""What the run says of the things that its model leaves out."""

import math
from dataclasses import replace

from tiel import Constraint, Family, Load, Material, Problem, Section, Support, solve
from tiel.results import advice_on

import numpy as np
import pytest
from helpers import RUBBER, box, cantilever, large, lattice, ratios

STEEL = Material.isotropic(E=2e5, nu=0.3)
CLAMP = Support(on="xmin", u=[0, 0])
GUIDE = Support(on="xmax", ux=0)
RIGID = [Constraint(rigid="xmax")]


def strip(load, *supports, **more):
    mesh = lattice("triangle", (80, 1), (40, 2))
    return cantilever(mesh, STEEL, supports=[CLAMP, *supports], loads=[load], **more)


def held(load):
    parts = {"sections": [Section(STEEL, expansion=1e-5)], "supports": [CLAMP, GUIDE]}
    return replace(strip(load), **parts, loads=[load, Load(on="ymax", pressure=1e-4)])


def sheared_between_walls(p):
    supports = [Support(on="x0", u=[0, 0]), Support(on="x1", ux=0)]
    loads = [Load(on="x1", traction=[0, 0.01])]
    return cantilever(box("triangle", 0.2), ratios(p), (1, 0), supports=supports, loads=loads)


def sealed():
    supports = [Support(on=face, u=[0, 0]) for face in ("x0", "x1", "y0", "y1")]
    rubber = ratios(1e5, 0.49999, 0.49999)
    loads = [Load(body_force=["0.01*y", 0])]
    return cantilever(box("triangle", 0.2), rubber, supports=supports, loads=loads)


SECOND_ORDER = {
    "a held plate, barely deflected": lambda: strip(Load(on="ymax", pressure=1e-3), GUIDE),
    "a held plate": lambda: strip(Load(on="ymax", pressure=1e-2), GUIDE),
    "a strut": lambda: strip(Load(on="xmax", force=[-3, 0.01])),
    "a string": lambda: strip(Load(on="xmax", force=[20, 0.03])),
    "a taut string": lambda: strip(Load(on="xmax", force=[600, 0.01])),
    "a prestressed plate": lambda: held(Load(initial_stress={"xx": 200})),
    "a cooled plate": lambda: held(Load(temperature=-50)),
    "a plate that is barely cooled": lambda: held(Load(temperature=-0.5)),
    "a cantilever": lambda: strip(Load(on="xmax", force=[0, 0.4])),
    "a rigid tip": lambda: strip(Load(on="xmax", force=[0, 0.4]), constraints=RIGID),
    "mild fibres": lambda: sheared_between_walls(10),
    "stiff fibres": lambda: sheared_between_walls(1e5),
    "sealed rubber": sealed,
    "fibres pulled hard": lambda: cantilever(
        box("triangle", 0.2), ratios(1e6), (1, 0), loads=[Load(on="x1", traction=[500, 0])]
    ),
    "cords in rubber, pulled hard": lambda: cantilever(
        box("triangle", 0.2),
        sections=[Section(RUBBER, families=[Family(angle=0, E=1e6)])],
        supports=[Support(on="x0", ux=0), Support(on="y0", uy=0)],
        loads=[Load(on="x1", traction=[500, 0])],
    ),
}


def says(solution, words):
    return any(words in line for line in advice_on(solution))


@pytest.mark.parametrize("name", SECOND_ORDER)
def test_large_strain_is_advised_just_where_it_changes_the_answer(name):
    problem = SECOND_ORDER[name]()
    linear = solve(problem)
    u = linear.displacement.x.array
    true = large(problem).displacement.x.array
    change = np.abs(u - true).max() / np.abs(u).max()
    assert not 0.05 < change < 0.15
    assert says(linear, "act on the deflected body") == (change > 0.1)


def test_a_thin_plate_in_3d_that_deflects_by_twice_its_thickness():
    def plate(pressure):
        return Problem(
            lattice("hexahedron", (1, 1, 0.005), (6, 6, 1)),
            sections=[Section(STEEL)],
            supports=[Support(on=side, u=[0, 0, 0]) for side in ("xmin", "xmax", "ymin", "ymax")],
            loads=[Load(on="zmax", pressure=pressure)],
        )

    by_its_thickness = 2e5 * 0.005**4 / (0.001265 * 12 * (1 - 0.3**2))
    assert says(solve(plate(2 * by_its_thickness)), 'set strain = "large"')
    assert not says(solve(plate(0.2 * by_its_thickness)), 'set strain = "large"')


@pytest.mark.parametrize("analysis", ["modes", "buckling"])
@pytest.mark.parametrize("model", ["plane_stress", "plane_strain", "axisymmetric", "3d"])
def test_a_2d_model_says_which_modes_it_lacks(model, analysis):
    sizes, counts = ((0.1, 2, 0.1), (1, 8, 1)) if model == "3d" else ((0.1, 2), (1, 8))
    problem = Problem(
        lattice("hexahedron" if model == "3d" else "quadrilateral", sizes, counts, corner=1),
        model=model,
        sections=[Section(STEEL, density=1)],
        supports=[Support(on="ymin", u=[0] * len(sizes))],
        loads=[Load(on="ymax", traction=[0, -1, 0][: len(sizes)])],
    )
    assert says(solve(problem, analysis=analysis, count=1), "were sought") == (model != "3d")


def test_modes_say_what_they_leave_out_of_a_spin_and_of_a_nonlinear_state():
    def modes(rate, **options):
        sections = [Section(STEEL, density=1)]
        loads = [Load(spin={"rate": rate})]
        problem = cantilever(box("triangle", 0.3), sections=sections, loads=loads)
        return solve(problem, analysis="modes", count=1, **options)

    slow = modes(0.1)
    assert not says(slow, "Coriolis") and not says(slow, "not estimated")
    assert says(modes(0.05 * 2 * math.pi * slow.frequencies[0]), "Coriolis")
    assert says(modes(0.1, strain="large"), "not estimated")


@pytest.mark.parametrize("share", [-3, 0.3, 3])
def test_a_tube_at_large_strain_is_told_of_the_lobes_that_it_cannot_form(share):
    critical = 2e5 * 0.05**3 / (4 * (1 - 0.3**2))  # of a long tube of unit radius
    problem = Problem(
        lattice("quadrilateral", (0.05, 1), (1, 4), corner=(0.975, 0)),
        model="axisymmetric",
        sections=[Section(STEEL)],
        supports=[Support(on=end, uy=0) for end in ("ymin", "ymax")],
        loads=[Load(on="xmax", pressure=share * critical)],
    )
    assert says(large(problem), "into lobes") == (share > 1)
