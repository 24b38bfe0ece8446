"""What a step asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tiel.decks.reader import Statement
from tiel.decks.translation.conditions import Conditions
from tiel.decks.translation.loading import Loading, growing_together


@dataclass(frozen=True)
class Request:
    """The conditions at the end of a step, and how they are to be solved for.

    settings: the keyword arguments of `solve`.
    stresses: the cards of any initial stresses that act.
    path: the loading on the way there, unless all grows together from rest.
    start: the earlier step that the solve goes on from, if any.
    relaxes: whether time passes in which a viscoelastic material can relax.
    is_long_term: whether such a material has relaxed altogether.
    """

    conditions: Conditions
    settings: dict[str, Any]
    stresses: Sequence[Statement]
    path: Loading | None = None
    start: int | None = None
    relaxes: bool = False
    is_long_term: bool = False

    @cached_property
    def loading(self) -> Loading:
        return self.path or growing_together(self.conditions)

    @property
    def is_large(self) -> bool:
        return "strain" in self.settings

    @property
    def has_inertia(self) -> bool:
        return "inertia" in self.settings

    @property
    def needs_density(self) -> bool:
        loads = (load for loads, _ in self.loading.distributed for load in loads)
        has_mass_loads = any(load.kind in ("GRAV", "CENTRIF") for load in loads)
        return has_mass_loads or self.has_inertia or self.settings.get("analysis") == "modes"

    @property
    def rotations_matter(self) -> bool:
        """Whether it matters how a load moves with the body: at large strain, or in its modes."""
        return self.is_large or ("analysis" in self.settings and self.conditions.is_loaded)
