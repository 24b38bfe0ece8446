"""Layups with other models, analyses and solvers, and the example of a bracket."""

from dataclasses import replace
from pathlib import Path

import tiel
from tiel import Constraint, InputError, Load, Problem, Section, Support, solve
from tiel.results import all_advice_on, postprocessor_of
from tiel.results.accuracy import CAUSES

import numpy as np
import pytest
from helpers import CARBON, KAW, box, from_geo, lattice, ratios
from walls import abd, rotated_stiffness

PLY = {"E1": 126, "E2": 11, "nu12": 0.28, "G12": 6.6}


def strip(material=CARBON, layup="[30/-60]", **keys):
    """A cantilever of two plies. One that is given no layup has two regions in its place."""
    held = {
        "supports": [Support(on="xmin", u=[0, 0, 0])],
        "loads": [Load(on="xmax", force=[-0.002, 0, 0.0002])],
    }
    if layup:
        sections = [
            Section(material, layup=layup, stack_from="zmin", cells_per_ply=1, density=1, **keys)
        ]
    else:
        sections = [
            Section(material, region=str(n), angle=x, density=1) for n, x in enumerate([30, -60])
        ]
    mesh = lattice("hexahedron", (4, 1, 0.2), (3, 2, 1 if layup else 2), layers=1 if layup else 2)
    return Problem(mesh, sections=sections, **held)


def as_two_regions(material, options):
    found = []
    for layup in ("[30/-60]", None):
        solution = solve(strip(material, layup), **options)
        eigenvalues = {"modes": solution.frequencies, "buckling": solution.buckling_factors}
        found.append(eigenvalues.get(solution.analysis, solution.displacement_at([4, 1, 0.2])))
    np.testing.assert_allclose(*found, rtol=1e-5)


@pytest.mark.parametrize(
    ("material", "options"),
    [
        (ratios(1e7, E_t=11), {"solver": "iterative"}),
        (CARBON, {"strain": "large"}),
        (CARBON, {"analysis": "modes", "count": 2}),
        (CARBON, {"analysis": "buckling", "count": 1}),
        (CARBON, {"formulation": "Q2_CG"}),
    ],
)
def test_a_layup_is_its_plies_as_regions(material, options):
    as_two_regions(material, options)


def on_any_ranks():
    """A sliced wall of tetrahedra, an extruded one with a dropped ply, and a refusal."""
    solid = lattice("tetrahedron", (4, 1, 0.2), (4, 2, 1))
    surface = box("quadrilateral", halves=True)
    dropped = Section(
        CARBON, layup=[30, {"region": "west"}, -60], ply_thickness=0.05, cells_per_ply=1
    )
    problems = (
        replace(
            strip(), mesh=solid, sections=[replace(dropped, layup="[30/-60]s", stack_from="zmin")]
        ),
        replace(strip(), mesh=surface, sections=[dropped]),
    )
    with pytest.raises(InputError, match="no clear thickness"):
        replace(
            strip(),
            mesh=box("tetrahedron"),
            sections=[replace(dropped, layup="[0/90]", stack_from="z0")],
        )
    return [x for problem in problems for x in solve(problem).displacement_at([1, 1, 0]).tolist()]


@pytest.mark.parametrize("pull", [1, -1])
def test_only_a_thin_coupon_in_compression_may_buckle(pull):
    plies = [{"angle": x, "thickness": t} for x, t in [(90, 1), (30, 3), (-30, 3), (0, 0.5)]]
    section = Section(
        CARBON,
        layup=plies + plies[::-1],
        stack_from="zmin",
        strength={x: y / 1e3 for x, y in KAW.items()},
        cells_per_ply=1,
    )
    supports = [Support(on="xmin", ux=0), Support(on="xmax", ux=1e-3 * pull)]
    mesh = lattice("hexahedron", (4, 1, 0.002), (2, 2, 1))
    solution = solve(Problem(mesh, sections=[section], supports=supports), free=True)
    assert ("may-buckle-first" in [x.code for x in all_advice_on(solution)]) == (pull < 0)


@pytest.mark.parametrize(("layup", "has_one"), [("[30/30]", False), ("[30/-30]", True)])
def test_equal_plies_have_no_singular_free_edge(layup, has_one):
    causes = postprocessor_of(solve(strip(layup=layup))).singular.at_corners
    assert (CAUSES.index("a free edge between materials") in causes) == has_one


def test_a_wound_tube_twists_as_laminate_theory_says():
    """It is thin, so its wall is a membrane that cannot bend."""
    mesh = lattice("quadrilateral", (0.001, 0.01), (1, 1), corner=(1, 0))
    problem = Problem(
        mesh,
        model="axisymmetric",
        sections=[Section(CARBON, layup="[20/70]s", stack_from="xmin", cells_per_ply=1)],
        supports=[Support(on="ymin", uy=0, uz=0), Support(on="ymax", uy=1e-5, uz="2e-5 * x")],
    )
    A = abd([PLY | {"angle": x, "thickness": 0.00025} for x in (20, 70, 70, 20)])[:3, :3]
    # Axis 3 is x and 0° is y, so 90° is z. The hoop strain leaves no hoop force.
    strains = np.array([1e-3, 0, 2e-3])
    strains[1] = -A[1] @ strains / A[1, 1]
    solution = solve(problem)
    assert solution.energy == pytest.approx(np.pi * 0.01 * strains @ A @ strains, rel=3e-3)
    assert solution.displacement_at([1, 0.005])[0] == pytest.approx(strains[1], rel=3e-3)


