"""The linear equations of a coupling, between its reference and its nodes."""

from collections.abc import Iterator, Sequence

from tiel.decks.translation.couplings import Coupling
from tiel.decks.translation.equations import NO_LEVER, Equation
from tiel.decks.translation.names import Names, Terms

import numpy as np
from scipy.linalg import null_space


class Fit:
    """The rigid motion that is nearest to that of a coupling's nodes, by their weights.

    free_axes: as rows, those about which the nodes have no lever, as a straight edge has none
    about itself. The rotation about each is an unknown of its own.
    offset: of the reference from the nodes' centre. For a rigid body, only the part that leaves
    their line or plane, since the rest moves with them at any strain.
    """

    def __init__(self, coupling: Coupling, names: Names) -> None:
        self._coupling = coupling
        self._names = names
        x = names.lattice.x[coupling.nodes]
        weights = np.ones(len(x)) if coupling.weights is None else coupling.weights
        weights = weights / weights.sum()
        arms = x - weights @ x if len(x) > 1 else 0 * x
        spread = arms.T * weights @ arms
        self._least = NO_LEVER * np.sqrt(abs(np.trace(spread)))
        inertia = np.trace(spread) * np.eye(3) - spread
        self.free_axes = null_space(inertia, NO_LEVER**2).T
        if names.lattice.dim == 2:
            self.free_axes = np.eye(3)[2:] if len(self.free_axes) == 3 else np.empty((0, 3))
        self._free_rotations = [names.new_rotation() for _ in self.free_axes]
        # By node, by axis of rotation and by axis of displacement.
        moments = np.cross(arms[:, None], np.eye(3)).mT * weights[:, None, None]
        self._rotations = np.linalg.pinv(inertia, NO_LEVER**2) @ moments
        self.offset = np.zeros(3) if coupling.place is None else coupling.place - weights @ x
        self.offset[names.lattice.dim :] = 0
        if not coupling.is_distributing:
            lever = np.linalg.pinv(spread, NO_LEVER**2) @ self.offset
            weights = weights * (1 + arms @ lever)
            self.offset -= spread @ lever
        self._weights = weights

    @property
    def is_off(self) -> bool:
        return bool(np.linalg.norm(self.offset) > self._least)

    def passes(self, moment: np.ndarray) -> bool:
        """Whether all of a moment on the reference reaches the nodes."""
        coupled = self._coupled_axes()
        lost = np.append(moment - moment @ coupled.T @ coupled, self.free_axes @ moment)
        return bool(np.linalg.norm(lost) <= 1e-9 * np.linalg.norm(moment))

    def of_displacements(self, is_exact: bool) -> Iterator[Equation]:
        """`is_exact`: the reference cannot turn, so that these hold at large strain too."""
        shifts = self._weights[:, None, None] * np.eye(3)
        shifts = shifts + np.cross(self._rotations.mT, self.offset).mT
        swings = np.cross(self.free_axes, self.offset)
        swings *= np.abs(swings) > self._least
        is_linearised = self.is_off and not is_exact
        for i in range(3):
            yield self._equation(shifts[:, i], swings[:, i], np.eye(6)[i], is_linearised)

    def of_rotations(self, is_exact: bool) -> Iterator[Equation]:
        for axis in self._coupled_axes():
            shares = self.free_axes @ axis
            shares *= np.abs(shares) > NO_LEVER
            own = np.append(np.zeros(3), axis)
            yield self._equation(axis @ self._rotations, shares, own, not is_exact)

    def _coupled_axes(self) -> np.ndarray:
        """As rows, those about which the reference turns with the nodes."""
        coupling = self._coupling
        if coupling.place is None:
            return np.empty((0, 3))
        chosen = [i for i in range(3) if 3 + i in coupling.coupled or not coupling.is_distributing]
        axes = np.eye(3)
        if len(chosen) < 3:
            axes = coupling.axes_at(coupling.place[None], self._names)[0, chosen]
        if self._names.lattice.dim == 3:
            return axes
        return np.eye(3)[2:] if np.abs(axes[:, 2]).sum() > NO_LEVER else np.empty((0, 3))

    def _equation(
        self, of_nodes: np.ndarray, of_free_axes: np.ndarray, own: np.ndarray, is_linearised: bool
    ) -> Equation:
        """The weights of the nodes and of the free rotations give those of the reference's own."""
        coupling = self._coupling
        unknowns = (3 * coupling.nodes[:, None] + np.arange(3)).ravel().tolist()
        unknowns += self._free_rotations
        weights = np.append(of_nodes, of_free_axes).tolist()
        terms = {unknown: x for unknown, x in zip(unknowns, weights, strict=True) if x}
        for number in np.flatnonzero(own).tolist():
            unknown = self._names.unknown(*coupling.freedoms[number])
            terms[unknown] = terms.get(unknown, 0) - own[number]
        where = coupling.card.where()
        return Equation(where, terms, is_a_mean=True, slight=where if is_linearised else "")


def followers(
    coupling: Coupling, points: Sequence[int], names: Names, is_exact: bool
) -> Iterator[Equation]:
    """Each of these points moves with the reference, in the freedoms that are coupled."""
    assert coupling.place is not None
    reference = [names.unknown(*x) for x in coupling.freedoms]
    where = coupling.card.where()
    x = names.x[list(points)]
    arms = (x - coupling.place) * (np.arange(3) < names.lattice.dim)
    least = NO_LEVER * np.abs(arms).max(initial=0)
    for point, arm, axes in zip(points, arms, coupling.axes_at(x, names), strict=True):
        has_rotations = names.node_of_point[point] < 0 and point not in coupling.pinned
        for i in sorted(coupling.coupled):
            if i >= 3 and not has_rotations:
                continue
            axis = axes[i % 3]
            first = i - i % 3
            components = [j for j in np.argsort(-np.abs(axis)).tolist() if axis[j]]
            terms: Terms = {names.unknown(point, first + j): axis[j] for j in components}
            terms |= {reference[first + j]: -axis[j] for j in components}
            levers = np.cross(arm, axis) if i < 3 else np.zeros(3)
            swings = {reference[3 + j]: -levers[j] for j in range(3) if abs(levers[j]) > least}
            is_linearised = bool(swings) and not is_exact
            yield Equation(
                where, terms | swings, follows=True, slight=where if is_linearised else ""
            )
