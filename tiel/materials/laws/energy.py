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
    """½ k e² in a scalar strain e. With a `stiffening` b, it is k (exp(b e²) − 1) / (2b).

    name: of its multiplier, among a solution's fields.
    norm, is_bulk: e is N:ε at small strain. These are N:N, and whether N is like the identity.
    is_volume: e is ln J. log_rate: if not zero, exp(log_rate × e) is a length or a volume.
    """

    name: str
    strain: Expr
    modulus: float
    _: KW_ONLY
    tension_only: bool = False
    stiffening: float = 0.0
    norm: float = 1.0
    is_bulk: bool = False
    is_volume: bool = False
    log_rate: float = 0.0

    def whole(self) -> Expr:
        """As a part of a soft energy. It has no stiffening."""
        e = ufl.max_value(self.strain, 0) if self.tension_only else self.strain
        return self.modulus / 2 * e**2


@dataclass(frozen=True)
class StrainEnergy:
    """Per unit of the volume at rest."""

    soft: Expr
    stiff: Sequence[StiffTerm] = ()

    def plus(self, *terms: StiffTerm) -> "StrainEnergy":
        return StrainEnergy(self.soft, [*self.stiff, *terms])


class Frame:
    """The `m` of a law. a, across, normal: the material's axes 1, 2 and 3 at rest. M: a ⊗ a."""

    def __init__(self, domain: mesh.Mesh, axes: Sequence[Expr]) -> None:
        self._domain = domain
        self.a, self.across, self.normal = [*axes, None, None][:3]
        self.M = ufl.outer(self.a, self.a)

    def constant(self, value: Any) -> fem.Constant:
        """A number that can change with no new compilation."""
        return fem.Constant(self._domain, np.array(value, dtype=float))


def volume(ln_J: Expr, K: float) -> StiffTerm:
    """½ K (ln J)²."""
    return StiffTerm("P", ln_J, K, norm=3, is_bulk=True, is_volume=True, log_rate=1)
