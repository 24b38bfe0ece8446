"""The ways in which a deck gives axes, coordinates and movements."""

from dataclasses import dataclass, field
from typing import Self

from tiel.decks.reader.keywords import Card

import numpy as np


@dataclass(frozen=True)
class Motion:
    """x goes to shift + turn x."""

    turn: np.ndarray = field(default_factory=lambda: np.eye(3))
    shift: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.shift + x @ self.turn.T)

    def then(self, other: Self) -> Self:
        return type(self)(other.turn @ self.turn, other(self.shift))


def shift_and_rotation(card: Card) -> tuple[Motion, Motion]:
    """As *INSTANCE and *NCOPY give them: a shift, then two points on an axis and an angle."""
    shift, rotation = Motion(), Motion()
    for line, row in card.rows():
        if len(row) <= 3:
            shift = Motion(shift=card.numbers(row, 3, line))
        else:
            a, b, (degrees,) = np.split(card.numbers(row, 7, line), [3, 6])
            rotation = rotation_about(a, b - a, degrees, card)
    return shift, rotation


def rotation_about(origin: np.ndarray, axis: np.ndarray, degrees: float, card: Card) -> Motion:
    if degrees == 0:
        return Motion()
    cross = np.cross(np.eye(3), unit(axis, card))
    cos, sin = _cos_and_sin(np.asarray(degrees))
    turn = np.eye(3) + sin * cross + (1 - cos) * cross @ cross
    return Motion(turn, origin - turn @ origin)


def nodal_system(card: Card) -> Motion:
    """*SYSTEM: an origin, a point on the x axis, and one in the xy plane. Any may be left out."""
    rows = list(card.rows())
    if not rows:
        return Motion()
    origin, on_x = card.numbers(rows[0][1], 6, rows[0][0]).reshape(2, 3)
    if len(rows) > 1:
        return Motion(
            axes(on_x - origin, card.numbers(rows[1][1], 3, rows[1][0]) - origin, card), origin
        )
    if len(rows[0][1]) <= 3:
        return Motion(shift=origin)
    level = (on_x - origin) * [1, 1, 0]
    return Motion(axes(level, np.cross([0, 0, 1], level), card), origin)


def axes(along: np.ndarray, beside: np.ndarray, card: Card) -> np.ndarray:
    """Orthonormal columns: the first `along`, and the second on the side of `beside`."""
    first, third = unit(along, card), unit(np.cross(along, beside), card)
    return np.stack([first, np.cross(third, first), third], axis=-1)


def unit(vectors: np.ndarray, card: Card) -> np.ndarray:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not (length > 0).all():
        raise card.error(f"the points of *{card.title} coincide or are in line, and give no axes.")
    return np.asarray(vectors / length)


def cartesian(x: np.ndarray, system: str, card: Card) -> np.ndarray:
    """From r, θ, z, or from r, θ and the elevation φ. Angles are in degrees."""
    if system[:1] == "R":
        return x
    r, theta, z = x.T
    if system[0] == "S":
        r, z = r * _cos_and_sin(z)
    return np.stack([*(r * _cos_and_sin(theta)), z], axis=-1)


def _cos_and_sin(degrees: np.ndarray) -> np.ndarray:
    """Exact at right angles."""
    both = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    return np.where(degrees % 90 == 0, both.round(), both)
