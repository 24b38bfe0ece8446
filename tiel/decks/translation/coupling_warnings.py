"""Warnings for couplings that tiel takes as the deck says, and CalculiX 2.20 does not."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from tiel.decks.reader import is_label
from tiel.decks.translation.calculix_warnings import CALCULIX_DIFFERS, duplicate_warnings
from tiel.decks.translation.couplings import Coupling
from tiel.decks.translation.equations import Equation
from tiel.decks.translation.kinematics import RigidFit
from tiel.decks.translation.names import Names, point_of
from tiel.decks.translation.probes import probes_at
from tiel.decks.translation.relevance import has_noticeable_rotation, rotates_about_another_axis
from tiel.decks.translation.request import Request
from tiel.problem import ConditionalWarning, Reference

import numpy as np


def coupling_warnings(
    couplings: Sequence[Coupling], equations: Sequence[Equation], request: Request, names: Names
) -> Iterator[ConditionalWarning]:
    # How often each point is a reference, follows one, or has an auxiliary unknown in an equation.
    uses = Counter(point for x in couplings for point in (x.reference, *x.points))
    uses.update({point_of(unknown) for x in equations for unknown in x.terms if unknown < 0})
    for coupling in couplings:
        checks = _Checks(coupling, request, names)
        if not coupling.is_distributing:
            yield from checks.kinematic()
            yield from checks.moment_on_rigid_body()
        elif coupling.type_card is None:
            yield from checks.weighted_nodes()
        else:
            yield from checks.distributing(is_shared=uses[coupling.reference] > 1)


class _Checks:
    """The checks of one coupling. Arrays have an entry for each dof of its reference node."""

    def __init__(self, coupling: Coupling, request: Request, names: Names) -> None:
        self._coupling = coupling
        self._request = request
        self._names = names
        self._forces = request.conditions.forces
        self._prescribed = request.conditions.prescribed.values[coupling.reference]
        self._is_prescribed = ~np.isnan(self._prescribed)
        self._is_loaded = np.nan_to_num(self._forces.values[coupling.reference]) != 0
        self._rotations = slice(3, 6) if names.lattice.dim == 3 else slice(5, 6)

    def weighted_nodes(self) -> Iterator[ConditionalWarning]:
        """Check a *DISTRIBUTING COUPLING."""
        card = self._coupling.card
        for line, row in card.rows():
            duplicates = duplicate_warnings(card, "NSET", row[0], card.where(line), self._names)
            yield from map(ConditionalWarning, duplicates)

    def distributing(self, is_shared: bool) -> Iterator[ConditionalWarning]:
        """Check a *COUPLING with *DISTRIBUTING."""
        coupling = self._coupling
        card = coupling.card
        assert coupling.type_card is not None
        is_coupled = np.isin(range(6), [0, 1, 2, *coupling.coupled_dofs])
        is_in_the_body = self._names.node_of_point[coupling.reference] >= 0
        if is_shared or is_in_the_body or (self._is_prescribed & is_coupled).any():
            yield self._warning(
                "tiel moves this reference node with its surface, as Abaqus does. CalculiX 2.20 "
                "only spreads its loads, so that a support, an equation or another coupling on "
                "that node has no effect on the surface"
            )
        if not self._is_loaded.any():
            return
        surface = card.options["SURFACE"]
        duplicates = duplicate_warnings(card, "SURFACE", surface, card.where(), self._names)
        yield from map(ConditionalWarning, duplicates)
        loaded_dofs = np.flatnonzero(self._is_loaded).tolist()
        lines = (self._forces.line(coupling.reference, dof) for dof in loaded_dofs)
        if not all(is_label(line.entry) for line in lines):
            yield self._warning(
                "CalculiX loses a load that names this reference node by a set. tiel applies it"
            )
        if self._names.lattice.dim == 2:
            yield self._warning("CalculiX spreads no load rightly over the edges of 2D elements")
        has_moment = self._is_loaded[3:].any()
        if has_moment and not coupling.type_card.text.strip():
            yield self._warning(
                "CalculiX spreads only the moments that are listed. tiel spreads all"
            )
        if has_moment and self._request.is_large:
            yield self._warning(
                "the moment follows this surface as it rotates, where CalculiX has fixed forces",
                has_noticeable_rotation,
            )

    def kinematic(self) -> Iterator[ConditionalWarning]:
        """Check a rigid body or a kinematic coupling."""
        coupling = self._coupling
        card = coupling.card
        uses_rotations = (self._is_prescribed | self._is_loaded)[self._rotations].any()
        if card.keyword == "RIGIDBODY" and "ROTNODE" not in card.options and uses_rotations:
            yield self._warning(
                "tiel takes the degrees of freedom 4 to 6 of this reference node as its rotations. "
                "CalculiX ignores them, and has a ROT NODE for that"
            )
        if coupling.type_card is not None:
            is_clamped = (self._prescribed[3:] == 0).all()
            has_own_axes = not np.allclose(self._names.frames(coupling.reference), np.eye(3))
            if not coupling.type_card.text.strip():
                yield self._warning(
                    "CalculiX couples only the degrees of freedom that are listed, so none"
                )
            if uses_rotations and has_own_axes and not is_clamped:
                yield self._warning(
                    "tiel rotates this reference node about the axes of its *TRANSFORM. CalculiX "
                    "takes x, y and z for its rotations and moments"
                )
        seeks_modes = "analysis" in self._request.settings
        if seeks_modes and self._request.rotations_matter and self._has_load_stiffness():
            yield self._warning(
                "the forces on this rigid body stiffen or soften its rotation, which CalculiX "
                "leaves out of its modes"
            )

    def moment_on_rigid_body(self) -> Iterator[ConditionalWarning]:
        """Check a moment at large strain. In 2D there is only one axis to rotate about."""
        coupling = self._coupling
        lattice = self._names.lattice
        rotation_dofs = coupling.reference_dofs[3:]
        given = np.nan_to_num([self._forces.values[at] for at in rotation_dofs])
        if not (given.any() and self._request.is_large and lattice.dim == 3):
            return
        rotation = Reference(self._names.x[coupling.reference].tolist())
        rotation.nodes = probes_at(coupling.nodes, lattice)
        rotation.is_rotation = True
        moment = given @ self._names.frames(coupling.rotation_point)
        yield self._warning(
            "this rigid body rotates about another axis than that of its moment. tiel keeps the "
            "moment fixed in space. CalculiX takes it as the force that works on the rotation "
            "vector, which is then another moment, and so gives another answer",
            partial(rotates_about_another_axis, moment, rotation),
        )

    def _has_load_stiffness(self) -> bool:
        """Whether the body can rotate, and the points that bear its forces are not in one plane."""
        coupling = self._coupling
        lattice = self._names.lattice
        x = lattice.x[coupling.nodes, : lattice.dim]
        extents = np.linalg.svd(x - x.mean(axis=0), compute_uv=False)
        is_solid = len(x) > lattice.dim and extents[-1] > 1e-5 * extents[0]
        bears_a_force = (self._is_prescribed | self._is_loaded)[:3].any()
        has_offset_force = bears_a_force and RigidFit(coupling, self._names).has_offset
        prescribed = self._request.conditions.prescribed.values
        rotation_dofs = coupling.reference_dofs[self._rotations]
        can_rotate = any(np.isnan(prescribed[at]) for at in rotation_dofs)
        return bool((is_solid or has_offset_force) and can_rotate)

    def _warning(
        self, message: str, applies: Callable[[Any], bool] | None = None
    ) -> ConditionalWarning:
        return ConditionalWarning(self._coupling.card.warning(CALCULIX_DIFFERS, message), applies)
