"""How far the factors at failure can be believed. Collective."""

from collections.abc import Mapping
from typing import Any

from tiel.materials import CRITERIA, MOST_OVERSTRESS, open_surfaces
from tiel.results.compression import may_buckle
from tiel.results.extremes import Peaks
from tiel.results.postprocessor import PostProcessor
from tiel.runtime.errors import printable

_NOT_LINEAR = (
    "the factors at failure take the stress to grow in proportion to the loads, but this problem "
    "is not linear. Scale the loads by the factor and solve again, until it is 1."
)
_AT_CENTRES = (
    "linear elements give the stress at their centres, so they miss a peak at a face, and the "
    "factors at failure may be far too high. Use robust."
)
_MAY_BUCKLE = (
    "the body is slender and in compression, so it may buckle before it fails. Compare the "
    'factors at failure with those of analysis = "buckling".'
)


def advice_on_failure(failure: Mapping[str, Any], peaks: Peaks, post: PostProcessor) -> list[str]:
    """`failure` is as in the summary."""
    of_open_surfaces = _open_surfaces(peaks, post)
    found = [text for texts in of_open_surfaces.values() for text in texts]
    firsts = {name: x for name, x in failure.items() if x["factor"] is not None}
    for name, first in firsts.items():
        if name not in of_open_surfaces:
            found += _overstress(name, first, failure["max_stress"]["factor"])
    singular = [x["singular"] for x in firsts.values() if "singular" in x]
    if singular:
        found.append(
            f"failure begins at {singular[0]}, so its factor falls with refinement. "
            "Read the factor at a probe a little away from there."
        )
    extrapolated = [x["factor"] for x in firsts.values() if "extrapolated" in x]
    if any(factor and abs(factor - 1) > 0.05 for factor in extrapolated):
        found.append(_NOT_LINEAR)
    if firsts:
        found += _left_out(post)
        found += [_MAY_BUCKLE] * may_buckle(post, min(x["factor"] for x in firsts.values()))
    return found


def _left_out(post: PostProcessor) -> list[str]:
    sections = zip(post.problem.sections, post.strengths, strict=True)
    names = [printable(str(x.region)) for x, strength in sections if not strength]
    found = [_AT_CENTRES] * (post.degree == 1)
    if names:
        found.append(
            f"the factors at failure leave out {', '.join(names)}, as no strength is given there. "
            "Give one, unless that part cannot fail first."
        )
    return found


def _open_surfaces(peaks: Peaks, post: PostProcessor) -> dict[str, list[str]]:
    """By criterion. Sections with the same strengths share a sentence."""
    regions: dict[tuple[str, float, float], list[str]] = {}
    for number, strength in enumerate(post.strengths):
        if not (strength and open_surfaces(strength) and peaks.is_biaxial_in(number, strength)):
            continue
        region = post.problem.sections[number].region
        for name, least in open_surfaces(strength).items():
            names = regions.setdefault((name, strength.S23, least), [])
            if region is not None:
                names.append(printable(str(region)))
    found: dict[str, list[str]] = {}
    for (name, S23, least), names in regions.items():
        where = f" in {', '.join(names)}" if names else ""
        found.setdefault(name, []).append(
            f"the {CRITERIA[name]} failure surface is open{where}, as S23 = {S23:.4g} is not above "
            f"{least:.4g}: some stresses across the fibre would never reach it. Its factor is "
            "capped by that of maximum stress. Check S23, or rely on maximum stress."
        )
    return found


def _overstress(name: str, first: Mapping[str, Any], by_max_stress: float | None) -> list[str]:
    if "capped" in first:
        return [
            f"the {CRITERIA[name]} failure surface is open, or nearly so, toward this stress: it "
            f"would let a component pass {MOST_OVERSTRESS} times its strength. Its factor is "
            "capped by that of maximum stress."
        ]
    if by_max_stress and first["factor"] > MOST_OVERSTRESS * by_max_stress:
        return [
            f"the {CRITERIA[name]} criterion allows {first['factor'] / by_max_stress:.2g} times "
            "the loads that maximum stress does, which rests on an interaction that no strength "
            "has measured. Rely on maximum stress."
        ]
    return []
