"""A solution along a line, with both sides of each jump. All is collective."""

from tiel.materials import CRITERIA, named_components
from tiel.mesh import Locator, Mesh, names_of
from tiel.problem import Probe
from tiel.results.postprocessor import PostProcessor
from tiel.results.probes import TENSORS, locate_probe, read_at
from tiel.runtime import parallel
from tiel.runtime.errors import InputError, position

import numpy as np

# As parts of the line's length: how closely a jump is found, and what is too short to count.
_SHARP, _SHORT = 1e-9, 1e-6
_OF_A_KIND = ("_tension", "_utilisation")  # endings of the columns of families and of criteria


def check_ends(mesh: Mesh, probe: Probe) -> float:
    """Refuse those outside the body. Returns how far out they lie, in cell sizes."""
    ends = [probe] if probe.to is None else [probe, probe.to]
    return max(float(locate_probe(mesh, end).gap[0]) for end in ends)


def read_line(post: PostProcessor, probe: Probe) -> dict[str, np.ndarray]:
    """By column. A `piece` ends wherever the stress may jump, or the line leaves the body."""
    line = _Line(post, probe)
    evenly = np.linspace(0, 1, probe.points or 2)
    if not (pieces := line.pieces(evenly)):
        raise InputError(f"the line from {position(probe)} only touches the body. Move its ends.")
    rows = [np.r_[a, evenly[(a + _SHORT < evenly) & (evenly < b - _SHORT)], b] for a, b in pieces]
    t = np.concatenate(rows)
    found = read_at(post, line.locator.locate(line.points(t)), probe.axis)
    t = t.round(8)
    for i in np.flatnonzero(np.diff(t) < _SHORT):  # so that both sides have the same distance
        t[i + 1] = t[i]
    nearest = evenly[np.rint(t * (len(evenly) - 1)).astype(int)]
    t = np.where(abs(t - nearest) < _SHORT, nearest, t)
    columns = {"distance": t * np.linalg.norm(line.end - line.start)}
    columns |= _spread("{}", "xyz", line.points(t)) | _spread("u{}", "xyz", found["displacement"])
    for name in sorted(found.keys() & TENSORS, key=lambda name: ("strain" in name, name)):
        columns |= _spread(name + "_{}", named_components(TENSORS[name]), found[name])
    if probe.axis is not None:
        columns |= _spread("displacement_cylindrical_{}", "rtz", found["displacement_cylindrical"])
    scalars = [x for x in found if x in ("von_mises", *CRITERIA) or x.endswith(_OF_A_KIND)]
    piece = np.arange(1, len(rows) + 1).repeat(list(map(len, rows)))
    return columns | {name: found[name] for name in (*scalars, "region")} | {"piece": piece}


def _spread(name: str, keys: str | list[str], rows: np.ndarray) -> dict[str, np.ndarray]:
    whole = np.pad(rows, ((0, 0), (0, len(keys) - rows.shape[1])))
    return {name.format(key): column for key, column in zip(keys, whole.T, strict=True)}


class _Line:
    """A place on it is a part t of its length."""

    def __init__(self, post: PostProcessor, probe: Probe) -> None:
        mesh, self._body = post.problem.mesh, post.body
        self.start, self.end = np.array(probe), np.array(probe.to)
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
        """Two places are joined if their cells share a node of the stress. Others are closed in on.

        So no ply is too thin to be found.
        """
        body, step = self._body, self.end - self.start
        centres = body.domain.geometry.x[body.corner_nodes[self._cells], : body.dim].mean(axis=1)
        beside = parallel.joined(body.comm, (centres - self.start) @ step / (step @ step))
        t = np.unique(np.append(first, beside.clip(0, 1).round(12)))
        nodes = self._nodes(t)
        while True:
            are_joined = (nodes[:-1, :, None] == nodes[1:, None]).any(axis=(1, 2))
            if not len(apart := np.flatnonzero(~are_joined & (np.diff(t) > _SHARP))):
                break
            more = (t[apart, None] + np.outer(np.diff(t)[apart], [0.25, 0.5, 0.75])).ravel()
            order = np.argsort(t := np.append(t, more))
            t, nodes = t[order], np.vstack([nodes, self._nodes(more)])[order]
        starts, ends = np.flatnonzero(np.r_[True, ~are_joined]), np.r_[~are_joined, True]
        spans = zip(t[starts], t[ends], nodes[starts, 0] >= 0, strict=True)
        return [(a, b) for a, b, is_inside in spans if is_inside and b - a > 2 * _SHORT]

    def _nodes(self, t: np.ndarray) -> np.ndarray:
        """Of the stress, in the cell at each place, on every rank. They are −1 outside."""
        where, comm = self.locator.locate(self.points(t)), self._body.comm
        local = self._dofmap.list[where.cells]
        mine = self._dofmap.index_map.local_to_global(local.ravel()).reshape(local.shape)
        nodes = np.full((len(t), local.shape[1]), -1)
        nodes[parallel.joined(comm, where.points)] = parallel.joined(comm, mine)
        nodes[~(where.gap <= self._reach)] = -1
        return nodes
