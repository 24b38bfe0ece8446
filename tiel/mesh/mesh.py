"""The `Mesh` that users hold, and the way in to what it is made of."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from tiel.mesh.body import Body
from tiel.mesh.locate import Locator
from tiel.mesh.names import Names
from tiel.mesh.raw import RawMesh
from tiel.runtime import parallel

import basix.ufl
import numpy as np
from dolfinx import graph, has_ptscotch
from dolfinx import mesh as dolfinx_mesh


class Contents(NamedTuple):
    body: Body
    names: Names
    locator: Locator
    notes: list[str]
    warnings: list[str]  # every solution on this mesh repeats these
    of_geometry: list[str]  # those of the warnings that moving the nodes may outdate
    whole: Callable[[], RawMesh | None]  # on the first rank. Collective
    is_adapted: bool = False


class Mesh:
    """A mesh with names for its regions, faces, edges and points. `read_mesh` makes one.

    domain: the DOLFINx mesh. names: what sections, supports and loads can refer to.
    notes: what was ignored or changed in reading it. bounds: the least and greatest x, y and z.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents, body = contents, contents.body
        self.domain, self.comm, self.bounds = body.domain, body.comm, body.bounds
        self.dim, self.degree = body.dim, body.degree
        self.cell_type, self.cell_count = body.cell_type, body.cell_count
        self.names, self.notes = contents.names.of_groups(), contents.notes + contents.warnings


def contents_of(mesh: Mesh) -> Contents:
    return mesh._contents  # noqa: SLF001, as a public member would be a promise to users


def body_of(mesh: Mesh) -> Body:
    return contents_of(mesh).body


def names_of(mesh: Mesh) -> Names:
    return contents_of(mesh).names


def distribute(
    raw: RawMesh | None,
    comm: parallel.Comm,
    inspect: Callable[[Body], list[str]] = lambda _: [],
    is_adapted: bool = False,
    whole: Callable[[], RawMesh | None] | None = None,
) -> Mesh:
    """Share out a mesh that the first rank holds. `inspect` gives more warnings. Collective.

    Or each rank holds a slice. `whole` then gives the first all of it, if that is ever needed.
    """
    cell_type, degree, dim, remarks = comm.bcast(
        raw and (raw.cell_type, raw.degree, raw.points.shape[1], raw.remarks)
    )
    element = basix.ufl.element(
        "Lagrange", cell_type, degree, basix.LagrangeVariant.equispaced, shape=(dim,)
    )
    # ParMETIS, which a build may prefer, fails on a mesh of one cell.
    method = graph.partitioner_scotch() if has_ptscotch else graph.partitioner()
    ghosts = dolfinx_mesh.GhostMode.shared_facet  # so a form may integrate over interior facets
    partitioner = dolfinx_mesh.create_cell_partitioner(method, ghosts, 2)
    domain = dolfinx_mesh.create_mesh(
        comm,
        raw.cells if raw else np.empty((0, element.dim // dim), dtype=np.int64),
        element,
        raw.points if raw else np.empty((0, dim)),
        partitioner if comm.size > 1 else None,
    )
    sources = domain.topology.original_cell_index
    ids = (
        sources
        if raw and raw.is_a_slice
        else parallel.pulled(comm, raw.numbers() if raw else None, sources)
    )
    body = Body(domain, ids)
    names, locator = Names(body, raw), Locator(body)
    of_geometry = inspect(body)
    warnings = remarks.warnings + of_geometry
    whole = whole or (lambda: raw)
    return Mesh(
        Contents(body, names, locator, remarks.notes, warnings, of_geometry, whole, is_adapted)
    )


def gather_mesh(mesh: Mesh) -> RawMesh | None:
    """On the first rank. A user may have moved its nodes, and then its outline holds no longer."""
    contents, geometry = contents_of(mesh), mesh.domain.geometry
    numbers = parallel.gathered(mesh.comm, np.asarray(geometry.input_global_indices))
    places = parallel.gathered(mesh.comm, geometry.x[:, : mesh.dim])
    if (raw := contents.whole()) is None:
        return None
    points = raw.points.copy()
    points[np.unique(numbers, return_inverse=True)[1]] = places  # a slice counts unused ones too
    outline = raw.outline if np.array_equal(points, raw.points) else None
    remarks = replace(raw.remarks, notes=list(contents.notes), warnings=list(contents.warnings))
    return replace(raw, points=points, remarks=remarks, outline=outline)
