"""Users' formulations at large strain, and with strains that the displacement does not give."""

from dataclasses import replace
from pathlib import Path

from tiel import (
    Family,
    Formulation,
    InputError,
    Load,
    Material,
    MooneyRivlin,
    Section,
    SolveError,
    Support,
    forms,
    solve,
)
from tiel.formulations import find_element
from tiel.studies import cook
from tiel.studies.verification import checks_for, judge

import numpy as np
import pytest
import ufl
from helpers import (
    RUBBER,
    box,
    cantilever,
    large,
    python,
    ratios,
    read_results,
    tension,
    written,
)

EXAMPLES = Path(__file__).parents[2] / "studies" / "formulations"
REDUCED_ALPHA = f"{EXAMPLES}/reduced_alpha.py:ReducedAlpha"
MEAN_STRAINS = f"{EXAMPLES}/mean_strains.py:MeanStrains"
INTERIOR_PENALTY = f"{EXAMPLES}/interior_penalty.py:InteriorPenalty"
PLY = ratios(20, q=1.5, E_t=10)
EXPANSION = (0.02, 0.1, 0.1)
HEAT = Load(temperature=1)
POINT = (0.3, 0.6)


def soft_terms(F, m):
    return forms.shear_energy(F, m) + forms.coupling_energy(F, m) + forms.fibre_shear_energy(F, m)


class UnderIntegrated(Formulation):
    def energy(self, fields, m):
        F = forms.deformation_gradient(fields[0], m)
        stiff = forms.volumetric_energy(F, m) + forms.extensional_energy(F, m)
        return stiff * m.dx_centre + soft_terms(F, m) * m.dx


class Mixed(Formulation):
    """Q1_P0_P0, which compares J itself with what the pressure accounts for."""

    def spaces(self, m):
        return super().spaces(m) | {"T": ("DG", 0), "p": ("DG", 0)}

    def energy(self, fields, m):
        u, T, p = fields
        F = forms.deformation_gradient(u, m)
        fibre = T * ufl.ln(ufl.dot(F * m.a, F * m.a)) / 2 - T**2 / (2 * m.beta)
        volume = p * (ufl.det(F) * ufl.exp(-p / m.lam) - 1) + p**2 / (2 * m.lam)
        return (soft_terms(F, m) + fibre + volume) * m.dx


class Plain(Formulation):
    def energy(self, fields, m):
        return forms.strain_energy(forms.deformation_gradient(fields[0], m), m) * m.dx


class MixedForm(Formulation):
    def spaces(self, m):
        return super().spaces(m) | {"T": ("DG", 0)}

    def stiffness(self, trial, test, m):
        u, T = trial
        v, S = test
        rest = forms.coupling(u, v, m) + forms.fibre_shear(u, v, m)
        fibre = T * forms.fibre_strain(v, m) + S * forms.fibre_strain(u, m) - T * S / m.beta
        return forms.a_iso(u, v, m) + (rest + fibre) * m.dx

    def stress(self, fields, m):
        u, T = fields
        return forms.stress(u, m) + (T - m.beta * forms.fibre_strain(u, m)) * m.M


def heated_cantilever(cell="quadrilateral", **changes):
    problem = cantilever(box(cell), sections=[Section(PLY, angle=30, expansion=EXPANSION)])
    return replace(problem, loads=[*problem.loads, HEAT], **changes)


def assert_same(own, built_in):
    for read in "displacement_at", "stress_at":
        expected = getattr(built_in, read)(POINT)
        np.testing.assert_allclose(
            getattr(own, read)(POINT), expected, atol=1e-7 * abs(expected).max()
        )
    assert own.energy == pytest.approx(built_in.energy, rel=1e-7)


@pytest.mark.parametrize("strain", ["small", "large"])
@pytest.mark.parametrize(
    ("own", "built_in"), [(UnderIntegrated, "Q1_CG_UI_beta_lambda"), (Mixed, "Q1_P0_P0")]
)
def test_an_energy_equals_the_built_in_element_under_a_temperature(own, built_in, strain):
    problem = heated_cantilever()
    assert_same(*(solve(problem, formulation=x, strain=strain) for x in (own, built_in)))


