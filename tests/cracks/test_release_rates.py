"""The energy release rate and its modes, against closed forms and against the energy."""

from dataclasses import replace

from tiel import (
    Family,
    Load,
    Material,
    MooneyRivlin,
    Problem,
    Section,
    Support,
    solve,
)
from tiel.materials.voigt import frame, strain_rotation
from tiel.results.cracks.tip_fields import TipFields
from tiel.runtime.jit import integrate

import numpy as np
import pytest
import ufl
from cracked import (
    CRACK,
    SPRUCE,
    UNIT,
    along,
    beam,
    bent,
    halves,
    penny,
    plate,
    rates,
    sih_paris_irwin,
    strip,
    under,
)
from dolfinx import fem
from helpers import ratios, triclinic

PULL = [[0, 0], [0, 1]]
NOTHING = np.zeros((2, 2))
ISOTROPIC = [Section(UNIT)]
PRESSURE = [Load(on="crack", pressure=1)]


def exact(material, fibre, crack, stress=PULL):
    """G_I and G_II of a centre crack of half length 1. Its K are those of an isotropic plate."""

    def axes(degrees):
        return frame([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])

    Q = strain_rotation(axes(fibre - crack).T)
    S = (Q @ material.compliance() @ Q.T)[np.ix_([0, 1, 3], [0, 1, 3])]
    traction = axes(crack)[:2, :2] @ stress @ axes(crack)[1, :2]
    return np.array(sih_paris_irwin(S, *np.sqrt(np.pi) * traction[::-1]))


def assert_rates(found, expected, share=0.01):
    expected = np.pad(expected, (0, 3 - len(expected)))
    np.testing.assert_allclose(found, expected, atol=share * expected.sum())


def test_an_orthotropic_centre_crack(error_bars):
    S = SPRUCE.compliance()
    root = np.sqrt(S[1, 1] / S[0, 0]) + (2 * S[0, 1] + S[3, 3]) / (2 * S[0, 0])
    G = np.pi * np.sqrt(S[0, 0] * S[1, 1] / 2 * root)
    solution = solve(under(plate(half=400.0), PULL, along(SPRUCE, 0)), free=True)
    tips = solution.cracks["c"]["points"]
    np.testing.assert_allclose([x["at"] for x in tips], [[-1, 0], [1, 0]], atol=1e-12)
    for tip in range(2):
        assert_rates(rates(solution, tip), [G])
    bar = solution.quantities["crack_c_G"]
    assert abs(bar["value"] - G) < bar["error"] < 0.03 * G


@pytest.mark.parametrize(("material", "fibre"), [(UNIT, 0), (SPRUCE, 30), (SPRUCE, 65)])
def test_an_oblique_crack_across_oblique_fibres(material, fibre):
    mesh = plate(30, near=0.015, half=400.0)
    solution = solve(under(mesh, PULL, along(material, fibre)), free=True)
    for tip in range(2):
        assert_rates(rates(solution, tip), exact(material, fibre, 30))


def test_a_double_cantilever_beam():
    """Under end moments G is 12 M²/(E h³), whatever the other constants (Suo, 1990)."""
    solution = solve(bent(beam(length=40.0), -1, 1, Section(SPRUCE, angle=0)))
    assert_rates(rates(solution), [12 / 12000], 1e-3)


def test_a_double_cantilever_beam_under_forces():
    """Bao, Ho, Suo and Fan (1992) fitted the root's rotation for any orthotropy, to within 1%."""
    S = SPRUCE.compliance()
    rho = (2 * S[0, 1] + S[3, 3]) / (2 * np.sqrt(S[0, 0] * S[1, 1]))
    root = (
        0.677 + 0.146 * (rho - 1) - 0.0178 * (rho - 1) ** 2 + 0.00242 * (rho - 1) ** 3
    ) * 30**0.25
    problem = bent(beam(length=40.0), 0, 0, Section(SPRUCE, angle=0))
    loads = [Load(on="top", force=[0, 1]), Load(on="bottom", force=[0, -1])]
    assert_rates(rates(solve(replace(problem, loads=loads))), [12 / 12000 * (10 + root) ** 2])


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_moment_on_one_arm_has_three_sevenths_in_shear(cell):
    solution = solve(bent(beam(cell=cell), -1, 0, Section(UNIT)))
    assert_rates(rates(solution), [3, 9 / 4])


