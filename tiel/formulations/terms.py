"""A stiff term at any strain, shared between the displacement and a multiplier."""

import math
from functools import cached_property

from tiel.formulations.grading import surplus
from tiel.formulations.multiplier import RIGID
from tiel.materials import AnyLaw
from tiel.materials.laws import StiffTerm, expm1
from tiel.mechanics import Part

import numpy as np
import ufl
from dolfinx import fem
from ufl import exp, ln
from ufl.core.expr import Expr


class Term:
    """One stiff term in one part. Its `multiplier` is None if the displacement keeps all of it."""

    def __init__(self, stiff: StiffTerm, part: Part, domain: ufl.Mesh) -> None:
        self.stiff, self.part = stiff, part
        self.multiplier: fem.Function = None
        self.kept, self.compliance, self._acts, self._stiffening = (
            fem.Constant(domain, float(x)) for x in (0, 0, 0, stiff.stiffening)
        )
        self.carried = 0.0
        self.resisting: Expr = self.kept  # with any surplus, which comes off the multiplier's
        self.share: Expr = 1

    def modulus(self, law: AnyLaw) -> float:
        return self.stiff.modulus

    def norm(self, law: AnyLaw) -> float:
        return self.stiff.norm

    def is_bulk(self, law: AnyLaw) -> bool:
        return self.stiff.is_bulk

    @property
    def is_rigid(self) -> bool:
        return math.isinf(self.stiff.modulus)

    @property
    def _keeps_strays(self) -> bool:
        """An exponential of a stray strain would overflow, so the multiplier carries all of it.

        What the displacement keeps then acts on the stray alone.
        """
        return bool(self.stiff.stiffening) and self.multiplier is not None

    def keep(self, modulus: float, beside: float = 0) -> None:
        """The multiplier carries the rest. `beside` is as for a `Multiplier`."""
        shear = self.part.law.shear
        self.kept.value = modulus
        rest = self.stiff.modulus - modulus * (not self._keeps_strays)
        self.carried = min(rest, RIGID * max(shear, beside))
        if self.multiplier is None or abs(self.carried) < shear / RIGID:
            self.carried = 0.0
        self.compliance.value, self._acts.value = 1 / (self.carried or shear), bool(self.carried)

    def grade(self, wanted: Expr) -> None:
        """Keep as much in each cell, as far as the multiplier can spare it."""
        more = self._acts * surplus(wanted, self.kept, self.compliance)
        self.resisting, self.share = self.kept + more, 1 - more * self.compliance

    @cached_property
    def nodes(self) -> np.ndarray:
        """The multiplier's, in this part."""
        return np.unique(self.multiplier.function_space.dofmap.list[self.part.cells])

    def holds(self, most: float) -> bool:
        """½ k (ln s)² softens beyond s = e, and there the multiplier has a false root too."""
        if not (self.carried and self.stiff.log_rate):
            return True
        strains = self.multiplier.x.array[self.nodes] / self.carried
        return bool((self.stiff.log_rate * strains < most).all())

    def kept_energy(self, drift: Expr | float = 0) -> Expr:
        is_exponential = self.stiff.stiffening and not self._keeps_strays
        e = self.kept_strain(drift)
        return self.resisting * _shape(e, self._stiffening if is_exponential else None)

    def kept_strain(self, drift: Expr | float = 0) -> Expr:
        e = self.stiff.strain - drift
        if self.stiff.tension_only:
            e = ufl.conditional(ufl.ge(self.stiff.strain, 0), e, 0)
        return e - self.carried_strain() if self._keeps_strays else e

    def carried_strain(self) -> Expr:
        """The strain at which the carried part would have the multiplier's stress."""
        linear = self.compliance * self.multiplier
        if not self.stiff.stiffening:
            return linear
        return linear * exp(-_lambert(2 * self._stiffening * linear**2) / 2)

    def carried_energy(self) -> Expr:
        """Its stationary value over the multiplier T is the carried part of the energy.

        Written in T, the strain of exponential fibres grows like a logarithm, which Newton's method
        can follow. A logarithm ln s is compared as s itself. Otherwise T would take T/s² from the
        stiffness that the displacement keeps, and could leave none.
        """
        T, carried, rate = self.multiplier, self.carried_strain(), self.stiff.log_rate
        stray = self._acts * self.stiff.strain - carried
        if abs(rate) > 1e-3:
            rate = fem.Constant(self.kept.ufl_domain(), float(rate))
            stray = (exp(rate * stray) - 1) / rate
        b = self._stiffening if self.stiff.stiffening else None
        return self.share * (T * stray + _shape(carried, b) / self.compliance)


def _shape(e: Expr, stiffening: Expr | None) -> Expr:
    """The energy for a unit modulus."""
    return e**2 / 2 if stiffening is None else expm1(stiffening * e**2) / (2 * stiffening)


def _lambert(x: Expr) -> Expr:
    """w, where w exp(w) = x: Winitzki's (2003) estimate, and three steps of Newton's."""
    w = ln(1 + x)
    w *= 1 - ln(1 + w) / (2 + w)
    for _ in range(3):
        w = (w**2 + x * exp(-w)) / (1 + w)
    return w
