"""A whole problem, checked against its mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from tiel.mesh import Mesh, body_of, follow_moved_nodes, names_of
from tiel.problem.fit import check_fit
from tiel.problem.loads import Load, is_prestate, kind_of
from tiel.problem.placing import section_of_cells
from tiel.problem.sections import Section, has_fibre
from tiel.problem.special import DrivenRigidBody, InhomogeneousConstraint, MultiPointConstraint
from tiel.problem.supports import Constraint, Support, components
from tiel.problem.values import require_list
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.parallel import joined

import numpy as np

MODELS = {
    "plane_strain": 2,
    "plane_stress": 2,
    "axisymmetric": 2,
    "generalised_plane_strain": 2,
    "3d": 3,
}


@dataclass(frozen=True)
class Problem:
    """A body and what acts on it.

    A 2D mesh needs a `model`: "plane_strain", "plane_stress" or "generalised_plane_strain", or
    else "axisymmetric", where x is the radius, y the axis and z the hoop direction.
    """

    mesh: Mesh
    _: KW_ONLY
    sections: Sequence[Section]
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    model: str | None = None
    constraints: Sequence[Constraint] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError(
                "a problem needs a tiel.Mesh, as tiel.read_mesh or tiel.Mesh.from_dolfinx gives."
            )
        kinds = {"sections": Section, "supports": Support, "loads": Load, "constraints": Constraint}
        for key, kind in kinds.items():
            require_list(key, getattr(self, key), kind)
        follow_moved_nodes(self.mesh)
        object.__setattr__(self, "model", checked_model(self.model, self.mesh))
        for key in kinds:
            for part in getattr(self, key):
                check_fit(part, self.mesh, self.model)
        if {"axial_force", "axial_strain"} <= set(map(kind_of, self.loads)):
            raise InputError("axial_force and axial_strain each fix the other. Give one of them.")


def follow_its_mesh(problem: Problem) -> list[str]:
    """The nodes may have moved since the problem was posed. Returns warnings. Collective."""
    follow_moved_nodes(problem.mesh)
    checked_model(problem.model, problem.mesh)
    of_a_deck = [
        x for x in problem.constraints if isinstance(x, MultiPointConstraint | DrivenRigidBody)
    ]
    if not (of_a_deck and body_of(problem.mesh).was_moved):
        return []
    return [
        f"the nodes have been moved, but {of_a_deck[0]} keeps the weights and levers that it had "
        "in the deck, so its moments may be wrong. Move the nodes in the deck instead."
    ]


def without_loads(problem: Problem) -> Problem | None:
    """With only its temperatures and its initial and active stresses. None if it has none."""
    if not (kept := list(filter(is_prestate, problem.loads))):
        return None
    kept += [Load(axial_strain=0) for load in problem.loads if load.axial_strain is not None]
    return replace(_unmoved(problem), loads=kept)


def at_rest(problem: Problem, moves_along_z: bool = False) -> Problem:
    """With nothing that loads it. A prism keeps its length."""
    loads = [Load(axial_strain=0)] * (problem.model == "generalised_plane_strain")
    loads += [Load(body_force=[0, 0, 0])] * (moves_along_z and problem.mesh.dim == 2)
    return replace(_unmoved(problem), loads=loads)


def is_loaded(problem: Problem) -> bool:
    given = (x for s in problem.supports for x in (*components(s).values(), s.normal))
    is_driven = any(
        isinstance(x, InhomogeneousConstraint) and x.values.any() for x in problem.constraints
    )
    is_moved = any(not isinstance(x, float | None) or x for x in given)
    return bool(problem.loads) or is_moved or is_driven


def _unmoved(problem: Problem) -> Problem:
    constraints = [
        replace(x, values=0 * x.values) if isinstance(x, InhomogeneousConstraint) else x
        for x in problem.constraints
    ]
    return replace(problem, supports=list(map(_still, problem.supports)), constraints=constraints)


def _still(support: Support) -> Support:
    zeros: dict[str, Any] = {"u": support.u and [0] * len(support.u)}
    zeros |= {k: 0 for k in ("ux", "uy", "uz", "normal") if getattr(support, k) is not None}
    return replace(support, **zeros)


def densities(problem: Problem) -> list[float]:
    """Of each section, for its inertia."""
    for section in problem.sections:
        if section.density is None:
            raise InputError(f"modes need the density of {_title(section)}. Give it.")
    if not any(found := [section.density or 0.0 for section in problem.sections]):
        raise InputError("modes need some mass, but every density is 0. Give the real ones.")
    return found


def section_constants(problem: Problem, load: Load, key: str) -> list[Any]:
    """Each section's density or expansion, which this load needs where it acts. Collective."""
    for section, title in _reached_by(load, problem):
        if getattr(section, key) is None:
            raise InputError(f"{load} needs the {key} of {title}. Give it, even if it is 0.")
    nothing = 0.0 if key == "density" else (0.0, 0.0, 0.0)
    return [getattr(section, key) or nothing for section in problem.sections]


def require_fibre(problem: Problem, load: Load) -> None:
    """Collective."""
    for section, title in _reached_by(load, problem):
        if not has_fibre(section):
            raise InputError(f"{load} acts along the fibre. Give {title} a fibre or an angle.")


def _reached_by(load: Load, problem: Problem) -> Iterator[tuple[Section, str]]:
    mesh, sections = problem.mesh, problem.sections
    reached = section_of_cells(mesh, sections)[names_of(mesh).region(load.region)]
    for number in np.unique(joined(mesh.comm, np.unique(reached))):
        yield sections[number], _title(sections[number])


def _title(section: Section) -> str:
    return "the material" + ("" if section.region is None else f" of region {section.region!r}")


def checked_model(model: str | None, mesh: Mesh) -> str:
    fitting = [name for name, dim in MODELS.items() if dim == mesh.dim]
    if model is None and mesh.dim == 3:
        return "3d"
    if model is not None and model not in MODELS:
        raise InputError(unknown("model", model, MODELS))
    if model not in fitting:
        raise InputError(f"the mesh is {mesh.dim}D, so model must be {' or '.join(fitting)}.")
    if model == "axisymmetric" and mesh.bounds[0, 0] < -body_of(mesh).round_off[0]:
        raise InputError(
            f"x is the radius in an axisymmetric model, but the mesh reaches x = "
            f"{mesh.bounds[0, 0]:.6g}. Mesh the half with x >= 0."
        )
    return model
