"""Assembly of forms into PETSc matrices and into arrays, one quadrature rule at a time."""

import copy
from collections.abc import Callable

from tiel.runtime.jit import compile_form, split_by_rule
from tiel.runtime.parallel import anywhere
from tiel.solvers.mumps import Factorisation

import numpy as np
import ufl
from dolfinx import cpp, fem, la
from dolfinx.fem import petsc
from petsc4py import PETSc


class Assembler:
    """Assembles a bilinear form, reusing its compiled parts and its sparsity pattern."""

    def __init__(self, form: ufl.Form) -> None:
        self._parts = compile_form(form)
        # Rules over the same entities couple the same degrees of freedom.
        by_domain = {}
        for part, compiled in zip(split_by_rule(form), self._parts, strict=True):
            integral = part.integrals()[0]
            key = integral.integral_type(), integral.subdomain_id(), id(integral.subdomain_data())
            by_domain[key] = compiled
        first, *others = by_domain.values()
        pattern = fem.create_sparsity_pattern(first)
        for other in others:
            fem.build_sparsity_pattern(pattern, other)
        pattern.finalize()
        # Blocks halve the cost of assembling a vector field, and of multiplying by it.
        row_size, column_size = (space.dofmap.index_map_bs for space in first.function_spaces)
        on_a_face = any(
            x.mesh.topology.dim < first.mesh.topology.dim for x in first.function_spaces
        )
        kind = "baij" if row_size == column_size > 1 and not on_a_face else "aij"
        created = cpp.la.petsc.create_matrix(first.mesh.comm, pattern, kind)
        # DOLFINx never releases the handle that it returns, so the matrix gets another.
        self.matrix = copy.copy(created)
        created.destroy()
        self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)

    def assemble(self) -> PETSc.Mat:
        self.matrix.zeroEntries()
        for part in self._parts:
            petsc.assemble_matrix(self.matrix, part)
        self.matrix.assemble()
        return self.matrix


def vector_assembler(form: ufl.Form, space: fem.FunctionSpace) -> Callable[[], np.ndarray]:
    """Compile a linear form, and return a function that assembles its owned entries. Collective."""
    parts = compile_form(form)

    def assemble() -> np.ndarray:
        vector = la.vector(space.dofmap.index_map, space.dofmap.bs)
        for part in parts:
            fem.assemble_vector(vector.array, part)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: space.dofmap.index_map.size_local * space.dofmap.bs].copy()

    return assemble


def assembled(form: ufl.Form, space: fem.FunctionSpace) -> np.ndarray:
    """Assemble a linear form once, and return the entries that this rank owns. Collective."""
    return vector_assembler(form, space)()


def mass_inverse(form: ufl.Form) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that solves with this mass matrix, as for an L² projection.

    Its result is NaN if the right-hand side is not finite. Collective.
    """
    return _inverse(Assembler(form).assemble(), most_iterations=1000)


def solved_on(is_unknown: np.ndarray, form: ufl.Form, rhs: np.ndarray) -> np.ndarray:
    """Solve a positive definite form for some of this rank's own nodes, with zero at the rest.

    It suits a form on faces, which has few unknowns. Collective.
    """
    comm = form.ufl_domain().ufl_cargo().comm
    x = np.zeros_like(rhs)
    if not anywhere(comm, is_unknown.any()):
        return x
    whole = Assembler(form).assemble()
    rows = whole.getOwnershipRange()[0] + np.flatnonzero(is_unknown)
    chosen = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm)
    matrix = whole.createSubMatrix(chosen, chosen)
    found = _inverse(matrix, most_iterations=100)(rhs[is_unknown])
    if anywhere(comm, np.isnan(found).any()):  # it is far from a mass matrix
        factor = Factorisation("tiel_faces_", comm)
        factor.factorise(matrix, symmetric=True)
        answer, b = matrix.createVecs()
        b.array[:] = rhs[is_unknown]
        factor.apply(b, answer)
        found = answer.array
    x[is_unknown] = found
    return x


def _inverse(matrix: PETSc.Mat, most_iterations: int) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that solves to round-off by conjugate gradients, or else gives NaN."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("jacobi")
    solver.setTolerances(rtol=1e-14, atol=1e-300, max_it=most_iterations)
    x, b = matrix.createVecs()

    def solve(rhs: np.ndarray) -> np.ndarray:
        b.array[:] = rhs
        scale = b.norm(PETSc.NormType.INFINITY) or 1.0
        b.scale(1 / scale)
        solver.solve(b, x)
        return np.asarray(x.array * (scale if solver.is_converged else np.nan))

    return solve
