"""Where the prisms of a wall are cut, so that each piece lies in one ply."""

from dataclasses import dataclass

from tiel.mesh.raw import RawMesh
from tiel.mesh.walls.columns import Columns
from tiel.mesh.walls.wall import Wall, place_of, refuse_cells
from tiel.runtime.diagnostics import Diagnostic

import numpy as np

# A wall of few plies gets about this many cells, so that linear pieces follow a parabolic shear.
# Three or four plies then get three each, which puts a peak in the middle of a cell.
_CELLS_THROUGH_A_WALL = 10.5
# An interface within this part of the thinnest ply from a face of the cells is put on that face.
_SNAP = 1e-3
# A ply's thickness may be off by this much without a warning.
MOST_DEVIATION = 0.02


@dataclass(frozen=True)
class Pieces:
    """Slices of prisms.

    heights: at each corner, how far up the prism's edge it lies, from 0 to 1.
    weights: at each corner, the thickness of all plies there. Heights are interpolated with these
        weights, so that a ply stays flat under one that is dropped.
    ply: the one that each lies in, or −1 outside the wall.
    """

    prism: np.ndarray
    heights: np.ndarray
    weights: np.ndarray
    ply: np.ndarray


def whole_prisms(prisms: np.ndarray, corner_count: int) -> Pieces:
    heights = np.tile(np.repeat([0.0, 1.0], corner_count // 2), (len(prisms), 1))
    return Pieces(prisms, heights, np.ones_like(heights), np.full(len(prisms), -1))


def joined_pieces(parts: list[Pieces]) -> Pieces:
    return Pieces(*(np.concatenate([vars(x)[key] for x in parts]) for key in vars(parts[0])))


def pieces_of(
    raw: RawMesh, wall: Wall, columns: Columns, regions: dict[int, np.ndarray]
) -> tuple[Pieces, np.ndarray]:
    """Return the pieces, and the thickness of all plies at each edge of the wall's prisms.

    regions: the cells of each ply that is dropped, by its position in the stack.
    """
    thicknesses = np.array([layer.thickness for layer in wall.layers])
    shares = thicknesses / thicknesses.sum()
    tops = np.cumsum(_is_present(raw, wall, columns, regions) * thicknesses, axis=1)
    totals = tops[:, -1]
    interfaces = np.column_stack([np.zeros(len(tops)), tops / totals[:, None]])
    of_all_plies = np.append(0, np.cumsum(shares))
    for fractions in (interfaces, of_all_plies) if wall.keeps_middle_nodes else ():
        fractions[np.abs(fractions - 0.5) < _SNAP * shares.min()] = 0.5
    spans = _mean_spans(raw, wall, columns, shares.min())
    parts = []
    for sheet, (low, high) in enumerate(spans):
        prisms = np.flatnonzero(columns.sheet == sheet)
        edges = columns.edges[prisms]
        heights = _within(interfaces[edges], low, high, shares.min())
        nominal = _within(of_all_plies, low, high, shares.min())
        for ply, share in enumerate(shares):
            if nominal[ply] == nominal[ply + 1]:
                continue
            steps = _steps(wall, share, nominal[ply : ply + 2], low, high)
            ends = heights[..., ply : ply + 2]
            is_there = (ends[..., 1] > ends[..., 0]).any(axis=1)
            levels = ends[..., :1] + steps * np.diff(ends)
            levels[..., -1] = ends[..., 1]
            for n in range(len(steps) - 1):
                piece = Pieces(
                    prisms[is_there],
                    np.hstack([levels[is_there, :, n], levels[is_there, :, n + 1]]),
                    np.tile(totals[edges[is_there]], 2),
                    np.where(prisms[is_there] < columns.count, ply, -1),
                )
                parts.append(piece)
    return joined_pieces(parts), totals[columns.edges[: columns.count]]


def _is_present(
    raw: RawMesh, wall: Wall, columns: Columns, regions: dict[int, np.ndarray]
) -> np.ndarray:
    """Tell, by edge and ply, whether it is there. A ply runs out over a cell past its region."""
    is_present = np.ones((columns.edges.max() + 1, len(wall.layers)), dtype=bool)
    cells = columns.prisms.cells[: columns.count, 0]
    edges = columns.edges[: columns.count]
    for ply, region in regions.items():
        is_inside = np.isin(cells, region)
        if is_inside.all():
            continue
        refuse_cells(
            raw,
            cells[(columns.spans[..., 0] > 0).any(axis=1)],
            f"a ply of {wall.title} is dropped, so one cell must span the wall, as {{cell}} does "
            "not. Mesh it with one layer, and leave the slicing to tiel.",
        )
        refuse_cells(
            raw,
            region[: 0 if is_inside.any() else 1],
            f"{wall.layers[ply].name} lies in region {wall.layers[ply].region!r}, which has "
            f"{{cell}} but no part of {wall.title}. Name a region within the laminate.",
        )
        is_present[edges, ply] = False
        is_present[edges[is_inside], ply] = True
    refuse_cells(
        raw,
        cells[~is_present.any(axis=1)[edges].all(axis=1)],
        f"{wall.title} has no ply in {{cell}}. Let one ply cover all of it.",
    )
    return is_present


def _mean_spans(raw: RawMesh, wall: Wall, columns: Columns, least_share: float) -> np.ndarray:
    """Return the fractions of the wall between which each sheet of prisms lies."""
    sheet = columns.sheet[: columns.count]
    means = np.zeros((sheet.max() + 1, 2))
    np.add.at(means, sheet, columns.spans.mean(axis=1))
    means /= np.bincount(sheet)[:, None]
    deviations = np.abs(columns.spans - means[sheet, None]).max(axis=(1, 2)) / least_share
    if deviations.max() > MOST_DEVIATION:
        worst = place_of(raw, columns.prisms.cells[deviations.argmax(), 0])
        message = (
            f"the layers of cells in {wall.title} are uneven, and its plies follow them: at "
            f"{worst} they are out of place by {deviations.max():.0%} of a ply. Mesh it with one "
            "layer, and leave the slicing to tiel"
        )
        raw.remarks.warnings.append(Diagnostic("plies-uneven", message))
    return means


def _within(fractions: np.ndarray, low: float, high: float, least_share: float) -> np.ndarray:
    """Turn fractions of the wall into heights in a prism that spans it from low to high."""
    gap = _SNAP * min(least_share, high - low)
    heights = np.where(fractions < low + gap, 0.0, (fractions - low) / (high - low))
    return np.where(fractions > high - gap, 1.0, heights)


def _steps(wall: Wall, share: float, ends: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return the fractions at which to divide the part of a ply between these heights."""
    per_wall = wall.cells_per_ply / share if wall.cells_per_ply else _CELLS_THROUGH_A_WALL
    # No usual share lies near this threshold, so a small change of thickness keeps the cells.
    count = max(1, int(per_wall * (high - low) * (ends[1] - ends[0]) + 0.41))
    steps = np.linspace(0, 1, count + 1)
    middle = ((0.5 - low) / (high - low) - ends[0]) / (ends[1] - ends[0])
    has_a_node = abs(2 * count * middle - round(2 * count * middle)) < 1e-12
    if wall.keeps_middle_nodes and 0 < middle < 1 and not has_a_node:
        return np.sort(np.append(steps, middle))
    return steps
