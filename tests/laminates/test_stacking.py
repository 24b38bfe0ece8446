"""The shorthand of a stacking sequence, and the lists that stand for one."""

from tiel import Family, InputError, Material, Section
from tiel.problem import angles_in, ply_material

import numpy as np
import pytest
from helpers import CARBON, KAW

QUASI = [0, 45, -45, 90]


@pytest.mark.parametrize(
    ("text", "angles"),
    [
        ("[0/±45/90]2s", 2 * QUASI + 2 * QUASI[::-1]),
        ("[0/±45/90]s2", 2 * (QUASI + QUASI[::-1])),
        ("[0/±45/90_2]s", [0, 45, -45, 90, 90, 90, 90, -45, 45, 0]),
        ("[0/+-45/90]_2S", 2 * QUASI + 2 * QUASI[::-1]),
        ("[0°, +/-45°, 90°]T", QUASI),
        ("$[0/\\pm 45/90]_{2s}$", 2 * QUASI + 2 * QUASI[::-1]),
        ("[0₂/−45]ₛ", [0, 0, -45, -45, 0, 0]),
        ("[∓30_2]", [-30, 30, -30, 30]),
        ("[(0/90)2/22.5]", [0, 90, 0, 90, 22.5]),
        ("[[0/90]s/45]", [0, 90, 90, 0, 45]),
        ("[0/45/9\u03050\u0305]s", [0, 45, 90, 45, 0]),
        ("[0/45/90]so", [0, 45, 90, 45, 0]),
        (" 0 / 90 / 0 ", [0, 90, 0]),
        ("(0/90)s", [0, 90, 90, 0]),
    ],
)
def test_shorthands(text, angles):
    assert angles_in(text) == angles


def test_a_parameter_may_end_as_a_count_does():
    assert angles_in("[a_2/±a_1]", ["a", "a_1"]) == ["a", "a", "a_1", "-a_1"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[0/±45/90", "at its end"),
        ("[0/x/90]", "at 'x/90]'"),
        ("[0//90]", "at '/90]'"),
        ("[02/90]s", "at '02/90]s'.*90_2"),
        ("[0/902]s", "at '902]s'.*90_2"),
        ("[22,5/0]", "decimals with a point"),
        ("[0 90]", "at ' 90]'"),
        ("[0/90]q", "at 'q'"),
        ("[0/90]0", "at least 1"),
        ("[0_999]999", "at most 1000"),
        ("[(0/90)/45]", "fabric"),
        ("[0/90\u0305/45]s", "middle ply"),
        ("[0/90\u0305]", "middle ply"),
        ("[" * 500, "nested"),
        ("", "at its end"),
    ],
)
def test_a_shorthand_that_cannot_be_read_is_refused_with_the_place(text, words):
    with pytest.raises(InputError, match=words):
        angles_in(text)


def test_any_text_is_read_or_refused():
    random = np.random.default_rng(0)
    signs = [*"[]()/_,.±-+sT₂\u0305 e²", "0", "45", "90", "2", "9" * 5000]
    outcomes = set()
    for _ in range(3000):
        try:
            angles = angles_in("".join(random.choice(signs, random.integers(1, 7))))
            outcomes.add(0 < len(angles) <= 1000 and max(map(abs, angles)) <= 180)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_list_holds_angles_shorthands_and_tables():
    plies = [30, "[±45]", {"layup": "[0]2", "thickness": 2, "region": "root"}, "10 * x"]
    layup = Section(CARBON, layup=plies, ply_thickness=1).layup
    assert [ply.angle for ply in layup] == [30, 45, -45, 0, 0, "10 * x"]
    assert [ply.region for ply in layup] == [None, None, None, "root", "root", None]


def test_a_ply_changes_some_constants_or_has_a_material_of_its_own():
    plies = [{"E1": 200}, {"E": 3, "nu": 0.3}]
    section = Section(CARBON, layup=plies, families=[Family(E=1, angle=0)], strength=KAW)
    stiffer, foam = (ply_material(section, ply) for ply in section.layup)
    assert stiffer["material"] == Material(E_l=200, E_t=11, nu_l=0.28, nu_t=0.4, G_l=6.6)
    assert stiffer["families"] and not foam["families"]
    assert foam["material"] == Material.isotropic(E=3, nu=0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"layup": []}, "list of plies"),
        ({"layup": [0, {"angel": 3}]}, r"layup\[2\].*'angle'"),
        ({"layup": [0, {"thickness": -1}]}, r"layup\[2\].*thickness"),
        ({"layup": [0, {"thickness": 1}]}, "ply 1 has no thickness"),
        ({"layup": [0, {"strength": {"Xt": 1}}]}, "ply 2: strength lacks"),
        ({"layup": [0, None]}, r"layup\[2\]"),
        ({"layup": "[0]", "fibre": [1, 0, 0], "across": [0, 1, 0]}, "not both"),
        ({"layup": "[0]", "cells_per_ply": 0}, "whole number"),
        ({"angle": 0, "stack_from": "zmin"}, "Give a layup"),
    ],
)
def test_a_bad_layup_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Section(CARBON, **keys)
