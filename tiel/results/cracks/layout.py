"""All the geometry of a problem's cracks, which is known before any solve."""

from typing import NamedTuple

from tiel.mesh import body_of
from tiel.problem import Crack, Problem, Schedule, is_viscous
from tiel.results.cracks.domain import Domain, domain_of, walls_of
from tiel.results.cracks.front import fronts_of
from tiel.results.cracks.surfaces import Facets, closes, concentrated_forces, facets_of_surfaces
from tiel.runtime.errors import InputError

import numpy as np

_FLAT = np.cos(np.radians(1))


class Layout(NamedTuple):
    """The surfaces of the body, and for each crack the domain of each of its fronts."""

    facets: Facets
    domains: list[list[Domain]]


def layout_of(problem: Problem) -> Layout:
    """Refuse a crack that has no energy release rate. Collective."""
    body = body_of(problem.mesh)
    facets = facets_of_surfaces(problem)
    walls = walls_of(facets)
    forces = concentrated_forces(problem)
    fronts = [fronts_of(crack, n, facets, body) for n, crack in enumerate(problem.cracks)]
    for number, crack in enumerate(problem.cracks):
        normals = facets.normals[facets.crack == number].reshape(-1, 3)
        if is_in_contact(crack, problem) and abs(normals @ normals[0]).min() < _FLAT:
            raise InputError(
                f"the faces of {crack} are curved, and G cannot take in their contact. "
                "Leave the contact out."
            )
    domains: list[list[Domain]] = []
    for crack, own in zip(problem.cracks, fronts, strict=True):
        domains.append([])
        for front in own:
            others = [other.x for some in fronts for other in some if other is not front]
            fixed = np.concatenate([forces, *others])
            domains[-1].append(domain_of(crack, front, facets, walls, fixed, body))
    return Layout(facets, domains)


def is_in_contact(crack: Crack, problem: Problem) -> bool:
    return any(closes(contact, crack) for contact in problem.contacts)


def check_cracks(problem: Problem, schedule: Schedule, is_robust: bool = True) -> None:
    """Refuse cracks whose energy release rate cannot be found. Collective."""
    if not problem.cracks:
        return
    crack = problem.cracks[0]
    if not is_robust:
        raise InputError(f"only robust finds the energy release rate of {crack}. Use robust.")
    if schedule.inertia or any(is_viscous(x, schedule) for x in problem.sections):
        raise InputError(
            f"the energy release rate of {crack} is that of an elastic body at rest. "
            "Leave out inertia and relaxation, or the crack."
        )
    layout_of(problem)
