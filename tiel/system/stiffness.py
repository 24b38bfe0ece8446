"""A scheme's bilinear form on one set of spaces, with the supports applied."""

from collections.abc import Mapping, Sequence

from tiel.formulations import NO_LIMITS, Held, Scheme, check_bilinear, refuse_division_by_zero
from tiel.mechanics import ZZ, Medium, Prestate, composition_of, over_the_body
from tiel.problem import Problem
from tiel.runtime import memory, parallel
from tiel.runtime.errors import InputError, SolveError
from tiel.solvers import BlockSystem, Sum, arguments, assembled, blocks_of
from tiel.system.constraints import BoundaryConditions, is_outer_face
from tiel.system.loads import measure_on, springs

import numpy as np
import ufl
from dolfinx import fem


class Stiffness:
    """A support either constrains its nodes, or adds the terms that the scheme has for it."""

    def __init__(
        self,
        scheme: Scheme,
        m: Medium,
        spaces: Mapping[str, fem.FunctionSpace],
        boundary_conditions: BoundaryConditions,
        prestate: Prestate,
        problem: Problem,
    ) -> None:
        self._scheme, self._m, self._prestate = scheme, m, prestate
        self.spaces, self._boundary_conditions, self._supports = (
            spaces,
            boundary_conditions,
            boundary_conditions.supports,
        )
        self._trial, self._test = trial, test = arguments(list(spaces.values()))
        self._prescribed = fem.Function(trial[0].ufl_function_space())
        with scheme.blame("stiffness"):
            self._form = over_the_body(scheme.stiffness(trial, test, m), m)
        self._weak = springs(problem, trial[0], test[0], m)
        self._form = sum(self._weak.values(), self._form)
        if scheme.has_weak_supports:
            with scheme.blame("support"):
                self._add_weak_supports(scheme, m)
        require_room(all_spaces := list(spaces.values()))
        with scheme.blame("stiffness"):
            self.system = system_of(self._form, all_spaces, scheme.is_symmetric)

    def assemble(self, forces: np.ndarray, added: Sum) -> BlockSystem:
        infinite = any(np.isinf(c.x.array).any() for c in self._form.coefficients())
        if parallel.anywhere(self.system.comm, infinite):
            raise InputError(NO_LIMITS)
        self._prescribed.x.array[:] = self._supports.values.ravel()
        sides = [forces.copy(), *(np.zeros(size) for size in self.system.sizes[1:])]
        for terms in self._weak.values():
            at_rest = self._tested(terms, [ufl.zero(*u.ufl_shape) for u in self._trial])
            for side, part in zip(sides, at_rest, strict=True):
                side -= part
        prestate, imposed = self._prestate, []
        if prestate.imposed is not None:
            imposed = self.work_against(prestate.imposed)
        constraints = self._boundary_conditions.constraints(self._weak)
        try:
            self.system.assemble(sides, constraints, imposed, added=added)
        except SolveError:
            refuse_division_by_zero(self._form, self._m)
            raise
        if prestate.axial_force is not None:
            self._of_axial_strain = self.work_against(-ZZ)
            self.b_of_axial_strain = self.system.scaled(self._of_axial_strain)
        return self.system

    def reactions(self, fields: Sequence[fem.Function]) -> dict[str, np.ndarray]:
        """The forces of each support and constraint on this rank's own nodes, by name."""
        own = [field.x.array[:size] for field, size in zip(fields, self.system.sizes, strict=True)]
        more = 0.0
        if self._prestate.axial_force is not None:
            more = self._prestate.axial_strain.value * self._of_axial_strain[0]
        weak = {number: -self._tested(terms, fields)[0] for number, terms in self._weak.items()}
        return self._boundary_conditions.reactions(self.system.reactions(own, more), weak)

    def work_against(self, strain: ufl.core.expr.Expr) -> list[np.ndarray]:
        """A multiplier gets its own part of the strain, so no stiff modulus multiplies it."""
        fields = [strain, *(ufl.zero(*T.ufl_shape) for T in self._trial[1:])]
        return self._by_field(
            over_the_body(self._scheme.stiffness(fields, self._test, self._m), self._m)
        )

    def _add_weak_supports(self, scheme: Scheme, m: Medium) -> None:
        body = composition_of(m).body
        for number, (group, axes) in enumerate(self._supports.places):
            if not (axes and is_outer_face(group, body)):
                continue
            held = Held(measure_on(group, body, 2 * scheme.degree), self._prescribed, axes)
            terms = scheme.support(self._trial, self._test, m, held)
            if terms is not None:
                self._weak[number] = terms = over_the_body(terms, m)
                check_bilinear(
                    bilinear := ufl.replace(terms, {self._prescribed: ufl.zero(m.components)})
                )
                self._form += bilinear

    def _tested(self, terms: ufl.Form, fields: Sequence[ufl.core.expr.Expr]) -> list[np.ndarray]:
        """The terms at these fields, against each field's test functions."""
        return self._by_field(ufl.replace(terms, dict(zip(self._trial, fields, strict=True))))

    def _by_field(self, linear: ufl.Form) -> list[np.ndarray]:
        results = []
        for v, size in zip(self._test, self.system.sizes, strict=True):
            others = {w: ufl.zero(*w.ufl_shape) for w in self._test if w is not v}
            form = ufl.algorithms.expand_derivatives(ufl.replace(linear, others))
            space = v.ufl_function_space()
            results.append(np.zeros(size) if form.empty() else assembled(form, space))
        return results


def system_of(
    form: ufl.Form, spaces: Sequence[fem.FunctionSpace], is_symmetric: bool
) -> BlockSystem:
    """Of a symmetric form, only the lower blocks are compiled."""
    blocks = blocks_of(form, spaces)
    mirrored = [(i, j) for i, j in blocks if i < j and is_symmetric]
    return BlockSystem(
        {key: x for key, x in blocks.items() if key not in mirrored}, spaces, mirrored
    )


def require_room(spaces: Sequence[fem.FunctionSpace]) -> None:
    """For the least that any solver takes. Neighbouring cells share up to half of the entries."""
    topology = spaces[0].mesh.topology
    entries_per_cell = sum(space.element.space_dimension for space in spaces) ** 2
    cells = topology.index_map(topology.dim).size_global
    memory.require(10.0 * entries_per_cell * cells, "this problem", spaces[0].mesh.comm)
