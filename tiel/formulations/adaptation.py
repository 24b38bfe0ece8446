"""The κ that an answer calls for, where its stiff terms carry the load.

κ is a grad–div parameter. A linear multiplier cannot balance a stress σ exactly, and the rest adds
an error of order h² σ/κ to the strain. A quadratic displacement cannot follow a strain ε exactly,
and the rest adds an error of order h² κ ε to the stress. The two relative errors balance where κ is
the engaged modulus R = σ/ε. So κ follows R, wherever the first error shows in the displacement.

No test here is a switch. Each is a weight that rises from 0 to 1, so κ is continuous in the answer.
The constants and the symbols are in kappa.py. See docs/robust.md.
"""

from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cached_property, reduce
from typing import NamedTuple

from tiel.formulations.cell_integrals import CellIntegrals
from tiel.formulations.kappa import (
    IDLE_MATRIX,
    KAPPA_OVER_ENGAGED,
    LEAST_GAIN,
    LOCKING_NOISE,
    MOST_KEPT,
    MOST_OVER_THE_STRESS,
    NEARLY_WHOLE,
    NEGLIGIBLE_RESIDUAL,
    ONSET,
    ONSET_IN_A_CELL,
    PULL,
    ROUND_OFF_IN_DISPLACEMENT,
    ROUND_OFF_IN_STRESS,
    SHEAR_ACROSS,
    SIDEWAYS,
    TOLERANCE,
    TRANSITION,
    UNRESOLVED_ALONG,
    UNRESOLVED_DISPLACEMENT,
    UNRESOLVED_ENERGY,
)
from tiel.formulations.robust import Robust
from tiel.formulations.sheet_review import next_kappa
from tiel.formulations.solid import Kappa, Solid
from tiel.mechanics import Meridian
from tiel.mesh import piece_of_cells
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic

import numpy as np
from dolfinx import la

_UNRESOLVED = Diagnostic(
    "stiff-terms-unresolved",
    "the stiff terms carry nearly all of the load, and the small displacement that they leave is "
    "not resolved: it may be far too large. Refine the mesh, or spread a point load over a face.",
)


def review_kappa(
    solid: Solid, meridians: Sequence[Meridian] = ()
) -> tuple[Kappa | None, list[Diagnostic]]:
    """Return the κ to solve with next, if any, and the warnings on this answer. Collective.

    The answer is the present state, or else the mode that has these meridians.
    """
    wanted, warnings = _review_of_the_body(solid, meridians)
    if solid.sheets and meridians:
        solid.state.set_meridian(_midway(meridians))
    of_sheets = {term.name: next_kappa(term) for term in solid.sheets}
    if any(x is not solid.kappa[name] for name, x in of_sheets.items()):
        wanted = {**(wanted or {}), **of_sheets}
    return wanted and {**solid.kappa, **wanted}, warnings


def _review_of_the_body(
    solid: Solid, meridians: Sequence[Meridian]
) -> tuple[Kappa | None, list[Diagnostic]]:
    if not (isinstance(solid, Robust) and solid.splits):
        return None, []
    with np.errstate(all="ignore"):  # a body at rest gives 0/0, which has no weight
        review = _Review(solid, _all_round(solid, meridians))
        kappa = review.next_kappa()
        rises = parallel.anywhere(solid.m.domain.comm, (kappa > review.kappa).any())
        is_unresolved = parallel.anywhere(solid.m.domain.comm, review.is_unresolved().any())
    wanted = dict(zip(solid.splits, kappa, strict=True)) if rises else None
    return wanted, [_UNRESOLVED] if is_unresolved else []


class StressNoise(NamedTuple):
    """The stress κ r where κ has been raised, which may be locking. Arrays are by cell.

    relative: ‖κ r‖/‖σ‖.
    strain_squared, work: the integrals of the strain that it would give the usual κ.
    """

    relative: float
    strain_squared: np.ndarray
    work: np.ndarray

    def scaled(self, factor: float) -> "StressNoise":
        """Return that of a linear answer under this multiple of its load."""
        return StressNoise(self.relative, factor**2 * self.strain_squared, factor**2 * self.work)


