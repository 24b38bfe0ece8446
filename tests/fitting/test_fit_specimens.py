"""Fits to uniform tests, against closed forms and linear regression."""

from tiel import Family, InputError, Material, ParametricProblem, Section, SolveError, TielWarning
from tiel.analyses.fitting import Experiment, fit
from tiel.materials.laws import material_of_law

import numpy as np
import pytest

S = np.linspace(1.05, 2, 20)
# An incompressible Mooney–Rivlin solid's nominal stress in tension is linear in C10 and C01.
TERMS = np.column_stack([2 * (S - S**-2), 2 * (1 - S**-3)])
NOISE = np.random.default_rng(0).normal(size=(2, len(S)))


def rubber(C10, C01=0):
    return Section(material_of_law("mooney_rivlin", {"C10": C10, "C01": C01}))


def tension(stress, **options):
    return Experiment({"stretch_x": S, "nominal_xx": stress}, **options)


def fitted(build, parameters, *experiments, **options):
    parametric = ParametricProblem(build, parameters)
    return fit(parametric, vary=list(parameters), experiments=experiments, **options)


def warned(*arguments, **options):
    with pytest.warns(TielWarning):
        found = fitted(*arguments, **options)
    return found, {warning.code: warning for warning in found.warnings}


def regression(terms, stress):
    constants, (squares,), *_ = np.linalg.lstsq(terms, stress)
    return constants, squares / (len(stress) - 2) * np.linalg.inv(terms.T @ terms)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("bounds", [{}, {"min": 0}, {"min": 1e-12, "max": 1e12}])
def test_errors_are_those_of_linear_regression_in_any_units(unit, bounds):
    stress = unit * (TERMS @ [0.3, 0.1] + 0.005 * NOISE[0])
    start = {"C10": {"value": 20 * unit, **bounds}, "C01": {"value": 0.01 * unit, **bounds}}
    found = fitted(rubber, start, tension(stress))
    constants, covariance = regression(TERMS, stress)
    errors = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose([*found.values.values()], constants, rtol=1e-4)
    np.testing.assert_allclose([*found.standard_errors.values()], errors, rtol=1e-4)
    assert found.correlations[0, 1] == pytest.approx(covariance[0, 1] / errors.prod())
    assert found.rms == pytest.approx(np.sqrt(np.mean((TERMS @ constants - stress) ** 2)))


@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_constant_may_start_at_zero_and_change_its_sign(unit):
    stress = unit * TERMS @ [0.3, -0.002]
    found = fitted(rubber, {"C10": unit, "C01": 0}, tension(stress))
    assert found.values == pytest.approx({"C10": 0.3 * unit, "C01": -0.002 * unit}, rel=1e-4)


def test_a_weight_multiplies_the_squares():
    stresses = TERMS @ [0.3, 0.1] + [[0.005], [0.01]] * NOISE
    found = fitted(
        rubber, {"C10": 1, "C01": 1}, tension(stresses[0], weight=4), tension(stresses[1])
    )
    scaled = np.vstack([2 * TERMS, TERMS]), np.concatenate([2 * stresses[0], stresses[1]])
    constants, covariance = regression(*scaled)
    np.testing.assert_allclose([*found.values.values()], constants, rtol=1e-4)
    assert found.standard_errors["C01"] == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-4)
    assert found.rms == pytest.approx(np.sqrt(np.mean((TERMS @ constants - stresses) ** 2)))


def artery(mu, k1, k2, theta):
    families = [Family(k1=k1, k2=k2, angle=angle) for angle in (theta, -theta)]
    return Section(Material.isotropic(E=3 * mu, nu=0.5), families=families)


def biaxial(mu, k1, k2, theta):
    """Holzapfel, Gasser and Ogden's sheet, with Cauchy's stresses."""
    strain = np.linspace(0.03, 0.25, 8)
    x, y = (1 + np.outer(ratios, strain).ravel() for ratios in ([1, 1, 0.3], [1, 0.3, 1]))
    parts = np.array([x * np.cos(np.radians(theta)), y * np.sin(np.radians(theta))]) ** 2
    e = parts.sum(axis=0) - 1
    xx, yy = mu * (np.array([x, y]) ** 2 - (x * y) ** -2) + 4 * k1 * e * np.exp(k2 * e**2) * parts
    return Experiment({"Stretch X": x, "stretch_y": y, "STRESS_XX (kPa)": xx, "stress_yy": yy})


def test_other_starts_leave_a_saddle():
    """At theta = 0 the two families coincide, and no derivative leads away."""
    truth = {"mu": 15, "k1": 25, "k2": 6, "theta": 35}
    start = {name: {"value": 1, "min": 0.01} for name in truth} | {"theta": 0}
    found = fitted(artery, start, biaxial(**truth))
    found.values["theta"] = abs((found.values["theta"] + 90) % 180 - 90)
    assert found.values == pytest.approx(truth, rel=1e-6)
    _, warnings = warned(artery, start, biaxial(**truth), starts=1)
    assert "nothing of theta" in warnings["fit-undetermined"]


