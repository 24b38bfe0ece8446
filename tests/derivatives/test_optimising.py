"""The best parameters, against closed forms and against a search of every value."""

import math
from pathlib import Path

from tiel import (
    Family,
    InputError,
    Load,
    Material,
    ParametricProblem,
    Section,
    SolveError,
    Support,
    TielWarning,
    optimise,
    solve,
)
from tiel.case import read_optimise
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
from helpers import box, cantilever, lattice, ratios, tension, tractions
from scipy.optimize import minimize_scalar

STUDIES = Path(__file__).parents[2] / "studies"
PLY = ratios(20)


def sheet(stress, theta):
    """A free square under a uniform stress in the plane."""
    mesh = box("triangle")
    loads = tractions(mesh, np.pad(np.array(stress, float), (0, 1)))
    return tension(mesh, sections=[Section(PLY, angle=theta)], supports=[], loads=loads)


def pulled_at(degrees, size=1.0):
    a = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    return size * np.outer(a, a)


def bar(**parameters):
    """A unit square of the thickness h, pulled by a unit force."""

    def build(h):
        section = Section(Material.isotropic(E=200, nu=0.3), thickness=h, density=8)
        return tension(box("triangle"), sections=[section], loads=[Load(on="xmax", force=[1, 0])])

    return ParametricProblem(build, parameters, probes={"the end": (1, 1)})


@pytest.mark.parametrize(("start", "size"), [(0, 1), (115, 1e-6), (-40, 1e7)])
def test_the_stiffest_fibre_lies_along_the_pull(start, size):
    """At 115° it lies across that, in a valley of its own."""
    parametric = ParametricProblem(
        lambda theta: sheet(pulled_at(25, size), theta), {"theta": start}, free=True
    )
    found = optimise(parametric, minimise="energy", vary=["theta"])
    assert math.sin(math.radians(found.values["theta"] - 25)) == pytest.approx(0, abs=1e-4)
    assert found.value == pytest.approx(size**2 / 40, rel=1e-6)
    assert found.solutions[0].energy == found.value
    assert found.solves < 40


def test_the_worst_of_two_load_cases():
    def case(degrees):
        bounded = {"theta": {"value": 5, "min": -20, "max": 80}}
        return ParametricProblem(lambda theta: sheet(pulled_at(degrees), theta), bounded, free=True)

    found = optimise(case(10), minimise="energy", vary=["theta"], cases=[case(40)])
    assert found.values["theta"] == pytest.approx(25, abs=1e-3)
    assert [x.energy for x in found.solutions] == pytest.approx([found.value] * 2, rel=1e-4)


@pytest.mark.parametrize(
    "limit", ["the end_ux < 1e-3", "0 < 2 * energy <= 0.001", "max_von_mises = 0.2"]
)
@pytest.mark.parametrize("h", [1, {"value": 50, "min": 0.01, "max": 100}])
def test_the_lightest_bar_is_at_its_limit(limit, h):
    """Without bounds the search meets negative thicknesses, and steps back."""
    found = optimise(bar(h=h), minimise="mass", vary=["h"], subject_to=[limit])
    assert found.values["h"] == pytest.approx(5, rel=1e-4)
    assert found.value == pytest.approx(40, rel=1e-4)
    assert all(x["is_met"] for x in found.limits)


def test_a_limit_that_cannot_be_met_is_named():
    parametric = bar(h={"value": 1, "min": 0.5, "max": 2})
    with pytest.warns(TielWarning, match="meets the limit the end_ux < 1e-3"):
        found = optimise(parametric, minimise="h", vary=["h"], subject_to=["the end_ux < 1e-3"])
    assert found.values == {"h": 2}


def test_a_search_that_runs_into_unsolvable_points_says_so():
    def build(theta):
        if theta > 15:
            raise SolveError("it breaks.")
        return sheet(pulled_at(25), theta)

    with pytest.warns(TielWarning) as caught:
        found = optimise(
            ParametricProblem(build, {"theta": 5}, free=True), minimise="energy", vary=["theta"]
        )
    assert "optimum-beside-failures" in [x.message.args[0].code for x in caught]
    assert 14.9 < found.values["theta"] <= 15


def test_the_highest_frequency_is_where_two_cross():
    """Stiffness is shared between the shears in the two planes in which a square bar bends."""
    mesh = lattice("hexahedron", (3, 1, 1), (3, 1, 1))

    def build(share):
        families = [Family(E=40 * share, fibre=[1, x, 0]) for x in (1, -1)]
        families += [Family(E=40 * (1 - share), fibre=[1, 0, x]) for x in (1, -1)]
        section = Section(Material.isotropic(E=3, nu=0.2), families=families, density=1)
        held = [Support(on="xmin", u=[0, 0, 0])]
        return cantilever(mesh, sections=[section], supports=held, loads=[])

    shares = {"share": {"value": 0.2, "min": 0.05, "max": 0.9}}
    parametric = ParametricProblem(build, shares, analysis="modes", count=2)
    found = optimise(parametric, maximise="frequency_1", vary=["share"])
    assert found.values["share"] == pytest.approx(0.5, abs=1e-4)


