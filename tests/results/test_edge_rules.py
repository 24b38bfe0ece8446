"""The point-stress and average-stress rules, against the closed forms of holes and cracks."""

from dataclasses import replace
from pathlib import Path

import tiel
from tiel import Edge, InputError, Load, Material, Orthotropic, Problem, Section, Support, solve
from tiel.output import as_text

import numpy as np
import pytest
from helpers import from_geo, lattice, written

PLY = Orthotropic(E1=140e3, E2=10e3, nu12=0.3, nu23=0.45, G12=5e3, G23=3.4e3)
STRENGTH = {"Xt": 2000, "Xc": 1200, "Yt": 60, "Yc": 200, "S": 90, "Zt": 50, "S23": 70}
ISOTROPIC = Material.isotropic(E=1e4, nu=0.3)
ONLY_XT = {"Xt": 1} | dict.fromkeys(["Xc", "Yt", "Yc", "S"], 100)
QUARTER = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0, h}; Point(3) = {300, 0, 0, 100};
Point(4) = {300, 300, 0, 100}; Point(5) = {0, 300, 0, 100}; Point(6) = {0, 1, 0, h};
Line(1) = {2, 3}; Line(2) = {3, 4}; Line(3) = {4, 5}; Line(4) = {5, 6}; Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Physical Surface("plate") = {1}; Physical Curve("hole") = {5}; Physical Curve("left") = {4};
Mesh.ElementOrder = 2;
"""
CRACKED = """
Point(1) = {0, 0, 0, 0.3}; Point(2) = {200, 0, 0, 80}; Point(3) = {200, 200, 0, 80};
Point(4) = {0, 200, 0, 80}; Point(5) = {0, 1, 0, 0.03};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Physical Surface("plate") = {1}; Physical Curve("hole") = {5}; Physical Curve("left") = {4};
"""


def plate(folder, material, rule, distance, geo=f"h = 0.05;{QUARTER}"):
    """A quarter of a wide plate, pulled along x by 1. Only σ_xx counts, against a strength of 1."""
    return Problem(
        from_geo(folder, geo),
        model="plane_stress",
        sections=[Section(material, angle=0, strength=ONLY_XT)],
        supports=[Support(on="left", ux=0), Support(on="ymin", uy=0)],
        loads=[Load(on="xmax", traction=[1, 0])],
        edges=[Edge(on="hole", rule=rule, distance=distance)],
    )


def assert_within_its_bar(solution, exact, widest, name="failure_max_stress"):
    found = solution.quantities[name]
    assert abs(found["value"] - exact) < found["error"] < widest * exact


def whitney_nuismer(rule, distance):
    """The notched over the unnotched strength of an isotropic plate with a hole of radius 1."""
    x = 1 / (1 + distance)
    return 2 / (2 + x**2 + 3 * x**4) if rule == "point" else 2 * (1 - x) / (2 - x**2 - x**4)


@pytest.mark.parametrize(("rule", "distance"), [("point", 0.3), ("average", 1.2)])
def test_an_isotropic_hole(rule, distance, tmp_path, error_bars):
    problem = plate(tmp_path, ISOTROPIC, rule, distance)
    exact = whitney_nuismer(rule, distance)
    solution = solve(problem)
    assert_within_its_bar(solution, exact, 0.02)
    first = solution.failure["max_stress"]
    assert first["edge"] == {"on": "hole", "rule": rule, "distance": distance}
    np.testing.assert_allclose(first["at"], [0, 1], atol=0.03)
    assert solution.grid()["max_stress"].max() == pytest.approx(3, rel=0.02)  # the field's own
    refined = solve(problem, tolerance=0.002, quantities=["failure_max_stress"])
    assert_within_its_bar(refined, exact, 0.002)


def lekhnitskii(x, y):
    """σ_xx around a hole of radius 1 in that ply, from its two complex potentials."""
    roots = np.roots([1 / PLY.E1, 1 / PLY.G12 - 2 * PLY.nu12 / PLY.E1, 1 / PLY.E2])
    a, b = 1j * np.sqrt(-roots)

    def slope(mu):
        z = x + mu * y
        root = z * np.sqrt(1 - (1 + mu**2) / z**2)
        return (1 - 1j * mu) / ((z + root) * root)

    return 1 + (1j * (a**2 * slope(a) - b**2 * slope(b)) / (a - b)).real


@pytest.mark.parametrize(("rule", "distance"), [("point", 0.3), ("average", 1.0)])
def test_an_orthotropic_hole_is_judged_all_round(rule, distance, tmp_path, error_bars):
    """Whitney and Nuismer read only the ligament. By points, this ply is weaker beside it."""
    K = 1 + np.sqrt(2 * (np.sqrt(PLY.E1 / PLY.E2) - PLY.nu12) + PLY.E1 / PLY.G12)
    assert lekhnitskii(0, 1) == pytest.approx(K)
    angles = np.linspace(0, np.pi / 2, 1001)[:, None]
    r = 1 + distance * (np.ones(1) if rule == "point" else np.arange(0.5, 2000) / 2000)
    stresses = lekhnitskii(r * np.cos(angles), r * np.sin(angles)).mean(axis=1)
    problem = plate(tmp_path, PLY, rule, distance)
    solution = solve(problem, tolerance=0.005, quantities=["failure_max_stress"])
    assert_within_its_bar(solution, 1 / stresses.max(), 0.005)
    assert (stresses.max() > 1.1 * stresses[-1]) == (rule == "point")


def test_a_mild_orthotropy_has_whitney_and_nuismers_polynomial(tmp_path):
    """That of Konish and Whitney, 1975, which is itself good to about 1%."""
    material = Orthotropic(E1=7e4, E2=5e4, nu12=0.3, nu23=0.3, G12=1.6e4, G23=1.6e4)
    K = 1 + np.sqrt(2 * (np.sqrt(7 / 5) - 0.3) + 7 / 1.6)
    x = 1 / 2.2
    exact = 2 * (1 - x) / (2 - x**2 - x**4 + (K - 3) * (x**6 - x**8))
    first = solve(plate(tmp_path, material, "average", 1.2)).failure["max_stress"]
    assert first["factor"] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("rule", ["point", "average"])
def test_the_paths_fan_out_around_the_tip_of_a_crack(rule, tmp_path, error_bars):
    """Westergaard's stress across a crack of half length 1 is largest some 60° off its line."""
    r = 0.4 * (np.ones(1) if rule == "point" else (np.arange(0.5, 2000) / 2000) ** 2)
    z = 1 + r * np.exp(1j * np.linspace(0, np.pi / 2, 901)[:, None])
    root = np.sqrt(z - 1) * np.sqrt(z + 1)
    stresses = np.average((z / root).real + z.imag * (-1 / root**3).imag, axis=1, weights=r**0.5)
    if rule == "average":  # Whitney and Nuismer's, straight ahead
        assert 1 / stresses[0] == pytest.approx(np.sqrt(0.4 / 2.4), rel=1e-5)
    problem = plate(tmp_path, ISOTROPIC, rule, 0.4, CRACKED)
    solution = solve(problem, tolerance=0.02, quantities=["failure_max_stress"])
    assert_within_its_bar(solution, 1 / stresses.max(), 0.02)


