"""What a step inherits from those before it, and the analysis that it then asks for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.decks.reader import Statement
from tiel.decks.translation.amplitudes import Amplitudes
from tiel.decks.translation.calculix_warnings import CALCULIX_DIFFERS, step_warnings
from tiel.decks.translation.conditions import Conditions, NodalValues
from tiel.decks.translation.couplings import distributing_references
from tiel.decks.translation.eigenvalue_steps import eigenvalue_settings
from tiel.decks.translation.names import Names
from tiel.decks.translation.nlgeom import Nlgeom
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.refusals import unsupported
from tiel.decks.translation.relevance import has_noticeable_strain, modes_feel_the_deformation
from tiel.decks.translation.steps import Step, with_keyword
from tiel.mesh import in_3d
from tiel.problem import ConditionalWarning
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_LOADS = ("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE")


@dataclass(frozen=True)
class Request:
    """What a step asks for.

    settings: the keyword arguments of `solve`.
    stresses: the cards of any initial stresses that act.
    """

    conditions: Conditions
    settings: dict[str, Any]
    stresses: Sequence[Statement]

    @property
    def is_large(self) -> bool:
        return "strain" in self.settings

    @property
    def needs_density(self) -> bool:
        loads = self.conditions.distributed_loads
        has_mass_loads = any(load.kind in ("GRAV", "CENTRIF") for load in loads)
        return has_mass_loads or self.settings.get("analysis") == "modes"

    @property
    def rotations_matter(self) -> bool:
        """Whether it matters how a load moves with the body: at large strain, or in its modes."""
        return self.is_large or ("analysis" in self.settings and self.conditions.is_loaded)


def steps_kept_by_fixed(steps: Sequence[Step]) -> set[int]:
    """Return the numbers of the steps whose displacement a later *BOUNDARY, FIXED keeps."""
    kept = set()
    last_general = None
    for step in steps:
        if last_general and any("FIXED" in card.options for card in step.cards_with("BOUNDARY")):
            kept.add(last_general)
        if step.is_general:
            last_general = step.number
    return kept


class History:
    """Plays through the steps, as the deck's program would.

    displacements: those of the lattice's nodes, after each of the `steps_kept_by_fixed`.
    hyperelastic: the card of any hyperelastic law that is used.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        names: Names,
        plan: Plan,
        displacements: Mapping[int, np.ndarray],
        hyperelastic: Statement | None,
    ) -> None:
        self._steps = steps
        self._names = names
        self._plan = plan
        self._is_abaqus = plan.dialect.is_abaqus
        self._displacements = displacements
        self._hyperelastic = hyperelastic
        self._cards = [card for step in steps for card in (*step.before, *step.cards)]
        self._now = Conditions(names, self._is_abaqus, distributing_references(self._cards, names))
        self._amplitudes = Amplitudes(
            with_keyword(self._cards, "AMPLITUDE"),
            total_time=sum(step.period for step in steps if self._takes_time(step)) or 1,
        )
        self._nlgeom = Nlgeom(self._cards, self._is_abaqus)
        self._last_general = 0  # the number of the last general step so far
        self._preload = self._now.copy()  # the conditions as that step left them

    def request(self) -> Request:
        """Return what the last step asks for."""
        *earlier, last = self._steps
        if not self._is_abaqus:
            warnings = step_warnings(self._steps, self._amplitudes)
            self._plan.calculix_warnings += map(ConditionalWarning, warnings)
        for card in last.procedures[:-1]:
            self._plan.remarks.notes.append(
                f"{card.where()}: as in CalculiX, *{last.procedure.title} takes the place of this "
                f"*{card.title}"
            )
        for card in with_keyword(self._cards, "INITIALCONDITIONS"):
            self._read_initial_conditions(card)
        for step in earlier:
            self._play(step)
        if last.procedure.keyword == "FREQUENCY":
            return self._vibration(last)
        if not last.is_general:
            self._require_no_preload(last)
        self._play(last)
        if last.procedure.keyword == "BUCKLE":
            if self._now.stresses and self._is_abaqus:
                raise unsupported(last.procedure, "*BUCKLE of a body with an initial stress")
            return Request(self._now, eigenvalue_settings(last, self._plan), ())
        if "STABILIZE" in last.procedure.options:
            message = (
                "the damping of STABILIZE is left out, so the answer is the equilibrium that it "
                "tends to"
            )
            self._plan.remarks.warnings.append(last.procedure.warning("stabilize-ignored", message))
        if not last.is_general:
            return Request(self._now, {}, ())
        return Request(self._now, self._strain_setting(self._now), self._now.stresses)

    def _takes_time(self, step: Step) -> bool:
        return step.is_general or (not self._is_abaqus and step.procedure.keyword == "STATIC")

    def _strain_setting(self, conditions: Conditions) -> dict[str, Any]:
        """Return the strain to solve the last general step at, and add the warnings on that."""
        if self._nlgeom.iterates_at_small_strain and self._hyperelastic is not None:
            self._warn_calculix_differs(
                self._hyperelastic,
                "with NLGEOM=NO, CalculiX puts the small strain into this nonlinear law. tiel "
                "takes its tangent at rest",
                has_noticeable_strain,
            )
        if not conditions.is_large:
            return {}
        first_general = next(step.number for step in self._steps if step.is_general)
        if self._last_general != first_general or self._amplitudes.overshoots:
            message = (
                "the loads grow from rest to those of this step, and not by way of the earlier "
                "ones. That matters only if the body snaps through, or rotates by over 180°"
            )
            self._plan.remarks.warnings.append(Diagnostic("load-path-ignored", message))
        if self._nlgeom.stopped_iterating_at:
            self._warn_calculix_differs(
                self._nlgeom.stopped_iterating_at.card,
                "after this perturbation, CalculiX takes one Newton iteration for the whole of a "
                "step that does not say NLGEOM again. tiel finds the equilibrium",
            )
        return {"strain": "large"}

    def _warn_calculix_differs(
        self, card: Statement, message: str, applies: Callable[[Any], bool] | None = None
    ) -> None:
        warning = ConditionalWarning(card.warning(CALCULIX_DIFFERS, message), applies)
        self._plan.calculix_warnings.append(warning)

    def _read_initial_conditions(self, card: Statement) -> None:
        kind = card.option("TYPE")
        if kind == "TEMPERATURE":
            self._now.read_temperature(card, 1)
            self._now.initial_temperature = self._now.temperature.copy()
        elif kind == "STRESS":
            self._now.stresses.append(card)
        elif kind != "VELOCITY":  # which a static step does not see
            raise card.error("*INITIAL CONDITIONS needs TYPE=.")

    def _play(self, step: Step) -> None:
        """Bring the conditions to the end of this step."""
        now = self._now
        self._apply(with_keyword(step.before, "BOUNDARY"), None)
        misplaced = with_keyword(step.before, *_LOADS)
        if misplaced:
            raise misplaced[0].error(f"*{misplaced[0].title} belongs within a step. Move it there.")
        self._nlgeom.update(step)
        if step.is_general:
            now.is_large = self._nlgeom.is_on
        elif self._is_abaqus:
            if step is not self._steps[-1]:
                return
            now.prescribed.values *= 0
            now.initial_temperature = now.temperature
            self._clear(*_LOADS)
        else:
            self._begin_calculix_perturbation(step)
        for_modes = [card for card in step.cards if card.option("LOADCASE", "1") != "1"]
        inherited = now.prescribed.copy() if for_modes else now.prescribed
        self._apply([card for card in step.cards if card.option("LOADCASE", "1") == "1"], step)
        if for_modes:
            self._require_same_dofs_for_modes(for_modes, step, inherited)
        if step.procedure.keyword == "FREQUENCY":
            now.prescribed.values *= 0
        if step.is_general:
            self._last_general = step.number
            self._preload = now.copy()

    def _require_same_dofs_for_modes(
        self, for_modes: Sequence[Statement], step: Step, inherited: NodalValues
    ) -> None:
        """Abaqus can give a buckling mode other boundary conditions than the state that buckles."""
        now = self._now
        under_load = now.prescribed
        now.prescribed = inherited
        self._apply(for_modes, step)
        if not _fix_the_same_dofs(now.prescribed, under_load):
            what = "*BOUNDARY with a LOAD CASE that holds other degrees of freedom than the first"
            raise unsupported(for_modes[0], what, remedy="Give both the same.")
        now.prescribed = under_load

    def _begin_calculix_perturbation(self, step: Step) -> None:
        """Drop the loads that the program drops. Its manual says that all of them go."""
        if step.procedure.keyword == "BUCKLE":
            self._now.stresses = []
            self._clear(*_LOADS)
        elif step.says_perturbation:
            self._now.stresses = []
            self._clear("CLOAD", "TEMPERATURE")

    def _apply(self, cards: Sequence[Statement], step: Step | None) -> None:
        """Read the boundary conditions and loads of a step, or those that come before one."""
        now = self._now
        now.begin_step()
        pools_seen = set()
        for card in with_keyword(cards, "BOUNDARY", *_LOADS):
            if card.option("OP") == "NEW" and now.pool(card.keyword) not in pools_seen:
                now.clear(card.keyword)
            pools_seen.add(now.pool(card.keyword))
            factor = self._factor(card, step)
            if card.keyword == "BOUNDARY":
                present = self._present_displacements() if "FIXED" in card.options else None
                now.read_boundary(card, factor, present)
                if step is None and self._is_abaqus and np.nan_to_num(now.prescribed.values).any():
                    raise card.error("Abaqus takes only zeros before a step. Move this into one.")
            elif card.keyword == "CLOAD":
                now.read_cload(card, factor)
            elif card.keyword == "TEMPERATURE":
                self._read_temperature(card, factor, step)
            else:
                now.read_distributed_load(card, factor)

    def _factor(self, card: Statement, step: Step | None) -> float:
        period = step.period if step and self._takes_time(step) else 1
        factor = self._amplitudes.factor(card, period)
        if factor != 1 and step and step.procedure.keyword == "BUCKLE" and not self._is_abaqus:
            self._plan.remarks.notes.append(
                f"{card.where()}: as in CalculiX, *BUCKLE takes the whole load, whatever its "
                "AMPLITUDE"
            )
            return 1.0
        return factor

    def _read_temperature(self, card: Statement, factor: float, step: Step | None) -> None:
        """Read *TEMPERATURE, which gives the change of temperature in an Abaqus perturbation."""
        now = self._now
        if self._is_abaqus and step and not step.is_general:
            before = now.temperature
            now.temperature = np.full_like(before, np.nan)
            now.read_temperature(card, factor)
            changed = now.initial_temperature + now.temperature
            now.temperature = np.where(np.isnan(changed), before, changed)
        else:
            now.read_temperature(card, factor)

    def _present_displacements(self) -> np.ndarray:
        """Return each point's displacement in its own axes. It is NaN if no element has it."""
        names = self._names
        u = np.zeros((len(names.x), 6))
        if self._last_general:
            points = np.flatnonzero(names.node_of_point >= 0)
            in_xyz = in_3d(self._displacements[self._last_general][names.node_of_point[points]])
            u[names.node_of_point < 0] = np.nan
            u[points, :3] = np.vecdot(names.frames(points), in_xyz[:, None])
        return u

    def _clear(self, *keywords: str) -> None:
        for keyword in keywords:
            self._now.clear(keyword)

    def _is_preloaded(self, step: Step) -> bool:
        """Whether the stress of the earlier steps enters this one's stiffness."""
        if not (self._last_general and (self._preload.is_loaded or self._preload.stresses)):
            return False
        if self._is_abaqus:
            return self._preload.is_large or step.procedure.keyword == "BUCKLE"
        return step.says_perturbation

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
        raise unsupported(step.procedure, what, remedy=remedy)

    def _vibration(self, step: Step) -> Request:
        now = self._now
        self._apply(with_keyword(step.before, "BOUNDARY"), None)
        settings = eigenvalue_settings(step, self._plan)
        self._apply(step.cards_with("BOUNDARY"), step)
        loads = step.cards_with(*_LOADS)
        if loads:
            note = f"{loads[0].where()}: no load of a *FREQUENCY step acts"
            self._plan.remarks.notes.append(note)
        if self._is_preloaded(step):
            return self._preloaded_vibration(step, settings)
        now.prescribed.values *= 0
        if self._is_abaqus:  # the constants are those at the last temperature
            now.initial_temperature = now.temperature
        self._clear(*_LOADS)
        return Request(now, settings, ())

    def _preloaded_vibration(self, step: Step, settings: dict[str, Any]) -> Request:
        """Ask for the modes about the last general step, whatever perturbations came since."""
        preload = self._preload
        if not _fix_the_same_dofs(preload.prescribed, self._now.prescribed):
            what = "*FREQUENCY of a loaded body on other supports than it was loaded on"
            raise unsupported(step.procedure, what, remedy="Keep the supports as they were.")
        if not self._is_abaqus:
            self._warn_of_calculix_preload(step)
        return Request(preload, settings | self._strain_setting(preload), preload.stresses)

    def _warn_of_calculix_preload(self, step: Step) -> None:
        if not self._preload.is_large:
            self._warn_calculix_differs(
                step.card,
                "these modes feel the stress of the linear preload, but not its deformation, which "
                "CalculiX adds to the stiffness. Say NLGEOM in the static step, to include it",
                modes_feel_the_deformation,
            )
        for later in self._steps[self._last_general :]:
            if later.cards_with("DLOAD", "DSLOAD") or later.procedure.keyword != "FREQUENCY":
                self._warn_calculix_differs(
                    later.card,
                    "CalculiX mixes this step's loads into the preload. tiel takes that of step "
                    f"{self._last_general} alone",
                )


def _fix_the_same_dofs(first: NodalValues, second: NodalValues) -> bool:
    return np.array_equal(np.isnan(first.values), np.isnan(second.values))
