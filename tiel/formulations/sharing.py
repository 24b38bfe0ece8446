"""How each stiff modulus is shared between the displacement and a multiplier."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Protocol

from tiel.formulations.engagement import Engagement, pooled
from tiel.materials import AnyLaw, ModalLaw
from tiel.mechanics import Medium, composition_of, over_the_body
from tiel.solvers import MultiplierModel

import ufl
from dolfinx import fem

_MOST_KEPT = 1e9  # over the softest modulus. Beyond it, round-off would swamp the matrix
_UNRESOLVED = (
    "the stiff terms carry nearly all of the load, and the small displacement that they leave is "
    "not resolved: it may be far too large. Refine the mesh, or spread a point load over a face."
)

# How a scheme departs from its usual form, after it has seen an answer. Empty at first.
type Tuning = Mapping[Any, float]


class Shared(Protocol):
    """A stiff term, by law: its modulus k, its N:N, and whether its stress is a pressure."""

    @property
    def modulus(self) -> Callable[[Any], float]: ...
    @property
    def norm(self) -> Callable[[Any], float]: ...
    @property
    def is_bulk(self) -> Callable[[Any], bool]: ...


@dataclass(frozen=True)
class _Rule:
    """The first two are k N:N over the softest modulus, and the last is k over it."""

    mild: float  # up to this, quadratic elements need no help
    kept: Mapping[int, float]  # what stays on the displacement beyond that, by dimension
    engaged: float  # the most that an answer engages while the matrix takes a real part


# To keep more sharpens singular corners, and costs noise in the stress and iterations of multigrid.
_DIRECTED = _Rule(mild=50, kept={2: 30, 3: 10}, engaged=30)
_MODE = _Rule(mild=50, kept={2: 40, 3: 10}, engaged=30)  # of which several may be stiff
_BULK = _Rule(mild=45, kept={2: 6, 3: 6}, engaged=10)


def _rule(term: Shared, law: AnyLaw) -> _Rule:
    if term.is_bulk(law):
        return _BULK
    return _MODE if isinstance(law, ModalLaw) else _DIRECTED


class Sharing:
    """`raised` holds what is kept, by term and law, where an answer has asked for more."""

    def __init__(self, dim: int) -> None:
        self._dim = dim
        self.raised: Tuning = {}
        self._stress_of_a_pull: dict[tuple[Shared, AnyLaw], float] = {}
        self._would_lock: set[AnyLaw] = set()
        self.set_apart: set[AnyLaw] = set()  # whose strays are small beside the others' stress

    def usually_kept(self, term: Shared, law: AnyLaw) -> float:
        rule, unit = _rule(term, law), law.softest / term.norm(law)
        k = term.modulus(law)
        return k if k <= rule.mild * unit else rule.kept[self._dim] * unit

    def kept(self, term: Shared, law: AnyLaw) -> float:
        return self.raised.get((term, law)) or self.usually_kept(term, law)

    def carried(self, term: Shared, law: AnyLaw) -> float:
        return term.modulus(law) - self.kept(term, law)

    def most_raised(self, law: AnyLaw) -> float:
        return max((k for (_, other), k in self.raised.items() if other is law), default=0)

    def reviewed(
        self, found: Mapping[AnyLaw, Mapping[Any, Engagement]]
    ) -> tuple[Tuning, list[str]]:
        """The tuning that an answer calls for, and doubts in case it is the one in use."""
        tuning, is_doubtful = dict(self.raised), False
        for law, of_terms in found.items():
            if self._has_locked(law, of_terms):
                self._would_lock.add(law)
                tuning = {key: k for key, k in tuning.items() if key[1] is not law}
                continue
            carried = {term: x for term, x in of_terms.items() if self.carried(term, law)}
            if isinstance(law, ModalLaw):  # its modes are an arbitrary way to share out the energy
                carried = pooled(carried)
            tuning |= self._revised(law, carried) or self._pulled(law, carried)
            if law not in self.set_apart:
                is_doubtful |= any(self._is_doubtful(term, law, x) for term, x in carried.items())
        return tuning, [_UNRESOLVED] * is_doubtful

    def stiffened(self, terms: Sequence[Shared], laws: Sequence[AnyLaw]) -> Tuning:
        """With a hundred times as much kept, as far as there is more."""
        return dict(self.raised) | {
            (term, law): min(
                100 * self.kept(term, law), _MOST_KEPT * law.softest, term.modulus(law)
            )
            for term, law in product(terms, laws)
            if self.carried(term, law)
        }

    def multiplier_model(
        self, multipliers: Sequence[Mapping[AnyLaw, Shared]], m: Medium
    ) -> MultiplierModel | None:
        """Each multiplier is given as its term in each law that has it."""
        if not multipliers:
            return None
        composition = composition_of(m)
        pairs = [(term, law) for terms in multipliers for law, term in terms.items()]
        all_are_bulk = all(term.is_bulk(law) for term, law in pairs if self.carried(term, law))

        def kept(terms: Mapping[AnyLaw, Shared], law: AnyLaw) -> float:
            beside = law.shear * all_are_bulk  # without the Laplacian, the shear counts here
            acts = law in terms and self.carried(terms[law], law) > 0
            return self.kept(terms[law], law) + beside if acts else 0

        def spread(terms: Mapping[AnyLaw, Shared]) -> float:
            acting = [(term, law) for law, term in terms.items() if self.carried(term, law) > 0]
            return max(
                (term.modulus(law) / self.kept(term, law) for term, law in acting), default=1
            )

        Q = composition.piecewise_linear.scalars
        p, q, dx = ufl.TrialFunction(Q), ufl.TestFunction(Q), m.dx(degree=2)
        length = fem.Constant(m.domain, composition.body.diameter)
        laplacian = ufl.inner(ufl.grad(p), ufl.grad(q)) + p * q / length**2
        shear = m.cellwise(lambda law: law.typical_shear)
        return MultiplierModel(
            mass=over_the_body(p * q * dx, m),
            laplacian=None if all_are_bulk else over_the_body(laplacian * dx, m),
            shear_volumes=over_the_body(shear * ufl.TestFunction(composition.cell_space) * dx, m),
            kept=[m.cellwise(partial(kept, terms)) for terms in multipliers],
            spreads=lambda: [spread(terms) for terms in multipliers],
            contrast=lambda: max(self.most_raised(law) / law.softest for law in composition.laws),
        )

    def _revised(self, law: AnyLaw, found: Mapping[Shared, Engagement]) -> Tuning:
        """Where one term carries the load, the strain is so small that all strays count."""
        carrying = (
            engaged.carries_the_load(law.softest, _rule(term, law).engaged)
            for term, engaged in found.items()
        )
        if not (self.most_raised(law) or any(carrying)):
            return {}
        wanted = {
            term: min(10 * engaged.modulus, _MOST_KEPT * law.softest)
            for term, engaged in found.items()
            if 10 * engaged.modulus > 3 * self.kept(term, law)  # less is not worth a pass
        }
        return {
            (term, law): term.modulus(law) if 30 * k > term.modulus(law) else k
            for term, k in wanted.items()
        }

    def _pulled(self, law: AnyLaw, found: Mapping[Shared, Engagement]) -> Tuning:
        """The whole modulus, on trial, for each term whose pull a shear hides."""
        stresses = {
            (term, law): engaged.stress
            for term, engaged in found.items()
            if engaged.is_pulled_beside_a_shear(law.softest, _rule(term, law).engaged)
            and term.modulus(law) <= _MOST_KEPT * law.softest
            and law not in self._would_lock
        }
        self._stress_of_a_pull |= stresses
        return {(term, law): term.modulus(law) for term, law in stresses}

    def _has_locked(self, law: AnyLaw, found: Mapping[Shared, Engagement]) -> bool:
        """On such a trial. The stress was right before it, so it should not have doubled."""
        before = {term: self._stress_of_a_pull.pop((term, law), math.inf) for term in found}
        return any(engaged.stress > 2 * before[term] for term, engaged in found.items())

    def _is_doubtful(self, term: Shared, law: AnyLaw, engaged: Engagement) -> bool:
        if self.kept(term, law) < _MOST_KEPT * law.softest:
            return engaged.is_unresolved(law.softest)
        return math.isfinite(term.modulus(law)) and engaged.stray_displacement > 0.01
