"""A stiff term ½ k e², split between the displacement and a multiplier T.

The displacement keeps a modulus κ, which is usually κ₀. With the compliance c = 1/(k − κ₀), the
energy is the augmented Lagrangian

    ½ κ₀ e² + (T e − ½ c T²) + ½ (κ − κ₀) (e − c T)²  =  ½ κ e² + s (T e − ½ c T²),

where s = 1 − (κ − κ₀) c is the multiplier's share. The constraint residual e − c T vanishes for the
true solution. So κ can differ from cell to cell, while T stays continuous.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

from tiel.materials.laws import StiffTerm, expm1
from tiel.mechanics import Composition, Part, fill_cells
from tiel.runtime import parallel

import numpy as np
import ufl
from dolfinx import fem
from ufl import exp, ln
from ufl.core.expr import Expr

# An infinite modulus counts as this many times the shear modulus. That changes no digit that
# matters, and keeps the matrix regular where the supports leave a multiplier undetermined.
RIGID = 1e13
_LEAST_SHARE = 1e-6  # with none at all, nothing would determine the multiplier


class Split:
    """The numbers of one multiplier. Arrays are by cell, ghosts included. Collective.

    modulus, norm, bulk_weight: those of each cell's stiff term. Without one, the modulus is 0.
    usual: κ₀. kappa: κ. floor: what a cell keeps at least, because of its size.
    acts: whether the multiplier carries anything.
    """

    def __init__(self, name: str, multiplier: fem.Function, composition: Composition) -> None:
        self.name = name
        self.multiplier = multiplier
        self._composition = composition
        self.coefficients = composition.function(np.zeros((len(composition.body.cells), 4)))

    def measure(self, terms: Sequence["SplitTerm"], usual: Sequence[np.ndarray]) -> None:
        """Take the constants of the terms that share this multiplier, and the κ₀ of each."""
        composition = self._composition

        def joined(arrays: Iterable[np.ndarray]) -> np.ndarray:
            values = np.zeros(len(composition.body.cells))
            for term, array in zip(terms, arrays, strict=True):
                values[term.part.cells] = array[term.part.cells]
            return values

        self.modulus = joined(composition.by_cell(x.stiff.modulus) for x in terms)
        self.norm = joined(composition.by_cell(x.stiff.norm) for x in terms)
        self.bulk_weight = joined(composition.by_cell(x.stiff.bulk_weight) for x in terms)
        self.is_exponential = joined(composition.by_cell(x.stiff.stiffening) for x in terms) > 0
        self.usual = self.kappa = joined(usual)
        self.floor = np.zeros_like(self.usual)
        self.is_raised = False
        self._shear = composition.by_cell(lambda law: law.shear)
        self.acts = abs(self.modulus - self.usual) > self._shear / RIGID
        self.fill_coefficients()

    @property
    def greatest(self) -> np.ndarray:
        """The most that κ may be. Beyond half of an exponential's k, T would be no multiplier."""
        nearly_all = (1 - _LEAST_SHARE) * self.modulus + _LEAST_SHARE * self.usual
        return np.where(self.is_exponential, self.modulus / 2, nearly_all)

    @property
    def kept(self) -> np.ndarray:
        """κ as it acts, with its floor."""
        return np.asarray(np.maximum(self.kappa, self.floor))

    def keep(self, kappa: np.ndarray) -> None:
        """Take this κ, as far as it is possible. `fill_coefficients` must follow."""
        possible = np.where(self.acts, np.minimum(kappa, self.greatest), self.usual)
        differs, self.is_raised = (
            parallel.anywhere(self._composition.body.comm, x.any())
            for x in (possible != kappa, possible > self.usual)
        )
        self.kappa = possible if differs else kappa

    def fill_coefficients(self, raised: np.ndarray | float = 0) -> None:
        """A rigid term is kept far stiffer than any κ that has been `raised` in its cell."""
        most = np.where(self.acts, RIGID * np.maximum(self._shear, raised), self._shear)
        self.carried = np.where(self.acts, np.minimum(self.modulus - self.usual, most), most)
        columns = [self.acts, self.usual, self.kept, most]
        fill_cells(self.coefficients, np.column_stack(columns))


