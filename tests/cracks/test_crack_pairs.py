"""Cracks with the other features, in case files, and with faulty input."""

import csv
import json
import warnings
from dataclasses import replace

import tiel
from tiel import (
    Contact,
    Crack,
    InputError,
    Load,
    Material,
    ParametricProblem,
    Problem,
    Section,
    Sheet,
    Support,
    TielWarning,
    solve,
)
from tiel.mesh import distribute, gather_mesh, overlap_warnings
from tiel.output.cracks import plot_fronts
from tiel.results import all_advice_on
from tiel.results.crack_findings import crack_rows
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
from cracked import CRACK, SPRUCE, UNIT, beam, bent, halves, plate, rates, strip, under
from dolfinx import fem
from helpers import written

ISOTROPIC = [Section(UNIT)]
PLY = Material(E_l=40, E_t=10, nu_l=0.3, nu_t=0.3, G_l=5)


def one_arm(**crack):
    """G_I is 3 and G_II is 9/4."""
    return bent(beam(), -1, 0, Section(UNIT), crack=replace(CRACK, **crack))


def codes(solution):
    return [x.code for x in [*solution.warnings, *all_advice_on(solution)]]


def split_block(cell, **changes):
    """A short block, whose crack is pulled open askew."""
    dim = 3 if cell in ("tetrahedron", "hexahedron") else 2
    mesh = strip((4, 1.5, 2)[:: 4 - dim], (8, 3, 4)[:: 4 - dim], 2, 0.5, cell)
    parts = {
        "model": "3d" if dim == 3 else "generalised_plane_strain",
        "sections": [Section(PLY, fibre=[3, 1, 1])],
        "supports": [Support(on="xmax", u=[0, 0, 0])],
        "loads": [Load(on="crack", pressure=1), Load(on="xmin", traction=["y", 0.2, 0.3])],
        "cracks": [CRACK],
    }
    return Problem(mesh, **parts | changes)


def test_a_mesh_is_opened_once_and_always_alike():
    mesh = beam()
    problem = one_arm()
    assert problem.mesh is not mesh and problem.mesh is one_arm().mesh
    assert replace(problem, loads=[]).mesh is problem.mesh
    assert problem.mesh.cell_count == mesh.cell_count
    # The same mesh, as a file that is open already would give it.
    read = distribute(gather_mesh(problem.mesh), WORLD, overlap_warnings)
    assert [x.code for x in read.notes] == ["mesh-not-joined"]
    again = replace(problem, mesh=read)
    assert again.mesh is read
    np.testing.assert_allclose(rates(solve(again)), rates(solve(problem)), rtol=1e-9)


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_rotation_and_units_change_nothing(cell):
    """A seeded property test. The signs of the fibre and of the axes do not matter either."""
    random = np.random.default_rng(5)
    problem = split_block(cell, loads=[Load(on="crack", pressure=1)])
    dim = problem.mesh.dim
    expected = rates(solve(problem))
    for _ in range(2):
        R = np.eye(3)
        R[:dim, :dim] = np.linalg.qr(random.normal(size=(dim, dim)))[0]
        length, stress = 10 ** random.uniform(-4, 4, 2)
        raw = gather_mesh(problem.mesh)
        ligament = next(x for x in raw.groups if x.label.name == "ligament")
        facets = raw.cells[:, tiel.mesh.lagrange(cell, 1).entity_closure_dofs[dim - 1]]
        ligament.members = {dim - 1: facets[(raw.points[facets, 0] == 4).all(axis=-1)]}
        raw.points = length * (raw.points @ R[:dim, :dim].T + random.normal(size=dim))
        material = replace(PLY, **{k: stress * getattr(PLY, k) for k in ("E_l", "E_t", "G_l")})
        moved = replace(
            problem,
            mesh=distribute(raw, WORLD),
            sections=[Section(material, fibre=-R @ [3, 1, 1])],
            supports=[Support(on="ligament", u=[0, 0, 0])],
            loads=[Load(on="crack", pressure=stress)],
        )
        found = rates(solve(moved)) / (length * stress)
        np.testing.assert_allclose(found, expected, atol=1e-6 * expected.sum())


