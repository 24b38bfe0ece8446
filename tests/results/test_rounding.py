"""The text of a value with its error bar."""

import math
import re
from decimal import Decimal
from fractions import Fraction

from tiel.results import with_bar

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.55, 0.07, "3.55 ± 0.07"),
        (3.554, 0.07, "3.55 ± 0.08"),
        (3.5, 0.0123, "3.500 ± 0.013"),
        (3.5, 0.095, "3.50 ± 0.10"),
        (9.9996, 0.004, "10.000 ± 0.005"),
        (123456, 3000, "123000 ± 4000"),
        (2.1e11, 4e9, "(2.10 ± 0.04)e+11"),
        (-0.00012345, 3.2e-6, "(-1.23 ± 0.04)e-04"),
        (0.0012345, 3.2e-5, "0.00123 ± 0.00004"),
        (1.2345678, 1.2e-5, "1.23457 ± 0.00002"),
        (1.2345678, 4e-6, "1.23457"),
        (999999.7, 0.6, "1e+06"),
        (33, 550, "30 ± 560"),
        (0.3, 2, "0.3 ± 2.0"),
        (-0.001, 0.3, "0 ± 0.4"),
        (-1e-20, 1.15e-9, "0 ± 1.2e-09"),
        (-0.0, 0.0, "0"),
        (-0.0, None, "0"),
        (math.inf, 1, "inf"),
        (2, math.inf, "2 ± inf"),
        (np.float64(3.55), np.float64(0.07), "3.55 ± 0.07"),
        (1.7e308, 1.7e308, "(1.7 ± 1.7)e+308"),
        (5e-324, 5e-324, "(5 ± 5)e-324"),
    ],
)
def test_a_value_is_rounded_to_its_bar(value, error, text):
    assert with_bar(value, error) == text


def digits_in(number):
    return len(Decimal(number).as_tuple().digits)


def test_the_printed_interval_contains_the_given_one_and_is_little_wider():
    random = np.random.default_rng(0)
    for _ in range(5000):
        size = 10 ** random.uniform(-12, 12)
        value = float(f"{random.choice([-1, 1]) * size:.{random.integers(1, 17)}g}")
        error = float(f"{size * 10 ** random.uniform(-8, 3):.{random.integers(1, 17)}g}")
        text = with_bar(value, error)
        if "±" not in text:
            assert text == f"{value:.6g}"
            assert error < 5e-6 * abs(float(text))
            continue
        centre, bar, power = re.fullmatch(r"\(?(\S+) ± ([\d.]+)\)?(e\S+)?", text).groups("")
        moved = abs(Fraction(centre + power) - Fraction(str(value)))
        assert Fraction(bar + power) >= moved + Fraction(str(error)), text
        assert float(bar + power) <= max(1.7 * error, error + 1.5e-5 * abs(value)), text
        assert digits_in(centre) <= 6, text
        assert digits_in(bar.rstrip("0")) <= 2, text
        assert centre == "0" or float(centre), text
        assert centre == "0" or len(centre.partition(".")[2]) == len(bar.partition(".")[2]), text
