"""Buckling factors, against published values and closed forms."""

from dataclasses import replace
from math import inf

import tiel
from tiel import Constraint, Family, InputError, Load, Material, Problem, Section, Support, solve
from tiel.results import advice_on

import numpy as np
import pytest
import ufl
from analyses.test_modes import CLAMP, PLAIN, omegas, strip
from helpers import RUBBER, box, cantilever, faces, from_geo, lattice, noors_plate

PUSH = Load(on="xmax", force=[-1, 0])


def factors(problem, count=1, **options):
    return solve(problem, analysis="buckling", count=count, **options).buckling_factors


def euler(length):
    """Of a cantilever of unit depth and E."""
    return np.pi**2 / (48 * length**2)


@pytest.mark.parametrize("cell", ["hexahedron", "tetrahedron"])
def test_eulers_column_with_its_shear_correction(cell):
    """Engesser's P = P_E / (1 + P_E / kGA). A square section buckles either way alike."""
    material = Material(E_l=1e5, E_t=5e3, nu_l=0.3, nu_t=0.3, G_l=2000)
    problem = Problem(
        lattice(cell, (20, 1, 1), (16, 2, 2)),
        sections=[Section(material, fibre=[1, 0, 0])],
        supports=[Support(on="xmin", u=[0, 0, 0])],
        loads=[Load(on="xmax", force=[-1, 0, 0])],
    )
    found = solve(problem, analysis="buckling", count=4)
    P = 1e5 * euler(20) * np.array([1, 1, 9, 9])
    np.testing.assert_allclose(found.buckling_factors, P / (1 + P / (2000 * 5 / 6)), rtol=0.01)
    moved = np.linalg.norm(found.shapes[0].displacement.x.array.reshape(-1, 3), axis=1)
    assert moved.max() == pytest.approx(1)


@pytest.mark.parametrize(
    ("plies", "expected"), [(2, 10.817), (3, 22.881), (4, 21.280), (5, 24.593)]
)
def test_noors_plates_buckle(plies, expected):
    """Noor (1975), Fibre Sci. Technol. 8, 81."""
    plate = noors_plate(plies, 40, 0.1)
    stresses = [(40 if x.angle == 0 else 1) / 2050 for x in plate.sections]
    z = ufl.SpatialCoordinate(plate.mesh.domain)[2] * len(stresses) / 0.1
    traction = sum(
        ufl.conditional(ufl.lt(abs(z - n - 0.5), 0.5), x, 0) for n, x in enumerate(stresses)
    )
    loads = [Load(region=str(n), initial_stress={"xx": -x}) for n, x in enumerate(stresses)]
    loaded = replace(plate, loads=[*loads, Load(on="xmin", traction=[traction, 0, 0])])
    assert factors(loaded)[0] == pytest.approx(expected, rel=0.01)


def ring(folder, quarters, thickness=0.02):
    geometry = f"""t = {thickness}; Point(1) = {{1 - t / 2, 0, 0}}; Point(2) = {{1 + t / 2, 0, 0}};
        Line(1) = {{1, 2}}; Transfinite Curve{{1}} = 2; edge = 1; Mesh.ElementOrder = 2;
        For i In {{0:{quarters - 1}}}
          made[] = Extrude {{{{0, 0, 1}}, {{0, 0, 0}}, Pi / 2}} {{
            Curve{{edge}}; Layers{{Max(Round(1 / t), 24)}}; Recombine; }};
          edge = made[0]; outside[i] = made[2]; inside[i] = made[3];
        EndFor
        Physical Surface(1) = {{Surface{{:}}}};
        Physical Curve("outside") = {{outside[]}}; Physical Curve("inside") = {{inside[]}};"""
    return from_geo(folder, geometry)


@pytest.mark.parametrize("nu", [0.3, 0.5])
def test_a_free_ring_under_pressure(tmp_path, nu):
    """(n² − 1) EI/R³ with n lobes, each twice over."""
    problem = Problem(
        ring(tmp_path, 4),
        model="plane_strain",
        sections=[Section(Material.isotropic(E=1 - nu**2, nu=nu))],
        loads=[Load(on="outside", pressure=0.02**3 / 12 / 1.01)],
    )
    np.testing.assert_allclose(factors(problem, 4, free=True), [3, 3, 8, 8], rtol=0.01)


def test_a_pressure_of_fixed_direction_takes_four_thirds_as_much(tmp_path):
    p = 0.01**3 / 12 / 1.005
    problem = Problem(
        ring(tmp_path, 1, 0.01),
        model="plane_stress",
        sections=[Section(PLAIN)],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(on="outside", traction=[f"-{p} * {x} / hypot(x, y)" for x in "xy"])],
    )
    assert factors(problem)[0] == pytest.approx(4, rel=0.01)


def test_a_ring_that_is_pressed_into_a_bore_still_turns_freely(tmp_path):
    problem = Problem(
        ring(tmp_path, 4, 0.2),
        model="plane_strain",
        sections=[Section(PLAIN, density=1)],
        supports=[Support(on="outside", normal=-0.01)],
    )
    assert omegas(problem, 2)[0] == 0


def test_a_tube_wrinkles_around_its_axis():
    """σ = E t / (R √(3 (1 − ν²))), and its modes crowd there."""
    problem = Problem(
        lattice("quadrilateral", (0.01, 2), (1, 80), corner=(0.995, 0)),
        model="axisymmetric",
        sections=[Section(Material.isotropic(E=1, nu=0.3))],
        supports=[Support(on="ymin", uy=0), Support(on="ymax", uy=-2)],
    )
    assert factors(problem, 3)[0] == pytest.approx(0.01 / np.sqrt(2.73), rel=0.01)


