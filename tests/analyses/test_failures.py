"""Bodies that buckle, snap or burst, and what tiel says of them."""

import re

import tiel
from tiel import Family, Load, Material, Problem, Section, Support
from tiel.mesh import panel
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
from helpers import RUBBER, box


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
