"""The names of the quantities, which are known before any solve."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tiel.materials import COMPONENTS, named_components
from tiel.mesh import body_of
from tiel.problem import (
    DrivenRigidBody,
    MultiPointConstraint,
    Probe,
    Problem,
    faces_of,
    has_fibre,
    mass_per_area_of,
    peak_names,
    ply_of,
    reaction_names,
    tension_names,
)
from tiel.results.cracks import names_of_crack
from tiel.results.criteria import criteria_in, criteria_of, ply_quantity
from tiel.runtime.errors import InputError, unknown

USUAL_MODE_COUNT = 6
ENDS_WITHOUT_A_BAR = ("min_displacement", "min_von_mises", "min_fibre_shear_stress")  # no peaks
_CONSTANTS = ("E1", "E2", "E3", "nu12", "nu13", "nu23", "G12", "G13", "G23")
_SERIES = {"modes": "frequency", "buckling": "buckling_factor"}

_NEEDS = {
    "puck": "a unidirectional ply. If the material is one, give its strength p12t = 0.35",
    "fibre_fracture": "a layup. Ask for max_stress instead",
    "delamination": "layers. Give the material a layup, or its axis 3 as normal",
}


def probe_quantity(probe: str, column: str) -> str:
    return f"{probe}_{column}"


def columns_at_a_probe(problem: Problem, is_large: bool, has_axis: bool) -> list[str]:
    """Return the numbers that a probe has, but for its failure factors."""
    columns = ["ux", "uy", "uz"]
    tensors = {"stress": "xyz", "stress_material": "123", "strain": "xyz"}
    if has_axis:
        tensors["stress_cylindrical"] = "rtz"
        columns += [f"displacement_cylindrical_{axis}" for axis in "rtz"]
    columns += [f"{name}_{x}" for name, axes in tensors.items() for x in named_components(axes)]
    columns += ["von_mises", *_of_fibres(problem, is_large, ["fibre_stress"])]
    for name in criteria_in(problem):
        columns += [name, f"{name}_utilisation"]
    return columns


def check_quantities(
    wanted: Any,
    problem: Problem,
    probes: Mapping[str, Sequence[float]],
    analysis: str = "static",
    count: int | None = None,
    strain: str = "small",
    inertia: bool = False,
    until: Any = None,
) -> None:
    """Refuse a name that stands for no quantity of this problem, or for two."""
    is_a_list = isinstance(wanted, list | tuple) and all(isinstance(x, str) for x in wanted)
    if not (is_a_list and wanted):
        raise InputError(f'quantities needs a list of names, such as ["tip_uy"], not {wanted!r}.')
    is_large = strain == "large"
    names = Counter(
        [*_of_the_analysis(analysis, count or USUAL_MODE_COUNT), *_of_the_body(problem, is_large)]
    )
    names.update(["kinetic_energy"] * inertia + ["factor"] * (until is not None))
    for probe, at in probes.items():
        columns = columns_at_a_probe(problem, is_large, bool(Probe(at).axis))
        columns += [f"failure_{name}" for name in criteria_in(problem)]
        columns += [name for sheet in problem.sheets for name in tension_names(sheet)]
        names.update(probe_quantity(probe, column) for column in columns)
    for name in wanted:
        if not names[name]:
            _refuse_an_unsuited_criterion(name, problem)
            raise InputError(unknown("quantity", name, names))
        if names[name] > 1:
            raise InputError(f"the quantity {name!r} could mean two things. Rename its probe.")


def _refuse_an_unsuited_criterion(name: str, problem: Problem) -> None:
    criteria = criteria_in(problem)
    for criterion, needs in _NEEDS.items():
        is_meant = name.endswith((f"failure_{criterion}", f"utilisation_{criterion}"))
        if is_meant and criteria and criterion not in criteria:
            raise InputError(f"there is no quantity {name!r}, as it needs {needs}.")


def _of_the_analysis(analysis: str, count: int) -> Sequence[str]:
    if analysis in _SERIES:
        return [f"{_SERIES[analysis]}_{n + 1}" for n in range(count)]
    return _CONSTANTS if analysis == "homogenise" else ()


def _of_the_body(problem: Problem, is_large: bool) -> Iterator[str]:
    yield from ("energy", "max_displacement", "max_von_mises")
    masses = [x.density for x in problem.sections] + list(map(mass_per_area_of, problem.sheets))
    if None not in masses:
        yield "mass"
    stresses = ["fibre_stress", "cross_fibre_stress", "fibre_shear_stress"]
    columns = ["pressure", *(f"stress_{x}" for x in COMPONENTS)]
    for column in columns + _of_fibres(problem, is_large, stresses):
        yield from (x for x in (f"min_{column}", f"max_{column}") if x not in ENDS_WITHOUT_A_BAR)
    for name in criteria_in(problem):
        yield from (f"failure_{name}", f"utilisation_{name}")
    for section in problem.sections:
        ply = ply_of(section)
        if ply is not None:
            criteria = criteria_of(section, problem.model)
            yield from (ply_quantity(ply.laminate, ply.number, name) for name in criteria)
    if problem.model == "generalised_plane_strain":
        yield from ("axial_strain", "axial_force")
    for sheet in problem.sheets:
        yield from peak_names(sheet)
    for cavity in problem.cavities:
        yield from (f"cavity_{cavity.name}_{x}" for x in ("volume", "volume_change", "pressure"))
    for contact in problem.contacts:
        axes = "xyz"[: problem.mesh.dim]
        keys = [*axes, *(f"u{axis}" for axis in axes), "area", "max_pressure", "max_penetration"]
        yield from (f"contact_{contact.name}_{key}" for key in keys)
    for crack in problem.cracks:
        yield from names_of_crack(crack)
    for name in dict.fromkeys(_reactions(problem)):
        yield from (f"reaction_{name}_{axis}" for axis in "xyz")


def _reactions(problem: Problem) -> Iterator[str]:
    yield from reaction_names(problem.supports, body_of(problem.mesh).diameter)
    for constraint in problem.constraints:
        if isinstance(constraint, MultiPointConstraint):
            yield from constraint.parts
        else:
            yield from map(str, faces_of(constraint))
        if isinstance(constraint, DrivenRigidBody):
            yield constraint.driver


def _of_fibres(problem: Problem, is_large: bool, stresses: list[str]) -> list[str]:
    families = max(len(section.families) for section in problem.sections)
    columns = list(stresses) if any(map(has_fibre, problem.sections)) else []
    if is_large and (columns or families):
        columns.append("fibre_stretch")
    return columns + [f"family_{n + 1}_tension" for n in range(families)]