def test_a_slab_in_plane_strain_has_the_modes_of_its_section():
    flat = Problem(
        strip((12, 2), (36, 6), 6, 0.5),
        model="plane_strain",
        sections=[Section(PLY, angle=20)],
        supports=[Support(on="xmax", u=[0, 0])],
        loads=[Load(on="ymax", traction=[0.3, 1])],
        cracks=[CRACK],
    )
    slab = Problem(
        strip((12, 0.5, 2), (36, 2, 6), 6, 0.5, "hexahedron"),
        sections=[Section(PLY, fibre=[np.cos(np.radians(20)), 0, np.sin(np.radians(20))])],
        supports=[
            Support(on="xmax", u=[0, 0, 0]),
            Support(on="ymin", uy=0),
            Support(on="ymax", uy=0),
        ],
        loads=[Load(on="zmax", traction=[0.3, 0, 1])],
        cracks=[CRACK],
    )
    expected = rates(solve(flat))
    solution = solve(slab)
    for point in range(len(solution.cracks["c"]["points"])):
        np.testing.assert_allclose(rates(solution, point), expected, atol=2e-3 * expected.sum())


def test_a_delamination_between_plies():
    """A cross-ply beam under end moments has G = M²/D, by laminate theory, and no shear."""
    ply = Material(E_l=40, E_t=10, nu_l=0, nu_t=0, G_l=5)
    laminate = Section(ply, layup="[0/90/0]s", stack_from="ymin")
    D = 40 * (1 - 1 / 27) / 12 + 10 / 27 / 12
    problem = Problem(
        strip((20, 2), (80, 1), 10),
        model="plane_strain",
        sections=[laminate],
        supports=[Support(on="xmax", u=[0, 0])],
        loads=[Load(on="xmin", traction=["12 * (abs(y - 1) - 0.5)", 0])],
        cracks=[Crack(name="c", on="behind", after_ply=3)],
    )
    assert "c faces" in problem.mesh.names
    assert replace(problem, sections=[laminate]).mesh is problem.mesh is replace(problem).mesh
    np.testing.assert_allclose(rates(solve(problem)), [1 / D, 0, 0], atol=0.005 / D)
    unlike = solve(replace(problem, sections=[replace(laminate, layup="[0/90/0/90/0/90]")]))
    assert unlike.cracks["c"]["G_I"] is None and "crack-not-split" in codes(unlike)
    with pytest.raises(InputError, match="no layup has a ply beyond"):
        replace(problem, cracks=[Crack(name="c", on="behind", after_ply=6)])


@pytest.mark.parametrize(
    ("toughness", "exposure"),
    [
        (21, 5.25 / 21),
        ({"G_Ic": 6, "G_IIc": 9}, 3 / 6 + 2.25 / 9),
        ({"G_Ic": 6, "G_IIc": 9, "power": 2}, np.hypot(3 / 6, 2.25 / 9)),
        ({"G_Ic": 6, "G_IIc": 9, "eta": 1.5}, 5.25 / (6 + 3 * (3 / 7) ** 1.5)),
    ],
)
def test_the_factor_at_which_it_grows(toughness, exposure):
    factor = solve(one_arm(toughness=toughness)).cracks["c"]["factor"]
    assert factor == pytest.approx(exposure**-0.5, rel=0.005)


def test_the_factor_leaves_a_temperature_as_it_is():
    def solved(factor, toughness):
        problem = bent(beam(), -factor, 0, Section(UNIT, expansion=1))
        loads = [*problem.loads, Load(temperature="-5 * y**2")]
        return solve(replace(problem, loads=loads, cracks=[replace(CRACK, toughness=toughness)]))

    toughness = {"G_Ic": 20, "G_IIc": 30}
    factor = solved(1, toughness).cracks["c"]["factor"]
    assert rates(solved(factor, None))[:2] @ [1 / 20, 1 / 30] == pytest.approx(1, rel=0.01)
    assert abs(factor**2 * rates(solved(1, None))[:2] @ [1 / 20, 1 / 30] - 1) > 0.1


def test_steps_and_amplitudes():
    problem = one_arm()
    whole = solve(problem, steps=2)
    np.testing.assert_allclose(rates(whole.history[0]), rates(whole) / 4)
    loads = [replace(problem.loads[0], amplitude=[(0, 0), (0.5, 3), (1, 1)])]
    history = solve(replace(problem, loads=loads), steps=2).history
    np.testing.assert_allclose(
        [rates(x) for x in history], np.outer([9, 1], rates(whole)), rtol=1e-6
    )


def test_derivatives():
    def build(E, moment):
        section = Section(Material.isotropic(E=E, nu=0.3))
        return bent(beam(), -moment, 0, section, crack=replace(CRACK, toughness=2))

    names = ["crack_c_G_II", "crack_c_factor"]
    solution = ParametricProblem(build, {"E": 2, "moment": 3}).solve(quantities=names)
    for name, powers in zip(names, [(-1, 2), (0.5, -1)], strict=True):
        entry = solution.quantities[name]
        slopes = [entry["derivatives"][key] for key in ("E", "moment")]
        np.testing.assert_allclose(slopes, entry["value"] * np.divide(powers, [2, 3]), rtol=1e-5)


