"""A total force, spread evenly over a group or over its nodes."""

from functools import cached_property

from tiel.mechanics import Residual, over_the_body
from tiel.problem import at_time, values, values_of
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.solvers import assembled
from tiel.system.constraints import (
    is_outer_face,
    lacks_nodes_of,
    midside_nodes_of,
    nodal_values,
    nodes_on,
)
from tiel.system.terms.load import LoadTerm, Motion
from tiel.system.terms.measures import measure_on

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr


class Force(LoadTerm):
    """On an edge, a region, or a face that may lie inside the body."""

    def density(self, motion: Motion | None) -> Expr:
        return self.given / self._extent

    def check_place(self) -> None:
        self.require_one_dimension()
        if self._has_inner_facets:
            for value in values_of(self.load):
                values.check_ufl(value, str(self.load), self.body.domain)

    def integral(self, integrand: Expr, degree: int) -> ufl.Form:
        form = super().integral(integrand, degree)
        if not self._has_inner_facets:
            return form
        dS = measure_on(self.group, self.body, degree, inner=True)
        return form + over_the_body(ufl.avg(integrand) * dS, self.m)

    @cached_property
    def _has_inner_facets(self) -> bool:
        return self.group.dim == self.body.dim - 1 and not is_outer_face(self.group, self.body)

    @cached_property
    def _extent(self) -> fem.Constant:
        """The group's length, area or volume."""
        shares = assembled(self.integral(self.v[0], self.degree(None)), self.space)
        extent = self.body.comm.allreduce(shares.sum())
        if not extent > 0 or (self.m.model == "axisymmetric" and self._is_on_the_axis()):
            raise InputError(f"{self.load} has no area to act on. Move it off the axis.")
        return fem.Constant(self.m.domain, float(extent))

    def _is_on_the_axis(self) -> bool:
        radii = self.space.tabulate_dof_coordinates()[
            nodes_on(self.group, self.body, self.space), 0
        ]
        return bool(parallel.largest(self.body.comm, radii) < self.body.round_off[0])


class PointForce(LoadTerm):
    """It is nodal forces from the start, and has no form. A model may have thousands of these."""

    def check_place(self) -> None:
        """Any nodes will do."""

    def residual(self) -> Residual:
        return {}

    def assemble_at_rest(self) -> np.ndarray:
        nodes = nodes_on(self.group, self.body, self.space)
        own = self.space.dofmap.index_map.size_local
        components = dict(
            enumerate(at_time(self.load, self.state.clock.time_of_formulas).force or ())
        )
        lacks_nodes = lacks_nodes_of(self.group, self.body, self.space)
        forces = nodal_values(components, str(self.load), nodes, self.body, self.space, lacks_nodes)
        forces = np.nan_to_num(forces[:own]).ravel()
        count = self.body.comm.allreduce(nodes[:own].sum())
        if lacks_nodes:
            midside = midside_nodes_of(self.group, self.body, self.space)
            forces += midside.forces(components)
            count += len(midside)
        return np.asarray(forces / count)
