"""On a mesh that tiel has refined, the displacement keeps more of a stiff modulus in small cells.

A fibre that ends at a singular place slips as if on a spring of the kept modulus, however small the
cells are. So that modulus grows as they shrink. The surplus acts only on the stray strain, which
the multiplier does not account for, and so it can differ from cell to cell.
"""

from tiel.mechanics import Composition

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# Times the softest modulus and the body's size over the cell's. In 3D, more would slow multigrid.
_GROWTH = {2: 3, 3: 0.5}
_MOST = 0.9  # of what the multiplier carries


def moduli_by_size(composition: Composition) -> fem.Function | None:
    """What each cell should keep. None unless the mesh is adapted, and so of simplices."""
    if not composition.is_adapted:
        return None
    body, moduli = composition.body, fem.Function(composition.cell_space)
    x = body.domain.geometry.x[body.corner_nodes, : body.dim]
    sizes = abs(np.linalg.det(x[:, 1:] - x[:, :1])) ** (1 / body.dim)
    wanted = _GROWTH[body.dim] * body.diameter / sizes * composition.by_cell(lambda x: x.softest)
    moduli.x.array[composition.cell_space.dofmap.list[:, 0]] = wanted
    return moduli


def surplus(wanted: Expr, kept: Expr, compliance: Expr) -> Expr:
    """Over what is `kept` everywhere. The compliance is the multiplier's."""
    return ufl.min_value(ufl.max_value(wanted - kept, 0), _MOST / compliance)
