"""The κ that an answer calls for, where its stiff terms carry the load. See docs/robust.md."""

import math
from dataclasses import dataclass

from tiel.formulations.engagement import Engagement, pooled
from tiel.formulations.robust import Robust
from tiel.formulations.solid import Kappa, Solid
from tiel.mechanics import Part
from tiel.mesh import piece_of_cells
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl

_MOST_KEPT = 1e9  # over the softest modulus. Beyond it, round-off would swamp the matrix
_ENGAGED = {True: 10, False: 30}  # the most that a bulk or a directed term engages beside a matrix
_OVER_THE_STRESS = 10  # κ N:N, where the stress gives false modes
_MOST_DIVISIONS = 3  # the cells that border a loaded part can mislead the first
_UNRESOLVED = Diagnostic(
    "stiff-terms-unresolved",
    "the stiff terms carry nearly all of the load, and the small displacement that they leave is "
    "not resolved: it may be far too large. Refine the mesh, or spread a point load over a face.",
)


@dataclass(frozen=True)
class _Term:
    """One split term in one zone."""

    name: str
    modulus: float
    greatest: float
    usual: float
    kappa: float
    engaged: float


class Adaptation:
    """It reviews the answers of one load in turn, zone by zone. Collective.

    A zone is one material in one piece of the body. If it `may_divide`, the cells in which the
    matrix leads become a zone of their own.
    """

    def __init__(self, solid: Solid, may_divide: bool = False) -> None:
        self._solid = solid
        self._divisions = _MOST_DIVISIONS if may_divide else 0
        self._stress_of_a_pull: dict[tuple[str, int], float] = {}
        self._would_lock: set[int] = set()
        self._gauge = solid.gauge if isinstance(solid, Robust) and solid.splits else None
        if self._gauge:
            composition = solid.composition
            pieces = piece_of_cells(composition.body)[1]
            zones = composition.law_of_cell + len(composition.laws) * pieces
            kinds, self._zone = composition.ranked(zones)
            self._count = len(kinds)
            self._set_apart = np.zeros(len(pieces), dtype=bool)

    def review(self) -> tuple[Kappa | None, list[Diagnostic]]:
        """Return the κ to solve with next, or else None and the warnings on the present answer."""
        if self._gauge is None:
            return None, []
        solid = self._solid
        mu = self._by_zone(solid.composition.by_cell(lambda law: law.softest))
        is_set_apart = self._by_zone(self._set_apart)
        kappa = {name: split.kappa.copy() for name, split in solid.splits.items()}
        has_changed = is_unresolved = False
        rows = self._gauge.read(self._zone, self._count)
        for zone, (terms, row) in enumerate(zip(self._terms(), rows, strict=True)):
            found = {t: x for t, x in zip(terms, row, strict=True) if t.modulus > t.usual}
            if solid.setting.is_large and all(
                x.is_lost_in_a_large_strain() for x in found.values()
            ):
                continue
            if self._has_locked(zone, found):
                self._would_lock.add(zone)
                wanted = {term: term.usual for term in found}
            else:
                is_raised = any(term.kappa > term.usual for term in found)
                found = {term: x for term, x in found.items() if term.kappa < term.greatest}
                if solid.composition.is_modal:  # modes are an arbitrary way to share out the energy
                    found = pooled(found)
                wanted = _revised(found, mu[zone], is_raised) or self._pulled(zone, found, mu[zone])
                if not is_set_apart[zone]:
                    is_unresolved |= any(_is_unresolved(*x, mu[zone]) for x in found.items())
            for term, k in wanted.items():
                kappa[term.name][self._zone == zone] = k
                has_changed = True
        if has_changed or self._divide(kappa, mu):
            return kappa, []
        return None, [_UNRESOLVED] if is_unresolved else []

    def _by_zone(self, by_cell: np.ndarray) -> np.ndarray:
        found = np.zeros(self._count)
        np.maximum.at(found, self._zone, by_cell)
        return np.asarray(np.max(self._solid.m.domain.comm.allgather(found), axis=0))

    def _terms(self) -> list[list[_Term]]:
        by_split = []
        for name, x in self._solid.splits.items():
            columns = map(self._by_zone, (x.modulus, x.greatest, x.usual, x.kappa, x.is_bulk))
            rows = zip(*columns, strict=True)
            by_split.append(
                [
                    _Term(name, k, top, k0, now, _ENGAGED[bulk > 0.5])
                    for k, top, k0, now, bulk in rows
                ]
            )
        return [list(terms) for terms in zip(*by_split, strict=True)]

    def _divide(self, kappa: dict[str, np.ndarray], mu: np.ndarray) -> bool:
        """A part where the matrix leads would lock with what the others need."""
        solid = self._solid
        if not (self._gauge and self._divisions and solid.is_kappa_raised):
            return False
        raised = np.array([[x.kappa > x.usual for x in terms] for terms in self._terms()])
        cells = self._gauge.where_the_matrix_leads(self._zone, raised, mu)
        if not parallel.anywhere(solid.m.domain.comm, cells.any()):
            return False
        kinds, self._zone = solid.composition.ranked(self._zone + self._count * cells)
        self._count = len(kinds)
        self._divisions -= 1
        self._set_apart |= cells
        for name, split in solid.splits.items():
            kappa[name][cells] = split.usual[cells]
        return True

    def _pulled(self, zone: int, found: dict[_Term, Engagement], mu: float) -> dict[_Term, float]:
        """The whole modulus, on trial, for each term whose pull a shear hides."""
        pulled = {
            term: x
            for term, x in found.items()
            if x.is_pulled_beside_a_shear(mu, term.engaged)
            and term.modulus <= _MOST_KEPT * mu
            and zone not in self._would_lock
        }
        self._stress_of_a_pull |= {(term.name, zone): x.stress for term, x in pulled.items()}
        return {term: term.greatest for term in pulled}

    def _has_locked(self, zone: int, found: dict[_Term, Engagement]) -> bool:
        """On such a trial. The stress was right before it, so it should not have doubled."""
        before = {term: self._stress_of_a_pull.pop((term.name, zone), math.inf) for term in found}
        return any(x.stress > 2 * before[term] for term, x in found.items())


