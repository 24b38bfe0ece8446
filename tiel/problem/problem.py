"""A whole boundary value problem, checked against its mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from tiel.mesh import Mesh, body_of, follow_moved_nodes, names_of
from tiel.problem.cavities import Cavity, load_of
from tiel.problem.contacts import Contact
from tiel.problem.cracks import Crack, with_open_cracks
from tiel.problem.edges import Edge, check_edges
from tiel.problem.fit import check_fit
from tiel.problem.laminates import laminated
from tiel.problem.loads import Load, is_prestate, kind_of
from tiel.problem.placing import section_of_cells
from tiel.problem.sections import Section, has_fibre, may_go_slack
from tiel.problem.sheets import Sheet, require_masses
from tiel.problem.special import DrivenRigidBody, InhomogeneousConstraint, MultiPointConstraint
from tiel.problem.supports import Constraint, Support, prescribed_by
from tiel.problem.values import require_list
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.parallel import joined

import numpy as np

# Each model, and the dimension of its mesh.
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

    With a layup, `mesh` becomes one that has the plies, and `sections` gets one for each ply.
    If its `cracks` lie inside the mesh, `mesh` becomes a copy in which they are open.
    """

    mesh: Mesh
    _: KW_ONLY
    sections: Sequence[Section]
    supports: Sequence[Support] = ()
    loads: Sequence[Load] = ()
    model: str | None = None
    constraints: Sequence[Constraint] = ()
    cavities: Sequence[Cavity] = ()
    contacts: Sequence[Contact] = ()
    edges: Sequence[Edge] = ()
    sheets: Sequence[Sheet] = ()
    cracks: Sequence[Crack] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            raise InputError(
                "a problem needs a tiel.Mesh, as tiel.read_mesh or tiel.Mesh.from_dolfinx gives."
            )
        kinds: dict[str, type] = {
            "sections": Section,
            "supports": Support,
            "loads": Load,
            "constraints": Constraint,
            "cavities": Cavity,
            "contacts": Contact,
            "edges": Edge,
            "sheets": Sheet,
            "cracks": Crack,
        }
        for key, kind in kinds.items():
            require_list(key, getattr(self, key), kind)
        follow_moved_nodes(self.mesh)
        mesh, sections = laminated(self.mesh, self.sections, self.model)
        mesh = with_open_cracks(mesh, self.cracks, sections, self.constraints)
        object.__setattr__(self, "mesh", mesh)
        object.__setattr__(self, "sections", sections)
        object.__setattr__(self, "model", checked_model(self.model, self.mesh))
        for key in kinds:
            for part in getattr(self, key):
                check_fit(part, self.mesh, self.model)
        check_edges(self.edges, self.sections)
        if {"axial_force", "axial_strain"} <= set(map(kind_of, self.loads)):
            raise InputError("axial_force and axial_strain each fix the other. Give one of them.")
        for key in ("cavities", "contacts", "sheets", "cracks"):
            names = [part.name for part in getattr(self, key)]
            for name in names:
                if names.count(name) > 1:
                    raise InputError(f"there are two {key} named {name!r}. Rename one.")


def loads_of(problem: Problem) -> list[Load]:
    """Return its loads, and then those of its cavities."""
    return [*problem.loads, *filter(None, map(load_of, problem.cavities))]


def follow_its_mesh(problem: Problem) -> list[Diagnostic]:
    """Check the problem again, in case the nodes have moved, and return warnings. Collective."""
    follow_moved_nodes(problem.mesh)
    checked_model(problem.model, problem.mesh)
    with_fixed_weights = [
        x for x in problem.constraints if isinstance(x, MultiPointConstraint | DrivenRigidBody)
    ]
    if not (with_fixed_weights and body_of(problem.mesh).was_moved):
        return []
    message = (
        f"the nodes have been moved, but {with_fixed_weights[0]} keeps the weights and levers that "
        "it had in the deck, so its moments may be wrong. Move the nodes in the deck instead."
    )
    return [Diagnostic("constraint-weights-outdated", message)]


