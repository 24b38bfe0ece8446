"""Every law stays on its path, however far one step takes it."""

import warnings

import numpy as np
import pytest
from helpers import large
from uniform import LAWS, Pulled, pulled_at_random


def assert_on_its_path(block):
    stretches, is_stable = block.at_one_point()
    with warnings.catch_warnings(action="error" if is_stable else "ignore"):
        solution = large(block.problem())
    np.testing.assert_allclose(1 + solution.displacement_at((1, 1, 1)), stretches, atol=1e-6)


@pytest.mark.parametrize("law", LAWS)
def test_uniform_states_of_random_size_under_force_and_displacement(law):
    random = np.random.default_rng(0)
    for is_moved in (False, False, False, True, True):
        assert_on_its_path(pulled_at_random(law, is_moved, random))


def test_a_long_pull_does_not_take_the_sides_through_their_planes():
    """The linear prediction shrinks the width by more than all of it."""
    for law in ("neo-Hooke", "Mooney-Rivlin"):
        assert_on_its_path(Pulled(law, np.array([True, False, False]), np.array([3.9, 0, 0])))
