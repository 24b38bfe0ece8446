"""*ORIENTATION and *DISTRIBUTION, as fields of the local axes."""

from typing import NamedTuple

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.cards import Card, is_name
from tiel.decks.reader.frames import normalised, orthonormal_axes
from tiel.decks.reader.scope import NO_IDS, Scope
from tiel.decks.reader.surfaces import Unusable
from tiel.mesh import CARTESIAN, CYLINDRICAL, SPHERICAL, CellField, Index, curvilinear_directions
from tiel.runtime.errors import unknown

import numpy as np

_SYSTEMS = {"R": CARTESIAN, "Z": CARTESIAN, "C": CYLINDRICAL, "S": SPHERICAL}


class _Table(NamedTuple):
    """A distribution: nine `values` for each element, of which the deck gives up to `width`."""

    ids: np.ndarray
    values: np.ndarray
    width: int


def read_distribution(assembly: Assembly, scope: Scope, card: Card) -> CellField:
    """Take the first three numbers of each row as axis 1, and the next three as toward axis 2."""
    table = _read_table(assembly, scope, card)
    if table.width < 3:
        raise Unusable("it holds no directions")
    a = table.values[:, 0:3] @ scope.placement.rotation.T
    b = table.values[:, 3:6] @ scope.placement.rotation.T
    return CellField(table.ids, a, other_axes=(b, np.cross(a, b)) if table.width >= 6 else ())


def read_orientation(assembly: Assembly, scope: Scope, card: Card) -> CellField:
    """Read the points a, b and c from the first line, and a further rotation from the second."""
    system = card.option("SYSTEM", "R")[:1]
    rows = list(card.rows())
    if system not in _SYSTEMS or not rows:
        raise Unusable("tiel takes rectangular, cylindrical and spherical orientations, with data")
    ids, points = _defining_points(assembly, scope, card, *rows[0])
    a, b, c = points.transpose(1, 0, 2)

    line, row = rows[1] if len(rows) > 1 else (0, [""])
    about, angle, *_ = [*row, ""]
    if is_name(angle):
        table = _named_table(assembly, angle, scope, card, line)
        degrees = np.append(table.values[:, 0], np.nan)[Index(table.ids).last(ids)]
    else:
        degrees = np.array([card.number(angle, line)])
    local_axes = _rotated_axes(card.number(about or "1", line), np.radians(degrees), card)

    if _SYSTEMS[system] == CARTESIAN:
        order = [1, 2, 0] if system == "Z" else [0, 1, 2]
        frame = orthonormal_axes(a - c, b - c, card)[..., order]
        tables = [(frame @ axis[..., None])[..., 0] for axis in local_axes]
    else:
        # A row holds a point on the polar axis, its direction, local components and the system.
        polar_axis = normalised(b - a, card)
        tables = [
            np.hstack(np.broadcast_arrays(a, polar_axis, axis, _SYSTEMS[system]))[:, :10]
            for axis in local_axes
        ]
    first, *others = (np.broadcast_to(x, (len(ids), x.shape[1])) for x in tables)
    return CellField(ids, first, other_axes=tuple(others))


def axes_at(assembly: Assembly, scope: Scope, card: Card, x: np.ndarray) -> np.ndarray:
    """Return an orientation's axes at the points x, as rows."""
    field = read_orientation(assembly, scope, card)
    tables = np.stack([field.values, *field.other_axes], axis=1)
    if not len(tables) or (tables != tables[0]).any():
        raise Unusable("it varies by element, and so gives a node no axes")
    rows = tables[0]
    if rows.shape[1] == 3:
        return np.tile(rows, (len(x), 1, 1))
    # On the polar axis any radial direction will do, so such points are moved slightly off it.
    origin = rows[0, :3]
    axis = rows[0, 3:6]
    radii = np.linalg.norm(np.cross(axis, x - origin), axis=1, keepdims=True)
    size = np.abs(x - origin).max(initial=0) or 1
    nudge = 1e-7 * size * np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    return curvilinear_directions(rows, np.where(radii > 1e-10 * size, x, x + nudge)[:, None])


def _defining_points(
    assembly: Assembly, scope: Scope, card: Card, line: int, row: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the elements, and the points a, b and c: for each element, or once for all."""
    ids = assembly.elements_of(scope)
    definition = card.option("DEFINITION", "COORDINATES")
    if definition == "OFFSETTONODES":
        columns = np.array([card.label(entry, line) - 1 for entry in [*row, "1", "1"][:3]])
        elements = [NO_IDS]
        nodes = [NO_IDS]
        for block, rows in assembly.blocks_among(ids):
            if block.nodes.shape[1] > columns.max():
                elements.append(block.ids[rows])
                nodes.append(block.nodes[rows][:, columns].ravel())
        return np.concatenate(elements), assembly.points[np.concatenate(nodes)].reshape(-1, 3, 3)
    if definition == "NODES":
        nodes = [scope.members("NSET", entry, card, line) for entry in row[:3]]
        rows = assembly.node_rows(np.concatenate(nodes))
        if len(rows) not in (2, 3) or (rows < 0).any():
            raise card.error("this orientation needs two or three nodes that are defined.", line)
        return ids, np.vstack([assembly.points[rows], scope.placement.translation])[None, :3]
    if is_name(row[0]):
        ids, values, _ = _named_table(assembly, row[0], scope, card, line)
    else:
        values = card.numbers(row, 9, line)[None]
    return ids, scope.placement(values.reshape(-1, 3, 3))


def _rotated_axes(about: float, angles: np.ndarray, card: Card) -> np.ndarray:
    """Rotate the unit vectors about axis 1, 2 or 3. The indices are axis, angle and component."""
    if about not in (1, 2, 3) and angles.any():
        raise card.error("the second line needs the axis 1, 2 or 3, and then an angle.")
    axes = np.eye(3)[:, None].repeat(len(angles), axis=1)
    i = int(about) % 3
    j = (i + 1) % 3
    axes[i, :, i] = np.cos(angles)
    axes[i, :, j] = np.sin(angles)
    axes[j, :, i] = -np.sin(angles)
    axes[j, :, j] = np.cos(angles)
    return axes


def _named_table(assembly: Assembly, name: str, scope: Scope, card: Card, line: int) -> _Table:
    """Read the distribution that a line of an orientation names."""
    for owner, short_name in scope.candidates(name):
        distribution = owner.find_card("DISTRIBUTION", short_name)
        if distribution is not None:
            return _read_table(assembly, owner, distribution)
    known = [other.required("NAME") for other in scope.cards["DISTRIBUTION"]]
    raise card.error(unknown("*DISTRIBUTION", name, known), line)


def _read_table(assembly: Assembly, scope: Scope, card: Card) -> _Table:
    """Read a distribution. A row without a label is the default, and so is taken first."""
    if card.option("LOCATION", "ELEMENT") == "NODE":
        raise Unusable("its values are on nodes, and tiel reads a distribution by element")
    rows = sorted(card.rows(), key=lambda numbered: bool(numbered[1][0]))
    members = [
        scope.members("ELSET", row[0], card, line) if row[0] else assembly.elements_of(scope)
        for line, row in rows
    ]
    values = np.array([card.numbers(row[1:], 9, line) for line, row in rows]).reshape(-1, 9)
    ids = assembly.resolve_elements(np.concatenate([NO_IDS, *members]))
    is_last = Index(ids).last(ids) == np.arange(len(ids))
    row_of_id = np.arange(len(rows)).repeat([len(some) for some in members])
    width = max((len(row) - 1 for _, row in rows), default=0)
    return _Table(ids[is_last], values[row_of_id[is_last]], width)
