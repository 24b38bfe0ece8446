"""The linear equations of a coupling, between its reference node and its other nodes."""

from collections.abc import Iterator, Sequence

from tiel.decks.translation.couplings import Coupling
from tiel.decks.translation.equations import LEVER_TOLERANCE, Equation
from tiel.decks.translation.names import Names, Terms

import numpy as np
from scipy.linalg import null_space


class RigidFit:
    """The rigid motion that fits the motion of a coupling's nodes, by weighted least squares.

    With weights w that sum to 1, and arms r from the nodes' centre, the translation is Σ w u and
    the rotation is I⁺ Σ w r × u, where I = Σ w (r·r 1 − r ⊗ r) is the inertia.

    free_axes: as rows, the axes about which the nodes have no lever arm, as a straight edge has
    none about itself. The rotation about each is an unknown of its own.
    offset: from the nodes' centre to the reference. For a rigid body it is only the part that
    leaves their line or plane, since the rest moves with them at any strain.
    """

    def __init__(self, coupling: Coupling, names: Names) -> None:
        self._coupling = coupling
        self._names = names
        x = names.lattice.x[coupling.nodes]
        weights = np.ones(len(x)) if coupling.weights is None else coupling.weights
        weights = weights / weights.sum()
        centre = weights @ x
        arms = x - centre if len(x) > 1 else 0 * x
        second_moment = arms.T * weights @ arms
        self._least_lever = LEVER_TOLERANCE * np.sqrt(abs(np.trace(second_moment)))
        inertia = np.trace(second_moment) * np.eye(3) - second_moment
        self.free_axes = null_space(inertia, LEVER_TOLERANCE**2).T
        if names.lattice.dim == 2:
            self.free_axes = np.eye(3)[2:] if len(self.free_axes) == 3 else np.empty((0, 3))
        self._free_rotations = [names.new_rotation() for _ in self.free_axes]
        # The indices are the node, the axis of rotation and the axis of displacement.
        moments = np.cross(arms[:, None], np.eye(3)).mT * weights[:, None, None]
        self._rotation_weights = np.linalg.pinv(inertia, LEVER_TOLERANCE**2) @ moments
        self.offset = np.zeros(3) if coupling.position is None else coupling.position - centre
        self.offset[names.lattice.dim :] = 0
        if not coupling.is_distributing:
            # Tilt the weights, so that their centre is the nearest point to the reference.
            tilt = np.linalg.pinv(second_moment, LEVER_TOLERANCE**2) @ self.offset
            weights = weights * (1 + arms @ tilt)
            self.offset -= second_moment @ tilt
        self._weights = weights

    @property
    def has_offset(self) -> bool:
        return bool(np.linalg.norm(self.offset) > self._least_lever)

    def transmits(self, moment: np.ndarray) -> bool:
        """Whether all of a moment on the reference reaches the nodes."""
        coupled = self._coupled_axes()
        lost = np.append(moment - moment @ coupled.T @ coupled, self.free_axes @ moment)
        return bool(np.linalg.norm(lost) <= 1e-9 * np.linalg.norm(moment))

    def displacement_equations(self, cannot_rotate: bool) -> Iterator[Equation]:
        """Yield the reference's displacement, as the translation plus rotation × offset.

        If the reference `cannot_rotate`, these equations hold at large strain too.
        """
        node_weights = self._weights[:, None, None] * np.eye(3)
        node_weights = node_weights + np.cross(self._rotation_weights.mT, self.offset).mT
        free_weights = np.cross(self.free_axes, self.offset)
        free_weights *= np.abs(free_weights) > self._least_lever
        is_linearised = self.has_offset and not cannot_rotate
        for i in range(3):
            yield self._equation(
                node_weights[:, i], free_weights[:, i], np.eye(6)[i], is_linearised
            )

    def rotation_equations(self, cannot_rotate: bool) -> Iterator[Equation]:
        """Yield the reference's rotation about each coupled axis."""
        for axis in self._coupled_axes():
            free_weights = self.free_axes @ axis
            free_weights *= np.abs(free_weights) > LEVER_TOLERANCE
            reference_weights = np.append(np.zeros(3), axis)
            yield self._equation(
                axis @ self._rotation_weights, free_weights, reference_weights, not cannot_rotate
            )

    def _coupled_axes(self) -> np.ndarray:
        """Return, as rows, the axes about which the reference rotates with the nodes."""
        coupling = self._coupling
        if coupling.position is None:
            return np.empty((0, 3))
        axes = np.eye(3)
        coupled = [i for i in range(3) if 3 + i in coupling.coupled_dofs]
        if coupling.is_distributing and len(coupled) < 3:
            axes = coupling.axes_at(coupling.position[None], self._names)[0, coupled]
        if self._names.lattice.dim == 3:
            return axes
        return np.eye(3)[2:] if np.abs(axes[:, 2]).sum() > LEVER_TOLERANCE else np.empty((0, 3))

    def _equation(
        self,
        node_weights: np.ndarray,
        free_weights: np.ndarray,
        reference_weights: np.ndarray,
        is_linearised: bool,
    ) -> Equation:
        """Equate a sum over the nodes and the free rotations to one over the reference's dofs."""
        coupling = self._coupling
        unknowns = (3 * coupling.nodes[:, None] + np.arange(3)).ravel().tolist()
        unknowns += self._free_rotations
        weights = np.append(node_weights, free_weights).tolist()
        terms = {unknown: x for unknown, x in zip(unknowns, weights, strict=True) if x}
        for i in np.flatnonzero(reference_weights).tolist():
            unknown = self._names.unknown(*coupling.reference_dofs[i])
            terms[unknown] = terms.get(unknown, 0) - reference_weights[i]
        where = coupling.card.where()
        return Equation(where, terms, is_mean=True, linearised_at=where if is_linearised else "")


def follower_equations(
    coupling: Coupling, points: Sequence[int], names: Names, cannot_rotate: bool
) -> Iterator[Equation]:
    """Make each point follow the reference in the coupled dofs: u = u_ref + θ_ref × arm."""
    assert coupling.position is not None
    reference = [names.unknown(*at) for at in coupling.reference_dofs]
    where = coupling.card.where()
    x = names.x[list(points)]
    arms = x - coupling.position
    arms[:, names.lattice.dim :] = 0
    least_lever = LEVER_TOLERANCE * np.abs(arms).max(initial=0)
    for point, arm, axes in zip(points, arms, coupling.axes_at(x, names), strict=True):
        has_rotations = names.node_of_point[point] < 0 and point not in coupling.pinned
        for dof in sorted(coupling.coupled_dofs):
            if dof >= 3 and not has_rotations:
                continue
            axis = axes[dof % 3]
            first = dof - dof % 3
            # The largest component comes first, since the first term becomes the pivot.
            components = [j for j in np.argsort(-np.abs(axis)).tolist() if axis[j]]
            terms: Terms = {names.unknown(point, first + j): axis[j] for j in components}
            terms |= {reference[first + j]: -axis[j] for j in components}
            levers = np.cross(arm, axis) if dof < 3 else np.zeros(3)
            by_rotation = {
                reference[3 + j]: -levers[j] for j in range(3) if abs(levers[j]) > least_lever
            }
            linearised_at = where if by_rotation and not cannot_rotate else ""
            yield Equation(
                where, terms | by_rotation, is_follower=True, linearised_at=linearised_at
            )
