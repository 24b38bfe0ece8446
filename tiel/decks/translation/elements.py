"""The model that a deck's types of element stand for, and how those elements differ from tiel's."""

import re
from collections.abc import Sequence

from tiel.decks.reader import Assembly, Statement
from tiel.decks.translation.dialect import Dialect
from tiel.decks.translation.refusals import unsupported
from tiel.mesh import DIMENSION, Remarks

import numpy as np

_MODELS = {"C3D": "3d", "CPS": "plane_stress", "CPE": "plane_strain", "CAX": "axisymmetric"}
_SOLID = re.compile(r"(C3D|CPS|CPE|CAX)\d+[RIMSV]?H?S?")
_LINEAR = re.compile(r"C3D[468]|C(PS|PE|AX)[34]")
_MARKER = re.compile(r"CPS\d|T[23]D\d")  # as gmsh writes the faces and edges of its groups


def model_of(assembly: Assembly, sections: Sequence[Statement], remarks: Remarks) -> str:
    """Return the model, such as "plane_stress".

    All elements must be solids of one model, apart from markers of groups that have no section.
    """
    runs = [run for run in assembly.runs if len(run.ids) and run.kind not in ("DCOUP2D", "DCOUP3D")]
    dim = max((DIMENSION[run.shape] for run in runs if run.shape), default=0)
    sets = (card.scope.members("ELSET", card.required("ELSET"), card) for card in sections)
    with_section = assembly.resolve_elements(np.concatenate([np.empty(0, dtype=int), *sets]))
    model = ""
    marker_count = 0
    for run in runs:
        is_lower = run.shape and DIMENSION[run.shape] < max(dim, 2)
        solid = _SOLID.fullmatch(run.kind) if run.shape else None
        if is_lower and _MARKER.fullmatch(run.kind) and not np.isin(run.ids, with_section).any():
            marker_count += len(run.ids)
        elif not solid:
            remedy = "It has elastic solids only: C3D, CPS, CPE and CAX."
            raise unsupported(run.card, f"*ELEMENT of the type {run.kind}", remedy=remedy)
        elif model not in ("", _MODELS[solid[1]]):
            what = f"*ELEMENT of the type {run.kind} in a {model} model"
            raise unsupported(run.card, what, remedy="Keep to one kind of model.")
        else:
            model = _MODELS[solid[1]]
        if run.has_surplus_nodes:
            message = f"elements list more nodes than {run.kind} has. Those were ignored"
            remarks.warnings.append(run.card.warning("surplus-nodes", message))
    if marker_count:
        remarks.notes.append(f"{marker_count} face(s) or edge(s) with no section add nothing")
    return model


def element_notes(assembly: Assembly, dialect: Dialect, is_heated_unevenly: bool) -> list[str]:
    """Say why the program's own elements would give another answer than tiel's, on this mesh."""
    kinds = {run.kind for run in assembly.runs if run.shape and _SOLID.fullmatch(run.kind)}
    kinds = {kind for kind in kinds if kind.startswith("C3D")} or kinds
    linear = {kind for kind in kinds if _LINEAR.match(kind)}
    reduced = {kind for kind in kinds if "R" in kind}
    locking = {kind for kind in linear - reduced if "I" not in kind}
    causes = {
        "is linear, and so too stiff in bending on a coarse mesh": locking,
        "has reduced integration, and so may be too soft on a coarse mesh": reduced,
    }
    if is_heated_unevenly:
        causes["evens out the temperature within each element"] = linear
    if not dialect.is_abaqus:
        plane_stress = {kind for kind in kinds if kind.startswith("CPS")}
        causes["is a slab of the section's thickness, and so stiffer if thick"] = plane_stress
    return [
        f"{dialect}'s answer may differ, as its {min(affected)} {cause}"
        for cause, affected in causes.items()
        if affected
    ]
