"""Read the energy release rates of a problem's cracks from a solid's state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from tiel.formulations import Solid
from tiel.mechanics import Axes
from tiel.mesh import sampled
from tiel.problem import Problem
from tiel.results.cracks.compliances import Compliances
from tiel.results.cracks.domain import Domain, cells_at
from tiel.results.cracks.faces import Gaps, gaps_of
from tiel.results.cracks.front import Ligament
from tiel.results.cracks.interaction import Interaction
from tiel.results.cracks.layout import Layout, is_in_contact, layout_of
from tiel.results.cracks.sampling import Sampler
from tiel.results.cracks.sides import compliances_at_the_front, sides_of
from tiel.results.cracks.total import ConfigurationalForces
from tiel.runtime import parallel
from tiel.system import LoadTerm

import numpy as np

MODES = ("G_I", "G_II", "G_III")
_BY_MODE = [1, 0, 2]  # the axes along which the faces move in those
_NO_OSCILLATION = 1e-4  # ε. The modes then turn by a tenth of a degree in eight decades of length
# K converges more slowly than G. Up to this part of G, all modes err alike, and their shares hold.
_USUAL_LACK = 0.1
NOT_LINEAR = "its material is not linear, or its strain is large"
OSCILLATES = "it lies between unlike materials, where the mixture changes with the distance"
_ON_A_SUPPORT = "it peels from a rigid support"
_IN_CONTACT = "its faces are in contact"
_STEPPED = "the thickness changes beside it"
_MIXED = "its front runs through several materials"


@dataclass(frozen=True)
class FrontReading:
    """The numbers of one front. Arrays are by domain and station, and then by mode.

    total: G, from the energy.
    K: the stress intensity factors, for which K·EK is G too, where E is the matrix `irwin`. Where
        they are not known, they stand for a pure opening of that G.
    why_no_modes: why there is no split, or else nothing.
    has_K: whether they are known. They are, at some length, even where the split oscillates.
    """

    domain: Domain
    total: np.ndarray
    K: np.ndarray
    irwin: np.ndarray
    why_no_modes: str
    has_K: bool

    @property
    def of_the_modes(self) -> np.ndarray:
        """Irwin's work of closure in each mode, from K alone."""
        return np.asarray(self.K * np.matvec(self.irwin, self.K))

    @property
    def doubt_of_the_modes(self) -> np.ndarray:
        """By station, how much of G the two domains split differently, or the modes' sum lacks.

        Coupled modes may be far larger than their sum, and so magnify what it lacks.
        """
        modes = self.of_the_modes
        sums = modes.sum(axis=-1, keepdims=True)
        shares = modes / np.where(sums > 0, sums, np.inf)
        moved = abs(shares[0] - shares[1]).max(axis=-1) * self.total[0]
        lacking = abs(self.total[0] - sums[0, :, 0]) * np.maximum(abs(shares[0]).sum(axis=-1), 1)
        return np.asarray(abs(moved) + np.maximum(lacking - _USUAL_LACK * abs(self.total[0]), 0))

    @property
    def fitted_K(self) -> np.ndarray:
        """K in the first domain, scaled so that its modes add up to the total."""
        own = self.of_the_modes[0].sum(axis=-1)
        ratio = np.maximum(self.total[0], 0) / np.where(own > 0, own, np.inf)
        return np.asarray(np.sqrt(ratio)[:, None] * self.K[0])


class CrackReading(NamedTuple):
    fronts: list[FrontReading]
    gaps: Gaps

    def scaled(self, share: float) -> "CrackReading":
        """Return that of a linear body under this share of its loads."""
        fronts = [replace(x, total=share**2 * x.total, K=share * x.K) for x in self.fronts]
        return CrackReading(fronts, self.gaps.scaled(share))

    def extrapolated(self, end: "CrackReading", factor: float) -> "CrackReading":
        """Return it changed `factor` times as much as it takes to reach the end."""
        fronts = [
            replace(a, total=a.total + factor * (b.total - a.total), K=a.K + factor * (b.K - a.K))
            for a, b in zip(self.fronts, end.fronts, strict=True)
        ]
        return CrackReading(fronts, self.gaps)


