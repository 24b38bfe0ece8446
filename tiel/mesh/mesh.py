"""The public `Mesh`, and the functions by which the rest of tiel reaches its parts."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from tiel.mesh.body import Body
from tiel.mesh.from_dolfinx import TagNames, Tags, take_in
from tiel.mesh.locate import Locator
from tiel.mesh.names import Names
from tiel.mesh.overlaps import overlap_warnings
from tiel.mesh.raw import RawMesh
from tiel.mesh.tags import mesh_tags
from tiel.mesh.walls.origins import Slices
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic

import basix.ufl
import numpy as np
from dolfinx import graph, has_ptscotch
from dolfinx import mesh as dolfinx_mesh

if TYPE_CHECKING:
    from dolfinx.io.gmsh import MeshData


class Contents(NamedTuple):
    """The parts of a `Mesh` that are not public."""

    body: Body
    names: Names
    locator: Locator
    notes: list[str]
    warnings: list[Diagnostic]  # every solution on this mesh repeats these
    whole: Callable[[], RawMesh | None]  # gives the first rank the source. Collective
    slicings: "dict[Hashable, Mesh]"  # the latest made from this one, with plies or open cracks
    refined_from: "Mesh | None" = None  # the first mesh, if this one is adapted
    cuts_curves: bool = False  # its flat facets stand for the curved faces of a geometry
    unsliced: "Mesh | None" = None  # the mesh that was given, if this one has plies
    slices: Slices | None = None  # on the first rank, where a deck's plies lie in its cells

    @property
    def is_adapted(self) -> bool:
        return self.refined_from is not None


class Mesh:
    """A mesh with names for its regions, faces, edges and points.

    `read_mesh` makes one from a file, and `Mesh.from_dolfinx` from a DOLFINx mesh.

    domain: the DOLFINx mesh.
    names: what sections, supports and loads can refer to.
    notes: what was ignored or changed in reading it.
    bounds: the least and the greatest x, y and z.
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

    @classmethod
    def from_dolfinx(
        cls,
        domain: "dolfinx_mesh.Mesh | MeshData",
        tags: Tags = (),
        *,
        names: TagNames | None = None,
    ) -> "Mesh":
        """Make a mesh from a DOLFINx mesh, with the checks that a file gets. Collective.

        domain: the mesh, or all that `dolfinx.io.gmsh` returns, with its tags and names.
        tags: `MeshTags` of any dimensions. Each of their values becomes a group.
        names: for each name, its tag, or else its dimension and its tag.

        The new mesh's `domain` is the one that was given, unless that had to be copied, as a mesh
        without ghost cells on several ranks must be. The `notes` then say why.
        """
        comm, raw, body = take_in(domain, tags, names)
        if body is None:
            return distribute(raw, comm, overlap_warnings)
        return _assemble(body, raw, overlap_warnings, lambda: raw, refined_from=None)

    def tags(
        self, dim: int, groups: Mapping[str, int] | Mapping[int, int] | None = None
    ) -> dolfinx_mesh.MeshTags:
        """Return groups of one dimension as `MeshTags` on `domain`, for a measure. Collective.

        groups: for each group's name or number, the tag to give it. By default, every numbered
            group of that dimension has its own number. Groups with different tags must not overlap.
        """
        return mesh_tags(self._contents.body, self._contents.names, dim, groups)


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
    refined_from: Mesh | None = None,
    whole: Callable[[], RawMesh | None] | None = None,
) -> Mesh:
    """Partition a mesh that the first rank holds, and add the warnings of `inspect`. Collective.

    Each rank may instead hold a slice. `whole` then gives the first rank all of the mesh, if that
    is ever needed.
    """
    cell_type, degree, dim = comm.bcast(raw and (raw.cell_type, raw.degree, raw.points.shape[1]))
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
    return _assemble(body, raw, inspect, whole or (lambda: raw), refined_from)


def _assemble(
    body: Body,
    raw: RawMesh | None,
    inspect: Callable[[Body], list[Diagnostic]],
    whole: Callable[[], RawMesh | None],
    refined_from: Mesh | None,
) -> Mesh:
    remarks = body.comm.bcast(raw and raw.remarks)
    names = Names(body, raw)
    warnings = remarks.warnings + inspect(body)
    cuts_curves = body.degree == 1 and body.comm.bcast(bool(raw and raw.outline))
    locator = Locator(body)
    return Mesh(
        Contents(
            body, names, locator, remarks.notes, warnings, whole, {}, refined_from, cuts_curves
        )
    )


def gather_mesh(mesh: Mesh) -> RawMesh | None:
    """Return the whole mesh on the first rank, with its nodes where they now lie. Collective.

    If a user has moved them, the outline no longer holds and is left out.
    """
    contents = contents_of(mesh)
    numbers = parallel.gathered(mesh.comm, contents.body.source_nodes)
    places = parallel.gathered(mesh.comm, mesh.domain.geometry.x[:, : mesh.domain.geometry.dim])
    raw = contents.whole()
    if raw is None:
        return None
    points = raw.points.copy()
    # The numbers of a mesh that was read in slices have gaps for its unused points.
    points[np.unique(numbers, return_inverse=True)[1]] = places
    outline = raw.outline if np.array_equal(points, raw.points) else None
    remarks = replace(raw.remarks, notes=list(contents.notes), warnings=list(contents.warnings))
    return replace(raw, points=points, remarks=remarks, outline=outline)