def test_they_fan_out_where_the_two_faces_of_a_crack_coincide(tmp_path):
    """A half plate with a declared crack has the factor of the quarter that mirrors it."""
    geo = CRACKED.replace("Line(4) = {4, 5};", "Line(4) = {4, 6}; Line(6) = {6, 7};")
    geo = "Point(6) = {-200, 200, 0, 80}; Point(7) = {-200, 0, 0, 80};" + geo
    geo = geo.replace("Curve Loop(1) = {1:5};", "Line(7) = {7, 1}; Curve Loop(1) = {1:4, 6, 7};")
    geo = geo.replace('Curve("left") = {4};', 'Curve("left") = {6}; Curve{5} In Surface{1};')
    graded = """
    Field[1] = MathEval; Field[1].F = "0.002 + 0.5 * Sqrt(x^2 + (y - 1)^2)"; Background Field = 1;
    """
    quarter = plate(tmp_path, ISOTROPIC, "average", 0.4, CRACKED + graded)
    half = replace(
        quarter, mesh=from_geo(tmp_path, geo + graded), cracks=[tiel.Crack(name="c", on="hole")]
    )
    mirrored, found = (solve(x).failure["max_stress"]["factor"] for x in (quarter, half))
    assert found == pytest.approx(mirrored, rel=0.05)
    summary = tiel.write_results(solve(half), tmp_path, picture=False)
    assert "edge-rule-hides" not in summary["warning_codes"]