def without_loads(problem: Problem) -> Problem | None:
    """Return the problem with only its temperatures and its initial and active stresses.

    Return None if it has none of those.
    """
    kept = list(filter(is_prestate, problem.loads))
    if not kept:
        return None
    kept += [Load(axial_strain=0) for load in problem.loads if load.axial_strain is not None]
    still = [replace(x, u=None, force=None, amplitude=None) for x in problem.contacts]
    return replace(_with_homogeneous_conditions(problem), loads=kept, contacts=still)


def at_rest(problem: Problem, moves_along_z: bool = False) -> Problem:
    """Return the problem with no loads, and with homogeneous boundary conditions.

    In generalised plane strain, the axial strain is held at zero.
    """
    loads = []
    if problem.model == "generalised_plane_strain":
        loads.append(Load(axial_strain=0))
    if moves_along_z and problem.mesh.dim == 2:
        loads.append(Load(body_force=[0, 0, 0]))  # gives the displacement its third component
    return replace(_with_homogeneous_conditions(problem), loads=loads, contacts=())


def has_slack_parts(problem: Problem) -> bool:
    """Return whether it has fibres or cords that carry only tension."""
    in_sheets = any(sheet.tension_only for sheet in problem.sheets)
    return in_sheets or any(map(may_go_slack, problem.sections))


def is_loaded(problem: Problem) -> bool:
    """Return whether it has a load, a contact, or a boundary condition that is not homogeneous."""
    prescribed = [x for support in problem.supports for x in prescribed_by(support)]
    is_moved = any(not isinstance(x, float) or x != 0 for x in prescribed)
    is_driven = any(
        isinstance(x, InhomogeneousConstraint) and x.values.any() for x in problem.constraints
    )
    return bool(loads_of(problem) or problem.contacts) or is_moved or is_driven


def _with_homogeneous_conditions(problem: Problem) -> Problem:
    constraints = [
        replace(x, values=0 * x.values, amplitude=None)
        if isinstance(x, InhomogeneousConstraint)
        else x
        for x in problem.constraints
    ]
    supports = list(map(_homogeneous, problem.supports))
    return replace(problem, supports=supports, constraints=constraints, cavities=())


def _homogeneous(support: Support) -> Support:
    """Return the support with zero for each displacement that it prescribes."""
    zeros: dict[str, Any] = {"u": support.u and [0] * len(support.u)}
    zeros |= {k: 0 for k in ("ux", "uy", "uz", "normal") if getattr(support, k) is not None}
    return replace(support, amplitude=None, **zeros)


def densities(problem: Problem, needs: str = "modes need") -> list[float]:
    """Return the density of each section, and refuse a body whose mass is unknown or zero."""
    for section in problem.sections:
        if section.density is None:
            raise InputError(f"{needs} the density of {_title(section)}. Give it.")
    require_masses(problem.sheets, needs)
    found = [section.density or 0.0 for section in problem.sections]
    if not any(found):
        raise InputError(f"{needs} some mass, but every density is 0. Give the real ones.")
    return found


def section_constants(problem: Problem, load: Load, key: str) -> list[Any]:
    """Return each section's density or expansion, as `key` says.

    It must be given wherever the load acts, and is zero by default elsewhere. Collective.
    """
    for section, title in _sections_under(load, problem):
        if getattr(section, key) is None:
            raise InputError(f"{load} needs the {key} of {title}. Give it, even if it is 0.")
    nothing = 0.0 if key == "density" else (0.0, 0.0, 0.0)
    return [getattr(section, key) or nothing for section in problem.sections]


def require_fibre(problem: Problem, load: Load) -> None:
    """Refuse a load that acts on a section with no fibre. Collective."""
    for section, title in _sections_under(load, problem):
        if not has_fibre(section):
            raise InputError(f"{load} acts along the fibre. Give {title} a fibre or an angle.")


def _sections_under(load: Load, problem: Problem) -> Iterator[tuple[Section, str]]:
    """Yield each section on which a load acts, with its title for messages. Collective."""
    mesh = problem.mesh
    sections = problem.sections
    reached = section_of_cells(mesh, sections)[names_of(mesh).region(load.region)]
    for number in np.unique(joined(mesh.comm, np.unique(reached))):
        yield sections[number], _title(sections[number])


def _title(section: Section) -> str:
    return "the material" + ("" if section.region is None else f" of region {section.region!r}")


def checked_model(model: str | None, mesh: Mesh) -> str:
    """Return the model's name, and refuse one that does not suit the mesh."""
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
