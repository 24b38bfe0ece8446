"""The error of an answer in the energy norm, cell by cell. See docs/accuracy.md."""

from collections.abc import Sequence
from dataclasses import dataclass

from tiel.formulations import Work
from tiel.mechanics import Medium, Prestate, composition_of, depth_of
from tiel.problem import Problem
from tiel.results.accuracy.roughness import in_batches, jumps_and_kinks, linear_fit, product
from tiel.results.accuracy.tractions import mismatches
from tiel.runtime.jit import compile_expression

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr

# The weights of the measures. A parabola through one layer of boxes gives 1/10 for each face, and
# along a row of boxes it gives 1/60 for the kinks. The rest are fitted to known solutions.
_JUMP, _TRACTION = 0.5, 0.1
_KINK = {"simplex": 0.0075, "box": 0.0125}
_MARGIN = 1.2  # the measures alone give about the error, but two thirds of it at singular corners
_STIFFEST = 1e9  # over the shear modulus. A stress counts in the norm as if nothing were stiffer


@dataclass(frozen=True)
class Estimate:
    """total: the error over the answer, in the energy norm.

    By own cell: `shares`, whose squares add up to the total's; and `energies`, which add up to one.
    """

    total: float
    shares: np.ndarray
    energies: np.ndarray

    @property
    def local(self) -> np.ndarray:
        """Each cell's error over its own answer."""
        return np.asarray(self.shares / np.sqrt(np.maximum(self.energies, 1e-300)))


def estimate_error(
    problem: Problem,
    works: Sequence[Work],
    u: fem.Function,
    m: Medium,
    prestate: Prestate,
    factor: float = 1,
) -> Estimate:
    """The prestate acts `factor` times. Collective."""
    body = composition_of(m).body
    errors, norms, volumes = np.zeros((3, len(body.cells)))
    least = _least_that_counts(u, m, prestate, factor)
    for work in works:
        errors[work.cells], norms[work.cells], volumes[work.cells] = _within(work, least, m)
    per_box = body.dim if body.is_simplex else 1
    errors += _TRACTION * per_box * mismatches(problem, m, works, volumes)
    errors, norms = _MARGIN**2 * errors[body.own_cells], norms[body.own_cells]
    # The error is orthogonal to the answer, so the true solution has the sum of their squares.
    whole = body.comm.allreduce(errors.sum() + norms.sum()) or 1.0
    total = np.sqrt(body.comm.allreduce(errors.sum()) / whole)
    return Estimate(float(total), np.sqrt(errors / whole), (errors + norms) / whole)


def combined_estimate(estimates: Sequence[Estimate]) -> Estimate:
    """The largest total, shared among the cells as all the errors together are."""
    totals = np.array([x.total for x in estimates])
    shares = np.linalg.norm([x.shares for x in estimates], axis=0) / (np.linalg.norm(totals) or 1)
    energies = np.mean([x.energies for x in estimates], axis=0)
    return Estimate(float(totals.max()), totals.max() * shares, energies)


def _within(work: Work, least: Expr, m: Medium) -> np.ndarray:
    """For each of its cells: the squares of the roughness and of the answer, and the volume."""
    composition, cells = composition_of(m), work.cells
    body, softest = composition.body, composition.by_cell(lambda law: law.softest)[cells]
    rule = basix.make_quadrature(m.domain.basix_cell(), m.dx.metadata()["quadrature_degree"])
    size = abs(ufl.JacobianDeterminant(m.domain))
    if (depth := depth_of(m)) is not None:
        size *= depth
    stresses, strains = zip(*work.pairs, strict=True)
    table = compile_expression(
        body.comm, ufl.as_vector([size, least, *stresses, *strains]), rule[0]
    )
    errors, norms, volumes = found = np.zeros((3, len(cells)))
    corners = np.empty((len(cells), len(body.reference_vertices), 2 * len(stresses)))
    for some in in_batches(len(cells)):
        at_points = table.eval(m.domain, cells[some])
        at_points = at_points.reshape(len(cells[some]), len(rule[0]), 2 + corners.shape[-1])
        dV, values = at_points[..., 0] * rule[1], at_points[..., 2:]
        stress = values[..., : len(stresses)]
        floor = at_points[..., 1] + np.vecdot(stress, stress) / (_STIFFEST * softest[some, None])
        norms[some], volumes[some] = np.vecdot(abs(product(values)) + floor, dV), dV.sum(axis=1)
        corners[some], errors[some] = linear_fit(body, rule, values, dV)
    own = slice(np.searchsorted(cells, len(body.own_cells)))
    jumps, kinks = jumps_and_kinks(
        body, composition.piecewise_linear.scalars, cells[own], corners[own], volumes[own]
    )
    errors[own] += _JUMP * jumps + _KINK["simplex" if body.is_simplex else "box"] * kinks
    return found


def _least_that_counts(u: fem.Function, m: Medium, prestate: Prestate, factor: float) -> Expr:
    """An energy to compare with, where a body moves or expands but is hardly strained."""
    mu, diameter = m.cellwise(lambda law: law.softest), composition_of(m).body.diameter
    least = fem.Constant(m.domain, 1e-10 / diameter**2) * mu * inner(u, u)
    if prestate.thermal is not None:
        least += fem.Constant(m.domain, 1e-4 * factor**2) * mu * prestate.thermal**2
    if prestate.stress is not None:
        least += fem.Constant(m.domain, 1e-8 * factor**2) / mu * prestate.stress**2
    return least