def test_arms_of_two_thicknesses_have_no_modes():
    sections = [Section(UNIT, region=x, thickness=t) for x, t in (("lower", 2), ("upper", 1))]
    loads = [Load(on="crack", pressure=1)]
    problem = under(halves(), np.zeros((2, 2)), sections, crack=replace(CRACK, length=1))
    solution = solve(replace(problem, loads=loads, supports=[Support(on="ymin", u=[0, 0])]))
    assert solution.cracks["c"]["G_I"] is None and "crack-not-split" in codes(solution)


def test_a_sheet_beside_a_crack():
    """It stiffens the whole beam, whose energy the loaded arm's replaces as the crack grows."""
    k = 0.5
    neutral = -k / (2 + k)
    stiffness = 2 / 3 + 2 * neutral**2 + k * (1 + neutral) ** 2
    solution = solve(replace(one_arm(), sheets=[Sheet(name="s", on="ymin", stiffness=k)]))
    assert solution.cracks["c"]["G"] == pytest.approx(6 - 1 / (2 * stiffness), rel=0.01)
    with pytest.raises(InputError, match="a sheet, a tool or friction on its face"):
        solve(replace(one_arm(), sheets=[Sheet(name="s", on="crack", stiffness=k)]))


def test_faces_that_touch():
    """A moment on the upper arm alone presses it on the lower, so that both bend alike."""
    problem = replace(bent(beam(), 0, 0, Section(UNIT)), loads=[Load(on="top", force=[0, -1e-6])])
    with pytest.warns(TielWarning, match="pass through each other"):
        assert "crack-faces-overlap" in codes(solve(problem))
    shared = [Load(on=name, force=[0, -0.5e-6]) for name in ("top", "bottom")]
    expected = solve(replace(problem, loads=shared)).cracks["c"]["G_II"]
    touching = solve(replace(problem, contacts=[Contact(name="k", on="crack", against="crack")]))
    assert touching.cracks["c"]["G"] == pytest.approx(expected, rel=0.01)
    assert "crack-not-split" in codes(touching)


def test_a_closing_crack_does_not_grow():
    with pytest.warns(TielWarning, match="pass through each other"):
        solution = solve(bent(beam(), 1, -1, Section(UNIT), crack=replace(CRACK, toughness=12)))
    assert (solution.cracks["c"]["factor"] or np.inf) > 100


def test_a_declared_crack_raises_no_alarm_on_its_singularity(error_bars):
    solution = solve(under(plate(), [[0, 0], [0, 1e-3]], ISOTROPIC), free=True)
    assert codes(solution) == []
    assert solution.quantities["max_von_mises"]["singular"] == "the tip of a crack"


def test_a_body_at_rest_and_its_modes():
    problem = replace(one_arm(toughness=1), sections=[Section(UNIT, density=1)])
    crack = solve(replace(problem, loads=[Load(on="top", moment=0)])).cracks["c"]
    assert crack["G"] == 0 and crack["factor"] is None
    solution = solve(replace(problem, loads=[]), analysis="modes", count=2)
    whole = solve(replace(problem, mesh=beam(), loads=[], cracks=[]), analysis="modes", count=2)
    assert solution.shapes[0].cracks == {} and solution.frequencies[1] < 0.6 * whole.frequencies[1]


def test_warnings_on_a_coarse_mesh():
    mesh = strip((4, 2), (4, 2), 1, 0.5)
    problem = Problem(
        mesh,
        model="plane_stress",
        sections=ISOTROPIC,
        supports=[Support(on="xmax", u=[0, 0])],
        loads=[Load(on="crack", pressure=1)],
        cracks=[CRACK],
    )
    with pytest.warns(TielWarning):
        assert "crack-not-resolved" in codes(solve(problem))
    # A temperature that the cells cannot follow.
    sections = [Section(UNIT, expansion=1)]
    loads = [Load(temperature="sin(40 * x) * sin(40 * y)")]
    with pytest.warns(TielWarning):
        solution = solve(replace(one_arm(), sections=sections, loads=loads))
    assert "crack-domains-disagree" in codes(solution)
    stiff = [Section(Material(E_l=1e4, E_t=1, nu_l=0.3, nu_t=0.3, G_l=0.4), angle=65)]
    with pytest.warns(TielWarning, match="modes of the crack 'c' are uncertain"):
        solve(under(plate(30, half=400.0), [[0, 0], [0, 1]], stiff), free=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "a/b"}, "a name that a file could have"),
        ({"on": []}, "name of a face"),
        ({"toughness": -1}, "must be positive"),
        ({"toughness": {"G_Ic": 1}}, "needs G_Ic and G_IIc"),
        ({"toughness": {"G_Ic": 1, "G_IIc": 1, "GIII": 1}}, "G_IIIc"),
        ({"toughness": {"G_Ic": 1, "G_IIc": 1, "eta": 1, "power": 1}}, "two criteria"),
        ({"after_ply": 0}, "number of a ply"),
        ({"on": "body"}, "is no curve"),
        ({"on": "crak"}, "crack"),
        ({"on": "ymax"}, "no sharp tip"),
    ],
)
def test_a_faulty_crack_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        solve(one_arm(**changes))


