"""Sheets against closed forms, and against the plain displacement form, which locks."""

from dataclasses import replace

from tiel import Load, Material, Problem, Section, Sheet, Support, solve

import numpy as np
import pytest
from helpers import RUBBER, box, large, linear_field
from scipy.integrate import quad
from sheets.reinforced import (
    AROUND,
    INF,
    OUTER,
    arch,
    beam,
    cords,
    film,
    hose,
    neutral_axis_and_rigidity,
    on_an_arch,
    tensions_at,
)

SOFT = Material.isotropic(E=3, nu=0.45)
OVAL = Load(on="outer", pressure="1e-5 * (x^2 - y^2)")
NETTING = np.degrees(np.arctan(np.sqrt(2)))


def test_a_beam_with_a_limiting_layer_bends_as_its_transformed_section():
    for k, moment in [(0.01, 1e-12), (1, 1e-3), (1e4, 1e6), (INF, 1e-3)]:
        solution = solve(beam(cords(k, "xmin"), Load(on="ymax", moment=moment)))
        x, rigidity = neutral_axis_and_rigidity(k)
        curvature = moment / rigidity
        assert solution.displacement_at((x, 4))[0] == pytest.approx(-8 * curvature, rel=1e-7)
        assert solution.energy == pytest.approx(2 * moment * curvature, rel=1e-7)
        tension = -curvature * (0.5 - x)  # it balances the rest of the section
        assert tensions_at(solution, (0, 1.3)) == pytest.approx([tension], rel=1e-6)
        assert solution.reaction_moments["ymin"] == pytest.approx(-moment, rel=1e-7)


def ovalised(mesh, sheet, **options):
    """Return the energy per unit of length, the tensions along the arch, and the solution."""
    solution = solve(on_an_arch(mesh, sheet, OVAL, SOFT), **options)
    points = [(np.cos(t), np.sin(t), 0.27)[: mesh.dim] for t in np.linspace(0, np.pi / 2, 12)]
    tensions = np.array([tensions_at(solution, point)[0] for point in points])
    return solution.energy / (0.6 if mesh.dim == 3 else 1), tensions, solution


@pytest.mark.filterwarnings("ignore:the point|the kappa that was given")
@pytest.mark.parametrize(
    ("cell", "angle"),
    [("triangle", [0]), ("tetrahedron", [25, -25]), ("hexahedron", [0])],
)
def test_the_error_on_a_curved_face_is_flat_from_soft_to_inextensible(cell, angle):
    """A ring is pressed into an oval. The truth is from cells that are 15 times smaller."""
    errors = []
    for k in (1, 1e3, INF):
        sheet = cords(k, "inner", fibre=AROUND, angle=angle)
        true_energy, true_tensions, _ = ovalised(arch("triangle", 0.02), sheet)
        energy, tensions, solution = ovalised(arch(cell, 0.3), sheet)
        errors.append(abs(energy / true_energy - 1))
        assert abs(tensions - true_tensions).max() < 0.04 * abs(true_tensions).max()
    assert max(errors) < 0.015
    assert np.ptp(errors) < 0.005
    # With all of the stiffness left to it, the displacement locks.
    kappa = solution.kappa
    kappa["sheet_s"].x.array[:] = 1e9
    energy, *_ = ovalised(arch(cell, 0.3), sheet, kappa=kappa)
    assert 1 - energy / true_energy > 10 * errors[-1]


@pytest.mark.filterwarnings("ignore:the point|the tension of")
@pytest.mark.parametrize(
    "sheet", [film(INF, "inner"), cords(INF, "inner", fibre=AROUND, angle=[10, 70, -50])]
)
def test_a_sheet_that_allows_no_strain_at_all_does_not_lock(sheet):
    truth, *_ = ovalised(arch("triangle", 0.02), cords(INF, "inner"))
    energy, *_ = ovalised(arch("tetrahedron", 0.3), sheet)
    assert energy == pytest.approx(truth, rel=0.015)


@pytest.mark.parametrize("k", [1, 100, 1e4])
def test_a_sphere_in_a_film_that_carries_its_pressure(k, error_bars):
    pressed = Load(on="inner", pressure=1e-3)
    problem = on_an_arch(
        arch("quadrilateral", 0.1), film(k, "outer"), pressed, RUBBER, "axisymmetric"
    )
    found = solve(problem, probes={"bore": (1, 0), "skin": (OUTER, 0)}).quantities
    biaxial = k / 0.7
    u = 1e-3 / (4 * (1 - OUTER**-3) + 2 * biaxial / OUTER**4)
    tension = biaxial * u / OUTER**3
    names = ["sheet_s_max_tension", "sheet_s_min_tension", "skin_sheet_s_tension_2"]
    for name, exact in {"bore_ux": u, **dict.fromkeys(names, tension)}.items():
        assert abs(found[name]["value"] - exact) <= found[name]["error"] < 0.02 * exact
        assert found[name]["value"] == pytest.approx(exact, rel=3e-3)
    assert "bore_sheet_s_tension_1" not in found


