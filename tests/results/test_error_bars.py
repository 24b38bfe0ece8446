"""Each number's error bar holds its truth, and is not much wider than it needs to be."""

import logging
import math
from dataclasses import replace
from functools import partial

import tiel
from tiel import (
    Constraint,
    Family,
    Load,
    Material,
    Probe,
    Problem,
    Section,
    Support,
    write_results,
)
from tiel.analyses import correction
from tiel.mesh import panel
from tiel.results import advice_on
from tiel.runtime.parallel import WORLD
from tiel.studies.benchmarks import Cook

import numpy as np
import pytest
from decks import SECTION, Box, case_of, step
from decks import STEEL as STEEL_CARD
from helpers import (
    CARBON,
    CELLS,
    KAW,
    RUBBER,
    assert_refused,
    box,
    cantilever,
    from_geo,
    lattice,
    python,
    ratios,
    tension,
    written,
)

solve = partial(tiel.solve, error_bars=True)
STEEL = Material.isotropic(E=200, nu=0.3)
RING = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {0, 2, 0};
Point(5) = {0, 1, 0}; Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5};
Circle(4) = {5, 1, 2}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("wall") = {1}; Physical Curve("bore") = {4};
Mesh.MeshSizeMax = 0.3; Mesh.ElementOrder = 2;
"""
ROLLERS = [Support(on="xmin", ux=0), Support(on="ymin", uy=0)]


def assert_holds(entry, truth, most=30):
    """The bar holds the truth, and is at most so many times the error."""
    error = abs(entry["value"] - truth)
    assert error <= entry["error"] <= most * error


def codes(solution):
    return [line.code for line in advice_on(solution)]


def paganos_beam(p, counts, cell="quadrilateral"):
    return Problem(
        lattice(cell, (5, 1), counts),
        model="plane_stress",
        sections=[Section(fibres(p), angle=0, strength=KAW | {"Xt": 1, "Xc": 1})],
        supports=[Support(on="xmin", uy=0), Support(on="xmax", ux=0)],
        loads=[Load(on="ymax", pressure="1e-6*sin(pi*x/10)")],
    )


def fibres(p):
    return Material(E_l=p, E_t=1, nu_l=0.3, nu_t=0.3, G_l=1 / 2.6)


def paganos_stress(p):
    """σ_xx under the middle of that beam, by Airy's function f(y) sin kx (Pagano, 1969)."""
    k = np.pi / 10
    roots = k * np.sqrt(np.roots([1 / p, -(2.6 - 0.6 / p), 1]))
    rates = np.append(roots, -roots)

    def row(y, order):
        return rates**order * np.exp(rates * (y - (rates > 0)))

    rows = [row(0, 0), row(0, 1), row(1, 0), row(1, 1)]
    return row(0, 2) @ np.linalg.solve(rows, [0, 0, 1e-6 / k**2, 0])


@pytest.mark.parametrize("p", [15, 1e4, 1e8])
@pytest.mark.parametrize("counts", [(5, 2), (20, 8)])
def test_a_layer_under_a_face_is_within_its_bar_however_thin_it_is(p, counts):
    solution = solve(paganos_beam(p, counts), probes={"p": (5, 0)})
    found = solution.quantities
    truth = paganos_stress(p)
    for name in ("p_fibre_stress", "max_fibre_stress"):
        assert abs(found[name]["value"] - truth) <= found[name]["error"]
    failure = found["p_failure_max_stress"]
    assert abs(failure["value"] - 1 / truth) <= failure["error"]
    is_resolved = p == 15
    assert (found["p_fibre_stress"]["error"] < 0.03 * truth) == is_resolved
    if counts[1] == 8:
        assert ("mesh-too-coarse" in codes(solution)) != is_resolved