def test_what_g_cannot_take_in_is_refused():
    problem = one_arm()
    half = Problem(
        strip((4, 1), (8, 2), 2), model="plane_stress", sections=ISOTROPIC, cracks=[CRACK]
    )
    across = [Section(UNIT, region="behind"), Section(SPRUCE, region="ahead", angle=0)]
    rubbing = Contact(name="k", on="crack", against="crack", friction=0.3)
    for faulty, options, words in [
        (problem, {"formulation": "Q2_CG"}, "only robust"),
        (replace(problem, sections=[Section(UNIT, density=1)]), {"inertia": True}, "inertia"),
        (replace(problem, contacts=[rubbing]), {}, "friction on its face"),
        (replace(half, supports=[Support(on="ligament", ux=0)]), {}, "neither a plane of symmetry"),
        (replace(half, supports=[Support(on="ligament", uy="x")]), {}, "with a formula"),
        (split_block("triangle", sections=across), {}, "lies across the path"),
    ]:
        with pytest.raises(InputError, match=words):
            solve(faulty, **options)
    with pytest.raises(InputError, match="two cracks named"):
        replace(problem, cracks=[CRACK, CRACK])


def test_a_case_file_of_a_delaminated_plate(tmp_path):
    """Its mesh is only the outline of a plate, in which the region "patch" is delaminated."""
    written(
        tmp_path / "plate.geo",
        """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 8, 3}; Rectangle(2) = {8, 0, 0, 8, 3};
        Coherence; Transfinite Curve{:} = 6; Transfinite Surface{:}; Recombine Surface{:};
        Physical Surface("patch") = {1}; Physical Surface("rest") = {2};""",
    )
    case = """
        parameters = { p = 1e-3 }
        mesh = { file = "plate.geo" }
        support = [{ on = "xmax", u = [0, 0, 0] }]
        load = [{ on = "edge faces", pressure = "p" }]
        solve = { quantities = ["crack_edge_G"], error_bars = false }
        [[material]]
        E_l = 140
        E_t = 10
        nu_l = 0.3
        nu_t = 0.3
        G_l = 5
        layup = "[0/45/-45/0]"
        ply_thickness = 1
        [[crack]]
        name = "edge"
        on = "patch"
        after_ply = 2
        length = 0.5
        toughness = { G_Ic = "10 * p", G_IIc = 0.02 }
    """
    read = tiel.read_case(written(tmp_path / "case.toml", case))
    solution = solve(read.problem, **read.settings)
    tiel.write_results(solution, tmp_path / "out", picture=False)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    crack = summary["cracks"]["edge"]
    assert crack == solution.cracks["edge"]
    assert summary["quantities"]["crack_edge_G"]["value"] == crack["G"] > crack["G_mean"] > 0
    with (tmp_path / "out/crack_edge.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["G_III"]) for row in rows] == [x["G_III"] for x in crack["points"]]
    assert "G_mean" in crack_rows(summary, 1.0)["crack edge"]
    plot_fronts(summary["cracks"], 1.0, tmp_path)
    assert (tmp_path / "cracks.png").exists()
    whole = replace(one_arm(), mesh=beam(), cracks=[])
    tiel.write_results(solve(whole), tmp_path / "out", picture=False)
    assert not list((tmp_path / "out").glob("crack*"))


def on_any_ranks():
    """Numbers that tests/test_ranks.py compares between three ranks and one."""
    problem = one_arm()
    fibre = fem.Function(fem.functionspace(problem.mesh.domain, ("DG", 0, (2,))))
    fibre.interpolate(lambda x: [np.cos(x[0] / 40), np.sin(x[0] / 40)])
    by_cell = replace(problem, sections=[Section(PLY, fibre=fibre)])
    with warnings.catch_warnings(action="ignore", category=TielWarning):
        found = [solve(x, error_bars=False) for x in (by_cell, split_block("tetrahedron"))]
    points = [point for solution in found for point in solution.cracks["c"]["points"]]
    return [[point[key] for key in ("G", "G_I", "G_II", "G_III")] for point in points]
