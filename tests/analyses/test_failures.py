"""Bodies that buckle, snap or burst, and what tiel says of them."""

import re
import warnings
from dataclasses import replace

import tiel
from tiel import Family, Load, Material, Problem, Section, Support
from tiel.mesh import panel
from tiel.runtime.parallel import WORLD
from tiel.solvers.direct import DirectSolver

import numpy as np
import pytest
from helpers import RUBBER, box, from_geo, lattice
from uniform import LAWS, Pulled


def large(mesh, section, supports, loads, model="plane_strain", **options):
    problem = Problem(mesh, model=model, sections=[section], supports=supports, loads=loads)
    return tiel.solve(problem, strain="large", **options)


def bracket(text):
    return [float(x) / 100 for x in re.search(r"between (\S+)% and (\S+)%", text).groups()]


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_eulers_column_is_reported_unstable(solver):
    h, euler = 0.04, np.pi**2 / 4
    mesh = panel(((0, 0), (1, 0), (1, h), (0, h)), (20, 2), "quadrilateral", WORLD)
    parts = Section(Material.isotropic(E=12 / h**3, nu=0)), [Support(on="left", u=[0, 0])]
    with pytest.warns(tiel.TielWarning, match="becomes unstable.*the body buckles") as caught:
        large(mesh, *parts, [Load(on="right", force=[-euler / 0.7, 0])], solver=solver)
    low, high = bracket(str(caught[0].message))
    assert 0.67 < low < 0.7 < high < 0.73
    assert not large(mesh, *parts, [Load(on="right", force=[-0.98 * euler, 0])]).warnings


def test_a_balloon_bursts_at_its_limit_point():
    """A thick tube of rubber in plane strain bears at most μ ln(B/A)."""
    mesh = panel(((1, 0), (1.5, 0), (1.5, 0.2), (1, 0.2)), (6, 1), "triangle", WORLD)
    ends = [Support(on=face, uy=0) for face in ("top", "bottom")]
    with pytest.raises(tiel.SolveError, match="a limit point") as caught:
        large(mesh, Section(RUBBER), ends, [Load(on="left", pressure=1)], "axisymmetric", steps=5)
    history = caught.value.partial.history
    assert [step.factor for step in history[:2]] == [0.2, 0.4]
    assert history[-1].factor == pytest.approx(np.log(1.5), rel=0.01)


def test_a_bar_necks_at_its_limit_point():
    """Its force is greatest where the second derivative of Yeoh's energy is zero."""
    s = np.linspace(1, 1.6, 10001)
    force = (2 * (s - s**-3) * (0.5 - 2 * 0.2 * (s**2 + s**-2 - 2))).max()
    rollers = [Support(on="x0", ux=0), Support(at=(0, 0), uy=0)]
    section, pull = Section(tiel.Yeoh(C10=0.5, C20=-0.2)), Load(on="x1", traction=[1, 0])
    with pytest.raises(tiel.SolveError, match=r"beyond \S+ of the load.*a limit point") as caught:
        large(box("triangle"), section, rollers, [pull])
    assert caught.value.partial.factor == pytest.approx(force, rel=0.005)


def test_a_shallow_arch_passes_its_limit_point_only_when_it_is_pushed():
    h, rise = 0.02, 0.06
    mesh = panel(((0, 0), (1, rise), (1, rise + h), (0, h)), (20, 2), "triangle", WORLD)
    supports = [Support(on="left", u=[0, 0]), Support(on="right", ux=0)]
    section = Section(Material.isotropic(E=1e4, nu=0))
    with pytest.raises(tiel.SolveError, match=r"a limit point.*prescribe a displacement") as caught:
        large(mesh, section, supports, [Load(on="right", force=[0, -0.1])])
    supports[1] = Support(on="right", u=[0, -0.06])
    pushed = large(mesh, section, supports, [], steps=20)
    forces = [-step.reactions["right"][1] for step in pushed.history]
    assert max(forces) == pytest.approx(0.1 * caught.value.partial.factor, rel=0.005)
    assert forces[-1] < 0.7 * max(forces)


def verdict(*parts, **options):
    """All that is said of it, whether it stops or not."""
    with warnings.catch_warnings(action="ignore", category=tiel.TielWarning):
        try:
            return " ".join(large(*parts, **options).warnings)
        except tiel.SolveError as failure:
            return str(failure)


def load_at_the_limit(text):
    assert "limit point" in text
    return float(re.search(r"(?:beyond|snaps through between) (\S+)%", text)[1]) / 100


def arch(rise=0.06, h=0.02):
    return panel(((0, 0), (1, rise), (1, rise + h), (0, h)), (20, 2), "triangle", WORLD)


ARCH = Section(Material.isotropic(E=1e4, nu=0))
HALF = [Support(on="left", u=[0, 0]), Support(on="right", ux=0)]