def strip(count, *edges, layup="[15/-15]", grading=2):
    """The lower half of the section of an endless strip, with cells that shrink to its edges."""

    def graded(x):
        s = x[:, 0] / 4 - 1
        return np.column_stack([4 * np.sign(s) * (1 - (1 - abs(s)) ** grading), x[:, 1]])

    section = Section(
        PLY,
        layup=layup,
        stack_from="ymin",
        fibre=[0, 0, 1],
        strength=STRENGTH,
        cells_per_ply=count,
    )
    return Problem(
        lattice("quadrilateral", (8, 2), (4 * count, 1), moved=graded),
        model="generalised_plane_strain",
        sections=[section],
        supports=[Support(on="ymax", normal=0)],
        loads=[Load(axial_strain=0.005)],
        edges=list(edges),
    )


def test_without_a_rule_a_free_edge_is_singular_and_the_advice_names_one(tmp_path):
    coarse, fine = (solve(strip(count), free=True) for count in (3, 8))
    assert fine.failure["delamination"]["factor"] < 0.8 * coarse.failure["delamination"]["factor"]
    summary = tiel.write_results(fine, tmp_path, picture=False)
    assert any('[[edge]] with rule = "average"' in x for x in summary["warnings"])
    assert "* singular" in as_text(summary, 8)


@pytest.mark.parametrize(("rule", "distance"), [("point", 0.5), ("average", 1)])
def test_pipes_and_paganos_free_edge_converges(rule, distance, tmp_path, error_bars):
    edge = Edge(rule=rule, distance=distance)
    *coarser, finest = (solve(strip(n, edge), free=True) for n in (2, 5, 10))
    for name in ("failure_delamination", "ply_1_failure_puck", "ply_2_failure_fibre_fracture"):
        limit = finest.quantities[name]["value"]
        for solution, widest in zip(coarser, (1, 0.2), strict=True):
            assert_within_its_bar(solution, limit, widest, name)
    errors = [
        x.failure["delamination"]["factor"] - finest.failure["delamination"]["factor"]
        for x in coarser
    ]
    assert abs(errors[-1]) < abs(errors[0]) / 2
    first = finest.failure["delamination"]
    assert (first["mode"], abs(first["at"][0]), first["at"][1]) == (
        "interlaminar shear",
        pytest.approx(4),
        pytest.approx(1),
    )
    summary = tiel.write_results(finest, tmp_path, picture=False)
    assert summary["warnings"] == []
    assert not any("singular" in x for name, x in finest.quantities.items() if "failure" in name)
    if rule == "average":
        name = "failure_delamination"
        refined = solve(strip(2, edge), free=True, tolerance=0.02, quantities=[name])
        assert_within_its_bar(refined, first["factor"], 0.02, name)


def held_and_cooled(mesh, temperature, edge, model=None, **axes):
    """A body that cannot move, and whose fibres have the stress −T, against a strength of 1."""
    material = Orthotropic(E1=1e4, E2=1e3, nu12=0, nu23=0, G12=500, G23=500)
    section = Section(material, strength=ONLY_XT, expansion=(1e-4, 0, 0), **axes)
    supports = [Support(on="0", u=[0] * mesh.dim)]
    loads = [Load(temperature=temperature)]
    return Problem(
        mesh, sections=[section], supports=supports, loads=loads, edges=[edge], model=model
    )


def curved_wall(cell, rule):
    """The stress falls with the angle, so it is largest on the outer arc. A tangent leaves it."""

    def bent(x):
        r = 2 + x[:, 1]
        return np.column_stack([r * np.cos(x[:, 0]), r * np.sin(x[:, 0]), x[:, 2:]])

    dim = 2 if cell == "quadrilateral" else 3
    mesh = lattice(cell, (1.5, 0.1, 0.2)[:dim], (40, 1, 1)[:dim], moved=bent)
    edge = Edge(on="x0", rule=rule, distance=1.68)
    model = "plane_strain" if dim == 2 else None
    axes = {"fibre": [0, 0, 1], "normal": ["x", "y", 0]}
    problem = held_and_cooled(mesh, "atan2(y, x) - 2", edge, model, **axes)
    return solve(problem).failure["max_stress"]["utilisation"]


