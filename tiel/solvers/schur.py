"""Approximate inverses of the multipliers' Schur complement S = C + B A⁻¹ Bᵀ, by the mechanics.

With c a multiplier's compliance and k the modulus that stays on the displacement, S lies between
c and c + 1/k times a mass matrix. For a pressure it is near the greater. For a tension it takes all
values: B differentiates only along one direction, so S is small for waves that run across. Taking A
for 2μ times a Laplacian, and moving that past B, gives

    S⁻¹ ≈ Mass⁻¹ (k + F L⁻¹),    L = B D⁻¹ Bᵀ + c F,

with F the multipliers' Laplacian and D the diagonal of the displacement's mass times 2μ. L is
small, and need only be inverted roughly, so a polynomial serves. This suits a bulky body.
"""

from collections.abc import Sequence
from itertools import product

from tiel.runtime.jit import compile_form
from tiel.solvers.assembly import Assembler
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.cycles import from_options, polynomial_inverse
from tiel.solvers.hints import MultiplierModel
from tiel.solvers.matrices import merged, times
from tiel.solvers.options import PREFIX

import basix
import numpy as np
from dolfinx import fem, la


class MassSchur:
    """For pressures, and for terms that are only a little stiffer than what is kept of them."""

    def __init__(self, system: BlockSystem, model: MultiplierModel) -> None:
        self._system, self._model = system, model
        self._fields = range(1, len(system.spaces))
        self._mass = Assembler(model.mass).assemble()

    def prepare(self) -> None:
        self._measure()
        for i, c in self._compliance.items():
            k = self._kept[i]
            greatest = c + np.divide(1, k, out=np.zeros_like(k), where=k > 0)
            self._kept[i] = 1 / (
                greatest if self._model.laplacian is None else np.sqrt(c * greatest)
            )

    def apply(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        system, results = self._system, [np.zeros_like(r) for r in residuals]
        for i, side, result in zip(self._fields, self._sides(residuals), results, strict=True):
            self._over_mass.solve(system.vector(side), system.vector(result))
            result /= system.scales[i]
            np.copyto(result, residuals[i - 1], where=system.held[i - 1])
        return results

    def _sides(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [self._kept[i] * r / self._system.scales[i] for i, r in enumerate(residuals, 1)]

    def _measure(self) -> None:
        system, mass = self._system, self._mass.getDiagonal().array
        self._over_mass = from_options(self._mass, f"{PREFIX}mass_")
        self._kept = {i: self._at_nodes(self._model.kept[i - 1]) for i in self._fields}
        self._compliance = {
            i: abs(system.blocks[i, i].getDiagonal().array) / system.scales[i] ** 2 / mass
            for i in self._fields
        }

    def _at_nodes(self, by_cell: fem.Function) -> np.ndarray:
        """A node of the multipliers belongs to one material."""
        dofmap = self._system.spaces[1].dofmap
        total, count = la.vector(dofmap.index_map), la.vector(dofmap.index_map)
        total.array[dofmap.list] = by_cell.x.array[by_cell.function_space.dofmap.list]
        count.array[dofmap.list] = 1
        for vector in (total, count):
            vector.scatter_reverse(la.InsertMode.add)
        return (total.array / count.array)[: dofmap.index_map.size_local]


class CommutedSchur(MassSchur):
    def __init__(self, system: BlockSystem, model: MultiplierModel) -> None:
        super().__init__(system, model)
        self._F = Assembler(model.laplacian).assemble()

    def prepare(self) -> None:
        self._measure()
        system, scale = self._system, self._system.scales[0]
        D = 2 * self._shear_mass() * scale**2
        inverse_D = np.divide(1, D, where=~system.constraints.bound, out=0 * scale)
        blocks = {}
        for i, j in product(self._fields, repeat=2):
            weighted = system.blocks[0, j].copy()
            weighted.diagonalScale(L=system.vector(inverse_D))
            blocks[i - 1, j - 1] = system.blocks[i, 0].matMult(weighted)
            weighted.destroy()
            if i == j:
                root = system.vector(system.scales[i] * np.sqrt(self._compliance[i]))
                (cF := self._F.copy()).diagonalScale(root, root)
                blocks[i - 1, j - 1].axpy(1, cF)
        self._invert_L = polynomial_inverse(merged(blocks))

    def _sides(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        system, sides, r = self._system, super()._sides(residuals), np.concatenate(residuals)
        self._invert_L(system.vector(r), system.vector(w := np.zeros_like(r)))
        for i, side, part in zip(self._fields, sides, np.split(w, len(sides)), strict=True):
            side += times(self._F, part * system.scales[i])
        return sides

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