@pytest.mark.parametrize("cell", CELLS)
def test_a_bar_that_hangs_under_an_uneven_weight(cell):
    """With no contraction, E u'' = −sin 3x along x."""
    mesh = box(cell, 0.5 if cell in CELLS[:2] else 0.7)
    loads = [Load(body_force=["sin(3*x)", 0, 0][: mesh.dim])]
    problem = cantilever(mesh, Material.isotropic(E=1e3, nu=0), loads=loads)
    x = 0.63
    found = solve(problem, probes={"p": (x, 0.4, 0.3)[: mesh.dim]}).quantities
    stress = (math.cos(3 * x) - math.cos(3)) / 3
    assert_holds(found["p_stress_xx"], stress, 300)
    assert_holds(found["p_strain_xx"], stress / 1e3, 300)
    assert_holds(found["p_ux"], (math.sin(3 * x) / 3 - x * math.cos(3)) / 3e3, 300)
    assert_holds(found["max_displacement"], (math.sin(3) / 3 - math.cos(3)) / 3e3, 300)
    squares = 1 / 2 + math.sin(6) / 12 - math.sin(6) / 3 + math.cos(3) ** 2
    assert_holds(found["energy"], squares / 18e3, 4)


def test_lames_tube_in_every_frame(tmp_path):
    sections = [Section(STEEL)]
    problem = Problem(
        from_geo(tmp_path, RING),
        model="plane_stress",
        sections=sections,
        supports=ROLLERS,
        loads=[Load(on="bore", pressure=1)],
    )
    solution = solve(problem)
    found = solution.quantities_at(Probe((0.6, 0.8), axis={"along": (0, 0, 1)}))
    assert_holds(found["stress_cylindrical_tt"], 5 / 3)
    assert_holds(found["stress_cylindrical_rr"], -1)
    assert_holds(found["displacement_cylindrical_r"], (5 / 3 + 0.3) / 200, 100)
    assert_holds(solution.quantities["max_von_mises"], 7 / 3)
    assert solution.quantities["reaction_xmin_x"]["value"] == pytest.approx(-1)


UNIFORM = {
    "inextensible": {"sections": [Section(ratios(math.inf), angle=90)]},
    "rubber": {"sections": [Section(RUBBER)]},
    "axisymmetry": {"model": "axisymmetric", "sections": [Section(CARBON, angle=90)]},
    "generalised": {"model": "generalised_plane_strain", "sections": [Section(CARBON, angle=0)]},
    "rigid": {
        "constraints": [Constraint(rigid="x1")],
        "sections": [Section(ratios(9, 0, 0), angle=0)],
    },
    "slack": {"sections": [Section(STEEL, families=[Family(E=2e4, angle=90, tension_only=True)])]},
    "heat": {
        "sections": [Section(CARBON, angle=0, expansion=(0, 1e-3, 1e-3), strength=KAW)],
        "loads": [Load(temperature=1), Load(on="xmax", traction=[1e-2, 0])],
    },
}


@pytest.mark.parametrize("strain", ["small", "large"])
@pytest.mark.parametrize("name", UNIFORM)
def test_a_uniform_state_has_bars_of_round_off(name, strain):
    changes = {"loads": [Load(on="xmax", traction=[1e-2, 0])], **UNIFORM[name]}
    problem = tension(box("triangle"), **changes)
    solution = solve(problem, strain=strain, probes={"p": (0.3, 0.6)})
    found = solution.quantities
    for name in ("max_von_mises", "p_von_mises", "max_displacement", "energy"):
        assert 0 < found[name]["error"] < 1e-5 * found[name]["value"]
    assert "mesh-too-coarse" not in codes(solution)


def test_a_support_and_a_force_at_midside_nodes():
    """The mesh's curved cells have nodes that the cubic displacement lacks."""
    mesh = box("triangle", 0.5, degree=2)
    x = mesh.domain.geometry.x[:, :2]
    corners = np.unique(mesh.domain.geometry.dofmaps[0][:, :3])
    a, b = (
        next(tuple(x[n]) for n in range(len(x)) if x[n, 0] == end and n not in corners)
        for end in (0, 1)
    )
    pulled = tension(mesh, STEEL, supports=[Support(on="xmin", ux=0), Support(at=a, uy=0.5)])
    found = solve(pulled, probes={"a": a}).quantities
    assert found["a_uy"]["value"] == pytest.approx(0.5)
    assert found["a_uy"]["error"] < 1e-6
    pushed = cantilever(mesh, STEEL, loads=[Load(at=b, force=[0, 1])])
    reaction = solve(pushed).quantities["reaction_x0_y"]
    assert reaction["value"] == pytest.approx(-1)
    assert reaction["error"] < 1e-6


