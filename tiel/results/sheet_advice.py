"""Advice on what a membrane on this mesh leaves out. All functions are collective."""

from tiel.results.postprocessor import PostProcessor
from tiel.results.solution import Solution, postprocessor_of
from tiel.results.tensions import Tensions, tensions_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

# A wave of the number q meets about μ q in the body, and a compression N takes N q² from that.
# Quadratic facets of the width h have waves up to q = 2π/h or more.
_WRINKLES = 0.15  # N/(μ h)
_ROUND_OFF = 1e-10
_STRAIGHT = 1e-4  # a smaller kink is the round-off of the nodes
_NOTICEABLE = 0.1  # of the largest displacement


def advice_on_sheets(solution: Solution) -> list[Diagnostic]:
    post = postprocessor_of(solution)
    advice = []
    for tensions in tensions_of(post):
        advice += _on_its_facets(tensions, solution)
        if solution.analysis == "buckling":
            advice += _on_wrinkles(tensions, min(solution.buckling_factors, default=0))
        elif post.is_large:
            advice += _on_wrinkles(tensions, 1)
    return advice


def is_round_off_beside_sheets(stress: float, post: PostProcessor) -> bool:
    """Return whether the body's stress is nothing, as where a sheet pulls only on the supports."""
    tensions = [x.largest_tension(post.fields[x.name]) for x in post.model.solid.sheets]
    return stress < _ROUND_OFF * max(tensions, default=0) / post.body.diameter


def _on_wrinkles(tensions: Tensions, factor: float) -> list[Diagnostic]:
    face = tensions.face
    body = face.body
    pushes = -factor * tensions.at(face.reference_centre)[:, 0, tensions.pulls].min(axis=1)
    shares = pushes / (tensions.term.split.shear[face.cells] * face.widths)
    worst = parallel.largest(body.comm, shares)
    if worst < _WRINKLES:
        return []
    remedy = "Set tension_only for cords, or else mesh it as a thin layer"
    message = (
        f"{tensions.sheet} is compressed so much, as in "
        f"{body.first_of(face.cells[shares >= 0.999 * worst])}, that it may wrinkle. It has no "
        f"bending stiffness, so the mesh decides whether it does. {remedy}."
    )
    return [Diagnostic("sheet-may-wrinkle", message)]


def _on_its_facets(tensions: Tensions, solution: Solution) -> list[Diagnostic]:
    """At a kink of the angle θ, a tension T is a line load T θ, which dents the body by T θ/μ."""
    face = tensions.face
    if not tensions.term.lay.is_faceted:
        return []
    comm = face.body.comm
    kinks = tensions.term.lay.turning()
    kinks[kinks < _STRAIGHT] = 0
    pulls = abs(tensions.at_nodes).max(axis=(1, 2))
    dents = pulls * kinks / (2 * np.pi * tensions.term.split.shear[face.cells])
    moved = parallel.largest(comm, abs(solution.displacement.x.array))
    if not parallel.largest(comm, dents) > _NOTICEABLE * moved:
        return []
    message = (
        f"{tensions.sheet} lies on flat facets, and cuts into the body where those meet. If they "
        "stand for a smooth face, the displacement and the stress under it are far off, and the "
        "error bars leave that out. Use cells of order 2."
    )
    return [Diagnostic("sheet-on-facets", message)]
