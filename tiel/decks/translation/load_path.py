"""The way from rest to the end of a step: through time, or along a path of equilibrium."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from tiel.decks.translation.conditions import NodalValues
from tiel.decks.translation.loading import Loading, Part, in_layers
from tiel.decks.translation.refusals import CannotFollow
from tiel.decks.translation.stages import Stage
from tiel.decks.translation.steps import Step
from tiel.decks.translation.timeline import Span, Timeline
from tiel.problem import ONSET, in_time
from tiel.runtime.errors import InputError

import numpy as np

_FEWEST_IN_TIME = 20  # results that are kept of a body with inertia or relaxation
# The time that a jump takes, over the least time of relaxation: that which is aimed at, and the
# most at which a static step still counts as instantaneous.
_BRIEF = 1e-5
_BRIEF_ENOUGH = 1e-3
_SHORTEST = 1e-10  # of the duration


class LoadPath:
    """Lays the stages onto one timeline. It raises `CannotFollow` where tiel cannot do that.

    scaled: a further stage, whose change from the last one the load factor multiplies.
    least_tau: the least time of relaxation, if the body relaxes.
    start: the step that is solved first, if the solve goes on from there.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        is_abaqus: bool,
        scaled: Stage | None = None,
        least_tau: float | None = None,
    ) -> None:
        self._is_abaqus = is_abaqus
        self._scaled = scaled
        self._least_tau = least_tau
        self._has_inertia = bool(stages) and stages[-1].step.is_dynamic and not scaled
        self.start: int | None = None
        for stage in stages:
            if not stage.period > 0:
                raise stage.step.procedure.error("the time period of a step must be positive.")
        if least_tau is None:
            self._timeline = self._in_order(stages)
        else:
            self._timeline = self._while_relaxing(stages, least_tau)
        self._last = scaled or stages[-1]
        followed = [span.stage for span in self._timeline.spans] if self.start else stages
        for before, after in pairwise([*followed, *filter(None, [scaled])]):
            self._require_same_supports(before, after)

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments of `solve` that lay out the time."""
        timeline = self._timeline
        if self._scaled:
            return {"duration": timeline.duration} if timeline.spans else {}
        has_memory = self._has_inertia or self._least_tau is not None
        steps = timeline.parts(_FEWEST_IN_TIME if has_memory else 1)
        settings: dict[str, Any] = {"duration": timeline.duration, "steps": steps}
        return settings | {"inertia": True} if self._has_inertia else settings

    def loading(self, has_initial_stress: bool) -> Loading:
        timeline = self._timeline
        parts = [
            Part(term.conditions, timeline.curve(term, n, False), timeline.curve(term, n, True))
            for n, span in enumerate(timeline.spans)
            for term in span.stage.terms
        ]
        for term in self._scaled.terms if self._scaled else ():
            curve = (term.new - term.old) * timeline.load_factor
            parts.append(Part(term.conditions, curve, curve))
        loading = in_layers(parts, _held_in(self._last), timeline)
        self._require_readable(loading)
        for number, curve in enumerate(loading.support_curves):
            if self._has_inertia and timeline.jumps(curve):
                point, dof = np.argwhere(loading.motions.numbers == number)[0]
                raise CannotFollow(
                    loading.prescribed.where(point, dof),
                    "a displacement that jumps in *DYNAMIC, and so has no finite velocity",
                    "Give it an amplitude that begins at its earlier value.",
                )
        if not has_initial_stress:
            return loading
        return replace(loading, stress_amplitude=timeline.amplitude(self._stress_curve()))

    def _in_order(self, stages: Sequence[Stage]) -> Timeline:
        """Each step takes its own time.

        With inertia, the time begins after the last step without, whose period is often a
        thousand times that of the motion.
        """
        spans: list[Span] = []
        for stage in stages:
            if self._has_inertia and not stage.step.is_dynamic:
                spans = [Span(stage, 0.0, 0.0, is_end_alone=True)]
                self.start = stage.step.number
            else:
                spans.append(self._span(stage, spans))
        return _timeline(spans, ONSET / 2 * (spans[-1].end if spans else 1))

    def _while_relaxing(self, stages: Sequence[Stage], least_tau: float) -> Timeline:
        """Nothing relaxes in a static step, so that takes no time."""
        dynamic = [stage.step for stage in stages if stage.step.is_dynamic]
        if 0 < len(dynamic) < len(stages):
            what = "a body that relaxes through *DYNAMIC and through steps without inertia"
            raise CannotFollow(dynamic[0].procedure.where(), what, "Use one procedure for all.")
        spans: list[Span] = []
        for stage in stages:
            if stage.step.procedure.keyword != "STATIC":
                spans.append(self._span(stage, spans))
        duration = spans[-1].end
        instant = max(min(ONSET / 2 * duration, _BRIEF * least_tau), _SHORTEST * duration)
        last = stages[-1]
        if last is not spans[-1].stage:
            if instant > _BRIEF_ENOUGH * least_tau:
                what = "*STATIC after a time that is so far beyond the least time of relaxation"
                raise CannotFollow(last.step.procedure.where(), what, "Use a short *VISCO.")
            spans.append(Span(last, duration, instant, is_end_alone=True))
        return _timeline(spans, instant)

    def _span(self, stage: Stage, earlier: Sequence[Span]) -> Span:
        step = stage.step
        start = earlier[-1].end if earlier else 0.0
        removes = earlier and any(card.option("OP") == "NEW" for card in step.cards)
        if removes and not self._is_abaqus and _ramps(step) != _ramps_by_default(step):
            what = "OP=NEW under the AMPLITUDE of a *STEP, which CalculiX does not apply to it"
            raise CannotFollow(step.card.where(), what, "Give those loads the value 0.")
        return Span(stage, start, stage.period, _ramps(step), _ramps(step) or self._is_abaqus)

    def _require_same_supports(self, before: Stage, after: Stage) -> None:
        """A solve that goes on from an earlier one can let go of a support at once."""
        was_held = ~np.isnan(_held_in(before).values)
        is_held = ~np.isnan(_held_in(after).values)
        remedy = "Hold the same degrees of freedom in every step."
        if (is_held & ~was_held).any():
            where = _held_in(after).where(*np.argwhere(is_held & ~was_held)[0])
            raise CannotFollow(where, "a boundary condition that is added on the way", remedy)
        may_let_go = self.start == before.step.number and not _ramps(after.step)
        if (was_held & ~is_held).any() and not may_let_go:
            where = _held_in(before).where(*np.argwhere(was_held & ~is_held)[0])
            raise CannotFollow(where, "a boundary condition that is removed on the way", remedy)

    def _stress_curve(self) -> np.ndarray:
        """An initial stress comes to equilibrium in the first step, which must thus be static."""
        timeline = self._timeline
        if self.start and self._least_tau is None:
            return timeline.constant
        if self._has_inertia or self._least_tau is not None or not timeline.spans:
            step = self._last.step
            what = f"an initial stress in this *{step.procedure.title}"
            remedy = "Bring it to equilibrium in a *STATIC step, in a body that does not relax."
            raise CannotFollow(step.procedure.where(), what, remedy)
        return timeline.first_ramp()

    def _require_readable(self, loading: Loading) -> None:
        layers = [*loading.forces, *loading.distributed, *loading.rises]
        for amplitude in (*loading.motions.amplitudes, *(x for _, x in layers)):
            try:
                if isinstance(amplitude, str):
                    in_time(amplitude)
            except InputError:
                raise _too_long(self._last.step) from None


def _held_in(stage: Stage) -> NodalValues:
    return stage.terms[0].conditions.prescribed


def _ramps(step: Step) -> bool:
    """Whether a load without an amplitude changes along a ramp, and not at the step's start."""
    given = step.card.option("AMPLITUDE")
    return given == "RAMP" if given in ("RAMP", "STEP") else _ramps_by_default(step)


def _ramps_by_default(step: Step) -> bool:
    return step.procedure.keyword == "STATIC"


def _timeline(spans: Sequence[Span], instant: float) -> Timeline:
    try:
        return Timeline(spans, instant)
    except InputError:
        raise _too_long(spans[-1].stage.step) from None


def _too_long(step: Step) -> CannotFollow:
    what = "smooth amplitudes that have so many pieces"
    return CannotFollow(step.card.where(), what, "Give them as tables.")
