"""What a step inherits from those before it, and what it then asks for."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from tiel.decks.reader import Statement
from tiel.decks.translation import departures
from tiel.decks.translation.amplitudes import Amplitudes
from tiel.decks.translation.conditions import Conditions, Nodal
from tiel.decks.translation.couplings import distributing_references
from tiel.decks.translation.names import Names
from tiel.decks.translation.nonlinearity import Nonlinearity
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import feels_the_deformation, is_strained
from tiel.decks.translation.search import search_of
from tiel.decks.translation.steps import Step
from tiel.decks.translation.vocabulary import lacks
from tiel.mesh import in_3d
from tiel.problem import ConditionalWarning

import numpy as np

_LOADS = ("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE")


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
    def needs_density(self) -> bool:
        loads = (load for loads in self.conditions.spread.values() for load in loads)
        has_mass_loads = any(load.size and load.kind in ("GRAV", "CENTRIF") for load in loads)
        return has_mass_loads or self.settings.get("analysis") == "modes"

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
        self._is_abaqus = plan.dialect.is_abaqus
        self._moved = moved
        self._hyperelastic = hyperelastic
        self._cards = [card for step in steps for card in (*step.before, *step.cards)]
        self._now = Conditions(names, self._is_abaqus, distributing_references(self._cards, names))
        self._amplitudes = Amplitudes(
            (card for card in self._cards if card.keyword == "AMPLITUDE"),
            total_time=sum(step.period for step in steps if self._takes_time(step)) or 1,
        )
        self._nonlinearity = Nonlinearity(self._cards, self._is_abaqus)
        self._last_general = 0
        self._preload = self._now.copy()  # as the last general step left them

    def request(self) -> Request:
        """Of the last step."""
        *earlier, last = self._steps
        if not self._is_abaqus:
            self._plan.departures += map(
                ConditionalWarning, departures.in_the_steps(self._steps, self._amplitudes)
            )
        for card in last.procedures[:-1]:
            self._plan.remarks.notes.append(
                f"{card.where()}: as in CalculiX, *{last.procedure.title} takes the place of this "
                f"*{card.title}"
            )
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
            return Request(self._now, search_of(last, self._plan), ())
        if "STABILIZE" in last.procedure.options:
            self._plan.remarks.warnings.append(
                f"{last.procedure.where()}: the damping of STABILIZE is left out, so the answer is "
                "the equilibrium that it tends to"
            )
        if not last.is_general:
            return Request(self._now, {}, ())
        return Request(self._now, self._strain_of(self._now), self._now.stresses)

    def _takes_time(self, step: Step) -> bool:
        return step.is_general or (not self._is_abaqus and step.procedure.keyword == "STATIC")

    def _strain_of(self, conditions: Conditions) -> dict[str, Any]:
        """The setting for the state that the last general step ends in, and caveats on that."""
        if self._nonlinearity.is_halfway and self._hyperelastic is not None:
            text = (
                f"{self._hyperelastic.where()}: with NLGEOM=NO, CalculiX puts the small strain "
                "into this nonlinear law. tiel takes its tangent at rest"
            )
            self._plan.departures.append(ConditionalWarning(text, is_strained))
        if not conditions.is_large:
            return {}
        first_general = next(step.number for step in self._steps if step.is_general)
        if self._last_general != first_general or self._amplitudes.overshoots:
            self._plan.remarks.warnings.append(
                "the loads grow from rest to those of this step, and not by way of the earlier "
                "ones. That matters only if the body snaps through, or turns by over 180°"
            )
        for step in self._nonlinearity.cut_short[:1]:
            self._depart(
                step.card,
                "after this perturbation, CalculiX takes one Newton iteration for the whole of a "
                "step that does not say NLGEOM again. tiel finds the equilibrium",
            )
        return {"strain": "large"}

    def _depart(self, card: Statement, text: str) -> None:
        self._plan.departures.append(ConditionalWarning(f"{card.where()}: {text}"))

    def _start_from(self, card: Statement) -> None:
        if (kind := card.option("TYPE")) == "TEMPERATURE":
            self._now.heat(card, 1)
            self._now.first_temperature = self._now.temperature.copy()
        elif kind == "STRESS":
            self._now.stresses.append(card)
        elif kind != "VELOCITY":  # which a static step does not see
            raise card.error("*INITIAL CONDITIONS needs TYPE=.")

    def _take(self, step: Step) -> None:
        now = self._now
        self._apply([card for card in step.before if card.keyword == "BOUNDARY"], None)
        for card in (card for card in step.before if card.keyword in _LOADS):
            raise card.error(f"*{card.title} belongs within a step. Move it there.")
        self._nonlinearity.take(step)
        if step.is_general:
            now.is_large = self._nonlinearity.is_large
        elif self._is_abaqus:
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
        if step.is_general:
            self._last_general = step.number
            self._preload = now.copy()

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
        self._now.stresses = [] if step.is_marked else self._now.stresses
        if step.procedure.keyword == "BUCKLE":
            self._now.stresses = []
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
            factor = self._factor(card, step)
            if card.keyword == "BOUNDARY":
                now.hold(card, factor, self._present() if "FIXED" in card.options else None)
                if step is None and self._is_abaqus and np.nan_to_num(now.held.values).any():
                    raise card.error("Abaqus takes only zeros before a step. Move this into one.")
            elif card.keyword == "CLOAD":
                now.force(card, factor)
            elif card.keyword == "TEMPERATURE":
                self._heat(card, factor, step)
            else:
                now.distribute(card, factor)

    def _factor(self, card: Statement, step: Step | None) -> float:
        factor = self._amplitudes.factor(
            card, step.period if step and self._takes_time(step) else 1
        )
        if factor != 1 and step and step.procedure.keyword == "BUCKLE" and not self._is_abaqus:
            self._plan.remarks.notes.append(
                f"{card.where()}: as in CalculiX, *BUCKLE takes the whole load, whatever its "
                "AMPLITUDE"
            )
            return 1.0
        return factor

    def _heat(self, card: Statement, factor: float, step: Step | None) -> None:
        """In a perturbation, Abaqus gives the change."""
        now, before = self._now, self._now.temperature
        if self._is_abaqus and step and not step.is_general:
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

    def _is_preloaded(self, step: Step) -> bool:
        """Whether the earlier steps' stress enters this one's stiffness."""
        if not (self._last_general and (self._preload.is_loaded or self._preload.stresses)):
            return False
        if self._is_abaqus:
            return self._preload.is_large or step.procedure.keyword == "BUCKLE"
        return step.is_marked

    def _require_no_preload(self, step: Step) -> None:
        if not self._is_preloaded(step):
            return
        what = f"*{step.procedure.title} as a perturbation of a loaded body"
        remedy = "Put all the loads in that step."
        if step.procedure.keyword == "STATIC":
            what += f", which needs the tangent stiffness at the end of step {self._last_general}"
            remedy = (
                "Give both steps NLGEOM and no PERTURBATION, add this one's loads to the earlier "
                f"ones, and subtract the answer of --step {self._last_general}."
            )
        raise lacks(step.procedure, what, remedy=remedy)

    def _require_no_new_stress(self, step: Step) -> None:
        if self._now.stresses and self._is_abaqus:
            raise lacks(step.procedure, "*BUCKLE of a body with an initial stress")

    def _vibration(self, step: Step) -> Request:
        self._apply([card for card in step.before if card.keyword == "BOUNDARY"], None)
        now = self._now
        settings = search_of(step, self._plan)
        self._apply([card for card in step.cards if card.keyword == "BOUNDARY"], step)
        for card in [card for card in step.cards if card.keyword in _LOADS][:1]:
            self._plan.remarks.notes.append(f"{card.where()}: no load of a *FREQUENCY step acts")
        if self._is_preloaded(step):
            return self._preloaded_vibration(step, settings)
        now.held.values *= 0
        if self._is_abaqus:  # the constants are those at the last temperature
            now.first_temperature = now.temperature
        self._clear(*_LOADS)
        return Request(now, settings, ())

    def _preloaded_vibration(self, step: Step, settings: dict[str, Any]) -> Request:
        """About the state of the last general step, whatever perturbations came since."""
        preload = self._preload
        if (np.isnan(preload.held.values) != np.isnan(self._now.held.values)).any():
            what = "*FREQUENCY of a loaded body on other supports than it was loaded on"
            raise lacks(step.procedure, what, remedy="Keep the supports as they were.")
        if not self._is_abaqus:
            self._compare_preloads(step)
        return Request(preload, settings | self._strain_of(preload), preload.stresses)

    def _compare_preloads(self, step: Step) -> None:
        """With what CalculiX takes for that."""
        if not self._preload.is_large:
            text = (
                f"{step.card.where()}: these modes feel the stress of the linear preload, but not "
                "its deformation, which CalculiX adds to the stiffness. Say NLGEOM in the static "
                "step, to include it"
            )
            self._plan.departures.append(ConditionalWarning(text, feels_the_deformation))
        for later in self._steps[self._last_general :]:
            has_loads = any(card.keyword in ("DLOAD", "DSLOAD") for card in later.cards)
            if has_loads or later.procedure.keyword != "FREQUENCY":
                self._depart(
                    later.card,
                    f"CalculiX mixes this step's loads into the preload. tiel takes that of step "
                    f"{self._last_general} alone",
                )
