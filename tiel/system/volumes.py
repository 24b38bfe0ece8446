"""Whether cells have turned inside out."""

from tiel.formulations import Potential
from tiel.mechanics import IDENTITY, composition_of, gradient, quadrature_points
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Volumes:
    """Of each own cell, over those at rest. Collective."""

    def __init__(self, potential: Potential) -> None:
        m, self._F = potential.setting.m, potential.deformation.F
        self._body = body = composition_of(m).body
        self._points = quadrature_points(m)
        corners = body.reference_centre + 0.999 * (body.reference_vertices - body.reference_centre)
        self._with_corners = np.vstack([self._points, corners])
        F, ratio = self._F, ufl.det(self._F)
        if m.components == 2:  # the section and the thickness could both turn over
            ratio = ufl.min_value(ratio, F[0, 0] * F[1, 1] - F[0, 1] * F[1, 0])
        self._ratio = compile_expression(body.comm, ratio, self._with_corners)
        u = potential.setting.u
        self._earlier = fem.Function(u.function_space)
        margin = _hurwitz(IDENTITY + gradient(u, m), IDENTITY + gradient(self._earlier, m))
        self._margin = compile_expression(body.comm, margin, self._points)

    def has_reversed(self, earlier: np.ndarray) -> bool:
        """Whether any own cell has, since the displacement had these own unknowns."""
        self._earlier.x.array[: len(earlier)] = earlier
        self._earlier.x.scatter_forward()
        return not (self._margin.eval(self._body.domain, self._body.own_cells) > 0).all()

    def inverted(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each is so at a point of the quadrature, and whether at a corner."""
        is_not_positive = ~(self._ratio.eval(self._body.domain, self._body.own_cells) > 0)
        inside, at_corners = np.split(is_not_positive, [len(self._points)], axis=1)
        return inside.any(axis=1), at_corners.any(axis=1)

    def least_stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """At the points of the quadrature, and at the corners too."""
        body, X = self._body, self._with_corners
        F = compile_expression(body.comm, self._F, X).eval(body.domain, body.own_cells)
        F = F.reshape(-1, len(X), 3, 3)
        least = np.linalg.svd(F, compute_uv=False)[..., -1] * (np.linalg.det(F) > 0)
        return least[:, : len(self._points)].min(axis=1), least.min(axis=1)


def _hurwitz(F: Expr, earlier: Expr) -> Expr:
    """Positive if each eigenvalue of F earlier⁻¹ has a positive real part (Routh and Hurwitz).

    Then the volume stays positive on the straight way from one to the other. It is not enough that
    it is so at both ends: two stretches can pass through zero together, which is a half rotation.
    """
    A = F * ufl.inv(earlier)
    I1 = ufl.tr(A)
    I2 = (I1**2 - ufl.tr(A * A)) / 2
    I3 = ufl.det(A)
    return ufl.min_value(ufl.min_value(I1, I3), I1 * I2 - I3)
