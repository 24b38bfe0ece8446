"""Advice on what the model leaves out of the real body. All functions are collective."""

from tiel.problem import Support
from tiel.results.compression import may_form_lobes
from tiel.results.postprocessor import SMALL_ROTATION, SMALL_STRAIN, PostProcessor
from tiel.results.solution import Solution, cubic_of, postprocessor_of
from tiel.results.waves import advice_on_waves
from tiel.results.wording import percent
from tiel.runtime.diagnostics import Diagnostic
from tiel.system.constraints import normal_spring_energies

import numpy as np

# When the next terms of the series in the load reach this share, its sum differs by a tenth.
_NONLINEAR = 0.125
_MOST_HINDERED = 0.02  # of the stored energy
_GO_LARGE = (
    'If the loads are the real ones, set strain = "large" under [solve], or NLGEOM in a deck.'
)
# For each 2D model: the modes that it can find, and what else the real body may do.
_SOUGHT = {
    "axisymmetric": ("that are the same all round the axis", "sway as a beam or form lobes"),
    "plane_stress": ("in the plane", "bend or twist out of it"),
    "plane_strain": ("that are the same all along z", "vary along z"),
    "generalised_plane_strain": ("that are the same all along z", "vary along z"),
}
_LOBES = Diagnostic(
    "may-buckle-into-lobes",
    "its hoop compression may buckle the real body into lobes, and an axisymmetric model judges "
    'only those motions that are the same all round. With waves, analysis = "buckling" judges all.',
)
_CORIOLIS = (
    "the modes leave out the Coriolis force, which splits a frequency of a spinning body by up to "
    "the rate of spin either way, {:.3g}. It does not act on motion along the axis."
)
_UNESTIMATED = Diagnostic(
    "mode-error-not-estimated",
    "about a state that is not linear, the modes' own error is not estimated, and tolerance does "
    "not lower it. Compare the frequencies with those of a finer mesh.",
)


def advice_on_the_model(solution: Solution) -> list[Diagnostic]:
    post = postprocessor_of(solution)
    advice = []
    # The loads of a buckling analysis have an arbitrary size.
    if not post.is_large and solution.analysis != "buckling":
        advice += _on_the_linear_theory(post)
    if solution.waves is not None:
        advice += advice_on_waves(solution)
    elif solution.analysis in ("modes", "buckling") and solution.problem.model in _SOUGHT:
        advice.append(_on_a_2d_model(solution))
    elif post.is_large and may_form_lobes(post):
        advice.append(_LOBES)
    if solution.analysis == "modes":
        advice += _on_a_spin(solution)
        if not (post.is_linear or cubic_of(solution)):
            advice.append(_UNESTIMATED)
    return advice + _on_normal_springs(solution)


def _on_normal_springs(solution: Solution) -> list[Diagnostic]:
    for support in solution.problem.supports:
        if support.normal_spring is None:
            continue
        shares = [_hindered_share(x, support) for x in (solution, *solution.shapes)]
        if max(shares) > _MOST_HINDERED:
            message = (
                f"the normal springs of {support} hinder its sliding, as its facets meet at an "
                "angle. If they stand for a smooth face, the body is held too stiffly, and the "
                "error bars leave that out. Use cells of order 2, or shorter ones, on that face."
            )
            return [Diagnostic("springs-on-facets", message)]
    return []


def _hindered_share(solution: Solution, support: Support) -> float:
    """Return the springs' energy that is due to errors in the normals, over all that is stored."""
    false, whole = normal_spring_energies(support, solution.problem, postprocessor_of(solution).u)
    return false / (whole + abs(solution.energy)) if false else 0.0


def _on_the_linear_theory(post: PostProcessor) -> list[Diagnostic]:
    strain, rotation = post.strain_and_rotation
    excesses = []
    if strain > SMALL_STRAIN:
        excesses.append(f"strains reach {percent(strain)}")
    if rotation > SMALL_ROTATION:
        excesses.append(f"rotations reach {np.degrees(rotation):,.0f} degrees")
    if excesses:
        message = f"{' and '.join(excesses)}, which is too much for the linear theory. {_GO_LARGE}"
        return [Diagnostic("deformation-not-small", message)]
    for name in (name for name, touch in post.touches.items() if touch.slides_far):
        message = (
            f"the faces of the contact {name!r} move too far past each other for the linear "
            f"theory, which keeps each point opposite the same one. {_GO_LARGE}"
        )
        return [Diagnostic("sliding-not-small", message)]
    if post.second_order > _NONLINEAR:
        message = (
            "the linear theory leaves out how the stresses act on the deflected body, as in a thin "
            "plate, a strut or a taut fibre. Here that changes the displacement by a tenth or "
            f"more. {_GO_LARGE}"
        )
        return [Diagnostic("geometric-nonlinearity", message)]
    return []


def _on_a_2d_model(solution: Solution) -> Diagnostic:
    model = solution.problem.model
    sought, others = _SOUGHT[str(model)]
    values = "frequencies" if solution.analysis == "modes" else "factors"
    remedy = "A 3D mesh finds those."
    if model == "axisymmetric":
        remedy = "To find those, give waves, such as [0, 1, 2, 3, 4]."
    return Diagnostic(
        "only-2d-modes",
        f'with model = "{model}", only modes {sought} were sought. '
        f"The real body may also {others}, at lower {values}. {remedy}",
    )


def _on_a_spin(solution: Solution) -> list[Diagnostic]:
    rates = [abs(load.spin["rate"]) for load in solution.problem.loads if load.spin]
    spin_frequency = max(rates, default=0) / (2 * np.pi)
    lowest = min((x for x in solution.frequencies if x > 0), default=np.inf)
    if spin_frequency > 0.01 * lowest:
        return [Diagnostic("coriolis-left-out", _CORIOLIS.format(spin_frequency))]
    return []
