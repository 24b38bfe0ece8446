"""Failure ply by ply, against laminate theory, and which criteria judge which materials."""

import csv

import tiel
from tiel import InputError, Load, Orthotropic, ParametricProblem, Problem, Section, Support, solve
from tiel.output import as_text
from tiel.output.plies import plies_as_html

import numpy as np
import pytest
from helpers import KAW, box, lattice, tension
from walls import lekhnitskii

E1, E2, NU, G = 181e3, 10.3e3, 0.28, 7.17e3
PLY = Orthotropic(E1=E1, E2=E2, nu12=NU, nu23=0.4, G12=G, G23=3.7e3)
EXPANSION = np.array([2e-8, 2.25e-5, 0])
STRAIN = np.array([[1e-3, 4e-4], [4e-4, -1.2e-3]])


def sheet(layup, *loads, strain=STRAIN):
    """A patch of an endless laminate, whose strain in its plane is prescribed all through it."""
    section = Section(
        PLY, layup=layup, stack_from="zmin", strength=KAW, expansion=[*EXPANSION[:2], EXPANSION[1]]
    )
    ux, uy = (f"{a} * x + {b} * y" for a, b in strain)
    supports = [Support(on=f"{x}{end}", ux=ux, uy=uy) for x in "xy" for end in ("min", "max")]
    supports.append(Support(on="zmin", uz=0))
    mesh = lattice("hexahedron", (2, 2, 1), (1, 1, 1))
    return Problem(mesh, sections=[section], supports=supports, loads=list(loads))


def laminate_theory(angle, temperature):
    """Return a ply's stresses σ1, σ2 and τ12: from the temperature, and from the strain."""
    Q = np.linalg.inv([[1 / E1, -NU / E1, 0], [-NU / E1, 1 / E2, 0], [0, 0, 1 / G]])
    c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    R = np.array([[c, s], [-s, c]])
    strain = R @ STRAIN @ R.T
    return -Q @ EXPANSION * temperature, Q @ [strain[0, 0], strain[1, 1], 2 * strain[0, 1]]


def pucks_exposure(s1, s2, t):
    """His closed forms for a thin ply, with the mode's name."""
    Yt, Yc, S = 40, 246, 68
    p = (np.sqrt(1 + 0.6 * Yc / S) - 1) / 2
    if s2 >= 0:
        between = np.hypot(t / S, (1 - 0.35 * Yt / S) * s2 / Yt) + 0.35 * s2 / S, "A"
    elif abs(s2 / t) < Yc / (2 + 2 * p) / (S * np.sqrt(1 + 2 * p)):
        between = (np.hypot(t, 0.3 * s2) + 0.3 * s2) / S, "B"
    else:
        between = ((t / (2 * (1 + p) * S)) ** 2 + (s2 / Yc) ** 2) * Yc / -s2, "C"
    along = abs(s1) / 1500, f"fibre {'tension' if s1 > 0 else 'compression'}"
    return max(along, (between[0], f"inter-fibre mode {between[1]}"))


@pytest.mark.parametrize("temperature", [0, -100])
def test_the_table_is_that_of_laminate_theory(temperature):
    angles = [0, 45, -45, 90, 20, 20]
    loads = [Load(temperature=temperature)] if temperature else []
    solution = solve(sheet(angles, *loads))
    assert [(x["number"], x["angle"]) for x in solution.plies] == list(enumerate(angles, 1))
    for ply in solution.plies:
        fixed, growing = laminate_theory(ply["angle"], temperature)
        puck, fibres, between = (
            ply["failure"][name] for name in ("puck", "fibre_fracture", "delamination")
        )
        exposure, mode = pucks_exposure(*fixed + puck["factor"] * growing)
        assert (exposure, mode) == (pytest.approx(1), puck["mode"])
        assert abs(fixed + fibres["factor"] * growing)[0] == pytest.approx(1500)
        assert between["factor"] is None
        assert ply["number"] - 1 <= round(6 * puck["at"][2], 9) <= ply["number"]
    for name in ("tsai_wu", "puck", "fibre_fracture"):
        weakest = min(solution.plies, key=lambda x: round(x["failure"][name]["factor"], 6))
        assert solution.failure[name]["factor"] == pytest.approx(weakest["failure"][name]["factor"])
        assert solution.failure[name]["ply"] == weakest["number"]


