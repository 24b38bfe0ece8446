"""The matrix-free correction is the factorised one, to the accuracy that is asked for."""

import math
from dataclasses import replace
from unittest.mock import patch

from tiel import Constraint, Family, Load, Material, Section, Support, solve
from tiel.analyses import choice, correction
from tiel.formulations import CUBIC
from tiel.results import cubic_of, postprocessor_of
from tiel.runtime import memory
from tiel.runtime.jit import integrate
from tiel.solvers import Costs, TwoLevelSolver, two_level
from tiel.system import LinearEquations, System

import numpy as np
import pytest
import ufl
from helpers import CARBON, CELLS, RUBBER, box, cantilever, faces, lattice, ratios

FIBRES = ratios(1e4)
CLAMP = Support(on="x0", u=[0, 0])


def corrected(problem, factorised, accuracy=correction.TIGHT, can_factorise=False, **options):
    """Solve with a correction that is found in one way or the other, whatever they cost."""
    costs = 0 if factorised else 1e9 if can_factorise else math.inf, 0
    with (
        patch.object(Costs, "of_higher_degree", lambda *_: costs),
        patch.object(correction, "_FEW_DOFS", 0),
        patch.object(choice, "ROUGH", accuracy),
    ):
        return solve(problem, error_bars=True, **options)


def square(material=FIBRES, cell="triangle", **changes):
    return cantilever(box(cell, 0.2, halves=True), material, **changes)


def laminate(cell, material=CARBON):
    mesh = lattice(cell, (40, 30, 1), (3, 2, 4), layers=2)
    return cantilever(
        mesh,
        sections=[Section(material, region=str(n), angle=x) for n, x in enumerate((30, -60))],
        supports=[Support(on="xmin", u=[0, 0, 0])],
        loads=[Load(on="xmax", traction=[0, 0, 1e-6])],
    )


def pulled(force, **changes):
    return {"loads": [Load(on="x1", traction=[force, force / 2])], **changes}


def sealed():
    walls = [Support(on=face, u=[0, 0]) for face in faces(box("triangle"))]
    return square(RUBBER, supports=walls, loads=[Load(body_force=["y**2", 0])])


def slack():
    sections = [Section(RUBBER, families=[Family(fibre=(1, 0.2), E=1e3, tension_only=True)])]
    return square(sections=sections, loads=[Load(on="x1", traction=[0, 0.01])])


LINEAR = {
    **{cell: lambda cell=cell: cantilever(box(cell), FIBRES) for cell in CELLS},
    "no multiplier": lambda: square(CARBON),
    "two multipliers": lambda: square(ratios(1e4, 0.9995, 0.5), "quadrilateral"),
    "curved": lambda: cantilever(box("triangle", 0.2, 2), FIBRES, ("1 + y", "x")),
    "two materials": lambda: square(
        sections=[Section(FIBRES, region="west", angle=30), Section(RUBBER, region="east")]
    ),
    "thin hexahedra": lambda: laminate("hexahedron"),
    "thin tetrahedra": lambda: laminate("tetrahedron", ratios(300)),
    "plane stress": lambda: square(model="plane_stress"),
    "ring": lambda: square(model="axisymmetric", supports=[Support(on="y0", u=[0, 0])]),
    "prism": lambda: square(
        model="generalised_plane_strain",
        loads=[Load(on="x1", traction=[0, 1]), Load(axial_force=1)],
    ),
    "prescribed": lambda: square(supports=[CLAMP, Support(on="x1", uy="y**4")], loads=[]),
    "spring": lambda: square(supports=[CLAMP, Support(on="y0", spring=30)]),
    "sliding": lambda: square(supports=[CLAMP, Support(on="y1", normal=0)]),
    "rigid face": lambda: square(constraints=[Constraint(rigid="x1")]),
    "periodic": lambda: square(
        constraints=[Constraint(periodic=["y0", "y1"])], loads=[Load(body_force=["x * y", 1])]
    ),
    "free": lambda: square(supports=[], loads=[Load(on=x, pressure="y**2") for x in ("x0", "x1")]),
    "sealed": sealed,
    "raised kappa": lambda: square(fibre=(1, 0), loads=[Load(on="x1", traction=[1, 0])]),
}
LARGE = {
    "fibres": lambda: square(**pulled(0.1)),
    "pressure": lambda: square(RUBBER, "quadrilateral", loads=[Load(on="y1", pressure=0.1)]),
    "rigid face": lambda: square(**pulled(0.02, constraints=[Constraint(rigid="x1")])),
    "slack": slack,
    "tetrahedra": lambda: cantilever(box("tetrahedron"), Material.isotropic(E=30, nu=0.3)),
}