def test_an_incompressible_plate():
    sections = [Section(Material.isotropic(E=1, nu=0.5))]
    solution = solve(under(plate(30), PULL, sections, "plane_strain"), free=True)
    assert_rates(rates(solution), 0.75 * np.pi * np.array([9, 3]) / 16)


@pytest.mark.parametrize("p", [1e4, 1e8])
def test_a_crack_along_stiff_fibres(p, error_bars):
    """The fibre through the tip bears a layer, which this mesh misses by 4%, as its bars say."""
    solution = solve(under(plate(30, half=400.0), PULL, along(ratios(p), 30)), free=True)
    expected = exact(ratios(p), 30, 30)
    assert_rates(rates(solution), expected, 0.04)
    assert rates(solution)[1] / expected.sum() == pytest.approx(
        expected[1] / expected.sum(), abs=0.01
    )
    for key, value in zip(("G_I", "G_II"), expected, strict=True):
        bar = solution.quantities[f"crack_c_{key}"]
        assert abs(bar["value"] - value) < bar["error"]


def test_a_tolerance_resolves_stiff_fibres_across_a_crack(error_bars):
    problem = under(plate(30, half=400.0), PULL, along(ratios(100), 65))
    solution = solve(problem, free=True, tolerance=0.02, quantities=["crack_c_G"])
    assert len(solution.refinement) > 1
    assert_rates(rates(solution), exact(ratios(100), 65, 30))


def test_a_family_of_fibres_is_part_of_the_material():
    stiffness = np.linalg.inv(UNIT.compliance()) + np.diag([20.0, 0, 0, 0, 0, 0])
    whole = type("Whole", (), {"compliance": lambda: np.linalg.inv(stiffness)})
    sections = [Section(UNIT, families=[Family(E=20, angle=10)])]
    solution = solve(under(plate(30, near=0.015, half=400.0), PULL, sections), free=True)
    assert_rates(rates(solution), exact(whole, 10, 30))


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_a_pressure_on_the_faces(scale):
    loads = [Load(on="crack", pressure=scale)]
    solution = solve(under(plate(30), NOTHING, ISOTROPIC, loads=loads), free=True)
    assert_rates(rates(solution), [np.pi * scale**2])


def test_an_initial_stress_that_varies_along_the_crack():
    """K is √π (σ₀ ± σ₁/2) under the stress σ₀ + σ₁ x."""
    held = [Support(on=side, u=[0, 0]) for side in ("xmin", "xmax", "ymin", "ymax")]
    loads = [Load(initial_stress={"yy": "1 + x", "xy": 0.5})]
    problem = under(plate(near=0.015), NOTHING, ISOTROPIC)
    solution = solve(replace(problem, supports=held, loads=loads))
    for tip, K in enumerate([0.5, 1.5]):
        assert_rates(rates(solution, tip), np.pi * np.array([K, 0.5]) ** 2)


def test_a_cold_spot():
    """A weight function takes the uncracked plate's σ_yy = Eα (e^(−x²) − (1 − e^(−x²))/(2x²))."""
    x = np.cos(np.pi * (np.arange(40) + 0.5) / 40)
    K = np.sqrt(np.pi) * np.mean(np.exp(-(x**2)) + np.expm1(-(x**2)) / (2 * x**2))
    problem = under(plate(near=0.015), NOTHING, [Section(UNIT, expansion=1)])
    loads = [Load(temperature="-exp(-x**2 - y**2)")]
    assert_rates(rates(solve(replace(problem, loads=loads), free=True)), [K**2])


def test_a_crack_that_is_an_arc():
    """Under an equal pull all round (Sih, Paris and Erdogan, 1962)."""
    half = np.radians(30)
    K = np.sqrt(np.pi * np.sin(2 * half)) / (1 + np.sin(half) ** 2)
    solution = solve(under(plate(arc=60.0, degree=2), np.eye(2), ISOTROPIC), free=True)
    assert_rates(rates(solution), (K * np.array([np.cos(half), np.sin(half)])) ** 2)


