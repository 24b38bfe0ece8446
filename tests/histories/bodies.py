"""Hollow bodies, with the faces "bore" and "skin", and the closed form of a rubber sphere."""

from functools import cache

from tiel import Support, Yeoh

import numpy as np
from helpers import meshed

NEO_HOOKE = Yeoh(C10=0.5)


@cache
def hollow(cell, shape, halves, outer=1.5, size=0.5):
    """A sphere, or a tube of length one, with a bore of radius one, on the positive `halves`."""
    dim = 2 if cell in ("triangle", "quadrilateral") else 3

    def describe(gmsh):
        occ = gmsh.model.occ
        make = {
            "disc": lambda r: occ.addDisk(0, 0, 0, r, r),
            "sphere": lambda r: occ.addSphere(0, 0, 0, r),
            "tube": lambda r: occ.addCylinder(0, 0, 0, 0, 0, 1, r),
        }[shape]
        body = occ.cut([(dim, make(outer))], [(dim, make(1))])[0]
        corner = [0 if axis in halves else -4 for axis in "xyz"]
        block = occ.addBox(*corner, 8, 8, 8) if dim == 3 else occ.addRectangle(*corner[:2], 0, 8, 8)
        body = occ.intersect(body, [(dim, block)])[0]
        occ.synchronize()

        def radius_of(tag):
            x = gmsh.model.getValue(
                dim - 1, tag, np.mean(gmsh.model.getParametrizationBounds(dim - 1, tag), axis=0)
            )
            is_curved = gmsh.model.getType(dim - 1, tag) not in ("Plane", "Line")
            return is_curved * round(np.linalg.norm(x[: 2 + (shape == "sphere")]), 3)

        for name, radius in (("bore", 1), ("skin", outer)):
            tags = [tag for _, tag in gmsh.model.getEntities(dim - 1) if radius_of(tag) == radius]
            gmsh.model.addPhysicalGroup(dim - 1, tags, name=name)
        gmsh.model.addPhysicalGroup(dim, [tag for _, tag in body], name="wall")
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)

    return meshed(cell, describe, degree=2)


def rollers(axes):
    return [Support(on=f"{axis}min", **{f"u{axis}": 0}) for axis in axes]


def pressure_in_a_sphere(a, outer=1.5):
    """For the stretch a of the bore."""
    b = np.cbrt(1 + (a**3 - 1) / outer**3)
    return 2 * (1 / b + 1 / (4 * b**4) - 1 / a - 1 / (4 * a**4))
