"""Lekhnitskii's solution for an elliptic hole in an endless anisotropic plate, in plane stress."""

import numpy as np
import ufl

from .exact import Exact, tabulate
from .materials import IN_PLANE, direction, strain_tensor, stress_tensor


class Hole(Exact):
    """The field in a rectangle about the hole.

    Its chart runs from 0 on the hole to 1 on the rectangle, and from 0 to 1 around them. The
    potentials are A/ζ, where ζ maps the hole in the plane of z = x + μ y to the unit circle.

    semi_axes, reach: the half widths of the hole and of the rectangle, along x and y.
    remote: the stresses xx, yy and xy far from the hole.
    """

    def __init__(self, material, angle, semi_axes, reach, remote, strength):
        self.strength = strength
        self.samples = [np.linspace(0, 1, 25) ** 3, np.linspace(0, 1, 1441)]
        self._fibre = direction(angle)
        self._compliance = material.compliance(self._fibre)
        self._semi_axes = np.array(semi_axes)
        self._reach = np.array(reach)
        self._remote = np.array(remote)
        S = self._compliance[np.ix_(IN_PLANE, IN_PLANE)]
        roots = np.roots([S[0, 0], -2 * S[0, 2], 2 * S[0, 1] + S[2, 2], -2 * S[1, 2], S[1, 1]])
        mu = roots[roots.imag > 0]
        a, b = semi_axes
        xx, yy, xy = remote
        A = np.linalg.solve([[1, 1], mu], [(1j * xy * b - yy * a) / 2, (xy * a - 1j * xx * b) / 2])
        self._mu = mu
        self._focus_squared = a**2 + (mu * b) ** 2
        amplitude = 2 * A * (a - 1j * mu * b)
        stresses = np.array([mu**2, [1, 1], -mu])
        # A column for each root. They multiply 1/(z + w) and its derivative, with w² = z² − focus².
        self._displacements = amplitude * (S @ stresses)[:2] / [[1, 1], mu]
        self._stresses = amplitude * stresses
        e_xx, e_yy, shear = S @ remote
        self._remote_gradient = np.array([[e_xx, shear / 2], [shear / 2, e_yy]])

    def at(self, coordinates):
        outward, around = coordinates.T
        ray = np.column_stack([np.cos(2 * np.pi * around), np.sin(2 * np.pi * around)])
        on_hole = ray * self._semi_axes
        farthest = 1 / np.abs(on_hole / self._reach).max(axis=1)
        x = on_hole * (1 + outward * (farthest - 1))[:, None]
        z = x[:, :1] + x[:, 1:] * self._mu
        w = z * np.sqrt(1 - self._focus_squared / z**2)
        u = x @ self._remote_gradient + (1 / (z + w) @ self._displacements.T).real
        stress = np.zeros((len(x), 6))
        stress[:, IN_PLANE] = self._remote - (1 / (w * (z + w)) @ self._stresses.T).real
        strain = strain_tensor(stress @ self._compliance)
        position, u = np.pad([x, u], ((0, 0), (0, 0), (0, 1)))
        return tabulate(position, u, strain, stress_tensor(stress), self._fibre)

    def in_ufl(self, domain):
        """Return the displacement and the stress, for the boundary conditions."""
        x = ufl.SpatialCoordinate(domain)
        u = ufl.as_matrix(self._remote_gradient.tolist()) * x
        stress = ufl.as_vector(self._remote.tolist())
        for k, mu in enumerate(self._mu):
            z = x[0] * _pair(1) + x[1] * _pair(mu)
            ratio = _product(_pair(self._focus_squared[k]), _inverse(_product(z, z)))
            w = _product(z, _root(_pair(1) - ratio))
            potential = _inverse(z + w)
            u += _real_parts(self._displacements[:, k], potential)
            stress -= _real_parts(self._stresses[:, k], _product(potential, _inverse(w)))
        return u, ufl.as_matrix([[stress[0], stress[2]], [stress[2], stress[1]]])


def _pair(number):
    """Return a complex number as a vector, since this build of UFL's compiler has only reals."""
    return ufl.as_vector([float(number.real), float(number.imag)])


def _product(a, b):
    return ufl.as_vector([a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]])


def _inverse(a):
    square = a[0] ** 2 + a[1] ** 2
    return ufl.as_vector([a[0] / square, -a[1] / square])


def _root(a):
    real = ufl.sqrt((ufl.sqrt(a[0] ** 2 + a[1] ** 2) + a[0]) / 2)
    return ufl.as_vector([real, a[1] / (2 * real)])


def _real_parts(factors, a):
    return ufl.as_vector([_product(_pair(factor), a)[0] for factor in factors])
