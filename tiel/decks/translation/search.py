"""The data line of *FREQUENCY or *BUCKLE: how many modes are sought, and where."""

import math
from functools import partial
from typing import Any

from tiel.analyses import MOST_STEPS
from tiel.decks.reader import Card
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import has_a_mode_outside
from tiel.decks.translation.steps import Step
from tiel.problem import ConditionalWarning


def search_of(step: Step, plan: Plan) -> dict[str, Any]:
    """The settings of `solve`. It finds the lowest modes, so any range becomes a caveat."""
    card = step.procedure
    line, row = card.first_row()
    count = card.integer(row[0], line, default=0)
    if not 1 <= count <= MOST_STEPS:
        raise card.error(f"*{card.title} needs a number of modes, from 1 to {MOST_STEPS}.", line)
    is_buckling = card.keyword == "BUCKLE"
    least, most = _range_of(card, plan.dialect.is_abaqus)
    if least > 0 or most < math.inf:
        what = "factors" if is_buckling else "frequencies"
        text = (
            f"{card.where(line)}: the range of {what} is not applied. These are the lowest "
            f"{count}, and some lie outside it"
        )
        plan.caveats.append(ConditionalWarning(text, partial(has_a_mode_outside, least, most)))
    return {"analysis": "buckling" if is_buckling else "modes", "count": count}


def _range_of(card: Card, is_abaqus: bool) -> tuple[float, float]:
    """Abaqus also takes a shift, in squared frequency, and then finds the modes nearest to it."""
    line, row = card.first_row()
    numbers = card.numbers(row, 4, line)[1:].tolist()
    is_buckling = card.keyword == "BUCKLE"
    if not is_abaqus:  # where *BUCKLE has only the solver's settings
        numbers = [0, 0, 0] if is_buckling else [*numbers[:2], 0]
    elif card.option("EIGENSOLVER", "SUBSPACE" if is_buckling else "LANCZOS") == "SUBSPACE":
        numbers = [0, *numbers[:2]]
    least, most, shift = numbers
    if shift > 0 and not is_buckling and card.option("EIGENSOLVER") != "AMS":
        least = max(least, math.sqrt(shift))
    return least, most if most > 0 else math.inf
