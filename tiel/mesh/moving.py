"""Keep a mesh up to date when a user moves its nodes through `mesh.domain.geometry.x`."""

from dataclasses import replace

from tiel.mesh.body import Body
from tiel.mesh.mesh import Mesh, contents_of, gather_mesh
from tiel.mesh.overlaps import NOT_JOINED, OVERLAP, overlap_warnings
from tiel.mesh.quality import PARTLY_INVERTED, refuse_bad_cells
from tiel.mesh.raw import RawMesh, Remarks
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np
from dolfinx import la

# The warnings that depend on where the nodes lie.
_GEOMETRIC = (PARTLY_INVERTED, OVERLAP, NOT_JOINED)


def follow_moved_nodes(mesh: Mesh) -> None:
    """If any node has moved, check and measure the mesh again, as reading did. Collective."""
    contents = contents_of(mesh)
    body = contents.body
    if not body.has_moved_from(body.measured_nodes):
        return
    _refuse_bad_nodes(body)
    raw = gather_mesh(mesh)
    on_cells = parallel.from_root(body.comm, lambda: _warnings_on_cells(raw))
    body.was_moved = True
    body.measure()
    contents.locator.forget()
    contents.slicings.clear()
    mesh.bounds = body.bounds
    others = [warning for warning in contents.warnings if warning.code not in _GEOMETRIC]
    contents.warnings[:] = others + on_cells + overlap_warnings(body)
    mesh.notes = [*contents.notes, *contents.warnings]


def _refuse_bad_nodes(body: Body) -> None:
    geometry = body.domain.geometry
    if parallel.anywhere(body.comm, not np.isfinite(geometry.x).all()):
        raise InputError("a node was moved to a place that is not finite. Check the move.")
    of_owners = la.vector(geometry.index_map(), 3)
    of_owners.array[:] = geometry.x.ravel()
    of_owners.scatter_forward()
    gap = parallel.largest(body.comm, np.abs(of_owners.array - geometry.x.ravel()))
    if gap > 1e-12 * parallel.largest(body.comm, np.abs(geometry.x)):
        raise InputError(
            "ranks have moved a node that they share to different places. "
            "Move all rows of geometry.x, ghosts included, by one function of their place."
        )


def _warnings_on_cells(raw: RawMesh | None) -> list[Diagnostic]:
    assert raw is not None
    raw = replace(raw, remarks=Remarks())
    try:
        refuse_bad_cells(raw)
    except InputError as error:
        raise InputError(f"since the nodes were moved, {error}") from None
    return raw.remarks.warnings