def stress_noise(solid: Solid) -> StressNoise:
    """Measure it in the present state. Collective."""
    if not (isinstance(solid, Robust) and any(x.is_raised for x in solid.splits.values())):
        return StressNoise(0.0, *np.zeros((2, len(solid.composition.body.cells))))
    with np.errstate(all="ignore"):
        return _Review(solid, solid.cell_integrator.integrate()).stress_noise()


def residual_share(solid: Solid) -> float:
    """Return the part of the energy that lies in the constraint residuals. Collective."""
    if not (isinstance(solid, Robust) and solid.splits):
        return 0.0
    cells = solid.cell_integrator.integrate()
    kept = [np.where(x.acts & (x.kappa < x.greatest), x.kept, 0) for x in solid.splits.values()]
    sums = np.array([np.vdot(kept, cells.residual_squared), cells.work.sum()])
    residual, whole = solid.m.domain.comm.allreduce(sums)
    return float(residual / whole) if residual < whole else 0.0


def _all_round(solid: Robust, meridians: Sequence[Meridian]) -> CellIntegrals:
    """A square's mean over a wave is that of two meridians, and a field's own mean is zero."""
    found = []
    for meridian in meridians:
        solid.state.set_meridian(meridian)
        found.append(solid.cell_integrator.integrate())
    if len(found) < 2:
        return found[0] if found else solid.cell_integrator.integrate()
    mean = CellIntegrals(*((a + b) / 2 for a, b in zip(*map(astuple, found), strict=True)))
    return replace(mean, displacement=0 * mean.displacement, stress=0 * mean.stress)


def _midway(meridians: Sequence[Meridian]) -> Meridian:
    """Return a multiple of the meridian between them, which has the strains of both."""
    if len(meridians) == 1:
        return meridians[0]
    slope = np.sum([x.slope for x in meridians if x.slope is not None], axis=0)
    unknowns = zip(*(x.unknowns for x in meridians), strict=True)
    return Meridian([a + b for a, b in unknowns], slope)


