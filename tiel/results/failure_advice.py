"""Advice on how far the load factors at failure can be trusted. All functions are collective."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from tiel.materials import CRITERIA, MOST_OVERSTRESS, open_surfaces
from tiel.results.accuracy import CRACK_TIP
from tiel.results.compression import may_buckle
from tiel.results.criteria import OF_SOME_COMPONENTS
from tiel.results.edges import bent_across, hidden_in, judged_at_edges
from tiel.results.extremes import Peaks, peaks_of
from tiel.results.grid import piece_of
from tiel.results.postprocessor import PostProcessor
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import position, printable

_FOR_A_RULE = ("a free edge between materials", "a re-entrant corner")
_NOT_LINEAR = Diagnostic(
    "failure-extrapolated",
    "the factors at failure take the stress to grow in proportion to the loads, but this problem "
    "is not linear. Scale the loads by the factor and solve again, until it is 1.",
)
_AT_CENTRES = Diagnostic(
    "failure-at-cell-centres",
    "linear elements give the stress at their centres, so they miss a peak at a face, and the "
    "factors at failure may be far too high. Use robust.",
)
_MAY_BUCKLE = Diagnostic(
    "may-buckle-first",
    "the body is slender and in compression, so it may buckle before it fails. Compare the "
    'factors at failure with those of analysis = "buckling".',
)


def advice_on_failure(
    failure: Mapping[str, Any], peaks: Peaks, post: PostProcessor
) -> list[Diagnostic]:
    """Return the advice on `failure`, which is the summary's entry of that name."""
    on_open_surfaces = _open_surfaces(peaks, post)
    advice = list(chain.from_iterable(on_open_surfaces.values()))
    advice += _on_the_edges(failure["max_stress"]["factor"] if failure else None, post)
    firsts = {name: x for name, x in failure.items() if x["factor"] is not None}
    if not firsts:
        return advice
    of_all_modes = {name: x for name, x in firsts.items() if name not in OF_SOME_COMPONENTS}
    for name, first in of_all_modes.items():
        if name not in on_open_surfaces and ("capped" in first or "partial" not in first):
            advice += _overstress(name, first, failure["max_stress"]["factor"])
    advice += _at_singularities(firsts, post)
    extrapolated = [x["factor"] for x in of_all_modes.values() if "extrapolated" in x]
    if any(factor and abs(factor - 1) > 0.05 for factor in extrapolated):
        advice.append(_NOT_LINEAR)
    if post.degree == 1:
        advice.append(_AT_CENTRES)
    advice += _missing_strengths(post)
    if may_buckle(post, min(x["factor"] for x in firsts.values())):
        advice.append(_MAY_BUCKLE)
    return advice


def _at_singularities(firsts: Mapping[str, Any], post: PostProcessor) -> list[Diagnostic]:
    """Name the first singular factor, of the body or else of a ply, for each kind of remedy."""
    candidates = [("failure", first) for first in firsts.values()]
    for ply in peaks_of(piece_of(post), post).get("plies", ()):
        candidates += [(f"the failure of {x['region']}", x) for x in ply["failure"].values()]
    messages: dict[str, str] = {}
    for title, first in candidates:
        if "singular" in first:
            cause = first["singular"]
            finding = f"{printable(title)} begins at {cause}, so its factor falls with refinement."
            messages.setdefault(_remedy_at(cause, post), finding)
    return [Diagnostic("failure-at-singularity", f"{x} {remedy}") for remedy, x in messages.items()]


def _remedy_at(cause: str, post: PostProcessor) -> str:
    if cause == CRACK_TIP:
        return "Judge the crack by its G, and the rest by the factor away from singular places."
    if cause not in _FOR_A_RULE:
        return "Read the factor at a probe a little away from there."
    is_unnamed = cause == _FOR_A_RULE[0] and all(x.on is not None for x in post.problem.edges)
    on = "" if is_unnamed else "the face's name as on, "
    return (
        f'For one that converges, add an [[edge]] with {on}rule = "average" and the '
        "material's characteristic distance. Or read it at a probe a little away."
    )


