"""A copy of a mesh whose nodes are slightly displaced, but whose places keep their names."""

from tiel.mesh.body import Body
from tiel.mesh.locate import Locator
from tiel.mesh.mesh import Mesh, contents_of
from tiel.mesh.moving import follow_moved_nodes

import numpy as np
import ufl
from dolfinx import la
from dolfinx import mesh as dolfinx_mesh


def with_displaced_nodes(mesh: Mesh, by_cell: np.ndarray) -> Mesh:
    """Return a copy, whose nodes have moved by these vectors by cell and node. Collective.

    It shares the topology, so each rank has the same cells and unknowns in both. Cells that the
    move tangles raise an `InputError`.
    """
    contents = contents_of(mesh)
    perfect = _copy_of(contents.body.perfect, None)  # a user may yet move the mesh's own nodes
    body = _copy_of(contents.body, perfect)
    copy = Mesh(
        contents._replace(
            body=body,
            names=contents.names.on(body),
            locator=Locator(perfect),
            slicings={},
            unsliced=None,
            notes=list(contents.notes),
            warnings=list(contents.warnings),
        )
    )
    geometry = body.domain.geometry
    # A node's owner may have none of its cells, so all ranks pool what they have.
    pooled = la.vector(geometry.index_map(), 4)
    rows = pooled.array.reshape(-1, 4)
    rows[geometry.dofmaps[0], : body.dim] = by_cell
    rows[geometry.dofmaps[0], 3] = 1
    pooled.scatter_reverse(la.InsertMode.add)
    pooled.scatter_forward()
    geometry.x[:] += rows[:, :3] / np.maximum(rows[:, 3:], 1)
    follow_moved_nodes(copy)
    body.was_moved = contents.body.was_moved
    return copy


def _copy_of(body: Body, perfect: Body | None) -> Body:
    domain = body.domain
    given = domain.geometry
    geometry = dolfinx_mesh.create_geometry(
        given.index_map(),
        given.dofmaps[0],
        given.cmaps[0],
        given.x[:, : body.dim].copy(),
        np.asarray(given.input_global_indices),
    )
    element = domain.ufl_domain().ufl_coordinate_element()
    inner = type(domain._cpp_object)(body.comm, domain.topology._cpp_object, geometry._cpp_object)
    copy = dolfinx_mesh.Mesh(inner, ufl.Mesh(element))
    return Body(copy, body.cell_ids, body.source_cells, body.source_nodes, perfect)
