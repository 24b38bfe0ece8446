"""A material at any strain: a soft energy, and terms whose moduli may be unbounded."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from tiel.runtime import parallel as _  # noqa: F401, as DOLFINx loads only after it

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl.core.expr import Expr


@dataclass(frozen=True, eq=False)
class StiffTerm:
    """The energy ½ k e² of a scalar strain e, with a modulus k from zero to infinity.

    With a `stiffening` b, the energy is k (exp(b e²) − 1) / (2b) instead. At small strain, e is
    N:ε for some tensor N. The modulus, `norm` and `bulk_weight` are numbers. Where one term
    serves several materials, each is instead a function that takes a material's law.

    name: the name of its multiplier among a solution's fields.
    norm: N:N.
    bulk_weight: from 0 to 1, how far N is like the identity, and so the term's stress a pressure.
    is_volume: whether e is ln J.
    log_rate: if it is not zero, exp(log_rate × e) is a stretch or a ratio of volumes.
    direction: N itself, if the term is linear.
    """

    name: str
    strain: Expr
    modulus: Any
    _: KW_ONLY
    tension_only: bool = False
    stiffening: float = 0.0
    norm: Any = 1.0
    bulk_weight: Any = 0
    is_volume: bool = False
    log_rate: float = 0.0
    direction: Expr = None

    def whole(self, m: "Frame") -> Expr:
        """Return ½ k e², for use in a soft energy. The term must have no stiffening."""
        e = ufl.max_value(self.strain, 0) if self.tension_only else self.strain
        return m.constant(self.modulus / 2) * e**2


@dataclass(frozen=True)
class StrainEnergy:
    """An energy per unit of reference volume: a soft part that cannot lock, plus stiff terms."""

    soft: Expr
    stiff: Sequence[StiffTerm] = ()

    def plus(self, *terms: StiffTerm) -> "StrainEnergy":
        return StrainEnergy(self.soft, [*self.stiff, *terms])


class Frame:
    """The `m` that a law is written with.

    a, across, normal: the material's axes 1, 2 and 3 in the reference configuration.
    M: the structural tensor a ⊗ a.
    """

    def __init__(self, domain: mesh.Mesh, axes: Sequence[Expr]) -> None:
        self._domain = domain
        self.a, self.across, self.normal = [*axes, None, None][:3]
        self.M = ufl.outer(self.a, self.a)

    def constant(self, value: Any) -> fem.Constant:
        """Return a coefficient, so that another value needs no new compilation."""
        return fem.Constant(self._domain, np.array(value, dtype=float))


def volume(ln_J: Expr, K: float) -> StiffTerm:
    """Return the volumetric term ½ K (ln J)²."""
    return StiffTerm("P", ln_J, K, norm=3, bulk_weight=1, is_volume=True, log_rate=1)
