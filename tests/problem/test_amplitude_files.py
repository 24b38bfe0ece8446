"""Amplitudes as users write them, and the times that no step may pass over."""

from tiel import Load
from tiel.problem.amplitudes import corners_of
from tiel.runtime.errors import InputError

import pytest

PAIRS = ((0, 0), (0.25, 1.5), (1200.5, -2))


def amplitude_in(folder, content):
    path = folder / "pulse.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Load(on="top", pressure=1, amplitude=path).amplitude


@pytest.mark.parametrize(
    "content",
    [
        "0,0\n0.25,1.5\n1200.5,-2",
        "\ufeffZeit;Faktor\r\ns;-\r\n0;0\r\n0,25;1,5\r\n;\r\n1200,5;-2\r\n",
        'My test\n\n"0","0"\n"0,25","1,5"\n"1200,5","-2"\n',
        "0\t0\n2.5E-01\t1.5\n1200.5\t−2\n".encode("utf-16"),
        "factor,Time (s),note\n0,0,start\n# 2 rows follow\n1.5,0.25,\n-2,1200.5,end\n",
        "0 0\n0.25  1.5\n1200.5 -2\n",
    ],
)
def test_a_file_opens_as_spreadsheets_save_it(tmp_path, content):
    assert amplitude_in(tmp_path, content) == PAIRS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("0,0\n2,1\n1,0", r"pulse.csv:3: the times must rise, but 1 follows 2"),
        ("t,a\n#REF!,0\n1,1", "pulse.csv:2: a row needs a time and a factor"),
        ("0,0,0\n1,1,5", "pulse.csv:1: a row needs"),
        ("0;0.5\n1,200;1", "may group the digits"),
        ("time,factor", "has no row"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        amplitude_in(tmp_path, content)


@pytest.mark.parametrize(
    ("amplitude", "words"),
    [([[0, 0], [0, 1]], "must rise"), ([1, 2], "pairs of a time"), ("x * t", "only on t")],
)
def test_a_bad_amplitude_is_refused(amplitude, words):
    with pytest.raises(InputError, match=words):
        Load(on="top", pressure=1, amplitude=amplitude)


@pytest.mark.parametrize(
    ("amplitude", "times"),
    [
        (((0, 0), (1, 1), (2, 2), (2.5, 0)), [0, 2, 2.5]),
        ("min(t, 0.7)", [0.7]),
        ("abs(sin(t - 0.1))", [0.1, 1.6708]),
        ("exp(-((t - 1.2) / 0.01)^2)", [1.2]),
    ],
)
def test_corners_are_found(amplitude, times):
    assert sorted(corners_of(amplitude, 3, "")) == pytest.approx(times, abs=2e-4)
