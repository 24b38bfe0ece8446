"""Evenly spaced lines that follow the fibres through the undeformed body. Collective."""

from typing import NamedTuple

from tiel.mechanics import unit_at
from tiel.mesh import contents_of, positions
from tiel.problem import has_fibre
from tiel.results.postprocessor import PostProcessor
from tiel.runtime import parallel

import numpy as np
from dolfinx import fem

_SEEDS = 150
_STEPS = 70  # in each direction. All of them cover the body's diameter
_SPACING = 1 / 32  # of that diameter
_LEAST_POINTS = 4
_ALONG_A_FACE = 0.005  # radians. A path that leaves the body at a smaller angle is put back


class FibrePaths(NamedTuple):
    """Those of one section's fibre, or of its `family` of this number."""

    section: int
    family: int | None
    lines: list[np.ndarray]


def fibre_paths(post: PostProcessor, most: int) -> list[FibrePaths]:
    """Return those of the first few directions. A 2D body has none if they leave its plane."""
    if post.m.components > post.body.dim:
        return []
    axes = post.model.solid.composition.axes
    wanted: list[tuple[int, int | None]] = []
    for number, section in enumerate(post.problem.sections):
        wanted += [(number, None)] * has_fibre(section)
        wanted += [(number, n) for n in range(len(section.families))]
    found = []
    for number, family in wanted[:most]:
        direction = axes.fibre if family is None else axes.families[family]
        seeds = _seeds(post, number)
        halves = [_traced(post, direction, number, seeds, sign) for sign in (-1, 1)]
        lines = np.concatenate([halves[0][:0:-1], halves[1]]).swapaxes(0, 1)
        found.append(FibrePaths(number, family, _thinned(lines, _SPACING * post.body.diameter)))
    return found


def _seeds(post: PostProcessor, section: int) -> np.ndarray:
    """Return random points of the section, which are the same on any number of ranks."""
    body = post.body
    cells = body.own_cells[post.section_of_cell[body.own_cells] == section]
    sources = body.source_cells[cells]
    random = np.random.default_rng(0)
    chosen = random.choice(np.sort(parallel.joined(body.comm, sources)), _SEEDS)
    X = random.dirichlet(np.ones(len(body.reference_vertices)), _SEEDS) @ body.reference_vertices
    mine = np.flatnonzero(np.isin(chosen, sources))
    order = np.argsort(sources)
    own = cells[order[np.searchsorted(sources[order], chosen[mine])]]
    x = positions(body.domain, own, X[mine, None])[:, 0, : body.dim]
    return parallel.joined(body.comm, x)[np.argsort(parallel.joined(body.comm, mine))]


def _traced(
    post: PostProcessor, direction: fem.Function, section: int, seeds: np.ndarray, sign: int
) -> np.ndarray:
    """Return the points by step and seed, by the Adams–Bashforth rule. NaN follows a line's end."""
    body = post.body
    length = body.diameter / _STEPS
    points = np.full((_STEPS + 1, *seeds.shape), np.nan)
    x = seeds
    last = None
    for row in points:
        going = np.flatnonzero(np.isfinite(x[:, 0]))
        if not len(going):
            break
        where = contents_of(post.problem.mesh).locator.locate(x[going])
        X = where.X[:, None]
        found = (positions(body.domain, where.cells, X), unit_at(direction, where.cells, X))
        strays = np.linalg.norm(found[0][:, 0, : body.dim] - x[going[where.points]], axis=1)
        is_within = (strays < _ALONG_A_FACE * length) & (
            post.section_of_cell[where.cells] == section
        )
        rows = parallel.joined(body.comm, going[where.points[is_within]])
        a = np.full_like(x, np.nan)
        row[rows], a[rows] = (
            parallel.joined(body.comm, y[is_within, 0, : body.dim]) for y in found
        )
        last = sign * a if last is None else last
        a *= np.sign(np.vecdot(a, last))[:, None]
        x = row + length * (1.5 * a - 0.5 * last)
        last = a
    return points


def _thinned(lines: np.ndarray, spacing: float) -> list[np.ndarray]:
    """From the longest on, keep the part of each around its seed that is clear of those kept."""
    from scipy.spatial import KDTree

    kept: list[np.ndarray] = []
    for line in sorted(lines, key=lambda x: np.isnan(x).sum()):
        distances = np.where(np.isfinite(line[:, 0]), np.inf, 0)
        if kept:
            distances[distances > 0] = KDTree(np.concatenate(kept)).query(line[distances > 0])[0]
        if distances[_STEPS] < spacing:
            continue
        ends = np.flatnonzero(distances < spacing / 2)
        first = ends[ends < _STEPS].max(initial=-1) + 1
        part = line[first : ends[ends > _STEPS].min(initial=len(line))]
        if len(part) >= _LEAST_POINTS:
            kept.append(part)
    return kept