@pytest.mark.parametrize(
    ("cell", "rule", "share"), [("quadrilateral", "average", 0.5), ("tetrahedron", "point", 1)]
)
def test_on_a_curved_wall_the_paths_follow_the_ply(cell, rule, share):
    assert curved_wall(cell, rule) == pytest.approx(2 - share * 1.68 / 2.1, rel=1e-3)


def rules_at_a_corner():
    """The stress is largest at the corner of two edges, and is read at both their distances."""
    problem = held_and_cooled(
        lattice("hexahedron", (4, 4, 1), (3, 5, 1)),
        "x + 2 * y - z - 20",
        Edge(on="xmin", rule="point", distance=1),
        angle=30,
    )
    edges = [*problem.edges, Edge(on="ymin", rule="point", distance=0.5)]
    first = solve(replace(problem, edges=edges)).failure["max_stress"]
    assert first["utilisation"] == pytest.approx(20 - 1 - 2 * 0.5 + 1, rel=5e-3)
    return [first["utilisation"], *first["utilisation_at"]]


def test_rules_at_a_corner():
    rules_at_a_corner()


def test_a_rotation_units_and_the_size_of_the_load_change_nothing():
    random = np.random.default_rng(0)

    def factors(R, length, load):
        mesh = lattice("tetrahedron", (3, 2, 1), (3, 2, 2), 2, moved=lambda x: length * x @ R.T)
        sections = [
            Section(PLY, region=str(n), fibre=R @ a, normal=R[:, 2], strength=STRENGTH)
            for n, a in enumerate([[1, 0.5, 0], [-1, 1, 0]])
        ]
        problem = Problem(
            mesh,
            sections=sections,
            supports=[Support(on="x0", u=[0, 0, 0])],
            loads=[Load(body_force=load / length * R @ [1, 0.2, 0.1])],
            edges=[
                Edge(rule="average", distance=0.6 * length),
                Edge(on="x0", rule="point", distance=0.4 * length),
            ],
        )
        failure = solve(problem, solver="direct").failure
        assert "edge" in failure["puck"]
        return [load * first["factor"] for first in failure.values()]

    R = np.linalg.qr(random.normal(size=(3, 3)))[0]
    np.testing.assert_allclose(factors(R, 1e-3, 1e-6), factors(np.eye(3), 1, 1), rtol=1e-5)


def codes_of(problem, folder):
    return tiel.write_results(solve(problem, free=True), folder, picture=False)["warning_codes"]


def test_a_rule_that_cannot_act_is_warned_of(tmp_path):
    on_top = strip(1, Edge(on="ymin", rule="point", distance=0.5))
    assert "edge-rule-unused" in codes_of(on_top, tmp_path)
    assert "edge-distance-too-long" in codes_of(
        strip(1, Edge(rule="point", distance=8.1)), tmp_path
    )
    codes = codes_of(strip(1, Edge(rule="average", distance=5)), tmp_path)
    assert not any(code.startswith("edge") for code in codes)


def bar(mesh, edge, *loads):
    section = Section(ISOTROPIC, angle=0, strength=ONLY_XT)
    return Problem(mesh, model="plane_stress", sections=[section], edges=[edge], loads=list(loads))


def edge_codes_of(problem, folder):
    return [code for code in codes_of(problem, folder) if code.startswith("edge")]


PULLED = [Load(on=face, pressure=-1) for face in ("xmin", "xmax")]


@pytest.mark.parametrize(("y", "is_hidden"), [(1.5, True), (0, True), (3.5, False)])
def test_a_hole_or_a_notch_between_the_paths_is_warned_of(y, is_hidden, tmp_path):
    geo = f"""
    SetFactory("OpenCASCADE"); Rectangle(1) = {{-6, 0, 0, 12, 8}}; Disk(2) = {{0.2, {y}, 0, 0.1}};
    BooleanDifference(3) = {{ Surface{{1}}; Delete; }}{{ Surface{{2}}; Delete; }};
    Mesh.MeshSizeFromCurvature = 12; Mesh.MeshSizeMax = 1; Mesh.ElementOrder = 2;
    Mesh.MeshSizeExtendFromBoundary = 0;
    """
    problem = bar(from_geo(tmp_path, geo), Edge(on="ymin", rule="point", distance=3), *PULLED)
    assert edge_codes_of(problem, tmp_path) == ["edge-rule-hides"] * is_hidden


