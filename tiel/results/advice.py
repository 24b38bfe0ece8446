"""Advice on a solution: what an expert would point out. All functions are collective."""

from collections.abc import Mapping
from typing import Any

from tiel.mesh import body_of, contents_of, positions
from tiel.problem import has_memory
from tiel.results.accuracy import CAUSES, CONCENTRATED, CRACK_TIP, remedy_at, squared_strains
from tiel.results.crack_findings import advice_on_cracks
from tiel.results.edges import is_in_a_strip
from tiel.results.extremes import Peaks, peaks_of
from tiel.results.failure_advice import advice_on_failure
from tiel.results.grid import piece_of
from tiel.results.model_advice import advice_on_the_model
from tiel.results.overview import is_at_rest, percent
from tiel.results.postprocessor import PostProcessor
from tiel.results.rounding import with_bar
from tiel.results.sheet_advice import advice_on_sheets, is_round_off_beside_sheets
from tiel.results.solution import Solution, cubic_of, peak_of, postprocessor_of, reported_by
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import TielError, position, printable

import numpy as np

POINT_LOAD_REMEDY = (
    "No mesh can refine that away, and the displacement there has no limit. "
    "Spread it over a face, or read results only far from it."
)
_REFINE = "Refine it, or set tolerance = 0.05 under [solve], or --tolerance 0.05."
_CUTS_CURVES = Diagnostic(
    "facets-for-curves",
    "flat facets stand for the geometry's curved faces, and the error bars are those of the "
    "faceted body. Add Mesh.ElementOrder = 2; to the .geo, or set a tolerance.",
)
_KINKS = (
    "A mode as short as the cells may need a finer mesh. But if it is fibres that kink, or a "
    "corner that is crushed, it stays as short as the cells on every mesh."
)
_UNCERTAIN = 0.1  # an error bar, over the size of its number
# Above this estimate, displacements are likely to be more than 1% off.
_COARSE_MESH_ERROR = 0.12
# Above this estimate, a buckling mode is about as short as the cells.
_CELL_SIZED_MODE_ERROR = 0.5
# The limit in a nonlinear solve is lower, since a part that locks looks smoother than it is.
_LOCKED_PART_ERROR = 0.08
_MOST_STRESS_NOISE = 0.15  # smooth solutions on coarse meshes reach 0.14
# The limit for the cells at the peak stress. A small notch has too little of the energy to show
# in the estimate of the whole.
_UNRESOLVED_PEAK_ERROR = 0.3


def all_advice_on(solution: Solution) -> list[Diagnostic]:
    """Return the advice on the mesh, the model, the peak stress and the failure factors.

    Advice is never issued as a `TielWarning`, which a user's program may turn into an error.
    """
    advice = advice_on(solution) + _on_the_peaks(solution)
    advice += advice_on_cracks(postprocessor_of(solution), solution.cracks)
    peak = peak_of(solution)
    if peak is None:
        return advice
    is_judged = cubic_of(peak) or not cubic_of(solution)  # by the same measure as the last step
    given = {x.code for x in advice}
    of_the_peak = (
        all_advice_on(peak) if is_judged and not solution.refinement else advice_on_the_model(peak)
    )
    return advice + [
        Diagnostic(x.code, f"at t = {peak.time:.6g}, {x}")
        for x in of_the_peak
        if x.code not in given
    ]


def advice_on(solution: Solution) -> list[Diagnostic]:
    """Return the advice on the mesh, and on what the model leaves out."""
    post = postprocessor_of(solution)
    if post.shortfall:
        on_the_mesh = [post.shortfall]
    elif cubic_of(solution):
        on_the_mesh = _on_the_error_bars(solution)
        if contents_of(solution.problem.mesh).cuts_curves:
            on_the_mesh.append(_CUTS_CURVES)
    else:
        on_the_mesh = _on_the_error(solution) or _on_a_hidden_part(post) or _on_stress_noise(post)
    if post.why_no_bars:
        on_the_mesh.append(
            Diagnostic("no-error-bars", f"there are no error bars, as {post.why_no_bars}")
        )
    return on_the_mesh + advice_on_the_model(solution) + advice_on_sheets(solution)


