"""*TIE: pairs of surfaces that move together."""

from collections.abc import Sequence

from tiel.decks.reader import Statement
from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Deferred, Plan
from tiel.decks.translation.steps import with_keyword
from tiel.problem import TieWithTolerance

import numpy as np

# As a fraction of the size of a face. CalculiX's is 2.5%, and Abaqus's is 5 or 10%.
_DEFAULT_TOLERANCE = 0.025


def add_ties(cards: Sequence[Statement], names: Names, plan: Plan) -> None:
    lattice = plan.lattice
    for card in with_keyword(cards, "TIE"):
        for line, row in card.rows():
            if len(row) != 2:
                raise card.error("*TIE needs the names of two surfaces.", line)
            faces = [_tied_facets(card, name, line, names, plan) for name in row]
            groups = [
                plan.add_group(names.label(card, name), lattice.members(facets))
                for name, facets in zip(row, faces, strict=True)
            ]
            tolerance = card.number(card.options.get("POSITIONTOLERANCE", ""))
            if tolerance <= 1e-10:
                corners = lattice.x[lattice.corners(faces[1])]
                size = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1).mean()
                tolerance = float(_DEFAULT_TOLERANCE * size)
            arguments = {"tie": groups, "tolerance": tolerance}
            plan.parts.constraints.append(Deferred(card.where(line), TieWithTolerance, arguments))


def _tied_facets(card: Statement, name: str, line: int, names: Names, plan: Plan) -> Entities:
    """Return a surface's facets. A surface of nodes has the boundary facets that those cover."""
    lattice = plan.lattice
    surface = names.surface(card, name, line)
    if not surface.is_nodal:
        nodes = np.empty(0, dtype=int)
        facets = lattice.facets_of(surface.members)[0]
    else:
        nodes = names.node_of_point[surface.members]
        is_covered = lattice.covered_by(lattice.mask(nodes[nodes >= 0]))
        facets = lattice.boundary.select(is_covered[lattice.boundary.nodes].all(axis=1))
    if not len(facets.cells):
        raise card.error(f"the nodes of {name!r} cover no outer face to tie.", line)
    left_out = np.count_nonzero(~np.isin(nodes, facets.nodes))
    if left_out:
        message = (
            f"{left_out} node(s) of {name!r} are not tied, since tiel ties only the outer faces "
            "that the nodes cover"
        )
        plan.remarks.warnings.append(card.warning("nodes-not-tied", message, line))
    return facets