def test_a_crack_between_two_materials():
    """Rice and Sih (1965): the traction at r ahead has the phase of (1 + 2iε) (r/2a)^(iε)."""
    moduli = np.array([1, 10])
    epsilon = (
        np.log((1.8 / moduli[0] + 1 / moduli[1]) / (1.8 / moduli[1] + 1 / moduli[0])) / 2 / np.pi
    )
    G = np.pi * (1 + 4 * epsilon**2) * np.mean(0.91 / moduli) / np.cosh(np.pi * epsilon) ** 2
    sections = [
        Section(Material.isotropic(E=E, nu=0.3), region=name)
        for E, name in zip(moduli, ("upper", "lower"), strict=True)
    ]
    problem = under(halves(), NOTHING, sections, "plane_strain", loads=PRESSURE)
    whole = solve(problem, free=True).cracks["c"]
    assert whole["G"] == pytest.approx(G, rel=0.01) and whole["G_I"] is None
    for length in (1e-4, 0.1):
        phase = np.angle((1 + 2j * epsilon) * (length / 2) ** (1j * epsilon))
        solution = solve(replace(problem, cracks=[replace(CRACK, length=length)]), free=True)
        assert_rates(rates(solution), G * np.array([np.cos(phase), np.sin(phase)]) ** 2)


def test_a_penny_crack_in_axisymmetry():
    """Sneddon's under a pull, and that under a twist whose shear stress is r."""
    problem = Problem(
        halves(0.0, near=0.015),
        model="axisymmetric",
        sections=ISOTROPIC,
        supports=[Support(on="ymin", uy=0, uz=0)],
        loads=[Load(on="ymax", traction=[0, 1, "x"])],
        cracks=[CRACK],
    )
    assert_rates(rates(solve(problem)), np.array([4 * 0.91, 0, 16 / 9 * 1.3]) / np.pi)


def test_a_penny_crack_in_3d(error_bars):
    """Under a pull and a shear (Kassir and Sih, 1966). Each G is a mean along part of the front."""
    shear = 1 - 0.3 / 2  # which makes G_II reach G_I
    loads = [
        Load(on=f"{axis}{end}", traction=sign * np.array(traction))
        for axis, traction in (("z", [shear, 0, 1]), ("x", [0, 0, shear]))
        for end, sign in (("min", -1), ("max", 1))
    ]
    supports = [Support(on="ymin", uy=0)]
    problem = Problem(
        penny(0.06, 0.5), sections=ISOTROPIC, supports=supports, loads=loads, cracks=[CRACK]
    )
    solution = solve(problem, free=True)
    G = 4 * 0.91 / np.pi
    points = solution.cracks["c"]["points"]
    for n, point in enumerate(points):
        x, y, _ = point["at"]
        assert point["distance"] == pytest.approx(np.arctan2(y, -x), abs=1e-3)
        assert_rates(rates(solution, n), G * np.array([1, x**2, 0.7 * y**2]), 0.02)
    for key, value in {"G": 2, "G_I": 1, "G_II": 1, "G_III": 0.7, "G_mean": 1.85}.items():
        bar = solution.quantities[f"crack_c_{key}"]
        assert abs(bar["value"] - value * G) < bar["error"] < 0.15 * G


def test_a_plane_of_symmetry_and_a_rigid_support():
    """Half of a double cantilever beam has the whole's G. On a clamped ligament it has half."""
    problem = Problem(
        strip((30, 1), (90, 4), 10),
        model="plane_stress",
        sections=[Section(UNIT, thickness=2)],
        supports=[Support(on="ligament", uy=0.5), Support(on="xmax", ux=0)],
        loads=[Load(on="xmin", moment=-2)],
        cracks=[CRACK],
    )
    assert_rates(rates(solve(problem)), [12], 1e-3)
    peeled = solve(replace(problem, supports=[Support(on="ligament", u=[0, 0])])).cracks["c"]
    assert peeled["G"] == pytest.approx(6, rel=1e-3) and peeled["G_I"] is None


def test_rivlin_and_thomas_strip_at_large_strain(error_bars):
    """G is the height times the energy density of the pure shear far ahead."""
    stretch = 1.3
    problem = Problem(
        strip((16, 1), (48, 3), 8),
        model="plane_stress",
        sections=[Section(MooneyRivlin(C10=0.5, C01=0))],
        supports=[
            Support(on="ligament", uy=0),
            Support(on="ymax", u=[0, stretch - 1]),
            Support(on="xmax", ux=0),
        ],
        cracks=[CRACK],
    )
    bar = solve(problem, strain="large").quantities["crack_c_G"]
    G = 2 * 0.5 * (stretch - 1 / stretch) ** 2
    assert bar["value"] == pytest.approx(G, rel=0.005)
    assert abs(bar["value"] - G) < bar["error"] < 0.05 * G


