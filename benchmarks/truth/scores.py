"""How each number and its bar compare with the truth, and tables of many such scores."""

import math
from typing import NamedTuple

from tiel.runtime.tables import table

import numpy as np

from .family import Truth
from .names import KINDS, kind_of

_SERIOUS = 0.01  # a true error above this part of the size must not be far outside its bar
_FAR = 3
_RANGES_OF_P = {"p < 20": 20, "p to 1e3": 1e3, "p to 1e5": 1e5, "p to 1e8": math.inf}


class Score(NamedTuple):
    """One number of one case. Its bar is None at a place that tiel takes to be singular."""

    case: str
    name: str
    p: float
    value: float
    bar: float | None
    truth: Truth

    @property
    def error(self):
        return abs(self.value - self.truth.value)

    @property
    def is_judged(self):
        """Whether it has a bar, and an error that the truth is good enough to measure."""
        return self.bar is not None and self.error > self.truth.uncertainty

    @property
    def ratio(self):
        return self.bar / self.error

    @property
    def is_serious_miss(self):
        return self.ratio < 1 and self.error > _SERIOUS * self.truth.size


def scores_of(solution, case, p):
    """Return a score for each of the case's truths that the solution reports."""
    found = solution.quantities
    return [
        Score(case.name, name, p, found[name]["value"], found[name]["error"], truth)
        for name, truth in case.truths.items()
        if name in found
    ]


def summary(scores):
    """Return the table of all the scores, and of those of each kind and each range of p."""
    groups = {"all": scores}
    for kind in KINDS:
        groups[kind] = [x for x in scores if kind_of(x.name) == kind]
    for title in _RANGES_OF_P:
        groups[title] = [x for x in scores if _range_of(x.p) == title]
    header = ["numbers", "judged", "no bar", "too near", "held", "misses over 1%"]
    header += [f"beyond {_FAR} bars", "most bars", "median bar/error"]
    return table(header, [[title, *_row(group)] for title, group in groups.items() if group])


def listing(scores):
    """Return a table with a row for each score. Errors and bars are parts of the size."""
    rows = [
        [
            x.case,
            x.name,
            f"{x.value:.5g}",
            f"{x.truth.value:.5g}",
            f"{x.error / x.truth.size:.1e}",
            "none" if x.bar is None else f"{x.bar / x.truth.size:.1e}",
            f"{x.ratio:.3g}" if x.is_judged else "",
        ]
        for x in scores
    ]
    return table(["case", "number", "value", "truth", "error", "bar", "bar/error"], rows)


def _range_of(p):
    return next(title for title, most in _RANGES_OF_P.items() if p <= most)


def _row(scores):
    judged = [x for x in scores if x.is_judged]
    without_bar = sum(x.bar is None for x in scores)
    counts = [len(judged), without_bar, len(scores) - len(judged) - without_bar]
    if not judged:
        return [*map(str, counts), *[""] * 5]
    ratios = np.array([x.ratio for x in judged])
    serious = [x.error / x.bar if x.bar else math.inf for x in judged if x.is_serious_miss]
    return [
        *map(str, counts),
        f"{np.mean(ratios >= 1):.1%}",
        str(len(serious)),
        str(sum(bars > _FAR for bars in serious)),
        f"{max(serious):.1f}" if serious else "",
        f"{np.median(ratios):.2f}",
    ]