def stiffened(solid: Solid) -> Kappa | None:
    """Return a hundred times the present κ, as far as it can grow, or None if it cannot."""
    most = _MOST_KEPT * solid.composition.by_cell(lambda law: law.softest)
    splits = solid.splits.items()
    return _if_higher(solid, {name: np.minimum(100 * x.kappa, most) for name, x in splits}, 1)


def above_the_stress(solid: Solid) -> Kappa | None:
    """Return a κ that is well above the present stress, or None if it is so already."""
    # At small strain no stress adds to the tangent.
    if not (isinstance(solid, Robust) and solid.splits and solid.setting.is_large):
        return None
    stress = np.zeros(len(solid.composition.body.cells))
    for part in solid.parts:
        stress[part.cells] = _largest_stress(solid, part)
    wanted = {
        name: np.minimum(_OVER_THE_STRESS * stress / np.where(x.acts, x.norm, 1), x.modulus / 2)
        for name, x in solid.splits.items()
    }
    return _if_higher(solid, wanted, 3)  # less is not worth a solve


def halfway(solid: Solid, kappa: Kappa) -> Kappa:
    """Return the geometric mean of this κ and the present one."""
    softest = solid.composition.by_cell(lambda law: law.softest)
    return {
        name: np.where(kappa[name] > now, np.sqrt(kappa[name] * np.maximum(now, softest)), now)
        for name, now in solid.kappa.items()
    }


def stress_over_shear(solid: Solid) -> float:
    """Return the largest stress, over the softest modulus of its material."""
    softest = solid.composition.by_cell(lambda law: law.softest)
    ratios = [_largest_stress(solid, part) / softest[part.cells] for part in solid.parts]
    return parallel.largest(solid.m.domain.comm, np.concatenate(ratios))


def _largest_stress(solid: Solid, part: Part) -> float:
    """Its norm, at the centres of cells."""
    body = solid.composition.body
    norm = ufl.sqrt(solid.total_stress(part) ** 2)
    at_centres = compile_expression(body.comm, norm, body.reference_centre)
    return parallel.largest(body.comm, at_centres.eval(body.domain, part.cells))


def _if_higher(solid: Solid, wanted: Kappa, times: float) -> Kappa | None:
    """The wanted κ where it is over so many times the present one, or None if it is nowhere."""
    kappa = {}
    is_higher = False
    for name, split in solid.splits.items():
        possible = np.minimum(wanted[name], split.greatest)
        rises = split.acts & (possible > times * split.kappa)
        kappa[name] = np.where(rises, possible, split.kappa)
        is_higher |= rises.any()
    return kappa if parallel.anywhere(solid.m.domain.comm, is_higher) else None


def _revised(found: dict[_Term, Engagement], mu: float, is_raised: bool) -> dict[_Term, float]:
    """Where one term carries the load, the strain is so small that all residuals count."""
    if not (is_raised or any(x.carries_the_load(mu, term.engaged) for term, x in found.items())):
        return {}
    wanted = {
        term: min(10 * x.modulus, _MOST_KEPT * mu)
        for term, x in found.items()
        if 10 * x.modulus > 3 * term.kappa  # less is not worth a pass
    }
    wanted = {term: term.greatest if 30 * k > term.modulus else k for term, k in wanted.items()}
    return {term: k for term, k in wanted.items() if k != term.kappa}


def _is_unresolved(term: _Term, engaged: Engagement, mu: float) -> bool:
    if term.kappa < _MOST_KEPT * mu:
        return engaged.is_unresolved(mu)
    return math.isfinite(term.modulus) and engaged.stray_displacement > 0.01
