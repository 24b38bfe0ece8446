"""What an expert would point out about an answer. Collective."""

from tiel.mesh import body_of, positions
from tiel.results.accuracy import CAUSES, CONCENTRATED, remedy_at, squared_strains
from tiel.results.extremes import Peaks, peaks_of
from tiel.results.failure_advice import advice_on_failure
from tiel.results.grid import piece_of
from tiel.results.model_advice import advice_on_the_model
from tiel.results.overview import is_at_rest, percent
from tiel.results.postprocessor import PostProcessor
from tiel.results.solution import Solution, postprocessor_of
from tiel.runtime import parallel
from tiel.runtime.errors import TielError, position

import numpy as np

POINT_LOAD_REMEDY = (
    "No mesh can refine that away, and the displacement there has no limit. "
    "Spread it over a face, or read results only far from it."
)
_REFINE = "Refine it, or set tolerance = 0.05 under [solve], or --tolerance 0.05."
_KINKS = (
    "A mode as short as the cells may need a finer mesh. But if it is fibres that kink, or a "
    "corner that is crushed, it stays as short as the cells on every mesh."
)
_AS_THE_CELLS = 0.5
_POOR = 0.12  # above this estimate, displacements are likely to be more than 1% off
_LOCKED = 0.08  # where robust cannot set a part apart. One that locks looks smoother than it is
_UNRESOLVED = 0.3  # a small notch has too little of the energy to show in the whole estimate


def all_advice_on(solution: Solution) -> list[str]:
    """It is never a `TielWarning`, which released programs may turn into an error."""
    return advice_on(solution) + _on_the_peaks(solution)


def advice_on(solution: Solution) -> list[str]:
    """On the mesh, and on what the model leaves out."""
    post, estimate, found = postprocessor_of(solution), solution.error["estimate"], []
    if post.shortfall:
        found.append(post.shortfall)
    elif estimate is not None and estimate > _POOR and not solution.refinement:
        place, is_concentrated = worst_place(solution)
        size = f"the estimated error is {percent(estimate)} in the energy norm"
        errors = [shape.error["estimate"] for shape in solution.shapes]
        if is_a_shapes := estimate in errors:
            size += f" of shape {errors.index(estimate) + 1}"
        if is_a_shapes and solution.analysis == "buckling" and estimate > _AS_THE_CELLS:
            found.append(f"{size}, and is largest {place}. {_KINKS}")
        elif is_concentrated:
            found.append(f"{size}, and is largest {place}. {POINT_LOAD_REMEDY}")
        else:
            found.append(f"the mesh is too coarse: {size}, and is largest {place}. {_REFINE}")
    return (found or _on_a_hidden_part(post)) + advice_on_the_model(solution)


def _on_a_hidden_part(post: PostProcessor) -> list[str]:
    """Where stiff terms carry the load they have the energy, which hides any other part's error."""
    if not post.is_stiffened:
        return []
    body, errors = post.body, np.minimum(post.local_errors(), 1)
    weights = squared_strains(post.u, body, post.problem.model == "axisymmetric")
    weighed, whole = body.comm.allreduce(np.array([weights @ errors**2, weights.sum()]))
    if not weighed > (_POOR if post.is_linear else _LOCKED) ** 2 * whole:
        return []
    cells = body.own_cells[weights >= 0.999 * parallel.largest(body.comm, weights)]
    return [
        "stiff terms carry the load and have the energy, which hides an error of about "
        f"{percent(np.sqrt(weighed / whole))} where the body strains most, as in "
        f"{body.first_of(cells)}. If that part bends, it may have locked, and be far too stiff. "
        "Refine it, and give it a material of its own with the same constants."
    ]


def worst_place(solution: Solution) -> tuple[str, bool]:
    """In words, the cell with the largest error. Also whether the energy has no bound there."""
    body, post = body_of(solution.problem.mesh), postprocessor_of(solution)
    assert post.estimate is not None
    shares, causes = post.estimate.shares, post.singular.at_corners.max(axis=1)
    cells = body.own_cells[shares >= 0.999 * parallel.largest(body.comm, shares)]
    centres = positions(body.domain, cells, body.reference_centre)[:, 0, : body.dim]
    rows = np.column_stack([body.source_cells[cells], causes[cells], centres])
    _, number, *centre = min(parallel.joined(body.comm, rows).tolist())
    cause, place = CAUSES[int(number)], f"near {position(centre, body.diameter)}"
    return f"{place}, at {cause}" if cause else place, cause in CONCENTRATED


def _on_the_peaks(solution: Solution) -> list[str]:
    post = postprocessor_of(solution)
    try:
        piece = piece_of(post)
    except TielError:  # A formulation's faulty stress is an error only for those who read it.
        return []
    summary = peaks_of(piece, post)
    if is_at_rest({"analysis": solution.analysis, **summary}):
        return []
    body, errors = post.body, post.local_errors()
    peaks = Peaks(piece, body.dim)
    peak, found = summary["extremes"]["von_mises"]["max"], []
    largest = f"the largest stress, near {position(peak['at'], body.diameter)},"
    if "singular" in peak:
        found.append(
            f"{largest} is at {peak['singular']}. Such a place is singular: its stress grows with "
            f"refinement. Read the stress a little away from it, or {remedy_at(peak['singular'])}."
        )
    elif peaks.at_the_largest_stress(post.rough_between_facets()):
        found.append(
            f"{largest} is where flat facets meet at an angle. If they stand for a curved face, "
            "use a second-order mesh. If not, that corner is singular."
        )
    elif peaks.at_the_largest_stress(errors) > _UNRESOLVED:
        found.append(f"{largest} is not resolved. Refine the mesh there, or set a lower tolerance.")
    if "failure" in summary:
        found += advice_on_failure(summary["failure"], peaks, post)
    return found
