"""The work of the loads."""

from collections.abc import Iterable

from tiel.mechanics import Medium, composition_of, over_the_body, padded
from tiel.mesh import Body, Group, body_of
from tiel.problem import (
    Load,
    Problem,
    group_of,
    is_prestate,
    kind_of,
    line_of,
    section_constants,
    values,
    values_of,
)
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import assembled
from tiel.system.constraints import is_outer_face, nodal_values, nodes_on
from tiel.system.moments import even_work, turning_traction

import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as dolfinx_mesh
from ufl.core.expr import Expr

_INTEGRAL_BY_CODIMENSION = ("dx", "ds", "dr")


def nodal_forces(
    loads: Iterable[Load], problem: Problem, space: fem.FunctionSpace, m: Medium, u: Expr = None
) -> np.ndarray:
    """Those loads that are forces, on this rank's own nodes. Collective.

    A moment acts on its face as that lies after the displacement u.
    """
    total = np.zeros(space.dofmap.index_map.size_local * space.dofmap.bs)
    for load in loads:
        if is_prestate(load) or kind_of(load).startswith("axial"):
            continue
        with values.blaming(str(load), values_of(load)):
            forces = _forces_of(load, problem, space, m, u)
        if parallel.anywhere(problem.mesh.comm, not np.isfinite(forces).all()):
            raise InputError(f"{load} is not finite everywhere. Correct its expression.")
        total += forces
    return total


def follower_pressure(
    load: Load, F: Expr, v: ufl.Argument, problem: Problem, m: Medium
) -> ufl.Form:
    """Its work on v. By Nanson's formula, n da is cof(F) N dA."""
    body = body_of(problem.mesh)
    p = values.to_ufl(load.pressure, m.domain, body.round_off)
    area = ufl.cofac(F) * padded(m.n)
    # Exact on a closed face, whose tangent is then symmetric.
    degree = 3 * max(v.ufl_element().embedded_superdegree, body.degree) - 1
    degree += 0 if isinstance(load.pressure, float) else 2
    ds = measure_on(group_of(load, problem.mesh), body, degree)
    return over_the_body(-p * ufl.dot(area, padded(v)) * ds, m)


def follower(load: Load, u: Expr, F: Expr, problem: Problem, m: Medium) -> ufl.Form:
    """Its work on a test function, after the displacement u."""
    body, v = body_of(problem.mesh), ufl.TestFunction(u.function_space)
    density = _density(load, problem, m, u)
    if load.traction is not None:
        area = ufl.cofac(F) * padded(m.n)
        density *= ufl.sqrt(ufl.dot(area, area))
    degree = 2 * (v.ufl_element().embedded_superdegree + body.degree)
    measure = measure_on(group_of(load, problem.mesh), body, degree)
    return over_the_body(ufl.dot(padded(density), padded(v)) * measure, m)


def follower_moment(load: Load, F: Expr, v: ufl.Argument, problem: Problem, m: Medium) -> ufl.Form:
    """Its work on v, for the tangent alone: it is exact only where the face deforms evenly."""
    body = body_of(problem.mesh)
    degree = v.ufl_element().embedded_superdegree + 2 * body.degree
    return even_work(load, F, v, measure_on(group_of(load, problem.mesh), body, degree), m)


def springs(problem: Problem, u: Expr, v: ufl.Argument, m: Medium) -> dict[int, ufl.Form]:
    """The term of each support that is one, by its number."""
    body, terms = body_of(problem.mesh), {}
    degree = 2 * (v.ufl_element().embedded_superdegree + body.degree)
    for number, support in enumerate(problem.supports):
        if support.spring is not None:
            k = values.to_ufl(support.spring, body.domain, body.round_off)
            ds = measure_on(group_of(support, problem.mesh), body, degree)
            terms[number] = over_the_body(k * ufl.inner(u, v) * ds, m)
    return terms


