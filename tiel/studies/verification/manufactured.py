"""Manufactured solutions, which are smooth and whose stress stays bounded for every material."""

from tiel.materials import Material
from tiel.mesh import Mesh
from tiel.problem import Load, Problem, Section, Support
from tiel.results import Solution, postprocessor_of
from tiel.runtime.jit import integrate

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# Curved fibres are circles about an axis this far from the origin.
_RADIUS = 2.0

type _Triple = tuple[Expr, Expr, Expr]


class Manufactured:
    """A manufactured solution for a body of about unit size.

    The face `dirichlet` has the exact displacement, and the `loaded` faces the exact traction.
    The normal stresses along and across the fibre are chosen first. The compliance turns them into
    strains, which are integrated along and across the fibre. Nothing is ever divided by a
    compliance, so the incompressible and inextensible limits are included.
    """

    def __init__(
        self, mesh: Mesh, dirichlet: str, loaded: list[str], model: str, curved: bool = False
    ) -> None:
        self.mesh = mesh
        self._dirichlet = dirichlet
        self._loaded = loaded
        self._model = model
        self._curved = curved
        self._frame = fem.Constant(mesh.domain, np.eye(3))
        self._constants = fem.Constant(mesh.domain, np.zeros(5))
        self._scale = fem.Constant(mesh.domain, 1.0)
        self._derive()

    def pose(self, material: Material, angle: float) -> Problem:
        """Return the problem for a material and an angle. In 3D the fibre leaves the xy plane."""
        azimuth = np.radians(angle)
        elevation = 0.4 if self.mesh.dim == 3 else 0.0
        across = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        along = np.array(
            [
                np.cos(azimuth) * np.cos(elevation),
                np.sin(azimuth) * np.cos(elevation),
                np.sin(elevation),
            ]
        )
        self._frame.value = np.array([along, across, np.cross(along, across)])
        self._constants.value = self._constants_of(material)
        self._scale.value = material.mu_t
        return Problem(
            self.mesh,
            model=self._model,
            sections=[Section(material, fibre=self._fibre if self._curved else along)],
            supports=[Support(on=self._dirichlet, u=self.displacement)],
            loads=[
                Load(body_force=self._body_force),
                *(Load(on=face, traction=self._traction) for face in self._loaded),
            ],
        )

    def measure(self, solution: Solution) -> dict[str, float]:
        """Return the relative errors of a solution to the problem that was last posed."""
        recovery = postprocessor_of(solution).recovery
        return {
            "h1_error": solution.h1_error(self.displacement),
            "fibre_stress_error": self._error(recovery.along, self.fibre_stress),
            "stress_error": self._error(recovery.stress, self.stress),
        }

    def _constants_of(self, m: Material) -> list[float]:
        """Return three normal compliances and two shear moduli, made dimensionless by μ_t."""
        scale = m.mu_t
        if self._model == "plane_stress":
            return [scale / m.E_l, -scale * m.nu_l / m.E_l, scale / m.E_t, 0, m.G_l / scale]
        normal = [scale / m.E_l, -2 * scale * m.nu_l / m.E_l, 2 * scale * (1 - m.nu_t) / m.E_t]
        return [*normal, 1, m.G_l / scale]

    def _derive(self) -> None:
        """Write the displacement, the stress and the loads in UFL, once for all materials."""
        x = ufl.as_vector([*ufl.SpatialCoordinate(self.mesh.domain), 0][:3])
        a, b, c = (self._frame[i, :] for i in range(3))
        s, t, z = (ufl.dot(x, axis) for axis in (a, b, c))
        if self._curved:  # Change to polar axes, with s the arc length at the radius _RADIUS.
            y = t + _RADIUS
            r = ufl.sqrt(s**2 + y**2)
            hoop = (y * a - s * b) / r
            radial = (s * a + y * b) / r
            a = hoop
            b = radial
            s = _RADIUS * ufl.atan2(s, y)
            t = r - _RADIUS
        u, sigma = self._fields((a, b, c), (s, t, z))
        dim = self.mesh.dim
        self._fibre = a
        self.displacement = ufl.as_vector([u[i] for i in range(dim)])
        self.stress = self._scale * sigma
        self.fibre_stress = ufl.inner(self.stress, ufl.outer(a, a))
        in_space = ufl.as_matrix([[self.stress[i, j] for j in range(dim)] for i in range(dim)])
        self._body_force = -ufl.div(in_space)
        self._traction = in_space * ufl.FacetNormal(self.mesh.domain)

    def _strain(self, u: Expr) -> Expr:
        dim = self.mesh.dim
        rows = [[u[i].dx(j) if max(i, j) < dim else 0 for j in range(3)] for i in range(3)]
        return ufl.sym(ufl.as_matrix(rows))

    def _fields(self, axes: _Triple, coordinates: _Triple) -> tuple[Expr, Expr]:
        """Return the displacement, and the stress over μ_t. The first axis is the fibre."""
        a, b, c = axes
        s, t, z = coordinates

        def wave(k: tuple[float, float, float], phase: float, i: int = 0, j: int = 0) -> Expr:
            """Return a sine wave, integrated i times along the fibre and j times across."""
            angle = k[0] * s + k[1] * t + k[2] * z + phase - (i + j) * np.pi / 2
            return ufl.sin(angle) / (k[0] ** i * k[1] ** j)

        def stresses(i: int = 0, j: int = 0) -> Expr:
            return ufl.as_vector(
                [3 * wave((1.7, 1.1, 0.8), 0.9, i, j), wave((-1.2, 1.9, 0.7), 0.4, i, j)]
            )

        S_ll, S_lt, S_tt, shear_across, shear_along = self._constants
        S = ufl.as_matrix([[S_ll, S_lt], [S_lt, S_tt]])
        u_t = (S * stresses(j=1))[1] + wave((2.1, 0, 0.9), 0.3)
        u_s = (S * stresses(i=1))[0]
        if self._curved:  # ε_l = (R ∂u_s/∂s + u_t) / r
            r = t + _RADIUS
            u_s = (r * u_s - (S * stresses(i=1, j=1))[1] - wave((2.1, 0, 0.9), 0.3, i=1)) / _RADIUS
        u = (u_s + wave((0, 2.3, -1.1), 1.2)) * a + u_t * b
        if self.mesh.dim == 3:
            u += wave((1.3, -1.5, 0), 0.7) * c

        e = self._strain(u)
        M = ufl.outer(a, a)
        N = ufl.Identity(3) - M
        along, across = stresses()
        sigma = along * M + across * (ufl.outer(b, b) if self._model == "plane_stress" else N)
        sigma += 2 * shear_across * (N * e * N - ufl.inner(N, e) / 2 * N)
        sigma += 2 * shear_along * (M * e * N + N * e * M)
        return u, sigma

    def _error(self, found: Expr, exact: Expr) -> float:
        dx = ufl.dx(self.mesh.domain, degree=4)
        error, size = (integrate(ufl.inner(w, w) * dx) for w in (found - exact, exact))
        return float(np.sqrt(error / size))


