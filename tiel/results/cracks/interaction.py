"""The stress intensity factors, by the interaction integral (Yau, Wang and Corten, 1980).

With the singular gradient A and stress τ of a mode, and the solution's H = ∇u and σ, the vector

    F = (Aθ)·σ + (Hθ)·τ − (σ:A) θ

has the flux 2 EK into the front, per area gained. That is its divergence less its flux through the
boundary. The divergence has terms for the body force, for a front that bends (Gosz and Moran,
2002), and for the misfit m: the part of the strain that the front's own compliance does not give.
The misfit holds temperatures, initial stresses, other plies and axes that vary.
"""

from typing import NamedTuple

from tiel.materials import KELVIN, TENSOR
from tiel.mesh import find_ids
from tiel.results.cracks.compliances import as_vectors, in_axes
from tiel.results.cracks.domain import Domain, cells_at
from tiel.results.cracks.front import Place
from tiel.results.cracks.sampling import TURN, Sample, Sampler
from tiel.results.cracks.sides import Sides, beside, cells_by_node, means_at_the_front
from tiel.results.cracks.surfaces import Facets
from tiel.results.cracks.tip_fields import Fields, TipFields

import basix
import numpy as np

_DEGREE = {2: 12, 3: 5}  # of the quadrature. Stiff fibres give the singular fields thin layers
_POINTS_AT_ONCE = 20_000


class _Auxiliary(NamedTuple):
    """The singular fields, and how their gradient and stress change along the front."""

    fields: Fields
    gradient_along: np.ndarray
    stress_along: np.ndarray
    slope: np.ndarray  # the gradient of the coordinate along it


