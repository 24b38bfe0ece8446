"""*INITIAL CONDITIONS, TYPE=STRESS, as a load."""

from collections.abc import Sequence

from tiel.decks.reader import Statement
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Deferred, Plan
from tiel.decks.translation.refusals import unsupported
from tiel.mesh import ID_SPAN
from tiel.problem import Load

import numpy as np

_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
# The integration points of CalculiX's elements. It expands plane elements into bricks and wedges.
_POINTS_IN_3D = {"4": 1, "10": 4, "6": 2, "15": 9, "8": 8, "8I": 8, "8R": 1, "20": 27, "20R": 8}
_POINTS_IN_2D = {"3": 2, "6": 9, "4": 8, "4R": 1, "8": 27, "8R": 8}


def add_initial_stress(
    cards: Sequence[Statement], names: Names, plan: Plan, is_oriented: np.ndarray
) -> None:
    """Add the stress of these cards. `is_oriented` marks the cells that have axes of their own."""
    if not cards:
        return
    if plan.dialect.is_abaqus:
        stress = _read_abaqus_stress(cards, names, plan, is_oriented)
    else:
        stress = _read_calculix_stress(cards, names, plan)
    cells = np.flatnonzero(stress.any(axis=1))
    if not len(cells):
        return
    dim = plan.lattice.dim
    components = {
        name: plan.value(column, cells, is_by_cell=True)
        for name, column in zip(_COMPONENTS[: 2 * dim], stress.T, strict=False)
        if column.any()
    }
    region = plan.add_group("stressed", {dim: cells})
    arguments = {"initial_stress": Deferred("", dict, components), "region": region}
    plan.parts.loads.append(Deferred(cards[0].where(), Load, arguments))


def _read_abaqus_stress(
    cards: Sequence[Statement], names: Names, plan: Plan, is_oriented: np.ndarray
) -> np.ndarray:
    """Return the stress by cell. Abaqus gives it for whole elements, in their own axes."""
    stress = np.zeros((len(plan.lattice.cells), 6))
    count = {"3d": 6, "plane_stress": 3}.get(plan.parts.model, 4)
    for card in cards:
        for line, row in card.rows():
            cells = names.cells(names.elements(card, row[0], line))
            given = card.numbers(row[1:], 7, line)
            if given[count:].any():
                raise card.error(f"in Abaqus, these elements have {count} stresses.", line)
            if is_oriented[cells].any():
                raise unsupported(card, "an initial stress in the axes of an *ORIENTATION", line)
            # Plane stress has no entry for zz.
            stress[cells] = np.insert(given[:5], 2, 0) if count == 3 else given[:6]
    return stress


def _read_calculix_stress(cards: Sequence[Statement], names: Names, plan: Plan) -> np.ndarray:
    """Return the stress by cell. CalculiX gives it by integration point, and zero by default."""
    point_counts = _integration_point_counts(names, plan)
    at_points: dict[int, np.ndarray] = {}
    last_line: dict[int, tuple[Statement, int]] = {}
    for card in cards:
        for line, row in card.padded_rows(2):
            point = card.integer(row[1], line)
            given = card.numbers(row[2:], 6, line)
            if plan.lattice.dim == 2 and given[4:].any():
                raise unsupported(card, "an initial shear stress across the plane", line)
            for element in names.elements(card, row[0], line).tolist():
                count = point_counts.get(element, 1)
                if not 1 <= point <= count:
                    raise card.error(f"this element has the integration points 1 to {count}.", line)
                at_points.setdefault(element, np.zeros((count, 6)))[point - 1] = given
                last_line[element] = card, line
    stress = np.zeros((len(plan.lattice.cells), 6))
    for element, table in at_points.items():
        if np.ptp(table, axis=0).any():
            card, line = last_line[element]
            what = f"an initial stress that varies within an element, as in {element % ID_SPAN}"
            remedy = f"Give the same at each of its {len(table)} integration points."
            raise unsupported(card, what, line, remedy)
        stress[names.cells(np.array([element]))] = table[0]
    return stress


def _integration_point_counts(names: Names, plan: Plan) -> dict[int, int]:
    """Return the count for each element. Letters of its type that CalculiX lacks are ignored."""
    by_type = _POINTS_IN_3D if plan.lattice.dim == 3 else _POINTS_IN_2D
    counts: dict[int, int] = {}
    for run in names.assembly.runs:
        count = by_type.get(run.kind[3:]) or by_type.get(str(run.nodes.shape[1]), 1)
        counts |= dict.fromkeys(run.ids.tolist(), count)
    return counts