@pytest.mark.parametrize(
    "families", [[], [Family(E=1e7, fibre=[1, 0.06], tension_only=True)]], ids=["plain", "slack"]
)
def test_no_size_of_load_hides_the_snap_of_an_arch(families):
    """The limit load is the greatest force on the arch when it is pushed."""
    pushed = large(arch(), ARCH, [HALF[0], Support(on="right", u=[0, -0.04])], [], steps=16)
    limit = max(-step.reactions["right"][1] for step in pushed.history)
    for force in limit * 10 ** np.random.default_rng(0).uniform(1, 4, 3):
        loads = [Load(on="right", force=[0, -force])]
        text = verdict(arch(), replace(ARCH, families=families), HALF, loads)
        assert force * load_at_the_limit(text) == pytest.approx(limit, rel=0.02)


def test_no_size_of_load_hides_the_snap_of_a_law_that_softens_and_stiffens():
    s = np.linspace(1, 2, 10001)
    x = s**2 + s**-2 - 2
    forces = 2 * (s - s**-3) * (0.5 - 0.3 * x + 0.075 * x**2)
    limit = forces[np.argmax(np.diff(forces) < 0)]
    rollers = [Support(on="x0", ux=0), Support(on="y0", uy=0)]
    section = Section(tiel.Yeoh(C10=0.5, C20=-0.15, C30=0.025))
    for force in limit * 10 ** np.random.default_rng(0).uniform(0.3, 2, 4):
        text = verdict(box("triangle"), section, rollers, [Load(on="x1", traction=[force, 0])])
        assert force * load_at_the_limit(text) == pytest.approx(limit, rel=0.01)


def test_a_snap_is_seen_beside_a_part_that_moves_much_further(tmp_path):
    mesh = from_geo(
        tmp_path,
        """SetFactory("OpenCASCADE"); Rectangle(1) = {0, -1, 0, 5, 0.1};
        Point(11) = {0, 0, 0}; Point(12) = {1, 0.06, 0}; Line(11) = {11, 12};
        Extrude {0, 0.02, 0} { Curve{11}; }
        Physical Curve("right") = Curve In BoundingBox {0.99, 0, -1, 1.01, 1, 1};
        Physical Surface("both") = Surface{:}; Mesh.MeshSizeMax = 0.1;""",
    )
    supports = [Support(on="xmin", u=[0, 0]), HALF[1]]
    loads = [Load(on="right", force=[0, -0.15]), Load(on="xmax", force=[0, 0.02])]
    assert "limit point" in verdict(mesh, ARCH, supports, loads)


def test_an_imperfect_column_bends_toward_its_imperfection():
    """The elastica's tip is at 0.797 of its length, under twice Euler's load."""
    h, force = 0.04, np.pi**2 / 2
    mesh = panel(((0, 0), (1, 0), (1, h), (0, h)), (20, 2), "triangle", WORLD)
    parts = Section(Material.isotropic(E=12 / h**3, nu=0)), [Support(on="left", u=[0, 0])]
    for side in (1, -1):
        solution = large(mesh, *parts, [Load(on="right", force=[-force, side * 1e-3 * force])])
        assert solution.displacement_at((1, h / 2))[1] == pytest.approx(side * 0.797, rel=0.01)


def test_becks_column_is_stable_until_it_flutters():
    """Beck (1952) found 20.05 EI/L² for a force that stays tangent. A pull is stable."""
    h = 0.04
    mesh = panel(((0, 0), (1, 0), (1, h), (0, h)), (20, 2), "triangle", WORLD)
    parts = mesh, Section(Material.isotropic(E=12 / h**3, nu=0)), [Support(on="left", u=[0, 0])]
    for force in (19, -10, -100, -1000):
        assert verdict(*parts, [Load(on="right", pressure=force / h)]) == ""
    text = verdict(*parts, [Load(on="right", pressure=25 / h)])
    assert "would flutter" in text
    np.testing.assert_allclose(bracket(text), 20.05 / 25, rtol=0.03)


def test_a_stress_far_above_the_matrix_gives_no_false_instability():
    """At one point, no motion has a negative energy."""
    block = Pulled("dispersed fibres", np.array([True, False, False]), np.array([0.38, 0, 0]))
    stretches, is_stable = block.at_one_point()
    assert is_stable
    sides = [Support(on=f"{x}min", **{f"u{x}": 0}) for x in "xyz"]
    mesh, section = lattice("tetrahedron", (4, 1, 0.2), (4, 2, 1)), LAWS[block.law][0]
    solution = large(mesh, section, [*sides, Support(on="xmax", ux=4 * 0.38)], [], "3d")
    np.testing.assert_allclose(1 + solution.displacement_at((4, 1, 0.2)) / [4, 1, 0.2], stretches)


def test_a_pressure_all_round_costs_no_iterations():
    rollers = [Support(on="x0", ux=0), Support(on="y0", uy=0)]
    loads = [Load(on="x1", pressure=1000), Load(on="y1", pressure=1000.3)]
    solution = large(box("triangle"), Section(RUBBER), rollers, loads)
    s = 1 + solution.displacement_at((1, 1))[0]
    assert s**2 - s**-2 == pytest.approx(0.3, rel=1e-5)
    assert solution.solver["newton"] <= 5


