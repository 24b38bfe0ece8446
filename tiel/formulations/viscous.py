"""The stress of a material that relaxes or is damped, from the elastic stress σ₀ of each term.

With a Prony series it is σ = γ∞ σ₀ + Σ hᵢ, where ḣᵢ + hᵢ/τᵢ = gᵢ σ̇₀. That is integrated exactly for
a σ₀ that is linear within a step. Damping adds β σ̇₀. So within a step σ = γ σ₀ + H, and the term's
energy W becomes γ W + H:e, where only H comes from the past.

A stiff term's σ₀ holds its multiplier. So what relaxes is the stress of the element that does not
lock, and no stiff modulus ever multiplies a strain of the past.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

from tiel.materials import KELVIN, TENSOR, VOIGT, PronySeries, long_term_share
from tiel.mechanics import (
    Medium,
    Memory,
    Past,
    State,
    TimeError,
    backward_difference,
    composition_of,
    fill_cells,
)
from tiel.mesh import basis_at
from tiel.runtime import parallel
from tiel.runtime.jit import compile_expression

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

_ROUND_OFF = 1e-6  # a smaller stress, beside the multipliers or a rigid motion's, is not judged
_ROUND_OFF_IN_F = 1e-11  # nor is that of this strain, at large strain
_SAFETY_FACTOR = 3


class ViscousStress:
    """One elastic stress in some cells: a scalar or a symmetric tensor. Collective.

    series, lags, moduli: by law, the Prony series, β, and the k for which ½ σ₀²/k is an energy.
    is_elastic: whether σ₀ acts. If not, it is the strain, and β is a viscosity.
    share: γ, in UFL.

    Arrays are by cell, node and component, in a discontinuous space. It has a node for each point
    of the quadrature, or nearly.
    """

    def __init__(
        self,
        stress: Expr,
        cells: np.ndarray,
        m: Medium,
        series: Sequence[PronySeries],
        lags: Sequence[float],
        moduli: Sequence[float],
        is_elastic: bool = True,
    ) -> None:
        composition = composition_of(m)
        self._m = m
        self._cells = cells
        self._is_elastic = is_elastic
        is_a_tensor = bool(stress.ufl_shape)
        self._stress = ufl.as_vector([stress[ij] for ij in VOIGT] if is_a_tensor else [stress])
        self._squares = KELVIN**2 if is_a_tensor else np.ones(1)
        count = max(map(len, series))
        terms = [
            [(x["g"], x["tau"]) for x in own] + [(0, 1)] * (count - len(own)) for own in series
        ]
        law = composition.law_of_cell
        self._g, self._tau = np.moveaxis(np.reshape(terms, (len(series), count, 2))[law], -1, 0)
        self._lag = np.array(lags, dtype=float)[law]
        self._long_term = np.array(list(map(long_term_share, series)), dtype=float)[law]
        self._modulus = np.array(moduli, dtype=float)[law]
        self._degree = m.dx.metadata()["quadrature_degree"]
        space = fem.functionspace(m.domain, ("DG", self._degree // 2, (len(self._squares),)))
        self._function = fem.Function(space)
        self.share = fem.Function(composition.cell_space)
        H = self._function
        self._offset = (
            ufl.as_matrix([[H[k] for k in row] for row in TENSOR.tolist()]) if is_a_tensor else H[0]
        )

    def energy(self, elastic: Expr, strain: Expr) -> Expr:
        """Return γ W + H:e, for the energy W and the strain e that σ₀ works on."""
        return self.share * elastic + ufl.inner(self._offset, strain)

    def still(self, stress: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Return the past of a stress that has only just come about. By default there is none."""
        dofmap = self._function.function_space.dofmap
        if stress is None:
            stress = np.zeros((*dofmap.list.shape, dofmap.bs))
        fading = self._g[..., None, None] * stress[:, None]
        return {"stress": stress, "fading": fading, "mean_rate": 0 * stress, "rate": 0 * stress}

    def aim(self, step: float, past: Past) -> None:
        stress, fading, mean_rate, rate = self._parts_of(past)
        kept, taken = self._weights(step)
        share = self._is_elastic * self._long_term + taken.sum(axis=1)
        offset = np.einsum("ct,ctnk->cnk", kept, fading) - _by_cell(taken.sum(axis=1)) * stress
        if self._lag.any():
            a, b = backward_difference(step, past) if step else (0.0, 0.0)
            share += a * self._lag
            offset += _by_cell(self._lag) * (-a * stress - b * mean_rate if step else rate)
        fill_cells(self.share, share)
        dofmap = self._function.function_space.dofmap
        self._function.x.array.reshape(-1, dofmap.bs)[dofmap.list] = offset

    def advanced(self, step: float, past: Past) -> dict[str, np.ndarray]:
        before, fading, last_rate, _ = self._parts_of(past)
        stress = self.measure()
        kept, taken = self._weights(step)
        a, b = backward_difference(step, past)
        change = stress - before
        return {
            "stress": stress,
            "fading": kept[..., None, None] * fading + taken[..., None, None] * change[:, None],
            "mean_rate": change / step,
            "rate": a * change - b * last_rate,
        }

    def energies(self, step: float, past: Past, duration: float) -> np.ndarray:
        """Return the energies of the error and of the stress, by cell and per unit of volume.

        The error comes from the bend of σ₀ in time. A term of the series gathers it for as long as
        it remembers, and one that fades within the step hardly feels it.
        """
        before, _, last_rate, _ = self._parts_of(past)
        stress = self.measure()
        bend = stress - before - step * last_rate
        felt = np.minimum(np.minimum(1, duration / self._tau) / 12, self._tau / step)
        weight = np.vecdot(self._g, felt) / self._long_term
        lag = self._lag if self._is_elastic else self._lag * self._modulus
        weight += np.minimum(1, lag / step) / 6
        squares = [(x**2 @ self._squares).mean(axis=1) for x in (_by_cell(weight) * bend, stress)]
        return np.asarray(np.array(squares) / self._modulus)

    def measure(self) -> np.ndarray:
        """Return σ₀ in the present state."""
        expression, projection = self._at_points
        dofmap = self._function.function_space.dofmap
        at_points = expression.eval(self._m.domain, self._cells)
        stress = np.zeros((*dofmap.list.shape, dofmap.bs))
        shape = len(self._cells), projection.shape[1], dofmap.bs
        stress[self._cells] = projection @ at_points.reshape(shape)
        return stress

    def _parts_of(self, past: Past) -> list[np.ndarray]:
        return [past.arrays[name] for name in ("stress", "fading", "mean_rate", "rate")]

    def _weights(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """By cell and term: the part of hᵢ that a step keeps, and that of Δσ₀ which it takes."""
        x = step / self._tau
        return np.exp(-x), self._g * (-np.expm1(-x) / x if step else 1)

    @cached_property
    def _at_points(self) -> tuple[fem.Expression, np.ndarray]:
        """The stress at the quadrature points, and the projection from those onto the nodes."""
        domain = self._m.domain
        points, weights = map(np.asarray, basix.make_quadrature(domain.basix_cell(), self._degree))
        basis = basis_at(self._function.function_space.element.basix_element, points)
        projection = np.linalg.solve(basis.T * weights @ basis, basis.T * weights)
        return compile_expression(domain.comm, self._stress, points), projection


class Viscosity(Memory):
    """The past of all the viscous stresses of a body."""

    name = "viscosity"
    rows = "cells"

    def __init__(self, stresses: Sequence[ViscousStress], state: State, m: Medium) -> None:
        self._stresses = stresses
        self._state = state
        self._composition = composition_of(m)
        self.past = _joined(0, 0, [stress.still() for stress in stresses])
        self._is_aimed_at: tuple[float, Past] | None = None
        self.aim_at(0)

    def aim_at(self, time: float) -> None:
        last = self._is_aimed_at
        if last is None or last[0] != time or last[1] is not self.past:
            for stress, past in self._with_pasts():
                stress.aim(time - past.time, past)
            self._is_aimed_at = time, self.past

    def advanced(self, time: float) -> Past:
        step = time - self.past.time
        return _joined(time, step, [x.advanced(step, past) for x, past in self._with_pasts()])

    def at_rest(self, time: float) -> Past:
        return _joined(time, 0, [stress.still(stress.measure()) for stress in self._stresses])

    def errors(self, time: float, respond: Callable[[np.ndarray], np.ndarray]) -> list[TimeError]:
        """Both are energy norms, so a stiff term counts only as far as it carries the load."""
        body = self._composition.body
        step = time - self.past.time
        duration = self._state.clock.schedule.duration
        energies = sum(x.energies(step, past, duration) for x, past in self._with_pasts())
        mu = self._composition.by_cell(lambda law: law.softest)
        fields = self._state.u, *self._state.multipliers
        u, *others = (parallel.largest(body.comm, abs(x.x.array)) for x in fields)
        stress = max(others, default=0) + mu * u / body.diameter
        least = _ROUND_OFF * stress + self._state.deformation.is_large * _ROUND_OFF_IN_F * mu
        energies = energies + np.outer([0, 1], least**2 / mu)
        volumes = body.domain.h(body.dim, body.own_cells) ** body.dim
        error, size = np.sqrt(body.comm.allreduce(energies[:, body.own_cells] @ volumes))
        return [TimeError(_SAFETY_FACTOR * error, size)]

    def _with_pasts(self) -> list[tuple[ViscousStress, Past]]:
        own: list[dict[str, np.ndarray]] = [{} for _ in self._stresses]
        for key, array in self.past.arrays.items():
            number, name = key.split("_", 1)
            own[int(number)][name] = array
        pasts = (Past(self.past.time, self.past.step, arrays) for arrays in own)
        return list(zip(self._stresses, pasts, strict=True))


def _joined(time: float, step: float, own: Sequence[dict[str, np.ndarray]]) -> Past:
    arrays = {f"{n}_{name}": x for n, arrays in enumerate(own) for name, x in arrays.items()}
    return Past(time, step, arrays)


def _by_cell(values: np.ndarray) -> np.ndarray:
    return values[:, None, None]
