"""How a point of the body has deformed, at large strain or at small."""

from tiel.materials.laws import green_strain
from tiel.mechanics.medium import Medium, composition_of
from tiel.mechanics.prestate import ZZ

import ufl
from ufl import det, inner, tr
from ufl.core.expr import Expr

IDENTITY = ufl.Identity(3)


def gradient(u: Expr, m: Medium) -> Expr:
    """Return ∇u as a 3 × 3 tensor, in any model."""
    along_z = ufl.zero(3)
    if m.model == "axisymmetric":  # the radial and hoop directions rotate into each other
        radius = ufl.SpatialCoordinate(m.domain)[0]
        along_z = ufl.as_vector([-u[2] if len(u) == 3 else 0, 0, u[0]]) / radius
        around = composition_of(m).around
        if around is not None:  # ∂u/∂θ, as a `HarmonicAssembler` knows it
            along_z += ufl.as_vector([around * x for x in u]) / radius
    return in_3d(ufl.grad(u), along_z)


def padded(vector: Expr) -> Expr:
    return ufl.as_vector([*vector, 0][:3])


def in_3d(tensor: Expr, along_z: Expr) -> Expr:
    if tensor.ufl_shape == (3, 3):
        return tensor
    rows = [[tensor[i, 0], tensor[i, 1]] for i in range(tensor.ufl_shape[0])] + [[0, 0]]
    return ufl.as_matrix([[*rows[i], along_z[i]] for i in range(3)])


class Deformation:
    """The kinematics of a displacement u, at large strain or at small.

    H: the displacement gradient, as a variable that an energy can be differentiated by.
    F: the deformation gradient I + H.
    strain: the Green strain, or the small strain.
    elastic, elastic_strain, elastic_ln_J: F, the strain and ln J without the thermal `expansion`.
    growth: the ratio of volumes in free thermal expansion.

    `added` is the part of H that u does not give, such as the stretch of a prism. In nonlinear
    plane stress the thickness follows from the unknown `ln_J`, which keeps the volumetric term
    linear. Linear plane stress has reduced laws instead, and takes ε_zz as zero.
    """

    def __init__(
        self,
        u: Expr,
        m: Medium,
        is_large: bool,
        *,
        added: Expr | None = None,
        ln_J: Expr | None = None,
        expansion: Expr | None = None,
    ) -> None:
        self.u = u
        self.is_large = is_large
        self._is_plane_stress = ln_J is not None
        H = gradient(u, m)
        if ln_J is not None:
            H += (ufl.exp(ln_J) / det(IDENTITY + H) - 1 if is_large else ln_J - tr(H)) * ZZ
        if added is not None:
            H += added
        self.H = ufl.variable(H)
        self.F = self.elastic = IDENTITY + self.H
        self.strain = ufl.sym(self.H) + (self.H.T * self.H / 2 if is_large else ufl.zero(3, 3))
        self.elastic_strain = self.strain
        self.elastic_ln_J = ln_J
        self.growth = 1
        if expansion is not None:
            self._expand(expansion)

    def stress(self, energy: Expr) -> Expr:
        """Return the Cauchy stress of an energy per unit of reference volume."""
        P = ufl.diff(energy, self.H)
        stress = ufl.sym(P * self.F.T / det(self.F) if self.is_large else P)
        # What the volume's own term adds is whatever pressure leaves the faces free.
        return stress - stress[2, 2] * IDENTITY if self._is_plane_stress else stress

    def part_along(self, a: Expr, energy: Expr) -> Expr:
        """Return the normal stress that this energy gives along the line that lay along a."""
        P = ufl.diff(energy, self.H)
        if not self.is_large:
            return inner(P * a, a)
        b = self.F * a
        return inner(P * (self.F.T * b), b) / (det(self.F) * inner(b, b))

    def _expand(self, expansion: Expr) -> None:
        if self.is_large:
            self.growth = det(IDENTITY + expansion)
            self.elastic = self.F * ufl.inv(IDENTITY + expansion)
            self.elastic_strain = green_strain(self.elastic)
        else:
            self.elastic_strain = self.strain - expansion
        if self._is_plane_stress:
            self.elastic_ln_J -= ufl.ln(self.growth) if self.is_large else tr(expansion)