def measure_on(group: Group, body: Body, degree: int, inner: bool = False) -> ufl.Measure:
    """Integration over the group's entities of its highest dimension: of faces, outer or inner."""
    body.connectivity(group.dim, body.dim)
    body.connectivity(body.dim, group.dim)
    tags = dolfinx_mesh.meshtags(body.domain, group.dim, np.sort(group.entities[group.dim]), 1)
    kind = "dS" if inner else _INTEGRAL_BY_CODIMENSION[body.dim - group.dim]
    return ufl.Measure(kind, body.domain)(1, subdomain_data=tags, degree=degree)


def _forces_of(
    load: Load, problem: Problem, space: fem.FunctionSpace, m: Medium, u: Expr
) -> np.ndarray:
    group, body = group_of(load, problem.mesh), body_of(problem.mesh)
    if load.on is not None or load.at is not None:
        if load.force is None and not is_outer_face(group, body):
            raise InputError(
                f"{load} needs a face on the outside of the body. "
                "Use force for a point, an edge or an inner face, and body_force for a region."
            )
        if group.dim == 0:
            return _point_forces(load, group, body, space)
        if len(group.entities) > 1:
            raise InputError(
                f"the nodes of {load} make up more than whole faces or edges. "
                "Put the load on a surface, or split the set."
            )

    constant = all(isinstance(value, float) for value in values_of(load))
    degree = space.ufl_element().embedded_superdegree + 2 * body.degree + (0 if constant else 3)
    has_inner_facets = group.dim == body.dim - 1 and not is_outer_face(group, body)
    for value in values_of(load) if has_inner_facets else ():
        values.check_ufl(value, str(load), body.domain)

    def forces_of(work: Expr) -> np.ndarray:
        form = work * measure_on(group, body, degree)
        if has_inner_facets:
            form += ufl.avg(work) * measure_on(group, body, degree, inner=True)
        return assembled(over_the_body(form, m), space)

    if load.moment is not None:
        density = turning_traction(load, u, measure_on(group, body, degree), m)
    else:
        density = _density(load, problem, m)
    v = ufl.TestFunction(space)
    forces = forces_of(sum(f * v_i for f, v_i in zip(density, v, strict=False)))
    if load.force is not None:
        extent = body.comm.allreduce(forces_of(v[0]).sum())
        if not extent > 0 or (m.model == "axisymmetric" and _is_on_the_axis(group, body, space)):
            raise InputError(f"{load} has no area to act on. Move it off the axis.")
        forces /= extent
    return forces


def _density(load: Load, problem: Problem, m: Medium, u: Expr = None) -> Expr:
    """The force on a unit of the group's size."""
    if load.spin is not None:
        along, through = (fem.Constant(m.domain, x) for x in line_of(load.spin, m.model))
        arm = padded(ufl.SpatialCoordinate(m.domain)) - through
        arm += ufl.zero(3) if u is None else padded(u)
        given = fem.Constant(m.domain, load.spin["rate"]) ** 2 * (arm - ufl.dot(arm, along) * along)
    else:
        round_off = body_of(problem.mesh).round_off
        given = ufl.as_vector([values.to_ufl(x, m.domain, round_off) for x in values_of(load)])
    if load.pressure is not None:
        return -given[0] * m.n
    if load.gravity is not None or load.spin is not None:
        return composition_of(m).per_section(section_constants(problem, load, "density")) * given
    return given


def _is_on_the_axis(group: Group, body: Body, space: fem.FunctionSpace) -> bool:
    radii = space.tabulate_dof_coordinates()[nodes_on(group, body, space), 0]
    return bool(parallel.largest(body.comm, radii) < body.round_off[0])


def _point_forces(load: Load, group: Group, body: Body, space: fem.FunctionSpace) -> np.ndarray:
    """The total, shared equally. Each node is counted on the one rank that owns it."""
    nodes, own = nodes_on(group, body, space), space.dofmap.index_map.size_local
    forces = nodal_values(dict(enumerate(load.force or ())), str(load), nodes, body, space)
    return np.nan_to_num(forces[:own]).ravel() / body.comm.allreduce(nodes[:own].sum())