def test_strain_energy_serves_several_laws_and_slack_fibres():
    fibres = Family(angle=20, k1=3, k2=2)
    sections = [
        Section(MooneyRivlin(C10=4, C01=1, K=50), region="west", families=[fibres]),
        Section(PLY, region="east", angle=60),
    ]
    problem = cantilever(box("triangle", halves=True), sections=sections)
    own = large(problem, formulation=Plain)
    built_in = large(problem, formulation="Q1_CG")
    assert_same(own, built_in)
    assert own.family_tensions_at(POINT) == pytest.approx(built_in.family_tensions_at(POINT))
    with pytest.raises(InputError, match='Set strain = "large"'):
        solve(problem, formulation=Plain)


@pytest.mark.parametrize("model", ["plane_stress", "generalised_plane_strain"])
def test_a_neo_hookean_bar_has_its_closed_form(model):
    """With λ = μ = 1, the lateral stretch t obeys t² − 1 + ln J = 0, and σ = (s² − t²) / J."""
    t = 0.9
    J = np.exp(1 - t**2)
    s = J / t**2
    problem = tension(box("triangle"), Material.isotropic(E=2.5, nu=0.25), model=model, loads=[])
    problem = replace(problem, supports=[*problem.supports, Support(on="xmax", ux=s - 1)])
    solution = large(problem, formulation=Plain)
    assert solution.displacement_at((1, 1)) == pytest.approx([s - 1, t - 1])
    expected = np.diag([(s**2 - t**2) / J, 0, 0])
    np.testing.assert_allclose(solution.stress_at(POINT), expected, atol=1e-7)


@pytest.mark.parametrize(("cell", "model"), [("triangle", "axisymmetric"), ("tetrahedron", "3d")])
def test_an_energy_serves_a_ring_and_a_solid(cell, model):
    mesh = box(cell)
    sections = [Section(PLY, fibre=(3, 2, 1)[: mesh.dim], expansion=EXPANSION)]
    problem = tension(mesh, sections=sections, model=model)
    problem = replace(problem, loads=[*problem.loads, HEAT])
    own, built_in = (large(problem, formulation=x) for x in (Plain, "Q1_CG"))
    point = (0.3, 0.6, 0.5)[: mesh.dim]
    np.testing.assert_allclose(own.stress_at(point), built_in.stress_at(point), atol=1e-7)
    assert own.energy == pytest.approx(built_in.energy)


def test_a_prism_reports_the_force_that_holds_its_length():
    problem = heated_cantilever("triangle", model="generalised_plane_strain")
    problem = replace(problem, loads=[*problem.loads, Load(axial_strain=0.2)])
    own, built_in = (large(problem, formulation=x) for x in (Plain, "Q1_CG"))
    assert own.axial_force == pytest.approx(built_in.axial_force)


@pytest.mark.parametrize("model", ["plane_stress", "generalised_plane_strain"])
@pytest.mark.parametrize(
    ("own", "cell", "strain"),
    [
        (INTERIOR_PENALTY, "triangle", "small"),
        (MixedForm, "quadrilateral", "small"),
        (UnderIntegrated, "quadrilateral", "small"),
        (UnderIntegrated, "quadrilateral", "large"),
    ],
)
def test_free_expansion_gives_no_stress(own, cell, strain, model):
    sections = [Section(PLY, angle=90, expansion=EXPANSION)]
    problem = tension(box(cell), sections=sections, loads=[HEAT], model=model)
    solution = solve(problem, formulation=own, strain=strain)
    assert solution.displacement_at((1, 1)) == pytest.approx([0.1, 0.02])
    np.testing.assert_allclose(solution.stress_at(POINT), 0, atol=1e-8)
    np.testing.assert_allclose(solution.reactions["xmin"], 0, atol=1e-8)
    assert solution.energy == pytest.approx(0, abs=1e-10)
    if model == "generalised_plane_strain":
        assert solution.axial_strain == pytest.approx(0.1)


def test_weak_supports_hold_back_an_expansion():
    """Between walls in plane stress, σ = −E α ΔT."""
    sections = [Section(Material.isotropic(E=7, nu=0.25), expansion=0.01)]
    problem = tension(box("triangle"), sections=sections, loads=[HEAT])
    problem = replace(problem, supports=[*problem.supports, Support(on="xmax", ux=0)])
    solution = solve(problem, formulation=INTERIOR_PENALTY)
    np.testing.assert_allclose(solution.stress_at(POINT), np.diag([-0.07, 0, 0]), atol=1e-10)
    np.testing.assert_allclose(solution.reactions["xmax"], [-0.07, 0], atol=1e-10)
    assert solution.energy == pytest.approx(0.07 * 0.01 / 2)


