"""What every hyperelastic law has: a volume term, and a tangent at rest."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from tiel.materials import KELVIN, Anisotropic, MaterialWithAxes, checked_number, require_modulus
from tiel.materials.laws.energy import Frame, Stiff, StrainEnergy, volume
from tiel.materials.laws.invariants import ln_J
from tiel.materials.laws.material_point import MaterialPoint, kelvin
from tiel.runtime.errors import InputError

import numpy as np
from ufl.core.expr import Expr


@dataclass(frozen=True, kw_only=True)
class NonlinearMaterial(MaterialWithAxes):
    """K adds ½ K (ln J)², so the default is incompressible.

    The compliance and the stiffness are those at rest, without terms that act only in tension.
    """

    K: float = math.inf
    _may_resist_volume: ClassVar[bool] = False
    _axis_signs_matter: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "K", checked_number("K", self.K, may_be_inf=True))
        if not (self.K == 0 and self._may_resist_volume):
            require_modulus("K", self.K)

    @abstractmethod
    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        """Before the volume's term."""

    def _volume(self, F: Expr, m: Frame) -> list[Stiff]:
        return [volume(ln_J(F), self.K)]

    def _own_compliance(self) -> np.ndarray:
        return self._compliance

    @cached_property
    def _specimen(self) -> MaterialPoint:
        return MaterialPoint(lambda F, m: energy_of(self, F, m))

    @cached_property
    def _compliance(self) -> np.ndarray:
        point = self._specimen
        C, rigid = point.soft_stiffness(), [np.zeros(6)]
        directions = kelvin(point.at(np.eye(3)).directions)
        for term, N in zip(point.energy.stiff, directions, strict=True):
            if not term.tension_only and math.isinf(term.modulus):
                rigid.append(N)
            elif not term.tension_only:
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


def energy_of(material: NonlinearMaterial, F: Expr, m: Frame) -> StrainEnergy:
    return material._energy(F, m).plus(*material._volume(F, m))  # noqa: SLF001, not public


def taut_compliance(material: NonlinearMaterial) -> np.ndarray:
    """At rest, with the terms that act only in tension. By Sherman and Morrison's formula."""
    point, S = material_point_of(material), material.compliance()
    directions = kelvin(point.at(np.eye(3)).directions) / KELVIN
    for term, N in zip(point.energy.stiff, directions, strict=True):
        if term.tension_only and term.modulus:
            S = S - np.outer(S @ N, S @ N) / (1 / term.modulus + N @ S @ N)
    return S


def material_point_of(material: NonlinearMaterial) -> MaterialPoint:
    return material._specimen  # noqa: SLF001, likewise


def axis_signs_matter(material: object) -> bool:
    """Whether reversing one of its axes may change the material, which is then not orthotropic."""
    if isinstance(material, NonlinearMaterial):
        return material._axis_signs_matter  # noqa: SLF001, likewise
    return isinstance(material, Anisotropic)