class SplitTerm:
    """The UFL of one stiff term in one part. Without a `split`, the displacement keeps all of it.

    modulus, kept, compliance, share: k, κ, c and s. The last three follow k, at a fixed κ.
    """

    def __init__(self, stiff: StiffTerm, part: Part, modulus: Expr, split: Split | None) -> None:
        self.stiff = stiff
        self.part = part
        self.split = split
        self.modulus = self.kept = modulus
        self.multiplier: fem.Function = None if split is None else split.multiplier
        self._stiffening = self._constant(stiff.stiffening) if stiff.stiffening else None
        if split is None:
            return
        self._acts, usual, kappa, most = split.coefficients
        acts = ufl.gt(self._acts, 0)
        self.kept = ufl.conditional(acts, kappa, modulus)
        self.compliance = 1 / ufl.conditional(acts, ufl.min_value(modulus - usual, most), most)
        self.share: Expr = 1 if stiff.stiffening else 1 - (kappa - usual) * self.compliance

    def energy(self, drift: Expr | float = 0) -> list[Expr]:
        """Return the part that the displacement keeps, and the part that the multiplier carries."""
        e = self.kept_strain(drift)
        if self.split is None:
            return [self.kept * _unit_energy(e, self._stiffening)]
        return [self.kept * _unit_energy(e, None), self._carried_energy()]

    def stress(self) -> Expr:
        """Return the derivative of its energy by its strain, at a fixed multiplier."""
        twin = copy(self)
        twin.stiff = replace(self.stiff, strain=ufl.variable(self.stiff.strain))
        return ufl.diff(sum(twin.energy()), twin.stiff.strain)

    def kept_strain(self, drift: Expr | float = 0) -> Expr:
        """Return the strain on which κ acts.

        An exponential of a constraint residual would overflow. So the multiplier carries all of an
        exponential term, and κ acts on the residual alone.
        """
        e = self.stiff.strain - drift
        if self.stiff.tension_only:
            e = ufl.conditional(ufl.ge(self.stiff.strain, 0), e, 0)
        return e - self.carried_strain() if self.split and self.stiff.stiffening else e

    def carried_strain(self) -> Expr:
        """Return the strain at which the carried part would have the multiplier's stress."""
        linear = self.compliance * self.multiplier
        if self._stiffening is None:
            return linear
        return linear * exp(-_lambert(2 * self._stiffening * linear**2) / 2)

    @cached_property
    def nodes(self) -> np.ndarray:
        """The multiplier's nodes in this part."""
        assert self.split is not None
        return np.unique(self.split.multiplier.function_space.dofmap.list[self.part.cells])

    def is_admissible(self, margin: float) -> bool:
        """½ k (ln λ)² softens beyond λ = e, and there the multiplier has a false root too."""
        if self.split is None or not self.stiff.log_rate:
            return True
        cells = self.part.cells[self.split.acts[self.part.cells]]
        T = self.split.multiplier
        strains = T.x.array[T.function_space.dofmap.list[cells]] / self.split.carried[cells, None]
        return bool((self.stiff.log_rate * strains < 1 - margin).all())

    def _carried_energy(self) -> Expr:
        """Its stationary value over T is the carried part of the energy.

        Written in T, the strain of exponential fibres grows like a logarithm, which Newton's method
        can follow. A logarithm ln λ is compared as λ itself. Otherwise T would take T/λ² from the
        stiffness that the displacement keeps, and could leave none.
        """
        carried = self.carried_strain()
        residual = self._acts * self.stiff.strain - carried
        if abs(self.stiff.log_rate) > 1e-3:
            rate = self._constant(self.stiff.log_rate)
            residual = (exp(rate * residual) - 1) / rate
        stored = _unit_energy(carried, self._stiffening) / self.compliance
        return self.share * (self.multiplier * residual + stored)

    def _constant(self, value: float) -> fem.Constant:
        return fem.Constant(ufl.domain.extract_unique_domain(self.stiff.strain), float(value))


def _unit_energy(e: Expr, stiffening: Expr | None) -> Expr:
    """The energy for a unit modulus."""
    return e**2 / 2 if stiffening is None else expm1(stiffening * e**2) / (2 * stiffening)


def _lambert(x: Expr) -> Expr:
    """The w for which w exp(w) = x: Winitzki's (2003) estimate, and three Newton steps."""
    w = ln(1 + x)
    w *= 1 - ln(1 + w) / (2 + w)
    for _ in range(3):
        w = (w**2 + x * exp(-w)) / (1 + w)
    return w