def _on_the_error_bars(solution: Solution) -> list[Diagnostic]:
    """Name the most uncertain of the numbers that a user reads first, if it is too uncertain."""
    if solution.refinement:
        return []
    bars = reported_by(solution).leading_bars()
    uncertain = [name for name, bar in bars.items() if bar.uncertainty > _UNCERTAIN]
    if not uncertain:
        return []
    peaks = [name for name in uncertain if bars[name].at and name.startswith(("max_", "failure_"))]
    name = min(peaks or uncertain, key=lambda name: -round(np.log(bars[name].uncertainty), 3))
    bar = bars[name]
    finding = f"{printable(name)} is {with_bar(bar.value, bar.error)}"
    if bar.at:
        finding += f", near {position(bar.at, postprocessor_of(solution).body.diameter)}"
    if len(uncertain) > 1:
        finding += (
            f", and {len(uncertain) - 1} more number(s) are uncertain by over {_UNCERTAIN:.0%}"
        )
    is_a_buckling_mode = bar.shape is not None and solution.analysis == "buckling"
    mode = solution.shapes[bar.shape or 0] if is_a_buckling_mode else None
    if mode and (mode.error["estimate"] or 0) > _CELL_SIZED_MODE_ERROR:
        return [Diagnostic("mode-not-resolved", f"{finding}. {_KINKS}")]
    message = f"the mesh is too coarse: {finding}. {_REFINE}"
    if has_memory(solution.problem, postprocessor_of(solution).schedule):
        message = (
            f"the mesh or the time steps are too coarse: {finding}. Lower time_tolerance. If the "
            "error bar stays, refine the mesh, or set a tolerance."
        )
    return [Diagnostic("mesh-too-coarse", message)]


def _on_the_error(solution: Solution) -> list[Diagnostic]:
    """Without error bars, only the energy norm can tell."""
    estimate = solution.error["estimate"]
    if estimate is None or not estimate > _COARSE_MESH_ERROR or solution.refinement:
        return []
    place, is_concentrated = worst_place(solution)
    of_shapes = [shape.error["estimate"] for shape in solution.shapes]
    is_of_a_shape = estimate in of_shapes
    finding = f"the estimated error is {percent(estimate)} in the energy norm"
    if is_of_a_shape:
        finding += f" of shape {of_shapes.index(estimate) + 1}"
    finding += f", and is largest {place}."
    if is_of_a_shape and solution.analysis == "buckling" and estimate > _CELL_SIZED_MODE_ERROR:
        return [Diagnostic("mode-not-resolved", f"{finding} {_KINKS}")]
    if is_concentrated:
        return [Diagnostic("concentrated-force", f"{finding} {POINT_LOAD_REMEDY}")]
    return [Diagnostic("mesh-too-coarse", f"the mesh is too coarse: {finding} {_REFINE}")]


def _on_a_hidden_part(post: PostProcessor) -> list[Diagnostic]:
    """Look for an error that the energy norm hides, by weighting each cell's with its strain.

    Where stiff terms carry the load, they hold nearly all the energy.
    """
    if not post.is_stiffened:
        return []
    body = post.body
    errors = np.minimum(post.local_errors(), 1)
    weights = squared_strains(post.u, body, post.problem.model == "axisymmetric")
    weighted, whole = body.comm.allreduce(np.array([weights @ errors**2, weights.sum()]))
    limit = _COARSE_MESH_ERROR if post.is_linear else _LOCKED_PART_ERROR
    if not weighted > limit**2 * whole:
        return []
    cells = body.own_cells[weights >= 0.999 * parallel.largest(body.comm, weights)]
    message = (
        "stiff terms carry the load and have the energy, which hides an error of about "
        f"{percent(np.sqrt(weighted / whole))} where the body strains most, as in "
        f"{body.first_of(cells)}. If that part bends, it may have locked, and be far too stiff. "
        "Refine it, and give it a material of its own with the same constants."
    )
    return [Diagnostic("part-may-have-locked", message)]


