"""Sheets with the rest of tiel."""

import json
from dataclasses import replace

import tiel
from tiel import (
    InputError,
    Load,
    Problem,
    Section,
    Sheet,
    Support,
    TielWarning,
    solve,
)
from tiel.results import all_advice_on

import numpy as np
import pytest
from helpers import box, large, meshed
from sheets.reinforced import (
    INF,
    OUTER,
    PLAIN,
    beam,
    cords,
    film,
    neutral_axis_and_rigidity,
    size_cells,
    strip,
    tensions_at,
)

BENT = Load(on="ymax", moment=-1e-3)


def codes_of(solution):
    return [x.code for x in all_advice_on(solution)]


def test_a_beam_curls_as_it_warms():
    """The force that would make the sheet follow the body acts back on the transformed section."""
    sheet = cords(2, "xmin", expansion=1e-5)
    problem = beam(sheet, Load(temperature=10), expansion=4e-5)
    x, rigidity = neutral_axis_and_rigidity(2)
    curvature = 2 * 3e-4 * x / rigidity
    # With no Poisson's ratio, ends that let the body swell leave the bending pure.
    ends = [Support(on="ymin", uy=0), Support(at=(0, 0), ux=0)]
    solution = solve(
        replace(problem, supports=ends, constraints=[], mesh=strip("triangle", 0, 1, 8, 0.4))
    )
    slope = (solution.displacement_at((1, 2)) - solution.displacement_at((0, 2)))[1]
    assert slope == pytest.approx(2 * curvature, rel=1e-4)
    assert tensions_at(solution, (0, 1)) == pytest.approx([curvature / 6], rel=1e-3)
    with pytest.raises(InputError, match="needs the expansion of the sheet 's'"):
        solve(replace(problem, sheets=[cords(2, "xmin")]))


def test_its_mass_counts_in_the_weight_the_spin_and_the_total():
    sheet = Sheet(name="s", on="xmax", E=50, area=0.2, spacing=2, density=7)
    weighed = solve(beam(sheet, Load(gravity=[0, -1e-4]), density=2), quantities=["mass"])
    assert weighed.quantities["mass"]["value"] == pytest.approx(8 + 2.8)
    assert weighed.reactions["ymin"] == pytest.approx([0, 10.8e-4], abs=1e-12)
    spun = solve(beam(sheet, Load(spin={"rate": 1e-3}), density=2))
    assert spun.load == pytest.approx([1e-6 * (4 + 2.8), 1e-6 * 2 * 10.8])
    with pytest.raises(InputError, match="needs the mass of the sheet 's'"):
        solve(beam(cords(1, "xmax"), Load(gravity=[0, -1]), density=2))


def ring(sheet, loads=()):
    """Of the radius 10 and a square section 0.2 wide, with the sheet through its middle."""
    mesh = strip("triangle", 9.9, 10.1, 0.2, 0.1, 10)
    sections = [Section(PLAIN, density=1)]
    held = [Support(on=face, uy=0) for face in ("ymin", "ymax")]
    return Problem(
        mesh, model="axisymmetric", sections=sections, supports=held, sheets=[sheet], loads=loads
    )


def test_a_ring_breathes_with_the_stiffness_and_the_mass_of_its_hoops(error_bars):
    solution = solve(
        ring(cords(0.6, "middle", fibre=[0, 0, 1], mass_per_area=0.2)), analysis="modes", count=1
    )
    assert solution.mass == pytest.approx(2 * np.pi * 10 * 0.2 * 0.4)
    assert 2 * np.pi * solution.frequencies[0] == pytest.approx(np.sqrt(0.8 / 0.4) / 10, rel=1e-3)
    assert solution.quantities["frequency_1"]["error"] < 1e-3 * solution.frequencies[0]


def test_the_pressure_in_inextensible_hoops_raises_the_modes_with_waves():
    """A thin ring has ω² = (EI (n² − 1)/R⁴ + p/R) n² (n² − 1)/(m (n² + 1)) (Soedel)."""
    bending = 0.2**3 / 12 * 3 / 1e4
    pressure = 30 * bending
    sheet = cords(INF, "middle", fibre=[0, 0, 1], mass_per_area=0.2)
    problem = ring(sheet, [Load(on="xmin", pressure=pressure)])
    solution = solve(problem, analysis="modes", count=1, waves=[2])
    square = (bending + pressure / 10) * 12 / (0.4 * 5)
    assert 2 * np.pi * solution.frequencies[0] == pytest.approx(np.sqrt(square), rel=0.01)