def test_a_sphere_in_a_film_at_large_strain():
    """Green and Zerna's pressure of a neo-Hookean shell, and that of the film's tension."""
    inner = 1.2
    outer = (inner**3 + OUTER**3 - 1) ** (1 / 3) / OUTER
    tension = 2 / 0.7 * (outer - 1)
    pressure = 2 / outer + 0.5 / outer**4 - 2 / inner - 0.5 / inner**4
    pressure += 2 * tension / (OUTER * outer**2)
    pressed = Load(on="inner", pressure=pressure)
    mesh = arch("quadrilateral", 0.1)
    solution = large(on_an_arch(mesh, film(2, "outer"), pressed, RUBBER, "axisymmetric"))
    assert solution.displacement_at((1, 0))[0] == pytest.approx(0.2, rel=3e-4)
    assert tensions_at(solution, (0, OUTER)) == pytest.approx([tension] * 2, rel=1e-3)


def closed_hose(angle, pressure):
    problem = hose(cords(INF, "xmin", angle=[angle, -angle]), pressure, RUBBER)
    lid = Load(on="ymax", force=[0, np.pi * pressure])
    return solve(replace(problem, loads=[*problem.loads, lid]))


@pytest.mark.filterwarnings("ignore:the stiff terms carry")
def test_a_hose_keeps_its_length_at_the_netting_angle():
    short, neutral, long = (closed_hose(NETTING + x, 1e-4) for x in (-10, 0, 10))
    shorter, same, longer = (x.displacement_at((1, 0.3))[1] for x in (short, neutral, long))
    assert shorter < 0 < longer
    assert abs(same) < 1e-5 * longer
    assert tensions_at(neutral, (1, 0.1)) == pytest.approx([0.75e-4] * 2, rel=1e-5)


def test_a_hose_turns_its_cords_toward_the_netting_angle_at_large_strain():
    """The hoop and axial balances of a neo-Hookean tube, whose cords keep their length."""
    sine, cosine = np.sin(np.radians(35)), np.cos(np.radians(35))
    axial = 0.85
    bore = np.sqrt(1 - (axial * cosine) ** 2) / sine

    def energy(hoop, axial):
        def density(R):
            around = (hoop**2 + (R**2 - 1) / axial) / R**2
            return np.pi * R * (around + axial**2 + 1 / (around * axial**2) - 3)

        return quad(density, 1, 1.2)[0]

    step = 1e-6
    by_hoop = (energy(bore + step, axial) - energy(bore - step, axial)) / (2 * step)
    by_axial = (energy(bore, axial + step) - energy(bore, axial - step)) / (2 * step)
    works = [[2 * bore * axial, -4 * bore * sine**2], [bore**2, -4 * axial * cosine**2]]
    pressure, tension = np.linalg.solve(np.pi * np.array(works), [by_hoop, by_axial])
    problem = hose(cords(INF, "xmin", angle=[35, -35], tension_only=True), pressure, RUBBER)
    # A rigid face would not let the wall swell, so the end is only kept level.
    ends = [Support(on="ymin", uy=0), Support(on="ymax", uy=0.3 * (axial - 1))]
    solution = large(replace(problem, supports=ends, constraints=[]), steps=2)
    assert solution.displacement_at((1, 0.1))[0] == pytest.approx(bore - 1, rel=1e-4)
    assert tensions_at(solution, (1, 0.1)) == pytest.approx([tension] * 2, rel=1e-3)
    assert solution.reactions["ymax"][1] == pytest.approx(np.pi * bore**2 * pressure, rel=1e-3)


def test_the_stress_jumps_across_a_sheet_within_the_body():
    """Inextensible hoops bear all the pressure, and the rubber beyond them none."""
    problem = hose(cords(1e6, "middle", fibre=[0, 0, 1]), 1e-3, RUBBER, "quadrilateral")
    ends = [Support(on=face, uy=0) for face in ("ymin", "ymax")]
    solution = solve(replace(problem, supports=ends, constraints=[]))
    inside, outside = (solution.stress_at((1.1 + x, 0.1))[0, 0] for x in (-1e-4, 1e-4))
    assert inside == pytest.approx(-1e-3, rel=1e-4)
    assert abs(outside) < 1e-8
    assert tensions_at(solution, (1.1, 0.1)) == pytest.approx([1.1e-3], rel=1e-4)
    assert solution.error["estimate"] < 0.01


