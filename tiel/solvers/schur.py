"""An approximate inverse of the multipliers' Schur complement S = C + B A⁻¹ Bᵀ.

For a pressure, S is close to a mass matrix. For a tension it is not: B differentiates only
along one direction, so S is nearly singular for waves that run across. Taking A for μ times a
Laplacian, and moving that past B, gives

    S⁻¹ ≈ Mass⁻¹ (k + F L⁻¹),    L = B D⁻¹ Bᵀ + c F,

with F the multipliers' Laplacian, D the diagonal of the displacement's mass times μ, c the
multipliers' compliance, and k the modulus that stays on the displacement. L is small and scalar.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

from tiel.runtime.jit import compile_form
from tiel.solvers.assembly import Assembler
from tiel.solvers.matrices import merged, times
from tiel.solvers.mumps import Factorisation
from tiel.solvers.system import System

import basix
import numpy as np
import ufl
from dolfinx import fem, la
from petsc4py import PETSc


@dataclass(frozen=True)
class MultiplierModel:
    """What the approximation needs to know. All multipliers share one space."""

    mass: ufl.Form
    laplacian: ufl.Form | None  # F, or None where a mass matrix will do
    shear_volumes: ufl.Form  # μ against the constants of the cells
    kept: Sequence[fem.Function]  # k of each multiplier, by cell
    contrast: Callable[[], float]  # the greatest k/μ that a later pass has asked for, or 0


class SchurInverse:
    def __init__(self, system: System, model: MultiplierModel, prefix: str) -> None:
        self._system, self._model = system, model
        self._fields = range(1, len(system.spaces))
        self._mass = Assembler(model.mass).assemble()
        self._F = None if model.laplacian is None else Assembler(model.laplacian).assemble()
        self._L = Factorisation(f"{prefix}multiplier_", system.comm)
        self._smoother = PETSc.KSP().create(system.comm)
        self._smoother.setOptionsPrefix(f"{prefix}mass_")
        self._smoother.setOperators(self._mass)

    def prepare(self) -> None:
        system, mass = self._system, self._mass.getDiagonal().array
        self._smoother.setFromOptions()
        self._kept = {i: self._at_nodes(self._model.kept[i - 1]) for i in self._fields}
        compliance = {
            i: abs(system.blocks[i, i].getDiagonal().array) / system.scales[i] ** 2 / mass
            for i in self._fields
        }
        if self._F is None:  # S is a spring k in series with the multiplier's own
            self._kept = {
                i: np.where(k > 0, k / (1 + k * compliance[i]), 1 / compliance[i])
                for i, k in self._kept.items()
            }
            return
        inverse_D = np.divide(
            1,
            self._shear_mass() * system.scales[0] ** 2,
            where=~system.constraints.bound,
            out=0 * system.scales[0],
        )
        blocks = {}
        for i, j in product(self._fields, repeat=2):
            weighted = system.blocks[0, j].copy()
            weighted.diagonalScale(L=system.vector(inverse_D))
            blocks[i - 1, j - 1] = system.blocks[i, 0].matMult(weighted)
            weighted.destroy()
            if i == j:
                cF, root = self._F.copy(), system.vector(system.scales[i] * np.sqrt(compliance[i]))
                cF.diagonalScale(root, root)
                blocks[i - 1, j - 1].axpy(1, cF)
        self._L.factorise(merged(blocks), symmetric=True)

    def apply(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        system = self._system
        sides = [
            self._kept[i] * r / system.scales[i]
            for i, r in zip(self._fields, residuals, strict=True)
        ]
        if self._F is not None:
            r = np.concatenate(residuals)
            w = np.zeros_like(r)
            self._L.apply(system.vector(r), system.vector(w))
            for i, side, part in zip(self._fields, sides, np.split(w, len(sides)), strict=True):
                side += times(self._F, part * system.scales[i])
        results = [np.zeros_like(side) for side in sides]
        for i, side, result in zip(self._fields, sides, results, strict=True):
            self._smoother.solve(system.vector(side), system.vector(result))
            result /= system.scales[i]
            np.copyto(result, residuals[i - 1], where=system.held[i - 1])
        return results

    def _at_nodes(self, by_cell: fem.Function) -> np.ndarray:
        """A node of the multipliers belongs to one material."""
        dofmap = self._system.spaces[1].dofmap
        total, count = la.vector(dofmap.index_map), la.vector(dofmap.index_map)
        total.array[dofmap.list] = by_cell.x.array[by_cell.function_space.dofmap.list]
        count.array[dofmap.list] = 1
        for vector in (total, count):
            vector.scatter_reverse(la.InsertMode.add)
        return (total.array / count.array)[: dofmap.index_map.size_local]

    def _shear_mass(self) -> np.ndarray:
        """D, from each cell's volume and the reference cell's mass."""
        space = self._system.spaces[0]
        (form,) = compile_form(self._model.shear_volumes)
        volumes = fem.assemble_vector(form).array[form.function_spaces[0].dofmap.map()]
        element = space.element.basix_element
        points, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
        shares = weights @ element.tabulate(0, points)[0, :, :, 0] ** 2 / weights.sum()
        D = la.vector(space.dofmap.index_map)
        D.array[:] = np.bincount(
            space.dofmap.list.ravel(), (volumes * shares).ravel(), len(D.array)
        )
        D.scatter_reverse(la.InsertMode.add)
        return D.array[: space.dofmap.index_map.size_local].repeat(space.dofmap.bs)
