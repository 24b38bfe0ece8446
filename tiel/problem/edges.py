"""Edges at which failure is judged over a characteristic distance."""

from collections.abc import Sequence
from dataclasses import dataclass

from tiel.materials import checked_number, require_above
from tiel.mesh import Mesh, body_of, names_of
from tiel.problem.sections import Section
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.parallel import anywhere

import numpy as np

_RULES = ("point", "average")


@dataclass(frozen=True, kw_only=True)
class Edge:
    """A hole or a free edge, where the peak of the stress does not decide failure.

    The `rule` "point" judges each ply by its stress at the `distance` from the edge, and "average"
    by its mean stress over that distance (Whitney and Nuismer, 1974). `on` names the edge's face.
    Without it, the rule holds at every free edge that has no rule of its own.
    """

    rule: str
    distance: float
    on: str | int | None = None

    def __post_init__(self) -> None:
        if self.rule not in _RULES:
            raise InputError(unknown("rule", str(self.rule), _RULES))
        object.__setattr__(self, "distance", checked_number("distance", self.distance))
        require_above("distance", self.distance, 0)

    def __str__(self) -> str:
        return "the free edges" if self.on is None else f"the edge {self.on!r}"


def check_edge(edge: Edge, mesh: Mesh) -> None:
    """Refuse a rule on anything but an outer face, or one that spans the body. Collective."""
    body = body_of(mesh)
    if edge.distance >= body.diameter:
        raise InputError(
            f"the distance from {edge} is {edge.distance:g}, but the whole body is only "
            f"{body.diameter:.3g} across. Give it in the units of the mesh."
        )
    if edge.on is None:
        return
    facets = names_of(mesh).place(edge.on).entities.get(body.dim - 1, ())
    if not anywhere(body.comm, np.isin(facets, body.outer_facets).any()):
        raise InputError(
            f"{edge} is no outer face of the body. Name the face of a hole or an edge."
        )


def check_edges(edges: Sequence[Edge], sections: Sequence[Section]) -> None:
    """Refuse rules that have nothing to judge, and two rules for one edge."""
    if edges and not any(section.strength for section in sections):
        raise InputError(f"the rule for {edges[0]} judges failure. Give a material its strength.")
    titles = list(map(str, edges))
    for title in titles:
        if titles.count(title) > 1:
            raise InputError(f"there are two rules for {title}. Leave one out.")