@pytest.mark.parametrize("held", [0, 0.5])
def test_a_column_between_two_sheets_buckles_at_eulers_load(held):
    """Two thirds of the load are in the sheets. Engesser's term adds the shear."""
    problem = beam(cords(1, "xmin"), Load(on="ymax", force=[0, -1]), length=20, size=0.5)
    euler = np.pi**2 * (1 / 12 + 1 / 2) / 40**2
    critical = euler / (1 + euler / 0.5)
    loads = [*problem.loads, Load(on="ymax", force=[0, -held * critical], amplitude="1")]
    sheets = [*problem.sheets, replace(problem.sheets[0], name="other", on="xmax")]
    problem = replace(problem, sheets=sheets, loads=loads if held else problem.loads)
    solution = solve(problem, analysis="buckling", count=1, strain="large" if held else "small")
    assert solution.buckling_factors[0] == pytest.approx((1 - held) * critical, rel=0.01)
    assert "sheet-may-wrinkle" not in codes_of(solution)


def test_a_sheet_that_is_compressed_on_a_short_block_wrinkles_with_a_warning():
    problem = beam(cords(100, "xmin"), Load(on="ymax", force=[0, -1]), length=0.5, size=0.1)
    assert "sheet-may-wrinkle" in codes_of(solve(problem, analysis="buckling", count=1))


def test_a_motion_feels_its_mass_and_goes_on_from_a_file(tmp_path):
    """Under a rising pressure, the ring's radius grows as t − sin(ω t)/ω."""
    sheet = cords(0.6, "middle", fibre=[0, 0, 1], mass_per_area=0.2)
    problem = ring(sheet, [Load(on="xmin", pressure=1e-6, amplitude="t")])
    omega = np.sqrt(2) / 10
    rate = 1e-6 * 9.9 * 10 / 0.8
    options = {"inertia": True, "time_tolerance": 0.01}
    first = solve(problem, duration=np.pi / 2 / omega, **options)
    assert first.kinetic_energy == pytest.approx(2 * np.pi * 10 * 0.2 * 0.4 / 2 * rate**2, rel=0.02)
    tiel.write_results(first, tmp_path, picture=False)
    last = solve(problem, duration=np.pi / omega, start=tmp_path, **options)
    assert tensions_at(last, (10, 0.1)) == pytest.approx([0.06 * rate * np.pi / omega], rel=0.02)


def test_cords_along_a_prism_share_its_axial_force():
    problem = replace(
        beam(cords(3, "xmin", fibre=[0, 0, 1])),
        loads=[Load(axial_force=1e-3)],
        model="generalised_plane_strain",
    )
    for solution in (solve(problem), large(problem)):
        assert solution.axial_strain == pytest.approx(1e-3 / 16, rel=1e-4)
        assert solution.energy == pytest.approx(1e-6 / 32, rel=1e-4)
        assert tensions_at(solution, (0, 1)) == pytest.approx([3e-3 / 16], rel=1e-4)


def test_a_tolerance_refines_for_the_tension():
    def sheared(size):
        return beam(cords(INF, "xmin"), Load(on="xmax", pressure="1e-4 * sin(3 * y)"), size=size)

    name = "p_sheet_s_tension_1"
    options = {"probes": {"p": (0, 1.6)}, "quantities": [name], "error_bars": True}
    solution = solve(sheared(0.8), tolerance=0.01, **options)
    (truth,) = tensions_at(solve(sheared(0.04)), (0, 1.6))
    assert len(solution.refinement) > 1
    for found in (x.quantities[name] for x in solution.refinement):
        assert abs(found["value"] - truth) <= found["error"]
    assert found["error"] < 0.01 * abs(truth)


def test_the_derivatives_by_its_stiffness():
    def build(k):
        return beam(cords(k, "xmin"), BENT)

    names = ["energy", "sheet_s_max_tension"]
    found = tiel.ParametricProblem(build, {"k": 2.0}).solve(quantities=names).quantities

    def exact(k):
        x, rigidity = neutral_axis_and_rigidity(k)
        return np.array([2e-6, 1e-3 * (0.5 - x)]) / rigidity

    slopes = [found[name]["derivatives"]["k"] for name in names]
    assert slopes == pytest.approx((exact(2.0001) - exact(1.9999)) / 2e-4, rel=1e-5)


def test_a_rigid_sheet_that_is_held_at_both_ends():
    def stretched(by, sheet):
        ends = [Support(on="ymin", u=[0, 0]), Support(on="ymax", u=[1e-3, by])]
        return replace(beam(sheet), supports=ends, constraints=[])

    with pytest.warns(TielWarning, match="tension of the sheet 's' is not unique"):
        solve(stretched(0, cords(INF, "xmin")))
    with pytest.raises(InputError, match="which is inextensible"):
        solve(stretched(1e-3, cords(INF, "xmin")))
    taut = solve(stretched(1e-3, cords(1e8, "xmin")))
    assert tensions_at(taut, (0, 2)) == pytest.approx([1e8 * 1e-3 / 4], rel=1e-6)


