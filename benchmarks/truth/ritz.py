"""Ritz's method through the thickness of a wall, for a field that is a wave along it.

The displacement is Re U(s) exp(i k₁ t₁ + i k₂ t₂), in axes along s, t₁ and t₂. Of these, s runs
through the wall. In a curved wall s is the radius, t₁ the angle and t₂ the distance along the axis.
U is a polynomial of high degree in each interval, and the intervals shrink toward each face and
each interface, so the error falls exponentially with the degree.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

_GRADING = 3.0


class Ritz:
    """The functions of s, with three components. The last is left out if the body is plane.

    faces: the values of s that bound the layers.
    thinnest: the width of the thinnest boundary layer, as a part of its layer's thickness.
    s, weights, layers: the points of the quadrature, by interval.
    """

    def __init__(self, faces, thinnest, degree, *, is_curved, is_plane):
        half = 0.5 / _GRADING ** np.arange(np.log(1 / thinnest) / np.log(_GRADING))
        parts = np.unique([0, *half, *(1 - half)])
        starts = [low + (high - low) * parts[:-1] for low, high in pairwise(faces)]
        self.nodes = np.append(starts, faces[-1])
        self.is_curved = is_curved
        self._is_plane = is_plane
        self._degree = degree
        self._intervals_per_layer = len(parts) - 1
        self._size = 3 * (degree * (len(self.nodes) - 1) + 1)
        x, weights = legendre.leggauss(degree + 4)
        widths = np.diff(self.nodes)[:, None]
        self.s = (self.nodes[:-1, None] + widths * (x + 1) / 2).ravel()
        self.weights = (widths * weights / 2).ravel() * (self.s if is_curved else 1)
        self.layers = self.layer_at(self.s)

    def layer_at(self, s):
        return self._interval_at(s) // self._intervals_per_layer

    def basis(self, s, wave):
        """Return the unknowns that act at each s, with the displacement and gradient of each."""
        interval = self._interval_at(s)
        width = np.diff(self.nodes)[interval]
        values, slopes = self._polynomials(2 * (s - self.nodes[interval]) / width - 1)
        slopes = slopes * 2 / width[:, None]
        radius = s[:, None] if self.is_curved else 1
        rates = np.stack([slopes, 1j * wave[0] * values / radius, 1j * wave[1] * values], axis=1)
        u = np.einsum("ic,na->niac", np.eye(3), values)
        gradient = np.einsum("ic,nja->nijac", np.eye(3), rates)
        if self.is_curved:
            gradient[:, 0, 1] -= u[:, 1] / s[:, None, None]
            gradient[:, 1, 1] += u[:, 0] / s[:, None, None]
        unknowns = 3 * self._degree * interval[:, None] + np.arange(3 * self._degree + 3)
        return unknowns, u.reshape(len(s), 3, -1), gradient.reshape(len(s), 9, -1)

    def stiffness(self, wave, moduli):
        """Return the matrix for each layer's 9 × 9 moduli, which act on the gradient."""
        unknowns, _, gradient = self.basis(self.s, wave)
        return self._matrix(unknowns, gradient.conj().mT @ moduli[self.layers] @ gradient)

    def mass(self, densities):
        unknowns, u, _ = self.basis(self.s, (0, 0))
        return self._matrix(unknowns, densities[self.layers, None, None] * (u.mT @ u))

    def load(self, wave, traction, body_force, initial_stress):
        """Return the work of the tractions on both faces, and of the rest at each point."""
        unknowns, u, gradient = self.basis(self.s, wave)
        work = np.vecmat(body_force, u) - np.vecmat(initial_stress, gradient.conj())
        load = np.zeros(self._size, complex)
        np.add.at(load, unknowns, self.weights[:, None] * work)
        inner, outer = self.nodes[[0, -1]] if self.is_curved else (1, 1)
        load[:3] += inner * np.array(traction[0])
        load[-3:] += outer * np.array(traction[1])
        return load

    def solve(self, stiffness, load, wave, is_bonded):
        """Return the coefficients of U. A bonded wall is held on its inner face."""
        free = self._free(wave, is_bonded)
        scale = 1 / np.sqrt(stiffness.diagonal().real[free])
        factors = linalg.cho_factor(stiffness[np.ix_(free, free)] * np.outer(scale, scale))
        U = np.zeros(self._size, complex)
        U[free] = scale * linalg.cho_solve(factors, scale * load[free])
        return U

    def least_eigenvalues(self, stiffness, other, wave, count):
        """Return the least positive λ for which stiffness − λ other is singular."""
        free = self._free(wave, is_bonded=False)
        block = np.ix_(free, free)
        last = [len(free) - count, len(free) - 1]
        found = linalg.eigvalsh(other[block], stiffness[block], subset_by_index=last)
        return 1 / found[found > 0]

    def _free(self, wave, is_bonded):
        """Where nothing varies along a direction, the sides that slide allow no motion along it."""
        moves = [True, wave[0] != 0, wave[1] != 0 and not self._is_plane]
        is_free = np.tile(moves, self._size // 3)
        is_free[:3] &= not is_bonded
        return np.flatnonzero(is_free)

    def _interval_at(self, s):
        return np.searchsorted(self.nodes[1:-1], s, side="right")

    def _polynomials(self, x):
        """Return the values and slopes of two linear functions, with bubbles between them."""
        P = legendre.legvander(x, self._degree)
        order = np.arange(2, self._degree + 1)
        bubbles = (P[:, 2:] - P[:, :-2]) / (2 * order - 1)
        values = np.column_stack([(1 - x) / 2, bubbles, (1 + x) / 2])
        slopes = np.column_stack([-P[:, 0] / 2, P[:, 1:-1], P[:, 0] / 2])
        return values, slopes

    def _matrix(self, unknowns, integrands):
        points = self._degree + 4
        weighted = self.weights[:, None, None] * integrands
        blocks = weighted.reshape(-1, points, *weighted.shape[1:]).sum(axis=1)
        matrix = np.zeros((self._size, self._size), complex)
        for rows, block in zip(unknowns[::points], blocks, strict=True):
            matrix[np.ix_(rows, rows)] += block
        return matrix