@pytest.mark.parametrize("kind", ["C3D4", "C3D10", "C3D20"])
@pytest.mark.parametrize("joint", ["coupling", "nodes"])
def test_a_decks_equations_and_nodal_supports_leave_a_uniform_state_alone(tmp_path, kind, joint):
    deck = Box(kind)
    text = deck.text() + STEEL_CARD + SECTION + "*BOUNDARY\nX0, 1, 1\nY0, 2, 2\nZ0, 3, 3\n"
    if joint == "coupling":
        text += "*NODE\n901, 2, 0.5, 0.5\n"
        text += "*COUPLING, CONSTRAINT NAME=C, REF NODE=901, SURFACE=SX1\n*DISTRIBUTING\n"
        text += step("*BOUNDARY\n901, 1, 1, 0.01")
    else:
        upper = deck.sets["X1"][deck.x[deck.sets["X1"], 1] > 0.3]
        lower = np.setdiff1d(deck.sets["X1"], upper)
        for name, nodes in ("UPPER", upper), ("LOWER", lower):
            text += f"*NSET, NSET={name}\n" + "".join(f"{n + 1}\n" for n in nodes)
        text += step("*BOUNDARY\nUPPER, 1, 1, 0.01\nLOWER, 1, 1, 0.01")
    case = case_of(tmp_path, text, dialect="abaqus")
    found = solve(case.problem, **case.settings).quantities
    assert found["max_von_mises"]["value"] == pytest.approx(1)
    for name, entry in found.items():
        # Where one set ends and the other begins is uncertain by a cell.
        is_shared = name in ("reaction_UPPER_x", "reaction_LOWER_x")
        assert entry["error"] < (0.2 if is_shared else 1e-5), name


def test_a_rubber_tube_that_swells_to_twice_its_bore(tmp_path):
    inner = 2
    outer = math.sqrt(1 + 3 / 4)  # stretches, with no change of volume
    pressure = math.log(inner / outer) + (outer**-2 - inner**-2) / 2
    problem = Problem(
        from_geo(tmp_path, RING),
        model="plane_strain",
        sections=[Section(RUBBER)],
        supports=ROLLERS,
        loads=[Load(on="bore", pressure=pressure)],
    )
    found = solve(problem, strain="large", probes={"p": (1, 0)}).quantities
    assert_holds(found["p_ux"], 1, 300)  # a vertex is far nearer than the rest of its cell
    assert_holds(found["p_stress_yy"], inner**2 - inner**-2 - pressure)
    assert_holds(found["p_strain_yy"], (inner**2 - 1) / 2)
    assert_holds(found["energy"], 3 * np.pi / 4 * math.log(inner / outer), 100)


@pytest.mark.parametrize("size", [1e-4, 1e-11])
def test_a_faint_load_at_large_strain_has_the_linear_bars(size):
    problem = cantilever(box("triangle"), loads=[Load(body_force=[size, size])])
    small, large = (
        solve(problem, strain=strain, probes={"p": (0.7, 0.4)}).quantities
        for strain in ("small", "large")
    )
    for name in ("p_ux", "p_stress_xx", "energy", "max_displacement"):
        assert large[name]["error"] == pytest.approx(small[name]["error"], rel=0.02)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_beam_whose_fibres_go_slack_on_one_side(strain):
    """One step of Newton's method would leave them pushing."""

    def beam(n):
        cords = Family(fibre=(1, 0), E=1e3, tension_only=True)
        return cantilever(
            lattice("triangle", (4, 1), (6 * n, 2 * n)),
            sections=[Section(RUBBER, families=[cords])],
            supports=[Support(on="xmin", u=[0, 0])],
            loads=[Load(on="xmax", traction=[0, 0.03])],
        )

    found = solve(beam(2), strain=strain, probes={"tip": (4, 0.5)}).quantities
    fine = solve(beam(10), strain=strain, error_bars=False)
    assert_holds(found["tip_uy"], fine.displacement_at((4, 0.5))[1], 5)
    assert_holds(found["energy"], fine.energy, 5)