@pytest.mark.parametrize(("normal", "sense"), [([1, 0], 1), ([-1, 0], -1)])
def test_one_oblique_cord_twists_a_tube(normal, sense):
    """Its length stays, so a stretch ε along y needs the shear −ε/tan 30° between y and z."""
    problem = hose(cords(INF, "middle", fibre=[0, 1], angle=30, normal=normal), 0, RUBBER)
    held = [Support(on="ymin", uy=0, uz=0), Support(on="ymax", uy=3e-4), Support(on="middle", ux=0)]
    soft = [Section(Material.isotropic(E=1, nu=0))]
    solution = solve(replace(problem, sections=soft, supports=held, constraints=[], loads=[]))
    twist = solution.displacement_at((1.1, 0.3))[2]
    assert twist == pytest.approx(-sense * 3e-4 / np.tan(np.radians(30)), rel=1e-6)


def test_a_uniform_strain_of_random_fabrics_is_exact():
    """Against the rotated stiffness of a ply, with the fibre given askew of the face."""
    random = np.random.default_rng(1)
    mesh = box("tetrahedron")
    for _ in range(3):
        E1, E2, G12 = 10 ** random.uniform(-1, 3, 3)
        nu12 = random.uniform(-0.9, 0.9) * min(np.sqrt(E1 / E2), 1)
        fibre = random.normal(size=3)
        angle = random.uniform(-180, 180)
        H = 1e-3 * random.normal(size=(3, 3))
        constants = {"E1": E1, "E2": E2, "G12": G12, "nu12": nu12, "thickness": 0.1}
        sheet = Sheet(name="s", on="z1", fibre=fibre, angle=angle, **constants)
        supports = [Support(on=x + n, u=linear_field(H)) for x in "xyz" for n in "01"]
        bare = Problem(mesh, sections=[Section(SOFT)], supports=supports)
        solution = solve(replace(bare, sheets=[sheet]))
        t = np.arctan2(fibre[1], fibre[0]) + np.radians(angle)
        R = np.array([[np.cos(t), np.sin(t)], [-np.sin(t), np.cos(t)]])
        e = R @ H[:2, :2] @ R.T
        strain = np.array([e[0, 0], e[1, 1], e[0, 1] + e[1, 0]])
        compliance = [[1 / E1, -nu12 / E1, 0], [-nu12 / E1, 1 / E2, 0], [0, 0, 1 / G12]]
        tensions = 0.1 * np.linalg.solve(compliance, strain)
        assert tensions_at(solution, (0.3, 0.6, 1)) == pytest.approx(tensions, rel=1e-7)
        assert solution.energy - solve(bare).energy == pytest.approx(tensions @ strain / 2)


@pytest.mark.parametrize("kind", ["film", "fabric"])
def test_a_large_uniform_strain_with_a_rotation(kind):
    """A prism is sheared along z too, so the face y1, which x and z span, is sheared in itself."""
    F = np.array([[1.2, -0.4, 0], [0.5, 0.8, 0], [0.2, 0.1, 1]])
    along, across = F[:, 0], F[:, 2]
    if kind == "film":
        sheet = film(2, "y1")
        stretches = np.linalg.svdvals(F[:, ::2])
        expected = 2 / 0.91 * np.array([[1, 0.3], [0.3, 1]]) @ (stretches - 1)
    else:  # seen from +y, axis 2 runs against z
        sheet = Sheet(name="s", on="y1", E1=2, E2=2, G12=3, nu12=0, thickness=1, fibre=[1, 0])
        stretch = np.linalg.norm(along)
        expected = [2 * (stretch - 1), 0, -3 * along @ across / stretch]
    moved = linear_field((F - np.eye(3))[:, :2])
    parts = {
        "sections": [Section(Material.isotropic(E=1, nu=0.3))],
        "supports": [Support(on=x + n, u=moved) for x in "xy" for n in "01"],
    }
    solution = large(Problem(box("triangle"), model="plane_strain", sheets=[sheet], **parts))
    assert tensions_at(solution, (0.3, 1)) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_cords_that_carry_only_tension_go_slack():
    sheet = cords(INF, "xmin", tension_only=True)
    for moment, k in [(-1e-3, INF), (1e-3, 0)]:
        solution = solve(beam(sheet, Load(on="ymax", moment=moment)))
        x, rigidity = neutral_axis_and_rigidity(k)
        assert solution.energy == pytest.approx(2 * moment**2 / rigidity, rel=1e-6)
        expected = -moment / rigidity * (0.5 - x)
        assert tensions_at(solution, (0, 2)) == pytest.approx([expected], abs=1e-9)