def distances(problem, accuracy=correction.TIGHT, **options):
    """Return the errors of the changes in each field, in the energy and in the reactions."""
    found, exact = (corrected(problem, x, accuracy, **options) for x in (False, True))
    assert not postprocessor_of(found).why_no_bars
    cheap = cubic_of(found)
    cubic = cubic_of(exact)

    def norm(x):
        return math.sqrt(integrate(ufl.inner(x, x) * ufl.dx(degree=6)))

    errors = [
        norm(cheap.fields[name] - field) / norm(field - exact.fields[name])
        for name, field in cubic.fields.items()
    ]
    errors.append(abs(cheap.energy - cubic.energy) / abs(cubic.energy - exact.energy))
    largest = max(map(np.linalg.norm, cubic.reactions.values()), default=0)
    for name, force in cubic.reactions.items():
        change = np.linalg.norm(force - exact.reactions[name]) + 1e-3 * largest
        errors.append(np.linalg.norm(cheap.reactions[name] - force) / (change or 1))
    return errors


@pytest.mark.parametrize("name", ["hexahedron", "curved", "ring", "spring", "rigid face"])
def test_the_product_is_that_of_the_matrix(name):
    products = []
    for is_matrix_free in (False, True):
        system = System(LINEAR[name](), CUBIC)
        system.is_matrix_free = is_matrix_free
        matrix = LinearEquations(system).assemble()
        scales = np.concatenate(matrix.scales)
        inverse = np.divide(1, scales, out=np.zeros(len(scales)), where=scales > 0)
        x = np.random.default_rng(0).standard_normal(len(scales))
        products.append(inverse * matrix.apply(inverse * x))
    np.testing.assert_allclose(*products, atol=1e-12 * abs(products[0]).max())


@pytest.mark.filterwarnings("ignore::tiel.TielWarning")
@pytest.mark.parametrize("name", LINEAR)
def test_a_tight_correction_is_the_factorised_one(name):
    assert max(distances(LINEAR[name](), free=name == "free")) < 10 * correction.TIGHT


@pytest.mark.filterwarnings("ignore::tiel.TielWarning")
@pytest.mark.parametrize("name", LINEAR)
def test_a_rough_correction_is_as_accurate_as_it_claims(name):
    errors = distances(LINEAR[name](), correction.ROUGH, free=name == "free")
    # Part of a total's change then comes from the supports' own values, and may cancel the rest.
    assert max(errors[:2] if name == "prescribed" else errors) < correction.ROUGH


@pytest.mark.filterwarnings("ignore::tiel.TielWarning")
@pytest.mark.parametrize("name", LARGE)
def test_at_large_strain(name, monkeypatch):
    monkeypatch.setattr(correction, "_PUSH", math.inf)  # so that both take one step
    assert max(distances(LARGE[name](), 1e-3, strain="large")) < 1e-2


def dense(material=FIBRES, **changes):
    return square(
        **{"sections": [Section(material, fibre=(3, 2), density=1)], "loads": []} | changes
    )


def pushed(**changes):
    mesh = lattice("quadrilateral", (8, 1), (12, 3))
    parts = {
        "supports": [Support(on="xmin", u=[0, 0])],
        "loads": [Load(on="xmax", traction=[-1e-3, 0])],
    }
    return cantilever(mesh, sections=[Section(ratios(30), angle=10, density=1)], **parts | changes)


def cell(west, east, kind="triangle"):
    mesh = box(kind, 0.2 if kind == "triangle" else 0.5, halves=True)
    sections = [
        Section(west, region="west", fibre=("1", "sin(2 * pi * y) / 4")),
        Section(east, region="east"),
    ]
    return cantilever(mesh, sections=sections, supports=[], loads=[])


