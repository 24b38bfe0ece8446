"""The factor at which a crack grows, where its faces close or its G has no modes."""

import warnings
from dataclasses import replace

from tiel import Crack, Load, Material, Problem, Section, Support, TielWarning, solve
from tiel.results import all_advice_on

import pytest
from cracked import UNIT, beam, bent, halves, plate, strip, under

TOUGH = Crack(name="c", on="crack", toughness=1)
CLAMPED = Support(on="ligament", u=[0, 0])


def arm(supports, loads=(), crack=TOUGH):
    """One arm of unit height on a support, with a crack of length 10."""
    return Problem(
        strip((20, 1), (60, 3), 10),
        model="plane_stress",
        sections=[Section(UNIT, expansion=1)],
        supports=supports,
        loads=list(loads),
        cracks=[crack],
    )


def overlapping(problem, **options):
    with pytest.warns(TielWarning, match="pass through each other"):
        return solve(problem, **options).cracks["c"]


@pytest.mark.parametrize("level", [0, -3])
@pytest.mark.parametrize("ux", [None, 0])
def test_a_displacement_at_the_mouth_opens_or_closes_it(level, ux):
    def lifted(by):
        ligament = Support(on="ligament", uy=level, ux=ux)
        return arm([ligament, Support(on="xmax", ux=0), Support(on="xmin", uy=level + by)])

    crack = solve(lifted(0.5)).cracks["c"]
    assert crack["factor"] == pytest.approx(crack["G"] ** -0.5)
    assert overlapping(lifted(-0.5))["factor"] is None


def test_faces_that_close_give_no_factor():
    pressed = under(plate(), [[0, 0], [0, -1]], [Section(UNIT)], crack=TOUGH)
    assert overlapping(pressed, free=True)["factor"] is None
    stiff = Material.isotropic(E=10, nu=0.3)
    unlike = [Section(UNIT, region="upper"), Section(stiff, region="lower")]
    pressed = under(halves(), [[0, 0], [0, -1]], unlike, crack=TOUGH)
    assert overlapping(pressed, free=True)["factor"] is None


def test_faces_that_slide_or_close_at_large_strain():
    def arms(top, bottom):
        return bent(beam(), top, bottom, Section(UNIT), "plane_strain", TOUGH)

    assert overlapping(arms(1e-4, -1e-4), strain="large")["factor"] is None
    for moment in (1e-4, -1e-4):
        crack = solve(arms(moment, moment), strain="large").cracks["c"]
        assert crack["factor"] == pytest.approx(crack["G"] ** -0.5)


@pytest.mark.parametrize(("temperature", "pull"), [(-1, 0), (-1, -0.3), (0.5, -0.3), (2, 0)])
def test_a_film_with_a_temperature_grows_at_its_factor(temperature, pull):
    """A pull adds to the temperature's G a term that is linear in the factor."""

    def film(factor):
        loads = [Load(on="xmin", moment=-factor), Load(on="xmin", force=[factor * pull, 0])]
        return arm([CLAMPED], [Load(temperature=temperature), *loads], replace(TOUGH, toughness=20))

    factor = solve(film(1)).cracks["c"]["factor"]
    assert solve(film(factor)).cracks["c"]["G"] == pytest.approx(20, rel=1e-6)


def test_a_film_with_only_a_temperature():
    def factor(temperature):
        with warnings.catch_warnings(action="ignore", category=TielWarning):
            return solve(arm([CLAMPED], [Load(temperature=temperature)])).cracks["c"]["factor"]

    assert factor(-1) is None and factor(-2) == 0


def test_a_nonlinear_film_is_told_why_it_has_no_factor():
    loads = [Load(temperature=-1e-4), Load(on="xmin", moment=-1e-4)]
    solution = solve(arm([CLAMPED], loads), strain="large")
    assert solution.cracks["c"]["factor"] is None
    assert any("stays in a problem that is not linear" in x for x in all_advice_on(solution))