def error_of_locking(post: PostProcessor) -> float:
    """Return the relative oscillation of the stiff stress if it suggests locking, or else 0.

    An answer that has locked looks smooth to the estimate.
    """
    noise = post.measure_noise().relative if post.is_stiffened else 0.0
    return noise if noise > _MOST_STRESS_NOISE else 0.0


def _on_stress_noise(post: PostProcessor) -> list[Diagnostic]:
    noise = error_of_locking(post)
    if not noise:
        return []
    message = (
        f"stiff terms carry the load, and their stress oscillates by {percent(noise)} "
        "within cells. The body may have locked, as where fibres run out at a slight angle to a "
        "free edge. Refine it several times over, or let the cells follow the fibres."
    )
    return [Diagnostic("part-may-have-locked", message)]


def worst_place(solution: Solution) -> tuple[str, bool]:
    """Say where the error is largest, and whether a force on a point or a line acts there."""
    body = body_of(solution.problem.mesh)
    post = postprocessor_of(solution)
    assert post.estimate is not None
    shares = post.estimate.shares
    causes = post.singular.at_corners.max(axis=1)
    # Of cells that tie, the first in the source is taken, so that ranks do not change the place.
    cells = body.own_cells[shares >= 0.999 * parallel.largest(body.comm, shares)]
    centres = positions(body.domain, cells, body.reference_centre)[:, 0, : body.dim]
    rows = np.column_stack([body.source_cells[cells], causes[cells], centres])
    _, number, *centre = min(parallel.joined(body.comm, rows).tolist())
    cause = CAUSES[int(number)]
    place = f"near {position(centre, body.diameter)}"
    if cause:
        place += f", at {cause}"
    return place, cause in CONCENTRATED


def _on_the_peaks(solution: Solution) -> list[Diagnostic]:
    post = postprocessor_of(solution)
    try:
        piece = piece_of(post)
    except TielError:  # A formulation's faulty stress is an error only for those who read it.
        return []
    summary = peaks_of(piece, post)
    if is_at_rest({"analysis": solution.analysis, **summary}):
        return []
    peaks = Peaks(piece, post.body.dim)
    largest = summary["extremes"]["von_mises"]["max"]
    if is_round_off_beside_sheets(largest["value"], post):
        return []
    advice = _on_the_largest_stress(largest, peaks, post)
    if cubic_of(solution):
        said = ["peak-not-resolved"]
        if contents_of(solution.problem.mesh).cuts_curves:
            said.append("peak-between-facets")
        advice = [x for x in advice if x.code not in said]
    if "failure" in summary:
        advice += advice_on_failure(summary["failure"], peaks, post)
    return advice


def _on_the_largest_stress(
    peak: Mapping[str, Any], peaks: Peaks, post: PostProcessor
) -> list[Diagnostic]:
    largest = f"the largest stress, near {position(peak['at'], post.body.diameter)},"
    if peak.get("singular") == CRACK_TIP:  # which the user has declared, and G is there to judge
        return []
    if "singular" in peak and is_in_a_strip(post, peak["at"]):
        return []  # The user knows of it, and has given it a rule.
    if "singular" in peak:
        message = (
            f"{largest} is at {peak['singular']}. Such a place is singular: its stress grows with "
            f"refinement. Read the stress a little away from it, or {remedy_at(peak['singular'])}."
        )
        return [Diagnostic("peak-at-singularity", message)]
    if peaks.at_the_largest_stress(post.rough_between_facets()):
        message = (
            f"{largest} is where flat facets meet at an angle. If they stand for a curved face, "
            "use a second-order mesh. If not, that corner is singular."
        )
        return [Diagnostic("peak-between-facets", message)]
    if peaks.at_the_largest_stress(post.local_errors()) > _UNRESOLVED_PEAK_ERROR:
        message = f"{largest} is not resolved. Refine the mesh there, or set a lower tolerance."
        return [Diagnostic("peak-not-resolved", message)]
    return []
