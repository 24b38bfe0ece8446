"""A section turned so that its own axes lie along x, y and z, even if they vary in space."""

from dataclasses import replace

from tiel.analyses.specimen.axes import axes_of
from tiel.materials.laws import axes_used
from tiel.problem import (
    Direction,
    Section,
    expressions,
    family_directions,
    first_axis,
    has_fibre,
    other_axis,
)
from tiel.runtime.errors import InputError

import numpy as np

_SAMPLES = 200


def in_own_axes(section: Section) -> tuple[Section, str]:
    """Return the turned section, and a remark on its axes or on what it leaves out, if any."""
    matrix = Section(section.material, angle=0)
    if not section.families:
        return matrix, ""
    given = [first_axis(section) if has_fibre(section) else None, other_axis(section)]
    own = [direction for direction in given if direction]
    try:
        vectors = _at_a_typical_point([*own, *family_directions(section)])
        fibres = vectors[len(own) :]
        axes, remark = _axes(section, vectors[: len(own)], fibres)
    except InputError as error:
        return matrix, f"the matrix alone, since {str(error).partition('. ')[0]}"
    families = [
        replace(family, fibre=axes @ a, angle=None)
        for family, a in zip(section.families, fibres, strict=True)
    ]
    return replace(matrix, families=families), remark


def _axes(section: Section, own: np.ndarray, fibres: np.ndarray) -> tuple[np.ndarray, str]:
    """Axes that the section leaves open are put so that the plane of 1 and 2 holds its families."""
    other = other_axis(section)
    if other:
        key = "across" if other.axis == 1 else "normal"
        return axes_of(replace(section, fibre=own[0], angle=None, **{key: own[1]})), ""
    if len(own) and axes_used(section.material) > 1:
        width = 2 if len(first_axis(section).given) < 3 else 3
        return axes_of(replace(section, fibre=own[0, :width], angle=None)), ""
    if len(own):
        a, remark = own[0], ""
    elif len(fibres) > 1 and not _are_parallel(fibres[0], fibres[1]):
        a = (fibres[0] + fibres[1]) / np.linalg.norm(fibres[0] + fibres[1])
        remark = "axis 1 bisects families 1 and 2"
    else:
        a, remark = fibres[0], "axis 1 lies along family 1"
    across = next((x for x in fibres if not _are_parallel(a, x)), None)
    return axes_of(Section(section.material, fibre=a, across=across)), remark


def _are_parallel(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.linalg.norm(np.cross(a, b)) < 1e-5)


def _at_a_typical_point(directions: list[Direction]) -> np.ndarray:
    """Return unit vectors, provided that the angles between them are the same everywhere.

    There is no mesh, so the points that show it lie on all sides, and at all distances.
    """
    random = np.random.default_rng(0)
    points = random.normal(size=(3, _SAMPLES)) * np.logspace(-4, 4, _SAMPLES)
    with np.errstate(all="ignore"):
        vectors = np.stack([_at_points(direction, points) for direction in directions], axis=1)
    vectors = vectors[np.isfinite(vectors).all(axis=(1, 2))]
    if not len(vectors):
        raise InputError("some direction is zero or not finite")
    cosines = np.abs(vectors @ vectors.mT)
    if np.ptp(cosines, axis=0).max() > 1e-9:
        raise InputError("the angles of its families vary in space")
    return np.asarray(vectors[0])


def _at_points(direction: Direction, points: np.ndarray) -> np.ndarray:
    if not direction.given or not all(isinstance(x, float | str) for x in direction.given):
        raise InputError(f"{direction.title} is a field of the mesh")
    parts = np.zeros_like(points)
    for part, x in zip(parts, direction.given, strict=False):
        part[:] = expressions.evaluate(expressions.parse(x), points) if isinstance(x, str) else x
    if direction.vector is None:
        parts[:2] = np.cos(np.radians(parts[0])), np.sin(np.radians(parts[0]))
    return np.asarray((parts / np.linalg.norm(parts, axis=0)).T)