def test_a_start_that_overflows_is_replaced_or_explained():
    truth = {"mu": 15, "k1": 25, "k2": 6, "theta": 35}
    start = {"k2": {"value": 5000, "min": 1, "max": 1e4}}
    arguments = lambda k2: artery(**truth | {"k2": k2}), start, biaxial(**truth)
    assert fitted(*arguments).values["k2"] == pytest.approx(6)
    with pytest.raises(SolveError, match="the fit cannot start"):
        fitted(*arguments, starts=1)


def test_fibres_that_bear_compression_are_not_called_unstable():
    def build(E):
        return Section(Material.isotropic(E=3, nu=0.5), families=[Family(E=E, angle=0)])

    assert fitted(build, {"E": 1}, tension(S - S**-2 + 50 * (S - 1))).values["E"] == pytest.approx(
        50
    )


def test_a_relaxation_time_is_found():
    """After a sudden small shear, the stress follows the Prony series."""

    def build(g, tau):
        return Section(Material.isotropic(E=3, nu=0.5), relaxation=[{"g": g, "tau": tau}])

    t = np.linspace(0, 10, 11)
    data = {"time": t, "shear_xy": 1e-3 + 0 * t, "stress_xy": 1e-3 * (0.6 + 0.4 * np.exp(-t / 2))}
    start = {"g": {"value": 0.1, "min": 0, "max": 1}, "tau": 10}
    found = fitted(build, start, Experiment(data), starts=1)
    assert found.values == pytest.approx({"g": 0.4, "tau": 2}, rel=1e-3)


@pytest.mark.parametrize("noise", [0, 0.005])
def test_constants_that_act_only_together_are_named(noise):
    stress = TERMS @ [0.3, 0.1] + noise * NOISE[0]
    found, warnings = warned(
        lambda a, b, C01, idle: rubber(a * b**2, C01),
        {"a": 1, "b": 2, "C01": 1, "idle": 3},
        tension(stress),
    )
    assert warnings.keys() == {"fit-indistinguishable", "fit-undetermined"}
    assert "tell a and b apart" in warnings["fit-indistinguishable"]
    assert "nothing of idle" in warnings["fit-undetermined"]
    constants, covariance = regression(TERMS, stress)
    assert found.values["a"] * found.values["b"] ** 2 == pytest.approx(constants[0], rel=1e-4)
    assert found.values["idle"] == pytest.approx(3)
    error = pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3, abs=1e-7)
    assert found.standard_errors == {"a": None, "b": None, "C01": error, "idle": None}


def test_small_strains_hardly_tell_two_constants_apart():
    s = np.linspace(1.001, 1.02, 20)
    stress = 0.6 * (s - s**-2) + 0.2 * (1 - s**-3) + 1e-3 * NOISE[0]
    start = dict.fromkeys(["C10", "C01"], 0.2)
    _, warnings = warned(rubber, start, Experiment({"stretch_x": s, "nominal_xx": stress}))
    assert "hardly tell C10 and C01 apart" in warnings["fit-indistinguishable"]


def test_a_constant_stops_on_its_bound():
    stress = TERMS @ [0.3, -0.02]
    found, warnings = warned(rubber, {"C10": 1, "C01": {"value": 0, "min": 0}}, tension(stress))
    assert list(warnings) == ["fit-on-a-bound"]
    alone = TERMS[:, 0] @ stress / (TERMS[:, 0] @ TERMS[:, 0])
    assert found.values == pytest.approx({"C10": alone, "C01": 0}, abs=1e-6)


def test_an_unstable_law_is_pointed_out():
    _, warnings = warned(rubber, {"C10": 1, "C01": 0.1}, tension(TERMS @ [0.3, -0.15]))
    assert list(warnings) == ["fit-unstable-law"]


def test_a_wrong_sign_is_a_poor_fit():
    _, warnings = warned(rubber, {"C10": {"value": 1, "min": 0.01}}, tension(-TERMS[:, 0]))
    assert warnings.keys() == {"fit-poor", "fit-on-a-bound"}


def test_two_points_leave_no_scatter():
    data = {"stretch_x": S[[0, -1]], "nominal_xx": TERMS[[0, -1]] @ [0.3, 0.1]}
    found, warnings = warned(rubber, {"C10": 1, "C01": 1}, Experiment(data))
    assert list(warnings) == ["fit-too-few-data"]
    assert found.standard_errors == {"C10": None, "C01": None}


