"""A solve goes on from an earlier state as if it had never stopped."""

import csv
from dataclasses import replace
from pathlib import Path

from tiel import Family, Load, Section, TielWarning, solve, write_results
from tiel.analyses import checkpoints
from tiel.cli import main
from tiel.runtime.errors import InputError

import pytest
from helpers import RUBBER, box, cantilever

STORED = Path(__file__).parents[1] / "format_1"
TIP = (1, 0.7)
SERIES = [{"g": 0.5, "tau": 1}]
KINDS = {
    "elastic": ({}, {"strain": "large"}),
    "relaxing": ({"relaxation": SERIES}, {}),
    "moving": (
        {"density": 1, "damping": {"stiffness": 0.1}},
        {"inertia": True, "time_tolerance": 0.003},
    ),
}


def bent(**constants):
    cords = Family(E=1e3, angle=30, tension_only=not constants)
    load = Load(on="xmax", traction=[0, 0.02], amplitude=[[0, 0], [1, 1], [2, 0.3]])
    return cantilever(
        box("triangle"), sections=[Section(RUBBER, families=[cords], **constants)], loads=[load]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_from_a_solution_and_from_its_results(kind, tmp_path):
    constants, options = KINDS[kind]
    problem = bent(**constants)
    whole = solve(problem, duration=2, **options).displacement_at(TIP)
    first = solve(problem, duration=0.8, **options)
    write_results(first, tmp_path, picture=False)
    for start in (first, tmp_path):
        rest = solve(problem, duration=2, steps=4, start=start, **options)
        assert [step.time for step in rest.history] == [1, 1.5, 2]
        assert rest.displacement_at(TIP) == pytest.approx(whole, abs=3e-3 * abs(whole).max())


class Killed(BaseException):
    pass


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("when", [1.01, 1.3])
def test_a_killed_solve_resumes_with_its_steps(kind, when, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_PATIENCE", 0)
    monkeypatch.setattr(checkpoints, "_THRIFT", 0)
    constants, options = KINDS[kind]
    options = {**options, "duration": 2, "steps": 8}
    write = checkpoints.write_state

    def write_until_killed(solution, path):
        if solution.time > when:
            raise Killed
        write(solution, path)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(checkpoints, "write_state", write_until_killed)
        solve(bent(**constants), checkpoint=tmp_path, **options)
    resumed = solve(bent(**constants), start=tmp_path, checkpoint=tmp_path, **options)
    whole = solve(bent(**constants), **options)
    assert resumed.solver["newton"] < 0.8 * whole.solver["newton"]
    for found, exact in zip(resumed.history, whole.history, strict=True):
        assert found.time == pytest.approx(exact.time)
        assert found.displacement_at(TIP) == pytest.approx(exact.displacement_at(TIP), abs=1e-4)
        assert found.reactions["x0"] == pytest.approx(exact.reactions["x0"], abs=2e-4)


def test_the_command_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(checkpoints, "_PATIENCE", 0)
    monkeypatch.setattr(checkpoints, "_THRIFT", 0)
    command = ["solve", str(STORED / "history.toml"), "--out", str(tmp_path), "--no-plots"]
    command += ["--no-error-bars"]
    write = checkpoints.write_state

    def write_until_killed(solution, path):
        if solution.time > 1.5:
            raise Killed
        write(solution, path)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "write_state", write_until_killed)
        for flags, note in (["--resume"], "starts anew"), ([], "stop now and add --resume"):
            with pytest.raises(Killed):
                main(command + flags)
            assert note in capsys.readouterr().err
    assert main([*command, "--resume"]) == 0
    assert "note:" not in capsys.readouterr().err
    assert not (tmp_path / "checkpoint").exists()
    with (tmp_path / "history.csv").open() as file:
        assert [float(row["time"]) for row in csv.DictReader(file)] == [0.5, 1, 1.5, 2]


def test_a_bent_body_is_let_go():
    problem = replace(bent(density=1), loads=[Load(on="xmax", traction=[0, 0.01])])
    held = solve(problem)
    free = solve(
        replace(problem, loads=[]), start=held, inertia=True, duration=3, time_tolerance=0.01
    )
    assert free.kinetic_energy > 0.3 * held.energy
    assert free.kinetic_energy + free.energy == pytest.approx(held.energy, rel=0.03)


def test_mistakes_are_named(tmp_path):
    problem = replace(bent(density=1), loads=[Load(on="xmax", traction=[0, 0.01])])
    first = solve(problem)
    with pytest.warns(TielWarning, match="loads are not those that start ended with"):
        solve(problem, start=first, duration=2)
    with pytest.raises(InputError, match="Give a later duration"):
        solve(problem, start=first)
    with pytest.raises(InputError, match="another mesh"):
        solve(cantilever(box("triangle", 0.3)), start=first, duration=2)
    with pytest.raises(InputError, match="no state to go on from"):
        solve(problem, start=tmp_path, duration=2)
    (tmp_path / "state.npz").write_text("PK")
    with pytest.raises(InputError, match="damaged"):
        solve(problem, start=tmp_path, duration=2)
