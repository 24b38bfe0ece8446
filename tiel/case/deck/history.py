"""What a step inherits from those before it, and what it then asks for."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from tiel.analyses import MOST_STEPS
from tiel.case.deck.amplitudes import Amplitudes
from tiel.case.deck.conditions import Conditions, Nodal
from tiel.case.deck.names import Names
from tiel.case.deck.plan import Plan
from tiel.case.deck.steps import Step
from tiel.case.deck.vocabulary import lacks
from tiel.mesh import Statement, in_3d

import numpy as np

_LOADS = ("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE")
_ONE_STEP = "Put all the loads in that step."


@dataclass(frozen=True)
class Request:
    """settings: those of `solve`. stresses: the cards of any initial ones that act."""

    conditions: Conditions
    settings: dict[str, Any]
    stresses: Sequence[Statement]

    @property
    def is_large(self) -> bool:
        return "strain" in self.settings

    @property
    def turns_matter(self) -> bool:
        """Whether it matters how a load would move with the body."""
        return self.is_large or ("analysis" in self.settings and self.conditions.is_loaded)


def frozen_after(steps: Sequence[Step]) -> set[int]:
    """The steps whose displacement some later one keeps."""
    return {
        number
        for step in steps
        if any(x.keyword == "BOUNDARY" and "FIXED" in x.options for x in step.cards)
        for number in [x.number for x in steps[: step.number - 1] if x.is_general][-1:]
    }


class History:
    """moved: the displacement of the lattice's nodes, after the steps that are `frozen_after`.

    hyperelastic: the card of any such law that is used.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        names: Names,
        plan: Plan,
        moved: Mapping[int, np.ndarray],
        hyperelastic: Statement | None,
    ) -> None:
        self._steps = steps
        self._names = names
        self._plan = plan
        self._dialect = plan.dialect
        self._remarks = plan.remarks
        self._moved, self._hyperelastic = moved, hyperelastic
        self._now = Conditions(names, plan.dialect.is_abaqus)
        self._cards = [card for step in steps for card in (*step.before, *step.cards)]
        self._amplitudes = Amplitudes(
            (card for card in self._cards if card.keyword == "AMPLITUDE"),
            total_time=sum(step.period for step in steps if step.is_general) or 1,
        )
        self._stresses: list[Statement] = []
        self._last_general = 0

    def request(self) -> Request:
        """Of the last step."""
        *earlier, last = self._steps
        for card in (card for card in self._cards if card.keyword == "INITIALCONDITIONS"):
            self._start_from(card)
        for step in earlier:
            self._take(step)
        if last.procedure.keyword == "FREQUENCY":
            return self._vibration(last)
        if not last.is_general:
            self._require_no_preload(last)
        self._take(last)
        if last.procedure.keyword == "BUCKLE":
            self._require_no_new_stress(last)
            return Request(self._now, {"analysis": "buckling", "count": _count(last)}, ())
        is_large = last.is_general and self._is_large()
        if is_large and self._last_general != next(x.number for x in self._steps if x.is_general):
            self._remarks.warnings.append(
                "the loads grow from rest to those of this step, and not by way of the earlier "
                "steps. That matters only if the body snaps through, or turns by over 180°"
            )
        if "STABILIZE" in last.procedure.options:
            self._remarks.warnings.append(
                f"{last.procedure.where()}: the damping of STABILIZE is left out, so the answer is "
                "the equilibrium that it tends to"
            )
        settings = {"strain": "large"} if is_large else {}
        return Request(self._now, settings, self._stresses if last.is_general else ())

    def _start_from(self, card: Statement) -> None:
        if (kind := card.option("TYPE")) == "TEMPERATURE":
            self._now.heat(card, 1)
            self._now.first_temperature = self._now.temperature.copy()
        elif kind == "STRESS":
            self._stresses.append(card)
        elif kind != "VELOCITY":  # which a static step does not see
            raise card.error("*INITIAL CONDITIONS needs TYPE=.")

    def _take(self, step: Step) -> None:
        now = self._now
        self._apply([card for card in step.before if card.keyword == "BOUNDARY"], None)
        for card in (card for card in step.before if card.keyword in _LOADS):
            raise card.error(f"*{card.title} belongs within a step. Move it there.")
        if step.is_general:
            if "NLGEOM" in step.card.options:
                is_on = step.card.option("NLGEOM") != "NO"
                now.is_large = is_on or (now.is_large and self._dialect.is_abaqus)
        elif self._dialect.is_abaqus:
            if step is not self._steps[-1]:
                return
            now.held.values *= 0
            now.first_temperature = now.temperature
            self._clear(*_LOADS)
        else:
            self._forget_as_calculix(step)
        of_modes = [card for card in step.cards if card.option("LOADCASE", "1") != "1"]
        before = deepcopy(now.held) if of_modes else now.held
        self._apply([card for card in step.cards if card.option("LOADCASE", "1") == "1"], step)
        if of_modes:
            self._require_alike(of_modes, step, before)
        if step.procedure.keyword == "FREQUENCY":
            now.held.values *= 0
        self._last_general = step.number if step.is_general else self._last_general

    def _require_alike(self, of_modes: Sequence[Statement], step: Step, before: Nodal) -> None:
        """Abaqus can hold a buckling mode otherwise than the state that buckles."""
        now, under_load = self._now, self._now.held
        now.held = before
        self._apply(of_modes, step)
        if (np.isnan(now.held.values) != np.isnan(under_load.values)).any():
            what = "*BOUNDARY with a LOAD CASE that holds other freedoms than the first"
            raise lacks(of_modes[0], what, remedy="Give both the same.")
        now.held = under_load

    def _forget_as_calculix(self, step: Step) -> None:
        """As the program does. Its manual has every perturbation forget every load."""
        kind = step.procedure.keyword
        if kind == "BUCKLE":
            self._clear(*_LOADS)
        elif step.is_marked:
            self._clear("CLOAD", "TEMPERATURE")

    def _apply(self, cards: Sequence[Statement], step: Step | None) -> None:
        now, seen = self._now, set[str]()
        now.begin_step()
        for card in (card for card in cards if card.keyword in ("BOUNDARY", *_LOADS)):
            if card.option("OP") == "NEW" and now.pool(card.keyword) not in seen:
                now.clear(card.keyword)
            seen.add(now.pool(card.keyword))
            factor = self._amplitudes.factor(card, step.period if step and step.is_general else 1)
            if card.keyword == "BOUNDARY":
                now.hold(card, factor, self._present() if "FIXED" in card.options else None)
                if (
                    step is None
                    and self._dialect.is_abaqus
                    and np.nan_to_num(now.held.values).any()
                ):
                    raise card.error("Abaqus takes only zeros before a step. Move this into one.")
            elif card.keyword == "CLOAD":
                now.force(card, factor)
            elif card.keyword == "TEMPERATURE":
                self._heat(card, factor, step)
            else:
                now.distribute(card, factor)

    def _heat(self, card: Statement, factor: float, step: Step | None) -> None:
        """In a perturbation, Abaqus gives the change."""
        now, before = self._now, self._now.temperature
        if self._dialect.is_abaqus and step and not step.is_general:
            now.temperature = np.full_like(before, np.nan)
            now.heat(card, factor)
            changed = now.first_temperature + now.temperature
            now.temperature = np.where(np.isnan(changed), before, changed)
        else:
            now.heat(card, factor)

    def _present(self) -> np.ndarray:
        """The displacement of each point, in its own axes."""
        names, u = self._names, np.zeros((len(self._names.x), 6))
        if self._last_general:
            points = np.flatnonzero(names.node_of_point >= 0)
            moved = in_3d(self._moved[self._last_general][names.node_of_point[points]])
            u[names.node_of_point < 0] = np.nan
            u[points, :3] = np.vecdot(names.frames(points), moved[:, None])
        return u

    def _clear(self, *keywords: str) -> None:
        for keyword in keywords:
            self._now.clear(keyword)

    def _is_large(self) -> bool:
        is_turned_on = self._hyperelastic is not None and not self._dialect.is_abaqus
        return self._now.is_large or is_turned_on

    def _is_preloaded(self, step: Step) -> bool:
        """Whether the earlier steps' stress enters this one's stiffness."""
        if not (self._last_general and (self._now.is_loaded or self._stresses)):
            return False
        in_abaqus = self._now.is_large or step.procedure.keyword == "BUCKLE"
        return in_abaqus if self._dialect.is_abaqus else step.is_marked

    def _require_no_preload(self, step: Step) -> None:
        if self._is_preloaded(step):
            what = f"*{step.procedure.title} as a perturbation of a loaded body"
            raise lacks(step.procedure, what, remedy=_ONE_STEP)

    def _require_no_new_stress(self, step: Step) -> None:
        if self._stresses and self._dialect.is_abaqus:
            raise lacks(step.procedure, "*BUCKLE of a body with an initial stress")

    def _vibration(self, step: Step) -> Request:
        self._apply([card for card in step.before if card.keyword == "BOUNDARY"], None)
        now, settings = self._now, {"analysis": "modes", "count": _count(step)}
        is_preloaded, before = self._is_preloaded(step), now.held.values.copy()
        self._apply([card for card in step.cards if card.keyword == "BOUNDARY"], step)
        line, row = step.procedure.first_row()
        if step.procedure.numbers(row, 3, line)[1:].max() > 0:
            self._remarks.warnings.append(
                f"{step.procedure.where(line)}: the range of frequencies is not applied. "
                f"These are the lowest {settings['count']}"
            )
        if is_preloaded:
            if (np.isnan(before) != np.isnan(now.held.values)).any():
                what = "*FREQUENCY of a loaded body on other supports than it was loaded on"
                raise lacks(step.procedure, what, remedy="Keep the supports as they were.")
            now.held.values = before
            settings |= {"strain": "large"} if self._is_large() else {}
            return Request(now, settings, self._stresses)
        now.held.values *= 0
        if self._dialect.is_abaqus:  # the constants are those at the last temperature
            now.first_temperature = now.temperature
        self._clear(*_LOADS)
        return Request(now, settings, ())


def _count(step: Step) -> int:
    card = step.procedure
    line, row = card.first_row()
    if not 1 <= (count := card.integer(row[0], line, default=0)) <= MOST_STEPS:
        raise card.error(f"*{card.title} needs a number of modes, from 1 to {MOST_STEPS}.", line)
    return count
