"""Whether cells have turned inside out."""

from tiel.formulations import Solid
from tiel.mechanics import IDENTITY, gradient, quadrature_points
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Inversion:
    """It watches the deformation gradient in this rank's own cells. Collective."""

    def __init__(self, solid: Solid) -> None:
        m = solid.m
        u = solid.state.u
        self._F = F = solid.state.deformation.F
        self._body = body = solid.composition.body
        self._points = quadrature_points(m)
        corners = body.reference_centre + 0.999 * (body.reference_vertices - body.reference_centre)
        self._with_corners = np.vstack([self._points, corners])
        ratio = ufl.det(F)
        if m.components == 2:  # the section and the thickness could both be inverted
            ratio = ufl.min_value(ratio, F[0, 0] * F[1, 1] - F[0, 1] * F[1, 0])
        self._ratio = compile_expression(body.comm, ratio, self._with_corners)
        self._earlier = fem.Function(u.function_space)
        margin = _hurwitz(IDENTITY + gradient(u, m), IDENTITY + gradient(self._earlier, m))
        self._margin = compile_expression(body.comm, margin, self._points)

    def has_reversed(self, earlier: np.ndarray) -> bool:
        """Return whether any cell has passed through zero volume since this displacement."""
        self._earlier.x.array[: len(earlier)] = earlier
        self._earlier.x.scatter_forward()
        return not (self._margin.eval(self._body.domain, self._body.own_cells) > 0).all()

    def inverted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return whether each cell is inverted at a quadrature point, and whether at a corner."""
        is_not_positive = ~(self._ratio.eval(self._body.domain, self._body.own_cells) > 0)
        inside, at_corners = np.split(is_not_positive, [len(self._points)], axis=1)
        return inside.any(axis=1), at_corners.any(axis=1)

    def least_stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's least stretch at the quadrature points, and with its corners too."""
        body = self._body
        X = self._with_corners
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