def test_an_interruption_keeps_the_best_point():
    def interrupt(best):
        if len(best.history) > 2:
            raise KeyboardInterrupt

    parametric = ParametricProblem(
        lambda theta: sheet(pulled_at(25), theta), {"theta": 5}, free=True
    )
    with pytest.raises(KeyboardInterrupt) as caught:
        optimise(parametric, minimise="energy", vary=["theta"], progress=interrupt)
    best = caught.value.partial
    assert best.value < best.start
    assert solve(parametric.at(best.values), free=True).energy == pytest.approx(best.value)


def test_a_field_comes_to_lie_along_a_uniform_pull():
    field = {"theta": {"value": 0, "radius": 0.3}}
    parametric = ParametricProblem(lambda theta: sheet(pulled_at(25), theta), field, free=True)
    found = optimise(parametric, minimise="energy", vary=["theta"])
    np.testing.assert_allclose(found.fields["theta"]["values"], 25, atol=0.5)
    assert found.value == pytest.approx(1 / 40, rel=2e-3)


@pytest.mark.parametrize("limits", [[], ["tip_ux < -4"]])
def test_a_steered_cantilever_beats_straight_fibres_within_its_radius(limits):
    mesh = lattice("quadrilateral", (2, 1), (8, 4))

    def build(theta):
        return cantilever(
            mesh,
            sections=[Section(PLY, angle=theta)],
            supports=[Support(on="xmin", u=[0, 0])],
            loads=[Load(on="xmax", traction=[0, 1])],
        )

    field = {"theta": {"value": 0, "radius": 0.8}}
    parametric = ParametricProblem(build, field, probes={"tip": (2, 1)})
    found = optimise(parametric, minimise="energy", vary=["theta"], subject_to=limits)
    angles = found.fields["theta"]["values"][np.lexsort(found.fields["theta"]["nodes"].round(9).T)]
    across = np.diff(angles.reshape(5, 9), axis=0) / 0.25
    assert np.radians(abs(across[:, 1:] + across[:, :-1]).max() / 2) <= 1 / 0.8
    if limits:
        assert -4.1 < found.solutions[0].displacement_at((2, 1))[0] < -4
    else:
        assert found.value < 0.9 * min(solve(build(x)).energy for x in range(-30, 31, 10))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "give one goal"),
        ({"minimise": "enrgy"}, "Did you mean 'energy'"),
        ({"minimise": "3"}, "names no quantity"),
        ({"minimise": "energy", "subject_to": ["mass"]}, "needs a comparison"),
        ({"minimise": "energy", "subject_to": "mass < 3"}, "needs a list"),
        ({"minimise": "energy", "vary": ["k"]}, "unknown parameter 'k'"),
        ({"minimise": "__import__('os')"}, "cannot read"),
    ],
)
def test_mistakes_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        optimise(bar(h=1), **{"vary": ["h"]} | settings)


def test_the_example_of_a_winding_follows_laminate_theory():
    def energy(degrees, E=3000, nu=0.35):
        c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        A = E / (1 - nu**2) * np.array([[1, nu], [nu, 1]]) + 140e3 * np.outer(*[[c**2, s**2]] * 2)
        return np.linalg.solve(A, [1, 2]) @ [1, 2]

    case = read_optimise(STUDIES / "winding.toml", WORLD, {})
    found = optimise(case.parametric, **case.settings)
    expected = minimize_scalar(energy, bounds=(0, 90)).x
    assert found.values["theta"] == pytest.approx(expected, abs=0.3)


@pytest.mark.filterwarnings("ignore:the search stopped")
def test_the_example_of_a_steered_panel_soon_beats_straight_fibres():
    case = read_optimise(STUDIES / "steered.toml", WORLD, {})
    found = optimise(case.parametric, **case.settings | {"max_solves": 9})
    straight = (case.parametric.solve({"theta": x}) for x in (15, 30, 45))
    assert found.value > 1.1 * max(x.buckling_factors[0] * x.reactions["xmin"][0] for x in straight)


@pytest.mark.parametrize("constant", ["", "1e3 + "])
def test_a_load_in_pascals_is_found_from_zero(constant):
    mesh = box("triangle")

    def build(pull):
        loads = [Load(on="xmax", traction=[1e7 + pull, 0])]
        return tension(mesh, Material.isotropic(E=2e11, nu=0.3), loads=loads)

    parametric = ParametricProblem(build, {"pull": 0}, probes={"end": (1, 1)})
    found = optimise(parametric, minimise=f"{constant}(1e3 * end_ux - 1)**2", vary=["pull"])
    assert found.values["pull"] == pytest.approx(1.9e8, rel=1e-3)
