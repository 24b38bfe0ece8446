"""The energy release rate as a shape derivative: the G-theta method (Destuynder and Djaoua, 1981).

G δA is the fall of the potential energy as the nodes move by θ. UFL differentiates the solve's own
functional, so this holds for any law and model, and no stiff modulus multiplies a strain's error.
"""

from collections.abc import Sequence

from tiel.formulations import Solid
from tiel.mechanics import padded
from tiel.solvers import vector_assembler
from tiel.system import InitialStress, LoadTerm

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr


class ConfigurationalForces:
    """The energy that moving each node of the mesh would release. Collective."""

    def __init__(self, solid: Solid, loads: Sequence[LoadTerm]) -> None:
        self._body = body = solid.composition.body
        self._space = fem.functionspace(body.domain, ("Lagrange", body.degree, (body.dim,)))
        theta = ufl.TestFunction(self._space)
        energy = solid.energy()
        if solid.setting.prestate.stress is not None:
            energy += InitialStress(solid).energy()
        forms = [
            ufl.derivative(-energy, ufl.SpatialCoordinate(body.domain), theta),
            _of_data_that_stay(energy, solid, theta),
            sum((_of_a_load(load, theta) for load in loads), ufl.Form([])),
        ]
        self._assemblers = [vector_assembler(x, self._space) for x in forms if not x.empty()]

    def at_nodes(self) -> np.ndarray:
        """Return them in the present state, by local node. Each is on just one rank."""
        body = self._body
        own = np.sum([assemble() for assemble in self._assemblers], axis=0).reshape(-1, body.dim)
        dofs = self._space.dofmap.list
        is_own = dofs < len(own)
        forces = np.zeros_like(body.domain.geometry.x)
        forces[body.domain.geometry.dofmaps[0][is_own], : body.dim] = own[dofs[is_own]]
        return forces


def _of_data_that_stay(energy: ufl.Form, solid: Solid, theta: Expr) -> ufl.Form:
    """A shape derivative carries every function with the nodes, but axes and temperatures stay."""
    unknowns = list(solid.state.fields.values())
    form = ufl.Form([])
    for data in extract_coefficients(energy):
        if data.ufl_element().embedded_superdegree and not any(data is x for x in unknowns):
            part = [x for x in energy.integrals() if data in extract_coefficients(x.integrand())]
            form += ufl.derivative(ufl.Form(part), data, -ufl.dot(ufl.grad(data), theta))
    return form


def _of_a_load(load: LoadTerm, theta: Expr) -> ufl.Form:
    """A load stays too, so it works on the change of the displacement at a fixed place, −∇u θ."""
    change = -ufl.dot(ufl.grad(load.state.u), theta)
    work = load.amplitude * ufl.dot(padded(load.density(load.motion)), padded(change))
    return load.integral(work, load.degree(load.motion))
