"""Rigid motions, and those that the supports and constraints leave free."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NoReturn

from tiel.mesh import Body, piece_of_cells, positions
from tiel.runtime import parallel
from tiel.runtime.errors import place, position
from tiel.system.constraints.nodes import unknowns_at

import numpy as np
from dolfinx import fem

if TYPE_CHECKING:
    from tiel.system.constraints.equations import Equations

# A support that resists a rotation with a lever below this part of the body's size, or within the
# round-off of its coordinates, does not count.
_NO_LEVER = 1e-6
_MOST_HINGED_PIECES = 300
_SHARE_OF_TILT = 0.3  # normals are seldom as far off as they could be


@dataclass(frozen=True)
class RigidMotions:
    body: Body
    model: str | None
    components: int

    @property
    def is_ring(self) -> bool:
        return self.model == "axisymmetric"

    @property
    def turning_axes(self) -> list[int]:
        """Those that a rigid motion can turn into each other."""
        return [0, 2] * (self.components == 3) if self.is_ring else [*range(self.body.dim)]

    @property
    def spins(self) -> np.ndarray:
        """A column for each motion."""
        origin, *ends = self.at(np.vstack([np.zeros(3), np.eye(3)]))
        slopes = np.pad(ends - origin, ((0, 0), (0, 3 - self.components), (0, 0)))
        return np.array([slopes[1, 2], -slopes[0, 2], slopes[0, 1]])

    def at(self, x: np.ndarray) -> np.ndarray:
        """The displacements, by point, component and motion. Translations come first."""
        body = self.body
        if self.is_ring:
            motions = np.zeros((len(x), 3, 2))
            motions[:, 1, 0], motions[:, :, 1] = 1, np.cross(x, [0, 1, 0]) / body.diameter
            return motions[:, : self.components, : self.components - 1]
        arm = (x - body.bounds.mean(axis=0)) / body.diameter
        axes = np.eye(3)[2:] if body.dim == 2 else np.eye(3)
        shifts = [np.broadcast_to(axis, x.shape) for axis in np.eye(3)[: self.components]]
        turns = [np.cross(axis, arm) for axis in axes]
        return np.stack(shifts + turns, axis=-1)[:, : self.components]

    def left_free(
        self, space: fem.FunctionSpace, held: np.ndarray, sets: Sequence["Equations"]
    ) -> "FreeMotions | None":
        """Those that neither the `held` unknowns nor the equations stop, if any. Collective."""
        body = self.body
        count, piece = piece_of_cells(body)
        cells = body.cells[held.any(axis=1)[space.dofmap.list].any(axis=1)]
        X = space.element.interpolation_points
        motions = self.at(positions(body.domain, cells, X).reshape(-1, 3))
        motions = motions * held[space.dofmap.list[cells].ravel(), :, None]
        size = motions.shape[-1]
        resistance = np.zeros((count, size, size))
        np.add.at(resistance, piece[cells].repeat(len(X)), motions.mT @ motions)
        resistance = body.comm.allreduce(resistance)
        resistance /= np.maximum(np.trace(resistance, axis1=1, axis2=2), 1)[:, None, None]

        least = max(_NO_LEVER, 0.1 * body.round_off.max() / body.diameter) ** 2
        all_loose = np.flatnonzero(np.linalg.eigvalsh(resistance)[:, 0] < least)
        if len(all_loose) == 0:
            return None
        loose, are_all_known = (
            all_loose[:_MOST_HINGED_PIECES],
            len(all_loose) <= _MOST_HINGED_PIECES,
        )
        stiffness, modes = np.linalg.eigh(self._with_hinges(piece, loose, resistance))
        found = modes[:, : max(np.count_nonzero(stiffness < least), not are_all_known)]
        amplitudes = np.zeros((count, size, found.shape[1]))
        amplitudes[loose] = found.reshape(len(loose), size, found.shape[1])
        free = FreeMotions(self, piece, amplitudes, are_all_known)
        if sets and found.size and are_all_known:
            free = replace(free, amplitudes=amplitudes @ _allowed_by(sets, free, space, least))
        return free if free.amplitudes.size else None

    def _with_hinges(
        self, piece: np.ndarray, loose: np.ndarray, resistance: np.ndarray
    ) -> np.ndarray:
        """The resistance of the loose pieces together, given the vertices that pieces share."""
        size = resistance.shape[-1]
        coupled = np.zeros((len(loose), size, len(loose), size))
        coupled[np.arange(len(loose)), :, np.arange(len(loose))] = resistance[loose]
        if len(resistance) > 1:
            slot = {number: i for i, number in enumerate(loose)}
            for point, pair in zip(*_hinges(self.body, piece), strict=True):
                motions = self.at(point[None])[0]
                ends = [(slot[p], sign) for p, sign in zip(pair, (1, -1), strict=True) if p in slot]
                for i, sign_i in ends:
                    for j, sign_j in ends:
                        coupled[i, :, j] += sign_i * sign_j * motions.T @ motions
        return coupled.reshape(len(loose) * size, -1)

    def in_words(self, free: np.ndarray) -> str:
        """Name the motions that the columns span."""
        body, count = self.body, self.components
        if self.is_ring:
            deeds = zip(("move along", "twist about"), np.abs(free).max(axis=1), strict=False)
            return " and to ".join(f"{deed} the axis, y" for deed, size in deeds if size > 1e-6)
        basis, weight, _ = np.linalg.svd(free, full_matrices=False)
        basis = basis[:, weight > 1e-6 * weight[0]]
        slides = [i for i in range(count) if np.linalg.norm(basis[i]) > 1 - 1e-9]
        words = ["move along " + " and ".join("xyz"[i] for i in slides)] if slides else []
        if basis.shape[1] > len(slides):
            motion = basis @ basis[count + np.linalg.norm(basis[count:], axis=1).argmax()]
            shift = np.pad(motion[:count], (0, 3 - count))
            spin = np.pad(motion[count:], (3 + count - len(motion), 0))
            if np.linalg.norm(spin) < 1e-5:
                return f"move along {place(basis[:count, 0].round(6))}"
            centre = body.bounds.mean(axis=0) / body.diameter + np.cross(spin, shift) / (
                spin @ spin
            )
            through = position(centre[: body.dim] * body.diameter, body.diameter)
            axis = f"the axis {place((spin / np.linalg.norm(spin)).round(6))} through "
            words.append(f"rotate about {axis if body.dim == 3 else ''}{through}")
        return " and to ".join(words)


@dataclass(frozen=True)
class FreeMotions:
    """amplitudes: by piece, rigid motion and free motion. Of very many pieces, only the first."""

    motions: RigidMotions
    piece_of_cell: np.ndarray
    amplitudes: np.ndarray
    are_all_known: bool

    def at_nodes(
        self, space: fem.FunctionSpace, nodes: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """A column for each, over the local unknowns of these nodes."""
        x = space.tabulate_dof_coordinates()
        found = self.motions.at(x[nodes]) @ self.by_node(space)[nodes]
        return np.asarray(found.reshape(-1, self.amplitudes.shape[-1]))

    def by_node(self, space: fem.FunctionSpace) -> np.ndarray:
        """The amplitudes at each local node."""
        node_map = space.dofmap.index_map
        piece = np.zeros(node_map.size_local + node_map.num_ghosts, dtype=int)
        piece[space.dofmap.list] = self.piece_of_cell[:, None]
        return np.asarray(self.amplitudes[piece])

    def refuse(self, remedy: str, mix: np.ndarray | None = None) -> NoReturn:
        """Name them all, or one mix of them. Collective."""
        free = (
            self.amplitudes if mix is None else self.amplitudes @ mix[:, None] / np.linalg.norm(mix)
        )
        worst, count, body = (
            np.linalg.norm(free, axis=(1, 2)).round(9).argmax(),
            len(free),
            self.motions.body,
        )
        who = (
            f"the mesh is in {count} pieces, and the one with {{cell}}" if count > 1 else "the body"
        )
        deed = self.motions.in_words(free[worst])
        body.refuse_cells(
            body.cells[self.piece_of_cell == worst], f"{who} is free to {deed}. {remedy}"
        )
        raise AssertionError("a piece has cells")


def _allowed_by(
    sets: Sequence["Equations"], free: FreeMotions, space: fem.FunctionSpace, least: float
) -> np.ndarray:
    """The mixes of these motions that the equations resist by no more than their own errors."""
    count, (first, last) = space.dofmap.bs, space.dofmap.index_map.local_range
    matrices = [equations.matrix for equations in sets]
    nodes = np.unique(
        np.concatenate([x.pivots for x in sets] + [C.indices for C in matrices]) // count
    )
    Z = parallel.joined(
        space.mesh.comm, free.at_nodes(space, nodes[(first <= nodes) & (nodes < last)] - first)
    )
    unknowns = unknowns_at(nodes, count)
    size, rows = Z.shape[1], max(sum(C.shape[0] for C in matrices), 1)
    resistance, doubt = np.zeros((2, size, size))
    for equations, C in zip(sets, matrices, strict=True):
        strained = C[:, unknowns] @ Z
        resistance += strained.T @ strained
        at_pivots = Z.reshape(-1, count, size)[np.searchsorted(nodes, equations.pivots // count)]
        tilted = (_SHARE_OF_TILT * np.reshape(equations.tilt, (-1, 1, 1)) * at_pivots).reshape(
            -1, size
        )
        doubt += tilted.T @ tilted + C.shape[0] * equations.gap**2 * np.eye(size)
    allowed = np.count_nonzero(np.linalg.eigvalsh(resistance - doubt) < least * rows)
    return np.asarray(np.linalg.eigh(resistance).eigenvectors[:, :allowed])


def _hinges(body: Body, piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points where two pieces touch, and those pieces."""
    vertices = body.cell_vertices()
    keys = np.column_stack([vertices.ravel(), piece.repeat(vertices.shape[1])])
    points = positions(body.domain, body.cells, body.reference_vertices).reshape(-1, 3)
    keys, first = np.unique(keys, axis=0, return_index=True)
    points = parallel.joined(body.comm, points[first])
    keys, first = np.unique(parallel.joined(body.comm, keys), axis=0, return_index=True)
    shared = np.flatnonzero(keys[1:, 0] == keys[:-1, 0])
    return points[first][shared], np.column_stack([keys[shared, 1], keys[shared + 1, 1]])
