"""Approximate inverses of the multipliers' Schur complement S = C + B A⁻¹ Bᵀ, from the mechanics.

Let c be a multiplier's compliance, and k the modulus that stays on the displacement. Then S lies
between c and c + 1/k times the mass matrix M. For a pressure it is near the greater. For a fibre's
tension it takes all those values: B differentiates only along the fibre, so S is small for waves
that run across it. Taking A for 2μ times a Laplacian, and commuting that with B, gives

    S⁻¹ ≈ M⁻¹ (k + F L⁻¹),    L = B D⁻¹ Bᵀ + c F,

where F is the multipliers' Laplacian, and D the diagonal of the displacement's mass times 2μ. L is
small, and need only be inverted roughly, so a polynomial serves. This suits a bulky body.
"""

from collections.abc import Sequence
from itertools import product

from tiel.runtime.jit import compile_form
from tiel.solvers.assembly import Assembler
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.cycles import ksp_from_options, polynomial_inverse
from tiel.solvers.hints import MultiplierModel
from tiel.solvers.matrices import merged, times
from tiel.solvers.options import PREFIX

import basix
import numpy as np
from dolfinx import fem, la


class MassSchur:
    """S⁻¹ ≈ M⁻¹ times a modulus.

    This suits pressures, and terms that are only a little stiffer than what is kept of them.
    """

    def __init__(self, system: BlockSystem, model: MultiplierModel) -> None:
        self._system = system
        self._model = model
        self._fields = range(1, len(system.spaces))
        self._mass = Assembler(model.mass).assemble()

    def prepare(self) -> None:
        """Take the upper bound on S for pressures, and else the geometric mean of its bounds."""
        self._read_moduli()
        for i, c in self._compliance.items():
            k = self._modulus[i]
            upper = c + np.divide(1, k, out=np.zeros_like(k), where=k > 0)
            estimate = upper if self._model.laplacian is None else np.sqrt(c * upper)
            self._modulus[i] = 1 / estimate

    def apply(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return S⁻¹ r, with an array for each multiplier."""
        system = self._system
        results = [np.zeros_like(r) for r in residuals]
        for i, rhs, result in zip(self._fields, self._mass_rhs(residuals), results, strict=True):
            self._mass_solver.solve(system.vector(rhs), system.vector(result))
            result /= system.scales[i]
            np.copyto(result, residuals[i - 1], where=system.held[i - 1])
        return results

    def _mass_rhs(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return the vectors that M⁻¹ is applied to."""
        return [self._modulus[i] * r / self._system.scales[i] for i, r in enumerate(residuals, 1)]

    def _read_moduli(self) -> None:
        """Find k and c at each multiplier's nodes, and set up the solver for M."""
        system = self._system
        mass = self._mass.getDiagonal().array
        self._mass_solver = ksp_from_options(self._mass, f"{PREFIX}mass_")
        self._modulus = {i: self._at_nodes(self._model.kept()[i - 1]) for i in self._fields}
        self._compliance = {
            i: abs(system.blocks[i, i].getDiagonal().array) / system.scales[i] ** 2 / mass
            for i in self._fields
        }

    def _at_nodes(self, by_cell: fem.Function) -> np.ndarray:
        """Give each node the value of any of its cells, which all have the same material."""
        dofmap = self._system.spaces[1].dofmap
        total = la.vector(dofmap.index_map)
        count = la.vector(dofmap.index_map)
        total.array[dofmap.list] = by_cell.x.array[by_cell.function_space.dofmap.list]
        count.array[dofmap.list] = 1
        for vector in (total, count):
            vector.scatter_reverse(la.InsertMode.add)
        return (total.array / count.array)[: dofmap.index_map.size_local]


class CommutedSchur(MassSchur):
    """S⁻¹ ≈ M⁻¹ (k + F L⁻¹), the commutator approximation for stiff fibres."""

    def __init__(self, system: BlockSystem, model: MultiplierModel) -> None:
        super().__init__(system, model)
        self._F = Assembler(model.laplacian).assemble()

    def prepare(self) -> None:
        self._read_moduli()
        system = self._system
        scale = system.scales[0]
        D = 2 * self._shear_mass_diagonal() * scale**2
        inverse_D = np.divide(1, D, where=~system.constraints.bound, out=0 * scale)
        L = {}
        for i, j in product(self._fields, repeat=2):
            weighted = system.blocks[0, j].copy()
            weighted.diagonalScale(L=system.vector(inverse_D))
            L[i - 1, j - 1] = system.blocks[i, 0].matMult(weighted)
            weighted.destroy()
            if i == j:
                root = system.vector(system.scales[i] * np.sqrt(self._compliance[i]))
                cF = self._F.copy()
                cF.diagonalScale(root, root)
                L[i - 1, j - 1].axpy(1, cF)
        self._invert_L = polynomial_inverse(merged(L))

    def _mass_rhs(self, residuals: Sequence[np.ndarray]) -> list[np.ndarray]:
        system = self._system
        sides = super()._mass_rhs(residuals)
        r = np.concatenate(residuals)
        w = np.zeros_like(r)
        self._invert_L(system.vector(r), system.vector(w))
        for i, side, part in zip(self._fields, sides, np.split(w, len(sides)), strict=True):
            side += times(self._F, part * system.scales[i])
        return sides

    def _shear_mass_diagonal(self) -> np.ndarray:
        """Estimate ∫ μ φ² dx for each basis function φ, as if every cell were affine."""
        space = self._system.spaces[0]
        (form,) = compile_form(self._model.shear_volumes)
        volumes = fem.assemble_vector(form).array[form.function_spaces[0].dofmap.map()]
        element = space.element.basix_element
        points, weights = basix.make_quadrature(element.cell_type, 2 * element.degree)
        shares = weights @ element.tabulate(0, points)[0, :, :, 0] ** 2 / weights.sum()
        diagonal = la.vector(space.dofmap.index_map)
        diagonal.array[:] = np.bincount(
            space.dofmap.list.ravel(), (volumes * shares).ravel(), len(diagonal.array)
        )
        diagonal.scatter_reverse(la.InsertMode.add)
        return diagonal.array[: space.dofmap.index_map.size_local].repeat(space.dofmap.bs)
