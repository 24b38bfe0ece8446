"""*STATIC, RIKS: where its path of equilibrium ends."""

from functools import partial
from typing import Any

from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.refusals import unsupported
from tiel.decks.translation.relevance import passes_the_factor
from tiel.decks.translation.steps import Step
from tiel.problem import ConditionalWarning

import numpy as np


def riks_settings(step: Step, names: Names, plan: Plan) -> dict[str, Any]:
    """Return the setting `until`. Any node that it names is left in the plan as `watched`."""
    card = step.procedure
    line, row = card.first_row()
    factor, node, dof, displacement = (row + [""] * 8)[4:8]
    greatest = card.number(factor, line)
    if not node:
        if not greatest:
            what = "*STATIC, RIKS that ends only when it runs out of increments"
            remedy = "Give it a greatest load factor, or a node with its last displacement."
            raise unsupported(card, what, line, remedy)
        return {"until": {"factor": greatest}}

    points = names.points(card, node, line)
    axis = card.integer(dof, line, default=0) - 1
    value = card.number(displacement, line)
    if len(points) != 1 or axis < 0 or not value:
        raise card.error("RIKS needs one node, its degree of freedom and a displacement.", line)
    point = int(points[0])
    is_a_rotation = axis >= plan.lattice.dim or point in names.rotation_points
    if is_a_rotation or not np.allclose(names.frames(point)[axis], np.eye(3)[axis]):
        what = "*STATIC, RIKS that ends at a rotation, or at a displacement in a *TRANSFORM"
        raise unsupported(card, what, line, remedy="Name a displacement along x, y or z.")
    if greatest:
        message = (
            f"the path goes on to the last displacement, and so passes the load factor "
            f"{greatest:g}, at which Abaqus would stop"
        )
        warning = card.warning("riks-factor-passed", message, line)
        applies = partial(passes_the_factor, greatest)
        plan.conditional_warnings.append(ConditionalWarning(warning, applies))
    plan.watched = point, card.where(line)
    return {"until": {f"{names.node_label(point)}_u{'xyz'[axis]}": value}}
