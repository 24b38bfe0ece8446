"""Slice the walls of a mesh into plies, after extruding it if it is a surface."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from tiel.mesh.cells import DIMENSION, lagrange
from tiel.mesh.mesh import Mesh, body_of, contents_of, distribute, gather_mesh, names_of
from tiel.mesh.overlaps import overlap_warnings
from tiel.mesh.quality import PARTLY_INVERTED, refuse_bad_cells
from tiel.mesh.raw import Label, RawField, RawGroup, RawMesh, row_keys
from tiel.mesh.walls.assembly import Assembly
from tiel.mesh.walls.columns import Columns, columns_of, require_conforming
from tiel.mesh.walls.cuts import MOST_DEVIATION, joined_pieces, pieces_of, whole_prisms
from tiel.mesh.walls.extrusion import extruded
from tiel.mesh.walls.origins import Slices, tracers
from tiel.mesh.walls.prisms import Prisms, corners_of, is_of_simplices, joined, lattice_of
from tiel.mesh.walls.wall import Wall, place_of, refuse_cells
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np

_HIDDEN = "\0"  # starts the names of the groups that only slicing needs
_MOST_KEPT = 4
_FLAT = 1e-6  # normals that differ by less are taken to be the same


def sliced(
    mesh: Mesh,
    walls: Sequence[Wall],
    toward: np.ndarray | None = None,
    warnings: Sequence[Diagnostic] = (),
) -> Mesh:
    """Return the mesh with a region for each ply, and a field of normals for each wall. Collective.

    The same walls give the same mesh again, so that problems which differ in their angles or their
    constants share it.

    toward: if the mesh is a surface to extrude, a vector to the side of the plies, by local cell.
    warnings: further ones that the new mesh is to have.
    """
    contents = contents_of(mesh)
    sides = (
        None if toward is None else contents.body.in_source_order(toward[contents.body.own_cells])
    )
    side_key = mesh.comm.bcast(None if sides is None else hash(sides.tobytes()))
    key = tuple(walls), side_key, tuple(warnings)
    kept = contents.slicings
    kept[key] = kept.pop(key) if key in kept else _new_mesh(mesh, walls, sides, warnings)
    for old in list(kept)[:-_MOST_KEPT]:
        del kept[old]
    return kept[key]


def measured(mesh: Mesh, wall: Wall) -> float:
    """Return the median thickness of a wall. Collective."""
    marks = _marks(mesh, [wall], is_a_surface=False)
    raw = gather_mesh(mesh)

    def measure() -> float:
        assert raw is not None
        cells = marks[0].members[mesh.dim]
        face = _with_vertices(marks[-1], raw).members[mesh.dim - 1]
        return float(np.median(columns_of(raw, wall, cells, face).thickness))

    return parallel.from_root(mesh.comm, measure)


def _new_mesh(
    mesh: Mesh, walls: Sequence[Wall], sides: np.ndarray | None, warnings: Sequence[Diagnostic]
) -> Mesh:
    is_extruded = sides is not None
    is_traced = any(wall.keeps_middle_nodes for wall in walls)
    groups = _marks(mesh, walls, is_extruded)
    whole = gather_mesh(mesh)

    def build() -> RawMesh:
        assert whole is not None
        marks = [_with_vertices(group, whole) for group in groups]
        raw = replace(whole, groups=[*whole.groups, *marks], remarks=deepcopy(whole.remarks))
        raw.remarks.warnings += warnings
        if sides is not None:
            raw = extruded(raw, *_thickness_of(raw, walls), sides)
        if is_traced:
            raw.scalars = raw.scalars | tracers(raw)
        for number, wall in enumerate(walls):
            raw = _with_plies(raw, wall, number, is_extruded)
        raw.groups = [x for x in raw.groups if not x.label.name.startswith(_HIDDEN)]
        # A slice of a sound cell is sound, unless it is curved and was split, or has collapsed.
        if is_of_simplices(raw) and (raw.degree == 2 or raw.cell_type != whole.cell_type):
            raw.remarks.warnings = [x for x in raw.remarks.warnings if x.code != PARTLY_INVERTED]
            refuse_bad_cells(raw)
        return raw

    raw = parallel.only_on_root(mesh.comm, build)
    slices = Slices.taken_from(raw) if raw and is_traced else None
    contents = contents_of(mesh)
    new = distribute(raw, mesh.comm, overlap_warnings if is_extruded else lambda _: [])
    return Mesh(
        contents_of(new)._replace(
            unsliced=mesh,
            slices=slices,
            refined_from=contents.refined_from,
            cuts_curves=contents.cuts_curves,
        )
    )


def _with_vertices(group: RawGroup, raw: RawMesh) -> RawGroup:
    """Turn the pairs of a cell and its side, by which the ranks name a facet, into vertices."""
    dim = group.label.dim
    if dim == DIMENSION[raw.cell_type]:
        return group
    cells, sides = group.members[dim].T
    closures = np.array(lagrange(raw.cell_type, 1).entity_closure_dofs[dim])
    rows = raw.cells[cells[:, None], closures[sides]]
    return RawGroup(group.label, {dim: rows[np.unique(row_keys(rows), return_index=True)[1]]})


def _marks(mesh: Mesh, walls: Sequence[Wall], is_a_surface: bool) -> list[RawGroup]:
    """Look up the walls' regions and faces, and return them as groups on the first rank."""
    body = body_of(mesh)
    names = names_of(mesh)
    groups = []

    def add(name: str, dim: int, members: np.ndarray) -> None:
        members = parallel.gathered(mesh.comm, members)
        groups.append(RawGroup(Label(_HIDDEN + name, None, dim, len(members)), {dim: members}))

    def add_region(name: str, region: str | int | None) -> None:
        add(name, body.dim, body.source_cells[np.intersect1d(names.region(region), body.own_cells)])

    if is_a_surface:
        add_region("surface", None)
    for number, wall in enumerate(walls):
        add_region(f"wall {number}", wall.region)
        for region in dict.fromkeys(layer.region for layer in wall.layers):
            if region is not None:
                add_region(f"drop {number} {region}", region)
        if wall.stack_from is not None and not is_a_surface:
            facets = names.place(wall.stack_from).entities.get(body.dim - 1)
            if facets is None:
                raise InputError(
                    f"stack_from = {wall.stack_from!r} is no face. Name the face on which the "
                    "first ply lies."
                )
            is_there = np.isin(body.cell_entities(body.dim - 1)[body.own_cells], facets)
            cells, sides = np.nonzero(is_there)
            add(f"face {number}", body.dim - 1, np.column_stack([body.source_cells[cells], sides]))
    return groups


