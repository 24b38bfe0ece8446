"""Cluster the things that meet at one place, such as cells or facets, by their likeness."""

from collections.abc import Callable

import numpy as np


def leaders(
    places: np.ndarray, are_alike: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Cluster the rows at each place by the leader algorithm, and return each row's leader.

    The first row that has no cluster yet starts one, and takes all the rows that are like it. Equal
    rows of `places` must be adjacent. `are_alike` compares two arrays of row numbers.
    """
    leader = np.empty(len(places), dtype=np.int64)
    left = np.arange(len(places))
    while len(left):
        starts = np.append(True, np.diff(places[left], axis=0).any(axis=1))
        first = left[starts][np.cumsum(starts) - 1]
        like = starts | are_alike(left, first)
        leader[left[like]] = first[like]
        left = left[~like]
    return leader
