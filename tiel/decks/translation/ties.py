"""Pairs of surfaces that a deck ties."""

from collections.abc import Sequence

from tiel.decks.reader import Statement
from tiel.decks.translation.lattice import Entities
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Later, Plan
from tiel.problem import TieWithTolerance

import numpy as np

# Of the size of a face. CalculiX's is 2.5%, and Abaqus's is 5 or 10%.
_DEFAULT_TOLERANCE = 0.025


def add_ties(cards: Sequence[Statement], names: Names, plan: Plan) -> None:
    lattice = plan.lattice
    for card in (card for card in cards if card.keyword == "TIE"):
        for line, row in card.rows():
            if len(row) != 2:
                raise card.error("*TIE needs the names of two surfaces.", line)
            faces = [_facets(card, name, line, names, plan) for name in row]
            pair = [
                plan.group(names.label(card, name), lattice.members(facets))
                for name, facets in zip(row, faces, strict=True)
            ]
            corners = lattice.x[lattice.corners(faces[1])]
            size = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1).mean()
            given = card.number(card.options.get("POSITIONTOLERANCE", ""))
            tolerance = given if given > 1e-10 else float(_DEFAULT_TOLERANCE * size)
            arguments = {"tie": pair, "tolerance": tolerance}
            plan.parts.constraints.append(Later(card.where(line), TieWithTolerance, arguments))


def _facets(card: Statement, name: str, line: int, names: Names, plan: Plan) -> Entities:
    """Of a surface of nodes, the outer ones that those cover."""
    lattice = plan.lattice
    of_nodes, members = names.surface(card, name, line)
    nodes = names.node_of_point[members] if of_nodes else np.empty(0, dtype=int)
    if of_nodes:
        marked = lattice.within(lattice.marks(nodes[nodes >= 0]))
        facets = lattice.outer.among(marked[lattice.outer.nodes].all(axis=1))
    else:
        facets = lattice.faces(members // 8, members % 8 - 1)[0]
    if not len(facets.cells):
        raise card.error(f"the nodes of {name!r} cover no outer face to tie.", line)
    left_out = np.count_nonzero(~np.isin(nodes, facets.nodes))
    if left_out:
        plan.remarks.warnings.append(
            f"{card.where(line)}: {left_out} node(s) of {name!r} are not tied, since tiel ties "
            "only the outer faces that the nodes cover"
        )
    return facets