class Interaction:
    """That of one front. `compliances` are by side and node. Collective."""

    def __init__(
        self,
        domain: Domain,
        facets: Facets,
        sides: Sides,
        compliances: np.ndarray,
        plane_stress: bool,
        length: float,
    ) -> None:
        self._domain = domain
        self._facets = facets
        self._sides = sides
        self._compliances = compliances
        by_node = in_axes(compliances, domain.front.axes).swapaxes(0, 1)
        self.tips = [TipFields(S, plane_stress, length) for S in by_node]

    def rates(self, sampler: Sampler) -> np.ndarray:
        """Return 2 EK, by mode, domain and station. In 2D it is yet to be divided by the depth."""
        body = sampler.body
        front = self._domain.front
        _, cells, X = cells_by_node(front, body)
        S = sampler.compliances.at(cells, X)
        # A uniform misfit adds nothing, and without it no integrand is worse than 1/√r.
        uniform = means_at_the_front(
            front, body, self._sides, sampler.stress_free_strain(cells, X, S)[:, 0]
        )
        rotation = self._rotation(sampler)
        nodes = body.domain.geometry.dofmaps[0]
        forces = np.zeros((len(body.domain.geometry.x), 3, 3))  # by node, mode and axis
        X, weights = basix.make_quadrature(body.domain.basix_cell(), _DEGREE[body.dim])
        for cells in _batches(self._domain.cells, len(X)):
            sample = sampler.in_cells(cells, X, weights)
            sample.gradient[:] -= rotation
            np.add.at(forces, nodes[cells], self._divergence(sampler, sample, cells, X, uniform))
        facets = self._facets
        owners = find_ids(body.source_cells, facets.source)
        is_open = np.isin(owners, self._domain.cells) & (facets.is_outer | self._sides.is_ahead)
        for side in np.unique(facets.side[is_open]):
            for rows in _batches(np.flatnonzero(is_open & (facets.side == side)), 64):
                cells = owners[rows]
                sample = sampler.on_facets(cells, side)
                sample.gradient[:] -= rotation
                flux = self._flux(sampler, sample, cells, rows, sampler.traction(cells, side))
                np.subtract.at(forces, nodes[cells], flux)
        return self._domain.rates(forces.swapaxes(0, 1), body.comm)

    def _rotation(self, sampler: Sampler) -> np.ndarray:
        """Return the mean rotation at the front. It would add only errors of the quadrature."""
        body = sampler.body
        cells = cells_at(self._domain.front, body)
        H = sampler.in_cells(cells, body.reference_centre, np.ones(1)).gradient
        mean = body.comm.allreduce(H.sum(axis=(0, 1))) / body.comm.allreduce(len(cells))
        return np.asarray((mean - mean.T) / 2 * (sampler.model != "axisymmetric"))

    def _divergence(
        self,
        sampler: Sampler,
        sample: Sample,
        cells: np.ndarray,
        X: np.ndarray,
        uniform: np.ndarray,
    ) -> np.ndarray:
        """Return the integral of div F = Σ:∇θ + b·θ, by cell, node, mode and axis of θ."""
        x = sample.x.reshape(-1, 3)
        place = self._domain.front.place_of(x)
        side = self._sides.of_cells[cells].repeat(len(X))
        (A, tau, tau_1, tau_2), A_along, tau_along, slope = self._auxiliary(sampler, x, place, side)
        H, stress = (T.reshape(-1, 1, 3, 3) for T in (sample.gradient, sample.stress))
        S = sampler.compliances.at(cells, X)
        sigma = as_vectors(stress[:, 0])
        strain = sampler.stress_free_strain(cells, X, S).reshape(-1, 6)
        strain += np.matvec(S.reshape(-1, 6, 6), sigma)
        # The strain that the stress gives has none of the slip that a stiff τ would magnify.
        H = (H - H.mT) / 2 + (strain / KELVIN)[:, None, TENSOR]
        misfit = strain - beside(uniform, side, place.first, place.share)
        misfit -= np.matvec(beside(self._compliances, side, place.first, place.share), sigma)

        def on_the_misfit(T: np.ndarray) -> np.ndarray:
            return np.asarray(np.vecdot(as_vectors(T), misfit[:, None])[..., None])

        def on_the_stress(T: np.ndarray) -> np.ndarray:
            return np.asarray((stress * T).sum(axis=(-2, -1))[..., None])

        energy = on_the_stress(A) + on_the_misfit(tau)
        eshelby = A.mT @ stress + H.mT @ tau - energy[..., None] * np.eye(3)
        slope = slope[:, None]
        source = np.matvec(H.mT, np.matvec(tau_along, slope)) + np.matvec(
            A_along.mT, np.matvec(stress, slope)
        )
        source -= (on_the_stress(A_along) + on_the_misfit(tau_along)) * slope
        source -= (
            on_the_misfit(tau_1) * place.axes[:, :1] + on_the_misfit(tau_2) * place.axes[:, 1:2]
        )
        source -= np.matvec(A.mT, sampler.body_force(cells, X).reshape(-1, 1, 3))
        if sampler.model == "axisymmetric":  # where ∇θ has the hoop strain θ_r/r too
            source[..., 0] += eshelby[..., 2, 2] / x[:, :1]
        eshelby = eshelby.reshape(len(cells), len(X), 9, 3)
        slopes = sample.weights[..., None, None] * sample.slopes
        by_node = np.einsum("cpaj,cpnj->cna", eshelby, slopes, optimize=True)
        return np.asarray(by_node.reshape(len(cells), -1, 3, 3) + _spread(sample, source))

    def _flux(
        self,
        sampler: Sampler,
        sample: Sample,
        cells: np.ndarray,
        rows: np.ndarray,
        loads: np.ndarray,
    ) -> np.ndarray:
        """Return the integral of F·n over facets, to which θ is tangent.

        On the interface ahead, the two sides' fields differ only as far as it is curved.
        """
        assert sample.normals is not None
        facets = self._facets
        count = sample.x.shape[1]
        x = sample.x.reshape(-1, 3)
        n = sample.normals.reshape(-1, 3)
        front = self._domain.front
        place = front.place_of(x)
        # Beside a bent front, a point of a face may seem to lie just ahead, where τn is huge.
        is_a_face = np.isin(facets.nodes[rows], front.nodes).any(axis=1) & (facets.crack[rows] >= 0)
        ahead = np.maximum(np.vecdot(place.offset, place.axes[:, 0]), 0) * is_a_face.repeat(count)
        place = place._replace(offset=place.offset - 2 * ahead[:, None] * place.axes[:, 0])
        side = self._sides.of_cells[cells].repeat(count)
        A, tau, *_ = self._auxiliary(sampler, x, place, side).fields
        is_inner = ~facets.is_outer[rows].repeat(count)[:, None, None]
        if is_inner.any():
            opposite = self._auxiliary(sampler, x, place, 1 - side).fields
            A = np.where(is_inner[..., None], (A - opposite.gradient) / 2, A)
            tau = np.where(is_inner[..., None], (tau - opposite.stress) / 2, tau)
        held = np.where(is_inner, np.eye(3), facets.held[rows].repeat(count, axis=0))
        loads = loads.reshape(-1, 3)
        traction = loads + np.matvec(held, np.matvec(sample.stress.reshape(-1, 3, 3), n) - loads)
        H = sample.gradient.reshape(-1, 1, 3, 3)
        return _spread(
            sample, np.matvec(A.mT, traction[:, None]) + np.matvec(H.mT, np.matvec(tau, n[:, None]))
        )

    def _auxiliary(
        self, sampler: Sampler, x: np.ndarray, place: Place, side: np.ndarray
    ) -> _Auxiliary:
        """Along a front, the fields of one node pass linearly into those of the next."""
        xi = np.matvec(place.axes[:, :2], place.offset)
        start = self._of_nodes(xi, place.first, side)
        if sampler.body.dim == 3:
            changes = self._of_nodes(xi, place.first + 1, side) - start
            fields = Fields(*(start + place.share[:, None, None, None] * changes))
            return _Auxiliary(fields, changes[0], changes[1], place.slope)
        slope = np.zeros_like(x)
        if sampler.model == "axisymmetric":
            slope[:, 2] = 1 / np.maximum(x[:, 0], 1e-300)
        gradient_along, stress_along = TURN @ start[:2] - start[:2] @ TURN
        return _Auxiliary(Fields(*start), gradient_along, stress_along, slope)

    def _of_nodes(self, xi: np.ndarray, node: np.ndarray, side: np.ndarray) -> np.ndarray:
        fields = np.empty((len(Fields._fields), len(xi), 3, 3, 3))
        kinds = 2 * node + side
        for kind in np.unique(kinds):
            here = kinds == kind
            axes = self._domain.front.axes[kind // 2]
            fields[:, here] = self.tips[kind // 2].at(xi[here], kind % 2, axes)
        return fields


def _spread(sample: Sample, density: np.ndarray) -> np.ndarray:
    """Integrate a density by point, mode and axis against each shape function."""
    weighted = sample.weights[..., None] * density.reshape(*sample.weights.shape, 9)
    return np.reshape(sample.shapes.T @ weighted, (len(weighted), -1, 3, 3))


def _batches(rows: np.ndarray, points: int) -> list[np.ndarray]:
    size = _POINTS_AT_ONCE // points
    return [rows[start : start + size] for start in range(0, len(rows), size)]
