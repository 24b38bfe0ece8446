"""Histories with other features, and on any number of ranks."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

from tiel import Cavity, Constraint, Family, Load, Material, Section, Support, solve, write_results
from tiel.runtime.parallel import WORLD

import numpy as np
import pytest
from helpers import CARBON, KAW, RUBBER, box, cantilever, lattice, ratios, tension

SERIES = [{"g": 0.5, "tau": 0.5}]
PULSE = [[0, 0], [0.3, 1], [1, 0.4]]


def on_any_ranks():
    """Two materials relax, swing, go on from their results, enclose a flow, and follow a path."""
    sections = [
        Section(
            RUBBER, region="west", density=1, relaxation=SERIES, families=[Family(E=1e4, angle=30)]
        ),
        Section(RUBBER, region="east", density=2),
    ]
    load = Load(on="x1", traction=[0, 0.02], amplitude="sin(t)^2")
    problem = cantilever(box("triangle", 0.3, halves=True), sections=sections, loads=[load])
    options = {"inertia": True, "time_tolerance": 0.01}
    with tempfile.TemporaryDirectory() as own:
        folder = Path(WORLD.bcast(own))
        write_results(solve(problem, **options), folder, picture=False)
        # A start's first steps are a share of the duration, and magnify round-off as 1/Δt².
        swung = solve(problem, start=folder, duration=10, **options)
        WORLD.Barrier()

    def bent(x):
        return (1 + x[:, :1]) * np.column_stack([np.cos(x[:, 1]), np.sin(x[:, 1])])

    tube = tension(
        lattice("triangle", (0.3, np.pi / 2), (1, 6), moved=bent),
        RUBBER,
        model="plane_strain",
        loads=[],
        cavities=[Cavity(name="bore", on="x0", flow=lambda t, p, y: 0.2 - p)],
    )
    filled = solve(tube, strain="large", time_tolerance=0.01)
    column = cantilever(
        lattice("quadrilateral", (1, 0.05), (8, 1)),
        RUBBER,
        loads=[Load(on="xmax", force=[-1, 0])],
        supports=[Support(on="xmin", u=[0, 0])],
    )
    path = solve(column, strain="large", until={"tip_uy": 0.1}, probes={"tip": (1, 0)})
    return [
        *swung.displacement_at((1, 1)),
        swung.kinetic_energy,
        filled.cavities["bore"]["pressure"],
        path.critical_points[0]["factor"],
        path.factor,
    ]


@pytest.mark.parametrize("kind", ["elastic", "relaxing", "moving"])
def test_the_iterative_solver_follows_a_history(kind):
    constants = {"relaxing": {"relaxation": SERIES}, "moving": {"density": 1}}.get(kind, {})
    problem = cantilever(
        box("triangle", 0.3),
        sections=[Section(ratios(1e4), angle=30, **constants)],
        loads=[Load(on="x1", traction=[0, 0.01], amplitude=PULSE)],
    )
    options = {"inertia": kind == "moving", "time_tolerance": 0.01}
    direct, iterative = (solve(problem, solver=x, **options) for x in ("direct", "iterative"))
    assert iterative.displacement_at((1, 1)) == pytest.approx(
        direct.displacement_at((1, 1)), rel=1e-4
    )


def test_a_stress_that_stays_is_not_scaled_to_failure():
    section = Section(CARBON, angle=0, strength=KAW, expansion=(1e-6, 3e-5, 3e-5))
    loads = [Load(temperature=-20), Load(on="xmax", traction=[0, 5])]
    supports = [Support(on=side, u=[0, 0]) for side in ("xmin", "ymin")]
    together = cantilever(box("triangle"), sections=[section], supports=supports, loads=loads)
    cured = replace(loads[0], amplitude=[[0, 0], [0.1, 1]])
    first, _ = solve(
        replace(together, loads=[cured, replace(loads[1], traction=[0, 10])]), steps=2
    ).history
    assert first.failure["tsai_wu"]["factor"] == pytest.approx(
        solve(together).failure["tsai_wu"]["factor"], rel=1e-5
    )


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_units_of_time_and_of_stress_do_not_matter(scale):
    def swung(scale):
        section = Section(
            Material.isotropic(E=3 * scale, nu=0.5),
            density=scale**3,
            relaxation=[{"g": 0.5, "tau": scale}],
            damping={"stiffness": 0.01 * scale},
        )
        load = Load(on="x1", traction=[0, 0.01 * scale], amplitude=f"sin(t / {scale})^2")
        problem = cantilever(
            box("triangle"), sections=[section], loads=[load], constraints=[Constraint(rigid="x1")]
        )
        return solve(
            problem, inertia=True, duration=2 * scale, time_tolerance=0.01
        ).displacement_at((1, 1))

    assert swung(scale) == pytest.approx(swung(1), rel=1e-5)


@pytest.mark.parametrize("p", [1e6, math.inf])
def test_fibres_that_carry_the_load_ring_at_their_own_speed(p):
    """With a slow pull along them, the end follows the static answer."""
    problem = cantilever(
        box("triangle"),
        sections=[Section(ratios(p, 0.3, 0), angle=0, density=1)],
        loads=[Load(on="x1", traction=["y", 0], amplitude="sin(pi * t / 2)^2")],
    )
    static = solve(replace(problem, loads=[replace(problem.loads[0], amplitude=None)]))
    moving = solve(problem, inertia=True)
    assert moving.stress_at((0.5, 0.5))[0, 0] == pytest.approx(0.5, rel=0.01)
    assert moving.displacement_at((1, 1))[0] == pytest.approx(
        static.displacement_at((1, 1))[0], rel=0.1, abs=1e-7
    )
    assert moving.solver["newton"] < 3000
