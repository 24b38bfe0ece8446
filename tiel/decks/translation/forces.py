"""Forces on a deck's nodes, as the tractions that they stand for.

The traction lies in the space of the deck's own faces, and does the forces' work on each of that
space's displacements. So it has their sum and their moment.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.plan import Field, Later, Plan
from tiel.problem import Load

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_EVEN = 2e-5  # forces are typed with six digits or so


class _Spread(NamedTuple):
    """total: by node, the load per size times the whole size. taken: whose forces it bears."""

    members: dict[int, np.ndarray]
    nodes: np.ndarray
    total: np.ndarray
    taken: np.ndarray

    @property
    def is_even(self) -> bool:
        return bool(np.ptp(self.total[self.nodes]) <= _EVEN * np.abs(self.total[self.nodes]).max())


def add_forces(forces: np.ndarray, label: str, where: str, plan: Plan) -> None:
    """By node of the lattice and axis. NaN where none is listed."""
    axes, members = range(plan.lattice.dim), {}
    by_place = defaultdict[tuple[int, bytes], dict[int, float | Field]](dict)
    for axis in axes:
        for spread in _spread(forces, axis, plan):
            ((dim, rows),) = spread.members.items()
            members[key := (dim, rows.tobytes())] = spread.members
            total = float(np.nansum(forces[spread.taken, axis]))
            is_even = dim > 0 and spread.is_even
            by_place[key][axis] = total if is_even else plan.value(spread.total, spread.nodes)
    for key, by_axis in by_place.items():
        force = [by_axis.get(axis, 0.0) for axis in axes]
        arguments = {"on": plan.group(label, members[key]), "force": force}
        plan.parts.loads.append(Later(where, Load, arguments))


def smeared(weights: np.ndarray, nodes: np.ndarray, plan: Plan) -> np.ndarray:
    """Weighted sums over some of the deck's nodes, as integrals over what those nodes cover.

    `weights` has a row for each node of the lattice, and a column for each sum. A sum keeps its
    value on any displacement of the deck's elements. To hold it then takes a traction, where the
    sum itself would take point forces, which dimple the face.
    """
    lattice = plan.lattice
    is_left = lattice.marks(nodes)
    left = weights.copy()
    found = np.zeros_like(weights)
    for dim in range(lattice.dim - 1, 0, -1):
        entities = _covered(dim, is_left, [is_left], plan)
        if len(entities.cells):
            mass = lattice.mass(entities, plan.thickness)
            taken = _parents_of(entities, plan)
            found += mass @ _traction(left, taken, mass, plan)
            left[taken] = 0
            is_left[taken] = False
    return found + left


def _spread(forces: np.ndarray, axis: int, plan: Plan) -> Iterator[_Spread]:
    """Over faces, then along edges, and the rest at nodes."""
    left, is_listed = np.nan_to_num(forces[:, axis]), ~np.isnan(forces)
    for dim in range(plan.lattice.dim - 1, 0, -1):
        if not left.any():
            return
        # A listed zero may belong to the loaded face, or only to one that is loaded another way.
        found = _over(_covered(dim, left, [left != 0], plan), left, plan)
        if not (found and found.is_even and not np.delete(left, found.taken).any()):
            choices = [is_listed[:, axis], is_listed.any(axis=1)]
            found = _over(_covered(dim, left, choices, plan), left, plan)
        if found:
            yield found
            left[found.taken] = 0
    if len(nodes := np.flatnonzero(left)):
        yield _Spread({0: nodes}, nodes, left * len(nodes), nodes)


def _over(entities: Entities, forces: np.ndarray, plan: Plan) -> _Spread | None:
    if not len(entities.cells):
        return None
    mass = plan.lattice.mass(entities, plan.thickness)
    taken = _parents_of(entities, plan)
    total = _traction(forces, taken, mass, plan) * mass.sum()
    return _Spread(plan.lattice.members(entities), entities.nodes, total, taken)


def _parents_of(entities: Entities, plan: Plan) -> np.ndarray:
    """The deck's nodes on them."""
    return np.flatnonzero(plan.lattice.parents.T @ plan.lattice.marks(entities.nodes))


def _traction(
    forces: np.ndarray, taken: np.ndarray, mass: sparse.csr_array, plan: Plan
) -> np.ndarray:
    """By node of the lattice, the one that does the work of the forces on the nodes `taken`."""
    S = plan.lattice.interpolation[:, taken]
    return np.asarray(S @ splu((S.T @ mass @ S).tocsc()).solve(forces[taken]))


def _covered(dim: int, forces: np.ndarray, choices: list[np.ndarray], plan: Plan) -> Entities:
    """The outer ones whose nodes the first choice all marks. Then others, as forces need them."""
    lattice, is_left = plan.lattice, forces != 0
    on_the_axis = (plan.thickness is None) & (lattice.x[:, 0] <= 1e-9 * lattice.x[:, 0].max())
    has_no_share = on_the_axis & (lattice.raw.degree == 2)  # of an even traction, so decks omit it
    if dim == 2 and lattice.raw.cell_type == "tetrahedron" and lattice.raw.degree == 2:
        has_no_share[lattice.cells[:, :4]] = True
    found = lattice.entities(dim, lattice.within(choices[-1] | has_no_share))
    found = found.among(~on_the_axis[found.nodes].all(axis=1))
    is_first = lattice.within(choices[0] | has_no_share)[found.nodes].all(axis=1)
    is_outer = lattice.is_outer(found) if dim == lattice.dim - 1 else np.ones_like(is_first)
    is_taken = is_outer & is_first & is_left[found.nodes[is_outer & is_first]].any()
    for others in (is_outer, ~is_outer):
        is_left &= ~lattice.marks(found.nodes[is_taken])
        is_taken |= others & is_left[found.nodes].any(axis=1)
    return found.among(is_taken)