class CrackReader:
    """It serves all the states of one solid. `axes` has all three of each material. Collective."""

    def __init__(
        self, problem: Problem, solid: Solid, loads: Sequence[LoadTerm], axes: Axes
    ) -> None:
        self._problem = problem
        self._solid = solid
        self._loads = loads
        self._compliances = Compliances(solid.composition, axes)
        self._body = solid.composition.body

    def read(self) -> list[CrackReading]:
        """Return the reading of each crack in the present state."""
        facets, domains = self._layout
        solid = self._solid
        forces = self._forces.at_nodes()
        sampler = None
        if any(isinstance(x, Interaction) for x in self._interactions.values()):
            sampler = Sampler(self._problem, solid, self._nearby_loads, self._compliances)
        found = []
        for number, own in enumerate(domains):
            lines = [x.front for x in own]
            gaps = gaps_of(number, facets, lines, self._body, solid.state.u, solid.setting.is_large)
            if is_in_contact(self._problem.cracks[number], self._problem):
                gaps = gaps._replace(opening=np.maximum(gaps.opening, 0))  # any overlap is its own
            fronts = [self._of_a_front(number, x, forces, sampler, gaps) for x in own]
            found.append(CrackReading(fronts, gaps))
        return found

    def _of_a_front(
        self, number: int, domain: Domain, forces: np.ndarray, sampler: Sampler | None, gaps: Gaps
    ) -> FrontReading:
        depth = self._depth(domain)
        total = domain.rates(forces, self._body.comm) / depth
        interaction = self._interactions[domain]
        if isinstance(interaction, str):
            K = np.sqrt(np.maximum(total, 0))[..., None] * np.eye(3)[0]
            K *= _signs_of_opening(domain, gaps)[:, None]
            irwin = np.tile(np.eye(3), (len(domain.stations), 1, 1))
            return FrontReading(domain, total, K, irwin, interaction, has_K=not interaction)
        assert sampler is not None
        rates = np.moveaxis(interaction.rates(sampler) / depth, 0, -1)[..., _BY_MODE]
        tips = interaction.tips
        weights = domain.hats / domain.hats.sum(axis=1, keepdims=True)
        irwin = np.tensordot(weights, [x.irwin[np.ix_(_BY_MODE, _BY_MODE)] for x in tips], 1)
        K = np.matvec(np.linalg.inv(irwin), rates / 2)
        oscillates = max(x.oscillation for x in tips) > _NO_OSCILLATION
        is_undefined = oscillates and self._problem.cracks[number].length is None
        return FrontReading(domain, total, K, irwin, OSCILLATES * is_undefined, has_K=True)

    def _depth(self, domain: Domain) -> float:
        """Return the length of a tip normal to a 2D mesh. Of two thicknesses, it is the lesser."""
        if self._problem.model == "axisymmetric":
            return float(2 * np.pi * domain.front.x[0, 0])
        return self._thicknesses(cells_at(domain.front, self._body))[0]

    def _thicknesses(self, cells: np.ndarray) -> tuple[float, float]:
        """Return the least and the greatest of these cells."""
        body = self._body
        thickness = self._solid.composition.thickness
        if thickness is None:
            return 1.0, 1.0
        found = sampled(thickness, cells, body.reference_centre)
        return -parallel.largest(body.comm, -found, -np.inf), parallel.largest(body.comm, found)

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self._problem)

    @cached_property
    def _forces(self) -> ConfigurationalForces:
        return ConfigurationalForces(self._solid, self._nearby_loads)

    @cached_property
    def _nearby_loads(self) -> list[LoadTerm]:
        """Those on the cells or the outer facets of some domain. No other moves with a crack."""
        body = self._body
        cells = np.concatenate([x.cells for own in self._layout.domains for x in own])
        near = {body.dim: cells, body.dim - 1: body.cell_entities(body.dim - 1)[cells]}

        def is_near(load: LoadTerm) -> bool:
            dim = load.group.dim
            is_here = dim in near and np.isin(load.group.entities[dim], near[dim]).any()
            return parallel.anywhere(body.comm, is_here)

        return list(filter(is_near, self._loads))

    @cached_property
    def _interactions(self) -> dict[Domain, Interaction | str]:
        """By domain, what splits G, or else why nothing does. A pure opening needs neither."""
        domains = enumerate(self._layout.domains)
        return {x: self._interaction(number, x) for number, own in domains for x in own}

    def _interaction(self, number: int, domain: Domain) -> Interaction | str:
        front = domain.front
        body = self._body
        if front.ligament is not Ligament.MATERIAL:
            return _ON_A_SUPPORT * (front.ligament is Ligament.RIGID)
        if not self._solid.setting.has_linear_laws:
            return NOT_LINEAR
        if is_in_contact(self._problem.cracks[number], self._problem):
            return _IN_CONTACT
        least, most = self._thicknesses(domain.cells)
        if least < most:
            return _STEPPED
        facets = self._layout.facets
        sides = sides_of(domain, number, facets, body)
        compliances = compliances_at_the_front(front, body, sides, self._compliances)
        if compliances is None:
            return _MIXED
        is_plane_stress = self._problem.model == "plane_stress"
        length = self._problem.cracks[number].length or body.diameter
        return Interaction(domain, facets, sides, compliances, is_plane_stress, length)


def _signs_of_opening(domain: Domain, gaps: Gaps) -> np.ndarray:
    """Return −1 for each station at which the nearest facets overlap, and else 1."""
    if not len(gaps.x):
        return np.ones(len(domain.stations))
    nearest = list(map(gaps.nearest, domain.places))
    return np.where(gaps.opening[nearest] < 0, -1.0, 1.0)
