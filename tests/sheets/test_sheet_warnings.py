"""An infinite stiffness, a free rim, and a stressed sheet on a body that does not move."""

from dataclasses import replace

from tiel import Load, Material, Problem, Section, Sheet, Support, TielWarning, read_mesh, solve
from tiel.results import all_advice_on

import pytest
from helpers import box
from sheets.reinforced import INF, PLAIN, beam, cords, film, strip, tensions_at

HELD = [Support(on="ymin", uy=0), Support(at=(0, 0), ux=0)]


def pulled(sheets, force, at=(0, 4)):
    parts = {"supports": HELD, "loads": [Load(at=at, force=[0, force])], "sheets": sheets}
    mesh = strip("triangle", 0, 1, 4, 0.4)
    return Problem(mesh, model="plane_strain", sections=[Section(PLAIN)], **parts)


@pytest.mark.parametrize(("rigid", "k"), [(film(INF, "xmin"), 1e5), (cords(INF, "xmin"), 1e12)])
def test_a_rigid_sheet_leaves_no_load_to_a_stiff_one(rigid, k):
    solution = solve(pulled([rigid, Sheet(name="t", on="xmin", stiffness=k)], 1))
    assert tensions_at(solution, (0, 2))[0] == pytest.approx(1, rel=1e-5)


def test_rigid_films_leave_no_load_to_a_stiff_core_that_they_do_not_touch(tmp_path):
    (tmp_path / "core.geo").write_text(
        'SetFactory("OpenCASCADE"); For i In {0:2}\n Rectangle(i + 1) = {i, 0, 0, 1, 4};\n EndFor\n'
        'Coherence; Physical Surface("covers") = {1, 3}; Physical Surface("core") = {2};'
        "Mesh.MeshSizeMax = 0.5;"
    )
    steel = Section(Material.isotropic(E=2e5, nu=0), region="core")
    problem = replace(
        beam(cords(1, "xmin"), Load(on="ymax", force=[0, 1])),
        mesh=read_mesh(tmp_path / "core.geo"),
        model="plane_strain",
        sections=[Section(PLAIN, region="covers"), steel],
        sheets=[film(INF, "xmin"), replace(film(INF, "xmax"), name="t")],
    )
    assert tensions_at(solve(problem), (0, 2))[0] == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_load_that_stretches_a_rigid_sheet_gets_a_warning(strain):
    solve(pulled([film(INF, "xmin")], 0.01), strain=strain)
    with pytest.warns(TielWarning, match="infinite stiffness of the sheet 's' counts as"):
        solve(pulled([film(INF, "xmin")], 1e3), strain=strain)


def test_a_rigid_sheet_that_stores_a_part_of_the_energy_gets_a_warning():
    problem = pulled([film(INF, "xmin")], 1e-3)
    loads = [*problem.loads, Load(on="ymax", traction=[0, 1e-6])]
    with pytest.warns(TielWarning, match="Give its real modulus"):
        solve(replace(problem, loads=loads))


def test_the_bar_at_a_free_end_covers_zero_but_not_at_a_held_or_a_pulled_one(error_bars):
    """The tension of so soft a sheet falls to zero within a small part of a cell."""
    probes = {"held": (0, 0), "end": (0, 4)}
    problem = pulled([cords(0.01, "xmin")], 1e-3)
    found = solve(replace(problem, loads=[Load(on="ymax", traction=[0, 1e-3])]), probes=probes)
    held, end, least, most = (
        found.quantities[x]
        for x in [
            *(f"{x}_sheet_s_tension_1" for x in probes),
            "sheet_s_min_tension",
            "sheet_s_max_tension",
        ]
    )
    for bar in (end, least):
        assert 5e-6 < bar["value"] < bar["error"] < 2e-5
    assert held["error"] < 0.05 * held["value"]
    assert most["error"] < 0.5 * most["value"]
    end = solve(pulled([cords(1e6, "xmin")], 1), probes=probes).quantities["end_sheet_s_tension_1"]
    assert end["error"] < 1e-2 * end["value"]


def test_the_bars_at_a_free_rim_cover_zero_only_across_it(error_bars):
    sheets = [film(0.01, "z1", nu=0), Sheet(name="t", on="z1", stiffness=0.01, fibre=[0, 1, 0])]
    supports = [Support(on=f"{x}0", **{f"u{x}": 0}) for x in "xyz"] + [Support(on="y1", uy=2e-3)]
    parts = {"supports": supports, "loads": [Load(on="x1", traction=[1e-3, 0, 0])]}
    problem = Problem(box("tetrahedron"), sections=[Section(PLAIN)], sheets=sheets, **parts)
    found = solve(problem, probes={"p": (1, 0.5, 1)}).quantities
    across = found["p_sheet_s_tension_2"]
    assert 5e-6 < across["value"] < across["error"]
    for name in ("p_sheet_s_tension_1", "p_sheet_t_tension_1"):
        assert found[name]["error"] < 0.1 * found[name]["value"]


@pytest.mark.parametrize("has_bars", [False, True])
@pytest.mark.parametrize("strain", ["small", "large"])
def test_a_heated_sheet_between_supports_needs_no_advice(strain, has_bars):
    problem = replace(
        beam(cords(1, "xmin", expansion=0), Load(temperature=1), expansion=0),
        mesh=strip("triangle", 0, 1, 4, 0.4, 0.5),
        supports=[Support(on=x, u=[0, 0]) for x in ("ymin", "ymax")],
        constraints=[],
        sheets=[cords(0.1, "middle", expansion=1e-3)],
    )
    solution = solve(problem, strain=strain, error_bars=has_bars)
    assert tensions_at(solution, (0.5, 2)) == pytest.approx([-1e-4])
    assert not all_advice_on(solution)
