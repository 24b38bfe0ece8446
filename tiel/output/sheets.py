"""A file for each sheet, with its tension, and in 2D the plots of that."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tiel.mesh import VTK_CODES, vtk_nodes
from tiel.pictures import figure, plain
from tiel.results import Solution, postprocessor_of, tensions_of
from tiel.runtime.vtu import Grid

import numpy as np

_VTK_QUADRATIC_EDGE = 21
_ON_AN_EDGE = np.array([[0.0], [1.0], [0.5]])
MOST_SHEETS_DRAWN = 6


class SheetGrid(NamedTuple):
    name: str
    file: str
    grid: Grid


def sheet_file(number: int) -> str:
    return f"sheet_{number}.vtu"


def sheet_grids(solution: Solution) -> list[SheetGrid]:
    """Return the facets of each sheet, on every rank. Collective."""
    grids = []
    for number, tensions in enumerate(tensions_of(postprocessor_of(solution)), 1):
        kind = tensions.face.facet_type
        is_a_curve = kind == "interval"
        cells, data = tensions.on_its_facets(_ON_AN_EDGE if is_a_curve else vtk_nodes(kind, 2))
        code = _VTK_QUADRATIC_EDGE if is_a_curve else VTK_CODES[kind, 2]
        points = data.pop("points")
        grid = Grid(code, points, cells, data, {"singular": np.zeros(len(cells), dtype=np.uint8)})
        grids.append(SheetGrid(tensions.sheet.name, sheet_file(number), grid))
    return grids


def plot_along_sheets(sheets: Sequence[SheetGrid], folder: Path) -> None:
    """Draw sheets.png and .pdf, against whichever of x and y each sheet runs farther along."""
    sheets = sheets[:MOST_SHEETS_DRAWN]
    with figure(folder / "sheets", len(sheets), columns=2) as (_, axes):
        for (name, _, grid), ax in zip(sheets, axes, strict=True):
            axis = int(np.ptp(grid.points, axis=0).argmax())
            for key, values in grid.point_data.items():
                if key.startswith(("tension_", "shear")):
                    places, curve = (_by_facet(x, grid) for x in (grid.points[:, axis], values))
                    ax.plot(places, curve, label=key.replace("_", " "), linewidth=1.4)
            title = plain(f"sheet {name}", longest=36)
            ax.set(title=title, xlabel=f"${'xy'[axis]}$", ylabel="force per unit width")
            ax.axhline(0, color="0.6", linewidth=0.8)
            ax.ticklabel_format(scilimits=(-3, 4), useOffset=False)
            ax.legend(fontsize=9)


def _by_facet(by_point: np.ndarray, grid: Grid) -> np.ndarray:
    """Run through each facet in turn. A NaN lifts the pen between them."""
    rows = by_point[grid.cells[:, [0, 2, 1]]]
    return np.column_stack([rows, np.full(len(rows), np.nan)]).ravel()
