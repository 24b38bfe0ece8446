"""Fibres that a formulation takes for slack, although they are stretched.

A multiplier sees only the mean stretch around each node. A layer of taut fibres that is much
thinner than a cell can so escape it, and the cubic correction too.
"""

from typing import NamedTuple

from tiel.formulations import Potential, Solid
from tiel.mesh import vtk_nodes
from tiel.runtime.jit import compile_expression

import numpy as np
from dolfinx import fem, la


class SlackFibres(NamedTuple):
    """By own cell: a term's largest strain where no tension is near, and its modulus."""

    strain: np.ndarray
    modulus: np.ndarray


def slack_fibres(solid: Solid) -> list[SlackFibres]:
    """Return them for each tension-only term in the present state. Collective."""
    body = solid.composition.body
    X = vtk_nodes(body.cell_type, 2)
    found = []
    for term in solid.terms if isinstance(solid, Potential) else []:
        if not (term.stiff.tension_only and term.split):
            continue
        cells = term.part.cells[term.part.cells < len(body.own_cells)]
        cells = cells[~_is_near_tension(term.multiplier, cells) & term.split.acts[cells]]
        strains = compile_expression(body.comm, term.stiff.strain, X).eval(body.domain, cells)
        strain = np.zeros(len(body.own_cells))
        strain[cells] = np.reshape(strains, (len(cells), len(X))).max(axis=1)
        found.append(SlackFibres(strain, term.split.carried[body.own_cells]))
    return found


def _is_near_tension(T: fem.Function, cells: np.ndarray) -> np.ndarray:
    """Mark the cells that touch one with some tension. A small stretch there is only noise."""
    dofmap = T.function_space.dofmap
    nodes = dofmap.list[cells]
    marks = la.vector(dofmap.index_map)
    marks.array[nodes[T.x.array[nodes].any(axis=1)]] = 1
    marks.scatter_reverse(la.InsertMode.add)
    marks.scatter_forward()
    return np.asarray(marks.array[nodes].any(axis=1))
