"""The public `Mesh`, and the functions by which the rest of tiel reaches its parts."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from tiel.mesh.body import Body
from tiel.mesh.locate import Locator
from tiel.mesh.names import Names
from tiel.mesh.raw import RawMesh
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic

import basix.ufl
import numpy as np
from dolfinx import graph, has_ptscotch
from dolfinx import mesh as dolfinx_mesh


class Contents(NamedTuple):
    """The parts of a `Mesh` that are not public."""

    body: Body
    names: Names
    locator: Locator
    notes: list[str]
    warnings: list[Diagnostic]  # every solution on this mesh repeats these
    whole: Callable[[], RawMesh | None]  # gives the first rank the source. Collective
    is_adapted: bool = False


class Mesh:
    """A mesh with names for its regions, faces, edges and points. `read_mesh` makes one.

    domain: the DOLFINx mesh. names: what sections, supports and loads can refer to.
    notes: what was ignored or changed in reading it. bounds: the least and greatest x, y and z.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        body = contents.body
        self.domain = body.domain
        self.comm = body.comm
        self.bounds = body.bounds
        self.dim = body.dim
        self.degree = body.degree
        self.cell_type = body.cell_type
        self.cell_count = body.cell_count
        self.names = contents.names.of_groups()
        self.notes = [*contents.notes, *contents.warnings]


def contents_of(mesh: Mesh) -> Contents:
    return mesh._contents  # noqa: SLF001, as a public member would be a promise to users


def body_of(mesh: Mesh) -> Body:
    return contents_of(mesh).body


def names_of(mesh: Mesh) -> Names:
    return contents_of(mesh).names


def distribute(
    raw: RawMesh | None,
    comm: parallel.Comm,
    inspect: Callable[[Body], list[Diagnostic]] = lambda _: [],
    is_adapted: bool = False,
    whole: Callable[[], RawMesh | None] | None = None,
) -> Mesh:
    """Partition a mesh that the first rank holds, and add the warnings of `inspect`. Collective.

    Each rank may instead hold a slice. `whole` then gives the first rank all of the mesh, if that
    is ever needed.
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
    if raw and raw.is_a_slice:
        ids = sources
    else:
        ids = parallel.pulled(comm, raw.numbers() if raw else None, sources)
    body = Body(domain, ids, sources, np.asarray(domain.geometry.input_global_indices))
    names = Names(body, raw)
    warnings = remarks.warnings + inspect(body)
    whole = whole or (lambda: raw)
    return Mesh(Contents(body, names, Locator(body), remarks.notes, warnings, whole, is_adapted))


def gather_mesh(mesh: Mesh) -> RawMesh | None:
    """Return the whole mesh on the first rank, with its nodes where they now lie. Collective.

    If a user has moved them, the outline no longer holds and is left out.
    """
    contents = contents_of(mesh)
    numbers = parallel.gathered(mesh.comm, contents.body.source_nodes)
    places = parallel.gathered(mesh.comm, mesh.domain.geometry.x[:, : mesh.dim])
    raw = contents.whole()
    if raw is None:
        return None
    points = raw.points.copy()
    # The numbers of a mesh that was read in slices have gaps for its unused points.
    points[np.unique(numbers, return_inverse=True)[1]] = places
    outline = raw.outline if np.array_equal(points, raw.points) else None
    remarks = replace(raw.remarks, notes=list(contents.notes), warnings=list(contents.warnings))
    return replace(raw, points=points, remarks=remarks, outline=outline)
