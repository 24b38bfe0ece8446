"""What every hyperelastic law has: a volumetric term, and a tangent at rest."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from tiel.materials import (
    KELVIN,
    Anisotropic,
    AnyMaterial,
    Material,
    MaterialWithAxes,
    checked_number,
    require_modulus,
)
from tiel.materials.laws.energy import Frame, StiffTerm, StrainEnergy, volume
from tiel.materials.laws.invariants import ln_J
from tiel.materials.laws.material_point import MaterialPoint, kelvin
from tiel.runtime.errors import InputError

import numpy as np
from ufl.core.expr import Expr


@dataclass(frozen=True, kw_only=True)
class NonlinearMaterial(MaterialWithAxes):
    """The base of the hyperelastic laws.

    The bulk modulus K adds ½ K (ln J)² to the energy, so the default is incompressible. The
    compliance and the stiffness are those at rest, without terms that act only in tension.
    """

    K: float = math.inf
    _allows_zero_K: ClassVar[bool] = False
    _axis_signs_matter: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "K", checked_number("K", self.K, may_be_inf=True))
        if not (self.K == 0 and self._allows_zero_K):
            require_modulus("K", self.K)

    @abstractmethod
    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        """Return the strain energy without the volumetric term."""

    def _volume(self, F: Expr, m: Frame) -> list[StiffTerm]:
        return [volume(ln_J(F), self.K)]

    def _total_energy(self, F: Expr, m: Frame) -> StrainEnergy:
        return self._energy(F, m).plus(*self._volume(F, m))

    def _own_compliance(self) -> np.ndarray:
        return self._compliance

    @cached_property
    def _point(self) -> MaterialPoint:
        return MaterialPoint(self._total_energy)

    @cached_property
    def _compliance(self) -> np.ndarray:
        """The inverse of the tangent at rest, on the strains that no rigid term forbids."""
        point = self._point
        C = point.soft_stiffness()
        rigid = [np.zeros(6)]
        directions = kelvin(point.at(np.eye(3)).directions)
        for term, N in zip(point.energy.stiff, directions, strict=True):
            if term.tension_only:
                continue
            if math.isinf(term.modulus):
                rigid.append(N)
            else:
                C += term.modulus * np.outer(N, N)
        free = np.linalg.svd(rigid).Vh[np.linalg.matrix_rank(rigid) :]
        moduli = np.linalg.eigvalsh(free @ C @ free.T) if np.isfinite(C).all() else [math.nan]
        if not moduli[0] > 1e-15 * moduli[-1]:
            raise InputError(
                "unstable material: at rest, its law gives some strain no energy, or a negative "
                f"one (the least modulus is {moduli[0]:.3g}). Check its constants."
            )
        S = free.T @ np.linalg.solve(free @ C @ free.T, free)
        S[np.abs(S) < 1e-15 * np.abs(S).max()] = 0
        return np.asarray((S + S.T) / 2 * np.outer(KELVIN, KELVIN))


# The laws are public classes, so a public member would be a promise to users. These three
# functions are the only way in.


def energy_of(material: NonlinearMaterial, F: Expr, m: Frame) -> StrainEnergy:
    """Return the whole strain energy, with its volumetric term."""
    return material._total_energy(F, m)  # noqa: SLF001


def material_point_of(material: NonlinearMaterial) -> MaterialPoint:
    """Return the material at one point, where its law can be evaluated at any deformation."""
    return material._point  # noqa: SLF001


def axis_signs_matter(material: object) -> bool:
    """Return whether reversing an axis may change the material, which is then not orthotropic."""
    if isinstance(material, NonlinearMaterial):
        return material._axis_signs_matter  # noqa: SLF001
    return isinstance(material, Anisotropic)


def axes_used(material: AnyMaterial | NonlinearMaterial) -> int:
    """Return how many axes orient the material: 0 if isotropic, 1 for a fibre alone, or 2."""
    if isinstance(material, NonlinearMaterial):
        return material_point_of(material).axes_used
    if isinstance(material, Material):
        return 0 if material.is_isotropic else 1
    return 2


def has_tension_only_terms(material: AnyMaterial | NonlinearMaterial) -> bool:
    if not isinstance(material, NonlinearMaterial):
        return False
    return any(term.tension_only for term in material_point_of(material).energy.stiff)


def taut_compliance(material: NonlinearMaterial) -> np.ndarray:
    """Return the compliance at rest with the tension-only terms acting.

    Each term is a rank-one update of the stiffness, so the Sherman–Morrison formula applies.
    """
    point = material_point_of(material)
    S = material.compliance()
    directions = kelvin(point.at(np.eye(3)).directions) / KELVIN
    for term, N in zip(point.energy.stiff, directions, strict=True):
        if term.tension_only and term.modulus:
            S = S - np.outer(S @ N, S @ N) / (1 / term.modulus + N @ S @ N)
    return S
