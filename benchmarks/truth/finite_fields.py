"""Rivlin's universal deformations of incompressible neo-Hookean bodies, with Cauchy's stress."""

import numpy as np
from numpy.polynomial import legendre

from .exact import Exact, tabulate

_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(40)


class Inflation(Exact):
    """A quarter of a tube in plane strain, or half a sphere, whose inner radius is 1.

    Its chart runs from 0 to 1 through the wall, and from the x axis to the y axis.

    stretch: that of the bore.
    tension: the stress that hoop fibres add to a tube, as a function of their stretch.
    """

    def __init__(self, mu, outer, stretch, *, is_sphere=False, tension=np.zeros_like):
        self.samples = [np.linspace(0, 1, 33), np.linspace(0, 1, 5)]
        self._mu = mu
        self._outer = outer
        self._dim = 3 if is_sphere else 2
        self._gain = stretch**self._dim - 1
        self._tension = tension
        self.pressure = float(-self._radial_stress(np.ones(1))[0])

    def at(self, coordinates):
        R = 1 + (self._outer - 1) * coordinates[:, 0]
        axes = _rotations(np.pi / 2 * coordinates[:, 1])
        hoop = self._stretch(R)
        third = hoop if self._dim == 3 else np.ones_like(R)
        stretches = np.column_stack([1 / (hoop * third), hoop, third])
        stresses = self._mu * (stretches**2 - stretches[:, :1] ** 2)
        stresses += self._radial_stress(R)[:, None]
        stresses[:, 1] += self._tension(hoop)
        position = R[:, None] * axes[..., 0]
        u = (hoop[:, None] - 1) * position
        strain = _tensors(axes, (stretches**2 - 1) / 2)
        table = tabulate(position, u, strain, _tensors(axes, stresses))
        return table | {"family_1_tension": self._tension(hoop)}

    def _stretch(self, R):
        return (1 + self._gain / R**self._dim) ** (1 / self._dim)

    def _radial_stress(self, R):
        """Integrate the equation of radial equilibrium inward from the free outer face."""
        half = (self._outer - R) / 2
        radii = R[:, None] + half[:, None] * (_GAUSS_POINTS + 1)
        hoop = self._stretch(radii)
        radial = hoop ** (1 - self._dim)
        difference = self._mu * (hoop**2 - radial**2) + self._tension(hoop)
        slope = (self._dim - 1) * difference * radial / (hoop * radii)
        return -half * (slope @ _GAUSS_WEIGHTS)


class Flexure(Exact):
    """A block of unit thickness along x, whose length along y is bent into an arc, in plane strain.

    Its chart runs from 0 to 1 along x and along y. The faces normal to x are free, and the origin
    stays where it is.
    """

    def __init__(self, mu, length, curvature):
        self.samples = [np.linspace(0, 1, 33)] * 2
        self._mu = mu
        self._length = length
        self._curvature = curvature
        # The two free faces have reciprocal stretches.
        self._least_square = np.hypot(1, curvature) - curvature

    def at(self, coordinates):
        x, y = (coordinates * [1, self._length]).T
        least = self._least_square
        square = least + 2 * self._curvature * x  # of the stretch along the arc
        axes = _rotations(self._curvature * y)
        position = np.column_stack([x, y, 0 * x])
        moved = (np.sqrt(square)[:, None] * axes[..., 0] - [np.sqrt(least), 0, 0]) / self._curvature
        squares = np.column_stack([1 / square, square, np.ones_like(x)])
        radial = (square + 1 / square - least - 1 / least) / 2
        stresses = self._mu * (squares + (radial - 1 / square)[:, None])
        strain = _tensors(np.eye(3), (squares - 1) / 2)
        return tabulate(position, moved - position, strain, _tensors(axes, stresses))

    def formulas(self):
        """Return an expression for each component of the displacement."""
        k = self._curvature
        radius = f"sqrt({self._least_square} + {2 * k} * x) / {k}"
        inner = np.sqrt(self._least_square) / k
        return [f"{radius} * cos({k} * y) - {inner} - x", f"{radius} * sin({k} * y) - y"]


def _rotations(angles):
    c = np.cos(angles)
    s = np.sin(angles)
    zero = np.zeros_like(angles)
    return np.moveaxis([[c, -s, zero], [s, c, zero], [zero, zero, zero + 1]], -1, 0)


def _tensors(axes, principal):
    return (axes * principal[:, None]) @ axes.mT