def test_a_weakly_moved_support_stretches_a_prism():
    """With a free length, the stress is uniaxial."""
    material = Material.isotropic(E=7, nu=0.25)
    problem = tension(box("triangle"), material, loads=[], model="generalised_plane_strain")
    problem = replace(problem, supports=[*problem.supports, Support(on="xmax", ux=0.01)])
    solution = solve(problem, formulation=INTERIOR_PENALTY)
    assert solution.axial_strain == pytest.approx(-0.0025)
    np.testing.assert_allclose(solution.reactions["xmax"], [0.07, 0], atol=1e-10)


def test_a_mixed_form_equals_the_built_in_element_in_a_heated_prism():
    problem = heated_cantilever(model="generalised_plane_strain")
    own, built_in = (solve(problem, formulation=x) for x in (MixedForm, "Q1_P0"))
    assert_same(own, built_in)
    assert own.axial_strain == pytest.approx(built_in.axial_strain)


@pytest.mark.parametrize(
    ("own", "cell"),
    [(INTERIOR_PENALTY, "triangle"), (MixedForm, "quadrilateral"), (Plain, "triangle")],
)
def test_a_periodic_laminate_has_its_closed_form(own, cell):
    """With no Poisson effect, layers act in series along x, and side by side along y."""
    layers = {"west": (1, 0.01), "east": (4, 0.03)}
    sections = [
        Section(ratios(5, 0, 0, E_t=E), region=name, angle=90, expansion=alpha)
        for name, (E, alpha) in layers.items()
    ]
    problem = cantilever(box(cell, halves=True), sections=sections, supports=[], loads=[])
    found = solve(problem, formulation=own, analysis="homogenise")
    assert np.diag(found.compliance)[:2] == pytest.approx([(1 + 1 / 4) / 2, 2 / (5 + 20)])
    assert found.expansion[:2] == pytest.approx([0.02, (0.01 + 4 * 0.03) / 5])


def raw_form(u, v, m):
    return forms.shear(u, v, m) * m.dx + m.lam * ufl.div(u) * ufl.div(v) * m.dx_centre


def test_a_raw_gradient_is_refused_under_a_temperature_and_the_bench_skips_it():
    with pytest.raises(InputError, match=r"Write it with forms\.strain"):
        solve(heated_cantilever(), formulation=raw_form)
    element = find_element(raw_form)
    assert judge(checks_for(element)["thermal patch test"], element).is_skipped


def test_a_raw_gradient_is_refused_in_a_3d_cell():
    def form(u, v, m):
        return m.mu_t * ufl.inner(ufl.grad(u), ufl.grad(v)) * m.dx

    problem = cantilever(box("tetrahedron", 1), supports=[], loads=[])
    with pytest.raises(InputError, match=r"Write it with forms\.strain"):
        solve(problem, formulation=form, analysis="homogenise")


HEAD = """\
import ufl
from tiel import Formulation
from tiel.forms import *

class Idea(Formulation):
    def energy(self, fields, m):
        (u,) = fields
        F = deformation_gradient(u, m)
        W = strain_energy(F, m)
"""


def idea(folder, energy):
    return f"{written(folder / 'mine.py', f'{HEAD}        return {energy}\n')}:Idea"


@pytest.mark.parametrize("strain", ["small", "large"])
@pytest.mark.parametrize(
    ("energy", "line", "words"),
    [
        ("w * m.dx", 10, "NameError"),
        ("W", 6, "multiply each term by a measure"),
        ("W * ufl.dx", 6, "needs a degree"),
        ("W * m.dx(1)", 6, "some cells only"),
        ("W * m.dx + W * m.dS", 6, "restricted"),
        ("(W + ufl.div(u) ** 2) * m.dx", 6, "cannot find its stress"),
        ("(W + shear(u, u, m)) * m.dx", 6, "cannot find its stress"),
        ("(W + ufl.grad(F) ** 2) * m.dx", 6, "cannot find its stress"),
        ("ufl.cell_avg(W) * m.dx", 6, "Make the mean a field"),
        ("strain_energy(deformation_gradient(2 * u, m), m) * m.dx", 10, "displacement itself"),
    ],
)
def test_a_mistake_in_an_energy_is_reported_at_its_line(tmp_path, energy, line, words, strain):
    with pytest.raises(InputError, match=rf"mine\.py:{line}: .*{words}"):
        solve(cantilever(box("triangle")), formulation=idea(tmp_path, energy), strain=strain)