class _Review:
    """The measures of one answer. Arrays are by term and cell.

    A norm is taken over the cell's zone, which is its material within its piece of the body.
    """

    def __init__(self, solid: Robust, cells: CellIntegrals) -> None:
        composition = solid.composition
        splits = solid.splits.values()
        self._composition = composition
        self._cells = cells
        pieces = piece_of_cells(composition.body)[1]
        zones, self._zone = composition.ranked(
            composition.law_of_cell + len(composition.laws) * pieces
        )
        self._zone_count = len(zones)

        self.kappa = np.array([split.kappa for split in splits])
        self._kept = np.array([split.kept for split in splits])
        self._usual = np.array([split.usual for split in splits])
        self._floor = np.array([split.floor for split in splits])
        self._modulus = np.array([split.modulus for split in splits])
        self._acts = np.array([split.acts for split in splits])
        self._mu = composition.by_cell(lambda law: law.softest)
        self._unit = self._mu / np.array([split.norm for split in splits])
        self._greatest = np.array([split.greatest for split in splits])

        self._stress = self._norm(cells.stress_squared)
        self._most = MOST_KEPT * self._mu
        if solid.setting.is_large:
            stress = self._stress / self._norm(cells.volume)
            most = np.clip(MOST_OVER_THE_STRESS * stress, self._usual, self._most)
            self._most = np.where(np.isfinite(self._modulus), most, self._most)
        self._ceiling = np.minimum(self._greatest, self._most)
        self._strain = self._norm(cells.strain_squared)
        self._displacement = self._norm(cells.displacement_squared)
        self._residual_stress = self._norm(self._kept**2 * cells.residual_squared)
        self._noise = self._residual_stress / self._stress
        self._slip = self._significant_slip()
        residual = (self._slip > 0) * self._norm(cells.residual_squared)
        self._relative_residual = residual / self._strain
        self._engaged = self._stress / self._strain
        self._over_onset = self._engaged / (ONSET * self._unit)

    def next_kappa(self) -> np.ndarray:
        wanted = np.maximum(self._balanced_kappa(), self.kappa)
        # A hidden pull can be told only once the error no longer dominates the strain.
        is_settled = 1 - self._worth_a_solve(wanted).max(axis=0)
        for_a_pull = self._between(self._usual, self._ceiling, is_settled * self._hidden_pull())
        wanted = np.maximum(wanted, for_a_pull)
        # Locking raises R too, so κ would feed on it.
        has_locked = _weight(self._noise / LOCKING_NOISE)
        return self._between(self.kappa, wanted, (1 - has_locked) * self._worth_a_solve(wanted))

    def is_unresolved(self) -> np.ndarray:
        cells = self._cells
        has_multiplier = self._acts & (self.kappa < self._greatest)
        is_at_the_limit = LEAST_GAIN * self.kappa >= self._most
        residual_work = self._total(has_multiplier * self._kept * cells.residual_squared)
        is_rough = residual_work > UNRESOLVED_ENERGY * self._total(cells.work)
        is_too_stiff = np.isfinite(self._modulus) & (self._relative_slip > UNRESOLVED_DISPLACEMENT)
        carries = has_multiplier & (self._over_onset > 1) & (self._slip > 0)
        return carries & np.where(is_at_the_limit, is_too_stiff, is_rough)

    def stress_noise(self) -> StressNoise:
        counts = (self.kappa > self._usual) & (self._over_onset > 1)
        relative = parallel.largest(self._composition.body.comm, self._noise[counts])
        squares = np.where(counts, self._kept**2 * self._cells.residual_squared, 0)
        usual = np.maximum(self._usual, self._floor) + self._mu
        return StressNoise(
            relative, (squares / usual**2).sum(axis=0), (squares / usual).sum(axis=0)
        )

    def _balanced_kappa(self) -> np.ndarray:
        """Return the κ that balances the errors in strain and stress, as far as it is needed."""
        cells = self._cells
        # The cells are weighted by their stress, so that a part that bends does not dilute R.
        stress_by_strain = np.sqrt(cells.stress_squared * cells.strain_squared)
        engaged = self._stress**2 / self._total(stress_by_strain)
        wanted = np.fmin(KAPPA_OVER_ENGAGED * engaged, self._ceiling)
        # Where R is modest and the strain is mostly real, the whole modulus could lock.
        is_safe = (self._over_onset * self._relative_residual).max(axis=0)
        is_nearly_whole = _weight(NEARLY_WHOLE * wanted / self._modulus, is_safe)
        wanted = self._between(wanted, self._ceiling, is_nearly_whole)
        wanted = np.minimum(wanted, self._local_limit())

        # Where one term carries the load, the strain is so small that every residual counts.
        return self._between(self._usual, wanted, self._need(engaged).max(axis=0))

    def _need(self, engaged: np.ndarray) -> np.ndarray:
        """Return the weight with which each term carries the load, and has an error that shows."""
        error = self._relative_slip * engaged / (ONSET * self._unit)
        beside_the_matrix = _weight(self._over_onset, error / TOLERANCE)
        alone = _weight(
            self._engaged / (IDLE_MATRIX * self._mu), self._relative_residual / NEGLIGIBLE_RESIDUAL
        )
        return np.maximum(beside_the_matrix, alone)

    def _local_limit(self) -> np.ndarray:
        """Return the most that each cell may keep, so that a part that bends does not lock.

        It is the cube of the cell's own R, so it soon ceases to bind where that is large.
        """
        cells = self._cells
        around = self._around(np.vstack([cells.strain_squared, cells.stress_squared]))
        onset = ONSET_IN_A_CELL * self._unit
        over_onset = np.nan_to_num(np.sqrt(around[1:] / around[0]) / onset)
        return onset * (self._acts * over_onset).max(axis=0) ** 3

    def _hidden_pull(self) -> np.ndarray:
        """Return the weight of a pull along the fibres, whose stretch a side load dwarfs.

        R is then too low to show that the pull needs the whole modulus.
        """
        cells = self._cells
        mean_stress = abs(self._total(cells.stress)) / self._norm(cells.volume)
        along = self._norm(cells.along_squared)
        return _weight(
            self._over_onset,
            mean_stress / self._stress / PULL,
            self._displacement / along / SIDEWAYS,
            self._strain / self._norm(cells.gradient_squared) / SHEAR_ACROSS,
            self._slip / along / UNRESOLVED_ALONG,
            MOST_KEPT * self._mu / self._modulus,  # inextensible fibres have no stretch to find
        )

    def _worth_a_solve(self, wanted: np.ndarray) -> np.ndarray:
        """The energy of the error in the strain goes as ∫ σ²/(κ + μ)."""
        stress_squared = self._cells.stress_squared
        now = self._total(stress_squared / (self._kept + self._mu))
        then = self._total(stress_squared / (np.maximum(wanted, self._kept) + self._mu))
        return _weight(now / then / LEAST_GAIN)

    def _significant_slip(self) -> np.ndarray:
        """Return ‖h r‖, which estimates the error in the displacement, or 0 if it is round-off."""
        cells = self._cells
        body = self._composition.body
        slip = self._norm(body.domain.h(body.dim, body.cells) ** 2 * cells.residual_squared)
        stress = self._norm(cells.stress_squared + cells.initial_stress_squared)
        is_significant = self._residual_stress > ROUND_OFF_IN_STRESS * stress
        is_significant &= slip > ROUND_OFF_IN_DISPLACEMENT * self._displacement
        return np.where(self._acts & is_significant, slip, 0)

    @cached_property
    def _relative_slip(self) -> np.ndarray:
        """‖h r‖ over the norm of the displacement about its mean."""
        cells = self._cells
        of_the_mean = (self._total(cells.displacement) ** 2).sum(axis=0) / self._total(cells.volume)
        return self._slip / np.sqrt(np.maximum(self._displacement**2 - of_the_mean, 0))

    def _between(self, low: np.ndarray, high: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Interpolate the logarithm of κ + μ, since κ may be 0. The ends are exact."""
        mu = self._mu
        blend = (low + mu) ** (1 - weight) * (high + mu) ** weight - mu
        return np.select([(weight == 0) | ~(high > low), weight == 1], [low, high], blend)

    def _norm(self, squares: np.ndarray) -> np.ndarray:
        return np.sqrt(self._total(squares))

    def _total(self, integrals: np.ndarray) -> np.ndarray:
        """Return, in each cell, the sum over its zone."""
        rows = np.atleast_2d(integrals)
        totals = np.array([np.bincount(self._zone, row, self._zone_count) for row in rows])
        totals = self._composition.body.comm.allreduce(totals)
        return totals[:, self._zone].reshape(integrals.shape)

    def _around(self, integrals: np.ndarray) -> np.ndarray:
        """Return, in each cell, a sum over the cells that share a node of the multipliers."""
        dofmap = self._composition.stress_spaces.scalars().dofmap
        vector = la.vector(dofmap.index_map, len(integrals))
        at_nodes = vector.array.reshape(-1, len(integrals))
        np.add.at(at_nodes, dofmap.list, integrals.T[:, None])
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        return at_nodes[dofmap.list].sum(axis=1).T


def _weight(*ratios: np.ndarray) -> np.ndarray:
    """Return 0 if any ratio is under 1, and 1 if all are over `TRANSITION`. NaN gives 0."""
    least = reduce(np.minimum, ratios)
    return np.nan_to_num(np.clip(np.log(least) / np.log(TRANSITION), 0, 1))
