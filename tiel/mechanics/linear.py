"""The energy of linear materials. One expression serves them all, with coefficients by cell."""

import math
from dataclasses import replace

from tiel.materials import Law, bulk_weight, mode_name
from tiel.materials.laws import StiffTerm, StrainEnergy
from tiel.mechanics.axes import unit
from tiel.mechanics.composition import Composition

import ufl
from ufl import inner, tr
from ufl.core.expr import Expr


def linear_energy(e: Expr, composition: Composition) -> StrainEnergy:
    """Return ½ e:ℂe, as a soft part plus stiff terms ½ k (N:e)².

    Five constants give a shear energy, and stiff terms for the fibre, the volume and any stiff
    shear. Any other material is stiff terms alone: one for each eigenmode of its stiffness, and one
    for each family of fibres.
    """
    if not composition.is_modal:
        return _five_constants(e, composition)
    modes = [_mode(j, e, composition) for j in range(len(composition.laws[0].moduli))]
    families = [_family(n, e, composition) for n in range(len(composition.axes.families))]
    return StrainEnergy(ufl.zero(), modes + families)


def family_name(n: int) -> str:
    return f"family_{n + 1}"


def in_xyz(tensor: Expr, composition: Composition) -> Expr:
    """Rotate a tensor from the material axes to x, y and z."""
    R = ufl.as_tensor(composition.axes.in_ufl())
    return R.T * tensor * R


def _five_constants(e: Expr, composition: Composition) -> StrainEnergy:
    """The shear energy, plus ½ E_l (M:e)², plus ½ K (N:e)² with N = I − M + nM."""
    a = unit(composition.axes.fibre)
    M = ufl.outer(a, a)
    N = ufl.Identity(3) + (composition.cellwise(_n) - 1) * M
    fibre = StiffTerm("T", inner(M, e), lambda law: 0 if law.isotropic else law.E_l, direction=M)
    bulk = StiffTerm(
        "P",
        inner(N, e),
        lambda law: law.K,
        norm=lambda law: (1 if law.plane_stress else 2) + _n(law) ** 2,
        bulk_weight=lambda law: law.bulk_weight,
        direction=N,
    )
    shears = _stiff_shears(e, composition) if composition.has_stiff_shear else []
    return StrainEnergy(_shear_energy(e, a, composition), [fibre, bulk, *shears])


def _stiff_shears(e: Expr, composition: Composition) -> list[StiffTerm]:
    """The two shears that the greater shear modulus acts on: along the fibre, or else across it."""
    a, b, c = composition.axes.in_ufl()
    is_along = composition.cellwise(lambda law: law.mu_l > law.mu_t)
    along = [2 * ufl.sym(ufl.outer(a, b)), 2 * ufl.sym(ufl.outer(a, c))]
    across = [ufl.outer(b, b) - ufl.outer(c, c), 2 * ufl.sym(ufl.outer(b, c))]
    tensors = [is_along * x + (1 - is_along) * y for x, y in zip(along, across, strict=True)]
    return [
        StiffTerm(f"S{n}", inner(N, e), lambda law: law.excess_shear, norm=2, direction=N)
        for n, N in enumerate(tensors, 1)
    ]


def _shear_energy(e: Expr, a: Expr, composition: Composition) -> Expr:
    """The paper's five terms, with the moduli that the stiff terms leave."""

    def rest(law: Law) -> Law:
        if law.excess_shear:
            law = replace(law, mu_l=law.softest, mu_t=law.softest)
        return replace(law, E_l=0, K=0)

    def modulus(name: str) -> Expr:
        return composition.cellwise(lambda law: getattr(rest(law), name))

    along = inner(e * a, a)
    return (
        modulus("lam") / 2 * tr(e) ** 2
        + modulus("mu_t") * inner(e, e)
        + modulus("alpha") * along * tr(e)
        + modulus("beta") / 2 * along**2
        + modulus("gamma") * inner(e * a, e * a)
    )


def _n(law: Law) -> float:
    # An isotropic law must not see the fibre. If M:e is zero, any n gives the same constraint.
    return 1.0 if law.isotropic or law.E_l == law.K == math.inf else law.n


def _mode(j: int, e: Expr, composition: Composition) -> StiffTerm:
    N = in_xyz(composition.cellwise(lambda law: law.tensors[j]), composition)
    return StiffTerm(
        mode_name(j),
        inner(N, e),
        lambda law: law.moduli[j],
        bulk_weight=lambda law: bulk_weight(law.tensors[j].trace()),
        direction=N,
    )


def _family(n: int, e: Expr, composition: Composition) -> StiffTerm:
    a = unit(composition.axes.families[n])
    N = ufl.outer(a, a)
    dispersions = [
        section.families[n].dispersion if n < len(section.families) else 0
        for section in composition.sections
    ]
    if any(dispersions):
        N += composition.per_section(dispersions) * (ufl.Identity(3) - 3 * N)
    return StiffTerm(family_name(n), inner(N, e), lambda law: law.families[n], direction=N)
