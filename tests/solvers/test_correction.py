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
def test_at_large_strain(name):
    assert max(distances(LARGE[name](), 1e-3, strain="large")) < 1e-2


def on_any_ranks():
    """Lines, ghosts, constraints and pins, for tests/test_ranks.py."""
    for name in ("thin tetrahedra", "two materials", "rigid face", "free"):
        assert max(distances(LINEAR[name](), free=name == "free")) < 10 * correction.TIGHT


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
