"""`robust` and the iterative solver, on an energy with terms that neither has heard of."""

from unittest.mock import patch

from tiel import Material, Section, Support, solve
from tiel.formulations import Element, Robust
from tiel.materials.laws import StiffTerm, StrainEnergy

import numpy as np
import pytest
import ufl
from helpers import box, cantilever, linear_field, tractions

CORDS = np.array([(3, 2, 1), (3, -2, 0.5)]) / np.sqrt([[14], [13.25]])
MATRIX = [Section(Material.isotropic(E=2, nu=0))]  # whose stress is twice the strain


def cord_rubber(k):
    """Two families of cords, and a bulk modulus."""

    def energy(e, composition):
        dyads = [ufl.as_matrix(np.outer(a, a).tolist()) for a in CORDS]
        terms = [StiffTerm(f"cord {i}", ufl.inner(N, e), k) for i, N in enumerate(dyads)]
        terms.append(StiffTerm("volume", ufl.tr(e), k, norm=3, bulk_weight=1))
        return StrainEnergy(ufl.inner(e, e), terms)

    def solid(setting):
        with patch("tiel.mechanics.parts.linear_energy", energy):
            return Robust(setting)

    return Element("cord rubber", 2, solid)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("k", [3, 1e4, 1e8])
def test_three_terms_pass_the_patch_test(k, solver):
    mesh, stress = box("tetrahedron", 0.3), np.array([[3, 1, -2], [1, -1, 0.5], [-2, 0.5, 2]])
    N = np.array([*(np.outer(a, a).ravel() for a in CORDS), np.eye(3).ravel()])
    carried = np.linalg.solve(2 / k * np.eye(3) + N @ N.T, N @ stress.ravel())
    strain = (stress - (carried @ N).reshape(3, 3)) / 2
    loads = tractions(mesh, stress, but=["x0"])
    supports = [Support(on="x0", u=linear_field(strain))]
    problem = cantilever(mesh, sections=MATRIX, supports=supports, loads=loads)
    solution = solve(problem, formulation=cord_rubber(k), solver=solver)
    assert list(solution.fields)[1:] == ["cord 0", "cord 1", "volume"] * (k > 3)
    np.testing.assert_allclose(
        solution.displacement_at((1, 0.6, 0.3)), strain @ (1, 0.6, 0.3), 1e-6
    )
    np.testing.assert_allclose(solution.stress_at((0.8, 0.6, 0.3)), stress, atol=1e-5)


def test_neither_the_answer_nor_the_iterations_feel_the_moduli():
    problem = cantilever(box("tetrahedron", 0.2), sections=MATRIX)
    stiff, stiffer = (
        solve(problem, formulation=cord_rubber(k), solver="iterative") for k in (1e5, 1e9)
    )
    assert stiffer.energy == pytest.approx(stiff.energy, rel=0.01)
    assert stiffer.energy == pytest.approx(
        solve(problem, formulation=cord_rubber(1e9)).energy, 1e-6
    )
    assert stiffer.solver["iterations"] < 1.3 * stiff.solver["iterations"] < 200
