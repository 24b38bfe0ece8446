"""The data line of *FREQUENCY or *BUCKLE: how many modes are sought, and in which range."""

import math
from functools import partial
from typing import Any

from tiel.analyses import MOST_MODES
from tiel.decks.reader import Card
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import has_a_mode_outside
from tiel.decks.translation.steps import Step
from tiel.problem import ConditionalWarning


def eigenvalue_settings(step: Step, plan: Plan) -> dict[str, Any]:
    """Return the settings of `solve`. It finds the lowest modes, so a range may give a warning."""
    card = step.procedure
    line, row = card.first_row()
    count = card.integer(row[0], line, default=0)
    if not 1 <= count <= MOST_MODES:
        raise card.error(f"*{card.title} needs a number of modes, from 1 to {MOST_MODES}.", line)
    is_buckling = card.keyword == "BUCKLE"
    lower, upper = _requested_range(card, plan.dialect.is_abaqus)
    if lower > 0 or upper < math.inf:
        what = "factors" if is_buckling else "frequencies"
        message = (
            f"the range of {what} is not applied. These are the lowest {count}, and some lie "
            "outside it"
        )
        warning = card.warning("mode-range-ignored", message, line)
        applies = partial(has_a_mode_outside, lower, upper)
        plan.conditional_warnings.append(ConditionalWarning(warning, applies))
    return {"analysis": "buckling" if is_buckling else "modes", "count": count}


def _requested_range(card: Card, is_abaqus: bool) -> tuple[float, float]:
    """Return the least and the greatest frequency, or buckling factor, that the card asks for.

    Abaqus also takes a shift, in squared frequency, and then finds the modes nearest to it.
    """
    line, row = card.first_row()
    numbers = card.numbers(row, 4, line)[1:].tolist()
    is_buckling = card.keyword == "BUCKLE"
    if not is_abaqus:  # where *BUCKLE has only the solver's settings
        numbers = [0, 0, 0] if is_buckling else [*numbers[:2], 0]
    elif card.option("EIGENSOLVER", "SUBSPACE" if is_buckling else "LANCZOS") == "SUBSPACE":
        numbers = [0, *numbers[:2]]
    lower, upper, shift = numbers
    if shift > 0 and not is_buckling and card.option("EIGENSOLVER") != "AMS":
        lower = max(lower, math.sqrt(shift))
    return lower, (upper if upper > 0 else math.inf)
