"""Labels for the sections, supports, loads and other parts of a problem, as tiel read them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

from tiel.problem import (
    Cavity,
    Constraint,
    Contact,
    DrivenRigidBody,
    Edge,
    Load,
    Section,
    Sheet,
    Support,
    ply_of,
)

import numpy as np
from dolfinx import fem
from ufl.core.expr import Expr

_PLACING = ("on", "at", "region")
_MOST_PAIRS = 8  # of an amplitude that is written out


def in_words(value: Any, without: Iterable[str] = ()) -> str:
    """Write a value much as a case file has it, without the keys that are named or unset.

    >>> in_words(Support(on="left", u=[0, "0.1*y"]))
    "on = 'left', u = [0, '0.1*y']"
    """
    if is_dataclass(value):
        given = {x.name: getattr(value, x.name) for x in fields(value) if x.name not in without}
        return ", ".join(_key_in_words(key, x) for key, x in given.items() if _is_set(x))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {in_words(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(in_words, value))}]"
    if isinstance(value, Expr):
        return "a field" if isinstance(value, fem.Function) else "UFL"
    return f"{value:.10g}" if isinstance(value, float) else getattr(value, "__name__", repr(value))


def _key_in_words(key: str, value: Any) -> str:
    if key == "amplitude" and isinstance(value, tuple) and len(value) > _MOST_PAIRS:
        times, factors = np.transpose(value)
        return (
            f"amplitude = a table of {len(value):,} pairs from t = {times[0]:g} to {times[-1]:g}, "
            f"between {factors.min():g} and {factors.max():g}"
        )
    return f"{key} = {in_words(value)}"


def _is_set(value: Any) -> bool:
    is_empty = isinstance(value, list | tuple) and not value
    return not (value is None or value is False or is_empty)


def kinds_of(sections: Sequence[Section]) -> list[str]:
    """Return a title for each section, which plies of one material and one angle share."""
    titles = []
    first_plies: dict[tuple[Any, ...], str] = {}
    for number, section in enumerate(sections, 1):
        ply = ply_of(section)
        if ply is None:
            titles.append(title_of(section, number))
            continue
        kind = (ply.laminate, _angle_of(section), in_words([section.material, *section.families]))
        titles.append(first_plies.setdefault(kind, title_of(section, number)))
    return [f"{x}, and those like it" if titles.count(x) > 1 else x for x in titles]


def _angle_of(section: Section) -> str:
    ply = ply_of(section)
    assert ply is not None
    return f"{ply.angle + 0:g}°" if isinstance(ply.angle, float) else in_words(ply.angle)


def title_of(section: Section, number: int) -> str:
    if ply_of(section):
        return f"{section.region}, at {_angle_of(section)}"
    return f"material {number}" + ("" if section.region is None else f", in {section.region!r}")


def label_of(part: Support | Constraint | Load | Cavity | Contact | Sheet | Edge) -> str:
    title = str(part).removeprefix("the ")
    if isinstance(part, Edge):
        return f"{title}: {in_words(part, ['on'])}"
    if isinstance(part, Cavity):
        return f"{title} on {part.on!r}: {in_words(part, ('name', 'on')) or 'only measured'}"
    if isinstance(part, Sheet):
        return f"{title} on {part.on!r}: {in_words(part, ('name', 'on'))}"
    if isinstance(part, Contact):
        left_out = ["name", "on"] if part.friction else ["name", "on", "friction"]
        return f"{title} on {part.on!r}: {in_words(part, left_out)}"
    if isinstance(part, DrivenRigidBody):
        given = zip(map(_rigid_dof, part.rows), part.values, strict=True)
        return f"{title}: " + ", ".join(f"{name} = {x:.10g}" for name, x in given)
    if isinstance(part, Constraint):
        return title + (f", at {part.angle:g}°" if part.angle else "")
    if part.on is None and part.at is None:
        return f"load: {in_words(part)}"
    return f"{title}: {in_words(part, _PLACING)}"


def short_label_of(contact: Contact) -> str:
    """Return a label for a picture, which shows the tool's shape itself."""
    left_out = ["name", "on", "plane", "sphere", "cylinder", "shape"]
    keys = in_words(contact, left_out if contact.friction else [*left_out, "friction"])
    return f"contact {contact.name!r} on {contact.on!r}: {keys or 'the tool stands still'}"


def _rigid_dof(row: np.ndarray) -> str:
    """Name a degree of freedom of a rigid body, from its weights on translation and rotation."""
    direction = row[:3] + row[3:]
    axis = "xyz"[direction.argmax()] if direction.max() == 1 else in_words(direction.round(4) + 0)
    return f"rotation about {axis}" if row[3:].any() else f"u along {axis}"
