"""A problem's constraints and sliding supports, as equations."""

from dataclasses import dataclass

from tiel.mesh import body_of, names_of
from tiel.problem import (
    Constraint,
    DrivenRigidBody,
    MultiPointConstraint,
    Problem,
    TieWithTolerance,
    faces_of,
    section_of_cells,
)
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.system.constraints.equations import Equations
from tiel.system.constraints.facets import Facets, facets_of
from tiel.system.constraints.joints import Joint, patches
from tiel.system.constraints.motions import RigidMotions
from tiel.system.constraints.nodal import nodal_equations
from tiel.system.constraints.nodes import nodal_values, nodes_on
from tiel.system.constraints.rigid_faces import RigidFace
from tiel.system.constraints.sliding import sliding

import numpy as np
from dolfinx import fem


@dataclass(frozen=True)
class Equated:
    """In the order of elimination.

    Sliding comes late, since its normals are inexact: where it nearly repeats others, it gives way.
    """

    faces: list[RigidFace]
    joints: list[Equations]
    slides: list[Equations]
    checks: list[Equations]
    warnings: list[Diagnostic]

    def at_rest(self) -> list[Equations]:
        return [*(x.equations() for x in self.faces), *self.joints, *self.slides, *self.checks]


def equated(
    problem: Problem, space: fem.FunctionSpace, held: np.ndarray, motions: RigidMotions
) -> Equated:
    """`held` marks the fixed unknowns. Collective."""
    body, names, node_map = body_of(problem.mesh), names_of(problem.mesh), space.dofmap.index_map
    count, own = space.dofmap.bs, node_map.size_local
    width, sections = count * node_map.size_global, section_of_cells(problem.mesh, problem.sections)

    def numbers(marked: np.ndarray) -> np.ndarray:
        return parallel.joined(body.comm, node_map.local_range[0] + np.flatnonzero(marked[:own]))

    def face(name: str | int, what: str, given: np.ndarray | None = None) -> Facets:
        return facets_of(names.place(name), what, body, space, motions.is_ring, given, sections)

    bound, slides, faces = [numbers(held.any(axis=1))], [], []
    first, last, warnings = list[Equations](), list[Equations](), list[Diagnostic]()
    for support in problem.supports:
        if support.normal is not None and support.on is not None:
            nodes, title = nodes_on(names.place(support.on), body, space), str(support)
            given = nodal_values({0: support.normal}, title, nodes, body, space)[:, 0]
            slides.append((title, str(support.on), face(support.on, title, given)))
            bound.append(numbers(nodes))
    for constraint in problem.constraints:
        if (name := constraint.rigid) is not None:
            nodes = nodes_on(names.place(name), body, space)
            x = parallel.joined(body.comm, space.tabulate_dof_coordinates()[:own][nodes[:own]])
            bound.append(numbers(nodes))
            drive = constraint if isinstance(constraint, DrivenRigidBody) else None
            faces.append(RigidFace(str(constraint), str(name), bound[-1], x, motions, width, drive))
        elif isinstance(constraint, MultiPointConstraint):
            first += nodal_equations(constraint, body, space)
            bound += [np.unique(equations.pivots // count) for equations in first[-1:]]
    for constraint in problem.constraints:
        if constraint.tie or constraint.periodic:
            whole = (face(name, str(constraint)) for name in faces_of(constraint))
            for a, b in patches(constraint, *whole):
                joint = Joint(constraint, a, b, count, width, body.diameter)
                binding, checked = joint.equations(np.concatenate(bound))
                first, last, warnings = first + binding, last + checked, warnings + joint.warnings
                warnings += _beyond_tolerance(constraint, binding, body.diameter)
                bound.append(joint.followers)
    return Equated(faces, first, sliding(slides, count, width) if slides else [], last, warnings)


def _beyond_tolerance(
    constraint: Constraint, binding: list[Equations], size: float
) -> list[Diagnostic]:
    gap = size * max(equations.gap for equations in binding)
    if not isinstance(constraint, TieWithTolerance) or gap <= constraint.tolerance:
        return []
    message = (
        f"{constraint} joins faces that are up to {gap:.3g} apart. Abaqus and CalculiX leave out "
        f"the nodes beyond the POSITION TOLERANCE, here {constraint.tolerance:.3g}. If those are "
        "meant to be free, take them out of the surface."
    )
    return [Diagnostic("tie-beyond-tolerance", message)]
