"""The body as parts of one law each, with their energies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from tiel.materials import AnyLaw, Law, Material, ModalLaw, PronySeries, law_of, modal_law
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
    green_strain,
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
            _family_term(n, family, unit(composition.axes.families[n]), deformation, m)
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


def section_energy(section: Section, F: Expr, m: Frame, directions: Sequence[Expr]) -> StrainEnergy:
    """Return the energy at large strain that a 3D body of this section has.

    `directions` are the unit vectors of its families.
    """
    material = section.material
    is_modal = not isinstance(material, Material | NonlinearMaterial)
    law = modal_law(material.compliance(), []) if is_modal else None
    energy = _at_large_strain(F, m, section, law, five_constants)
    fibres = [
        _fibres(n, family, _mean_strain(family, directions[n], green_strain(F), m))
        for n, family in enumerate(section.families)
    ]
    return energy.plus(*fibres)


def prony_series_of(
    section: Section, name: str, bulk_weight: float, is_in_modes: bool = False
) -> PronySeries:
    """Return the series by which a finite stiff term relaxes. A bulk modulus has none."""
    families = {family_name(n): x for n, x in enumerate(section.families)}
    if name in families:
        return families[name].relaxation
    has_five_terms = isinstance(section.material, Material) and not is_in_modes
    is_bulk = name == "P" if has_five_terms else bulk_weight > 0
    return () if is_bulk else section.relaxation


def lent_to_the_bulk(section: Section) -> float:
    """The stiff term of an isotropic law has λ + μ, which is μ/3 more than its bulk modulus."""
    material = section.material
    if section.relaxation and isinstance(material, Material) and material.is_isotropic:
        return law_of(material).mu_t / 3
    return 0.0


def _at_large_strain(
    F: Expr, m: Frame, section: Section, law: AnyLaw | None, five: FiveConstants
) -> StrainEnergy:
    material = section.material
    if isinstance(material, NonlinearMaterial):
        return energy_of(material, F, m)
    if isinstance(material, Material):
        return five(F, m, law_of(material))
    assert isinstance(law, ModalLaw)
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


def _family_term(n: int, family: Family, a: Expr, deformation: Deformation, m: Frame) -> StiffTerm:
    strain = _mean_strain(family, a, deformation.elastic_strain, m)
    term = _fibres(n, family, strain)
    slope = 2 if family.E is None else 1
    return term if deformation.is_large else at_small_strain(term, slope * strain)


def _mean_strain(family: Family, a: Expr, strain: Expr, m: Frame) -> Expr:
    return mean_strain(strain, a, m.constant(family.dispersion) if family.dispersion else 0)


def _fibres(n: int, family: Family, strain: Expr) -> StiffTerm:
    if family.E is None:
        return exponential_fibres(family_name(n), strain, family.k1, family.k2)
    return linear_fibres(family_name(n), strain, family.E, family.tension_only)
