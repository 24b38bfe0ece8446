"""Integration over a named group of the mesh, and of the mass."""

from tiel.formulations import Solid
from tiel.mesh import Body, Group

import numpy as np
import ufl
from dolfinx import mesh

_INTEGRAL_BY_CODIMENSION = ("dx", "ds", "dr")


def measure_on(group: Group, body: Body, degree: int, inner: bool = False) -> ufl.Measure:
    """Return the measure of the group's entities of highest dimension. Faces are outer or inner."""
    body.connectivity(group.dim, body.dim)
    body.connectivity(body.dim, group.dim)
    tags = mesh.meshtags(body.domain, group.dim, np.sort(group.entities[group.dim]), 1)
    kind = "dS" if inner else _INTEGRAL_BY_CODIMENSION[body.dim - group.dim]
    return ufl.Measure(kind, body.domain)(1, subdomain_data=tags, degree=degree)


def mass_measure(solid: Solid) -> ufl.Measure:
    """Return the quadrature for the product of two displacements."""
    body = solid.composition.body
    is_uneven = solid.m.model == "axisymmetric" or not body.is_simplex
    return solid.m.dx(degree=2 * (solid.degree + body.degree - 1) + is_uneven)
