"""The keywords that generate or move nodes and elements."""

import math
from collections.abc import Callable
from dataclasses import replace

from tiel.decks.reader.cards import Card
from tiel.decks.reader.frames import (
    RigidMotion,
    cartesian,
    normalised,
    orthonormal_axes,
    rotation_about,
    translation_and_rotation,
)
from tiel.decks.reader.scope import Scope
from tiel.mesh import MOST_GENERATED

import numpy as np


def generate_nodes(scope: Scope, card: Card) -> None:
    """Follow *NGEN: nodes along a line, a parabola through a midpoint, or an arc about a centre."""
    for line, row in card.rows():
        first, last, step, extra_node = _integers(card, line, row, (None, None, 1, 0))
        count = abs(last - first) // (abs(step) or 1)
        _check_count(count, card, line)
        if count * abs(step) != abs(last - first):
            raise card.error("the step must lead from the first node to the last.", line)
        ids = scope.offset + first + (last - first) // count * np.arange(count + 1)
        a, b = scope.coordinates(ids[[0, -1]], card, line)
        point, normal = card.numbers(row[4:], 6, line).reshape(2, 3)
        c = scope.system(cartesian(point, card.option("SYSTEM", "R")))
        if extra_node:
            (c,) = scope.coordinates(np.array([scope.offset + extra_node]), card, line)
        t = np.linspace(0, 1, count + 1)[1:-1, None]
        match card.option("LINE", "L"):
            case "L":
                x = a + t * (b - a)
            case "PARABOLA":
                x = a + t * (b - a) + 4 * t * (1 - t) * (c - (a + b) / 2)
            case _:
                x = c + _arc(a - c, b - c, scope.system.rotation @ normal, t, card)
        scope.add_nodes(ids[1:-1], x)
        scope.add_to_set("NSET", card.options.get("NSET"), ids)


def fill_nodes(scope: Scope, card: Card) -> None:
    """Follow *NFILL: nodes on straight lines between two sets.

    Each interval is the one before it divided by the bias. With TWO STEP, intervals come in pairs.
    """
    bias = card.number(card.options.get("BIAS", "1"))
    if card.option("SINGULAR", "0") != "0" or not bias > 0:
        raise card.error("tiel follows *NFILL with a positive BIAS, and without SINGULAR.")
    equal_intervals = 2 if "TWOSTEP" in card.options else 1
    for line, row in card.rows():
        count, step = _integers(card, line, row[2:], (None, 1))
        first = scope.members("NSET", row[0], card, line)
        last = scope.members("NSET", row[1], card, line)[: len(first)]
        first = first[: len(last)]
        _check_count(count * len(first), card, line)
        log_lengths = np.arange(count) // equal_intervals * -np.log(bias)
        distances = np.cumsum(np.exp(log_lengths - log_lengths.max()))[:, None, None]
        a = scope.coordinates(first, card, line)
        b = scope.coordinates(last, card, line)
        ids = (first + step * np.arange(1, count)[:, None]).ravel()
        scope.add_nodes(ids, (a + distances[:-1] / distances[-1] * (b - a)).reshape(-1, 3))
        scope.add_to_set("NSET", card.options.get("NSET"), np.concatenate([first, ids, last]))


def copy_nodes(scope: Scope, card: Card) -> None:
    """Follow *NCOPY: copies that are translated and rotated, reflected, or cast from a pole."""
    ids = scope.members("NSET", card.required("OLD SET"), card)
    change = card.integer(card.required("CHANGE NUMBER"))
    x = scope.coordinates(ids, card)
    methods = [name for name in ("POLE", "REFLECT", "SHIFT") if name in card.options]
    if len(methods) > 1 or ("MULTIPLE" in card.options and methods not in ([], ["SHIFT"])):
        raise card.error("*NCOPY takes one of POLE, REFLECT and SHIFT, and MULTIPLE with SHIFT.")
    if "POLE" in card.options:
        copies = [2 * x - _pole(scope, card)]
    elif "REFLECT" in card.options:
        copies = [2 * _project_on_mirror(x, card) - x]
    else:
        translation, rotation = translation_and_rotation(card)
        multiple = card.integer(card.options.get("MULTIPLE", "1"))
        _check_count(multiple * len(ids), card)
        copies = [rotation(translation(x))]
        for _ in range(multiple - 1):
            copies.append(rotation(copies[-1]))
    for number, copy in enumerate(copies, 1):
        scope.add_nodes(ids + number * change, copy)
        scope.add_to_set("NSET", card.options.get("NEWSET"), ids + number * change)


