"""The keywords that make or move nodes and elements."""

from collections.abc import Callable
from dataclasses import replace

from tiel.decks.reader.frames import (
    Motion,
    axes,
    cartesian,
    rotation_about,
    shift_and_rotation,
    unit,
)
from tiel.decks.reader.keywords import Card
from tiel.decks.reader.scope import Scope
from tiel.mesh import MOST_GENERATED

import numpy as np


def line_of_nodes(scope: Scope, card: Card) -> None:
    """*NGEN: along a line, a parabola through a midpoint, or an arc about a centre."""
    for line, row in card.rows():
        first, last, step, extra = _integers(card, line, row, (None, None, 1, 0))
        count = _count(abs(last - first) // (abs(step) or 1), card, line)
        if count * abs(step) != abs(last - first):
            raise card.error("the step must lead from the first node to the last.", line)
        ids = scope.offset + first + (last - first) // count * np.arange(count + 1)
        a, b = scope.places(ids[[0, -1]], card, line)
        point, normal = card.numbers(row[4:], 6, line).reshape(2, 3)
        c = scope.system(cartesian(point, card.option("SYSTEM", "R"), card))
        if extra:
            (c,) = scope.places(np.array([scope.offset + extra]), card, line)
        t = np.linspace(0, 1, count + 1)[1:-1, None]
        match card.option("LINE", "L"):
            case "L":
                x = a + t * (b - a)
            case "PARABOLA":
                x = a + t * (b - a) + 4 * t * (1 - t) * (c - (a + b) / 2)
            case _:
                x = c + _arc(a - c, b - c, scope.system.turn @ normal, t, card)
        scope.add_nodes(ids[1:-1], x)
        scope.add("NSET", card.options.get("NSET"), ids)


def filled_nodes(scope: Scope, card: Card) -> None:
    """*NFILL: on straight lines between two sets. Each interval is the last one over the bias."""
    bias = card.number(card.options.get("BIAS", "1"))
    if card.option("SINGULAR", "0") != "0" or not bias > 0:
        raise card.error("tiel follows *NFILL with a positive BIAS, and without SINGULAR.")
    for line, row in card.rows():
        count, step = _integers(card, line, row[2:], (None, 1))
        first, last = (scope.members("NSET", name, card, line) for name in row[:2])
        first, last = first[: len(last)], last[: len(first)]
        _count(count * len(first), card, line)
        powers = np.arange(count) // (2 if "TWOSTEP" in card.options else 1) * -np.log(bias)
        t = np.cumsum(np.exp(powers - powers.max()))[:, None, None]
        a, b = (scope.places(ids, card, line) for ids in (first, last))
        ids = (first + step * np.arange(1, count)[:, None]).ravel()
        scope.add_nodes(ids, (a + t[:-1] / t[-1] * (b - a)).reshape(-1, 3))
        scope.add("NSET", card.options.get("NSET"), np.concatenate([first, ids, last]))


def copied_nodes(scope: Scope, card: Card) -> None:
    """*NCOPY: shifted and turned, perhaps many times; reflected; or projected from a pole."""
    ids = scope.members("NSET", card.required("OLD SET"), card)
    change, x = card.integer(card.required("CHANGE NUMBER")), scope.places(ids, card)
    copies = []
    ways = [name for name in ("POLE", "REFLECT", "SHIFT") if name in card.options]
    if len(ways) > 1 or ("MULTIPLE" in card.options and ways not in ([], ["SHIFT"])):
        raise card.error("*NCOPY takes one of POLE, REFLECT and SHIFT, and MULTIPLE with SHIFT.")
    if "POLE" in card.options:
        line, row = card.first_row()
        pole = card.numbers(row[1:], 3, line)
        if number := card.integer(row[0], line, 0):
            (pole,) = scope.places(np.array([scope.offset + number]), card, line)
        copies.append(2 * x - pole)
    elif "REFLECT" in card.options:
        copies.append(2 * _projected(x, card) - x)
    else:
        shift, rotation = shift_and_rotation(card)
        times, x = card.integer(card.options.get("MULTIPLE", "1")), shift(x)
        for _ in range(_count(times * len(ids), card) // len(ids)):
            copies.append(x := rotation(x))
    for number, copy in enumerate(copies, 1):
        scope.add_nodes(ids + number * change, copy)
        scope.add("NSET", card.options.get("NEWSET"), ids + number * change)


def mapped_nodes(scope: Scope, card: Card) -> None:
    """*NMAP. Its lines are the points a and b; then c and d; then factors or an angle."""
    ids = scope.members("NSET", card.required("NSET"), card)
    card.required("TYPE")
    kind = card.option("TYPE")
    x = scope.places(ids, card)
    rows = [*card.rows(), *[(card.line, [])] * 3]

    def points(number: int) -> np.ndarray:
        line, row = rows[number]
        if card.option("DEFINITION") != "NODES":
            return card.numbers(row, 6, line).reshape(2, 3)
        labels = np.array([card.whole(entry, line) for entry in row[:2]], dtype=np.int64)
        return np.vstack([scope.places(scope.offset + labels, card, line), np.zeros((2, 3))])[:2]

    def numbers(number: int) -> np.ndarray:
        return card.numbers(rows[number][1], 3, rows[number][0])

    a, b = points(0)
    if kind == "TRANSLATION":
        x = x + numbers(1)[0] * unit(b - a, card)
    elif kind == "SCALE":
        x = a + (x - a) * np.where(numbers(1) == 0, 1, numbers(1))
    elif kind == "ROTATION":
        x = rotation_about(points(1)[0], b - a, numbers(2)[0], card)(x)
    elif kind in ("RECTANGULAR", "CYLINDRICAL", "SPHERICAL", "DIAMOND"):
        (c, d), x = points(1), x * np.where(numbers(2) == 0, 1, numbers(2))
        if kind == "DIAMOND":
            x = a + x @ unit(np.array([b, c, d]) - a, card)
        elif kind == "RECTANGULAR":
            x = Motion(axes(b - a, c - a, card), a)(x) if rows[1][1] else a + x
        else:  # the polar axis runs from a to b, and θ starts on the side of c
            x = Motion(axes(b - a, c - a, card)[:, [1, 2, 0]], a)(cartesian(x, kind, card))
    else:
        raise card.error(f"tiel does not follow *NMAP, TYPE={kind}. Write out those nodes.")
    scope.add_nodes(ids, x)


def grid_of_elements(scope: Scope, card: Card) -> None:
    """*ELGEN: a row, rows and layers of copies of one element."""
    for line, row in card.rows():
        master, *rest = _integers(card, line, row, (None, *[1] * 9))
        counts, node_steps, element_steps = (rest[i::3] for i in range(3))
        counts = [count or 1 for count in counts]
        _count(min(counts), card, line), _count(counts[0] * counts[1] * counts[2], card, line)
        found = list(scope.elements_among(np.array([scope.offset + master])))
        if not found:
            raise card.error(f"element {master} is not defined.", line)
        run, (*_, at) = found[-1]
        steps = np.indices(counts).reshape(3, -1).T
        ids, nodes = (
            run.ids[at] + steps @ element_steps,
            run.nodes[at] + (steps @ node_steps)[:, None],
        )
        scope.elements.append(replace(run, ids=ids[1:], nodes=nodes[1:]))
        scope.add("ELSET", card.options.get("ELSET"), ids)


def copied_elements(scope: Scope, card: Card) -> None:
    """*ELCOPY."""
    of_ids, of_nodes = (
        card.integer(card.required(key)) for key in ("ELEMENT SHIFT", "SHIFT NODES")
    )
    old = scope.members("ELSET", card.required("OLD SET"), card)
    for run, rows in list(scope.elements_among(old)):
        copy = replace(run, ids=run.ids[rows] + of_ids, nodes=run.nodes[rows] + of_nodes)
        copy.is_reflected |= "REFLECT" in card.options
        scope.elements.append(copy)
        scope.add("ELSET", card.options.get("NEWSET"), copy.ids)


GENERATORS: dict[str, Callable[[Scope, Card], None]] = {
    "NGEN": line_of_nodes,
    "NFILL": filled_nodes,
    "NCOPY": copied_nodes,
    "NMAP": mapped_nodes,
    "ELGEN": grid_of_elements,
    "ELCOPY": copied_elements,
}


def _arc(a: np.ndarray, b: np.ndarray, normal: np.ndarray, t: np.ndarray, card: Card) -> np.ndarray:
    """About the origin: the short way, or anticlockwise about a normal. The radius may change."""
    normal = unit(normal if normal.any() else np.cross(a, b), card)
    angle = np.arctan2(np.cross(a, b) @ normal, a @ b) % (2 * np.pi)
    angle = angle if angle > 1e-9 else 2 * np.pi
    radius = (1 - t) * np.linalg.norm(a) + t * np.linalg.norm(b)
    start = unit(a, card)
    return np.asarray(
        radius * (np.cos(t * angle) * start + np.sin(t * angle) * np.cross(normal, start))
    )


def _projected(x: np.ndarray, card: Card) -> np.ndarray:
    """Onto the point, the line or the plane of a reflection."""
    rows = [*card.rows(), (card.line, []), (card.line, [])]
    (a, b), (c, _) = (card.numbers(row, 6, line).reshape(2, 3) for line, row in rows[:2])
    match card.option("REFLECT"):
        case "POINT":
            return a
        case "LINE":
            span = unit(b - a, card)[:, None]
        case _:
            span = axes(b - a, c - a, card)[:, :2]
    return np.asarray(a + (x - a) @ span @ span.T)


def _integers(card: Card, line: int, row: list[str], defaults: tuple[int | None, ...]) -> list[int]:
    entries = row + [""] * len(defaults)
    return [card.integer(x, line, default) for x, default in zip(entries, defaults, strict=False)]


def _count(count: int, card: Card, line: int | None = None) -> int:
    if not 0 < count <= MOST_GENERATED:
        raise card.error(
            f"*{card.title} would make {count:,} nodes or elements. Check its numbers.", line
        )
    return count
