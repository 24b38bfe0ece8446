"""How a point of the body has deformed, at large strain or at small."""

from tiel.materials.laws import green_strain
from tiel.mechanics.medium import Medium
from tiel.mechanics.prestate import ZZ, Prestate

import ufl
from ufl import det, inner, tr
from ufl.core.expr import Expr

IDENTITY = ufl.Identity(3)


def gradient(u: Expr, m: Medium) -> Expr:
    """∇u, as 3 × 3."""
    along_z = ufl.zero(3)
    if m.model == "axisymmetric":  # the radius and the hoop turn into each other
        radius = ufl.SpatialCoordinate(m.domain)[0]
        along_z = ufl.as_vector([-u[2] if len(u) == 3 else 0, 0, u[0]]) / radius
    return in_3d(ufl.grad(u), along_z)


def padded(vector: Expr) -> Expr:
    return ufl.as_vector([*vector, 0][:3])


def in_3d(tensor: Expr, along_z: Expr) -> Expr:
    if tensor.ufl_shape == (3, 3):
        return tensor
    rows = [[tensor[i, 0], tensor[i, 1]] for i in range(tensor.ufl_shape[0])] + [[0, 0]]
    return ufl.as_matrix([[*rows[i], along_z[i]] for i in range(3)])


class Deformation:
    """At `factor` times the prestate.

    `third` gives the stretch along z where the displacement cannot. In generalised plane strain it
    is that stretch less one. In plane stress it is ln J, which keeps the volume's term linear.

    H, F: ∇u, and I + ∇u. strain: Green's, or the small one.
    elastic, elastic_strain, elastic_ln_J: those of the part that is not thermal.
    growth: the free expansion's ratio of volumes.
    """

    def __init__(
        self, u: Expr, third: Expr, factor: Expr, m: Medium, prestate: Prestate, is_large: bool
    ) -> None:
        self.is_large, self._is_plane_stress = is_large, m.model == "plane_stress"
        H = gradient(u, m)
        self.area = det(IDENTITY + H)  # in plane stress
        if self._is_plane_stress:
            H += (ufl.exp(third) / self.area - 1 if is_large else third - tr(H)) * ZZ
        elif third is not None:
            H += third * ZZ
        self.H = ufl.variable(H)
        self.F = self.elastic = IDENTITY + self.H
        self.strain = ufl.sym(self.H) + (self.H.T * self.H / 2 if is_large else ufl.zero(3, 3))
        self.elastic_strain, self.elastic_ln_J, self.growth = self.strain, third, 1
        if prestate.thermal is not None:
            self._expand(factor * prestate.thermal)

    def stress(self, energy: Expr) -> Expr:
        """Cauchy's, from an energy per unit of the volume at rest."""
        P = ufl.diff(energy, self.H)
        stress = ufl.sym(P * self.F.T / det(self.F) if self.is_large else P)
        # What the volume's own term adds is whatever pressure leaves the faces free.
        return stress - stress[2, 2] * IDENTITY if self._is_plane_stress else stress

    def part_along(self, a: Expr, energy: Expr) -> Expr:
        """The normal stress that this energy gives along the line that lay along a."""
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
