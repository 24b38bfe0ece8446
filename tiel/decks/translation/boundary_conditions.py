"""*BOUNDARY on the body's nodes, as Dirichlet boundary conditions.

Between the deck's nodes, the displacement is prescribed as the deck's elements would interpolate
it. Conditions along x, y and z become supports, and those along other axes become MPCs.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from tiel.decks.translation.conditions import NodalLine
from tiel.decks.translation.loading import Loading, Motions
from tiel.decks.translation.mpc import ConstrainedDirections, Rows, add_mpc, interpolation_mpc
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Deferred, Plan
from tiel.problem import InterpolatedSupport, Support, SupportWithinFace
from tiel.system.constraints import along

import numpy as np
from scipy import sparse

_MAX_SINGLE_NODES = 12  # that each have a reaction of their own


class _Amplitudes(NamedTuple):
    """For the number of each amplitude, a mask of what it moves, by lattice node and axis."""

    motions: Motions
    moved: dict[int, np.ndarray]

    def split(self, support: Deferred, held: np.ndarray) -> list[Deferred]:
        """Return a support for each amplitude that the components of this one follow."""
        common = dict(support.arguments)
        by_amplitude = defaultdict[Any, dict[str, Any]](dict)
        for axis, key in enumerate(("ux", "uy", "uz")):
            numbers = [n for n, mask in self.moved.items() if mask[held[:, axis], axis].any()]
            if key in common and numbers:
                timed = self.motions.argument(numbers, support.where)
                by_amplitude[timed.get("amplitude")] |= {key: common.pop(key), **timed}
        first, *others = by_amplitude.values() or [{}]
        if others and "hanging" in common:
            self.motions.argument(list(self.moved), support.where)  # which refuses them
        arguments = [common | first, *({"on": common["on"]} | own for own in others)]
        return [replace(support, arguments=x) for x in arguments]


def add_boundary_conditions(loading: Loading, names: Names, plan: Plan) -> ConstrainedDirections:
    """Add the boundary conditions, and return the directions in which they hold each node."""
    prescribed = loading.prescribed
    lattice = plan.lattice
    is_held = ~np.isnan(prescribed.values[:, :3])
    points = np.flatnonzero((names.node_of_point >= 0) & is_held.any(axis=1))
    points = points[(is_held[points] & names.can_move(points)).any(axis=1)]
    nodes = names.node_of_point[points]
    # From here on, arrays are by held point, and then by that point's own axis.
    is_held = is_held[points] & names.can_move(points)

    # A 2D body has no z, so an axis that leans out of its plane holds its projection on the plane.
    axes = names.frames(points) * is_held[..., None] * (np.arange(3) < lattice.dim)
    lengths = np.where(is_held, np.linalg.norm(axes, axis=2), 1)
    leans = (lengths < 1 - 1e-9).any(axis=1)
    axes /= lengths[..., None]
    given = np.nan_to_num(prescribed.values[points, :3]) / lengths
    projectors = axes.mT @ axes
    projectors[leans] = np.linalg.pinv(axes[leans], 1e-6) @ axes[leans]
    constrained = ConstrainedDirections(nodes, projectors)

    held_by_label = {
        label: _dofs_listed_by(lines, points) & is_held
        for label, lines in _lines_by_label(prescribed.lines, names).items()
    }
    is_skew = np.abs(projectors * (1 - np.eye(3))).max(axis=(1, 2), initial=0) > 1e-12
    is_skew |= leans
    # Axes that together span x, y and z still count one by one, if each has a reaction of its own.
    has_several_labels = sum(held.any(axis=1) for held in held_by_label.values()) > 1
    is_skew |= has_several_labels & (np.count_nonzero(axes, axis=2) > 1).any(axis=1)

    def by_lattice_node(rows: np.ndarray) -> np.ndarray:
        table = np.zeros((len(lattice.x), 3), dtype=rows.dtype)
        table[nodes[~is_skew]] = rows[~is_skew]
        return table

    masks = {}
    for label, held in held_by_label.items():
        held_in_xyz = (np.abs(axes * held[..., None]) > 1e-9).any(axis=1)
        masks[label] = by_lattice_node(held_in_xyz)

    def in_xyz(along_own_axes: np.ndarray) -> np.ndarray:
        at_points = np.vecdot(axes.mT, along_own_axes[:, None])
        return np.asarray(lattice.interpolation @ by_lattice_node(at_points))

    numbers = loading.motions.numbers[points, :3]
    if masks:
        moved = {n: in_xyz(given * (numbers == n)) != 0 for n in np.unique(numbers[numbers >= 0])}
        amplitudes = _Amplitudes(loading.motions, moved)
        _add_supports(masks, in_xyz(given), amplitudes, prescribed.lines[0].where, plan)

    is_left = is_held & is_skew[:, None]
    for label, held in held_by_label.items():
        row, dof = np.nonzero(held & is_left)
        is_left &= ~held
        if len(row):
            name = label or "nodes held askew"
            rows = _skew_rows(name, nodes[row], axes[row, dof], given[row, dof], len(lattice.x))
            where = prescribed.where(points[row[0]], dof[0])
            amplitude = loading.motions.argument(numbers[row, dof], where)
            title = f"the supports of {name!r} in a *TRANSFORM"
            add_mpc(title, name, rows, constrained, plan, amplitude)
    return constrained


def _skew_rows(
    name: str, nodes: np.ndarray, directions: np.ndarray, values: np.ndarray, node_count: int
) -> Rows:
    """Return the equations u · direction = value, one for each of the nodes."""
    C = along(sparse.eye_array(node_count, format="csr")[nodes], directions)
    pivots = 3 * nodes + np.abs(directions).argmax(axis=1)
    return Rows({name: C}, pivots, values, np.zeros(len(nodes), dtype=bool))


def _dofs_listed_by(lines: Sequence[NodalLine], points: np.ndarray) -> np.ndarray:
    """For each of the sorted points and each of its axes, say whether some line has it."""
    is_listed = np.zeros((len(points), 6), dtype=bool)
    if len(points):
        for line in lines:
            rows = np.searchsorted(points, line.points).clip(max=len(points) - 1)
            is_listed[np.ix_(rows[points[rows] == line.points], line.dofs)] = True
    return is_listed[:, :3]


def _lines_by_label(lines: Sequence[NodalLine], names: Names) -> dict[str, list[NodalLine]]:
    """Group the lines by the name of their reaction.

    If there are many single nodes, those that are given by number share a blank label. If many of
    them have names too, they all share it.
    """

    def label(line: NodalLine) -> str:
        return line.label or f"node {names.node_label(line.points[0])}"

    lines = [line for line in lines if len(line.points)]
    singles = [line for line in lines if len(line.points) == 1]
    named = {line.label.casefold() for line in singles if line.label}
    pooled = {label(line).casefold() for line in singles}
    if len(pooled) <= _MAX_SINGLE_NODES:
        pooled = set()
    elif len(named) <= _MAX_SINGLE_NODES:
        pooled -= named
    by_key = defaultdict[str, list[NodalLine]](list)
    for line in lines:
        key = label(line).casefold()
        by_key["" if key in pooled else key].append(line)
    return {(label(group[0]) if key else ""): group for key, group in by_key.items()}


def _add_supports(
    masks: dict[str, np.ndarray],
    values: np.ndarray,
    amplitudes: _Amplitudes,
    where: str,
    plan: Plan,
) -> None:
    """Add supports for each label, and further ones for what lies between two labels' nodes.

    The masks and the values are by node of the lattice, and by x, y and z.
    """
    lattice = plan.lattice
    all_held = lattice.covered_by(np.any(list(masks.values()), axis=0))
    is_between = all_held.copy()
    on_held_faces = np.column_stack(
        [lattice.mask(lattice.entities(lattice.dim - 1, held).nodes) for held in all_held.T]
    )
    for label in sorted(masks, key=lambda label: not label):
        held = lattice.covered_by(masks[label])
        is_between &= ~held
        groups = _group_axes(held, held)
        for axes in groups:
            name = label if label and len(groups) == 1 else _name_with_axes(label or "nodes", axes)
            arguments = _support_arguments(name, axes, held, held, values, plan)
            is_on_faces = on_held_faces[held[:, axes[0]]][:, axes].all()
            has_pins = min(plan.members_of(arguments["on"])) < lattice.dim - 1
            kind = SupportWithinFace if has_pins and is_on_faces else Support
            plan.parts.supports += amplitudes.split(Deferred(where, kind, arguments), held)
    for axes in _group_axes(all_held, is_between):
        name = _name_with_axes("between supports", axes)
        arguments = _support_arguments(name, axes, all_held, is_between, values, plan)
        nodes = np.flatnonzero(is_between[:, axes[0]])
        arguments["hanging"] = interpolation_mpc(
            arguments["on"], nodes, all_held[:, axes[0]], axes, lattice
        )
        between = Deferred(where, InterpolatedSupport, arguments)
        plan.parts.supports += amplitudes.split(between, all_held)


def _group_axes(held: np.ndarray, needed: np.ndarray) -> list[list[int]]:
    """Group the axes along which the same nodes are held, since those make one support."""
    groups = defaultdict[bytes, list[int]](list)
    for axis in np.flatnonzero(needed.any(axis=0)).tolist():
        groups[held[:, axis].tobytes() + needed[:, axis].tobytes()].append(axis)
    return list(groups.values())


def _name_with_axes(label: str, axes: Sequence[int]) -> str:
    return f"{label} along {''.join('xyz'[axis] for axis in axes)}"


def _support_arguments(
    name: str,
    axes: Sequence[int],
    held: np.ndarray,
    needed: np.ndarray,
    values: np.ndarray,
    plan: Plan,
) -> dict[str, Any]:
    """Return the arguments of a support on the held nodes, or at least on those that are needed."""
    mask = held[:, axes[0]]
    members = plan.lattice.spanned(mask, needed[:, axes[0]])
    components = {f"u{'xyz'[axis]}": plan.value(values[:, axis], mask) for axis in axes}
    return {"on": plan.add_group(name, members), **components}
