"""What a tolerance holds for, and how far each of those numbers is from it."""

from tiel.mesh import contents_of
from tiel.results import Bar, Solution, cubic_of, error_of_locking, postprocessor_of, reported_by
from tiel.runtime.errors import printable

ENERGY_NORM = "the energy norm"
FACETS = "the shape of the curved faces"


def relative_errors(solution: Solution) -> dict[str, float]:
    """Return those that a tolerance holds for, by name. Collective."""
    post = postprocessor_of(solution)
    estimate = solution.error["estimate"] or 0.0
    if cubic_of(solution) is None:
        return {ENERGY_NORM: max(estimate, error_of_locking(post))}
    errors = {name: bar.relative for name, bar in bars_to_settle(solution).items()}
    if not post.wanted:
        errors[ENERGY_NORM] = estimate
    if contents_of(solution.problem.mesh).cuts_curves:  # any refinement curves its cells
        errors[FACETS] = 1.0
    return errors


def bars_to_settle(solution: Solution) -> dict[str, Bar]:
    """Return the bars that refinement should close. A number with no limit may have a stand-in."""
    if cubic_of(solution) is None:
        return {}
    bars = reported_by(solution).bars
    names = [name for name in postprocessor_of(solution).wanted or bars if name in bars]
    return {name: bars[name].stand_in or bars[name] for name in names}


def why_not_judged(solution: Solution) -> str:
    """Say why a tolerance does not hold for all that it should, though no error passes it."""
    post = postprocessor_of(solution)
    if post.why_no_bars:
        return "holds only for the energy norm, as the last mesh has no error bars."
    bars = reported_by(solution).bars if post.wanted else {}
    for name in post.wanted:
        if name not in bars:
            return f"cannot hold for {printable(name)}, which was not found."
        if bars[name].singular:
            return (
                f"cannot hold for {printable(name)}, which has no limit: it is at "
                f"{bars[name].singular}. Ask for a probe's number a little away from there."
            )
    return ""
