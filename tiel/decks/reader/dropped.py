"""What a deck has that stiffens or joins the body, and that tiel leaves out."""

import re
from collections import Counter

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.elements import Elements
from tiel.decks.reader.keywords import Card
from tiel.decks.reader.scope import NONE
from tiel.mesh import DIMENSION, Index, dropped_elements

import numpy as np

# gmsh writes the faces and edges of its groups as elements, in sets named like this.
_OF_GMSH = re.compile(r"(Point|Line|Surface)\d+")


def dropped_stiffness(assembly: Assembly) -> list[str]:
    """Warnings."""
    dim = max((DIMENSION[block.shape] for block in assembly.blocks), default=0)
    sets = [
        scope.find("ELSET", card.options.get("ELSET", ""))
        for scope in assembly.scopes
        for card in scope.cards["SECTION"]
    ]
    with_section = Index(np.concatenate([NONE, *(chosen.ids for chosen in sets if chosen)]))

    def is_dropped(run: Elements) -> bool:
        if run.shape and DIMENSION[run.shape] == dim > 1:
            return False
        only_marks = _OF_GMSH.fullmatch(run.card.options.get("ELSET", ""))
        return not only_marks or bool((with_section.last(run.ids) >= 0).any())

    counts = Counter[str]()
    for run in filter(is_dropped, assembly.runs):
        counts[f"type {run.kind}"] += len(run.ids)
    warnings = dropped_elements(counts)
    if kinds := dict.fromkeys(run.kind for run in assembly.runs if run.has_surplus_nodes):
        warnings.append(f"elements list more nodes than {', '.join(kinds)} has. Those were ignored")
    sections = [card.keyword for scope in assembly.scopes for card in scope.cards["SECTION"]]
    if dim == 2 and any(keyword.startswith("SHELL") for keyword in sections):
        warnings.append(
            "the shells are taken as a plane body, which does not bend out of its plane"
        )
    for card in (card for scope in assembly.scopes for card in scope.cards["SECTION"]):
        if "COMPOSITE" in card.options and _has_turned_plies(card):
            return [
                *warnings,
                f"{card.where()}: the angles of this section's plies are not added to any "
                "orientation. Give each ply a region and a fibre of its own",
            ]
    return warnings


def _has_turned_plies(card: Card) -> bool:
    """The fourth entry of a ply is its angle, or the name of its orientation."""
    return any(entry.strip("+-0.") for _, row in card.rows() for entry in row[3:4])
