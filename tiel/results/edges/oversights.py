"""What a rule takes away, besides the peak at its own edge. All is collective."""

from weakref import WeakKeyDictionary

from tiel.mesh import components, positions, unit_vectors
from tiel.problem import Edge
from tiel.results.accuracy import CAUSES, LOAD_EDGE
from tiel.results.edges.patches import Patches, boundaries_of
from tiel.results.edges.paths import Paths, Tracer
from tiel.results.edges.rules import read_along
from tiel.results.edges.strips import FAR, ON_THE_EDGE, Strip, strips_of
from tiel.results.postprocessor import Model, PostProcessor
from tiel.results.quantities import factor_of
from tiel.runtime import parallel

import numpy as np

_NEIGHBOURS = 8  # of a facet, from which the boundary's curvature is found
_MOST_GAIN = 1.15  # in the factor, from the bending stress that a rule takes away
_LEVER = {"point": 1, "average": 1 / 2}  # the depth at which each rule reads a linear stress

_BOUNDARIES: WeakKeyDictionary[Model, Patches] = WeakKeyDictionary()


def hidden_in(post: PostProcessor, edge: Edge) -> tuple[str, np.ndarray] | None:
    """Return another cause of a peak within this edge's distance, and its place."""
    strips = [x for x in strips_of(post) if x.edge == edge]
    if post.model not in _BOUNDARIES:
        _BOUNDARIES[post.model] = boundaries_of(post)
    boundaries = _BOUNDARIES[post.model]
    for strip in strips:
        found = _other_boundaries(strip, boundaries.among(boundaries.section == strip.section))
        if len(found):
            return "another boundary", found[0]
    return _singularity(post, edge)


def bent_across(post: PostProcessor, edge: Edge, factor: float) -> tuple[float, np.ndarray] | None:
    """Return a factor by maximum stress well below this one, and its place, if bending gives one.

    The part of the stress that is linear across the width is no concentration. A rule should leave
    it as it is, but in pure bending it takes away twice its lever over the width.
    """
    lever = _LEVER[edge.rule] * edge.distance
    widest = 2 * lever / (1 - 1 / _MOST_GAIN)
    found = []
    for strip in (x for x in strips_of(post) if x.edge == edge):
        x, inward = _centres(strip.patches.among(~strip.patches.is_fan))
        paths = Tracer(post, strip).paths(x, inward, "average", widest)
        at_the_edge, as_read = (
            read_along(post, strip, _linearised(post, paths, depth))["max_stress"]
            for depth in (0, lever)
        )
        is_lost = paths.is_short & (at_the_edge > _MOST_GAIN * np.maximum(as_read, 1 / factor))
        if is_lost.any():
            path = np.argmax(is_lost & (at_the_edge > 0.999 * at_the_edge[is_lost].max()))
            found.append((factor_of(at_the_edge[path]) or 0.0, x[path]))
    return min(found, key=lambda x: round(x[0] / factor, 6), default=None)


def _linearised(post: PostProcessor, paths: Paths, depth: float) -> Paths:
    """Return the paths with weights that read, at this depth, the straight line that fits best."""

    def mean(values: np.ndarray) -> np.ndarray:
        mine = np.bincount(paths.path, paths.weights * values, len(paths.start))
        return np.asarray(post.body.comm.allreduce(mine)[paths.path])

    x = positions(post.body.domain, paths.cells, paths.X[:, None])[:, 0]
    s = np.linalg.norm(x - paths.start[paths.path], axis=1)
    middle = mean(s)
    variance = mean((s - middle) ** 2)
    slope = (s - middle) / np.where(variance > 1e-6 * middle**2, variance, np.inf)
    return paths._replace(weights=paths.weights * (1 + slope * (depth - middle)))


def _centres(facets: Patches) -> tuple[np.ndarray, np.ndarray]:
    """Return the point in the middle of each facet, and its inward direction."""
    return facets.x.mean(axis=1), unit_vectors(facets.inward.mean(axis=1))


def _other_boundaries(strip: Strip, boundaries: Patches) -> np.ndarray:
    """Return the points in the strip at which one bars the paths, or is concave and has no rule.

    The paths may pass on either side of a small hole or notch, and miss it.
    """
    from scipy.spatial import KDTree  # only now, as it is slow to load

    x, inward = _centres(boundaries)
    is_hidden = strip.bars_the_paths(x, inward) & (boundaries.edge != strip.patches.edge[0])
    unruled = np.flatnonzero((boundaries.edge < 0) & (strip.depths(x) < 1))
    if len(unruled) > 1:
        count = min(len(unruled), _NEIGHBOURS + 1)
        gaps, others = KDTree(x[unruled]).query(x[unruled], count)
        a, b = unruled[:, None], unruled[others]
        # The normals of a concave face diverge, by its curvature times the gap.
        divergence = np.vecdot(inward[a] - inward[b], x[a] - x[b])
        is_hidden[unruled] |= (FAR * strip.edge.distance * divergence > gaps**2).any(axis=1)
    return np.asarray(x[is_hidden])


def _singularity(post: PostProcessor, edge: Edge) -> tuple[str, np.ndarray] | None:
    """Find one in this edge's strips that is on no edge with a rule, nor reaches beyond them all.

    In 3D most are lines, and one that leaves the strips is judged where it does.
    """
    body = post.body
    causes = post.singular.at_corners * (post.causes_of_peaks() > 0)[:, None]
    has_strength = np.array([bool(x) for x in post.strengths])[post.section_of_cell[body.own_cells]]
    cells, corners = np.nonzero(
        ((causes > 0) | post.singular.at_load_edges) & has_strength[:, None]
    )
    x = positions(body.domain, cells, body.reference_vertices[corners, None])[:, 0]
    depths = np.full(len(x), FAR)
    is_its_own = np.zeros(len(x), dtype=bool)
    for strip in strips_of(post):
        here = post.section_of_cell[cells] == strip.section
        in_it = strip.depths(x[here])
        depths[here] = np.minimum(depths[here], in_it)
        is_its_own[here] |= (in_it < 1) & (strip.edge == edge)
    columns = body.source_cells[cells], body.cell_vertices()[cells, corners], causes[cells, corners]
    cells, vertices, causes, x, depths, is_its_own = (
        parallel.joined(body.comm, column) for column in (*columns, x, depths, is_its_own)
    )
    if not is_its_own.any():
        return None
    line = vertex = np.unique(vertices, return_inverse=True)[1]
    if body.dim == 3:  # the vertices of one cell that have one cause are of one line
        pair = np.unique(len(CAUSES) * cells.astype(np.int64) + causes, return_inverse=True)[1]
        line = components(2 * len(x), vertex, len(x) + pair)[vertex]
    least = np.full(len(x), FAR)
    np.minimum.at(least, vertex, depths)
    depths = least[vertex]
    is_seen = np.isin(line, line[depths > 1 - 1e-6])
    hidden = np.flatnonzero(is_its_own & ~is_seen & (depths > ON_THE_EDGE))
    if not len(hidden):
        return None
    first = hidden[np.argsort(cells[hidden], kind="stable")[0]]
    return CAUSES[causes[first]] or LOAD_EDGE, x[first]
