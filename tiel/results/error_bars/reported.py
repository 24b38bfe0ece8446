"""All the quantities that a solution reports."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from tiel.results.criteria import OF_SOME_COMPONENTS
from tiel.results.error_bars.bar import Bar
from tiel.results.error_bars.comparison import Comparison
from tiel.results.error_bars.contacts import bars_of_contacts
from tiel.results.error_bars.cracks import bars_of_cracks
from tiel.results.error_bars.failure import bars_of_failure
from tiel.results.error_bars.names import probe_quantity
from tiel.results.error_bars.peaks import bars_of_peaks
from tiel.results.error_bars.probes import bars_of_probes
from tiel.results.error_bars.sheets import bars_of_sheets
from tiel.results.error_bars.survey import Survey
from tiel.results.error_bars.totals import Totals, bars_of_findings, bars_of_totals
from tiel.results.extremes import peaks_of
from tiel.results.grid import piece_of
from tiel.results.overview import is_at_rest
from tiel.results.postprocessor import PostProcessor

import numpy as np

type Entries = dict[str, dict[str, Any]]

_COMPONENT = re.compile("stress_..|pressure|cross_fibre_stress|fibre_shear_stress")


class _Found(NamedTuple):
    of_the_body: dict[str, Bar]
    of_probes: dict[str, dict[str, Bar]]
    doubt: np.ndarray  # a survey's

    def by_name(self, other_probes: dict[str, dict[str, Bar]]) -> dict[str, Bar]:
        """Where a name could mean two things, the earlier one stays."""
        bars = dict(self.of_the_body)
        for probe, columns in (self.of_probes | other_probes).items():
            for column, bar in columns.items():
                bars.setdefault(probe_quantity(probe, column), bar)
        return bars


_FOUND: WeakKeyDictionary[PostProcessor, _Found] = WeakKeyDictionary()


class Reported:
    """The quantities of an answer. `cubic` is its correction, if it has one. Collective."""

    def __init__(
        self, post: PostProcessor, totals: Totals, cubic: tuple[PostProcessor, Totals] | None
    ) -> None:
        self._post = post
        self._totals = totals
        self._cubic = cubic

    @cached_property
    def comparison(self) -> Comparison:
        post = self._post
        return Comparison(post, _read_cell_by_cell(self._cubic[0], post) if self._cubic else post)

    @property
    def bars(self) -> dict[str, Bar]:
        """By name, those of the body and of the probes that the solve was given."""
        return self._found.by_name({})

    def leading_bars(self) -> dict[str, Bar]:
        """Return those that were asked for, or else those that a user reads first.

        That leaves out strains, the peaks of single components, the smaller end of each range,
        single plies, and a way to fail that surely comes after another.
        """
        bars = self.bars
        names = self._post.wanted or [name for name in bars if not _is_minor(name, bars)]
        return {name: bars[name] for name in names if name in bars}

    def entries(self, probes: Mapping[str, Sequence[float]]) -> Entries:
        """Return the summary's `quantities`. Without error bars it has only those asked for."""
        derivatives = self._post.derivatives
        entries = self._values_and_errors(probes).items()
        return {name: entry | dict(derivatives.get(name, {})) for name, entry in entries}

    def _values_and_errors(self, probes: Mapping[str, Sequence[float]]) -> Entries:
        wanted = self._post.wanted
        if not (self._cubic or wanted):
            return {}
        known = self._post.probes
        others = {name: at for name, at in probes.items() if known.get(name) is not at}
        bars = self._found.by_name(self._at(others) if "energy" in self._found.of_the_body else {})
        if not self._cubic:
            return {name: {"value": bars[name].value if name in bars else None} for name in wanted}
        absent = {name: {"value": None, "error": None} for name in wanted if name not in bars}
        return {name: bar.entry() for name, bar in bars.items()} | absent

    def entries_at(self, point: Sequence[float]) -> Entries:
        """Return those of one point, by column."""
        bars = self._at({"": point})[""]
        return {name: x.entry() if self._cubic else {"value": x.value} for name, x in bars.items()}

    @property
    def _found(self) -> _Found:
        if self._post not in _FOUND:
            _FOUND[self._post] = self._find()
        return _FOUND[self._post]

    def _find(self) -> _Found:
        post = self._post
        own = self._totals
        cubic = self._cubic[1] if self._cubic else own
        bars = bars_of_findings(own, cubic, post.shapes)
        if "mass" in post.wanted and "mass" not in bars:
            bars["mass"] = Bar(post.model.mass, 0.0, post.model.mass or 1.0, 0.0)
        if post.touches:
            bars |= bars_of_contacts(self.comparison)
        peaks = peaks_of(piece_of(post), post)
        if is_at_rest({**own, **peaks}):
            body = post.body
            return _Found(bars, {}, np.zeros((len(body.own_cells), len(body.reference_vertices))))
        survey = Survey(self.comparison, list(peaks["extremes"]))
        bars |= bars_of_peaks(self.comparison, survey, peaks)
        bars |= bars_of_failure(self.comparison, survey, peaks)
        bars |= bars_of_sheets(self.comparison)
        bars |= bars_of_totals(self.comparison, own, cubic)
        if "cracks" in own:
            bars |= bars_of_cracks(self.comparison, own["cracks"], cubic["cracks"])
        at_probes = bars_of_probes(self.comparison, survey.doubt, post.probes, own["factor"])
        return _Found(bars, at_probes, survey.doubt)

    def _at(self, probes: Mapping[str, Sequence[float]]) -> dict[str, dict[str, Bar]]:
        return bars_of_probes(self.comparison, self._found.doubt, probes, self._totals["factor"])


def _is_minor(name: str, bars: Mapping[str, Bar]) -> bool:
    goal = bars[name].goal
    if goal and goal.kind == "strain":
        return True
    if re.search(r"(^|_)ply_\d+_failure_", name):
        return True
    end, _, column = name.partition("_")
    if end in ("failure", "utilisation") and column in OF_SOME_COMPONENTS:
        own, first = (bars[f"utilisation_{x}"] for x in (column, "max_stress"))
        return own.value + (own.error or 0) < first.value
    if end not in ("min", "max"):
        return False
    other = bars.get(f"{'max' if end == 'min' else 'min'}_{column}", bars[name])
    is_smaller = abs(bars[name].value) < 0.99 * abs(other.value)
    return is_smaller or bool(_COMPONENT.fullmatch(column))


def _read_cell_by_cell(cubic: PostProcessor, own: PostProcessor) -> PostProcessor:
    """A recovery would hide the part of the error that it shares with the answer's own."""
    unloaded = cubic.unloaded
    if unloaded:
        unloaded = _read_cell_by_cell(unloaded[0], own), unloaded[1]
    return replace(cubic, recover=cubic.read_elements, strengths=own.strengths, unloaded=unloaded)
