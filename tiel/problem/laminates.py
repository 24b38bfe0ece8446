"""Turn each section with a layup into one section for each ply, on a mesh that has the plies."""

from collections.abc import Sequence

from tiel.mesh import Layer, Mesh, Wall, body_of, contents_of, measured, names_of, sliced
from tiel.problem import values
from tiel.problem.placing import section_of_cells
from tiel.problem.sections import (
    PlacedPly,
    PlySection,
    Section,
    has_fibre,
    ply_material,
    thicknesses_of,
)
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.parallel import anywhere

import numpy as np

# What a ply of another material would hardly share with the rest.
_NOT_SHARED = ("density", "expansion", "strength")


def laminated(
    mesh: Mesh, sections: Sequence[Section], model: str | None
) -> tuple[Mesh, Sequence[Section]]:
    """Return the mesh with all plies, and the sections with one for each ply. Collective."""
    if not any(section.layup for section in sections):
        if body_of(mesh).is_a_surface:
            raise InputError(
                "the mesh is a surface, and tiel has no shells. Give its material a layup, or "
                "mesh a solid: in gmsh, add a Physical Volume."
            )
        return mesh, sections
    if not any(isinstance(section, PlySection) for section in sections):
        mesh = contents_of(mesh).unsliced or mesh
    is_a_surface = body_of(mesh).is_a_surface or (mesh.dim == 2 and model in (None, "3d"))
    section_of_cells(mesh, sections)
    walls = {n: _wall_of(x, mesh, is_a_surface) for n, x in enumerate(sections) if x.layup}
    toward = _sides(mesh, sections) if is_a_surface else None
    remarks = [x for n, wall in walls.items() for x in _shared_constants(sections[n], wall)]
    mesh = sliced(mesh, list(walls.values()), toward, remarks)
    expanded: list[Section] = []
    for n, section in enumerate(sections):
        expanded += _plies(section, walls[n], mesh, model) if n in walls else [section]
    return mesh, expanded


def wall_thickness(mesh: Mesh, section: Section) -> float:
    """Return the median thickness of the wall that a section's plies are to fill. Collective."""
    return measured(mesh, _wall_of(section, mesh, is_a_surface=False))


def _wall_of(section: Section, mesh: Mesh, is_a_surface: bool) -> Wall:
    title = "the laminate" if section.region is None else f"the laminate {section.region!r}"
    has_a_total = section.thickness is not None and (is_a_surface or mesh.dim == 3)
    thicknesses = _scaled_thicknesses(section) if has_a_total else thicknesses_of(section)
    if is_a_surface and thicknesses is None:
        remedy = (
            "" if body_of(mesh).is_a_surface else " If the mesh is a cross-section, give model."
        )
        raise InputError(
            f"{title} lies on a surface, so its plies need a thickness. Give ply_thickness.{remedy}"
        )
    if not is_a_surface and section.stack_from is None:
        remedy = " For a plate with this outline, leave out model." if mesh.dim == 2 else ""
        raise InputError(f"{title} needs stack_from, the face on which its first ply lies.{remedy}")
    if not is_a_surface and section.normal is not None:
        raise InputError(f"axis 3 of {title} points away from stack_from. Leave out normal.")
    if is_a_surface and section.stack_from is not None:
        _require_the_surface(mesh, section, title)
    prefix = "" if section.region is None else f"{section.region} "
    layers = tuple(
        Layer(f"{prefix}ply {n + 1}", thicknesses[n] if thicknesses else 1.0, ply.region)
        for n, ply in enumerate(section.layup)
    )
    taken = {name.casefold() for name in mesh.names}
    for layer in layers:
        if layer.name.casefold() in taken:
            raise InputError(
                f"{title} has a ply named {layer.name!r}, as the mesh has a group. Rename that."
            )
    return Wall(
        title,
        section.region,
        section.stack_from,
        layers,
        normals=f"{prefix}ply normal",
        cells_per_ply=section.cells_per_ply,
        is_measured=has_a_total or section.ply_thickness is not None,
    )