def _members(raw: RawMesh, name: str, dim: int) -> np.ndarray:
    group = next(x for x in raw.groups if (x.label.name, x.label.dim) == (_HIDDEN + name, dim))
    return group.members[dim]


def _drops(raw: RawMesh, wall: Wall, number: int) -> dict[int, np.ndarray]:
    return {
        ply: _members(raw, f"drop {number} {layer.region}", DIMENSION[raw.cell_type])
        for ply, layer in enumerate(wall.layers)
        if layer.region is not None
    }


def _thickness_of(surface: RawMesh, walls: Sequence[Wall]) -> tuple[np.ndarray, np.ndarray]:
    """Return the thickness of the plies at each vertex of each cell, and the wall of each cell."""
    corners = corners_of(surface)
    thickness = np.zeros(corners.shape)
    zones = np.zeros(len(corners), dtype=int)
    for number, wall in enumerate(walls):
        cells = _members(surface, f"wall {number}", 2)
        zones[cells] = number
        drops = _drops(surface, wall, number)
        for ply, layer in enumerate(wall.layers):
            covered = corners[np.intersect1d(cells, drops.get(ply, cells))]
            thickness[cells] += layer.thickness * np.isin(corners[cells], covered)
    refuse_cells(
        surface,
        np.flatnonzero((thickness == 0).any(axis=1)),
        "{cell} of the surface has no ply. Give it a layup, with one ply that is not dropped.",
    )
    return thickness, zones


def _with_plies(raw: RawMesh, wall: Wall, number: int, is_extruded: bool) -> RawMesh:
    dim = DIMENSION[raw.cell_type]
    cells = _members(raw, f"wall {number}", dim)
    face = _members(raw, "surface" if is_extruded else f"face {number}", dim - 1)
    columns = columns_of(raw, wall, cells, face)
    pieces, nominal = pieces_of(raw, wall, columns, _drops(raw, wall, number))
    prisms = columns.prisms
    if is_of_simplices(raw):
        require_conforming(raw, wall, prisms, np.bincount(pieces.prism) > 1)
    else:
        others = np.setdiff1d(np.arange(len(raw.cells)), prisms.cells)
        uncut = whole_prisms(len(prisms) + np.arange(len(others)), prisms.corners.shape[1])
        prisms = joined([prisms, Prisms(prisms.shape, corners_of(raw)[others], others[:, None])])
        pieces = joined_pieces([pieces, uncut])
    _remark_on_thickness(raw, wall, columns, nominal, is_extruded)
    assembly = Assembly(raw, prisms, lattice_of(raw, prisms), pieces)
    new = assembly.mesh()
    ply = pieces.ply[assembly.piece]
    for n, layer in enumerate(wall.layers):
        members = np.flatnonzero(ply == n)
        new.groups.append(RawGroup(Label(layer.name, None, dim, len(members)), {dim: members}))
    inside = np.flatnonzero(ply >= 0)
    new.fields[wall.normals] = _field_of(assembly.normals(inside), inside, len(new.cells))
    return new


def _field_of(normals: np.ndarray, cells: np.ndarray, cell_count: int) -> RawField:
    """Return the field, which is constant in each cell or in the whole wall if it can be."""
    varies = bool(np.ptp(normals, axis=1).max() > _FLAT)
    if not varies:
        normals = normals.mean(axis=1, keepdims=True)
        if np.ptp(normals, axis=0).max() <= _FLAT:
            normals = normals.mean(axis=0, keepdims=True).round(14)
    table = np.full((cell_count, *normals.shape[1:]), np.nan)
    table[cells] = normals
    return RawField(varies, lambda _: table)


def _remark_on_thickness(
    raw: RawMesh, wall: Wall, columns: Columns, nominal: np.ndarray, is_extruded: bool
) -> None:
    thickness = nominal if is_extruded else columns.thickness
    least, most = (f"{x:.4g}" for x in (thickness.min(), thickness.max()))
    raw.remarks.notes.append(
        f"{wall.title} is {least if least == most else f'{least} to {most}'} thick, in "
        f"{len(wall.layers)} {'plies' if wall.layers[1:] else 'ply'}"
    )
    ratios = columns.thickness / nominal
    typical = np.median(ratios)
    if wall.is_measured and not is_extruded and abs(typical - 1) > MOST_DEVIATION:
        prism, edge = np.unravel_index(np.abs(ratios - typical).argmin(), ratios.shape)
        message = (
            f"the plies of {wall.title} add up to {nominal[prism, edge]:.4g}, but it is "
            f"{columns.thickness[prism, edge]:.4g} thick at "
            f"{place_of(raw, columns.prisms.cells[prism, 0])}. They were scaled to fill it. Check "
            "the layup, ply_thickness and stack_from"
        )
        raw.remarks.warnings.append(Diagnostic("plies-scaled", message))
