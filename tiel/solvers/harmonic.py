"""Matrices for fields u = c cos nθ + s sin nθ, in which c and s lie side by side as c + i s does.

A form is written with a marker: the product of such a constant and a field stands for the
field's derivative by θ. With a factor p on the trial function's and q on the test function's, it
is a(p, q) = A₀ + p A₁ + q A₂ + p q A₃. Its mean over θ is then half of

    [  K  S ]     K = A₀ + n² A₃ = (a(n, n) + a(−n, −n))/2,
    [ −S  K ],    S = n (A₁ − A₂) = (a(n, −n) − a(−n, n))/2.

So the kernel is no larger than that of an axisymmetric form, and one serves every n.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from tiel.solvers.assembly import Assembler
from tiel.solvers.block_system import BlockSystem
from tiel.solvers.matrices import Blocks

import numpy as np
import ufl
from dolfinx import cpp, fem, graph
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives, extract_arguments
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.core.expr import Expr
from ufl.corealg.multifunction import MultiFunction


class HarmonicAssembler:
    """Assembles the mean over θ of a bilinear form, for any number of waves. Collective."""

    def __init__(self, form: ufl.Form, marker: type[fem.Constant]) -> None:
        domain = form.integrals()[0].ufl_domain()
        self._factors = [fem.Constant(domain, 0.0) for _ in ("test", "trial")]
        self._assembler = Assembler(
            map_integrand_dags(_ByArgument(marker, self._factors), expand_derivatives(form))
        )

    def assemble(self, waves: int) -> PETSc.Mat:
        n = waves
        even = self._entries(n, n) + self._entries(-n, -n)
        odd = self._entries(n, -n) - self._entries(-n, n)
        return _in_pairs(self._assembler.matrix, mean_square(n) * (even + 1j * odd) / 2)

    def _entries(self, on_trial: int, on_test: int) -> np.ndarray:
        self._factors[0].value = on_test
        self._factors[1].value = on_trial
        return _csr(self._assembler.assemble())[2]


class HarmonicSystem(BlockSystem):
    """A `BlockSystem` whose blocks are given as matrices. `take` must precede an assembly."""

    def __init__(
        self, spaces: Sequence[fem.FunctionSpace], mirrored: Collection[tuple[int, int]]
    ) -> None:
        super().__init__({}, spaces, mirrored)

    def take(self, blocks: Blocks) -> None:
        copies: Mapping[tuple[int, int], _Copier] = {k: _Copier(x) for k, x in blocks.items()}
        self._assemblers = copies  # type: ignore[assignment]


def paired(space: fem.FunctionSpace) -> fem.FunctionSpace:
    """Return a Lagrange space on the same nodes, with both amplitudes of each component."""
    size = 2 * space.dofmap.bs
    domain = space.mesh
    plain = fem.functionspace(domain, ("Lagrange", space.element.basix_element.degree, (size,)))
    cell_nodes = graph.adjacencylist(np.array(space.dofmap.list))._cpp_object
    dofmap = cpp.fem.DofMap(plain.dofmap.dof_layout, space.dofmap.index_map, size, cell_nodes, size)
    cut = cpp.fem.FunctionSpace_float64(domain._cpp_object, plain.element._cpp_object, dofmap)
    return fem.FunctionSpace(domain, plain.ufl_element(), cut)


def mean_square(waves: int) -> float:
    """Return the mean of cos² nθ."""
    return 0.5 if waves else 1.0


def all_round(matrix: PETSc.Mat, waves: int) -> PETSc.Mat:
    """Return the mean over θ of a matrix that acts within each meridian. Collective."""
    return _in_pairs(matrix, mean_square(waves) * _csr(matrix)[2])


@dataclass(frozen=True)
class _Copier:
    """It stands in for an `Assembler`, whose matrix a system overwrites."""

    matrix: PETSc.Mat

    def assemble(self) -> PETSc.Mat:
        copy = self.matrix.copy()
        copy.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        return copy


class _ByArgument(MultiFunction):
    """Gives the marker of each argument a factor of its own. That of a state stays at zero."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, marker: type[fem.Constant], factors: Sequence[fem.Constant]) -> None:
        super().__init__()
        self._marker = marker
        self._factors = factors

    def product(self, old: Expr, a: Expr, b: Expr) -> Expr:
        if isinstance(a, self._marker) or isinstance(b, self._marker):
            field = b if isinstance(a, self._marker) else a
            for argument in extract_arguments(field):
                return self._factors[argument.number()] * field
        return self.reuse_if_untouched(old, a, b)


def _csr(matrix: PETSc.Mat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    plain = matrix.convert("aij", PETSc.Mat())
    starts, columns, entries = plain.getValuesCSR()
    plain.destroy()
    return starts, columns, entries


def _in_pairs(like: PETSc.Mat, entries: np.ndarray) -> PETSc.Mat:
    """Return the real matrix that has a block of 2 × 2 for each entry K + i S of this sparsity."""
    from scipy import sparse

    starts, columns, _ = _csr(like)
    (rows, _), (own_columns, width) = like.sizes
    blocks = np.stack([entries.real, entries.imag, -entries.imag, entries.real], axis=-1)
    local = sparse.bsr_array((blocks.reshape(-1, 2, 2), columns, starts), (2 * rows, 2 * width))
    local = local.tocsr()
    return PETSc.Mat().createAIJ(
        [(2 * rows, None), (2 * own_columns, None)],
        bsize=tuple(2 * size for size in like.block_sizes),
        csr=(local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data),
        comm=like.comm,
    )
