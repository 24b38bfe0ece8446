"""*NODE PRINT: each node is a probe, named by its number."""

from collections.abc import Sequence

from tiel.decks.translation.equations import Equation
from tiel.decks.translation.joints import Joints
from tiel.decks.translation.lattice import Lattice
from tiel.decks.translation.names import Names
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.steps import Step
from tiel.problem import Node, Reference

import numpy as np

_NUDGE = 1e-4


def add_probes(steps: Sequence[Step], joints: Joints, names: Names, plan: Plan) -> None:
    """A step that asks for none keeps those of the last that did."""
    asking = ([card for card in step.cards if card.keyword == "NODEPRINT"] for step in steps[::-1])
    parts = [np.empty(0, dtype=int)]
    everywhere = np.arange(len(names.assembly.points))
    for card in next(filter(None, asking), []):
        if card.option("FREQUENCY") != "0":
            name = card.options.get("NSET")
            parts.append(names.points(card, name) if name else everywhere)
            if card.option("GLOBAL") != "YES" and names.is_turned(parts[-1]).any():
                plan.remarks.notes.append(
                    f"{card.where()}: the probes are in x, y and z, where {plan.dialect} would "
                    "print them in the axes of their *TRANSFORM"
                )
    points = np.unique(np.concatenate(parts))
    nodes, is_large = names.node_of_point[points], "strain" in plan.parts.settings
    at_nodes, left_out = iter(probes_at(nodes[nodes >= 0], plan.lattice)), 0
    for point, node in zip(points.tolist(), nodes.tolist(), strict=True):
        if node >= 0:
            plan.parts.probes[names.number(point)] = next(at_nodes)
        elif reference := _reference(point, joints, names, is_large):
            plan.parts.probes[names.number(point)] = reference
        else:
            left_out += 1
    if left_out:
        plan.remarks.notes.append(
            f"{left_out} node(s) of *NODE PRINT are no probes, as nothing fixes their motion"
        )


def probes_at(nodes: np.ndarray, lattice: Lattice) -> list[Node]:
    x, centres = lattice.x[nodes], lattice.x[lattice.cells[lattice.homes[nodes, 0]]].mean(axis=1)
    places, insides = (y[:, : lattice.dim].tolist() for y in (x, x + _NUDGE * (centres - x)))
    probes = list(map(Node, places))
    for probe, inside in zip(probes, insides, strict=True):
        probe.inside = inside
    return probes


def _reference(point: int, joints: Joints, names: Names, is_large: bool) -> Reference | None:
    lattice, is_rotation = names.lattice, point in names.turning_points
    probe = Reference(names.x[point, : lattice.dim].tolist())
    if is_large and point in joints.rigid_nodes:
        probe.nodes = probes_at(joints.rigid_nodes[point], lattice)
        probe.is_rotation = is_rotation
        return probe
    unknowns = [names.unknown(point, i) for i in range(3 if is_rotation else lattice.dim)]
    sums = [joints.system.reduced(Equation("", {unknown: 1.0})) for unknown in unknowns]
    is_idle = [x.terms == {unknown: 1.0} for x, unknown in zip(sums, unknowns, strict=True)]
    sums = [Equation("", {}) if idle else x for x, idle in zip(sums, is_idle, strict=True)]
    if all(is_idle) or any(min(x.terms, default=0) < 0 or (is_large and x.slight) for x in sums):
        return None
    nodes = np.unique([0, *(i // 3 for x in sums for i in x.terms)])
    weights = np.zeros((len(sums), len(nodes), 3))
    for row, terms in zip(weights, (x.terms for x in sums), strict=True):
        node, axis = np.divmod(np.array(list(terms), dtype=int), 3)
        row[np.searchsorted(nodes, node), axis] = list(terms.values())
    probe.nodes, probe.weights = probes_at(nodes, lattice), weights
    probe.prescribed = [-x.value for x in sums]  # an unknown is its terms less their value
    return probe