class Unstrained(Manufactured):
    """A manufactured solution whose load is carried by the stiff terms alone.

    Its displacement is a smooth field divided by the greatest modulus, so the matrix bears almost
    no stress. The moduli must be finite, and the model must not be plane stress.
    """

    def _constants_of(self, m: Material) -> list[float]:
        moduli = np.array([m.lam, m.mu_t, m.alpha, m.beta, m.gamma])
        return list(moduli / np.abs(moduli).max())

    def _fields(self, axes: _Triple, coordinates: _Triple) -> tuple[Expr, Expr]:
        a, b, c = axes
        s, t, z = coordinates
        w = ufl.sin(1.7 * s + 1.1 * t + 0.8 * z + 0.2) * a + ufl.cos(1.2 * s - 1.9 * t + z) * b
        if self.mesh.dim == 3:
            w += ufl.sin(1.3 * s - 1.5 * t + 0.6 * z + 0.7) * c
        lam, mu_t, alpha, beta, gamma = self._constants
        one = ufl.Identity(3)
        M = ufl.outer(a, a)
        e = self._strain(w)
        e_v = ufl.tr(e)
        e_l = ufl.inner(M, e)
        sigma = lam * e_v * one + 2 * mu_t * e + alpha * (e_l * one + e_v * M) + beta * e_l * M
        return mu_t * w, sigma + gamma * (e * M + M * e)
