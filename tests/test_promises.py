"""What has been released keeps working, and what users stored still opens.

public_api.txt may gain lines, and must never lose one. The files in format_1/ never change.
"""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import tiel
from tiel import cli, forms
from tiel.formulations import BUILT_IN
from tiel.mechanics import Composition
from tiel.mechanics.medium import Medium
from tiel.studies.options import parser_for

import numpy as np
from helpers import box, cantilever, is_advice

HERE = Path(__file__).parent


def parameters(name, function):
    """A line for each, so that adding an optional one takes no line away."""
    yield f"{name}()"
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        default = (
            ""
            if p.default is p.empty
            else f"={p.default if isinstance(p.default, str | int | tuple | None) else '...'}"
        )
        yield f"{name}({'*' if p.kind is p.KEYWORD_ONLY else position}: {p.name}{default})"


def members(name, owner):
    fields = (
        [field.name for field in dataclasses.fields(owner)]
        if dataclasses.is_dataclass(owner)
        else []
    )
    for member in {*dir(owner), *fields} - set(dir(Warning)):
        if not member.startswith("_"):
            found = inspect.getattr_static(owner, member, None)
            is_method = inspect.isfunction(found) or isinstance(found, classmethod)
            full = f"{name}.{member}"
            yield from parameters(full, getattr(owner, member)) if is_method else [full]


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, subparser in action.choices.items():
                yield from flags(f"{name} {command}", subparser)
        else:
            yield f"{name} {(action.option_strings or [action.dest.upper()])[-1]}"


def public_api():
    for name in tiel.__all__:
        thing = getattr(tiel, name)
        yield f"tiel.{name}"
        if name not in ("Case", "Solution") and (
            dataclasses.is_dataclass(thing) or inspect.isfunction(thing) or name == "Probe"
        ):
            yield from parameters(f"tiel.{name}", thing)
        if inspect.isclass(thing):
            yield from members(f"tiel.{name}", box("triangle") if name == "Mesh" else thing)
    for name in forms.__all__:
        yield from parameters(f"tiel.forms.{name}", getattr(forms, name))
    yield from members("m", Medium(Composition(cantilever(box("triangle"))), 1))
    yield from (f"formulation {name}" for name in BUILT_IN)
    yield from flags("tiel", cli._parser())
    yield from flags("study", parser_for("cook", "", ""))


def test_the_public_api_is_the_recorded_one(error_bars):
    assert sorted(public_api()) == (HERE / "public_api.txt").read_text().splitlines()


def assert_same_shape(found, stored):
    """The same keys, types, lengths and words. A later summary may say more."""
    assert type(found) is type(stored)
    if isinstance(stored, dict):
        for key in stored:
            assert_same_shape(found[key], stored[key])
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_same_shape(*pair)
    elif isinstance(stored, str):
        assert found == stored


def assert_near(found, stored, share):
    """Within this share of the largest stored number. Both are lists, or tables of components."""
    if isinstance(stored, dict):
        found, stored = [found[key] for key in stored], list(stored.values())
    np.testing.assert_allclose(found, stored, rtol=0, atol=share * np.abs(stored).max())


def test_format_1(tmp_path, error_bars):
    assert (
        cli.main(["solve", str(HERE / "format_1/case.toml"), "--out", str(tmp_path), "--no-plots"])
        == 0
    )
    stored, found = (
        json.loads((f / "summary.json").read_text()) for f in (HERE / "format_1", tmp_path)
    )
    for of_one_run in ("versions", "timings"):
        assert stored.pop(of_one_run).keys() <= found[of_one_run].keys()
    found["warnings"] = [line for line in found["warnings"] if not is_advice(line)]
    assert_same_shape(found, stored)

    for key in ("format", "mesh", "ranks"):
        assert found[key] == stored[key]
    assert_near(found["load"], stored["load"], 1e-9)
    assert_near(
        np.sum(list(found["reactions"].values()), axis=0), np.negative(stored["load"]), 1e-9
    )

    # What depends on the discretisation may improve, within the error of these four cells.
    error = found["error"]["estimate"]
    assert error < 0.5
    assert_near([found["energy"]], [stored["energy"]], error**2)
    assert_near(found["reactions"], stored["reactions"], error**2)
    for name, probe in stored["probes"].items():
        assert found["probes"][name]["at"] == probe["at"]
        assert_near(found["probes"][name]["displacement"], probe["displacement"], error**2)
        for tensor in ("strain", "stress"):
            assert_near(found["probes"][name][tensor], probe[tensor], error)


def test_a_stored_state_goes_on():
    """state.npz is that of history.toml at t = 1, with its velocity and its relaxation."""
    case = tiel.read_case(HERE / "format_1/history.toml")
    whole = tiel.solve(case.problem, **case.settings)
    rest = tiel.solve(case.problem, **case.settings, start=HERE / "format_1")
    assert [step.time for step in rest.history] == [1.5, 2]
    assert_near(rest.reactions["xmin"], whole.reactions["xmin"], 0.02)
    assert_near([rest.kinetic_energy, rest.energy], [whole.kinetic_energy, whole.energy], 0.02)
