"""The deformed body in PyVista. `picture.draw` runs this as a program."""

import json
import re
import sys
from typing import Any

from tiel.pictures.plotting import plain

import numpy as np

_MOST_FIBRES = 250
_MOST_CELLS_WITH_EDGES = 20_000


def _render(panels: dict[str, str], picture: str, colour: str, scale: float | None) -> None:
    import pyvista

    grids = [pyvista.read(file) for file in panels.values()]
    for grid in grids:
        if _is_flat(grid):  # seen from above, a move along z would only hide the lines
            grid["displacement"] = grid["displacement"] * [1, 1, 0]
        grid["|displacement|"] = np.linalg.norm(grid["displacement"], axis=1)
    wanted = 0.1 * grids[0].length / (max(g["|displacement|"].max() for g in grids) or np.inf)
    scale = scale or float(f"{wanted:.1g}") or 1.0
    shown = np.concatenate([grid[colour] for grid in grids])
    limits = [x * (abs(x) > 1e-12 * np.ptp(shown)) for x in (shown.min(), shown.max())]
    plotter = pyvista.Plotter(
        off_screen=True,
        shape=(1, len(grids)),
        window_size=(400 + 600 * len(grids), 850),
        border=False,
    )
    for column, (title, grid) in enumerate(zip(panels, grids, strict=True)):
        plotter.subplot(0, column)
        plotter.add_text(
            "\n".join([*map(plain, title.splitlines()), f"displacement x {scale:g}"]), font_size=10
        )
        _add_body(plotter, grid, colour, limits, scale)
    plotter.link_views()
    plotter.subplot(0, int(np.argmax([grid["|displacement|"].max() for grid in grids])))
    plotter.enable_parallel_projection()
    if _is_flat(grids[0]):
        plotter.view_xy()
    else:
        plotter.view_vector((1.0, -1.6, 1.1))
        plotter.add_axes()
    width, height, _ = np.ptp(grids[0].points, axis=0)
    plotter.camera.zoom(0.95 if _is_flat(grids[0]) and height < 1.3 * width else 0.8)
    plotter.screenshot(picture)


def _add_body(plotter: Any, grid: Any, colour: str, limits: list[float], scale: float) -> None:
    def skin(body: Any) -> Any:
        return body.extract_surface(nonlinear_subdivision=2, algorithm="dataset_surface")

    def edges(surface: Any, angle: float) -> Any:
        return surface.extract_feature_edges(angle, non_manifold_edges=False, manifold_edges=False)

    deformed = grid.warp_by_vector("displacement", factor=scale)
    surface = skin(deformed)
    bar = {
        "title": colour.replace("_", " ").replace("mises", "Mises") + "\n",
        "fmt": "%.3g",
        "position_x": 0.2,
    }
    plotter.add_mesh(
        surface,
        scalars=colour,
        clim=limits,
        cmap="viridis",
        ambient=0.35,
        diffuse=0.65,
        scalar_bar_args=bar | {"position_y": 0.02, "title_font_size": 20, "label_font_size": 18},
    )
    plotter.add_mesh(edges(skin(grid), 40), color="gray", line_width=2)
    if grid.n_cells <= _MOST_CELLS_WITH_EDGES:
        if _is_flat(grid):  # curved edges stay curved
            outline = edges(skin(deformed.separate_cells()), 180)
        else:
            faces = deformed.extract_surface(nonlinear_subdivision=0, algorithm="dataset_surface")
            outline = faces.extract_all_edges()
        plotter.add_mesh(outline, color="black", opacity=0.35, line_width=1)
    for name in grid.array_names:
        if re.fullmatch(r"fibre|family_\d+", name):
            _add_fibres(plotter, surface, name)


def _add_fibres(plotter: Any, surface: Any, name: str) -> None:
    """Short strokes, spread evenly over the skin."""
    import pyvista

    triangles = surface.triangulate()
    if name in triangles.cell_data:
        fibres = triangles.cell_data[name]
    else:  # one corner's, since a mean could cancel
        fibres = triangles[name][triangles.regular_faces[:, 0]]
    spacing = np.sqrt(triangles.area / _MOST_FIBRES)
    # Of many points strewn over the skin, keep the most central in each box of a lattice.
    random = np.random.default_rng(0)
    areas = triangles.compute_cell_sizes()["Area"]
    triangle = random.choice(len(areas), 200 * _MOST_FIBRES, p=areas / areas.sum())
    corners = triangles.points[triangles.regular_faces[triangle]]
    centres = np.einsum("tc,tcx->tx", random.dirichlet([1, 1, 1], len(triangle)), corners)
    fibres = fibres[triangle]
    box = np.round(centres / spacing)
    central_first = np.argsort(np.linalg.norm(centres / spacing - box, axis=1))
    chosen = central_first[np.unique(box[central_first], axis=0, return_index=True)[1]]
    chosen = chosen[fibres[chosen].any(axis=1)]
    if len(chosen):
        half = 0.35 * spacing * fibres[chosen]
        ends = np.stack([centres[chosen] - half, centres[chosen] + half], axis=1).reshape(-1, 3)
        strokes = pyvista.line_segments_from_points(ends).tube(radius=0.025 * spacing, n_sides=6)
        plotter.add_mesh(strokes, color="white", lighting=False)


def _is_flat(grid: Any) -> bool:
    return not np.ptp(grid.points[:, 2])


if __name__ == "__main__":
    _render(*json.load(sys.stdin))