@pytest.mark.parametrize(("y", "is_hidden"), [(1, True), (4, False)])
def test_so_is_a_load(y, is_hidden, tmp_path):
    forces = [Load(at=[x, y], force=[x - 6, 0]) for x in (4, 8)]
    mesh = lattice("quadrilateral", (12, 8), (12, 8))
    problem = bar(mesh, Edge(on="ymin", rule="point", distance=3), *forces)
    assert ("edge-rule-hides" in codes_of(problem, tmp_path)) == is_hidden


def test_a_singular_line_that_leaves_the_strip_is_not_hidden(tmp_path):
    problem = Problem(
        lattice("hexahedron", (4, 4, 1), (3, 5, 1)),
        sections=[Section(PLY, angle=30, strength=STRENGTH)],
        supports=[Support(on="xmin", u=[0, 0, 0])],
        loads=PULLED[1:],
        edges=[Edge(on="ymin", rule="point", distance=1)],
    )
    summary = tiel.write_results(solve(problem), tmp_path, picture=False)
    assert "edge-rule-hides" not in summary["warning_codes"]


@pytest.mark.parametrize(
    ("rule", "distance", "gain"), [("point", 1, 2), ("average", 1, 4 / 3), ("point", 0.2, 1 / 0.9)]
)
def test_a_rule_that_takes_away_bending_is_warned_of(rule, distance, gain, tmp_path):
    mesh = lattice("quadrilateral", (20, 4), (5, 2))
    edge = Edge(rule=rule, distance=distance)
    bent = bar(mesh, edge, *(Load(on=x, pressure="1 - y / 2") for x in ("xmin", "xmax")))
    assert solve(bent, free=True).failure["max_stress"]["factor"] == pytest.approx(gain)
    assert edge_codes_of(bent, tmp_path) == ["edge-distance-not-small"] * (gain > 1.15)
    assert edge_codes_of(bar(mesh, edge, *PULLED), tmp_path) == []


def test_the_end_of_an_average_says_so():
    """The stress grows away from the edge, and the other edge's rule covers the rest."""
    mesh = lattice("quadrilateral", (4, 4), (2, 2))
    edges = [Edge(on="ymin", rule="average", distance=3), Edge(on="ymax", rule="point", distance=2)]
    loads = [Load(on=x, pressure="-y") for x in ("xmin", "xmax")]
    solution = solve(replace(bar(mesh, edges[0], *loads), edges=edges), free=True)
    first = solution.failure["max_stress"]
    assert first["factor"] == pytest.approx(1 / 3)
    assert (first["edge"]["rule"], first["edge"]["ends_the_average"]) == ("point", True)


def test_a_matrix_that_cure_has_cracked_leaves_the_other_bars_alone(error_bars):
    problem = strip(2, Edge(rule="average", distance=1), layup="[0/90]")
    section = Section(
        PLY,
        layup="[0/90]",
        stack_from="ymin",
        fibre=[0, 0, 1],
        strength=STRENGTH,
        expansion=[0, 3e-5, 3e-5],
        cells_per_ply=2,
    )
    cured = Problem(
        lattice("quadrilateral", (24, 1), (24, 1)),
        model=problem.model,
        sections=[section],
        supports=problem.supports,
        loads=[*problem.loads, Load(temperature=-250)],
        edges=problem.edges,
    )
    solution = solve(cured, free=True)
    assert solution.failure["max_stress"]["factor"] == 0
    found = solution.quantities["failure_fibre_fracture"]
    assert found["error"] < 0.05 * found["value"]
    refined = solve(
        cured,
        free=True,
        tolerance=found["error"] / found["value"] / 2,
        quantities=["failure_fibre_fracture"],
    )
    assert refined.quantities["failure_fibre_fracture"]["error"] < found["error"] / 2


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ([{"rule": "mean", "distance": 1}], "unknown rule 'mean'"),
        ([{"rule": "point", "distance": 0}], "distance"),
        ([{"rule": "point", "distance": 1000}], "units of the mesh"),
        ([{"rule": "point", "distance": 1, "on": "hole"}], "unknown group"),
        ([{"rule": "point", "distance": 1, "on": "ply 1"}], "no outer face"),
        ([{"rule": "point", "distance": 1}] * 2, "two rules for the free edges"),
    ],
)
def test_refusals(edges, words):
    with pytest.raises(InputError, match=words):
        strip(1, *(Edge(**edge) for edge in edges))


