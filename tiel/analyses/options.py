"""The keywords of `solve`, as one value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.analyses.kappa import FrozenKappa
from tiel.analyses.kept import KeptModes
from tiel.formulations import Choice


@dataclass(frozen=True, kw_only=True)
class Options:
    """They are as a user gave them, and not yet checked. `solve` has their defaults.

    times: those at which results are kept, in place of equal steps.
    keeps_its_work, has_neighbours, nearby: as in a `Request`.
    """

    formulation: Choice
    solver: str
    petsc_options: Mapping[str, Any] | None
    free: bool
    strain: str
    steps: int
    tolerance: float | None
    max_dofs: int | None
    analysis: str
    count: int | None
    kappa: FrozenKappa
    error_bars: bool
    probes: Mapping[str, Sequence[float]] | None
    quantities: Sequence[str] | None
    duration: float
    inertia: bool
    time_tolerance: float
    until: Mapping[str, float] | None
    start: Any
    checkpoint: Any
    imperfection: float | Sequence[float] | None
    waves: Sequence[int] | None
    times: Sequence[float] | None = None
    keeps_its_work: bool = False
    has_neighbours: bool = False
    nearby: KeptModes | None = None
