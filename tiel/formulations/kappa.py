"""The modulus κ that the displacement keeps of a stiff term, before any answer is known.

To keep more sharpens singular corners, and costs noise in the stress and iterations of multigrid.
The constants are κ N:N over the material's softest modulus. See docs/robust.md.
"""

from tiel.formulations.split import Split
from tiel.materials import smooth_step
from tiel.materials.laws import StiffTerm
from tiel.mechanics import Composition

import numpy as np

_MILD = 50  # up to this, quadratic elements need no multiplier
_STIFF = 150  # from this on, the displacement keeps only the following
_FIBRE = {2: 30, 3: 10}  # of the fibre's modulus among five constants, by dimension
_DIRECTED = {2: 40, 3: 10}  # of a shear, a mode or a family, several of which may be stiff at once
_BULK = 6  # of a bulk modulus
# On a mesh that tiel has refined, times the body's size over the cell's. In 3D, more would slow
# multigrid.
_GROWTH = {2: 3, 3: 0.5}
_MOST_GROWTH = 0.9  # of what the multiplier carries


def usual_kappa(stiff: StiffTerm, composition: Composition) -> np.ndarray:
    """Return κ₀ in each cell. It has a continuous derivative by every constant.

    An exponential grows stiff whatever its start, so the displacement keeps none of it.
    """
    if stiff.stiffening:
        return composition.by_cell(0.0)
    k = composition.by_cell(stiff.modulus)
    unit = composition.by_cell(lambda law: law.softest) / composition.by_cell(stiff.norm)
    bulk = composition.by_cell(stiff.is_bulk)
    is_fibre = stiff.name == "T" and not composition.is_modal
    directed = (_FIBRE if is_fibre else _DIRECTED)[composition.body.dim]
    least = unit * (bulk * _BULK + (1 - bulk) * directed)
    moderate = np.minimum(k, _STIFF * unit)
    stiffness = smooth_step(np.log(np.maximum(moderate / unit, 1)), np.log(_MILD), np.log(_STIFF))
    return np.asarray(moderate + stiffness * (least - moderate))


def floor_by_size(split: Split, composition: Composition) -> np.ndarray:
    """Return what each cell of an adapted mesh keeps at least. The cells are simplices.

    A fibre that ends at a singular place slips as if on a spring of the modulus κ, however small
    the cells are. So κ grows as they shrink.
    """
    body = composition.body
    x = body.domain.geometry.x[body.corner_nodes, : body.dim]
    sizes = abs(np.linalg.det(x[:, 1:] - x[:, :1])) ** (1 / body.dim)
    softest = composition.by_cell(lambda law: law.softest)
    wanted = _GROWTH[body.dim] * body.diameter / sizes * softest
    most = split.usual + _MOST_GROWTH * split.carried
    is_graded = split.acts & ~split.is_exponential
    return np.where(is_graded, np.minimum((1 - split.is_bulk) * wanted, most), 0)