def test_what_cannot_be_done_is_refused_by_name(tmp_path):
    class Weak(Plain):
        def support(self, trial, test, m, held):
            return ufl.inner(trial[0] - held.value, test[0]) * held.ds

    problem = heated_cantilever("triangle")
    with pytest.raises(InputError, match="imposes its supports weakly"):
        large(problem, formulation=Weak)
    with pytest.raises(InputError, match="in a facet term"):
        large(problem, formulation=idea(tmp_path, "W * m.dx + ufl.jump(F) ** 2 * m.dS"))
    with pytest.raises(InputError, match=r"method energy\(fields, m\)"):
        large(problem, formulation=MixedForm)
    with pytest.raises(InputError, match="needs a method stiffness"):
        solve(problem, formulation=Formulation)
    with pytest.raises(InputError, match="exactly inextensible or incompressible"):
        large(cantilever(box("triangle"), RUBBER), formulation=Plain)


def test_a_division_by_zero_is_named_at_large_strain():
    problem = cantilever(box("triangle"), Material.isotropic(E=10, nu=0.3))
    with pytest.raises(SolveError, match="divides by beta"):
        large(problem, formulation=Mixed)


def test_a_discontinuous_energy_passes_the_finite_patch_test():
    class Discontinuous(Formulation):
        cell = "triangle"

        def spaces(self, m):
            return {"displacement": ("DG", 1, (2,))}

        def energy(self, fields, m):
            (u,) = fields
            F = forms.deformation_gradient(u, m)
            W = forms.shear_energy(F, m)
            P = ufl.diff(W, F)
            gap = ufl.jump(u)
            flux = sum(gap[i] * ufl.avg(P[i, j]) * m.n("+")[j] for i in (0, 1) for j in (0, 1))
            return W * m.dx + (100 * ufl.avg(m.mu_t) * gap**2 - flux) * m.dS

    element = find_element(Discontinuous)
    verdict = judge(checks_for(element)["finite patch test"], element)
    assert verdict.passed, verdict.finding


class NotObjective(Formulation):
    cell = "triangle"

    def energy(self, fields, m):
        e = ufl.sym(forms.deformation_gradient(fields[0], m)) - ufl.Identity(3)
        return ufl.inner(forms.hooke(e, m), e) / 2 * m.dx


class Inconsistent(Plain):
    cell = "triangle"

    def stiffness(self, trial, test, m):
        return 1.01 * ufl.inner(forms.stress(trial[0], m), forms.strain(test[0], m)) * m.dx


class Uneven(Formulation):
    cell = "triangle"

    def energy(self, fields, m):
        F = forms.deformation_gradient(fields[0], m)
        return (1 + ufl.CellVolume(m.domain)) * forms.shear_energy(F, m) * m.dx


@pytest.mark.parametrize(
    ("own", "check"),
    [
        (NotObjective, "finite rotation"),
        (Inconsistent, "tangent at rest"),
        (Uneven, "finite patch test"),
    ],
)
def test_the_bench_finds_faults_at_large_strain(own, check):
    element = find_element(own)
    verdict = judge(checks_for(element)[check], element)
    assert not verdict.passed
    assert "e-0" in verdict.finding or "e+00" in verdict.finding


def test_the_study_takes_an_energy_on_two_ranks(tmp_path):
    flags = ["--element", MEAN_STRAINS, "--strain", "large", "--p", "1e4", "--n", "4"]
    flags += ["--no-plots", "--out", str(tmp_path)]
    assert cook.main(flags) == 0
    (serial,) = read_results(tmp_path).values()
    done = python("-m", "tiel.studies.cook", *flags, ranks=2)
    assert done.returncode == 0, done.stderr
    (parallel,) = read_results(tmp_path).values()
    assert parallel["tip"] == pytest.approx(serial["tip"], rel=1e-7)


def test_a_tiny_energy_is_not_lost_in_round_off():
    problem = cantilever(box("quadrilateral"), PLY, loads=[Load(on="x1", traction=[1e-9, 2e-9])])
    expected = solve(problem, formulation=REDUCED_ALPHA).energy
    found = large(problem, formulation=REDUCED_ALPHA).energy
    assert found == pytest.approx(expected, rel=1e-5, abs=0)
