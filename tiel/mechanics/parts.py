"""The body as parts of one law each, with their energies."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tiel.materials import AnyLaw, Law, Material, law_of
from tiel.materials.laws import (
    Frame,
    NonlinearMaterial,
    StiffTerm,
    StrainEnergy,
    any_constants,
    at_small_strain,
    energy_of,
    exponential_fibres,
    five_constants,
    in_modes,
    linear_fibres,
    material_point_of,
    mean_strain,
)
from tiel.mechanics.axes import unit
from tiel.mechanics.composition import Composition
from tiel.mechanics.deformation import Deformation
from tiel.mechanics.linear import family_name, linear_energy
from tiel.problem import Family, Section

import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

# How five constants are written at large strain, as a soft energy and stiff terms.
type FiveConstants = Callable[[Expr, Frame, Law], StrainEnergy]


@dataclass(frozen=True, eq=False)
class Part:
    """The cells whose strain energy is one UFL expression.

    families: the names of the stiff terms that are families of fibres.
    tags: they mark the cells. They are None if the part is the whole body.
    """

    cells: np.ndarray
    energy: StrainEnergy
    families: list[str]
    tags: mesh.MeshTags | None = None

    def on(self, measure: ufl.Measure) -> ufl.Measure:
        """Restrict a measure to this part."""
        return measure if self.tags is None else measure(1, subdomain_data=self.tags)


def parts_of(
    composition: Composition, deformation: Deformation, five: FiveConstants = five_constants
) -> list[Part]:
    """Return a part for each law. All linear laws share one, with coefficients by cell."""
    body = composition.body
    if composition.is_linear:
        energy = linear_energy(deformation.elastic_strain, composition)
        families = [family_name(n) for n in range(len(composition.axes.families))]
        return [Part(body.cells, energy, families)]
    m = Frame(body.domain, composition.axes.in_ufl())
    parts = []
    for number, law in enumerate(composition.laws):
        section = composition.section_of_law[number]
        if deformation.is_large:
            energy = _at_large_strain(deformation.elastic, m, section, law, five)
        elif isinstance(law, Law):  # a sheet that relaxes
            energy = linear_energy(deformation.elastic_strain, composition)
        else:
            energy = _at_small_strain(deformation.elastic_strain, m, section, law)
        fibres = [
            _fibres(family_name(n), family, unit(composition.axes.families[n]), deformation, m)
            for n, family in enumerate(section.families)
        ]
        terms = [*energy.stiff, *fibres]
        if composition.model == "plane_stress":
            ln_J = deformation.elastic_ln_J
            terms = [replace(x, strain=ln_J) if x.is_volume else x for x in terms]
        cells = body.cells[composition.law_of_cell == number]
        tags = mesh.meshtags(body.domain, body.dim, cells, 1)
        parts.append(Part(cells, StrainEnergy(energy.soft, terms), [x.name for x in fibres], tags))
    return parts


def _at_large_strain(
    F: Expr, m: Frame, section: Section, law: AnyLaw, five: FiveConstants
) -> StrainEnergy:
    material = section.material
    if isinstance(material, NonlinearMaterial):
        return energy_of(material, F, m)
    if isinstance(material, Material):
        return five(F, m, law_of(material))
    assert not isinstance(law, Law)
    return any_constants(F, m, law, material.compliance())


def _at_small_strain(e: Expr, m: Frame, section: Section, law: AnyLaw) -> StrainEnergy:
    """Return the law's linearisation, and those of its terms that can go slack."""
    assert not isinstance(law, Law)
    R = ufl.as_tensor([m.a, m.across, m.normal])
    e = R * e * R.T
    energy = in_modes(e, m, law)
    if not isinstance(section.material, NonlinearMaterial):
        return energy
    point = material_point_of(section.material)
    terms = zip(point.energy.stiff, point.at(np.eye(3)).directions, strict=True)
    return energy.plus(
        *(at_small_strain(x, ufl.inner(m.constant(N), e)) for x, N in terms if x.tension_only)
    )


def _fibres(name: str, family: Family, a: Expr, deformation: Deformation, m: Frame) -> StiffTerm:
    d = m.constant(family.dispersion) if family.dispersion else 0
    strain = mean_strain(deformation.elastic_strain, a, d)
    if family.E is None:
        term = exponential_fibres(name, strain, family.k1, family.k2)
        slope = 2
    else:
        term = linear_fibres(name, strain, family.E, family.tension_only)
        slope = 1
    return term if deformation.is_large else at_small_strain(term, slope * strain)
