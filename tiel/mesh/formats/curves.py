"""The curves and surfaces of gmsh's geometry, on which a finer mesh must put its nodes."""

from typing import Any

from tiel.mesh.raw import Index, in_3d

import numpy as np

_STRAIGHT = ("Line", "Plane", "Discrete", "Partition", "Boundary layer", "Unknown")


def curved_entities(gmsh: Any) -> dict[tuple[int, int], list[np.ndarray]]:
    """Return the corners of the elements of each curved entity, as rows of `extract`'s points."""
    model = gmsh.model
    found: dict[tuple[int, int], list[np.ndarray]] = {}
    tags, coordinates, _ = model.mesh.getNodes()
    nodes_by_tag = Index(tags)
    points = coordinates.reshape(-1, 3)
    for dim, tag in [*model.getEntities(1), *model.getEntities(2)]:
        if model.getType(dim, tag).startswith(_STRAIGHT):
            continue
        tables = []
        for kind, ids, nodes in zip(*model.mesh.getElements(dim, tag), strict=True):
            corners = model.mesh.getElementProperties(kind)[5]
            tables.append(nodes_by_tag.last(nodes).reshape(len(ids), -1)[:, :corners])
        if tables and not (dim == 2 and _is_flat(points[np.concatenate(tables, axis=None)])):
            found[dim, tag] = tables
    return found


def nearest_points(gmsh: Any, dim: int, tag: int, points: np.ndarray) -> np.ndarray:
    """Project points onto a curve or a surface. The result is NaN where gmsh fails."""
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    x = in_3d(points) / scale
    try:
        if points.shape[1] == 2:  # the plane need not be z = 0
            x[:, 2] = gmsh.model.getBoundingBox(dim, tag)[2]
        nearest = gmsh.model.getClosestPoint(dim, tag, x.ravel())[0].reshape(x.shape)
    except Exception:  # gmsh raises nothing more specific
        return np.full_like(points, np.nan)
    return np.asarray(scale * nearest[:, : points.shape[1]])


def _is_flat(points: np.ndarray) -> bool:
    """Tell whether the points lie in a plane, as on the "Surface" that a straight line sweeps."""
    sizes = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(sizes[-1] <= 1e-10 * sizes[0])
