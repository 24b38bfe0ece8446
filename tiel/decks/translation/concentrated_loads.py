"""*CLOAD: forces on the body's nodes, and loads that reach them through couplings and equations."""

from itertools import product

from tiel.decks.translation.conditions import NodalValues
from tiel.decks.translation.constraints import Constraints
from tiel.decks.translation.equations import Equation
from tiel.decks.translation.names import Names, Terms
from tiel.decks.translation.nodal_forces import add_nodal_forces
from tiel.decks.translation.plan import Plan
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np


def add_concentrated_loads(
    given: NodalValues, constraints: Constraints, names: Names, plan: Plan
) -> None:
    """Add the `given` loads. The constraints take over the moments that their faces can bear."""
    lattice = plan.lattice
    loads = constraints.take_moments(given)
    forces = _direct_forces(given, loads, names)
    loads[names.node_of_point >= 0, :3] = 0

    references = {point for x in constraints.couplings for point, _ in x.reference_dofs}
    indirect = np.zeros(forces.size)
    for points in _loaded_together(loads, constraints):
        load = _load_on(points, loads, given, constraints, names)
        equivalent = constraints.elimination.equivalent_forces(load)
        if equivalent.label and references.intersection(points):
            message = (
                f"{load.where}: some of this load goes straight into the support "
                f"{equivalent.label!r}, and counts neither in the total load nor in the reactions"
            )
            plan.remarks.warnings.append(Diagnostic("load-on-support", message))
        for unknown, force in equivalent.terms.items():
            indirect[unknown] += force
    on_deck_nodes = lattice.interpolation.T @ indirect.reshape(-1, 3)
    is_reached = lattice.parents.T @ (on_deck_nodes != 0) > 0
    forces = np.where(is_reached, np.nan_to_num(forces) + on_deck_nodes, forces)

    if np.nan_to_num(forces).any():
        labels = {line.label.casefold(): line.label for line in given.lines}
        label = next(iter(labels.values())) if len(labels) == 1 else ""
        add_nodal_forces(forces, label or "loaded nodes", given.lines[0].where, plan)


def _direct_forces(given: NodalValues, loads: np.ndarray, names: Names) -> np.ndarray:
    """Return the forces on the body's nodes, in x, y and z, with NaN where none is listed."""
    dim = names.lattice.dim
    is_listed = ~np.isnan(given.values[:, :3]) & (names.node_of_point[:, None] >= 0)
    points = np.flatnonzero(is_listed.any(axis=1))
    is_listed = is_listed[points] | names.has_own_axes(points)[:, None]
    in_xyz = np.vecdot(names.frames(points).mT, loads[points, None, :3])
    leaves_plane = np.linalg.norm(in_xyz[:, dim:], axis=1) > 1e-5 * np.linalg.norm(in_xyz, axis=1)
    if leaves_plane.any():
        point = points[leaves_plane][0]
        dof = np.abs(names.frames(point)[:, 2] * loads[point, :3]).argmax()
        raise _out_of_plane(given.where(point, int(dof)))
    forces = np.full((len(names.lattice.x), 3), np.nan)
    forces[names.node_of_point[points], :dim] = np.where(is_listed, in_xyz, np.nan)[:, :dim]
    return forces


def _loaded_together(loads: np.ndarray, constraints: Constraints) -> list[list[int]]:
    """Return the loaded points one by one, but a ROT NODE together with its reference node."""
    reference_of = {x.rotation_point: x.reference for x in constraints.couplings}
    groups: dict[int, list[int]] = {}
    for point in np.flatnonzero(loads.any(axis=1)).tolist():
        groups.setdefault(reference_of.get(point, point), []).append(point)
    return list(groups.values())


def _load_on(
    points: list[int], loads: np.ndarray, given: NodalValues, constraints: Constraints, names: Names
) -> Equation:
    """Return the points' forces and moments as one load, since a coupling may bear only the sum."""
    terms: Terms = {}
    for point, first in product(points, (0, 3)):
        local = loads[point, first : first + 3]
        if not local.any():
            continue
        where = given.where(point, first + int(np.abs(local).argmax()))
        if point in names.rotation_points and first:
            raise InputError(
                f"{where}: a ROT NODE takes its moments as the degrees of freedom 1 to 3."
            )
        vector = local @ names.frames(point)
        vector *= np.abs(vector) > 1e-13 * np.abs(vector).max()
        own = {names.unknown(point, first + i): x for i, x in enumerate(vector.tolist()) if x}
        if not constraints.elimination.is_in_model(own):
            raise _out_of_plane(where)
        terms |= own
    return Equation(where, terms)


def _out_of_plane(where: str) -> InputError:
    return InputError(f"{where}: this load acts out of the plane. Take it out.")