def test_flat_facets_for_a_curved_face_get_a_warning():
    def describe(gmsh):
        occ = gmsh.model.occ
        occ.cut([(2, occ.addDisk(0, 0, 0, OUTER, OUTER))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
        occ.synchronize()
        for _, curve in gmsh.model.getEntities(1):
            is_outer = gmsh.model.getBoundingBox(1, curve)[3] > 1.1
            gmsh.model.addPhysicalGroup(1, [curve], name="outer" if is_outer else "inner")
        gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)], name="body")
        size_cells(gmsh, "triangle", 0.3)

    parts = {"sections": [Section(PLAIN)], "loads": [Load(on="inner", pressure=1e-4)]}
    for degree, is_warned in [(1, True), (2, False)]:
        mesh = meshed("triangle", describe, degree)
        problem = Problem(mesh, model="plane_strain", sheets=[cords(100, "outer")], **parts)
        assert ("sheet-on-facets" in codes_of(solve(problem, free=True))) == is_warned


def test_the_linear_theory_warns_of_a_taut_sheet():
    ends = [Support(on=face, u=[0, 0]) for face in ("ymin", "ymax")]
    problem = beam(cords(1e5, "xmin"), Load(on="xmax", pressure=1e-3), length=8)
    assert "geometric-nonlinearity" in codes_of(
        solve(replace(problem, supports=ends, constraints=[]))
    )
    assert "geometric-nonlinearity" not in codes_of(solve(replace(problem, loads=[BENT])))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "iterative"}, "iterative solver cannot take sheets"),
        ({"formulation": "Q1_CG"}, "only robust takes sheets"),
        ({"analysis": "modes"}, "modes need the mass of the sheet 's'"),
    ],
)
def test_what_cannot_go_with_a_sheet_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(beam(cords(1, "xmin"), BENT, density=1), **options)


def test_a_periodic_cell_with_a_sheet_is_refused():
    problem = Problem(box("tetrahedron"), sections=[Section(PLAIN)], sheets=[film(1, "z1")])
    with pytest.raises(InputError, match="a cell cannot have sheets"):
        solve(problem, analysis="homogenise")


def test_the_files_have_the_tension(tmp_path):
    import pyvista

    solution = solve(beam(cords(INF, "xmin"), BENT))
    probes = {"on": (0, 1), "off": (0.5, 1), "along": tiel.Probe((0, 0), to=(0, 4), points=5)}
    tiel.write_results(solution, tmp_path, probes=probes, picture=False)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["sheets"]["s"]["max_tension"] == pytest.approx(1.5e-3)
    assert summary["probes"]["on"]["sheets"] == {"s": {"tension_1": pytest.approx(1.5e-3)}}
    assert "sheets" not in summary["probes"]["off"]
    grid = pyvista.read(tmp_path / summary["sheets"]["s"]["file"])
    assert grid["tension"] == pytest.approx(1.5e-3)
    assert grid.compute_cell_sizes()["Length"].sum() == pytest.approx(4)
    table = np.genfromtxt(tmp_path / "along.csv", delimiter=",", names=True)
    assert table["sheet_s_tension_1"] == pytest.approx(1.5e-3)
    tiel.write_results(solve(replace(solution.problem, sheets=[])), tmp_path, picture=False)
    assert not list(tmp_path.glob("sheet*"))


def test_a_case_file_with_a_layup_and_a_parameter(tmp_path):
    """Hoop plies and hoop cords, all without Poisson's ratio, share a thin tube's pressure."""
    (tmp_path / "tube.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {100, 0, 0, 1, 2}; Transfinite Curve{:} = 2;'
        "Transfinite Surface{1}; Recombine Surface{1}; Physical Surface(1) = {1};"
    )
    (tmp_path / "tube.toml").write_text("""
        mesh = {file = "tube.geo", model = "axisymmetric"}
        parameters = {k = 6}
        support = [{on = "ymin", uy = 0}]
        load = [{on = "xmin", pressure = 1e-6}]
        sheet = [{name = "s", on = "xmax", stiffness = "k", fibre = [0, 0, 1], angle = ["k - 6"]}]
        [[material]]
        E1 = 10
        E2 = 2
        G12 = 1
        nu12 = 0
        nu23 = 0
        layup = "[0/90]"
        stack_from = "xmin"
        fibre = [0, 0, 1]
        """)
    solution = solve(tiel.read_case(tmp_path / "tube.toml").problem)
    assert solution.sheets["s"]["max_tension"] == pytest.approx(1e-4 / 2, rel=0.01)


def test_a_tool_presses_on_a_sheet():
    """The block between the tool and its floor would spread, but the sheet holds it back."""
    tool = tiel.Contact(
        name="lid", on="xmax", plane={"through": [1, 0], "normal": [-1, 0]}, u=[-1e-4, 0]
    )
    problem = Problem(
        strip("triangle", 0, 1, 12, 0.5),
        model="plane_strain",
        sections=[Section(tiel.Material.isotropic(E=2.5, nu=0.25))],
        supports=[Support(on="xmin", ux=0), Support(on="ymin", uy=0)],
        contacts=[tool],
        sheets=[cords(INF, "xmax")],
    )
    # Far from its end the strain is uniaxial, and the sheet balances the stress λ ε along it.
    assert tensions_at(solve(problem), (1, 0)) == pytest.approx([1e-4], rel=1e-3)
