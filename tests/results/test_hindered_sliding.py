"""A tube is twisted within a sleeve of normal springs, which ought not to resist that."""

from dataclasses import replace

from tiel import Load, Problem, Section, Support, solve
from tiel.results.advice import advice_on

import pytest
from helpers import RUBBER, from_geo

TUBE = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("wall") = {3};
Physical Curve("bore") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
Physical Curve("sleeve") = Boundary{ Surface{3}; };
Physical Curve("sleeve") -= Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
Mesh.MeshSizeMax = 0.4;
"""
TWIST = Load(on="sleeve", traction=["-y / 2000", "x / 2000"])


def tube(folder, order, spring, load, model="plane_strain", **section):
    return Problem(
        from_geo(folder, f"{TUBE} Mesh.ElementOrder = {order};"),
        model=model,
        sections=[Section(RUBBER, **section)],
        supports=[Support(on="bore", u=[0, 0]), Support(on="sleeve", normal_spring=spring)],
        loads=[load],
    )


def is_warned_of(solution):
    return "springs-on-facets" in [line.code for line in advice_on(solution)]


@pytest.mark.parametrize(
    "order, spring, is_hindered", [(1, 1e3, True), (1, 1e8, True), (1, 0.1, False), (2, 1e3, False)]
)
@pytest.mark.parametrize("thickness", [1e-3, 1e3])
def test_the_warning_comes_with_the_error(tmp_path, order, spring, is_hindered, thickness):
    solution = solve(tube(tmp_path, order, spring, TWIST, "plane_stress", thickness=thickness))
    exact = 3e-3  # τ b (b²/a² − 1) / 2G
    assert (solution.displacement_at((2, 0))[1] < 0.95 * exact) == is_hindered
    assert is_warned_of(solution) == is_hindered


def test_a_face_that_does_not_slide_is_not_warned_of(tmp_path):
    pressed = tube(tmp_path, 1, 1e3, Load(on="sleeve", pressure=1), "plane_stress")
    assert not is_warned_of(solve(pressed))


def test_the_modes_are_judged_too(tmp_path):
    problem = tube(tmp_path, 1, 1e3, Load(on="sleeve", pressure=0), density=1)
    assert is_warned_of(solve(problem, analysis="modes", count=1))


def test_the_thickness_may_jump_along_the_face(tmp_path):
    halves = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};
    BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
    Rectangle(4) = {-3, 0, 0, 6, 3};
    BooleanIntersection(5) = { Surface{3}; }{ Surface{4}; };
    BooleanDifference(6) = { Surface{3}; Delete; }{ Surface{4}; Delete; };
    Coherence;
    Physical Surface("thin") = {5}; Physical Surface("thick") = {6};
    Physical Curve("bore") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
    Physical Curve("sleeve") = Abs(CombinedBoundary{ Surface{5, 6}; });
    Physical Curve("sleeve") -= Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
    Mesh.MeshSizeMax = 0.4; Mesh.ElementOrder = 1;
    """
    sections = [Section(RUBBER, region=x, thickness=h) for x, h in (("thin", 1), ("thick", 2))]
    whole = tube(tmp_path, 1, 1e3, TWIST, "plane_stress")
    assert is_warned_of(solve(replace(whole, mesh=from_geo(tmp_path, halves), sections=sections)))
