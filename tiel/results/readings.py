"""Strain and stress as a formulation has them at each point, before they are smoothed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import mul

from tiel import forms
from tiel.formulations import Fields, Potential, Scheme, elastic
from tiel.mechanics import ZZ, Medium, Part, Prestate, composition_of, family_terms, in_xyz, unit

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Reading:
    """Tensors are 3 × 3, and hold `on` a part of a measure.

    stress: without the `tensions` of the families. F: only at large strain.
    """

    strain: Expr
    stress: Expr
    tensions: Sequence[Expr]
    F: Expr | None = None
    on: Callable[[ufl.Measure], ufl.Measure] = lambda dx: dx


def of_a_scheme(scheme: Scheme, fields: Fields, m: Medium, prestate: Prestate) -> list[Reading]:
    strain, fields = forms.strain(fields[0], m), elastic(fields, m, prestate)
    stress = scheme.stress(fields, m)
    if stress.ufl_shape != (3, 3):
        raise ValueError(f"the stress must be 3 × 3, not {stress.ufl_shape}")
    dyads = [ufl.outer(a, a) for a in map(unit, composition_of(m).axes.families)]
    tensions = [
        scheme.tension(family, fields, m) * ufl.inner(family.direction, M)
        for family, M in zip(family_terms(composition_of(m)), dyads, strict=True)
    ]
    stress -= sum_of(tensions, dyads)
    if m.model == "plane_stress":
        stress, strain = _thinned(stress, strain, m)
        if prestate.thermal is not None:
            strain += prestate.thermal[2, 2] * ZZ
    if prestate.axial_strain is not None:
        strain += prestate.axial_strain * ZZ
    if prestate.stress is not None:
        stress += prestate.stress
    return [Reading(strain, stress, tensions)]


def of_a_potential(potential: Potential) -> list[Reading]:
    return [_of_a_part(part, potential) for part in potential.parts]


def sum_of(sizes: Sequence[Expr], tensors: Sequence[Expr]) -> Expr:
    return sum(map(mul, sizes, tensors), ufl.zero(3, 3))


def carried_along(a: Expr, F: Expr | None) -> Expr:
    """The unit vector that a has become."""
    return a if F is None else F * a / ufl.sqrt(ufl.dot(F * a, F * a))


def _of_a_part(part: Part, potential: Potential) -> Reading:
    d, m = potential.deformation, potential.setting.m
    energies = {x.stiff.name: potential.energy_of(x) for x in potential.terms if x.part is part}
    stress, F, tensions = d.stress(potential.density(part)), d.F if d.is_large else None, []
    for n, a in enumerate(map(unit, composition_of(m).axes.families)):
        has_it, b = n < len(part.families), carried_along(a, F)
        tensions.append(d.part_along(a, energies[part.families[n]]) if has_it else ufl.zero())
        stress -= tensions[-1] * ufl.outer(b, b)
    if d.is_large and m.model == "axisymmetric" and m.components == 3:
        Q = _twist(d.F)
        stress, F = Q.T * stress * Q, Q.T * d.F
    return Reading(d.strain, stress, tensions, F, part.on)


def _twist(F: Expr) -> Expr:
    """Its columns are the radius, the axis and the hoop at the place that a point has moved to."""
    hoop = carried_along(ufl.as_vector([0, 0, 1]), F)
    return ufl.as_matrix([[hoop[2], 0, hoop[0]], [0, 1, 0], [-hoop[0], 0, hoop[2]]])


def _thinned(stress: Expr, strain: Expr, m: Medium) -> tuple[Expr, Expr]:
    """The true components normal to the plane, which the forms leave out."""
    composition = composition_of(m)
    stress -= stress[2, 2] * ZZ
    if composition.is_modal:
        compliance = in_xyz(m.cellwise(lambda law: law.thickening), composition)
        return stress, strain + ufl.inner(compliance, stress) * ZZ
    along, across = ufl.inner(stress, m.M), ufl.inner(stress, forms.IDENTITY - m.M)
    thinning = m.cellwise(lambda law: law.thinning[0]) * along
    thinning += m.cellwise(lambda law: law.thinning[1]) * across
    return stress, strain - thinning * ZZ