def test_a_tube_that_stiffens_again_snaps_through():
    mesh = panel(((1, 0), (1.1, 0), (1.1, 0.05), (1, 0.05)), (2, 1), "triangle", WORLD)
    ends = [Support(on=face, uy=0) for face in ("top", "bottom")]
    section, load = Section(tiel.Yeoh(C10=0.5, C20=-0.1, C30=0.02)), Load(on="left", pressure=0.08)
    with pytest.warns(tiel.TielWarning, match="snaps through") as caught:
        solution = large(mesh, section, ends, [load], "axisymmetric", steps=10)
    s = np.linspace(1, 3, 4001)
    hoops = np.sqrt(s[:, None] ** 2 - 1 + (R := np.linspace(1, 1.1, 101)) ** 2) / R
    x = hoops**2 + hoops**-2 - 2
    pressures = np.trapezoid(2 * (0.5 - 0.2 * x + 0.06 * x**2) * (1 - hoops**-4) / R, R)
    peak = pressures[np.argmax(np.diff(pressures) < 0)]
    assert bracket(str(caught[0].message))[0] == pytest.approx(peak / 0.08, rel=0.005)
    assert 1 + solution.displacement_at((1, 0))[0] == pytest.approx(s[pressures < 0.08][-1], 1e-3)


def test_compressed_fibres_buckle_at_the_shear_modulus():
    """As Rosen (1965) found."""
    section = Section(RUBBER, families=[Family(E=1e4, angle=0)])
    supports = [Support(on="x0", u=[0, 0]), Support(on="x1", uy=0)]
    with pytest.warns(tiel.TielWarning, match="fibres buckle.*tension_only") as caught:
        large(box("triangle", 0.25), section, supports, [Load(on="x1", traction=[-2, 0])])
    assert bracket(str(caught[0].message))[1] == pytest.approx(0.5, rel=0.1)


def test_a_point_load_overcomes_its_corner():
    load = Load(at=(1, 1), force=[-1, -1.5])
    supports = [Support(on=face, u=[0, 0]) for face in ("x0", "y0")]
    with pytest.raises(tiel.SolveError, match=r"at \(0\.[89]\d+, 0\.[89].*spread it") as caught:
        large(box("triangle", 0.25), Section(RUBBER), supports, [load])
    assert caught.value.partial.factor < 1


@pytest.mark.filterwarnings("ignore::tiel.TielWarning")  # it buckles first
def test_supports_that_flatten_the_body():
    supports = [Support(on="x0", u=[0, 0]), Support(on="x1", u=[-1.2, 0])]
    with pytest.raises(tiel.SolveError, match="a crushed cell") as caught:
        large(box("triangle"), Section(Material.isotropic(E=1, nu=0.2)), supports, [])
    assert caught.value.partial.factor < 1 / 1.2


@pytest.mark.parametrize("rise", [150, 1000, 4000])
def test_a_heated_bimetal_disc_snaps_at_one_temperature_however_hot_it_gets(rise):
    def dome(x):
        return x + np.outer(0.06 * (1 - x[:, 0] ** 2), [0, 1])

    mesh = lattice("quadrilateral", (1, 0.02), (12, 2), layers=2, moved=dome)
    metal = Material.isotropic(E=1, nu=0.3)
    sections = [Section(metal, region=str(n), expansion=x) for n, x in enumerate((2e-5, 0))]
    rim = [Support(at=(1, 0.01), uy=0)]

    def limit(rise, **options):
        loads = [Load(temperature=rise)]
        problem = Problem(mesh, model="axisymmetric", sections=sections, supports=rim, loads=loads)
        with warnings.catch_warnings(action="ignore", category=tiel.TielWarning):
            try:
                text = " ".join(tiel.solve(problem, strain="large", **options).warnings)
            except tiel.SolveError as failure:
                text = str(failure)
        return rise * load_at_the_limit(text)

    assert limit(rise) == pytest.approx(limit(150, steps=15), rel=0.01)


def test_rough_iterations_invent_no_snap():
    """This balloon's pressure grows all the way, though hardly at all for a while."""

    def sphere(x):
        return (1 + x[:, :1]) * np.column_stack([np.cos(x[:, 1]), np.sin(x[:, 1])])

    mesh = lattice("quadrilateral", (0.05, np.pi / 2), (1, 6), moved=sphere)
    parts = Section(tiel.Yeoh(C10=0.5, C20=0.03)), [Support(on="ymin", uy=0)]
    pressure = [Load(on="x0", pressure=0.085)]
    assert verdict(mesh, *parts, pressure, "axisymmetric", solver="iterative") == ""


def test_iterations_examine_a_sound_step_without_a_factorisation(monkeypatch):
    monkeypatch.setattr(DirectSolver, "prepare", lambda _: pytest.fail("it was factorised"))
    cords = Section(RUBBER, families=[Family(fibre=(3, 2, 1), E=1e4)])
    held, load = Support(on="x0", u=[0, 0, 0]), Load(on="x1", traction=[0.3, 0, 0.15])
    solution = large(box("tetrahedron", 0.4), cords, [held], [load], None, solver="iterative")
    assert solution.solver["newton"] > 3  # or the step would not have been examined