def map_nodes(scope: Scope, card: Card) -> None:
    """Follow *NMAP. Its lines give the points a and b, then c and d, then factors or an angle."""
    ids = scope.members("NSET", card.required("NSET"), card)
    card.required("TYPE")
    kind = card.option("TYPE")
    x = scope.coordinates(ids, card)
    rows = [*card.rows(), *[(card.line, [])] * 3]

    def two_points(number: int) -> np.ndarray:
        line, row = rows[number]
        if card.option("DEFINITION") != "NODES":
            return card.numbers(row, 6, line).reshape(2, 3)
        labels = np.array([card.label(entry, line) for entry in row[:2]], dtype=np.int64)
        given = scope.coordinates(scope.offset + labels, card, line)
        return np.vstack([given, np.zeros((2, 3))])[:2]

    def numbers(number: int) -> np.ndarray:
        line, row = rows[number]
        return card.numbers(row, 3, line)

    def scale_factors(number: int) -> np.ndarray:
        return np.where(numbers(number) == 0, 1, numbers(number))

    a, b = two_points(0)
    if kind == "TRANSLATION":
        x = x + numbers(1)[0] * normalised(b - a, card)
    elif kind == "SCALE":
        x = a + (x - a) * scale_factors(1)
    elif kind == "ROTATION":
        x = rotation_about(two_points(1)[0], b - a, numbers(2)[0], card)(x)
    elif kind in ("RECTANGULAR", "CYLINDRICAL", "SPHERICAL", "DIAMOND"):
        c, d = two_points(1)
        x = x * scale_factors(2)
        has_point_c = bool(rows[1][1])
        if kind == "DIAMOND":
            x = a + x @ normalised(np.array([b, c, d]) - a, card)
        elif kind == "RECTANGULAR":
            x = RigidMotion(orthonormal_axes(b - a, c - a, card), a)(x) if has_point_c else a + x
        else:  # the polar axis runs from a to b, and θ starts on the side of c
            axes = orthonormal_axes(b - a, c - a, card)[:, [1, 2, 0]]
            x = RigidMotion(axes, a)(cartesian(x, kind))
    else:
        raise card.error(f"tiel does not follow *NMAP, TYPE={kind}. Write out those nodes.")
    scope.add_nodes(ids, x)


def generate_elements(scope: Scope, card: Card) -> None:
    """Follow *ELGEN: a row, rows and layers of copies of one master element."""
    for line, row in card.rows():
        master, *rest = _integers(card, line, row, (None, *[1] * 9))
        counts = [count or 1 for count in rest[0::3]]
        node_steps = rest[1::3]
        element_steps = rest[2::3]
        _check_count(min(counts), card, line)
        _check_count(math.prod(counts), card, line)
        definitions = list(scope.elements_among(np.array([scope.offset + master])))
        if not definitions:
            raise card.error(f"element {master} is not defined.", line)
        run, rows = definitions[-1]
        grid = np.indices(counts).reshape(3, -1).T
        ids = run.ids[rows[-1]] + grid @ element_steps
        nodes = run.nodes[rows[-1]] + (grid @ node_steps)[:, None]
        scope.elements.append(replace(run, ids=ids[1:], nodes=nodes[1:]))
        scope.add_to_set("ELSET", card.options.get("ELSET"), ids)


def copy_elements(scope: Scope, card: Card) -> None:
    """Follow *ELCOPY."""
    element_shift = card.integer(card.required("ELEMENT SHIFT"))
    node_shift = card.integer(card.required("SHIFT NODES"))
    old = scope.members("ELSET", card.required("OLD SET"), card)
    for run, rows in list(scope.elements_among(old)):
        copy = replace(run, ids=run.ids[rows] + element_shift, nodes=run.nodes[rows] + node_shift)
        copy.is_reflected |= "REFLECT" in card.options
        scope.elements.append(copy)
        scope.add_to_set("ELSET", card.options.get("NEWSET"), copy.ids)


GENERATORS: dict[str, Callable[[Scope, Card], None]] = {
    "NGEN": generate_nodes,
    "NFILL": fill_nodes,
    "NCOPY": copy_nodes,
    "NMAP": map_nodes,
    "ELGEN": generate_elements,
    "ELCOPY": copy_elements,
}


def _arc(a: np.ndarray, b: np.ndarray, normal: np.ndarray, t: np.ndarray, card: Card) -> np.ndarray:
    """Return the points at the fractions t of an arc about the origin, from a to b.

    It runs anticlockwise about the normal, or the short way if that is zero. The radius may change.
    """
    normal = normalised(normal if normal.any() else np.cross(a, b), card)
    angle = np.arctan2(np.cross(a, b) @ normal, a @ b) % (2 * np.pi)
    if angle <= 1e-9:
        angle = 2 * np.pi
    radius = (1 - t) * np.linalg.norm(a) + t * np.linalg.norm(b)
    start = normalised(a, card)
    directions = np.cos(t * angle) * start + np.sin(t * angle) * np.cross(normal, start)
    return np.asarray(radius * directions)


def _pole(scope: Scope, card: Card) -> np.ndarray:
    """Return the pole of *NCOPY, which is given as a node or else by its coordinates."""
    line, row = card.first_row()
    pole = card.numbers(row[1:], 3, line)
    node = card.integer(row[0], line, 0)
    if node:
        (pole,) = scope.coordinates(np.array([scope.offset + node]), card, line)
    return pole


def _project_on_mirror(x: np.ndarray, card: Card) -> np.ndarray:
    """Project the points on the point, the line or the plane of a reflection."""
    rows = [*card.rows(), (card.line, []), (card.line, [])]
    a, b, c, _ = np.reshape([card.numbers(row, 6, line) for line, row in rows[:2]], (4, 3))
    match card.option("REFLECT"):
        case "POINT":
            return np.asarray(a)
        case "LINE":
            basis = normalised(b - a, card)[:, None]
        case _:
            basis = orthonormal_axes(b - a, c - a, card)[:, :2]
    return np.asarray(a + (x - a) @ basis @ basis.T)


def _integers(card: Card, line: int, row: list[str], defaults: tuple[int | None, ...]) -> list[int]:
    """Parse one entry for each of the defaults. An entry whose default is None is required."""
    entries = row + [""] * len(defaults)
    return [card.integer(x, line, default) for x, default in zip(entries, defaults, strict=False)]


def _check_count(count: int, card: Card, line: int | None = None) -> None:
    if not 0 < count <= MOST_GENERATED:
        raise card.error(
            f"*{card.title} would make {count:,} nodes or elements. Check its numbers.", line
        )
