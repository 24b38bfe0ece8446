"""What a factorisation would cost, long before MUMPS could say.

The body is halved, the larger half is halved again, and so on. The unknowns on each cut, with those
on the earlier cuts around it, make a dense matrix, and one such stands for all of its size.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import basix
import numpy as np
from dolfinx import fem, mesh

# Each space, with the unknowns that it has at each of this rank's own nodes.
type Fields = Sequence[tuple[fem.FunctionSpace, np.ndarray | float]]


@dataclass(frozen=True)
class Work:
    unknowns: float
    flops: float
    entries: float  # of the factor


class Dissection:
    """Collective."""

    def __init__(self, domain: mesh.Mesh) -> None:
        self._comm = comm = domain.comm
        dim, geometry = domain.topology.dim, domain.geometry
        corners = geometry.dofmaps[0][:, : len(basix.geometry(domain.basix_cell()))]
        own, centres = (
            domain.topology.index_map(dim).size_local,
            geometry.x[corners.T, :dim].mean(axis=0),
        )
        cells, self._halves = np.arange(len(centres)), []
        self._total = count = comm.allreduce(own)
        while count > 1:
            x = centres[cells] - comm.allreduce(centres[cells[cells < own]].sum(axis=0)) / count
            mine = x[cells < own]
            normals = [*np.eye(dim), *np.linalg.eigh(comm.allreduce(mine.T @ mine))[1].T]
            sides = [x @ normal > 0 for normal in normals]
            counts = comm.allreduce(np.array([side[cells < own].sum() for side in sides]))
            cuts = [
                _shared(corners[cells], side)[: geometry.index_map().size_local].sum()
                for side in sides
            ]
            is_even = abs(counts - count / 2) < 0.4 * count
            if not is_even.any():
                break
            best = np.where(is_even, comm.allreduce(np.array(cuts)), np.inf).argmin()
            side = sides[best] if 2 * counts[best] >= count else ~sides[best]
            self._halves.append((cells, side, count))
            cells, count = cells[side], max(counts[best], count - counts[best])
        self._halves.append((cells, None, count))

    def work(self, fields: Fields) -> Work:
        sizes, total = np.zeros((len(self._halves), 2)), 0.0
        for space, unknowns in fields:
            node_map, nodes = space.dofmap.index_map, space.dofmap.list
            weights = np.zeros(node_map.size_local + node_map.num_ghosts)
            weights[: node_map.size_local] = unknowns
            total += self._comm.allreduce(weights.sum())
            is_cut = np.zeros(len(weights), dtype=bool)
            for size, (cells, side, _) in zip(sizes, self._halves, strict=True):
                here = _touched(nodes[cells], len(weights))
                cut = here if side is None else _shared(nodes[cells], side, len(weights))
                size += weights[cut & ~is_cut].sum(), weights[here & is_cut].sum()
                is_cut |= cut
        s, b = self._comm.allreduce(sizes).T
        alike = self._total / np.array([count for *_, count in self._halves])
        return Work(total, alike @ (s**3 / 3 + s * b * (s + b)), alike @ (s * (s / 2 + b)))


def _touched(nodes: np.ndarray, size: int) -> np.ndarray:
    is_touched = np.zeros(size, dtype=bool)
    is_touched[nodes] = True
    return is_touched


def _shared(nodes: np.ndarray, side: np.ndarray, size: int | None = None) -> np.ndarray:
    size = size or nodes.max(initial=0) + 1
    return _touched(nodes[side], size) & _touched(nodes[~side], size)
