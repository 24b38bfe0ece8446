"""The modulus κ that the displacement keeps of a stiff term: its usual value, and its constants.

To keep more sharpens singular corners, and costs noise in the stress and iterations of multigrid.
μ is the material's softest modulus, and N the term's direction. See docs/robust.md.
"""

from tiel.formulations.relaxing import beyond_the_bulk_modulus, softening_beside
from tiel.formulations.split import Split
from tiel.materials import smooth_step
from tiel.materials.laws import StiffTerm
from tiel.mechanics import Composition

import numpy as np

# The usual κ, before any answer is known. The first five are a modulus times N:N/μ.
_MILD = 50  # up to this, quadratic elements need no multiplier
_STIFF = 150  # from this on, the displacement keeps only the following
_FIBRE = {2: 30, 3: 10}  # of the fibre's modulus among five constants, by dimension
_DIRECTED = {2: 40, 3: 10}  # of a shear, a mode or a family, several of which may be stiff at once
_BULK = 6  # of a bulk modulus
# On a mesh that tiel has refined, times the body's size over the cell's. In 3D, more would slow
# multigrid.
_GROWTH = {2: 3, 3: 0.5}
_MOST_GROWTH = 0.9  # of what the multiplier carries

# The κ that an answer calls for. R = ‖σ‖/‖ε‖ is the modulus that it engages, r is the constraint
# residual, and h the size of a cell.
KAPPA_OVER_ENGAGED = 10  # κ/R. Beyond it, the errors in both strain and stress grow
ONSET = 25  # R N:N/μ up to which the matrix leads. Cook's membrane reaches 11
ONSET_IN_A_CELL = 10  # lower, so that a cell in which σ changes sign is not left soft
# The ‖h r‖/‖u‖ that is accepted at the onset. It falls as 1/R, since the parts that carry the
# stress then move so much less than the rest.
TOLERANCE = 0.02
# Beyond this R/μ, the residual also softens slender parts and higher modes, which ‖h r‖ does not
# show. κ is then raised unless ‖r‖/‖ε‖ is negligible.
IDLE_MATRIX = 300
NEGLIGIBLE_RESIDUAL = 1e-4
NEARLY_WHOLE = 50  # a κ within this factor of the modulus becomes it, which saves a solve
LOCKING_NOISE = 0.25  # the ‖κ r‖/‖σ‖ beyond which κ is raised no further
LEAST_GAIN = 3  # another solve must promise to divide the error by this
MOST_KEPT = 1e9  # κ/μ beyond which round-off would swamp the matrix
# At large strain, round-off in I + ∇u is a strain of 1e-16, which κ makes a false stress.
MOST_OVER_THE_STRESS = 1e12
TRANSITION = 1.4  # a weight rises from 0 to 1 while its measure grows by this factor

# A pull along the fibres that a side load hides.
PULL = 0.1  # the mean of σ over its root mean square. Bending alone has no mean
SIDEWAYS = 2  # ‖u‖/‖Nᵀu‖. A pressure has no sideways, and so is never such a pull
SHEAR_ACROSS = 1.4  # ‖ε‖/‖Nᵀ∇u‖. Below it fibres slide along each other, and that would lock
UNRESOLVED_ALONG = 0.05  # ‖h r‖/‖Nᵀu‖. The motion along the fibres is then error, and cannot lock

# Below these, a residual is round-off, as in a uniform stress or a rigid motion.
ROUND_OFF_IN_STRESS = 1e-10  # ‖κ r‖/‖σ‖
ROUND_OFF_IN_DISPLACEMENT = 1e-8  # ‖h r‖/‖u‖

# Above these, the last answer gets a warning.
UNRESOLVED_ENERGY = 0.25  # the residual's share. Cook's membrane on 2 × 2 cells has 0.15
UNRESOLVED_DISPLACEMENT = 0.01  # ‖h r‖/‖u‖, where κ has stopped at MOST_KEPT

OVER_THE_STRESS = 10  # κ N:N over the stress, where that would give the mesh false modes


def usual_kappa(stiff: StiffTerm, composition: Composition, is_large: bool) -> np.ndarray:
    """Return κ₀ in each cell. It has a continuous derivative by every constant.

    An exponential grows stiff whatever its start, so the displacement keeps none of it.
    """
    if stiff.stiffening:
        return composition.by_cell(0.0)
    k = composition.by_cell(stiff.modulus)
    always_kept = np.minimum(beyond_the_bulk_modulus(stiff, composition), k)
    k = k - always_kept
    unit = composition.by_cell(lambda law: law.softest) / composition.by_cell(stiff.norm)
    unit *= softening_beside(stiff, composition, is_large)
    bulk = composition.by_cell(stiff.bulk_weight)
    is_fibre = stiff.name == "T" and not composition.is_modal
    directed = (_FIBRE if is_fibre else _DIRECTED)[composition.body.dim]
    least = unit * (bulk * _BULK + (1 - bulk) * directed)
    moderate = np.minimum(k, _STIFF * unit)
    kept = moderate + stiffness_weight(moderate / unit) * (least - moderate)
    return np.asarray(always_kept + kept)


def stiffness_weight(ratio: np.ndarray) -> np.ndarray:
    """Return 0 for a k N:N/μ that needs no multiplier, rising smoothly to 1 for a stiff one."""
    return np.asarray(smooth_step(np.log(np.maximum(ratio, 1)), np.log(_MILD), np.log(_STIFF)))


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
    return np.where(is_graded, np.minimum((1 - split.bulk_weight) * wanted, most), 0)
