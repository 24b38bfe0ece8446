"""Warnings for steps and loads that tiel takes as the deck says, and CalculiX 2.20 does not."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from tiel.decks.reader import Statement
from tiel.decks.translation.amplitudes import Amplitudes
from tiel.decks.translation.conditions import Conditions, DistributedLoad
from tiel.decks.translation.loading import Loading
from tiel.decks.translation.names import Names
from tiel.decks.translation.steps import Step
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

CALCULIX_DIFFERS = "calculix-differs"  # the code of every such warning


def step_warnings(steps: Sequence[Step], amplitudes: Amplitudes) -> Iterator[Diagnostic]:
    for step in steps:
        for card in step.procedures[:-1]:
            if card.keyword in ("FREQUENCY", "BUCKLE"):
                yield card.warning(
                    CALCULIX_DIFFERS,
                    f"this *{card.title} is not the last procedure of its step, so it is ignored. "
                    "In CalculiX it may still drop loads, or NLGEOM. Take it out",
                )
        if step.procedure.keyword == "BUCKLE":
            yield from _loads_before_buckle(step)
    yield from _temperature_amplitudes(steps, amplitudes)


def load_warnings(loading: Loading, conditions: Conditions, names: Names) -> Iterator[Diagnostic]:
    """Warn of the loads that act. The conditions are those at the end of the last step."""
    loads = [load for layer, _ in loading.distributed for load in layer]
    yield from _overlapping_spins([x for x in conditions.distributed_loads if x.kind == "CENTRIF"])
    yield from _merged_amplitudes(conditions)
    for forces, _ in loading.forces:
        for line in forces.lines:
            if forces.values[line.points, line.dofs[0]].any():
                yield from duplicate_warnings(line.card, "NSET", line.entry, line.where, names)
    by_line = {load.where: load for load in loads if load.kind not in ("GRAV", "CENTRIF")}
    for load in by_line.values():
        yield from duplicate_warnings(load.card, load.entry_kind, load.entry, load.where, names)


def duplicate_warnings(
    card: Statement, kind: str, entry: str, where: str, names: Names
) -> Iterator[Diagnostic]:
    """Warn if the NSET, ELSET or SURFACE that a line names lists a member more than once."""
    if names.has_duplicates(card, kind, entry):
        yield Diagnostic(
            CALCULIX_DIFFERS,
            f"{where}: the *{kind} {entry!r} lists some members more than once. CalculiX counts "
            "each of them that often, and tiel counts it once",
        )


def _overlapping_spins(spins: Sequence[DistributedLoad]) -> Iterator[Diagnostic]:
    for first, second in combinations(spins, 2):
        has_same_set = first.entry.upper() == second.entry.upper()
        is_summed = has_same_set and first.geometry == second.geometry
        if not is_summed and len(np.intersect1d(first.members, second.members)):
            message = f"{second.where}: of two CENTRIF on one element, CalculiX takes only one"
            yield Diagnostic(CALCULIX_DIFFERS, message)


def _loads_before_buckle(step: Step) -> Iterator[Diagnostic]:
    buckle = step.procedure
    for card in step.cards:
        if card is buckle:
            return
        if card.keyword in ("CLOAD", "DLOAD", "DSLOAD"):
            message = "CalculiX drops a load that comes before *BUCKLE. tiel keeps it"
            yield card.warning(CALCULIX_DIFFERS, message)


def _temperature_amplitudes(steps: Sequence[Step], amplitudes: Amplitudes) -> Iterator[Diagnostic]:
    """With inertia, every step that inherits the temperatures counts, and not just the last."""
    last = steps[-1]
    cards: list[Statement] = []
    for step in steps:
        own = step.cards_with("TEMPERATURE")
        counts = step.is_general and (step is last or last.is_dynamic)
        for card in cards if counts and not own else ():
            if amplitudes.uses_step_time(card):
                yield card.warning(
                    CALCULIX_DIFFERS,
                    "CalculiX applies this AMPLITUDE anew in each later step. tiel keeps the "
                    "temperatures that this step ends with",
                )
        cards = own or cards


def _merged_amplitudes(conditions: Conditions) -> Iterator[Diagnostic]:
    for first, *others in filter(None, conditions.distributed.values()):
        for load in others:
            names = {x.card.option("AMPLITUDE") for x in (first, load)}
            if load.kind in ("GRAV", "CENTRIF") and len(names) > 1:
                yield Diagnostic(
                    CALCULIX_DIFFERS,
                    f"{load.where}: CalculiX adds this {load.kind} to the one before it, and gives "
                    "the sum one AMPLITUDE. In tiel, each keeps its own",
                )
