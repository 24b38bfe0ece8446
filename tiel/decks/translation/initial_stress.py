"""*INITIAL CONDITIONS, TYPE=STRESS, as a load."""

from collections.abc import Sequence

from tiel.decks.reader import Statement
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Later, Plan
from tiel.decks.translation.vocabulary import lacks
from tiel.mesh import ID_SPAN
from tiel.problem import Load

import numpy as np

_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
# The integration points of CalculiX's elements. It makes bricks and wedges of the plane ones.
_POINTS_IN_3D = {"4": 1, "10": 4, "6": 2, "15": 9, "8": 8, "8I": 8, "8R": 1, "20": 27, "20R": 8}
_POINTS_IN_2D = {"3": 2, "6": 9, "4": 8, "4R": 1, "8": 27, "8R": 8}


def add_initial_stress(
    cards: Sequence[Statement], names: Names, plan: Plan, oriented: np.ndarray
) -> None:
    """`oriented` marks the cells that have axes of their own."""
    if plan.dialect.is_abaqus:
        stress = _as_in_abaqus(cards, names, plan, oriented)
    else:
        stress = _as_in_calculix(cards, names, plan)
    cells = np.flatnonzero(stress.any(axis=1))
    if len(cells):
        dim = plan.lattice.dim
        parts = zip(_COMPONENTS[: 2 * dim], stress.T, strict=False)
        values = {key: plan.value(x, cells, is_by_cell=True) for key, x in parts if x.any()}
        region = plan.group("stressed", {dim: cells})
        arguments = {"initial_stress": Later("", dict, values), "region": region}
        plan.parts.loads.append(Later(cards[0].where(), Load, arguments))


def _as_in_abaqus(
    cards: Sequence[Statement], names: Names, plan: Plan, oriented: np.ndarray
) -> np.ndarray:
    """By cell. It is given for whole elements, in their own axes."""
    stress = np.zeros((len(plan.lattice.cells), 6))
    count = {"3d": 6, "plane_stress": 3}.get(plan.parts.model, 4)
    for card in cards:
        for line, row in card.rows():
            cells = names.cells(names.elements(card, row[0], line))
            given = card.numbers(row[1:], 7, line)
            if given[count:].any():
                raise card.error(f"in Abaqus, these elements have {count} stresses.", line)
            if oriented[cells].any():
                raise lacks(card, "an initial stress in the axes of an *ORIENTATION", line)
            stress[cells] = np.insert(given[:5], 2, 0) if count == 3 else given[:6]
    return stress


def _as_in_calculix(cards: Sequence[Statement], names: Names, plan: Plan) -> np.ndarray:
    """By cell. It is given point by point, and is zero at those that no line names."""
    counts = _point_counts(names, plan) if cards else {}
    at_points: dict[int, np.ndarray] = {}
    places: dict[int, tuple[Statement, int]] = {}
    for card in cards:
        for line, row in card.rows():
            point = card.integer([*row, ""][1], line)
            given = card.numbers(row[2:], 6, line)
            if plan.lattice.dim == 2 and given[4:].any():
                raise lacks(card, "an initial shear stress across the plane", line)
            for element in names.elements(card, row[0], line).tolist():
                count = counts.get(element, 1)
                if not 1 <= point <= count:
                    raise card.error(f"this element has the integration points 1 to {count}.", line)
                at_points.setdefault(element, np.zeros((count, 6)))[point - 1] = given
                places[element] = card, line
    stress = np.zeros((len(plan.lattice.cells), 6))
    for element, table in at_points.items():
        if np.ptp(table, axis=0).any():
            card, line = places[element]
            what = f"an initial stress that varies within an element, as in {element % ID_SPAN}"
            remedy = f"Give the same at each of its {len(table)} integration points."
            raise lacks(card, what, line, remedy)
        stress[names.cells(np.array([element]))] = table[0]
    return stress


def _point_counts(names: Names, plan: Plan) -> dict[int, int]:
    """By element. Letters that CalculiX lacks change nothing."""
    by_type = _POINTS_IN_3D if plan.lattice.dim == 3 else _POINTS_IN_2D
    counts: dict[int, int] = {}
    for run in names.assembly.runs:
        count = by_type.get(run.kind[3:]) or by_type.get(str(run.nodes.shape[1]), 1)
        counts |= dict.fromkeys(run.ids.tolist(), count)
    return counts
