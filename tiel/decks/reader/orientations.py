"""*ORIENTATION and *DISTRIBUTION, as fields of the local axes."""

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.frames import axes, unit
from tiel.decks.reader.keywords import Card
from tiel.decks.reader.scope import NONE, Scope
from tiel.decks.reader.surfaces import Unusable
from tiel.mesh import CARTESIAN, CYLINDRICAL, SPHERICAL, CellField, Index, curvilinear_directions
from tiel.runtime.errors import unknown

import numpy as np

_SYSTEMS = {"R": CARTESIAN, "Z": CARTESIAN, "C": CYLINDRICAL, "S": SPHERICAL}


def distribution(assembly: Assembly, scope: Scope, card: Card) -> CellField:
    """The first three numbers of each row are axis 1. The next three lie toward axis 2."""
    ids, values, width = _table(assembly, scope, card)
    if width < 3:
        raise Unusable("it holds no directions")
    a, b = (values[:, i : i + 3] @ scope.placement.turn.T for i in (0, 3))
    return CellField(ids, a, other_axes=(b, np.cross(a, b)) if width >= 6 else ())


def orientation(assembly: Assembly, scope: Scope, card: Card) -> CellField:
    """The first line gives the points a, b and c. The second turns the axes about one of them."""
    system, rows = card.option("SYSTEM", "R")[:1], list(card.rows())
    if system not in _SYSTEMS or not rows:
        raise Unusable("tiel takes rectangular, cylindrical and spherical orientations, with data")
    ids, points = _points(assembly, scope, card, *rows[0])
    a, b, c = points.transpose(1, 0, 2)
    line, (about, angle, *_) = (rows[1][0], [*rows[1][1], ""]) if rows[1:] else (0, ["", ""])
    if _is_name(angle):
        given, angles, _ = _table(assembly, *_distribution_named(angle, scope, card, line))
        degrees = np.append(angles[:, 0], np.nan)[Index(given).last(ids)]
    else:
        degrees = np.array([card.number(angle, line)])
    local = _turned_axes(card.number(about or "1", line), np.radians(degrees), card)
    if _SYSTEMS[system] == CARTESIAN:
        frame = axes(a - c, b - c, card)[..., [1, 2, 0] if system == "Z" else [0, 1, 2]]
        rows_of_axes = [(frame @ axis[..., None])[..., 0] for axis in local]
    else:
        rows_of_axes = [
            np.hstack(np.broadcast_arrays(a, unit(b - a, card), axis, _SYSTEMS[system]))[:, :10]
            for axis in local
        ]
    first, *others = (np.broadcast_to(x, (len(ids), x.shape[1])) for x in rows_of_axes)
    return CellField(ids, first, other_axes=tuple(others))


def axes_at(assembly: Assembly, scope: Scope, card: Card, x: np.ndarray) -> np.ndarray:
    """An orientation's axes at these places, as rows. On its own axis, any radius will do."""
    field = orientation(assembly, scope, card)
    tables = np.stack([field.values, *field.other_axes], axis=1)
    if not len(tables) or (tables != tables[0]).any():
        raise Unusable("it varies by element, and so gives a node no axes")
    rows = tables[0]
    if rows.shape[1] == 3:
        return np.tile(rows, (len(x), 1, 1))
    origin = rows[0, :3]
    axis = rows[0, 3:6]
    radii = np.linalg.norm(np.cross(axis, x - origin), axis=1, keepdims=True)
    size = np.abs(x - origin).max(initial=0) or 1
    aside = 1e-7 * size * np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    return curvilinear_directions(rows, np.where(radii > 1e-10 * size, x, x + aside)[:, None])


def _points(
    assembly: Assembly, scope: Scope, card: Card, line: int, row: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The elements, and the points a, b and c in place: for each element, or once for all."""
    ids, definition = assembly.elements_of(scope), card.option("DEFINITION", "COORDINATES")
    if definition == "OFFSETTONODES":
        columns = np.array([card.whole(entry, line) - 1 for entry in [*row, "1", "1"][:3]])
        found = [(b, rows) for b, rows in assembly.among(ids) if b.nodes.shape[1] > columns.max()]
        ids = np.concatenate([NONE, *(block.ids[rows] for block, rows in found)])
        nodes = [block.nodes[rows][:, columns].ravel() for block, rows in found]
        return ids, assembly.points[np.concatenate([NONE, *nodes])].reshape(-1, 3, 3)
    if definition == "NODES":
        nodes_given = [scope.members("NSET", entry, card, line) for entry in row[:3]]
        rows = assembly.node_rows(np.concatenate(nodes_given))
        if len(rows) not in (2, 3) or (rows < 0).any():
            raise card.error("this orientation needs two or three nodes that are defined.", line)
        return ids, np.vstack([assembly.points[rows], scope.placement.shift])[None, :3]
    if _is_name(row[0]):
        ids, values, _ = _table(assembly, *_distribution_named(row[0], scope, card, line))
    else:
        values = card.numbers(row, 9, line)[None]
    return ids, scope.placement(values.reshape(-1, 3, 3))


def _turned_axes(about: float, angles: np.ndarray, card: Card) -> np.ndarray:
    """By axis, angle and component."""
    if about not in (1, 2, 3) and angles.any():
        raise card.error("the second line needs the axis 1, 2 or 3, and then an angle.")
    turned = np.eye(3)[:, None].repeat(len(angles), axis=1)
    i, j = int(about) % 3, (int(about) + 1) % 3
    turned[i, :, i] = turned[j, :, j] = np.cos(angles)
    turned[i, :, j], turned[j, :, i] = np.sin(angles), -np.sin(angles)
    return turned


def _is_name(entry: str) -> bool:
    return entry[:1].isalpha() or entry[:1] == "_"


def _distribution_named(name: str, scope: Scope, card: Card, line: int) -> tuple[Scope, Card]:
    for other, short in scope.readings(name):
        found = other.card_named("DISTRIBUTION", short)
        if found is not None:
            return other, found
    known = [found.required("NAME") for found in scope.cards["DISTRIBUTION"]]
    raise card.error(unknown("*DISTRIBUTION", name, known), line)


def _table(assembly: Assembly, scope: Scope, card: Card) -> tuple[np.ndarray, np.ndarray, int]:
    """Elements, nine numbers for each, and how many were given. An unlabelled row is a default."""
    if card.option("LOCATION", "ELEMENT") == "NODE":
        raise Unusable("its values are on nodes, and tiel reads a distribution by element")
    rows = sorted(card.rows(), key=lambda numbered: bool(numbered[1][0]))
    members = [
        scope.members("ELSET", row[0], card, line) if row[0] else assembly.elements_of(scope)
        for line, row in rows
    ]
    values = np.array([card.numbers(row[1:], 9, line) for line, row in rows]).reshape(-1, 9)
    ids = assembly.settled_elements(np.concatenate([NONE, *members]))
    last = Index(ids).last(ids) == np.arange(len(ids))
    row_of_id = np.arange(len(rows)).repeat([len(some) for some in members])
    return ids[last], values[row_of_id[last]], max((len(row) - 1 for _, row in rows), default=0)
