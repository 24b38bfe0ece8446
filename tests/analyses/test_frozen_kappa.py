"""With κ frozen, a linear problem is linear, and an analysis gives the answer that chose it."""

from dataclasses import replace

from tiel import InputError, Load, Section, TielWarning, solve

import numpy as np
import pytest
from helpers import box, cantilever, ratios

STIFF = Section(ratios(1e6), fibre=(1, 0), density=1)


def pulled(*tractions):
    loads = [Load(on="x1", traction=[traction, 0]) for traction in tractions]
    return cantilever(box("triangle", 0.25), sections=[STIFF], loads=loads)


def test_loads_superpose_to_round_off():
    both = solve(pulled("1 + y", "exp(-y)"))
    assert both.kappa["T"].x.array.max() > 1e3
    first, second = (solve(pulled(x), kappa=both.kappa) for x in ("1 + y", "exp(-y)"))
    whole = both.displacement.x.array
    parts = first.displacement.x.array + second.displacement.x.array
    np.testing.assert_allclose(parts, whole, atol=1e-9 * abs(whole).max())


@pytest.mark.parametrize("options", [{"strain": "large"}, {"analysis": "modes", "count": 2}])
def test_a_solutions_own_kappa_gives_it_again(options):
    problem = pulled("1e-2 * (1 + y)")
    first = solve(problem, **options)
    again = solve(problem, kappa=first.kappa, **options)
    assert again.energy == pytest.approx(first.energy, rel=1e-6)
    if first.frequencies is not None:
        np.testing.assert_allclose(again.frequencies, first.frequencies, rtol=1e-9)


def test_a_kappa_that_does_not_suit_the_load_is_kept_with_a_warning():
    problem = pulled("1 + y")
    bent = solve(replace(problem, loads=[Load(on="x1", traction=[0, 1])]))
    with pytest.warns(TielWarning, match="does not suit this load"):
        frozen = solve(problem, kappa=bent.kappa)
    assert [warning.code for warning in frozen.warnings] == ["kappa-unsuited"]
    np.testing.assert_array_equal(frozen.kappa["T"].x.array, bent.kappa["T"].x.array)


def test_a_kappa_that_locks_a_bending_body_is_pointed_out():
    problem = pulled("1 + y")
    bent = replace(
        problem, sections=[replace(STIFF, fibre=(2, 1))], loads=[Load(on="x1", traction=[0, 1])]
    )
    with pytest.warns(TielWarning, match="Either it locks"):
        locked = solve(bent, kappa=solve(problem).kappa)
    assert locked.energy < 0.9 * solve(bent).energy


def test_a_cell_takes_a_kappa():
    cell = replace(pulled(), supports=[], model="generalised_plane_strain")
    first = solve(cell, analysis="homogenise")
    again = solve(cell, analysis="homogenise", kappa={"T": first.shapes[3].kappa["T"]})
    assert again.constants["E1"] == pytest.approx(1e6, rel=1e-6)


def test_refusals():
    problem = pulled(1)
    kappa = solve(problem).kappa
    with pytest.raises(InputError, match="tolerance makes others"):
        solve(problem, kappa=kappa, tolerance=0.1)
    with pytest.raises(InputError, match="only robust"):
        solve(problem, kappa=kappa, formulation="Q1_P0")
    for wrong in (30, {"T": 30}, kappa):
        with pytest.raises(InputError, match="on the same mesh"):
            solve(replace(problem, mesh=box("triangle")), kappa=wrong)
    with pytest.raises(InputError, match="stiff term in kappa 'fibre'"):
        solve(problem, kappa={"fibre": kappa["T"]})
    kappa["T"].x.array[0] = np.nan
    with pytest.raises(InputError, match="not a number"):
        solve(problem, kappa=kappa)
