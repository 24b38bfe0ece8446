"""What an expert would point out about an answer. All is collective."""

from tiel.accuracy import strain_and_turn
from tiel.mesh import body_of, positions
from tiel.results.solution import Solution, readout_of
from tiel.runtime import parallel
from tiel.runtime.errors import position

import numpy as np

POOR = 0.1  # an estimate above this
_SMALL_STRAIN, _SMALL_TURN = 0.05, 0.1


def advice_on(solution: Solution) -> list[str]:
    """It does not touch the right of the answer to stand, so it is never a `TielWarning`."""
    readout, estimate, found = readout_of(solution), solution.error["estimate"], []
    if readout.shortfall:
        found.append(readout.shortfall)
    elif estimate is not None and estimate > POOR and not solution.refinement:
        found.append(
            f"the mesh is too coarse: the estimated error is {percent(estimate)} in the energy "
            f"norm, and is largest {worst_place(solution)}. Refine it, or set tolerance = 0.05 "
            "under [solve] and tiel will."
        )
    if not readout.is_large:
        body, is_ring = body_of(solution.problem.mesh), solution.problem.model == "axisymmetric"
        strain, turn = strain_and_turn(solution.displacement, body, is_ring)
        excesses = [f"strains reach {percent(strain)}"] * (strain > _SMALL_STRAIN)
        excesses += [f"turns reach {np.degrees(turn):.3g} degrees"] * (turn > _SMALL_TURN)
        if excesses:
            found.append(
                f"{' and '.join(excesses)}, which is too much for the linear theory. If the loads "
                'are the real ones, set strain = "large" under [solve].'
            )
    return found


def worst_place(solution: Solution) -> str:
    """Of the cell with the largest error."""
    body, estimate = body_of(solution.problem.mesh), readout_of(solution).estimate
    assert estimate is not None
    cells = body.own_cells[estimate.shares >= 0.999 * parallel.largest(body.comm, estimate.shares)]
    centres = positions(body.domain, cells, body.reference_centre)[:, 0, : body.dim]
    rows = parallel.joined(body.comm, np.column_stack([body.source_cells[cells], centres]))
    return f"near {position(min(rows.tolist())[1:], body.diameter)}"


def percent(part: float) -> str:
    """With two digits, or all those before the point.

    >>> percent(0.01234), percent(12.3), percent(1e-7)
    ('1.2%', '1,230%', '1e-05%')
    """
    return f"{100 * part:.2g}%" if part < 0.1 else f"{100 * part:,.0f}%"
