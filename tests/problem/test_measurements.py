"""Tables of measurements, as laboratories save them."""

from tiel.problem import measurements_from, read_measurements
from tiel.runtime.errors import InputError, TielWarning, unknown

import numpy as np
import pytest

NAMES = ("time", "tip_uy", "reaction_top_y")
TABLE = [[0.5, -1.25, 1200.5], [1, np.nan, 2400], [1.5, -3.75, 3.6e3]]


def naming(title):
    if title.lower() not in NAMES:
        raise InputError(unknown("quantity", title, NAMES))
    return title.lower()


def read(folder, content, name="test.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_measurements(path, naming)


@pytest.mark.parametrize(
    "content",
    [
        "time,tip_uy,reaction_top_y\n0.5,-1.25,1200.5\n1,,2400\n1.5,-3.75,3.6e3",
        "\ufeffProbe 3;;\r\nDicke;1,5;mm\r\n;;\r\nTIME;Tip_UY;reaction_top_y\r\ns;mm;N\r\n"
        "0,5;-1,25;1200,5\r\n;;\r\n1;n/a;2400\r\n1,5;−3,75;3,6E+03\r\n\r\nEnde;;\r\n",
        "s\tmm\tN\ntime\ttip_uy\treaction_top_y\n0.5\t-1.25\t1200.5\n1\t\t2400\n1.5\t-3.75\t3600\n".encode(
            "utf-16"
        ),
        'Time;12:30\n,"time (s)", "tip_uy [mm]",reaction_top_y / N,\n,"0,5","-1,25","1200,5"\n'
        ',1,,2400,slipped\n,"1,5","-3,75",3600\n',
        "# time (s) tip_uy (mm) reaction_top_y\n0.5 -1.25 1200.5\n# again\n1 nan 2400\n"
        "1.5  -3.75 3600\n",
        "time,tip_uy,reaction_top_y\n1,mm,N\n0.5,-1.25,1200.5\ntime,tip_uy,reaction_top_y\n"
        "1,NaN,2400\n1.5,-3.75,3600\n",
    ],
)
def test_a_table_opens_as_it_was_saved(tmp_path, content):
    found = read(tmp_path, content)
    assert tuple(found.columns) == NAMES
    np.testing.assert_array_equal(np.transpose([*found.columns.values()]), TABLE)


def test_a_table_in_latin_1_keeps_its_units_and_lines(tmp_path):
    with pytest.warns(TielWarning, match="not UTF-8"):
        found = read(tmp_path, "Prüfung\ntime;tip_uy (µm)\ns;\n\n1;2,5\n".encode("latin-1"))
    assert (found.units, found.lines) == ({"time": "s", "tip_uy": "µm"}, [5])


def test_one_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, "tip_uy\n1,25\n").columns["tip_uy"].tolist() == [1.25]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("A test\ntime,tip_y\n1,2", ":2: column 2: unknown quantity 'tip_y'. Did you mean"),
        ("A test\nZeit;Weg\n1;2", ":2: column 1: unknown quantity 'Zeit'"),
        ("time,tip_uy,TIME\n1,2,3", ":1: two columns are named time"),
        ("time,tip_uy\n0,5,1,25", ":2: column 3 has a number, but no name.*decimal commas"),
        (",time,tip_uy\n0,1,2", ":2: column 1 has a number, but no name"),
        ("time;tip_uy\n0,5;950\n1;1.200", ":3: in 1.200 the point may group"),
        ("time;tip_uy\n1;950\n2;1.200", ":3: in 1.200 the point may group"),
        ("time\ttip_uy\n1\t1,200", ":2: in 1,200 the comma may group"),
        ("time;tip_uy\n1;1.200,5", ":2: tip_uy needs a plain number"),
        ("time,tip_uy\n1,2 mm", ":2: tip_uy needs a plain number"),
        ("time,tip_uy\n#REF!,#REF!\n2,3", ":2: time needs a plain number"),
        ("time,tip_uy\n1,2\nmean,2", ":3: time needs a plain number"),
        ("time,tip_uy\n1,2\ntip_uy,time\n3,4", ":3: time needs a plain number"),
        ("time,tip_uy\n1,1e999", ":2: tip_uy is too large"),
        ("time tip_uy reaction_top_y\n1 2", ":2: a number is missing"),
        ("1,2\ntime,tip_uy\n3,4", ":1: these numbers are above the names"),
        ("1,2\n3,4", "has no row of names"),
        ("time,tip_uy\ns,mm\n", ":1: there are no numbers"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)


def test_a_workbook_is_refused(tmp_path):
    with pytest.raises(InputError, match="Save its sheet as a CSV file"):
        read(tmp_path, b"PK\3\4", "test.xlsx")


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"time": [1, 2], "tip_uy": [1]}, "columns of one length"),
        ({"time": ["soon"]}, "needs a list of numbers"),
        ({"time": [np.inf]}, "one finite number"),
        ({"tim": [1]}, "Did you mean 'time'"),
    ],
)
def test_bad_arrays_are_refused(columns, words):
    with pytest.raises(InputError, match=words):
        measurements_from(columns, "the data", naming)
