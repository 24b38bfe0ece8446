"""Find where the parts of a problem lie on its mesh. All functions are collective."""

from collections.abc import Sequence

from tiel.mesh import (
    Group,
    Mesh,
    body_of,
    contents_of,
    names_of,
    node_at,
    warnings_with_contact,
    warnings_with_ties,
)
from tiel.problem.contacts import Contact, faces_in
from tiel.problem.cracks import Crack, faces_of_crack
from tiel.problem.loads import Load
from tiel.problem.sections import Section
from tiel.problem.special import MultiPointConstraint
from tiel.problem.supports import Constraint, Support, faces_of
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import digits_for
from tiel.runtime.parallel import anywhere

import numpy as np


def group_of(part: Support | Load, mesh: Mesh) -> Group:
    """Return the mesh entities on which a support or a load acts."""
    if part.on is not None:
        return names_of(mesh).place(part.on)
    if isinstance(part, Load) and part.at is None:
        return Group({mesh.dim: names_of(mesh).region(part.region)})
    return node_at(body_of(mesh).perfect, tuple(part.at or ()))


def section_of_cells(mesh: Mesh, sections: Sequence[Section]) -> np.ndarray:
    """Return the index of each cell's section. Refuse a cell that has none, or two."""
    body = body_of(mesh)
    names = names_of(mesh)
    owner = np.full(len(body.cells), -1)
    for number, section in enumerate(sections):
        cells = names.region(section.region)
        where = "the whole body" if section.region is None else f"region {section.region!r}"
        body.refuse_cells(
            cells[owner[cells] >= 0],
            f"{{cell}} has two materials: the one for {where} overlaps an earlier one. "
            "Give each its own region.",
        )
        owner[cells] = number
    bare = body.cells[owner < 0]
    if anywhere(body.comm, len(bare)):
        regions = " or ".join(map(repr, names.regions_with(bare)))
        remedy = f"Add one for region {regions}." if regions else "Add one that covers it."
        body.refuse_cells(bare, f"{{cell}} has no material. {remedy}")
    return owner


def mesh_warnings(
    mesh: Mesh,
    parts: Sequence[Support | Load],
    constraints: Sequence[Constraint],
    contacts: Sequence[Contact] = (),
    cracks: Sequence[Crack] = (),
) -> list[Diagnostic]:
    """Return the warnings on the mesh, and on the groups that the problem uses."""
    names = names_of(mesh)
    groups = [group_of(part, mesh) for part in parts if part.on is not None]
    # The sides of a crack are meant to touch, as tied faces are.
    tied = [names.place(name) for crack in cracks for name in faces_of_crack(crack)]
    groups += tied
    for constraint in constraints:
        faces = [names.place(name) for name in faces_of(constraint)]
        groups += faces
        if constraint.tie or isinstance(constraint, MultiPointConstraint):
            tied += faces
    warnings = list(contents_of(mesh).warnings)
    groups += [names.place(name) for contact in contacts for name in faces_in(contact)]
    between_faces = [names.place(x) for c in contacts if c.against is not None for x in faces_in(c)]
    if between_faces:
        warnings = warnings_with_contact(warnings, body_of(mesh), tied + between_faces)
    elif tied:
        warnings = warnings_with_ties(warnings, body_of(mesh), tied)
    for group in groups:
        warnings += group.warnings
    return [Diagnostic(warning.code, f"{warning}.") for warning in dict.fromkeys(warnings)]


def reaction_names(supports: Sequence[Support], size: float) -> list[str]:
    """Name each support's reaction by its group, or by its point in a body of this size."""

    def name(point: Sequence[float], extra_digits: int) -> str:
        coordinates = [f"{x + 0:.{digits_for(x, size) + extra_digits}g}" for x in point]
        return f"at ({', '.join(coordinates)})"

    points = {tuple(support.at) for support in supports if support.at}

    def are_distinct(extra_digits: int) -> bool:
        return len({name(point, extra_digits) for point in points}) == len(points)

    extra_digits = next(filter(are_distinct, range(12)))
    return [name(x.at, extra_digits) if x.at else str(x.on) for x in supports]
