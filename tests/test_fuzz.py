"""Mutated samples open or are refused, and nothing else. Set TIEL_FUZZ_ROUNDS for a long run."""

import os
import random
import re
import traceback
import warnings
from contextlib import suppress

from tiel import InputError, TielError, TielWarning, read_case, read_mesh, solve
from tiel.mechanics import Composition
from tiel.mesh import names_of
from tiel.problem import expressions

import numpy as np
import pytest
import samples
from helpers import fibre_at, written

ROUNDS = int(os.environ.get("TIEL_FUZZ_ROUNDS", "150"))
TOKEN = re.compile(r"[\w.+-]+|\s+|.", re.DOTALL)
ODD = ["", "0", "-1", "1", "2", "3", "9", "99", "1e308", "1e-320", "nan", "inf", "9" * 30, "0.5"]
ODD += [*",*=\"'<>[]{}()\n.$#\0\\é٣²", "true", "[]", "{}", '""', "[[1]]", "a" * 300, "1979-05-27"]


def mutations(text, rounds):
    chance = random.Random(0)
    for _ in range(rounds):
        mutated = text
        for _ in range(chance.choice([1, 1, 2, 3])):
            parts = mutated.splitlines(True) if chance.random() < 0.3 else TOKEN.findall(mutated)
            i, j = (chance.randrange(len(parts or [""])) for _ in "ij")
            match chance.randrange(12):
                case 0:
                    parts = parts[:i]
                case 1 | 2:
                    parts[i : i + 1] = []
                case 3 | 4:
                    parts[i:i] = parts[j : j + 1]
                case 5 | 6:
                    parts[i : i + 1] = parts[j : j + 1]
                case _:
                    parts[i : i + 1] = [chance.choice(ODD)]
            mutated = "".join(parts)
        yield mutated


def survives(text, rounds, attempt):
    """Some mutations must be taken and some refused, or the round would show nothing."""
    outcomes, faults = set(), {}
    for mutated in mutations(text, rounds):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                warnings.simplefilter("ignore", TielWarning)
                attempt(mutated)
            outcomes.add("taken")
        except TielError as refusal:
            assert len(str(refusal)) < 6000
            outcomes.add("refused")
        except Exception as fault:
            frames = [f for f in traceback.extract_tb(fault.__traceback__) if "tiel" in f.filename]
            changes = set(mutated.splitlines()) ^ set(text.splitlines())
            faults[frames[-1].filename, frames[-1].lineno] = repr(fault)[-300:], str(changes)[:200]
    assert not faults, "\n".join(map(str, faults.items()))
    assert outcomes == {"taken", "refused"}


@pytest.mark.parametrize("suffix", [suffix for suffix in samples.BY_SUFFIX if suffix != ".geo"])
def test_meshes(tmp_path, suffix):
    def attempt(text):
        mesh = read_mesh(written(tmp_path / f"bar{suffix}", text))
        for name in mesh.names:
            with suppress(InputError):
                names_of(mesh).place(name)
        for name in names_of(mesh).of_fields():
            with suppress(InputError):
                fibre_at(mesh, name, mesh.domain.geometry.x[0, : mesh.dim])

    in_a_child = suffix in (".msh", ".vtk", ".vtu", ".mesh")
    survives(samples.BY_SUFFIX[suffix], ROUNDS // (2 if in_a_child else 1), attempt)


def test_case_files(tmp_path):
    written(tmp_path / "bar.inp", samples.DECK)

    def attempt(text):
        case = read_case(written(tmp_path / "case.toml", text))
        assert np.isfinite(solve(case.problem, **case.settings).energy)

    survives(samples.CASE, ROUNDS, attempt)


@pytest.mark.parametrize(
    "sample",
    [samples.RICH_CASE, samples.LAWS_CASE, samples.HISTORY_CASE],
    ids=["linear", "laws", "history"],
)
def test_case_files_with_every_key(tmp_path, sample):
    written(
        tmp_path / "panel.geo",
        """SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 1;
        Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Coherence;
        Physical Surface("ply") = {1}; Physical Surface("core") = {2};""",
    )

    def attempt(text):
        case = read_case(written(tmp_path / "case.toml", text))
        # Each mutant would compile forms of its own, so only a long run solves them.
        solve(case.problem, **case.settings) if ROUNDS > 1000 else Composition(case.problem)

    survives(sample.replace('"left"', '"xmin"').replace('"right"', '"xmax"'), ROUNDS, attempt)


def test_expressions():
    formula = "max(sqrt(1 - x^2), -y) / (2.5e1 + tan(z)) ^ -3 * atan2(asin(x), pi) + log10(y)"
    x = np.random.default_rng(0).integers(-1, 2, (3, 20)) * 1.0

    def attempt(text):
        value = expressions.evaluate(expressions.parse(text), list(x), [1e-9] * 3)
        assert np.asarray(value).dtype == float

    survives(formula, 10 * ROUNDS, attempt)
