"""How a deck may be typed: shortened words, continued lines, blanks and included files."""

from tiel import InputError, read_mesh
from tiel.decks.reader import read_inp

import numpy as np
import pytest
from decks import Box
from helpers import assert_parallel, fibre_at, written

BOX = Box("C3D8").text()


def nodes_of(folder, cards, name="A"):
    source = read_inp(written(folder / "deck.inp", BOX + cards))
    (found,) = (x for x in source.node_sets if x.name == name)
    return (found.members + 1).tolist()


@pytest.mark.parametrize(
    "card",
    [
        "*Nset, nset=A, GEN",
        "*Nse, ns=A, g",
        "*NSET, NSET=A,\nGENERATE",
        "*NSET,\n** between\nNSET=A,\n gener",
        "*NSET, NSET=A, GENERATE,",
    ],
)
def test_a_range_however_its_keyword_line_is_typed(tmp_path, card):
    assert nodes_of(tmp_path, f"{card}\n2, 11, 3\n") == [2, 5, 8, 11]


def test_a_last_comma_does_not_make_an_option_of_a_set(tmp_path):
    assert nodes_of(tmp_path, "*NSET, NSET=INT\n4, 7\n*NSET, NSET=A,\nINT\n") == [4, 7]


def test_a_shortened_value(tmp_path):
    axes = "*Orient, n=O, sys=cyl\n0, -30, 0, 0, -30, 1\n"
    mesh = read_mesh(written(tmp_path / "deck.inp", BOX + axes))
    assert_parallel(fibre_at(mesh, "O", (2, 1, 1)), np.array([2, 31, 0]), atol=1e-6)


def test_an_included_file_is_sought_beside_the_main_deck_first(tmp_path):
    (tmp_path / "parts").mkdir()
    written(tmp_path / "parts/sets.inp", "*NSET, NSET=A\n*INCLUDE, INPUT=members.txt\n")
    written(tmp_path / "parts/members.txt", "3, 4\n")
    assert nodes_of(tmp_path, "*INCLUDE, INPUT=parts/sets.inp\n") == [3, 4]
    written(tmp_path / "members.txt", "8, 9\n")
    assert nodes_of(tmp_path, "*INCLUDE, INPUT=parts/sets.inp\n") == [8, 9]


@pytest.mark.parametrize(
    ("card", "words"),
    [
        ("*NSET, NSET=A, GENRATE", r"\*NSET, GENRATE\. .* GENERATE"),
        ("*NSET, NSET=A, IN=B", r"\*NSET, IN\."),
        ("*NSET, NSET=A, GENERATE=NO", "GENERATE=NO"),
        ("*NSET, NSET=A, NSET=B", "NSET with two values"),
        ("*ORIENTATION, NAME=O, SYSTEM=CARTESIAN", "SYSTEM=CARTESIAN"),
        ("*ELEMENT, TYPE=C3D8, OFFSET=100", "OFFSET"),
        ("*NCOPY, OLD SET=X0, CHANGE NUMBER=99, POLE, REFLECT=POINT", "one of POLE"),
    ],
)
def test_an_option_that_is_not_followed_is_refused_with_its_line(tmp_path, card, words):
    with pytest.raises(InputError, match=f":{BOX.count(chr(10)) + 1}: .*{words}"):
        nodes_of(tmp_path, f"{card}\n1, 2\n")


@pytest.mark.parametrize(
    ("cards", "surplus"),
    [
        ("*NSET, NSET=A, GENERATE\n1, 5, 1, 9", "'9'"),
        ("*SURFACE, NAME=S, TYPE=NODE\n1, 2, 3, 4", "'3, 4'"),
        ("*ORIENTATION, NAME=O\n1, 0, 0, 0, 1, 0\n3, 22,5", "'5'"),
        ("*SYSTEM\n0, 0, 0, 1, 0, 0\n0, 1, 0\n1, 2, 3", "'1, 2, 3'"),
        ("*NSET, NSET=A, GENERATE\n1, 5, 1, 0, ,", None),
        ("*NODE\n99, 0, 0, 0, 0, 0, 1", None),
    ],
)
def test_entries_beyond_those_of_a_keyword_get_a_warning(tmp_path, cards, surplus):
    text = BOX + cards
    warnings = read_inp(written(tmp_path / "deck.inp", text)).remarks.warnings
    if surplus is None:
        assert not warnings
    else:
        (warning,) = warnings
        assert f":{text.count(chr(10)) + 1}: " in warning and f"no use for {surplus}" in warning


def test_blanks_count_only_within_quotes(tmp_path):
    sets = '*NSET, NSET=B 1\n2\n*NSET, NSET=B1\n3\n*NSET, NSET="C 1"\n4\n*NSET, NSET=C1\n5\n'
    assert nodes_of(tmp_path, sets + "*NSET, NSET=A\nb  1\n") == [2, 3]
    assert nodes_of(tmp_path, sets + '*NSET, NSET=A\n"C 1"\n') == [4]
    assert nodes_of(tmp_path, sets + "*NSET, NSET=A\nC1\n") == [5]
