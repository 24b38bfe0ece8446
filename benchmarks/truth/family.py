"""What a family of problems is, and what is known of its numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tiel import Problem

from .storage import stored

ROUND_OFF = 1e-8  # the least uncertainty that a truth claims, as a part of its size


class Truth(NamedTuple):
    """The true value of a number.

    size: what its error is judged against. For a component, that is the norm of the whole vector
        or tensor at the same place.
    uncertainty: how far the value itself may be off, in its own units.
    """

    value: float
    size: float
    uncertainty: float


class Case(NamedTuple):
    """One problem on one mesh. `options` and `probes` are arguments of `solve`."""

    name: str
    problem: Problem
    options: dict[str, Any]
    probes: dict[str, tuple[float, ...]]
    truths: dict[str, Truth]


@dataclass(frozen=True)
class Benchmark:
    """A problem with its truths. `pose` takes the number of cells along some length of the body.

    Truths that are slow to compute are given as a function, whose last results are stored.
    """

    pose: Callable[[int], Problem]
    truths: dict[str, Truth] | Callable[[], dict[str, Truth]]
    probes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Family:
    """A benchmark on several meshes, which is built only when it is asked for.

    p: the greatest ratio of a fibre's modulus to that across it.
    meshes: the argument of `pose` for each mesh, from far too coarse to fine.
    target: a number of a probe toward which the first mesh is refined, if any.
    """

    name: str
    build: Callable[[], Benchmark]
    p: float
    meshes: tuple[int, ...]
    is_held_out: bool
    target: str | None

    def cases(self, meshes=None):
        benchmark = self.build()
        truths = benchmark.truths
        if callable(truths):
            truths = {name: Truth(*row) for name, row in stored()[self.name].items()}
        for n in meshes or self.meshes:
            problem = benchmark.pose(n)
            yield Case(f"{self.name}/{n}", problem, benchmark.options, benchmark.probes, truths)


def family(*, p, meshes, held_out=False, target=None):
    """Make a family of a function that returns a benchmark, and name it after that function."""
    return lambda build: Family(build.__name__, build, p, meshes, held_out, target)


def truths_from(better: Mapping, worse: Mapping | None = None) -> dict[str, Truth]:
    """Return truths from values and sizes by name.

    The uncertainty of each is its distance from a worse approximation. A closed form has none.
    """
    truths = {}
    for name, (value, size) in better.items():
        change = abs(value - worse[name][0]) if worse else 0
        truths[name] = Truth(float(value), float(size), float(max(change, ROUND_OFF * size)))
    return truths


def numbered(prefix, values, first=1):
    """Name eigenvalues as tiel does, and give each its own size."""
    return {f"{prefix}_{n}": (value, value) for n, value in enumerate(values, first)}
