"""The model that a deck's types of element stand for."""

import re
from collections.abc import Sequence

from tiel.decks.reader import Assembly, Statement
from tiel.decks.translation.vocabulary import lacks
from tiel.mesh import DIMENSION, Remarks

import numpy as np

_MODELS = {"C3D": "3d", "CPS": "plane_stress", "CPE": "plane_strain", "CAX": "axisymmetric"}
_SOLID = re.compile(r"(C3D|CPS|CPE|CAX)\d+[RIMSV]?H?S?")
_LINEAR = re.compile(r"C3D[468]|C(PS|PE|AX)[34]")
_MARKS = re.compile(r"CPS\d|T[23]D\d")  # as gmsh writes the faces and edges of its groups


def model_of(assembly: Assembly, sections: Sequence[Statement], remarks: Remarks) -> str:
    """Refuses all but solids of one kind, and marks that have no section."""
    runs = [run for run in assembly.runs if len(run.ids) and run.kind not in ("DCOUP2D", "DCOUP3D")]
    dim = max((DIMENSION[run.shape] for run in runs if run.shape), default=0)
    sets = (card.scope.members("ELSET", card.required("ELSET"), card) for card in sections)
    with_section = assembly.settled_elements(np.concatenate([np.empty(0, dtype=int), *sets]))
    model, marks = "", 0
    for run in runs:
        is_lower = run.shape and DIMENSION[run.shape] < max(dim, 2)
        if is_lower and _MARKS.fullmatch(run.kind) and not np.isin(run.ids, with_section).any():
            marks += len(run.ids)
        elif not (run.shape and (solid := _SOLID.fullmatch(run.kind))):
            remedy = "It has elastic solids only: C3D, CPS, CPE and CAX."
            raise lacks(run.card, f"*ELEMENT of the type {run.kind}", remedy=remedy)
        elif model not in ("", _MODELS[solid[1]]):
            what = f"*ELEMENT of the type {run.kind} in a {model} model"
            raise lacks(run.card, what, remedy="Keep to one kind of model.")
        else:
            model = _MODELS[solid[1]]
        if run.has_surplus_nodes:
            surplus = f"elements list more nodes than {run.kind} has. Those were ignored"
            remarks.warnings.append(f"{run.card.where()}: {surplus}")
    if marks:
        remarks.notes.append(f"{marks} face(s) or edge(s) with no section add nothing")
    return model


def notes_on_elements(assembly: Assembly, is_abaqus: bool, is_heated_unevenly: bool) -> list[str]:
    """Why the program's own elements would give another answer than tiel's, on this mesh."""
    kinds = {run.kind for run in assembly.runs if run.shape and _SOLID.fullmatch(run.kind)}
    dim = 3 if any(kind.startswith("C3D") for kind in kinds) else 2
    kinds = {kind for kind in kinds if kind.startswith("C3D") == (dim == 3)}
    linear = {kind for kind in kinds if _LINEAR.match(kind)}
    reduced = {kind for kind in kinds if "R" in kind}
    causes = [
        (
            {kind for kind in linear - reduced if "I" not in kind},
            "is linear, and so too stiff in bending on a coarse mesh",
        ),
        (reduced, "has reduced integration, and so may be too soft on a coarse mesh"),
        (linear if is_heated_unevenly else set(), "evens out the temperature within each element"),
    ]
    if not is_abaqus:
        plane_stress = {kind for kind in kinds if kind.startswith("CPS")}
        causes.append(
            (plane_stress, "is a slab of the section's thickness, and so stiffer if thick")
        )
    program = "Abaqus" if is_abaqus else "CalculiX"
    return [
        f"{program}'s answer may differ, as its {min(some)} {cause}"
        for some, cause in causes
        if some
    ]
