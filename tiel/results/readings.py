"""Strain and stress as a formulation has them at each point, before they are smoothed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import mul

from tiel.formulations import Solid
from tiel.mechanics import IDENTITY, ZZ, Medium, Part, composition_of, gradient, in_xyz, unit

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Reading:
    """The 3 × 3 tensors of one part of the body, which `on` restricts a measure to.

    stress: the Cauchy stress, without the `tensions` of the families of fibres.
    F: the deformation gradient, at large strain.
    """

    strain: Expr
    stress: Expr
    tensions: Sequence[Expr]
    F: Expr | None
    on: Callable[[ufl.Measure], ufl.Measure]


def readings_of(solid: Solid) -> list[Reading]:
    """Return one for each part, in terms of the present state."""
    return [_reading(solid, part) for part in solid.parts]


def sum_of(sizes: Sequence[Expr], tensors: Sequence[Expr]) -> Expr:
    return sum(map(mul, sizes, tensors), ufl.zero(3, 3))


def carried_along(a: Expr, F: Expr | None) -> Expr:
    """Return the unit vector that a has become."""
    return a if F is None else F * a / ufl.sqrt(ufl.dot(F * a, F * a))


def _reading(solid: Solid, part: Part) -> Reading:
    m = solid.m
    d = solid.state.deformation
    F = d.F if d.is_large else None
    strain = d.strain
    stress = solid.total_stress(part)
    tensions = []
    for n, a in enumerate(map(unit, solid.composition.axes.families)):
        has_it = n < len(part.families)
        tensions.append(solid.tension(part, part.families[n], a) if has_it else ufl.zero())
        present = carried_along(a, F)
        stress -= tensions[-1] * ufl.outer(present, present)
    if m.model == "plane_stress" and solid.setting.has_linear_laws:
        # The reduced laws leave out the components normal to the plane.
        prestate = solid.setting.prestate
        stress -= stress[2, 2] * ZZ
        elastic = stress if prestate.stress is None else stress - prestate.stress
        strain += _thickening(elastic, m) * ZZ
        if prestate.thermal is not None:
            strain += prestate.thermal[2, 2] * ZZ
    if d.is_large and m.model == "axisymmetric" and m.components == 3:
        Q = _twist(IDENTITY + gradient(d.u, m))  # which leaves out the slope of a mode's waves
        stress = Q.T * stress * Q
        F = Q.T * d.F
    return Reading(strain, stress, tensions, F, part.on)


def _twist(F: Expr) -> Expr:
    """Its columns are the radial, axial and hoop directions where a point has moved to."""
    hoop = carried_along(ufl.as_vector([0, 0, 1]), F)
    return ufl.as_matrix([[hoop[2], 0, hoop[0]], [0, 1, 0], [-hoop[0], 0, hoop[2]]])


def _thickening(stress: Expr, m: Medium) -> Expr:
    """The elastic ε_zz under a plane stress."""
    composition = composition_of(m)
    if composition.is_modal:
        return ufl.inner(in_xyz(m.cellwise(lambda law: law.thickening), composition), stress)
    along = m.cellwise(lambda law: law.thinning[0]) * ufl.inner(stress, m.M)
    across = m.cellwise(lambda law: law.thinning[1]) * ufl.inner(stress, IDENTITY - m.M)
    return -along - across
