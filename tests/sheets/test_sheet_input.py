"""A sheet that makes no sense is refused, with the remedy."""

from dataclasses import replace

from tiel import InputError, Problem, Section, Sheet, solve

import pytest
from helpers import RUBBER, box
from sheets.reinforced import INF, beam, cords, film, hose

FABRIC = {"E1": 4, "E2": 1, "G12": 1, "nu12": 0.3, "thickness": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "has no stiffness. Cords need"),
        ({"E": 1}, "cannot have just E. Cords need"),
        ({"E": 1, "area": 1}, "needs spacing too"),
        ({"stiffness": 1, "thickness": 1}, "cannot have just stiffness, thickness"),
        ({"stiffness": -1}, "stiffness"),
        ({"stiffness": float("nan")}, "stiffness must be"),
        ({"E": 1, "area": 1, "spacing": 0}, "spacing"),
        ({"E": 1, "nu": 0.7, "thickness": 1}, "at most 0.5"),
        ({"E": 1, "nu": 0, "thickness": 1, "angle": 3}, "has no direction"),
        ({"E": 1, "nu": 0, "thickness": 1, "tension_only": True}, "only cords can be"),
        (FABRIC | {"nu12": 2}, "below √"),
        (FABRIC | {"E2": INF}, "0 where only E2 is inf"),
        (FABRIC | {"angle": [0, 45]}, "a fabric has one angle"),
        ({"stiffness": 1, "angle": [90, -90]}, "one direction twice"),
        ({"stiffness": 1, "angle": []}, "angle needs a number"),
        ({"stiffness": 1, "angle": "t"}, "may depend only on"),
        ({"stiffness": 1, "density": 1}, "Give mass_per_area"),
    ],
)
def test_constants(keys, message):
    with pytest.raises(InputError, match=message):
        Sheet(name="s", on="top", **keys)


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([cords(1, "body", fibre=[1, 0, 0])], "needs a surface to lie on"),
        ([cords(1, "z1")], "needs a fibre"),
        ([cords(1, "z1", fibre=[0, 0, 1])], "is normal to its face at cell"),
        ([cords(1, "z1", fibre=[1, 0, 0], normal=[0, 0, -1])], "points into the body"),
        ([cords(1, "z1", fibre=[1, 0, 0], angle="sqrt(x - 2)")], "is not finite at cell"),
        ([film(1, "z1"), film(1, "z0")], "two sheets named 's'"),
    ],
)
def test_places(sheets, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(box("tetrahedron"), sections=[Section(RUBBER)], sheets=sheets))


def test_a_list_of_groups():
    with pytest.raises(InputError, match="needs the name of one group"):
        cords(1, ["top", "bottom"])


def test_2d_models():
    with pytest.raises(InputError, match="narrow strip"):
        beam(film(1, "xmin"))
    with pytest.raises(InputError, match="must run along the curve"):
        solve(beam(cords(1, "xmin", angle=[20, -20])))
    with pytest.raises(InputError, match="lies on the axis"):
        solve(replace(beam(cords(1, "xmin")), model="axisymmetric"))
    with pytest.raises(InputError, match="sense of its angle is open"):
        solve(hose(cords(1, "middle", angle=20), 1, RUBBER))