FIBRES = {
    "a formula": lambda mesh: {"angle": "25 * sin(x / 2) + 10 * y"},
    "by cell": lambda mesh: {"fibre": _by_cell(mesh)},
}


def _by_cell(mesh):
    fibre = fem.Function(fem.functionspace(mesh.domain, ("DG", 0, (2,))))
    fibre.interpolate(lambda x: [np.cos(0.4 * np.sin(x[0] / 2)), np.sin(0.4 * np.sin(x[0] / 2))])
    return fibre


@pytest.mark.parametrize("fibre", FIBRES)
def test_g_is_the_change_of_energy_with_the_length(fibre):
    """With axes and a temperature that vary, a body force, and a pressure beside the crack."""

    def solved(length):
        mesh = strip((12, 2), (96, 16), length, at=0.5)
        mesh = Problem(mesh, model="plane_strain", sections=ISOTROPIC, cracks=[CRACK]).mesh
        material = Material(E_l=8, E_t=1, nu_l=0.3, nu_t=0.3, G_l=0.6)
        problem = Problem(
            mesh,
            model="plane_strain",
            sections=[Section(material, expansion=[0, 0.5, 0.5], **FIBRES[fibre](mesh))],
            supports=[Support(on="xmax", u=[0, 0])],
            loads=[
                Load(body_force=[0.02, "0.02 * (y - 0.9)"]),
                Load(on="ymin", pressure=-0.004),
                Load(temperature="sin(x) * y / 2"),
            ],
            cracks=[CRACK],
        )
        return solve(problem)

    def potential(whole):
        domain = whole.problem.mesh.domain
        u = whole.displacement
        y = ufl.SpatialCoordinate(domain)[1]
        work = (0.02 * u[0] + 0.02 * (y - 0.9) * u[1]) * ufl.dx
        tags = whole.problem.mesh.tags(1, {"ymin": 1})
        work -= 0.004 * u[1] * ufl.ds(domain, subdomain_data=tags)(1)
        return whole.energy - integrate(work)

    shorter, longer = solved(4.875), solved(5)
    G = (shorter.cracks["c"]["G"] + longer.cracks["c"]["G"]) / 2
    assert pytest.approx((potential(shorter) - potential(longer)) / 0.125, rel=0.005) == G


@pytest.mark.parametrize("seed", range(5))
def test_the_singular_fields_of_any_two_materials(seed):
    """Their faces are free, the interface is whole, and their J is K·EK."""
    random = np.random.default_rng(seed)
    materials = [triclinic(seed), UNIT, ratios(300, 0.998, 0.5), SPRUCE]
    S = np.array([materials[n].compliance() for n in random.integers(4, size=2)])
    Q = strain_rotation(np.linalg.qr(random.normal(size=(3, 3)))[0])
    S = Q @ (S / S.max(axis=(1, 2), keepdims=True)) @ Q.T
    tip = TipFields(S, is_plane_stress=False, length=0.7)
    ends = [tip.at(np.array([[0.7, 0], [-1, 0]]), side, np.eye(3)) for side in range(2)]
    for fields in ends:
        traction = fields.stress[..., 1] * np.sqrt(2 * np.pi * 0.7)
        np.testing.assert_allclose(traction, [np.eye(3), np.zeros((3, 3))], atol=1e-8)
    np.testing.assert_allclose(*(x.gradient[0, ..., 0] for x in ends), atol=1e-8)
    K = random.normal(size=3)
    points, weights = np.polynomial.legendre.leggauss(400)
    J = 0
    for side, sign in enumerate([1, -1]):
        angles = sign * np.pi * (points + 1) / 2
        n = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        H, stress = (np.einsum("m,pmij->pij", K, x) for x in tip.at(n[:, :2], side, np.eye(3))[:2])
        flux = (H * stress).sum(axis=(1, 2)) / 2 * n[:, 0]
        flux -= np.einsum("pi,pij,pj->p", H[..., 0], stress, n)
        J += np.pi / 2 * weights @ flux
    assert pytest.approx(K @ tip.irwin @ K, rel=1e-6) == J
