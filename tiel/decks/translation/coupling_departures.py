"""Where tiel couples nodes as a deck says, and CalculiX 2.20 does something else."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from tiel.decks.reader import is_label
from tiel.decks.translation.couplings import Coupling
from tiel.decks.translation.departures import of_repeats
from tiel.decks.translation.equations import Equation
from tiel.decks.translation.history import Request
from tiel.decks.translation.kinematics import Fit
from tiel.decks.translation.names import Names
from tiel.decks.translation.probes import probes_at
from tiel.decks.translation.relevance import is_rotated, rotates_off
from tiel.problem import ConditionalWarning, Reference

import numpy as np


def of_couplings(
    couplings: Sequence[Coupling], equations: Sequence[Equation], request: Request, names: Names
) -> Iterator[ConditionalWarning]:
    # How often each point that no element has is a reference, a follower or in an equation.
    uses = Counter(point for x in couplings for point in (x.reference, *x.points))
    uses.update({(-1 - unknown) // 6 for x in equations for unknown in x.terms if unknown < 0})
    for coupling in couplings:
        departures = _Departures(coupling, request, names)
        if coupling.kind is None and coupling.is_distributing:
            yield from map(ConditionalWarning, departures.of_weights())
        elif coupling.is_distributing:
            yield from departures.of_a_distributing_one(is_shared=uses[coupling.reference] > 1)
        else:
            yield from departures.of_a_kinematic_one()
            yield from departures.of_a_moment()


class _Departures:
    """Arrays have an entry for each freedom of the reference node."""

    def __init__(self, coupling: Coupling, request: Request, names: Names) -> None:
        self._coupling = coupling
        self._request = request
        self._names = names
        self._forces = request.conditions.forces
        self._held = request.conditions.held.values[coupling.reference]
        self._is_held = ~np.isnan(self._held)
        self._is_loaded = np.nan_to_num(self._forces.values[coupling.reference]) != 0

    def of_weights(self) -> Iterator[str]:
        card = self._coupling.card
        for line, row in card.rows():
            yield from of_repeats(card, "NSET", row[0], card.where(line), self._names)

    def of_a_distributing_one(self, is_shared: bool) -> Iterator[ConditionalWarning]:
        coupling = self._coupling
        card = coupling.card
        assert coupling.kind is not None
        is_coupled = np.isin(range(6), [0, 1, 2, *coupling.coupled])
        is_of_the_body = self._names.node_of_point[coupling.reference] >= 0
        if is_shared or is_of_the_body or (self._is_held & is_coupled).any():
            yield self._caveat(
                "tiel moves this reference node with its surface, as Abaqus does. CalculiX 2.20 "
                "only spreads its loads, so that a support, an equation or another coupling on "
                "that node has no effect on the surface"
            )
        if not self._is_loaded.any():
            return
        yield from map(
            ConditionalWarning,
            of_repeats(card, "SURFACE", card.options["SURFACE"], card.where(), self._names),
        )
        freedoms = np.flatnonzero(self._is_loaded).tolist()
        lines = (self._forces.line(coupling.reference, i) for i in freedoms)
        if not all(is_label(line.entry) for line in lines):
            yield self._caveat(
                "CalculiX loses a load that names this reference node by a set. tiel applies it"
            )
        if self._names.lattice.dim == 2:
            yield self._caveat("CalculiX spreads no load rightly over the edges of 2D elements")
        if self._is_loaded[3:].any() and not coupling.kind.text.strip():
            yield self._caveat(
                "CalculiX spreads only the moments that are listed. tiel spreads all"
            )
        if self._is_loaded[3:].any() and self._request.is_large:
            text = "the moment follows this surface as it turns, where CalculiX has fixed forces"
            yield ConditionalWarning(self._caveat(text).text, is_rotated)

    def of_a_kinematic_one(self) -> Iterator[ConditionalWarning]:
        coupling = self._coupling
        card = coupling.card
        rotations = slice(3, 6) if self._names.lattice.dim == 3 else slice(5, 6)
        is_turned = (self._is_held | self._is_loaded)[rotations].any()
        if card.keyword == "RIGIDBODY" and "ROTNODE" not in card.options and is_turned:
            yield self._caveat(
                "tiel takes the freedoms 4 to 6 of this reference node as its rotations. CalculiX "
                "ignores them, and has a ROT NODE for that"
            )
        if coupling.kind is not None:
            is_clamped = (self._held[3:] == 0).all()
            has_axes = not np.allclose(self._names.frames(coupling.reference), np.eye(3))
            if not coupling.kind.text.strip():
                yield self._caveat("CalculiX couples only the freedoms that are listed, so none")
            if is_turned and has_axes and not is_clamped:
                yield self._caveat(
                    "tiel turns this reference node about the axes of its *TRANSFORM. CalculiX "
                    "takes x, y and z for its rotations and moments"
                )
        if (
            "analysis" in self._request.settings
            and self._request.turns_matter
            and self._has_depth()
        ):
            yield self._caveat(
                "the forces on this rigid body stiffen or soften its rotation, which CalculiX "
                "leaves out of its modes"
            )

    def of_a_moment(self) -> Iterator[ConditionalWarning]:
        """On a rigid body. In 2D it has only one axis to rotate about."""
        coupling = self._coupling
        lattice = self._names.lattice
        turns = coupling.freedoms[3:]
        given = np.nan_to_num([self._forces.values[at] for at in turns])
        if not (given.any() and self._request.is_large and lattice.dim == 3):
            return
        rotation = Reference(self._names.x[coupling.reference].tolist())
        rotation.nodes = probes_at(coupling.nodes, lattice)
        rotation.is_rotation = True
        moment = given @ self._names.frames(turns[0][0])
        text = (
            "this rigid body rotates about another axis than that of its moment. tiel keeps the "
            "moment fixed in space. CalculiX takes it as the force that works on the rotation "
            "vector, which is then another moment, and so gives another answer"
        )
        yield ConditionalWarning(self._caveat(text).text, partial(rotates_off, moment, rotation))

    def _has_depth(self) -> bool:
        """Whether its nodes, and its reference if that bears a force, lie off one plane."""
        names = self._names
        x = names.lattice.x[self._coupling.nodes, : names.lattice.dim]
        extents = np.linalg.svd(x - x.mean(axis=0), compute_uv=False)
        is_solid = len(x) > names.lattice.dim and extents[-1] > 1e-5 * extents[0]
        bears_a_force = (self._is_held | self._is_loaded)[:3].any()
        is_off = bears_a_force and Fit(self._coupling, names).is_off
        held = self._request.conditions.held.values
        rotations = self._coupling.freedoms[3 if names.lattice.dim == 3 else 5 :]
        can_turn = any(np.isnan(held[at]) for at in rotations)
        return bool((is_solid or is_off) and can_turn)

    def _caveat(self, text: str) -> ConditionalWarning:
        return ConditionalWarning(f"{self._coupling.card.where()}: {text}")