def _on_the_edges(factor: float | None, post: PostProcessor) -> list[Diagnostic]:
    """Return the advice on rules that find no edge, have no room, or hide what they should not.

    `factor` is the body's, by maximum stress.
    """
    advice = []
    for edge in post.problem.edges:
        rules = [x for x in judged_at_edges(post) if x.strip.edge == edge]
        cut = [x.paths.start[x.is_cut][0] for x in rules if x.is_cut.any()]
        if not rules:
            why = "no face there cuts across the plies of a material with strengths"
            if edge.on is None:
                why = "no other face without a load or a support cuts across plies with strengths"
            message = f"the rule for {edge} judges nothing, as {why}. Name the edge's face as on."
            advice.append(Diagnostic("edge-rule-unused", message))
        elif cut:
            at = position(cut[0][: post.body.dim], post.body.diameter)
            message = (
                f"the material ends within {edge.distance:g} of {edge}, as from {at}. The stress "
                "there is read only as far as it goes, so the factors may not converge. Check the "
                "distance."
            )
            advice.append(Diagnostic("edge-distance-too-long", message))
        elif hidden := hidden_in(post, edge):
            what, x = hidden
            message = (
                f"{what} lies within {edge.distance:g} of {edge}, at "
                f"{position(x[: post.body.dim], post.body.diameter)}. The rule does not judge the "
                "stress there, so the factors may be far too high. Shorten the distance, or keep "
                "the rule to a face that is clear of it."
            )
            advice.append(Diagnostic("edge-rule-hides", message))
        if factor and (bent := bent_across(post, edge, factor)):
            least, x = bent
            message = (
                f"the distance {edge.distance:g} of {edge} is not small beside the body's width, "
                f"as from {position(x[: post.body.dim], post.body.diameter)}. So the rule takes "
                f"away bending stress, which alone fails at about {least:.2g} times the loads by "
                f"maximum stress, not {factor:.3g}. Shorten the distance, or drop the rule there."
            )
            advice.append(Diagnostic("edge-distance-not-small", message))
    return advice


def _missing_strengths(post: PostProcessor) -> list[Diagnostic]:
    sections = zip(post.problem.sections, post.strengths, strict=True)
    names = [printable(str(x.region)) for x, strength in sections if not strength]
    if not names:
        return []
    message = (
        f"the factors at failure leave out {', '.join(names)}, as no strength is given there. "
        "Give one, unless that part cannot fail first."
    )
    return [Diagnostic("strength-missing", message)]


def _open_surfaces(peaks: Peaks, post: PostProcessor) -> dict[str, list[Diagnostic]]:
    """Return, by criterion, the advice on failure surfaces whose opening the stress may meet.

    Sections with the same strengths share one message.
    """
    regions: dict[tuple[str, float, float], list[str]] = {}
    for number, strength in enumerate(post.strengths):
        if not (strength and open_surfaces(strength) and peaks.is_biaxial_in(number, strength)):
            continue
        region = post.problem.sections[number].region
        for name, least in open_surfaces(strength).items():
            names = regions.setdefault((name, strength.S23, least), [])
            if region is not None:
                names.append(printable(str(region)))
    advice: dict[str, list[Diagnostic]] = {}
    for (name, S23, least), names in regions.items():
        where = f" in {', '.join(names)}" if names else ""
        message = (
            f"the {CRITERIA[name]} failure surface is open{where}, as S23 = {S23:.4g} is not above "
            f"{least:.4g}: some stresses across the fibre would never reach it. Its factor is "
            "capped by that of maximum stress. Check S23, or rely on maximum stress."
        )
        advice.setdefault(name, []).append(Diagnostic("failure-surface-open", message))
    return advice


def _overstress(
    name: str, first: Mapping[str, Any], by_max_stress: float | None
) -> list[Diagnostic]:
    """Return the advice on a criterion that allows far more than maximum stress does."""
    if "capped" in first:
        message = (
            f"the {CRITERIA[name]} failure surface is open, or nearly so, toward this stress: it "
            f"would let a component pass {MOST_OVERSTRESS:g} times its strength. Its factor is "
            "capped by that of maximum stress."
        )
        return [Diagnostic("failure-factor-capped", message)]
    if by_max_stress and first["factor"] > MOST_OVERSTRESS * by_max_stress:
        message = (
            f"the {CRITERIA[name]} criterion allows {first['factor'] / by_max_stress:.2g} times "
            "the loads that maximum stress does, which rests on an interaction that no strength "
            "has measured. Rely on maximum stress."
        )
        return [Diagnostic("failure-criteria-disagree", message)]
    return []