def test_a_rule_needs_strengths(tmp_path):
    problem = plate(tmp_path, ISOTROPIC, "point", 1)
    with pytest.raises(InputError, match="Give a material its strength"):
        replace(problem, sections=[Section(ISOTROPIC)])


CASE = """
mesh = { file = "body.geo", model = "plane_stress" }
support = [{ on = "left", ux = 0 }, { on = "ymin", uy = 0 }]
load = [{ on = "xmax", traction = ["pull", 0] }]
edge = [{ on = "hole", rule = "average", distance = "a0" }]
parameters = { a0 = 1.2, pull = 2 }
solve = { quantities = ["failure_max_stress"], error_bars = false }

[[material]]
E = 1e4
nu = 0.3
angle = 0
strength = { Xt = 1, Xc = 100, Yt = 100, Yc = 100, S = 100 }
"""


def test_a_case_has_derivatives_by_the_distance(tmp_path):
    written(tmp_path / "body.geo", f"h = 0.05;{QUARTER}")
    case = tiel.read_case(written(tmp_path / "case.toml", CASE))
    found = case.parametric.solve().quantities["failure_max_stress"]
    slope = (whitney_nuismer("average", 1.201) - whitney_nuismer("average", 1.199)) / 0.002
    assert found["derivatives"]["a0"] == pytest.approx(slope / 2, rel=0.02)
    assert found["derivatives"]["pull"] == pytest.approx(-found["value"] / 2, rel=1e-6)


def test_a_rule_has_no_derivative_by_a_field(tmp_path):
    problem = plate(tmp_path, PLY, "point", 0.3, f"h = 0.3;{QUARTER}")

    def build(theta):
        return replace(problem, sections=[Section(PLY, angle=theta, strength=ONLY_XT)])

    parametric = tiel.ParametricProblem(build, {"theta": {"value": 0, "radius": 100}})
    with pytest.raises(InputError, match="failure_max_stress has no derivative by a field"):
        objective = parametric.objective("failure_max_stress")
        objective(objective.x0)


def on_any_ranks():
    solution = solve(strip(3, Edge(rule="average", distance=1)), free=True, error_bars=True)
    bars = [x for name, x in solution.quantities.items() if "failure" in name]
    curved = [curved_wall("quadrilateral", "average")]
    return [x[key] for x in bars for key in ("value", "error")] + rules_at_a_corner() + curved


def test_the_open_hole_example():
    """Its 0° fibres break a little before they would by Kirsch's stress in an isotropic plate.

    The coupon's finite width raises the stress by 3%, and its gross stress is the reaction's.
    The distance is only one thickness of the laminate, so the free edge still adds some 5%.
    """
    case = tiel.read_case(Path(__file__).parents[2] / "studies/open_hole.toml")
    solution = solve(case.problem, **case.settings)
    Q = np.linalg.inv([[1, -0.32, 0], [-0.32, 161 / 11.4, 0], [0, 0, 161 / 5.17]]) * 161e3
    along = (3 * Q[0, 0] + 3 * Q[1, 1] + 2 * Q[0, 1] + 4 * Q[2, 2]) / 8
    across = (Q[0, 0] + Q[1, 1] + 6 * Q[0, 1] - 4 * Q[2, 2]) / 8
    gross = 1.03 * solution.reactions["xmax"][0] / (36 * 0.5)
    x = 3 / 4
    kirsch = gross * np.array([1 / whitney_nuismer("point", 1 / 3), 1.5 * (x**2 - x**4)])
    fibre_stress = Q[0, :2] @ np.linalg.solve([[along, across], [across, along]], kirsch)
    first = solution.failure["fibre_fracture"]
    assert 0.93 < first["factor"] / (2560 / fibre_stress) < 1
    assert (first["ply"], first["edge"]["on"], solution.failure["puck"]["ply"]) == (2, "hole", 4)