def _scaled_thicknesses(section: Section) -> list[float]:
    """Return the plies' shares of the `thickness` of the whole."""
    assert section.thickness is not None
    if section.ply_thickness is not None:
        raise InputError("thickness is that of all plies. Give it or ply_thickness, not both.")
    shares = thicknesses_of(section) or [1.0] * len(section.layup)
    return [section.thickness * share / sum(shares) for share in shares]


def _require_the_surface(mesh: Mesh, section: Section, title: str) -> None:
    assert section.stack_from is not None
    if section.stack_from != "bottom" and names_of(mesh).place(section.stack_from).dim != 2:
        raise InputError(
            f"{title} is extruded from the mesh, which is a surface. Leave out stack_from. If the "
            "mesh is a cross-section, give model."
        )


def _sides(mesh: Mesh, sections: Sequence[Section]) -> np.ndarray:
    """Return, by cell of a surface, a vector to the side on which its plies lie, or else zero."""
    body = body_of(mesh)
    toward = np.zeros((len(body.cells), 3))
    is_level = np.ptp(mesh.bounds[:, 2]) <= 1e-6 * body.diameter
    is_up = is_level and all(section.normal is None for section in sections)
    for section in sections:
        cells = names_of(mesh).region(section.region)
        if not section.layup:
            body.refuse_cells(
                cells, "{cell} is part of a surface, so its material needs a layup. Give it one."
            )
        if isinstance(section.normal, str) or len(section.normal or "xyz") != 3:
            raise InputError("normal needs three components, such as [0, 0, 1].")
        for axis, value in enumerate(section.normal or (0.0, 0.0, float(is_up))):
            found = values.at_points(value, body.domain, cells, body.reference_centre)
            toward[cells, axis] = np.nan_to_num(found[:, 0])
    return toward


def _plies(section: Section, wall: Wall, mesh: Mesh, model: str | None) -> list[Section]:
    fibre = section.fibre if section.across is None else section.across
    if not has_fibre(section) and fibre is None:
        fibre = _usual_fibre(wall, mesh, model)
    plies: list[Section] = []
    for number, (ply, layer) in enumerate(zip(section.layup, wall.layers, strict=True), 1):
        placed = PlacedPly(
            section.region, number, ply.angle, 0.0 if section.across is None else -90.0
        )
        plies.append(
            PlySection(
                **ply_material(section, ply),
                region=layer.name,
                fibre=fibre,
                angle=section.angle,
                normal=wall.normals,
                thickness=section.thickness if mesh.dim == 2 else None,
                ply=placed,
            )
        )
    return plies


def _usual_fibre(wall: Wall, mesh: Mesh, model: str | None) -> tuple[float, ...]:
    """Return x, or the axis of an axisymmetric model, provided that it lies in the wall."""
    axis = 1 if model == "axisymmetric" else 0
    names = names_of(mesh)
    cells = names.region(wall.layers[0].name)  # the others slope where a ply is dropped
    is_tilted = (np.abs(names.field(wall.normals)[cells, :, axis]) > 0.2).any(axis=1)
    if anywhere(mesh.comm, is_tilted.any()):
        body_of(mesh).refuse_cells(
            cells[is_tilted],
            f"{wall.title} needs a direction for 0°, since {'xy'[axis]} does not lie in it in "
            "{cell}. Give fibre, or give the direction of 90° as across.",
        )
    return tuple(np.eye(3)[axis].tolist())


def _shared_constants(section: Section, wall: Wall) -> list[Diagnostic]:
    for ply, layer in zip(section.layup, wall.layers, strict=True):
        shared = [x for x in _NOT_SHARED if getattr(section, x) is not None and x not in ply.own]
        if ply.is_of_another_material and shared and ply.own["material"] != section.material:
            message = (
                f"{layer.name} has elastic constants of its own, but takes the laminate's "
                f"{' and '.join(shared)}. Give it its own, even if they are the same"
            )
            return [Diagnostic("ply-constants-shared", message)]
    return []
