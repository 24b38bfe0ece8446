"""Read a solution along a line, with both sides of each jump. All of it is collective."""

from tiel.materials import CRITERIA
from tiel.mesh import Locator, Mesh, names_of
from tiel.problem import Probe
from tiel.results.postprocessor import PostProcessor
from tiel.results.probes import columns_of, locate_probe, named_columns, read_at
from tiel.results.tensions import tensions_at
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, position

import numpy as np

# As fractions of the line's length: how closely a jump is located, and what is too short to count.
_JUMP_TOLERANCE = 1e-9
_SHORT = 1e-6
_SCALAR_SUFFIXES = (
    "_tension",
    "_utilisation",
    "_angle",
)  # of the columns for families and for criteria


def check_ends(mesh: Mesh, probe: Probe) -> float:
    """Refuse a probe with an end outside the body. Return the larger gap, in cell sizes."""
    ends = [probe] if probe.to is None else [probe, probe.to]
    return max(float(locate_probe(mesh, end).gap[0]) for end in ends)


def read_line(post: PostProcessor, probe: Probe) -> dict[str, np.ndarray]:
    """Return the columns of a line's table.

    The column `piece` goes up by one wherever the stress may jump, or the line leaves the body.
    """
    line = _Line(post, probe)
    evenly = np.linspace(0, 1, probe.points or 2)
    pieces = line.pieces(evenly)
    if not pieces:
        raise InputError(f"the line from {position(probe)} only touches the body. Move its ends.")
    rows = [np.r_[a, evenly[(a + _SHORT < evenly) & (evenly < b - _SHORT)], b] for a, b in pieces]
    t = np.concatenate(rows)
    where = line.locator.locate(line.points(t))
    found = read_at(post, where, probe.axis)
    t = t.round(8)
    for i in np.flatnonzero(np.diff(t) < _SHORT):  # so that both sides have the same distance
        t[i + 1] = t[i]
    # Snap to the evenly spaced points, which the search for jumps has only approached.
    nearest = evenly[np.rint(t * (len(evenly) - 1)).astype(int)]
    t = np.where(abs(t - nearest) < _SHORT, nearest, t)
    columns = {"distance": t * np.linalg.norm(line.end - line.start)}
    columns |= named_columns("{}", "xyz", line.points(t)) | columns_of(found)
    columns |= tensions_at(post, where)
    scalars = [x for x in found if x in ("von_mises", *CRITERIA) or x.endswith(_SCALAR_SUFFIXES)]
    piece = np.arange(1, len(rows) + 1).repeat(list(map(len, rows)))
    return columns | {name: found[name] for name in (*scalars, "region")} | {"piece": piece}


class _Line:
    """A straight line through the body, with a parameter t that runs from 0 to 1."""

    def __init__(self, post: PostProcessor, probe: Probe) -> None:
        mesh = post.problem.mesh
        self._body = post.body.perfect
        self.start = np.array(probe)
        self.end = np.array(probe.to)
        self._reach = 1.01 * check_ends(mesh, probe)
        self._dofmap = post.recovery.function.function_space.dofmap
        region = Locator(self._body, names_of(mesh).region(probe.region))
        self._cells = region.cells_near(self.start, self.end)
        # A line within an interface keeps to one side.
        order = post.section_of_cell * self._body.cell_count + self._body.source_cells
        self.locator = Locator(self._body, self._cells, order)

    def points(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(np.outer(1 - t, self.start) + np.outer(t, self.end))

    def pieces(self, first: np.ndarray) -> list[tuple[float, float]]:
        """Return the intervals of t that lie in the body and have a continuous stress.

        Two samples are joined if their cells share a node of the stress's space. The interval
        between any others is subdivided until the jump is located, so no ply is too thin to be
        found.
        """
        body = self._body
        step = self.end - self.start
        centres = body.domain.geometry.x[body.corner_nodes[self._cells], : body.dim].mean(axis=1)
        at_centres = parallel.joined(body.comm, (centres - self.start) @ step / (step @ step))
        t = np.unique(np.append(first, at_centres.clip(0, 1).round(12)))
        nodes = self._nodes(t)
        while True:
            are_joined = (nodes[:-1, :, None] == nodes[1:, None]).any(axis=(1, 2))
            apart = np.flatnonzero(~are_joined & (np.diff(t) > _JUMP_TOLERANCE))
            if not len(apart):
                break
            more = (t[apart, None] + np.outer(np.diff(t)[apart], [0.25, 0.5, 0.75])).ravel()
            t = np.append(t, more)
            order = np.argsort(t)
            t = t[order]
            nodes = np.vstack([nodes, self._nodes(more)])[order]
        starts = np.r_[True, ~are_joined]
        ends = np.r_[~are_joined, True]
        spans = zip(t[starts], t[ends], nodes[starts, 0] >= 0, strict=True)
        return [(a, b) for a, b, is_inside in spans if is_inside and b - a > 2 * _SHORT]

    def _nodes(self, t: np.ndarray) -> np.ndarray:
        """Return the stress's nodes in the cell at each t, or −1 outside, on every rank."""
        where = self.locator.locate(self.points(t))
        comm = self._body.comm
        local = self._dofmap.list[where.cells]
        mine = self._dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
        nodes = np.full((len(t), local.shape[1]), -1)
        nodes[parallel.joined(comm, where.points)] = parallel.joined(comm, mine)
        nodes[~(where.gap <= self._reach)] = -1
        return nodes
