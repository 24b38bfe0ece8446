"""An a posteriori estimate of the error in the energy norm, cell by cell. See docs/accuracy.md."""

from collections.abc import Sequence
from dataclasses import dataclass

from tiel.formulations import SheetTerm, Work, integrals_of
from tiel.mechanics import Medium, Prestate, composition_of, depth_of
from tiel.problem import Problem
from tiel.results.accuracy.roughness import energy_product, in_batches, jumps_and_kinks, linear_fit
from tiel.results.accuracy.tractions import traction_indicators
from tiel.runtime.jit import compile_expression

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr

# The weights of the error indicators. A parabola through one layer of boxes gives 1/10 for the
# traction on each face, and along a row of boxes it gives 1/60 for the kinks. The rest are fitted
# to known solutions.
_JUMP_WEIGHT = 0.5
_TRACTION_WEIGHT = 0.1
_KINK_WEIGHT = {"simplex": 0.0075, "box": 0.0125}
# The indicators alone give about the true error, but only two thirds of it at singular corners.
_SAFETY_FACTOR = 1.2
# In the norm, a stress counts as if no modulus were above this multiple of the shear modulus.
_STIFFEST = 1e9


@dataclass(frozen=True)
class Estimate:
    """The estimated error of a solution. The arrays have a value for each of this rank's own cells.

    total: the relative error in the energy norm.
    shares: each cell's error indicator. Their squares add up to the square of the total.
    energies: each cell's share of the energy. They add up to one.
    whole: the squared norm that those are shares of.
    """

    total: float
    shares: np.ndarray
    energies: np.ndarray
    whole: float = 1.0

    def together_with(self, other: "Estimate") -> "Estimate":
        """Return that of an answer which has these two orthogonal parts."""
        whole = self.whole + other.whole
        a = self.whole / whole
        b = other.whole / whole
        total = float(np.sqrt(a * self.total**2 + b * other.total**2))
        shares = np.sqrt(a * self.shares**2 + b * other.shares**2)
        return Estimate(total, shares, a * self.energies + b * other.energies, whole)

    @property
    def local(self) -> np.ndarray:
        """Each cell's error, relative to the solution in that cell."""
        return np.asarray(self.shares / np.sqrt(np.maximum(self.energies, 1e-300)))


def estimate_error(
    problem: Problem,
    works: Sequence[Work],
    u: fem.Function,
    m: Medium,
    prestate: Prestate,
    sheets: Sequence[SheetTerm] = (),
) -> Estimate:
    """Estimate the error from the roughness of the stress and from the traction residuals.

    Collective.
    """
    body = composition_of(m).body
    errors, norms, volumes = np.zeros((3, len(body.cells)))
    least = _energy_floor(u, m, prestate)
    for work in works:
        errors[work.cells], norms[work.cells], volumes[work.cells] = _interior_indicators(
            work, least, m
        )
    per_box = body.dim if body.is_simplex else 1
    errors += _TRACTION_WEIGHT * per_box * traction_indicators(problem, m, works, volumes)
    errors = _SAFETY_FACTOR**2 * errors[body.own_cells]
    norms = norms[body.own_cells]
    for cells in map(integrals_of, sheets):
        errors += cells.slip
        norms += cells.work
    # By Galerkin orthogonality, the squared norm of the true solution is the sum of these two.
    whole = body.comm.allreduce(errors.sum() + norms.sum()) or 1e-300
    total = np.sqrt(body.comm.allreduce(errors.sum()) / whole)
    return Estimate(float(total), np.sqrt(errors / whole), (errors + norms) / whole, whole)


def combined_estimate(estimates: Sequence[Estimate]) -> Estimate:
    """Return the largest total, shared among the cells as the sum of all squared errors is."""
    totals = np.array([x.total for x in estimates])
    shares = np.linalg.norm([x.shares for x in estimates], axis=0) / (np.linalg.norm(totals) or 1)
    energies = np.mean([x.energies for x in estimates], axis=0)
    return Estimate(float(totals.max()), totals.max() * shares, energies)


def _interior_indicators(work: Work, least: Expr, m: Medium) -> np.ndarray:
    """Return three rows over the work's cells: squared error, squared norm and volume."""
    composition = composition_of(m)
    body = composition.body
    cells = work.cells
    softest = composition.by_cell(lambda law: law.softest)[cells]
    rule = basix.make_quadrature(m.domain.basix_cell(), m.dx.metadata()["quadrature_degree"])
    points, weights = rule
    size = abs(ufl.JacobianDeterminant(m.domain))
    depth = depth_of(m)
    if depth is not None:
        size *= depth
    stresses, strains = zip(*work.pairs, strict=True)
    table = compile_expression(body.comm, ufl.as_vector([size, least, *stresses, *strains]), points)
    found = np.zeros((3, len(cells)))
    errors, norms, volumes = found
    corners = np.empty((len(cells), len(body.reference_vertices), 2 * len(stresses)))
    for batch in in_batches(len(cells)):
        at_points = table.eval(m.domain, cells[batch])
        at_points = at_points.reshape(len(cells[batch]), len(points), 2 + corners.shape[-1])
        dV = at_points[..., 0] * weights
        values = at_points[..., 2:]
        stress = values[..., : len(stresses)]
        floor = at_points[..., 1] + np.vecdot(stress, stress) / (_STIFFEST * softest[batch, None])
        norms[batch] = np.vecdot(abs(energy_product(values)) + floor, dV)
        volumes[batch] = dV.sum(axis=1)
        corners[batch], errors[batch] = linear_fit(body, rule, values, dV)
    own = slice(np.searchsorted(cells, len(body.own_cells)))
    jumps, kinks = jumps_and_kinks(
        body, composition.stress_spaces.scalars(), cells[own], corners[own], volumes[own]
    )
    kink_weight = _KINK_WEIGHT["simplex" if body.is_simplex else "box"]
    errors[own] += _JUMP_WEIGHT * jumps + kink_weight * kinks
    return found


def _energy_floor(u: fem.Function, m: Medium, prestate: Prestate) -> Expr:
    """Return an energy density to compare with, where a body moves or expands without stress."""
    mu = m.cellwise(lambda law: law.softest)
    diameter = composition_of(m).body.diameter
    least = fem.Constant(m.domain, 1e-10 / diameter**2) * mu * inner(u, u)
    if prestate.thermal is not None:
        least += fem.Constant(m.domain, 1e-4) * mu * prestate.thermal**2
    if prestate.stress is not None:
        least += fem.Constant(m.domain, 1e-8) / mu * prestate.stress**2
    return least
