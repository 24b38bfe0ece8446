"""The moduli of a symmetric tangent, from its forms. See cell_operator.py."""

from collections.abc import Mapping, Sequence

from tiel.runtime import memory
from tiel.runtime.jit import compile_expression, split_by_rule
from tiel.solvers.cell_operator import CellOperator

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.checks import is_cellwise_constant
from ufl.core.expr import Expr


def cell_operators(
    blocks: Mapping[tuple[int, int], ufl.Form], spaces: Sequence[fem.FunctionSpace]
) -> list[CellOperator]:
    """Return those of the blocks' cell integrals, with the present coefficients. Collective."""
    V = spaces[0]
    dim = V.mesh.topology.dim
    size = V.dofmap.bs
    forms = {
        (i, j): expand_derivatives(ufl.Form(form.integrals_by_type("cell")))
        for (i, j), form in blocks.items()
        if i <= j
    }
    no_slopes = {ufl.grad(x): ufl.zero(size, dim) for x in forms[0, 0].arguments()}
    rows = dim + bool(ufl.replace(forms[0, 0], no_slopes).arguments())
    ends = np.cumsum([size * rows, *(space.dofmap.bs for space in spaces[1:])]).tolist()
    jets = [ufl.variable(fem.Constant(V.mesh, np.zeros(ends[-1]))) for _ in range(2)]

    def parts_of(jet: Expr, argument: ufl.Argument, field: int) -> dict[Expr, Expr]:
        if field:
            values = [jet[k] for k in range(ends[field - 1], ends[field])]
            return {argument: ufl.as_vector(values) if argument.ufl_shape else values[0]}
        table = [[jet[c * rows + a] for a in range(rows)] for c in range(size)]
        return {
            ufl.grad(argument): ufl.as_matrix([row[:dim] for row in table]),
            argument: ufl.as_vector([row[dim] for row in table]) if rows > dim else ufl.zero(size),
        }

    integrals = []
    for (i, j), form in forms.items():
        if not form.empty():
            test, trial = form.arguments()
            parts = parts_of(jets[0], test, i) | parts_of(jets[1], trial, j)
            integrals += ufl.replace(form, parts).integrals()
    return [_operator(form, jets, spaces) for form in split_by_rule(ufl.Form(integrals))]


def _operator(
    form: ufl.Form, jets: Sequence[Expr], spaces: Sequence[fem.FunctionSpace]
) -> CellOperator:
    V, *others = spaces
    domain = V.mesh
    first = form.integrals()[0]
    cells = np.arange(domain.topology.index_map(domain.topology.dim).size_local, dtype=np.int32)
    if first.subdomain_data() is not None:
        cells = np.intersect1d(cells, first.subdomain_data().find(first.subdomain_id()))
    degree = first.metadata()["quadrature_degree"]
    integrand = sum(integral.integrand() for integral in form.integrals())
    X = basix.make_quadrature(domain.basix_cell(), degree)[0]
    if is_cellwise_constant(integrand):
        X = X[:1]
    matrix = ufl.diff(ufl.diff(integrand, jets[0]), jets[1])
    size = len(jets[0])
    upper = ufl.as_vector([matrix[i, j] for i in range(size) for j in range(i, size)])
    needed = domain.comm.allreduce(8.0 * len(cells) * len(X) * len(upper))
    memory.require(needed, "the tangent", domain.comm)
    expression = compile_expression(domain.comm, upper, X)

    def moduli(batch: slice) -> np.ndarray:
        return np.reshape(expression.eval(domain, cells[batch]), (-1, len(X), len(upper)))

    return CellOperator(V, V.dofmap.bs, others, cells, degree, moduli, (len(X), size))