def bent_with_cords(E, layers, is_moved=True):
    """A beam in pure bending, whose cords are taut in a thin layer. Also its exact numbers."""
    taut = 1 / (1 + math.sqrt(1 + E))
    curvature = 1e-4
    u = [f"{curvature} * x * (y - {1 - taut})", f"-{curvature} * x**2 / 2"]
    stress = f"{curvature} * (y - {1 - taut} + {E} * max(y - {1 - taut}, 0))"
    cords = Family(fibre=(1, 0), E=E, tension_only=True)
    problem = Problem(
        lattice("triangle", (4, 1), (4 * layers, layers)),
        model="plane_strain",
        sections=[Section(ratios(1, 0, 0), angle=0, families=[cords])],
        supports=[Support(on=end, u=u) for end in ("xmin", "xmax")[: 1 + is_moved]],
        loads=[] if is_moved else [Load(on="xmax", traction=[stress, 0])],
    )
    energy = 2 * curvature**2 * ((1 + E) * taut**3 + (1 - taut) ** 3) / 3
    return problem, (1 + E) * curvature * taut, energy


@pytest.mark.parametrize("E", [1e3, 1e5])
def test_a_layer_of_taut_fibres_that_is_too_thin_for_either_degree_to_see(E):
    problem, peak, energy = bent_with_cords(E, layers=2)
    solution = solve(problem, probes={"top": (2, 1)})
    found = solution.quantities
    assert found["top_stress_xx"]["value"] < peak / 100
    assert_holds(found["top_stress_xx"], peak, 5)
    assert_holds(found["max_stress_xx"], peak, 5)
    assert_holds(found["energy"], energy, 1e4)
    assert "mesh-too-coarse" in codes(solution)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_the_frequencies_of_a_rod(strain):
    """It is held across, so only the waves along it remain."""
    problem = Problem(
        lattice("triangle", (1, 0.01), (3, 1)),
        model="plane_stress",
        sections=[Section(Material.isotropic(E=1, nu=0), density=1)],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0), Support(on="ymax", uy=0)],
        loads=[Load(on="xmax", traction=[1e-7, 0])],
    )
    solution = solve(problem, analysis="modes", count=2, strain=strain)
    assert_holds(solution.quantities["frequency_1"], 1 / 4, 4)
    assert_holds(solution.quantities["frequency_2"], 3 / 4, 4)
    assert "mode-error-not-estimated" not in codes(solution)


@pytest.mark.filterwarnings("ignore:at the first factor")
def test_a_buckling_factor_that_is_too_soft():
    """Engesser's formula gives it, from Euler's load and the shear stiffness."""
    problem = tension(
        lattice("quadrilateral", (10, 1), (40, 2)),
        fibres(1e5),
        (1, 0),
        model="plane_strain",
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", traction=[-1e-3, 0])],
    )
    solution = solve(problem, analysis="buckling", count=1)
    assert_holds(solution.quantities["buckling_factor_1"], 375.1, 3)  # Q2_CG, 32 cells deep
    assert "buckling_factor_1 is" in advice_on(solution)[0]


def test_the_shear_modulus_of_a_checkerboard():
    """Along the prism it is the geometric mean of the two (Keller, 1964; Dykhne, 1971)."""
    mesh = lattice("quadrilateral", (1, 1), (4, 4))
    along = "sign(x - 0.5)*sign(y - 0.5)"
    material = Material(E_l=3, E_t=3, nu_l=0, nu_t=0.5, G_l=4)
    section = Section(material, fibre=[f"1 + {along}", 0, f"1 - {along}"])
    found = solve(Problem(mesh, model="plane_strain", sections=[section]), analysis="homogenise")
    assert found.quantities["G13"]["value"] == pytest.approx(4)
    assert found.quantities["G13"]["error"] < 1e-5
    assert 1e-4 < found.quantities["G23"]["error"] < 0.1


