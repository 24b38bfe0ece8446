"""Warnings about what stiffens a deck's body, and is lost when only the mesh is read."""

import re
from collections import Counter

from tiel.decks.reader.assembly import Assembly
from tiel.decks.reader.cards import Card
from tiel.decks.reader.scope import NO_IDS
from tiel.mesh import DIMENSION, Index, dropped_elements
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

# gmsh writes the faces and edges of its groups as elements, in sets named like this.
_GMSH_SET = re.compile(r"(Point|Line|Surface)\d+")


def dropped_stiffness_warnings(assembly: Assembly) -> list[Diagnostic]:
    dim = max((DIMENSION[block.shape] for block in assembly.blocks), default=0)
    warnings = list(dropped_elements(_count_dropped_elements(assembly, dim)))
    kinds = dict.fromkeys(run.kind for run in assembly.runs if run.has_surplus_nodes)
    if kinds:
        message = f"elements list more nodes than {', '.join(kinds)} has. Those were ignored"
        warnings.append(Diagnostic("surplus-nodes", message))
    sections = [card for scope in assembly.scopes for card in scope.cards["SECTION"]]
    if dim == 2 and any(card.keyword.startswith("SHELL") for card in sections):
        message = "the shells are taken as a plane body, which does not bend out of its plane"
        warnings.append(Diagnostic("shells-as-plane-body", message))
    laminate = next(filter(_has_rotated_plies, sections), None)
    if laminate:
        message = (
            "the angles of this section's plies are not added to any orientation. Give its "
            "material a layup, or solve the deck as it stands"
        )
        warnings.append(laminate.warning("ply-angles-ignored", message))
    return warnings


def _count_dropped_elements(assembly: Assembly, dim: int) -> Counter[str]:
    """Count, by type, the elements that are neither solids nor gmsh's markers of groups."""
    sets = [
        scope.find_set("ELSET", card.options.get("ELSET", ""))
        for scope in assembly.scopes
        for card in scope.cards["SECTION"]
    ]
    with_section = Index(np.concatenate([NO_IDS, *(found.ids for found in sets if found)]))
    counts = Counter[str]()
    for run in assembly.runs:
        if run.shape and DIMENSION[run.shape] == dim > 1:
            continue
        is_from_gmsh = _GMSH_SET.fullmatch(run.card.options.get("ELSET", ""))
        if not is_from_gmsh or (with_section.last(run.ids) >= 0).any():
            counts[f"type {run.kind}"] += len(run.ids)
    return counts


def _has_rotated_plies(section: Card) -> bool:
    if "COMPOSITE" not in section.options:
        return False
    # The fourth entry of a ply is its angle, or the name of its orientation.
    return any(row[3].strip("+-0.") for _, row in section.padded_rows(4))
