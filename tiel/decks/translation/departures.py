"""Where tiel does what a deck says, and CalculiX 2.20 does something else. Each gives warnings."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from tiel.decks.reader import Statement
from tiel.decks.translation.amplitudes import Amplitudes
from tiel.decks.translation.conditions import Conditions, Spread
from tiel.decks.translation.names import Names
from tiel.decks.translation.steps import Step

import numpy as np


def in_the_steps(steps: Sequence[Step], amplitudes: Amplitudes) -> Iterator[str]:
    for step in steps:
        for card in step.procedures[:-1]:
            if card.keyword != "STATIC":
                yield (
                    f"{card.where()}: this *{card.title} is not the last procedure of its step, so "
                    "it is ignored. In CalculiX it may still drop loads, or NLGEOM. Take it out"
                )
        if step.procedure.keyword == "BUCKLE":
            yield from _loads_before(step.procedure, step)
    yield from _of_lasting_amplitudes(steps, amplitudes)


def in_the_loads(conditions: Conditions, names: Names) -> Iterator[str]:
    """Of those that act in the end."""
    spread = [load for loads in conditions.spread.values() for load in loads if load.size]
    yield from _of_two_spins([load for load in spread if load.kind == "CENTRIF"])
    for line in conditions.forces.lines:
        if conditions.forces.values[line.points, line.freedoms[0]].any():
            yield from of_repeats(line.card, "NSET", line.entry, line.where, names)
    by_line = {load.where: load for load in spread if load.kind not in ("GRAV", "CENTRIF")}
    for load in by_line.values():
        yield from of_repeats(load.card, load.entry_kind, load.entry, load.where, names)


def of_repeats(card: Statement, kind: str, entry: str, where: str, names: Names) -> Iterator[str]:
    if names.repeats(card, kind, entry):
        yield (
            f"{where}: the *{kind} {entry!r} lists some members more than once. CalculiX counts "
            "each of them that often, and tiel counts it once"
        )


def _of_two_spins(spins: Sequence[Spread]) -> Iterator[str]:
    for first, second in combinations(spins, 2):
        is_summed = (first.entry.upper(), first.more) == (second.entry.upper(), second.more)
        if not is_summed and len(np.intersect1d(first.members, second.members)):
            yield f"{second.where}: of two CENTRIF on one element, CalculiX takes only one"


def _loads_before(buckle: Statement, step: Step) -> Iterator[str]:
    for card in step.cards:
        if card is buckle:
            return
        if card.keyword in ("CLOAD", "DLOAD", "DSLOAD"):
            yield f"{card.where()}: CalculiX drops a load that comes before *BUCKLE. tiel keeps it"


def _of_lasting_amplitudes(steps: Sequence[Step], amplitudes: Amplitudes) -> Iterator[str]:
    heating = [step for step in steps if any(x.keyword == "TEMPERATURE" for x in step.cards)]
    if not heating or heating[-1] is steps[-1] or not steps[-1].is_general:
        return
    for card in heating[-1].cards:
        if card.keyword == "TEMPERATURE" and amplitudes.goes_by_step_time(card):
            yield (
                f"{card.where()}: CalculiX applies this AMPLITUDE anew in each later step. tiel "
                "keeps the temperatures that this step ends with"
            )
