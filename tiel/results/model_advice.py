"""What the model that was solved leaves out of the real body. Collective."""

from tiel.results.compression import may_form_lobes
from tiel.results.overview import percent
from tiel.results.postprocessor import SMALL_ROTATION, SMALL_STRAIN, PostProcessor
from tiel.results.solution import Solution, postprocessor_of

import numpy as np

_NONLINEAR = 0.125  # the next term of a series, whose sum then differs by a tenth
_GO_LARGE = (
    'If the loads are the real ones, set strain = "large" under [solve], or NLGEOM in a deck.'
)
_SOUGHT = {
    "axisymmetric": ("that are the same all round the axis", "sway as a beam or form lobes"),
    "plane_stress": ("in the plane", "bend or twist out of it"),
    "plane_strain": ("that are the same all along z", "vary along z"),
    "generalised_plane_strain": ("that are the same all along z", "vary along z"),
}
_LOBES = (
    "its hoop compression may buckle the real body into lobes, and an axisymmetric model judges "
    "only those motions that are the same all round. A 3D mesh judges all."
)
_CORIOLIS = (
    "the modes leave out Coriolis's force, which splits a frequency of a spinning body by up to "
    "the rate of spin either way, {:.3g}. It does not act on motion along the axis."
)
_UNESTIMATED = (
    "about a state that is not linear, the modes' own error is not estimated, and tolerance does "
    "not lower it. Compare the frequencies with those of a finer mesh."
)


def advice_on_the_model(solution: Solution) -> list[str]:
    post, found = postprocessor_of(solution), []
    if not post.is_large and solution.analysis != "buckling":  # whose loads have any size
        found += _on_the_linear_theory(post)
    if solution.analysis in ("modes", "buckling") and solution.problem.model in _SOUGHT:
        found.append(_on_a_2d_model(solution))
    elif post.is_large and may_form_lobes(post):
        found.append(_LOBES)
    if solution.analysis == "modes":
        found += _on_a_spin(solution) + [_UNESTIMATED] * (not post.is_linear)
    return found


def _on_the_linear_theory(post: PostProcessor) -> list[str]:
    strain, turn = post.strain_and_rotation
    excesses = [f"strains reach {percent(strain)}"] * (strain > SMALL_STRAIN)
    excesses += [f"turns reach {np.degrees(turn):,.0f} degrees"] * (turn > SMALL_ROTATION)
    if excesses:
        return [f"{' and '.join(excesses)}, which is too much for the linear theory. {_GO_LARGE}"]
    if post.second_order > _NONLINEAR:
        return [
            "the linear theory leaves out how the stresses act on the deflected body, as in a thin "
            "plate, a strut or a taut fibre. Here that changes the displacement by a tenth or "
            f"more. {_GO_LARGE}"
        ]
    return []


def _on_a_2d_model(solution: Solution) -> str:
    model = solution.problem.model
    sought, others = _SOUGHT[str(model)]
    values = "frequencies" if solution.analysis == "modes" else "factors"
    return (
        f'with model = "{model}", only modes {sought} were sought. '
        f"The real body may also {others}, at lower {values}. A 3D mesh finds those."
    )


def _on_a_spin(solution: Solution) -> list[str]:
    rates = [abs(load.spin["rate"]) for load in solution.problem.loads if load.spin]
    cycles = max(rates, default=0) / (2 * np.pi)
    least = min((x for x in solution.frequencies if x > 0), default=np.inf)
    return [_CORIOLIS.format(cycles)] if cycles > 0.01 * least else []