def bars_of_a_bent_block(scale=1.0, load=1.0, sign=1, **options):
    mesh = lattice("triangle", (2 * scale, scale), (6, 4))
    problem = tension(
        mesh,
        sections=[Section(ratios(1e4, E_t=load), fibre=(3 * sign, 2 * sign), strength=KAW)],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="ymax", pressure=1e-3 * load)],
    )
    probes = {"p": (1.3 * scale, 0.4 * scale), "corner": (0, 0)}
    found = solve(problem, probes=probes, **options).quantities
    names = ["p_ux", "p_stress_xy", "p_failure_hashin", "max_displacement", "energy"]
    entries = [found[name] for name in names] + [found["max_von_mises"]["converging"]]
    assert found["corner_von_mises"]["error"] is None
    return [entry["error"] / abs(entry["value"]) for entry in entries]


@pytest.mark.parametrize("change", [{"scale": 1e-6}, {"load": 1e12}, {"load": 1e-30}, {"sign": -1}])
def test_units_and_the_fibres_sign_change_no_bar(change):
    np.testing.assert_allclose(bars_of_a_bent_block(**change), bars_of_a_bent_block(), rtol=1e-6)


def test_a_singular_peak_has_no_bar_but_a_value_beside_it_that_converges():
    """Away from the clamp, the beam's stress is 6 F (L − x)/h²."""
    problem = tension(
        lattice("quadrilateral", (10, 1), (120, 12)),
        STEEL,
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", force=[0, 1e-3])],
    )
    solution = solve(problem, probes={"root": (0, 0), "tip": (10, 1), "end": (10, 0.5)})
    found = solution.quantities
    peak = found["max_von_mises"]
    assert (peak["error"], peak["singular"]) == (None, "the edge of a support")
    beside = peak["converging"]
    assert 0.2 < beside["at"][0] < 0.6
    # So near the clamp, the beam's theory is only good to a few per cent.
    assert beside["value"] == pytest.approx(6e-3 * (10 - beside["at"][0]), rel=0.03)
    assert beside["error"] < 0.02 * beside["value"]
    assert found["root_stress_xx"]["error"] is None
    assert found["root_uy"]["error"] < 1e-8 * found["tip_uy"]["value"]
    assert found["tip_stress_xy"]["singular"] == "the edge of a load"
    assert found["tip_uy"]["error"] < 1e-3 * found["tip_uy"]["value"]
    assert found["end_stress_xy"]["error"] is not None
    assert advice_on(solution) == []


def test_the_overshoot_at_the_edge_of_a_pressure_is_no_peak():
    patch = Load(on="ymax", pressure="0.05*(1 - sign(x - 0.5))")
    problem = tension(lattice("triangle", (2, 1), (40, 20)), STEEL, loads=[patch])
    peak = solve(problem).quantities["min_stress_yy"]
    assert peak["singular"] == "the edge of a load"
    assert peak["converging"]["value"] == pytest.approx(-0.1, abs=peak["converging"]["error"])


def test_under_a_point_load_only_its_own_point_has_no_limit():
    problem = cantilever(box("triangle", 0.2), STEEL, loads=[Load(at=(1, 1), force=[0, 1])])
    found = solve(problem, probes={"at": (1, 1), "away": (1, 0)}).quantities
    for name in ("at_uy", "max_displacement", "energy"):
        assert found[name]["singular"] == "a load on a point or a line"
    assert found["away_uy"]["error"] < 0.02 * found["away_uy"]["value"]


@pytest.mark.parametrize("bears", [False, True])
def test_a_pin_that_bears_a_force_leaves_no_displacement_a_limit(bears):
    supports = [Support(at=(0, 0), u=[0, 0]), Support(at=(1, 0), uy=0)]
    faces = ["y1"] if bears else ["y0", "y1"]
    loads = [Load(on=face, pressure="1 + sin(pi*x)") for face in faces]
    problem = cantilever(box("triangle", 0.2), STEEL, supports=supports, loads=loads)
    found = solve(problem, probes={"p": (0.5, 0.8)}).quantities
    assert (found["p_uy"]["error"] is None) == bears
    assert found["p_stress_yy"]["error"] is not None


