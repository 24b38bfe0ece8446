"""The energy release rate as a shape derivative: the G-theta method (Destuynder and Djaoua, 1981).

G δA is the fall of the potential energy as the nodes move by θ. UFL differentiates the solve's own
functional, so this holds for any law and model, and no stiff modulus multiplies a strain's error.
"""

from collections.abc import Sequence

from tiel.formulations import Solid
from tiel.mechanics import Composition, padded
from tiel.problem import values
from tiel.results.cracks.surfaces import area_vectors, jacobians_at
from tiel.runtime import parallel
from tiel.solvers import vector_assembler
from tiel.system import InitialStress, LoadTerm

import basix
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

_ROUND_OFF = 1e-9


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
    prestate = solid.setting.prestate
    axes = {x for x in solid.composition.axes.functions if x is not None}
    given = [x for x in (prestate.thermal, prestate.stress) if x is not None]
    stays = axes.union(*map(extract_coefficients, given))
    form = ufl.Form([])
    for data in (x for x in extract_coefficients(energy) if x in stays):
        slopes = [ufl.grad(data)] * bool(data.ufl_element().embedded_superdegree)
        slopes += _slope_of_jumps(data, solid.composition, has_no_sign=data in axes)
        if slopes:
            part = [x for x in energy.integrals() if data in extract_coefficients(x.integrand())]
            form += ufl.derivative(ufl.Form(part), data, -ufl.dot(sum(slopes), theta))
    return form


def _slope_of_jumps(data: fem.Function, composition: Composition, has_no_sign: bool) -> list[Expr]:
    """Return the gradient that its jumps within a material stand for, if it has any. Collective.

    Each cell takes half of the jump at each of its facets, as in the Green–Gauss formula.
    """
    body = composition.body
    cell = body.domain.basix_cell()
    X = body.reference_vertices[basix.topology(cell)[body.dim - 1]].mean(axis=1)
    facets = body.cell_entities(body.dim - 1).ravel()
    slots = np.arange(len(facets))
    opposite = np.bincount(facets, slots)[facets].astype(int) - slots
    zones = composition.zone_of_cell.repeat(len(X))
    is_inside = (np.bincount(facets)[facets] == 2) & (zones[opposite] == zones)
    parts = (
        values.at_points(data[i], body.domain, body.cells, X) for i in np.ndindex(data.ufl_shape)
    )
    own = np.column_stack([x.ravel() for x in parts])
    signs = np.sign(np.vecdot(own, own[opposite]))[:, None] if has_no_sign else 1
    jumps = is_inside[:, None] * (signs * own[opposite] - own)
    if parallel.largest(body.comm, abs(jumps)) <= _ROUND_OFF * parallel.largest(
        body.comm, abs(own)
    ):
        return []
    cells, sides = np.divmod(slots, len(X))
    areas = area_vectors(body, cells, sides, X[sides, None])[:, 0, : body.dim]
    areas /= 1 + (body.cell_type == "tetrahedron")  # the area of the reference facet
    volumes = abs(np.linalg.det(jacobians_at(body, body.cells, body.reference_centre)))
    sums = jumps.reshape(len(volumes), len(X), -1).mT @ areas.reshape(len(volumes), len(X), -1)
    slopes = sums / (2 * basix.cell.volume(cell) * volumes[..., None])
    return [composition.function(slopes.reshape(-1, *data.ufl_shape, body.dim))]


def _of_a_load(load: LoadTerm, theta: Expr) -> ufl.Form:
    """A load stays too, so it works on the change of the displacement at a fixed place, −∇u θ."""
    change = -ufl.dot(ufl.grad(load.state.u), theta)
    work = load.amplitude * ufl.dot(padded(load.density(load.motion)), padded(change))
    return load.integral(work, load.degree(load.motion))
