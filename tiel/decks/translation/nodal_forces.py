"""Forces on a deck's nodes, as the tractions that they stand for.

The traction t lies in the space of the deck's own faces, and does the same work as the forces f on
each displacement of that space: M t = f, with the faces' mass matrix M. So it has the forces' sum
and their moment.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.plan import Deferred, Plan, TableRef
from tiel.problem import Load

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_UNIFORM_TOLERANCE = 2e-5  # since forces are typed with six digits or so


class _Patch(NamedTuple):
    """Some faces, edges or nodes, with one component of the load on them.

    total: at each node of the lattice, the load per unit of size, times the size of the patch.
    sources: the deck's nodes whose forces the patch bears.
    """

    members: dict[int, np.ndarray]
    nodes: np.ndarray
    total: np.ndarray
    sources: np.ndarray

    @property
    def is_uniform(self) -> bool:
        values = self.total[self.nodes]
        return bool(np.ptp(values) <= _UNIFORM_TOLERANCE * np.abs(values).max())


def add_nodal_forces(forces: np.ndarray, label: str, where: str, plan: Plan) -> None:
    """Add forces that are given by node of the lattice and axis, with NaN where none is listed."""
    axes = range(plan.lattice.dim)
    members = {}
    components = defaultdict[tuple[int, bytes], dict[int, float | TableRef]](dict)
    for axis in axes:
        for patch in _patches(forces, axis, plan):
            ((dim, rows),) = patch.members.items()
            key = (dim, rows.tobytes())  # so that components on the same patch make one load
            members[key] = patch.members
            if dim > 0 and patch.is_uniform:
                components[key][axis] = float(np.nansum(forces[patch.sources, axis]))
            else:
                components[key][axis] = plan.value(patch.total, patch.nodes)
    for key, by_axis in components.items():
        force = [by_axis.get(axis, 0.0) for axis in axes]
        arguments = {"on": plan.add_group(label, members[key]), "force": force}
        plan.parts.loads.append(Deferred(where, Load, arguments))


def sums_as_integrals(weights: np.ndarray, nodes: np.ndarray, plan: Plan) -> np.ndarray:
    """Rewrite weighted sums over some of the deck's nodes as integrals over what those cover.

    `weights` has a row for each node of the lattice, and a column for each sum. A sum keeps its
    value on any displacement of the deck's elements. To constrain it then takes a traction, where
    the sum itself would take point forces, which dimple the face.
    """
    lattice = plan.lattice
    is_left = lattice.mask(nodes)
    left = weights.copy()
    integrals = np.zeros_like(weights)
    for dim in range(lattice.dim - 1, 0, -1):
        entities = _covered_entities(dim, is_left, is_left, is_left, plan)
        if len(entities.cells):
            mass = lattice.mass(entities, plan.thickness)
            sources = _deck_nodes_on(entities, plan)
            integrals += mass @ _equivalent_traction(left, sources, mass, plan)
            left[sources] = 0
            is_left[sources] = False
    return integrals + left


def _patches(forces: np.ndarray, axis: int, plan: Plan) -> Iterator[_Patch]:
    """Spread one component of the forces over faces, then along edges, and leave the rest."""
    left = np.nan_to_num(forces[:, axis])
    is_listed = ~np.isnan(forces)
    for dim in range(plan.lattice.dim - 1, 0, -1):
        is_loaded = left != 0
        if not is_loaded.any():
            return
        # A listed zero may belong to the loaded face, or only to one that is loaded another way.
        # So zeros are left out if the other forces alone make a uniform load.
        patch = _patch_on(_covered_entities(dim, is_loaded, is_loaded, is_loaded, plan), left, plan)
        if not (patch and patch.is_uniform and not np.delete(left, patch.sources).any()):
            entities = _covered_entities(
                dim, is_loaded, is_listed[:, axis], is_listed.any(axis=1), plan
            )
            patch = _patch_on(entities, left, plan)
        if patch:
            yield patch
            left[patch.sources] = 0
    nodes = np.flatnonzero(left)
    if len(nodes):
        yield _Patch({0: nodes}, nodes, left * len(nodes), nodes)


def _patch_on(entities: Entities, forces: np.ndarray, plan: Plan) -> _Patch | None:
    if not len(entities.cells):
        return None
    mass = plan.lattice.mass(entities, plan.thickness)
    sources = _deck_nodes_on(entities, plan)
    total = _equivalent_traction(forces, sources, mass, plan) * mass.sum()
    return _Patch(plan.lattice.members(entities), entities.nodes, total, sources)


def _deck_nodes_on(entities: Entities, plan: Plan) -> np.ndarray:
    return np.flatnonzero(plan.lattice.parents.T @ plan.lattice.mask(entities.nodes))


def _equivalent_traction(
    forces: np.ndarray, sources: np.ndarray, mass: sparse.csr_array, plan: Plan
) -> np.ndarray:
    """Return, by node of the lattice, the traction that does the work of the sources' forces."""
    S = plan.lattice.interpolation[:, sources]
    return np.asarray(S @ splu((S.T @ mass @ S).tocsc()).solve(forces[sources]))


def _covered_entities(
    dim: int, is_loaded: np.ndarray, is_preferred: np.ndarray, is_allowed: np.ndarray, plan: Plan
) -> Entities:
    """Choose the faces or edges that bear the forces on the loaded nodes. The masks are by node.

    First come those on the boundary whose nodes are all preferred. Then, for loaded nodes that are
    still left, come others whose nodes are all allowed: on the boundary, and at last inside.
    """
    lattice = plan.lattice
    is_axisymmetric = plan.thickness is None
    on_axis = is_axisymmetric & (lattice.x[:, 0] <= 1e-9 * lattice.x[:, 0].max())
    # Decks omit the nodes that have no share of a uniform traction.
    has_no_share = on_axis & (lattice.raw.degree == 2)
    if dim == 2 and lattice.raw.cell_type == "tetrahedron" and lattice.raw.degree == 2:
        has_no_share[lattice.cells[:, :4]] = True
    candidates = lattice.entities(dim, lattice.covered_by(is_allowed | has_no_share))
    candidates = candidates.select(~on_axis[candidates.nodes].all(axis=1))
    nodes = candidates.nodes
    if dim == lattice.dim - 1:
        on_boundary = lattice.is_on_boundary(candidates)
    else:
        on_boundary = np.ones(len(nodes), dtype=bool)
    is_chosen = on_boundary & lattice.covered_by(is_preferred | has_no_share)[nodes].all(axis=1)
    is_chosen &= is_loaded[nodes[is_chosen]].any()
    is_left = is_loaded.copy()
    for is_eligible in (on_boundary, ~on_boundary):
        is_left &= ~lattice.mask(nodes[is_chosen])
        is_chosen |= is_eligible & is_left[nodes].any(axis=1)
    return candidates.select(is_chosen)