def test_points_that_cannot_be_built_are_stepped_back_from():
    def build(C10):
        if C10 < 0.28:
            raise InputError("this is forbidden.")
        return rubber(C10)

    found = fitted(build, {"C10": 100}, tension(0.3 * TERMS[:, 0]), starts=1)
    assert found.values["C10"] == pytest.approx(0.3)
    data = tension(0.25 * TERMS[:, 0])
    found, warnings = warned(build, {"C10": 1}, data, starts=1)
    assert found.values["C10"] == pytest.approx(0.28, rel=1e-4)
    assert "this is forbidden" in warnings["fit-not-converged"]


def test_an_interruption_keeps_the_best_point():
    seen = []

    def progress(best):
        seen.append(best)
        if len(seen) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fitted(rubber, {"C10": 100}, tension(TERMS[:, 0]), progress=progress)
    assert caught.value.partial.values == seen[-1].values
    assert seen[2].rms < seen[0].rms


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"strain_x": [0.1], "stress_xx": [1]}, "unknown column of a specimen 'strain_x'"),
        ({"stretch_x": [1.1]}, "no measurement to fit"),
        ({"stress_xx": [1]}, "does not say how the specimen is deformed"),
        ({"stretch_x": [1.1, 0], "stress_xx": [1, 0]}, "row 2: stretch_x is a ratio"),
        ({"stretch_x": [1.1, np.nan], "stress_xx": [1, 2]}, "row 2: .* no stretch and no shear"),
        ({"stretch_x": [1.1], "stress_yy": [1]}, "no stretch_y, which leaves that direction free"),
        ({"stretch_x": [1.1, 1.2], "stress_xx": [1, 2], "time": [2, 1]}, "row 2: the times must"),
        (
            {"stretch_x": [1], "stretch_y": [1], "stretch_z": [1], "stress_xx": [1]},
            "row 1: this test leaves stress_xx open",
        ),
        (
            {"stretch_x": [2], "stretch_y": [1], "stretch_z": [1], "stress_xx": [1]},
            "experiment 2: row 1 .* would change the volume",
        ),
    ],
)
def test_bad_data_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        fitted(rubber, {"C10": 1}, tension(TERMS[:, 0]), Experiment(data))


def test_a_field_is_refused():
    with pytest.raises(InputError, match="C10 has a radius"):
        fitted(rubber, {"C10": {"value": 1, "radius": 2}}, tension(TERMS[:, 0]))


@pytest.mark.parametrize("unit", [1e7, 1e11])
def test_a_constant_that_starts_at_zero_in_pascals_is_found(unit):
    stress = unit * (TERMS @ [0.3, -0.02] + 0.005 * NOISE[0])
    found = fitted(rubber, {"C10": unit, "C01": 0}, tension(stress))
    constants, covariance = regression(TERMS, stress)
    np.testing.assert_allclose([*found.values.values()], constants, rtol=1e-3)
    assert found.standard_errors["C01"] == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)


def test_zeros_that_any_model_gives_do_not_shrink_the_errors():
    stress = TERMS @ [0.3, 0.1] + 0.005 * NOISE[0]
    padded = {"stretch_x": np.append(np.ones(30), S), "nominal_xx": np.append(np.zeros(30), stress)}
    found = fitted(rubber, {"C10": 1, "C01": 1}, Experiment({**padded, "nominal_xy": np.zeros(50)}))
    errors = np.sqrt(np.diag(regression(TERMS, stress)[1]))
    np.testing.assert_allclose([*found.standard_errors.values()], errors, rtol=1e-4)


def test_a_row_at_rest_gives_one_measurement_no_scatter():
    data = Experiment({"stretch_x": [1, 1.5], "nominal_xx": [0, 0.45]})
    found, warnings = warned(rubber, {"C10": 1}, data)
    assert found.standard_errors == {"C10": None}
    assert list(warnings) == ["fit-too-few-data"]


@pytest.mark.parametrize("least", [1e-3, 1e-9, 1e-30])
def test_a_tiny_positive_min_is_named_as_the_bound(least):
    start = {"C10": 1, "C01": {"value": 0.1, "min": least}}
    _, warnings = warned(rubber, start, tension(TERMS @ [0.3, -0.01]))
    assert "C01 ends on its min" in warnings["fit-on-a-bound"]
    assert "fit-undetermined" not in warnings


def test_a_direction_that_may_be_free_by_mistake_warns():
    sheared = Experiment({"shear_xy": [0.1, 0.2, 0.3], "stress_xy": [0.1, 0.2, 0.3]})
    assert "add stretch_x" in warned(rubber, {"C10": 1}, sheared)[1]["fit-free-direction"]
    gap = np.where(np.arange(len(S)) == 4, np.nan, S)
    biaxial = Experiment({"stretch_x": S, "stretch_y": gap, "nominal_xx": S - S**-5})
    assert "row 5" in warned(rubber, {"C10": 1}, biaxial)[1]["fit-free-direction"]