def test_all_loads_grow_together():
    """Heat in a strip between walls, a push from a support, and the two at once."""
    section, held = Section(PLAIN, expansion=1), Support(on="xmax", u=[0, 0])
    heat, pushed = [Load(temperature=1)], Support(on="xmax", u=[-100, 0])
    cases = [(held, heat), (pushed, []), (pushed, heat)]
    found = [factors(strip(100, [CLAMP, x], loads, section, 30))[0] for x, loads in cases]
    np.testing.assert_allclose(found, 16 * euler(100) * np.array([1, 1, 0.5]), rtol=0.01)


@pytest.mark.parametrize("formulation", ["robust", "Q2_CG"])
def test_greenhills_heavy_column(formulation):
    found = factors(strip(100, [CLAMP], [Load(gravity=[-1, 0])]), formulation=formulation)
    assert found[0] == pytest.approx(7.8373 / 12e6, rel=2e-3)


def test_a_rigid_end_turns_with_the_load_on_its_rim():
    """Both loads are dead, and a pair of them that squeezes the end drives it to turn."""
    squeeze = [Load(at=(40, s / 2), force=[0, -s]) for s in (1, -1)]
    problem = strip(40, [CLAMP], squeeze, constraints=[Constraint(rigid="xmax")])
    assert factors(problem)[0] == pytest.approx(1 / (12 * 40), rel=2e-3)


def test_a_little_compression_beside_much_tension():
    """The far half is pushed, and the near half pulled so hard that it acts as a clamp."""
    pull = Load(body_force=["1000 * (1 - sign(abs(x - 45) - 5)) / 20", 0])
    problem = strip(100, [CLAMP], [PUSH, pull], cells=100)
    found = factors(problem, 2)
    assert euler(60) < found[0] < euler(50) and found[1] == pytest.approx(9 * found[0], rel=0.2)


def test_inextensible_cords_kink_at_the_shear_modulus():
    """From below, and in a mode as short as the cells, of which the user is told."""
    section = Section(PLAIN, families=[Family(E=inf, angle=0)])
    problems = (strip(2, [CLAMP], [PUSH], section, 2 * n, layers=n) for n in (2, 8, 32))
    found = [solve(problem, analysis="buckling", count=1) for problem in problems]
    assert np.all(np.diff([0.4, *(x.buckling_factors[0] for x in found), 0.5]) > 0)
    assert found[-1].buckling_factors[0] > 0.48
    assert (
        "fibres that kink"
        in advice_on(solve(strip(40, [CLAMP], [PUSH], section, 10), analysis="buckling"))[0]
    )


def test_cords_that_go_slack_leave_the_matrix_as_eulers_column():
    section = Section(PLAIN, families=[Family(E=inf, angle=0, tension_only=True)])
    problem = strip(40, [CLAMP], [replace(PUSH, force=[-1e-6, 0])], section)
    assert 1e-6 * factors(problem)[0] == pytest.approx(euler(40), rel=5e-3)


def test_the_pitch_falls_to_nothing_at_the_first_factor():
    problem = strip(
        20, [CLAMP], [PUSH], Section(RUBBER, families=[Family(E=300, angle=20)], density=1)
    )
    at_rest, (first,) = omegas(replace(problem, loads=[]), 1), factors(problem)
    nearly = replace(problem, loads=[replace(PUSH, force=[-0.9999 * first, 0])])
    assert 0.008 < omegas(nearly, 1)[0] / at_rest[0] < 0.012


def test_a_free_column_is_told_that_its_rotation_is_held():
    loads = [PUSH, Load(on="xmin", force=[1, 0])]
    with pytest.warns(tiel.TielWarning, match="mean rotation is held"):
        assert factors(strip(100, [], loads), free=True)[0] == pytest.approx(
            4 * euler(100), rel=2e-3
        )


def unbuckled():
    rubber = box("triangle")
    pressures = [Load(on=face, pressure=1) for face in faces(rubber)[1::2]]
    walls = [Support(on=face, normal=0) for face in faces(rubber)[::2]]
    steel = Section(Material.isotropic(E=1, nu=0.3), expansion=1)
    sliding = [Support(on="xmin", ux=0), Support(at=(0, 0), uy=0)]
    return {
        "tension": strip(20, [CLAMP], [Load(on="xmax", force=[1, 0])], steel),
        "free expansion": strip(20, sliding, [Load(temperature=1)], steel, model="plane_stress"),
        "a shift": strip(20, [Support(on="xmin", u=[1, 2])]),
        "no force": strip(20, [CLAMP], [Load(on="xmax", force=[0, 0])]),
        "pressure on rubber": cantilever(rubber, RUBBER, supports=walls, loads=pressures),
    }


@pytest.mark.parametrize(
    "name", ["tension", "free expansion", "a shift", "no force", "pressure on rubber"]
)
def test_loads_that_cannot_buckle_the_body_are_said_to_be_so(name):
    with pytest.warns(tiel.TielWarning, match="cannot buckle"):
        assert len(factors(unbuckled()[name], 3)) == 0


def test_becks_column_does_not_buckle_but_may_flutter():
    with pytest.warns(tiel.TielWarning) as caught:
        found = factors(strip(100, [CLAMP], [Load(on="xmax", pressure=1)]))
    assert "may flutter" in str(caught[0].message) and not (found < 100 * euler(100)).any()


def test_a_stocky_block_is_told_of_its_strain():
    with pytest.warns(tiel.TielWarning, match="too much for the linear theory"):
        factors(strip(1, [CLAMP], [PUSH], cells=4))


def test_refusals():
    with pytest.raises(InputError, match="there are none"):
        factors(strip(20, [CLAMP]))
    with pytest.raises(InputError, match="free to"):
        factors(strip(20, [], [PUSH]))
