"""The ways in which a deck gives axes, coordinates and rigid motions."""

from dataclasses import dataclass, field
from typing import Self

from tiel.decks.reader.cards import Card

import numpy as np


@dataclass(frozen=True)
class RigidMotion:
    """The map from x to translation + rotation x."""

    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    translation: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.translation + x @ self.rotation.T)

    def then(self, other: Self) -> Self:
        return type(self)(other.rotation @ self.rotation, other(self.translation))


def translation_and_rotation(card: Card) -> tuple[RigidMotion, RigidMotion]:
    """Read the data of *INSTANCE or *NCOPY: a vector, then two points on an axis and an angle."""
    translation = RigidMotion()
    rotation = RigidMotion()
    for line, row in card.rows():
        if len(row) <= 3:
            translation = RigidMotion(translation=card.numbers(row, 3, line))
        else:
            a, b, (degrees,) = np.split(card.numbers(row, 7, line), [3, 6])
            rotation = rotation_about(a, b - a, degrees, card)
    return translation, rotation


def rotation_about(origin: np.ndarray, axis: np.ndarray, degrees: float, card: Card) -> RigidMotion:
    """Return the rotation about an axis through `origin`, by Rodrigues's formula."""
    if degrees == 0:
        return RigidMotion()
    cross = np.cross(np.eye(3), normalised(axis, card))
    cos, sin = _cos_and_sin(np.asarray(degrees))
    rotation = np.eye(3) + sin * cross + (1 - cos) * cross @ cross
    return RigidMotion(rotation, origin - rotation @ origin)


def nodal_system(card: Card) -> RigidMotion:
    """Read *SYSTEM: an origin, a point on the x axis and one in the xy plane, each optional."""
    rows = list(card.rows())
    if not rows:
        return RigidMotion()
    line, row = rows[0]
    origin, on_x_axis = card.numbers(row, 6, line).reshape(2, 3)
    if len(rows) > 1:
        line, row = rows[1]
        in_xy_plane = card.numbers(row, 3, line)
        return RigidMotion(orthonormal_axes(on_x_axis - origin, in_xy_plane - origin, card), origin)
    if len(row) <= 3:
        return RigidMotion(translation=origin)
    x_axis = (on_x_axis - origin) * [1, 1, 0]
    return RigidMotion(orthonormal_axes(x_axis, np.cross([0, 0, 1], x_axis), card), origin)


def orthonormal_axes(a: np.ndarray, b: np.ndarray, card: Card) -> np.ndarray:
    """Return three axes as columns: the first along `a`, and the second on the side of `b`."""
    first = normalised(a, card)
    third = normalised(np.cross(a, b), card)
    return np.stack([first, np.cross(third, first), third], axis=-1)


def normalised(vectors: np.ndarray, card: Card) -> np.ndarray:
    """Scale the vectors to unit length, and refuse the card if one is zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not (length > 0).all():
        raise card.error(f"the points of *{card.title} coincide or are in line, and give no axes.")
    return np.asarray(vectors / length)


def cartesian(x: np.ndarray, system: str) -> np.ndarray:
    """Convert from cylindrical r, θ, z, or from spherical r, θ and elevation φ, in degrees."""
    if system[:1] == "R":
        return x
    r, theta, z = x.T
    if system[0] == "S":
        r, z = r * _cos_and_sin(z)
    return np.stack([*(r * _cos_and_sin(theta)), z], axis=-1)


def _cos_and_sin(degrees: np.ndarray) -> np.ndarray:
    """Return both, without round-off at right angles."""
    both = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    return np.where(degrees % 90 == 0, both.round(), both)