def test_the_table_is_written_and_is_short_in_the_terminal(tmp_path, error_bars):
    solution = solve(sheet("[0/±45/90]4s"))
    summary = tiel.write_results(solution, tmp_path, picture=False)
    assert summary["plies"] == solution.plies
    assert not any("failure" in warning for warning in summary["warnings"])
    with (tmp_path / "plies.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 32 * 6
    for row in filter(lambda row: row["factor"], rows):
        quantity = summary["quantities"][f"ply_{row['ply']}_failure_{row['criterion']}"]
        assert float(row["factor"]) == pytest.approx(quantity["value"])
        assert float(row["error"]) == quantity["error"] < 1e-4 * quantity["value"]
    text = as_text(summary, 3)
    table = [line for line in text.splitlines() if line.startswith("|")]
    assert [line.split("|")[2].strip() for line in table[2:]] == ["0°", "45°", "-45°", "90°"]
    assert "weakest of 32 plies" in text and "nothing between the plies" in text
    report = "".join(plies_as_html(summary, 3))
    assert report.count("<tr>") == 7 * 33 and "inter-fibre mode A" in report
    tiel.write_results(solve(tension(box("triangle"))), tmp_path, picture=False)
    assert not (tmp_path / "plies.csv").exists()


def test_a_plys_factor_has_derivatives():
    def build(theta, a, b):
        return sheet([0, theta], strain=STRAIN * a * b)

    name = "ply_2_failure_puck"
    parametric = ParametricProblem(build, {"theta": 70, "a": 1, "b": 1}, quantities=[name])
    found = parametric.solve().quantities[name]
    ends = [1 / pucks_exposure(*laminate_theory(70 + x, 0)[1])[0] for x in (-1e-3, 1e-3)]
    assert found["derivatives"]["theta"] == pytest.approx(np.diff(ends)[0] / 2e-3, rel=1e-4)
    assert found["derivatives"]["a"] == pytest.approx(-found["value"], rel=1e-5)


def test_a_bent_angle_delaminates_at_lekhnitskiis_radial_stress(error_bars):
    """A ring of one ply material, cut open and bent. The fibres lie along the hoop."""
    a, b = 6.0, 9.0
    radial = abs(lekhnitskii(np.linspace(a, b, 2001), a, b, np.sqrt(E1 / E2), 1)[0]).max()

    def bent(x):
        return (a + x[:, 1:]) * np.column_stack([np.cos(x[:, 0]), np.sin(x[:, 0])])

    mesh = lattice("quadrilateral", (np.pi / 2, b - a), (120, 24), moved=bent)
    section = Section(PLY, fibre=["-y", "x"], normal=["x", "y"], strength=KAW | {"Zt": 30})
    problem = Problem(
        mesh,
        model="plane_stress",
        sections=[section],
        supports=[Support(on="ymin", normal=0)],
        constraints=[tiel.Constraint(rigid="xmin")],
        loads=[Load(on="xmin", moment=-1)],
    )
    solution = solve(problem, free=True)
    first = solution.failure["delamination"]
    assert first["mode"] == "interlaminar tension" and a + 1 < np.hypot(*first["at"]) < b - 1
    assert first["factor"] == pytest.approx(30 / radial, rel=0.01)


FABRIC = {"Xt": 960, "Xc": 900, "Yt": 860, "Yc": 900, "S": 71}
FIR = {"Xt": 108, "Xc": 50, "Yt": 2.3, "Yc": 5.5, "S": 7.8}
WOOD = Orthotropic(E1=1e4, E2=680, E3=500, nu12=0.29, nu23=0.39, G12=640, G23=70)


@pytest.mark.parametrize(
    ("material", "strength", "has_puck"),
    [
        (PLY, KAW, True),
        (PLY, FABRIC, False),
        (PLY, FIR, False),
        (WOOD, FIR | {"S": 4}, False),
        (PLY, KAW | {"Yt": 160}, False),
        (PLY, KAW | {"Yt": 160, "p12t": 0.35}, True),
    ],
)
def test_puck_is_only_for_unidirectional_plies(material, strength, has_puck):
    problem = tension(box("triangle"), sections=[Section(material, angle=30, strength=strength)])
    assert list(solve(problem).failure) == ["max_stress", "tsai_wu", "hashin"] + ["puck"] * has_puck
    for name in ["delamination"] + ["puck"] * (not has_puck):
        with pytest.raises(InputError, match=f"no quantity 'failure_{name}', as it needs"):
            solve(problem, quantities=[f"failure_{name}"])


def test_pucks_factor_says_that_it_leaves_a_fabric_out(tmp_path):
    sections = [
        Section(PLY, region="west", angle=90, strength=KAW),
        Section(PLY, region="east", angle=90, strength=FABRIC),
    ]
    loads = [Load(on="xmax", traction=[-1, 0])]
    solution = solve(tension(box("triangle", halves=True), sections=sections, loads=loads))
    probes = {"west": (0.2, 0.5), "east": (0.8, 0.5)}
    summary = tiel.write_results(solution, tmp_path, probes=probes, picture=False)
    assert "puck" not in summary["probes"]["east"]["failure"]
    for first in summary["failure"]["puck"], summary["probes"]["west"]["failure"]["puck"]:
        assert first["fracture_angle"] == pytest.approx(53, abs=0.5)
    text = as_text(summary, 1)
    assert "by inter-fibre mode C (53°) in west" in text and "unidirectional plies only" in text
    assert solution.line((0, 0.5), (0.4, 0.5))["puck_angle"] == pytest.approx(53, abs=0.5)


def test_round_off_delaminates_nothing():
    section = Section(PLY, layup="[0_4]", stack_from="ymin", strength=KAW, cells_per_ply=1)
    loads = [Load(on=face, pressure="1 - y") for face in ("xmin", "xmax")]
    mesh = lattice("quadrilateral", (20, 2), (10, 1))
    solution = solve(
        Problem(mesh, model="plane_strain", sections=[section], loads=loads), free=True
    )
    at_a_probe = solution.probe((7, 0.3))["failure"]
    for failure in [solution.failure, at_a_probe, *(ply["failure"] for ply in solution.plies)]:
        assert failure["delamination"]["factor"] is None
    assert solution.failure["fibre_fracture"]["factor"] == pytest.approx(1500)


def test_the_strength_in_shear_12_is_suggested():
    with pytest.raises(InputError, match="Did you mean 'S',"):
        Section(PLY, strength={"Xt": 1, "Xc": 1, "Yt": 1, "Yc": 1, "S12": 1})
