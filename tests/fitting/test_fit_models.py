"""Fits to whole models, against closed forms."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cache

from tiel import (
    InputError,
    Load,
    Material,
    ParametricProblem,
    Problem,
    Section,
    Support,
    TielWarning,
)
from tiel.analyses.fitting import Experiment, fit
from tiel.materials.laws import material_of_law

import numpy as np
import pytest
from helpers import CARBON, lattice

PROBES = {"Tip": (3, 1)}
HELD = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]
PINNED = [Support(on="xmin", ux=0), Support(at=(0, 0), uy=0)]
START = {"E": 500, "nu": {"value": 0.1, "min": -0.9, "max": 0.5}}


@cache
def strip():
    return lattice("triangle", (3, 1), (6, 2))


def pulled(E, nu=0.3, force=0.1, model="plane_stress"):
    """Its displacement is (x, −ν y) force/E."""
    return Problem(
        strip(),
        model=model,
        sections=[Section(Material.isotropic(E=E, nu=nu), density=1)],
        supports=HELD,
        loads=[Load(on="xmax", traction=[force, 0])],
    )


def fitted(build, parameters, *experiments, starts=None, **options):
    parametric = ParametricProblem(build, parameters, probes=PROBES, **options)
    return fit(parametric, vary=list(parameters), experiments=experiments, starts=starts)


def test_points_give_the_errors_of_linear_regression():
    random = np.random.default_rng(0)
    x, y = random.random((2, 500)) * [[3], [1]]
    ux, uy = np.array([x, -0.3 * y]) * 0.1 / 70 + random.normal(0, 1e-5, (2, 500))
    uy[:50] = np.nan
    found = fitted(pulled, START, Experiment({"x": x, "y": y, "UX": ux, "uy": uy}))
    y, uy = y[50:], uy[50:]
    along, across = x @ ux / (x @ x), y @ uy / (y @ y)
    squares = np.sum((ux - along * x) ** 2) + np.sum((uy - across * y) ** 2)
    assert found.values == pytest.approx({"E": 0.1 / along, "nu": -across / along}, rel=1e-6)
    assert found.rms == pytest.approx(np.sqrt(squares / 950), rel=1e-5)
    error = np.sqrt(squares / 948 / (x @ x)) * 0.1 / along**2
    assert found.standard_errors["E"] == pytest.approx(error, rel=1e-3)
    assert len(found.starts) == 1


def test_a_history_a_field_and_a_specimen_share_their_constants():
    """Only the specimen tells the modulus from the force."""
    t = np.array([0, 1.4, 0.3, 1.4, 2])
    history = {"time": t, "tip ux": 3e-3 * t / 2}
    points = {"time": [0.3, 0.9], "x": [1, 2], "y": [1, 0.5], "uy": [-0.045e-3, -0.0675e-3]}
    shear = {"shear_xy": [1e-5, -1e-5], "stress_xy": [1e-5 * 70 / 2.6, -1e-5 * 70 / 2.6]}
    specimen = ParametricProblem(
        lambda E, nu: Section(Material.isotropic(E=E, nu=nu)), {"E": 1, "nu": 0}
    )
    experiments = Experiment(history), Experiment(shear, case=specimen), Experiment(points)
    found = fitted(pulled, START | {"force": 1}, *experiments, duration=2)
    assert found.values == pytest.approx({"E": 70, "nu": 0.3, "force": 0.07}, rel=1e-6)
    model = found.comparisons[0].model["Tip_ux"]
    np.testing.assert_allclose(model, [np.nan, *history["tip ux"][1:]], rtol=1e-6)


def test_each_kind_of_quantity_has_its_own_scatter():
    """Noisy forces, which fix only the load, must not blur what precise displacements fix."""
    random = np.random.default_rng(1)
    t = np.linspace(0.1, 1, 10)
    ux, uy = np.outer([3e-3, -0.3e-3], t) + random.normal(0, 1e-6, (2, 10))
    forces = -0.07 * t + random.normal(0, 1e-3, 10)
    data = {"time": t, "Tip_ux": ux, "Tip_uy": uy, "reaction_xmin_x": forces}
    found = fitted(pulled, START | {"force": 1}, Experiment(data))
    slopes = np.array([ux, uy, forces]) @ t / (t @ t)
    squares = np.sum((np.array([ux, uy, forces]) - np.outer(slopes, t)) ** 2, axis=1)
    of_the_force = np.sqrt(squares[2] / 9 / (t @ t))
    of_nu = np.sqrt(squares[:2].sum() / 18 / (t @ t) * (1 + 0.1**2)) / 1e-3
    assert found.standard_errors["force"] == pytest.approx(of_the_force, rel=0.01)
    assert found.standard_errors["nu"] == pytest.approx(of_nu, rel=0.01)


@pytest.mark.parametrize("start", [1e-4, 1e7, {"value": 1e8, "min": 0}])
def test_a_start_in_the_wrong_units_costs_no_accuracy(start):
    data = Experiment({"Tip_ux": 3e-3, "Tip_uy": -0.3e-3})
    assert fitted(pulled, {"E": start}, data).values["E"] == pytest.approx(100, rel=1e-6)


def test_a_slight_misfit_calls_for_another_start():
    """The fibres' angle shows mostly in the stretch, which is the same for its mirror image."""

    def build(angle):
        return replace(pulled(1), sections=[Section(CARBON, angle=angle)], supports=PINNED)

    c, s = np.cos(np.radians(-50)), np.sin(np.radians(-50))
    S = CARBON.compliance()
    mixed = 2 * S[0, 1] + S[5, 5]
    along = 0.1 * (S[0, 0] * c**4 + mixed * (c * s) ** 2 + S[1, 1] * s**4)
    shear = 0.1 * c * s * ((2 * S[0, 0] - mixed) * c**2 - (2 * S[1, 1] - mixed) * s**2)
    data = {"x": [3, 0.05], "y": [0, 0], "ux": [3 * along, None], "uy": [None, 0.05 * shear]}
    found = fitted(build, {"angle": {"value": 30, "min": -90, "max": 90}}, Experiment(data))
    assert found.values["angle"] == pytest.approx(-50)
    assert found.starts[0]["values"]["angle"] > 0


