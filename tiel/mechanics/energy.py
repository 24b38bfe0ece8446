"""A material as a soft part, and a list of terms whose moduli may be unbounded."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tiel.materials import AnyLaw, mode_name
from tiel.mechanics.axes import unit
from tiel.mechanics.composition import Composition, Constant

import ufl
from ufl.core.expr import Expr


@dataclass(frozen=True, eq=False)
class StiffTerm:
    """½ k (N:ε)², with k from zero to infinity."""

    name: str  # of its stress, among a solution's fields
    direction: Expr  # N
    modulus: Constant  # k
    norm: Constant = lambda law: 1.0  # N:N
    is_bulk: Constant = lambda law: False  # N is like the identity, and its stress a pressure

    def is_rigid(self, law: AnyLaw) -> bool:
        return math.isinf(self.modulus(law))


@dataclass(frozen=True)
class Energy:
    """½ ε : soft(ε), plus the stiff terms."""

    soft: Callable[[Expr], Expr]
    stiff: Sequence[StiffTerm]


def modal_terms(composition: Composition) -> list[StiffTerm]:
    """Each mode of the matrix, turned from its axes to x, y and z."""

    def term(j: int) -> StiffTerm:
        return StiffTerm(
            mode_name(j),
            in_xyz(composition.cellwise(lambda law: law.tensors[j]), composition),
            modulus=lambda law: law.moduli[j],
            is_bulk=lambda law: law.is_bulk(j),
        )

    return [term(j) for j in range(len(composition.laws[0].moduli))]


def family_terms(composition: Composition) -> list[StiffTerm]:
    def term(n: int, a: Expr) -> StiffTerm:
        N = ufl.outer(a, a)
        dispersions = [
            sum(x.dispersion for x in s.families[n : n + 1]) for s in composition.sections
        ]
        if any(dispersions):
            N += composition.per_section(dispersions) * (ufl.Identity(3) - 3 * N)
        return StiffTerm(f"family_{n + 1}", N, lambda law: law.families[n])

    return [term(n, unit(a)) for n, a in enumerate(composition.axes.families)]


def in_xyz(tensor: Expr, composition: Composition) -> Expr:
    """From the material's axes."""
    R = ufl.as_tensor(composition.axes.in_ufl())
    return R.T * tensor * R