def test_a_periodic_cell_of_plies_has_the_laminates_modulus():
    section = Section(CARBON, layup="[0/±45/90]", stack_from="zmin", cells_per_ply=1)
    problem = Problem(lattice("hexahedron", (1, 1, 1), (1, 1, 1)), sections=[section])
    A = abd([PLY | {"angle": x, "thickness": 0.25} for x in (0, 45, -45, 90)])[:3, :3]
    E = solve(problem, analysis="homogenise").constants["E1"]
    assert pytest.approx(1 / np.linalg.inv(A)[0, 0], rel=1e-6) == E


def test_periodic_sides_match_after_slicing():
    problem = replace(strip(), constraints=[Constraint(periodic=["ymin", "ymax"])])
    solution = solve(problem)
    np.testing.assert_allclose(
        *(solution.displacement_at([4, y, 0.13]) for y in (0, 1)), atol=1e-12
    )


@pytest.mark.usefixtures("error_bars")
def test_refining_keeps_the_plies_and_their_axes(tmp_path):
    text = """Point(1) = {4, 0, 0}; a[] = Extrude {1, 0, 0} { Point{1}; Layers{1}; };
    b[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{a[1]}; Layers{6}; Recombine; };
    Physical Surface(1) = {b[1]}; Physical Curve("bore") = {Abs(b[3])};
    Mesh.ElementOrder = ORDER;"""

    def ring(order, cells):
        return Problem(
            from_geo(tmp_path, text.replace("ORDER", str(order))),
            model="plane_strain",
            sections=[
                Section(
                    CARBON, layup="[0/90]", stack_from="bore", across=[0, 0, 1], cells_per_ply=cells
                )
            ],
            supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
            loads=[Load(on="bore", pressure=0.01)],
        )

    refined = solve(ring(2, 1), tolerance=0.01, quantities=["max_von_mises"])
    assert len(refined.refinement) > 1
    assert refined.energy == pytest.approx(solve(ring(2, 6)).energy, rel=1e-3)
    with pytest.raises(InputError, match="ElementOrder = 2"):
        solve(ring(1, 1), tolerance=0.01)


def test_a_field_of_angles_steers_the_plies():
    mesh = lattice("hexahedron", (4, 1, 0.2), (3, 2, 1))

    def build(theta):
        plies = [Section(CARBON, layup=[theta, -theta], stack_from="zmin", cells_per_ply=1)]
        return replace(strip(), mesh=mesh, sections=plies)

    parametric = tiel.ParametricProblem(
        build, {"theta": {"value": 20, "radius": 1}}, error_bars=False, quantities=["energy"]
    )
    gradient = parametric.solve().quantities["energy"]["derivatives"]["theta"]
    change = solve(build(20.01)).energy - solve(build(19.99)).energy
    assert np.sum(gradient) == pytest.approx(change / 0.02, rel=1e-3)


def test_the_bracket_springs_in_and_its_corner_is_pulled_apart():
    parametric = tiel.read_case(Path(__file__).parents[2] / "studies/bracket.toml").parametric
    cured, pulled = (solve(parametric.at({"pull": x}), free=True) for x in (0, 100))
    knee, tip = (cured.displacement_at([x, 0, 8.4853 - x]) for x in (11.3137, 21.2132))
    rotation = (knee - tip) @ [1, 0, 1] / np.sqrt(2) / 14

    # Radford's θ (α_radial − α_hoop) ΔT, with both from laminate theory.
    Q = [rotated_stiffness(135e3, 9.5e3, 0.3, 4.9e3, x)[:2, :2] for x in (0, 90)]
    alpha = np.array([[0, 30e-6], [30e-6, 0]])
    shares = np.array([0.75, 0.25])
    in_plane = np.linalg.solve(np.tensordot(shares, Q, 1), shares @ np.matvec(Q, alpha))
    poisson = np.array([[0.3 / 135e3, 0.45 / 9.5e3], [0.45 / 9.5e3, 0.3 / 135e3]])
    radial = 30e-6 - shares @ np.vecdot(poisson, np.matvec(Q, in_plane - alpha))
    assert rotation == pytest.approx(np.pi / 4 * (radial - in_plane[0]) * 155, rel=0.02)

    # A thin curved beam has σ_r = M ∫ E z dz / (b R ∫ E z² dz) at its middle.
    z = np.linspace(-1, 0, 5)
    E = np.array([135, 135, 9.5, 135])
    moment = 100 * (6 + 12 * np.sqrt(2))
    expected = moment * -(E @ np.diff(z**2)) / 2 / (10 * 6 * 2 * E @ np.diff(z**3) / 3)
    found = (pulled.stress_at([0, 0, 5.99]) - cured.stress_at([0, 0, 5.99]))[2, 2]
    assert found == pytest.approx(expected, rel=0.05)