def test_a_frequency_gives_a_modulus():
    """With ν = 0, the strip's lowest mode is that of a rod, at √(E/ρ)/(4 L)."""
    data = Experiment({"frequency_1": np.sqrt(70) / 12})
    with pytest.warns(TielWarning):
        found = fitted(lambda E: pulled(E, 0, 0), {"E": 5}, data, analysis="modes", count=1)
    assert found.values["E"] == pytest.approx(70, rel=1e-4)
    assert [warning.code for warning in found.warnings] == ["fit-too-few-data"]


def test_an_exact_limit_is_reached_without_a_bound():
    data = {"time": [0.4, 1], "Tip_ux": [0.9e-3, 2.25e-3], "Tip_uy": [-0.3e-3, -0.75e-3]}
    start = {"E": 500, "nu": 0.3}
    found = fitted(lambda **x: pulled(**x, model="plane_strain"), start, Experiment(data))
    assert found.values == pytest.approx({"E": 100, "nu": 0.5}, rel=1e-3)
    assert found.values["nu"] <= 0.5


def test_a_displacement_cannot_tell_the_load_from_the_modulus():
    data = {"time": [0.5, 1], "Tip_ux": [1.5e-3, 3e-3], "Tip_uy": [-0.15e-3, -0.3e-3]}
    with pytest.warns(TielWarning, match="cannot tell E and force apart"):
        found = fitted(pulled, START | {"force": 1}, Experiment(data))
    assert found.values["nu"] == pytest.approx(0.3)
    assert len(found.warnings) == 1


@pytest.mark.parametrize(("C01", "codes"), [(0.1, []), (-0.2, ["fit-unstable-law"])])
def test_rubber_in_pure_shear(C01, codes):
    """The force is 2 (C10 + C01)(s − 1/s³), so one of the two is given."""

    def build(C10):
        material = material_of_law("mooney_rivlin", {"C10": C10, "C01": C01})
        supports = [*HELD, Support(on="xmax", ux=1.5)]
        return Problem(
            strip(), model="plane_strain", sections=[Section(material)], supports=supports
        )

    t = np.array([0.4, 1])
    data = {"time": t, "reaction_xmax_x": 2 * (0.5 + C01) * (1 + t / 2 - (1 + t / 2) ** -3)}
    with pytest.warns(TielWarning) if codes else nullcontext():
        found = fitted(build, {"C10": 1}, Experiment(data), strain="large")
    assert found.values["C10"] == pytest.approx(0.5, rel=1e-5)
    assert [warning.code for warning in found.warnings] == codes
    assert not any("test itself" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"top_ux": [1]}, "unknown quantity 'top_ux'. Did you mean 'Tip_ux'"),
        ({"Tip_ux": [1, 2]}, "row 2: this is a second Tip_ux, but no column says when"),
        ({"time": [1, 2], "Tip_ux": [1, 2]}, "row 2: this time is after the case's end"),
        ({"time": [-1], "Tip_ux": [1]}, "this time is negative"),
        ({"time": [np.nan], "Tip_ux": [1]}, "this row has no time"),
        ({"time": [0], "Tip_ux": [0]}, "no measurement to fit"),
        ({"time": [1]}, "no measurement to fit"),
        ({"x": [1], "y": [0], "uz": [1]}, "which plane stress does not give"),
        ({"ux": [1]}, "needs the columns x, y"),
        ({"x": [1, 30], "y": [0, 0], "ux": [1, 1]}, "row 2: this point is outside the body"),
        ({"x": [1], "y": [np.nan], "ux": [1]}, "lacks a coordinate"),
        ({"x": [1], "y": [0], "energy": [1]}, "Move energy to an experiment of its own"),
    ],
)
def test_bad_data_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        fitted(pulled, START, Experiment(data))


def test_a_modulus_that_starts_far_too_small_to_matter_is_found():
    def build(extra):
        return pulled(1e11 + extra, force=1e6)

    found = fitted(build, {"extra": 0}, Experiment({"Tip_ux": [3e6 / 2e11], "Tip_uy": [-1.5e-6]}))
    assert found.values["extra"] == pytest.approx(1e11, rel=1e-4)


def test_a_linear_model_at_large_strains_warns():
    data = Experiment({"time": [0.5, 1], "Tip_ux": [0.75, 1.5]})
    with pytest.warns(TielWarning, match="too far for the linear theory"):
        fitted(pulled, {"E": 1}, data)


def test_a_gauge_that_is_matched_exactly_does_not_borrow_the_scatter_of_another_kind():
    """The displacements fix force/E, so the force rests on one reading."""
    times = np.linspace(0.1, 1, 10)
    ux = 3 * times * 0.1 / 70 * (1 + 1e-3 * np.random.default_rng(0).normal(size=10))
    data = Experiment({"time": times, "Tip_ux": ux}), Experiment({"reaction_xmin_x": [-0.1]})
    with pytest.warns(TielWarning, match="fix E and force are so few"):
        found = fitted(pulled, {"E": 50, "force": 0.2}, *data)
    assert found.standard_errors == {"E": None, "force": None}