@pytest.mark.filterwarnings("ignore:the stiff terms carry nearly all")
@pytest.mark.parametrize(("strain", "size"), [("small", 1), ("large", 1e-7), ("large", 1e-10)])
@pytest.mark.parametrize(("degrees", "truth"), [(1.4, 0.0562), (0.8, 0.0535)])
def test_a_wedge_on_which_the_cubic_solution_locks_too(degrees, truth, strain, size):
    """Meshes refined along the wedge give these, and bending alone gives 0.052."""
    angle = np.radians(degrees)
    problem = cantilever(
        lattice("triangle", (2, 1), (8, 4)),
        sections=[Section(ratios(1e6), angle=degrees)],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", traction=[size * np.cos(angle), size * (np.sin(angle) + 0.01)])],
    )
    solution = solve(problem, strain=strain, probes={"tip": (2, 0.6)})
    assert_holds(solution.quantities["tip_uy"], size * truth, 5)
    assert "mesh-too-coarse" in codes(solution)


def test_a_cantilever_whose_numbers_have_settled_is_not_called_coarse():
    """Its clamp resists the swelling, which gives a large error in the energy norm."""
    problem = tension(
        lattice("triangle", (10, 1), (40, 4)),
        sections=[Section(ratios(25), angle=0, expansion=(0, 1e-3, 1e-3))],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(temperature=1), Load(on="xmax", traction=[0, -1e-5])],
    )
    solution = solve(problem, probes={"tip": (10, 0.5)})
    assert solution.error["estimate"] > 0.2
    assert advice_on(solution) == []


def test_a_bend_that_springs_in_without_stress_is_not_called_coarse(tmp_path):
    section = Section(CARBON, fibre=["-y", "x"], expansion=(0, 3e-5, 3e-5))
    mesh = from_geo(tmp_path, RING)
    problem = Problem(
        mesh, model="plane_stress", sections=[section], loads=[Load(temperature=-160)]
    )
    solution = solve(problem, free=True, probes={"p": (1, 0)})
    peak = solution.quantities["max_von_mises"]
    assert peak["value"] < peak["error"]
    assert advice_on(solution) == []


def test_the_advice_names_what_was_asked_for_and_no_more():
    problem = paganos_beam(1e4, (20, 8))
    probes = {"p": (5, 0)}
    assert codes(solve(problem, probes=probes, quantities=["p_uy"])) == []
    (advice,) = advice_on(solve(problem, probes=probes, quantities=["p_uy", "p_stress_xx"]))
    assert advice.startswith("the mesh is too coarse: p_stress_xx is ")


def test_flat_facets_on_a_curved_geometry_are_pointed_out(tmp_path):
    mesh = from_geo(tmp_path, RING + "Mesh.ElementOrder = 1;")
    problem = tension(mesh, STEEL, loads=[Load(on="bore", pressure=1)])
    assert "facets-for-curves" in codes(solve(problem))


def test_error_bars_change_no_value(tmp_path):
    problem = cantilever(box("quadrilateral"), sections=[Section(CARBON, angle=20, strength=KAW)])
    probes = {"p": (0.5, 0.5)}
    with_them, without = (
        write_results(solve(problem, error_bars=x), tmp_path, probes=probes, picture=False)
        for x in (True, False)
    )
    assert "quantities" not in without
    for key in ("energy", "probes", "extremes", "failure", "reactions"):
        assert with_them[key] == without[key]
    found = with_them["quantities"]
    assert found["p_stress_material_12"]["value"] == without["probes"]["p"]["stress_material"]["12"]
    assert found["min_pressure"]["value"] == without["extremes"]["pressure"]["min"]["value"]
    assert found["failure_hashin"]["value"] == without["failure"]["hashin"]["factor"]


def test_a_probes_name_may_be_given_another_point(tmp_path):
    solution = solve(cantilever(box("triangle")), probes={"p": (1, 1)})
    summary = write_results(solution, tmp_path, probes={"p": (0.5, 0.5)}, picture=False)
    assert summary["quantities"]["p_uy"]["value"] == solution.displacement_at((0.5, 0.5))[1]


