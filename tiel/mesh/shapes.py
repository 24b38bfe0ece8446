"""Meshes that gmsh builds from a description in Python."""

from collections.abc import Callable, Sequence
from typing import Any

from tiel.mesh.formats.gmsh import extract, session
from tiel.mesh.mesh import Mesh, distribute
from tiel.mesh.raw import RawMesh
from tiel.mesh.tidy import tidy
from tiel.runtime import parallel


def generate(describe: Callable[[Any], None], comm: parallel.Comm) -> Mesh:
    """Mesh the geometry that `describe` builds with the gmsh module that it is given."""

    def build() -> RawMesh:
        with session() as gmsh:
            describe(gmsh)
            gmsh.model.mesh.generate(gmsh.model.getDimension())
            return tidy(extract(gmsh))

    return distribute(parallel.only_on_root(comm, build), comm)


def panel(
    corners: Sequence[tuple[float, float]],
    divisions: tuple[int, int] | float,
    cell_type: str,
    comm: parallel.Comm,
) -> Mesh:
    """Mesh a four-sided panel, whose edges are named "bottom", "right", "top" and "left".

    The corners run anticlockwise from the bottom left. Two divisions give a mapped mesh, evenly
    spaced along each edge. One number gives an unstructured mesh of that cell size.
    """

    def describe(gmsh: Any) -> None:
        geo = gmsh.model.geo
        points = [geo.addPoint(x, y, 0) for x, y in corners]
        edges = [geo.addLine(points[i], points[(i + 1) % 4]) for i in range(4)]
        surface = geo.addPlaneSurface([geo.addCurveLoop(edges)])
        if isinstance(divisions, tuple):
            for edge, count in zip(edges, divisions * 2, strict=True):
                geo.mesh.setTransfiniteCurve(edge, count + 1)
            geo.mesh.setTransfiniteSurface(surface)
            gmsh.option.setNumber("Mesh.Smoothing", 0)
        else:
            geo.mesh.setSize([(0, point) for point in points], divisions)
            # Plain Delaunay: the default algorithm lays out a nearly regular grid.
            gmsh.option.setNumber("Mesh.Algorithm", 5)
        if cell_type == "quadrilateral":
            geo.mesh.setRecombine(2, surface)
        geo.synchronize()
        for edge, name in zip(edges, ("bottom", "right", "top", "left"), strict=True):
            gmsh.model.addPhysicalGroup(1, [edge], name=name)

    return generate(describe, comm)
