"""The default formulation, which does not lock for any stable material on any cell.

Apart from shear, twice the energy is E_l (M:ε)² + K (N:ε)², with N = I − M + nM. Either modulus
can be unbounded. Quadratic displacements carry a small part of each, and a continuous linear
multiplier carries the rest. No part is negative, so nothing cancels. See docs/robust.md.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tiel import forms
from tiel.forms import IDENTITY, a_iso, a_ti, strain
from tiel.formulations.base import Fields, Formulation
from tiel.formulations.multiplier import perturbed_lagrangian
from tiel.material import Law
from tiel.medium import Medium
from tiel.solvers.schur import MultiplierModel

import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr

# All are multiples of the lesser shear modulus. Up to these, quadratic elements need no help.
MILD_FIBRE = 50
MILD_BULK = 15
# What stays on the displacement beyond that. A larger part of E_l sharpens singular corners, and
# costs noise in the stress and iterations of multigrid.
KEPT_FIBRE = {2: 30, 3: 10}
KEPT_BULK = 2


@dataclass(frozen=True)
class _Stiff:
    """A term k (N:ε)² of the energy that a multiplier carries."""

    modulus: Callable[[Law], float]
    direction: Callable[[Medium], Expr]


class Robust(Formulation):
    degree = 2

    def spaces(self, m: Medium) -> dict[str, Any]:
        return super().spaces(m) | dict.fromkeys(_stiff_terms(m), m._piecewise_linear.scalars)

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        (u, *multipliers), (v, *variations) = trial, test
        soft = m._altered(lambda law: soft_part(law, m.dim))
        form = a_iso(u, v, soft) + a_ti(u, v, soft)
        for term, T, theta in zip(_stiff_terms(m).values(), multipliers, variations, strict=True):
            N = term.direction(m)
            e_u, e_v = inner(N, strain(u, m)), inner(N, strain(v, m))
            form += perturbed_lagrangian(T, theta, e_u, e_v, term.modulus, m)
        return form

    def stress(self, fields: Fields, m: Medium) -> Expr:
        u, *multipliers = fields
        stress = forms.stress(u, m._altered(lambda law: soft_part(law, m.dim)))
        for term, T in zip(_stiff_terms(m).values(), multipliers, strict=True):
            stress += T * term.direction(m)
        return stress

    def _multiplier_model(self, m: Medium) -> MultiplierModel | None:
        terms = _stiff_terms(m)
        if not terms:
            return None

        def kept(name: str, law: Law) -> float:
            soft = soft_part(law, m.dim)
            beside = 0 if "T" in terms else law.mu_t  # without F, the shear counts here
            return (terms[name].modulus(law) > 0) * (soft.E_l if name == "T" else soft.K + beside)

        Q = m._piecewise_linear.scalars
        p, q = ufl.TrialFunction(Q), ufl.TestFunction(Q)
        length = fem.Constant(m.domain, m._mesh._diameter)
        laplacian = inner(ufl.grad(p), ufl.grad(q)) + p * q / length**2
        dx = m.dx(degree=2)
        return MultiplierModel(
            mass=m._over_the_body(p * q * dx),
            laplacian=m._over_the_body(laplacian * dx) if "T" in terms else None,
            shear_volumes=m._over_the_body(
                m.cellwise(lambda law: math.sqrt(law.mu_t * law.mu_l))
                * ufl.TestFunction(m._cell_space)
                * dx
            ),
            kept=[m.cellwise(partial(kept, name)) for name in terms],
        )


def soft_part(law: Law, dim: int) -> Law:
    """The material that the displacement sees by itself."""
    mu = min(law.mu_t, law.mu_l)
    n = _poisson_coupling(law)
    bulk_unit = mu * 3 / (2 + n * n)  # N:N is 3 where N = I
    return replace(
        law,
        n=n,
        E_l=law.E_l if law.E_l <= MILD_FIBRE * mu else KEPT_FIBRE[dim] * mu,
        K=law.K if MILD_BULK * bulk_unit >= law.K else KEPT_BULK * bulk_unit,
    )


def _poisson_coupling(law: Law) -> float:
    # Isotropy must not see the fibre, and where ε_l is zero any n gives the same constraint.
    return 1.0 if law.isotropic or (math.isinf(law.E_l) and math.isinf(law.K)) else law.n


def _stiff_terms(m: Medium) -> dict[str, _Stiff]:
    """The multipliers that some material of the body needs."""
    terms = {
        "T": _Stiff(lambda law: law.E_l - soft_part(law, m.dim).E_l, lambda m: m.M),
        "P": _Stiff(
            lambda law: law.K - soft_part(law, m.dim).K,
            lambda m: IDENTITY + (m.cellwise(_poisson_coupling) - 1) * m.M,
        ),
    }
    return {name: term for name, term in terms.items() if any(map(term.modulus, m._laws))}
