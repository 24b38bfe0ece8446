"""Whether a fitted law is stable, up to the strains that it was fitted at."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tiel.analyses.specimen import Specimen, first_instability
from tiel.mechanics import unit_at
from tiel.problem import Section, has_fibre, needs_second_axis
from tiel.results import PostProcessor, Solution, postprocessor_of, steps_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

_REMEDY = (
    "A model with it may not converge, or may mislead. Bound its constants, or add a test of that "
    "kind."
)


def instability_in_tests(
    section: Section, tests: Sequence[Mapping[str, np.ndarray]]
) -> list[Diagnostic]:
    specimen = _specimen_of(section)
    where = next(filter(None, (first_instability(specimen, **test) for test in tests)), None)
    return [_warning("the fitted law", where)] if where else []


def instability_in_model(solution: Solution) -> list[Diagnostic]:
    """Test each section as a specimen, as it lies in its most stretched cell. Collective.

    At small strain there is nothing to test, since a law that is unstable at rest is refused.
    """
    steps = steps_of(solution)
    post = postprocessor_of(steps[int(np.argmax([step.energy for step in steps]))])
    rows = parallel.joined(post.body.comm, _most_stretched_cells(post))
    warnings = []
    for number, section in enumerate(post.problem.sections):
        its_own = rows[rows[:, 0] == number]
        if not len(its_own):
            continue
        _, stretch, *directions = its_own[its_own[:, 1].argmax()]
        specimen = _specimen_of(_uniform(section, np.reshape(directions, (-1, 3))))
        where = first_instability(specimen, stretch_x=stretch)
        if where:
            region = "" if section.region is None else f" of region {section.region!r}"
            where = where.replace("the test itself", "uniaxial tension")
            reach = f" The model stretches it by up to {stretch:.3g}."
            warnings.append(_warning(f"the fitted law{region}", where + reach))
    return warnings


def _specimen_of(section: Section) -> Specimen:
    """Fibres that bear compression give way under it whatever their constants, so they go slack."""
    families = [replace(family, tension_only=True) for family in section.families]
    return Specimen(replace(section, families=families))


def _warning(subject: str, where: str) -> Diagnostic:
    return Diagnostic("fit-unstable-law", f"{subject}{where.removeprefix('The law')} {_REMEDY}")


def _most_stretched_cells(post: PostProcessor) -> np.ndarray:
    """Return a row for each section here: its number, its greatest stretch, and its directions."""
    cells = post.body.own_cells
    X = np.repeat(post.body.reference_centre[None], len(cells), axis=0)
    F = post.recovery.at(cells, X).F
    assert F is not None
    principal = np.linalg.svd(F[:, 0], compute_uv=False)
    # A compression counts as the equibiaxial tension that would cause it.
    stretches = np.maximum(principal[:, 0], principal[:, -1] ** -0.5)
    sections = post.section_of_cell[cells]
    axes = post.axes
    assert axes.across is not None
    directions = [unit_at(x, cells, X)[:, 0] for x in (axes.fibre, axes.across, *axes.families)]
    order = np.argsort(-stretches)
    firsts = order[np.unique(sections[order], return_index=True)[1]]
    return np.column_stack([sections, stretches, *directions])[firsts]


def _uniform(section: Section, directions: np.ndarray) -> Section:
    """Return the section with these directions: two axes, and then one for each family."""
    fibre, across, *others = directions.tolist()
    families = [
        replace(family, fibre=direction, angle=None)
        for family, direction in zip(section.families, others, strict=False)
    ]
    return Section(
        section.material,
        fibre=fibre if has_fibre(section) else None,
        across=across if needs_second_axis(section) else None,
        families=families,
        relaxation=section.relaxation,
    )
