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
    in_modes,
    linear_fibres,
    material_point_of,
    mean_strain,
)
from tiel.mechanics.axes import unit
from tiel.mechanics.composition import Composition
from tiel.mechanics.deformation import Deformation
from tiel.problem import Family, Section

import numpy as np
import ufl
from dolfinx import mesh
from ufl.core.expr import Expr

# How five constants are split into a soft energy and stiff terms.
type Split = Callable[[Expr, Frame, Law], StrainEnergy]


@dataclass(frozen=True, eq=False)
class Part:
    """law: the matrix's tangent at rest. families: the names of their terms in the energy."""

    law: AnyLaw
    cells: np.ndarray
    energy: StrainEnergy
    families: list[str]
    tags: mesh.MeshTags

    def on(self, measure: ufl.Measure) -> ufl.Measure:
        return measure(1, subdomain_data=self.tags)


def parts_of(composition: Composition, deformation: Deformation, split: Split) -> list[Part]:
    body, parts = composition.body, []
    m = Frame(body.domain, composition.axes.in_ufl())
    for number, (law, section) in enumerate(
        zip(composition.laws, composition.section_of_law, strict=True)
    ):
        if deformation.is_large:
            energy = _at_large_strain(deformation.elastic, m, section, law, split)
        else:
            energy = _at_small_strain(deformation.elastic_strain, m, section, law)
        families = [
            _fibres(f"family_{n + 1}", family, unit(composition.axes.families[n]), deformation, m)
            for n, family in enumerate(section.families)
        ]
        terms = [*energy.stiff, *families]
        if composition.model == "plane_stress":
            ln_J = deformation.elastic_ln_J
            terms = [replace(x, strain=ln_J) if x.is_volume else x for x in terms]
        cells = body.cells[composition.law_of_cell == number]
        tags = mesh.meshtags(body.domain, body.dim, cells, 1)
        energy = StrainEnergy(energy.soft, terms)
        parts.append(Part(law, cells, energy, [x.name for x in families], tags))
    return parts


def _at_large_strain(
    F: Expr, m: Frame, section: Section, law: AnyLaw, split: Split
) -> StrainEnergy:
    material = section.material
    if isinstance(material, NonlinearMaterial):
        return energy_of(material, F, m)
    if isinstance(material, Material):
        return split(F, m, law_of(material))
    assert not isinstance(law, Law)
    return any_constants(F, m, law, material.compliance())


def _at_small_strain(e: Expr, m: Frame, section: Section, law: AnyLaw) -> StrainEnergy:
    """The tangent at rest, and those terms of the law that can go slack."""
    assert not isinstance(law, Law)
    R = ufl.as_tensor([m.a, m.across, m.normal])
    energy = in_modes(e := R * e * R.T, m, law)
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
        term, slope = exponential_fibres(name, strain, family.k1, family.k2), 2
    else:
        term, slope = linear_fibres(name, strain, family.E, family.tension_only), 1
    return term if deformation.is_large else at_small_strain(term, slope * strain)
