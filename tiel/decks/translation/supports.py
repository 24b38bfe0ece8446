"""*BOUNDARY on the body's nodes. What lies between held nodes is held as the elements hold it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from tiel.decks.translation.conditions import Listed, Nodal
from tiel.decks.translation.linking import Bound, Rows, add_linked, hanging
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Later, Plan
from tiel.problem import InterpolatedSupport, Support, SupportWithinFace
from tiel.system.constraints import along

import numpy as np
from scipy import sparse

_MOST_SINGLE_NODES = 12  # with a reaction of their own


def add_supports(held: Nodal, names: Names, plan: Plan) -> Bound:
    """Returns the directions in which they hold each node."""
    lattice = plan.lattice
    is_held = ~np.isnan(held.values[:, :3])
    points = np.flatnonzero((names.node_of_point >= 0) & is_held.any(axis=1))
    points = points[(is_held[points] & names.can_move(points)).any(axis=1)]
    is_held = is_held[points] & names.can_move(points)
    nodes = names.node_of_point[points]
    # A 2D body has no z, so an axis that leans out of its plane holds what it has of that plane.
    axes = names.frames(points) * is_held[..., None] * (np.arange(3) < lattice.dim)
    lengths = np.where(is_held, np.linalg.norm(axes, axis=2), 1)
    leans = (lengths < 1 - 1e-9).any(axis=1)
    axes /= lengths[..., None]
    given = np.nan_to_num(held.values[points, :3]) / lengths
    bound = Bound(nodes, axes.mT @ axes)
    bound.projectors[leans] = np.linalg.pinv(axes[leans], 1e-6) @ axes[leans]
    labels = dict(_by_label(held.lines, names))
    listed = {label: _listed(lines, points) & is_held for label, lines in labels.items()}
    # Axes that together are x, y and z still count one by one, if each has a reaction of its own.
    is_shared = sum(x.any(axis=1) for x in listed.values()) > 1
    is_askew = np.abs(bound.projectors * (1 - np.eye(3))).max(axis=(1, 2), initial=0) > 1e-12
    is_askew |= leans
    is_askew |= is_shared & (np.count_nonzero(axes, axis=2) > 1).any(axis=1)

    def at_nodes(rows: np.ndarray) -> np.ndarray:
        table = np.zeros((len(lattice.x), 3), dtype=rows.dtype)
        table[nodes[~is_askew]] = rows[~is_askew]
        return table

    marks = {
        k: at_nodes((np.abs(axes * x[..., None]) > 1e-9).any(axis=1)) for k, x in listed.items()
    }
    values = lattice.interpolation @ at_nodes(np.vecdot(axes.mT, given[:, None]))
    if marks:
        _add_along_axes(marks, values, held.lines[0].where, plan)
    is_left = is_held & is_askew[:, None]
    for label, is_listed in listed.items():
        row, freedom = np.nonzero(is_listed & is_left)
        is_left &= ~is_listed
        if len(row):
            name, directions = label or "nodes held askew", axes[row, freedom]
            C = along(sparse.eye_array(len(lattice.x), format="csr")[nodes[row]], directions)
            pivots = 3 * nodes[row] + np.abs(directions).argmax(axis=1)
            rows = Rows({name: C}, pivots, given[row, freedom], np.zeros(len(row), dtype=bool))
            add_linked(f"the supports of {name!r} in a *TRANSFORM", name, rows, bound, plan)
    return bound


def _listed(lines: Sequence[Listed], points: np.ndarray) -> np.ndarray:
    """For each of the points and each axis, whether some line has it."""
    found = np.zeros((len(points), 6), dtype=bool)
    for line in lines if len(points) else ():
        rows = np.searchsorted(points, line.points).clip(max=len(points) - 1)
        found[np.ix_(rows[points[rows] == line.points], line.freedoms)] = True
    return found[:, :3]


def _by_label(lines: Sequence[Listed], names: Names) -> Iterator[tuple[str, list[Listed]]]:
    """If single nodes are many, those given by number share a blank label, or else all do."""

    def label(line: Listed) -> str:
        return line.label or f"node {names.number(line.points[0])}"

    lines = [line for line in lines if len(line.points)]
    singles = [line for line in lines if len(line.points) == 1]
    named = {line.label.casefold() for line in singles if line.label}
    pooled = {label(line).casefold() for line in singles}
    if len(pooled) <= _MOST_SINGLE_NODES:
        pooled = set()
    elif len(named) <= _MOST_SINGLE_NODES:
        pooled -= named
    found = defaultdict[str, list[Listed]](list)
    for line in lines:
        key = label(line).casefold()
        found["" if key in pooled else key].append(line)
    return ((key and label(some[0]), some) for key, some in found.items())


def _add_along_axes(
    by_label: dict[str, np.ndarray], values: np.ndarray, where: str, plan: Plan
) -> None:
    """Each label has supports of its own. What lies between two labels' nodes has further ones."""
    lattice = plan.lattice
    whole = lattice.within(np.any(list(by_label.values()), axis=0))
    left = whole.copy()
    on_held_faces = np.column_stack(
        [lattice.marks(lattice.entities(lattice.dim - 1, marked).nodes) for marked in whole.T]
    )
    for label in sorted(by_label, key=lambda label: not label):
        marked = lattice.within(by_label[label])
        left &= ~marked
        groups = _alike_axes(marked, marked)
        for axes in groups:
            name = label if label and len(groups) == 1 else _along(label or "nodes", axes)
            arguments = _holding(name, axes, marked, marked, values, plan)
            is_on_faces = on_held_faces[marked[:, axes[0]]][:, axes].all()
            has_pins = min(plan.members_of(arguments["on"])) < lattice.dim - 1
            kind = SupportWithinFace if has_pins and is_on_faces else Support
            plan.parts.supports.append(Later(where, kind, arguments))
    for axes in _alike_axes(whole, left):
        arguments = _holding(_along("between supports", axes), axes, whole, left, values, plan)
        nodes = np.flatnonzero(left[:, axes[0]])
        arguments["hanging"] = hanging(arguments["on"], nodes, whole[:, axes[0]], axes, lattice)
        plan.parts.supports.append(Later(where, InterpolatedSupport, arguments))


def _alike_axes(marked: np.ndarray, needed: np.ndarray) -> list[list[int]]:
    """Those that hold the same nodes make one support."""
    alike = defaultdict[bytes, list[int]](list)
    for axis in np.flatnonzero(needed.any(axis=0)).tolist():
        alike[marked[:, axis].tobytes() + needed[:, axis].tobytes()].append(axis)
    return list(alike.values())


def _along(label: str, axes: Sequence[int]) -> str:
    return f"{label} along {''.join('xyz'[axis] for axis in axes)}"


def _holding(
    name: str,
    axes: Sequence[int],
    marked: np.ndarray,
    needed: np.ndarray,
    values: np.ndarray,
    plan: Plan,
) -> dict[str, Any]:
    """The arguments of a support on the marked nodes, or at least on those that are needed."""
    nodes = marked[:, axes[0]]
    members = plan.lattice.spanned(nodes, needed[:, axes[0]])
    components = {f"u{'xyz'[axis]}": plan.value(values[:, axis], nodes) for axis in axes}
    return {"on": plan.group(name, members), **components}