def test_every_quantity_that_is_reported_can_be_asked_for():
    families = [Family(E=10, angle=-20)]
    section = Section(CARBON, fibre=(3, 2, 1), families=families)
    strong = Section(CARBON, region="east", fibre=(3, 2, 1), strength=KAW)
    problem = cantilever(
        box("triangle", halves=True),
        model="generalised_plane_strain",
        sections=[replace(section, region="west"), strong],
        constraints=[Constraint(rigid="x1")],
    )
    probes = {"p": Probe((0.7, 0.5), axis={"along": (0, 0, 1)})}
    names = list(solve(problem, probes=probes).quantities)
    assert len(names) > 70
    found = solve(problem, probes=probes, quantities=names, formulation="Q2_CG").quantities
    assert list(found) == names
    assert all(entry.keys() == {"value"} and entry["value"] is not None for entry in found.values())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantities": ["tip_uy"]}, "unknown quantity 'tip_uy'"),
        ({"quantities": ["tip_yu"], "probes": {"tip": (1, 1)}}, "Did you mean 'tip_u"),
        ({"quantities": ["frequency_1"]}, "unknown quantity"),
        ({"quantities": ["failure_hashin"]}, "unknown quantity"),
        ({"quantities": ["max_von_mises"], "probes": {"max": (1, 1)}}, "two things"),
        *(({"quantities": x}, "list of names") for x in ("energy", [], [1], {"energy": 1})),
        ({"quantities": ["energy"], "tolerance": 0.1, "error_bars": False}, "needs their error"),
        ({"error_bars": "no"}, "true or false"),
        ({"probes": [(1, 1)]}, "points by name"),
        ({"probes": {"p": (5, 5)}}, "outside the body"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(tiel.InputError, match=words):
        solve(cantilever(box("triangle")), **options)


def test_a_name_that_could_mean_two_things_is_refused_only_where_it_is_asked_for():
    solution = solve(cantilever(box("triangle")), probes={"max": (0.5, 0.5)})
    assert solution.quantities["max_von_mises"]["value"] == solution.grid()["von_mises"].max()
    assert "max_ux" in solution.quantities


def test_a_correction_that_fails_costs_only_the_bars(monkeypatch, caplog):
    def fail(*arguments, **options):
        raise tiel.SolveError("the factorisation needs about 99 GiB.")

    monkeypatch.setattr(correction.Correction, "solve", fail)
    with caplog.at_level(logging.WARNING, "tiel"):
        solution = solve(cantilever(box("triangle")), tolerance=0.2)
    assert solution.quantities == {}
    assert codes(solution)[:2] == ["tolerance-not-met", "no-error-bars"]
    assert "99 GiB" in caplog.text


def test_a_case_file_with_an_unknown_quantity(tmp_path):
    written(tmp_path / "ring.geo", RING)
    text = """mesh = { file = "ring.geo", model = "plane_stress" }
    material = [{ E = 1, nu = 0.3 }]
    probe = [{ name = "bore", at = [1, 0] }]
    solve = { quantities = ["bore_u"] }"""
    done = python("-m", "tiel", "solve", written(tmp_path / "case.toml", text))
    assert_refused(done, "solve.quantities", "Did you mean 'bore_u")


@pytest.mark.parametrize("size", [14, 9, 5])
def test_slip_and_stiffness_that_cancel_in_the_change(size):
    """Cook's tip is 3% too soft on all these meshes. The truth is from degree 4."""
    mesh = panel(Cook.corners, size, "quadrilateral", WORLD)
    problem = Cook(mesh).pose(ratios(1e5, 0.49995, 0.49995, E_t=250), 60)
    assert_holds(solve(problem).quantities_at((48, 60))["uy"], 3.4576, 4)


def test_confined_rubber_whose_displacement_the_energy_norm_does_not_see():
    material = Material.isotropic(E=1, nu=0.4999999)
    problem = Problem(
        box("triangle", 0.125),
        model="axisymmetric",
        sections=[Section(material)],
        supports=[Support(on="ymin", uy=0), Support(on="xmax", ux=0)],
        loads=[Load(body_force=[0, "1e-6*cos(3*y)"])],
    )
    solution = solve(problem, probes={"top": (0, 1)})
    modulus = material.stiffness([1, 0, 0])[0, 0]
    exact = 1e-6 / modulus * (math.sin(3) / 3 + (math.cos(3) - 1) / 9)
    assert solution.error["estimate"] < 0.03
    assert_holds(solution.quantities["top_uy"], exact, 10)
    assert "mesh-too-coarse" in codes(solution)


@pytest.mark.parametrize(
    ("p", "size"), [(15, 0.5), (50, 0.15), (100, 0.12), (100, 0.04), (1e3, 0.04)]
)
def test_a_probe_on_a_hole_whose_layer_shows_in_a_neighbouring_cell(tmp_path, p, size):
    mesh = from_geo(
        tmp_path,
        f"""Point(1) = {{0, 0, 0}}; Point(2) = {{1, 0, 0, {size}}}; Point(3) = {{0, 1, 0, {size}}};
        Point(4) = {{0, 60, 0, 25}}; Point(5) = {{600, 60, 0, 40}}; Point(6) = {{600, 0, 0, 40}};
        Circle(1) = {{2, 1, 3}}; Line(2) = {{3, 4}}; Line(3) = {{4, 5}}; Line(4) = {{5, 6}};
        Line(5) = {{6, 2}}; Curve Loop(1) = {{1:5}}; Plane Surface(1) = {{1}};
        Mesh.ElementOrder = 2;""",
    )
    found = solve(tension(mesh, fibres(p), (1, 0))).quantities_at((0, 1))["stress_xx"]
    lekhnitskiis = 1 + math.sqrt(2 * (math.sqrt(p) - 0.3) + 2.6 * p)
    assert abs(found["value"] - lekhnitskiis) < found["error"]


def test_the_value_beside_a_singular_peak_stays_within_its_bar_as_the_cells_shrink():
    def beside(n):
        problem = tension(
            lattice("quadrilateral", (5, 1), (5 * n, n)),
            STEEL,
            supports=[Support(on="xmin", u=[0, 0])],
            loads=[Load(on="xmax", force=[0, 1e-3])],
        )
        return solve(problem).quantities["max_stress_xx"]["converging"]

    *coarser, finest = map(beside, (2, 4, 8, 20))
    assert finest["error"] < 0.03 * finest["value"]
    for entry in coarser:
        assert abs(entry["value"] - finest["value"]) < entry["error"]


def test_a_pin_that_only_stops_sliding_is_no_singularity():
    """The beam's stress is 3 q L²/4 h², and a fifth of q more (Timoshenko and Goodier)."""
    problem = tension(
        lattice("triangle", (10, 1), (10, 2)),
        STEEL,
        supports=[Support(on="xmin", uy=0), Support(on="xmax", uy=0), Support(at=(5, 0), ux=0)],
        loads=[Load(on="ymax", pressure=1e-3)],
    )
    peak = solve(problem).quantities["max_stress_xx"]
    assert abs(peak["value"] - 0.0752) < peak["error"]


def test_the_deflection_under_a_point_load_has_no_limit_however_slowly_it_grows():
    problem = tension(
        lattice("quadrilateral", (16, 1), (32, 4)),
        STEEL,
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(at=(16, 1), force=[0, -1e-4])],
    )
    found = solve(problem, probes={"at": (16, 1)}).quantities
    assert [found[name]["error"] for name in ("at_uy", "max_displacement", "energy")] == [None] * 3


FREE_OF_STRESS = {
    "heat": {"loads": [Load(temperature="1 + x")], "supports": []},
    "shift": {"loads": [], "supports": [Support(on="x0", u=[1e-3, 2e-3])]},
}


@pytest.mark.parametrize("changes", FREE_OF_STRESS.values(), ids=FREE_OF_STRESS)
def test_round_off_is_neither_called_coarse_nor_refined(changes):
    section = Section(ratios(1e6), angle=30, expansion=1e-3, strength=KAW)
    problem = cantilever(box("triangle"), sections=[section], model="plane_stress", **changes)
    solution = solve(problem, free=True, probes={"p": (1, 1)})
    assert advice_on(solution) == []
    assert solution.quantities["p_ux"]["error"] < 1e-5 * abs(solution.quantities["p_ux"]["value"])
    assert len(solve(problem, free=True, probes={"p": (1, 1)}, tolerance=0.01).refinement) == 1
