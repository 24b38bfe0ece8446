"""The default formulation, which does not lock for any stable material on any cell.

It is a Taylor–Hood element for each stiff term of the energy. Quadratic displacements keep a small
part κ of each modulus, and a continuous linear multiplier carries the rest. See docs/robust.md.
"""

from functools import cached_property
from typing import Any

from tiel.formulations.cell_integrals import CellIntegrator
from tiel.formulations.kappa import floor_by_size, usual_kappa
from tiel.formulations.potential import Potential
from tiel.formulations.split import Split
from tiel.formulations.work import Work, by_component
from tiel.materials.laws import StiffTerm
from tiel.mechanics import Part, Setting, fill_cells, over_the_body
from tiel.runtime import parallel
from tiel.solvers import MultiplierModel

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr


class Robust(Potential):
    """It serves linear and nonlinear problems alike. Degree 3 measures the error of degree 2."""

    suits_multigrid = True
    can_be_viscous = True

    def __init__(self, setting: Setting, degree: int = 2) -> None:
        super().__init__(setting, degree)

    def usual_kappa(self, stiff: StiffTerm) -> np.ndarray:
        return usual_kappa(stiff, self.composition, self.setting.is_large)

    def multiplier_of(self, stiff: StiffTerm, part: Part) -> tuple[str, Any] | None:
        is_stiff = self.usual_kappa(stiff) < self.composition.by_cell(stiff.modulus)
        if not parallel.anywhere(self.m.domain.comm, is_stiff[part.cells].any()):
            return None
        spaces = self.composition.stress_spaces
        may_slacken = any(x.tension_only for part in self.parts for x in part.energy.stiff)
        space = spaces.tensions if may_slacken else spaces.scalars  # one for all multipliers
        return stiff.name, space(self.degree - 1)

    @cached_property
    def cell_integrator(self) -> CellIntegrator:
        return CellIntegrator(self)

    def work(self) -> list[Work]:
        return [self._work_in(part) for part in self.parts]

    def multiplier_model(self) -> MultiplierModel | None:
        splits = list(self.splits.values())
        if not splits:
            return None
        m = self.m
        composition = self.composition
        comm = m.domain.comm
        is_directed = any((x.acts & (x.bulk_weight < 0.5)).any() for x in splits)
        is_directed = parallel.anywhere(comm, is_directed)
        shear = composition.by_cell(lambda law: law.shear)
        softest = composition.by_cell(lambda law: law.softest)
        coefficients = [composition.function(shear) for _ in splits]

        def kept() -> list[fem.Function]:
            for split, function in zip(splits, coefficients, strict=True):
                # Without the Laplacian, the shear modulus counts here.
                fill_cells(function, _seen_by_multiplier(split, 0 if is_directed else shear))
            return coefficients

        def spread(split: Split) -> float:
            ratios = split.modulus / np.maximum(split.kappa, shear / 3)
            return parallel.largest(comm, ratios[split.acts], 1)

        def contrast() -> float:
            raised = [np.where(x.kappa > x.usual, x.kappa / softest, 0) for x in splits]
            return parallel.largest(comm, np.concatenate(raised))

        Q = composition.stress_spaces.scalars(self.degree - 1)
        p = ufl.TrialFunction(Q)
        q = ufl.TestFunction(Q)
        dx = m.dx(degree=2 * self.degree - 2)
        length = fem.Constant(m.domain, composition.body.diameter)
        laplacian = inner(ufl.grad(p), ufl.grad(q)) + p * q / length**2
        typical = m.cellwise(lambda law: law.typical_shear)
        return MultiplierModel(
            mass=over_the_body(p * q * dx, m),
            laplacian=over_the_body(laplacian * dx, m) if is_directed else None,
            shear_volumes=over_the_body(typical * ufl.TestFunction(composition.cell_space) * dx, m),
            kept=kept,
            spreads=lambda: list(map(spread, splits)),
            contrast=contrast,
        )

    def _measure_splits(self) -> None:
        super()._measure_splits()
        if self.composition.is_adapted:
            for split in self.splits.values():
                split.floor = floor_by_size(split, self.composition)
                split.fill_coefficients()

    def _work_in(self, part: Part) -> Work:
        d = self.deformation
        terms = self.terms_in(part)
        pairs = [(x.kept * x.kept_strain(), x.kept_strain()) for x in terms]
        pairs += [(x.share * x.multiplier, x.carried_strain()) for x in terms if x.split]
        stress = self.total_stress(part)
        softest = self.m.cellwise(lambda law: law.softest)
        if part.energy.soft == 0:
            shear = 1e-3 * softest  # the stiff terms have it all
        else:
            S = self.soft_stress(part)
            E = d.elastic_strain
            pairs += by_component(S, E, self.m)
            shear = self.m.cellwise(lambda law: law.typical_shear)
            if d.is_large:
                shear = ufl.max_value(softest, inner(S, E) / (2 * inner(E, E) + 1e-12))
        if d.is_large:  # a taut body resists as a string does
            shear += ufl.sqrt(ufl.dev(stress) ** 2) / 2

        def resistance(n: Expr) -> Expr:
            """The soft part counts as isotropic, to spare the compiler its second derivative."""
            pulls = [(x.kept, self.direction_of(x) * n) for x in terms]
            return sum((k * ufl.outer(w, w) for k, w in pulls), shear * ufl.Identity(3))

        if not d.is_large:
            return Work(part.cells, pairs, stress, resistance)
        return Work(part.cells, pairs, stress * ufl.cofac(d.F), resistance, d.F)


def _seen_by_multiplier(split: Split, shear: np.ndarray | float) -> np.ndarray:
    """The modulus k for which the multiplier's Schur complement is at most its compliance + 1/k."""
    share = np.where(split.is_exponential, 1, 1 - (split.kappa - split.usual) / split.carried)
    # A multiplier that carries next to nothing is held by its own compliance alone.
    modulus = np.minimum((split.kappa + shear) / share**2, 2 * split.carried / share)
    return np.where(split.acts, modulus, 0)