OTHERS = {
    "modes": (dense, "modes"),
    "free modes": (lambda: dense(CARBON, supports=[]), "modes"),
    "loaded modes": (pushed, "modes"),
    "spinning": (lambda: pushed(loads=[Load(spin={"rate": 0.01, "along": [0, 0, 1]})]), "modes"),
    "buckling": (pushed, "buckling"),
    "rigid end": (lambda: pushed(constraints=[Constraint(rigid="xmax")]), "buckling"),
    "cell": (lambda: cell(CARBON, Material.isotropic(E=3, nu=0.3)), "homogenise"),
    "stiff cell": (lambda: cell(FIBRES, RUBBER), "homogenise"),
}


def ratios_of_bars(name):
    """Return the matrix-free bars of an analysis's findings, over those of cubic elements."""
    make, analysis = OTHERS[name]
    # The later factors of so coarse a strut mix with wrinkles that only cubic elements show.
    options = {"analysis": analysis} | ({"count": 2} if name == "buckling" else {})
    found, exact = (corrected(make(), x, correction.ROUGH, **options) for x in (False, True))
    assert not postprocessor_of(found).why_no_bars
    assert len(cubic_of(found).shapes) == len(found.shapes)
    return {
        key: found.quantities[key]["error"] / entry["error"]
        for key, entry in exact.quantities.items()
        if key.startswith(("frequency", "buckling", "E", "G")) and entry["value"]
    }


@pytest.mark.filterwarnings("ignore::tiel.TielWarning")
@pytest.mark.parametrize("name", OTHERS)
def test_other_analyses_get_the_bars_of_cubic_elements(name):
    found = ratios_of_bars(name)
    assert found
    assert found == pytest.approx(dict.fromkeys(found, 1), abs=correction.ROUGH)


def on_any_ranks():
    """Lines, ghosts, constraints and pins, for tests/test_ranks.py."""
    for name in ("thin tetrahedra", "two materials", "rigid face", "free"):
        assert max(distances(LINEAR[name](), free=name == "free")) < 10 * correction.TIGHT
    for name in ("free modes", "rigid end", "stiff cell"):
        test_other_analyses_get_the_bars_of_cubic_elements(name)


def test_the_coarse_level_may_be_iterative():
    errors = distances(LINEAR["tetrahedron"](), solver="iterative")
    assert max(errors) < 10 * correction.TIGHT


def test_a_rough_correction_leaves_the_reactions_in_balance():
    solution = corrected(square(), False, correction.ROUGH)
    assert solution.quantities["reaction_x0_y"]["error"] < 1e-6


def test_refinement_makes_the_same_meshes_either_way():
    options = {"tolerance": 0.002, "probes": {"a": (0.5, 0.5)}, "quantities": ["a_ux"]}
    cheap, exact = (corrected(square(CARBON), x, **options) for x in (False, True))
    assert len(exact.refinement) > 1
    assert [x.dofs for x in cheap.refinement] == [x.dofs for x in exact.refinement]


def test_iterations_that_fail_give_way_to_a_factorisation_or_to_a_reason():
    exact = corrected(square(), True)
    with patch.object(two_level, "_MOST_CYCLES_FOR_A_DIGIT", 1):
        assert corrected(square(), False, can_factorise=True).quantities == exact.quantities
        without = corrected(square(), False)
    assert without.energy == exact.energy
    assert not without.quantities
    assert "did not converge in 4 cycles, and its fact" in postprocessor_of(without).why_no_bars


def test_a_correction_that_does_not_fit_is_not_begun():
    problem = square()
    with patch.object(correction, "_BYTES_PER_DOF", memory.available(problem.mesh.comm)):
        solution = solve(problem, error_bars=True)
    assert "the correction needs about" in postprocessor_of(solution).why_no_bars


def test_an_answer_of_zero_needs_no_cycle():
    with patch.object(TwoLevelSolver, "_cycle", None):
        solution = corrected(replace(square(), loads=[]), False)
    assert cubic_of(solution).energy == 0
