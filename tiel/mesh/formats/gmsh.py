"""Read gmsh's meshes through its own API."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import Any

from tiel.mesh.cells import CORNER_COUNT, DIMENSION, MIDPOINTS
from tiel.mesh.formats.isolation import isolated
from tiel.mesh.raw import Block, CellField, Index, NamedSet, Source
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.scratch import scratch_folder
from tiel.runtime.text import decode, read_bytes

import numpy as np

_MOST_WARNINGS = 5


@contextmanager
def session() -> Iterator[Any]:
    """Start gmsh without its terminal output, and yield its module."""
    import gmsh

    if gmsh.isInitialized():
        raise InputError("gmsh is in use. Write your mesh, and call gmsh.finalize() first.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def read_msh(path: Path) -> Source:
    data = read_bytes(path)
    if not re.match(rb"\s*\$MeshFormat\s+\S+\s+1\s", data):
        data = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", decode(data, path)).encode().strip() + b"\n"
    header = re.search(rb"\$MeshFormat\s+(\d)", data)
    if header is None or not data.startswith(b"$"):  # gmsh would run it as a script
        raise InputError(f"{path}:1: this is not a gmsh mesh, which starts with $MeshFormat.")
    headings = re.findall(rb"\n\$([A-Z][a-z]+[A-Za-z]*)\r?\n", data)
    sections = [heading for heading in headings if not heading.startswith(b"End")]
    for section in (b"Nodes", b"Elements", *sections):
        if data.rfind(b"$End" + section) <= data.rfind(b"$" + section):
            line = data.count(b"\n", 0, -1) + 1
            raise InputError(
                f"{path}:{line}: the file ends before $End{section.decode()}, so it is truncated. "
                "Save or copy it again."
            )
    import_module("gmsh")  # once, not in every child
    with scratch_folder() as folder:
        copy = folder / path.name
        copy.write_bytes(data)
        return isolated(partial(_read_copy, copy, path, header[1] == b"2", data), path, "gmsh")


def run(gmsh: Any, action: Callable[[], None], path: Path) -> list[Diagnostic]:
    """Call `action`, and raise gmsh's first error or return its warnings.

    Errors are read from the log, because an exception would jam gmsh's parser.
    """
    gmsh.option.setNumber("General.AbortOnError", 1)
    gmsh.logger.start()
    try:
        action()
        log = gmsh.logger.get()
    except UnicodeDecodeError:
        log = ["Error: it is damaged"]
    except Exception as error:  # gmsh raises nothing more specific
        log = [*gmsh.logger.get(), f"Error: {error}"]
    gmsh.logger.stop()

    def messages(kind: str) -> list[str]:
        return [line.partition(": ")[2][:300] for line in log if line.startswith(kind)]

    errors = messages("Error")
    if errors:
        raise InputError(f"gmsh cannot read {path}: {errors[0]}")
    # The log ends with a summary of the warnings, under a rule.
    warnings = takewhile(lambda line: not line.startswith("---"), messages("Warning"))
    shown = list(dict.fromkeys(warnings))[:_MOST_WARNINGS]
    return [Diagnostic("gmsh-warning", f"gmsh warns: {text.strip(' .')}") for text in shown]


def extract(gmsh: Any, groups_are_entities: bool = False, only_physical: bool = False) -> Source:
    """Return gmsh's current model. Without physical groups, its entities are the groups."""
    model = gmsh.model
    tags, coordinates, _ = model.mesh.getNodes()
    source = Source(coordinates.reshape(-1, 3))
    nodes_by_tag = Index(tags)
    layout = cache(partial(_layout, gmsh))
    ids_of: dict[tuple[int, int], list[np.ndarray]] = {}
    ids_of_whole: dict[tuple[int, int], list[np.ndarray]] = {}
    for entity in model.getEntities():
        whole = entity
        if len(model.getPartitions(*entity)):  # a piece of its parent, or a seam between pieces
            whole = model.getParent(*entity)
        is_seam = whole[0] != entity[0]
        if is_seam or (only_physical and not len(model.getPhysicalGroupsForEntity(*entity))):
            continue
        for kind, ids, nodes in zip(*model.mesh.getElements(*entity), strict=True):
            shape, order, weights = layout(int(kind))
            rows = nodes_by_tag.last(nodes).reshape(len(ids), -1)[:, order]
            source.blocks.append(Block(shape, rows, ids.astype(np.int64), weights))
            ids_of.setdefault(entity, []).append(source.blocks[-1].ids)
            ids_of_whole.setdefault(whole, []).append(source.blocks[-1].ids)

    groups = [] if groups_are_entities else model.getPhysicalGroups()
    for dim, tag in groups:
        entities = model.getEntitiesForPhysicalGroup(dim, tag)
        parts = [ids for entity in entities for ids in ids_of.get((dim, entity), [])]
        if parts:
            name = model.getPhysicalName(dim, tag)
            source.element_sets.append(NamedSet(name, tag, np.concatenate(parts)))
    if not groups:
        source.element_sets = [
            NamedSet("", tag, np.concatenate(ids)) for (_, tag), ids in ids_of_whole.items() if tag
        ]
    for view in gmsh.view.getTags():
        _add_field(gmsh, view, tags, source)
    return source


def _read_copy(copy: Path, path: Path, is_format_2: bool, data: bytes) -> Source:
    os.chdir(copy.parent)  # so that gmsh's messages name no scratch folder
    with session() as gmsh:

        def merge(groups_are_entities: bool) -> list[Diagnostic]:
            gmsh.clear()
            gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
            gmsh.option.setNumber("Mesh.SwitchElementTags", groups_are_entities)
            return run(gmsh, lambda: gmsh.merge(copy.name), path)

        # Format 2 gives each element a group of its own, which gmsh keeps only as its entity.
        by_entity = is_format_2
        warnings = merge(by_entity)
        if by_entity and not any(tag for _, tag in gmsh.model.getEntities()):
            by_entity = False
            warnings = merge(by_entity)
        try:
            source = extract(gmsh, groups_are_entities=by_entity)
        except UnicodeDecodeError:
            raise InputError(f"{path} has a name that is not UTF-8. Rename it.") from None
    source.remarks.warnings += warnings
    if is_format_2:
        _name_groups(source, data, by_entity)
    return source


def _name_groups(source: Source, data: bytes, elements_have_groups: bool) -> None:
    """Name the groups of a file in format 2 from its $PhysicalNames."""
    section = re.search(rb"(?s)\$PhysicalNames(.*?)\$EndPhysicalNames", data)
    lines = re.findall(rb'(?m)^(\d)\s+(\d+)\s+"(.*)"', section[1] if section else b"")
    names = {(int(dim), int(tag)): name.decode(errors="replace") for dim, tag, name in lines}
    if elements_have_groups:
        dim_of = {int(block.ids[0]): DIMENSION.get(block.shape, 3) for block in source.blocks}
        for group in source.element_sets:
            group.name = names.get((dim_of[int(group.members[0])], group.number or 0), "")
    elif names:
        cause = (
            "the file's physical groups are empty, as Mesh.SaveAll leaves them in format 2. "
            "Save it without that option, or in format 4"
        )
        source.remarks.absent |= {name.casefold(): cause for name in names.values()}
        message = f"numbers stand for entities, not groups: {cause}"
        source.remarks.warnings.append(Diagnostic("empty-physical-groups", message))


def _add_field(gmsh: Any, view: int, node_tags: np.ndarray, source: Source) -> None:
    """Add a gmsh view as a field, from the first of its steps that has data."""
    name = gmsh.view.option.getString(view, "Name")
    for step in range(int(gmsh.view.option.getNumber(view, "NbTimeStep"))):
        try:
            kind, ids, values, _, width = gmsh.view.getHomogeneousModelData(view, step)
        except Exception:  # an empty step, or a view that is not on the mesh, such as one of sizes
            continue
        if len(ids) == 0:
            continue
        if width in (2, 3) and kind == "ElementData":
            source.cell_fields[name] = [CellField(ids.astype(np.int64), values.reshape(-1, width))]
        elif width in (2, 3) and kind == "NodeData":
            table = np.vstack([values.reshape(-1, width), np.full(width, np.nan)])
            source.point_fields[name] = table[Index(ids).last(node_tags)]
        elif width == 1 and kind == "NodeData":
            source.point_scalars[name] = np.append(values, np.nan)[Index(ids).last(node_tags)]
        return


def _layout(gmsh: Any, kind: int) -> tuple[str, np.ndarray, np.ndarray | None]:
    """Return a gmsh element's shape, where VTK's nodes stand in it, and its `Block.weights`."""
    try:
        name, dim, degree, count, reference, _ = gmsh.model.mesh.getElementProperties(kind)
        shape = name.split()[0].lower().replace("prism", "wedge")
        if dim < 2 or shape not in DIMENSION or degree < 2:
            return shape, np.arange(count), None
        X = reference.reshape(count, dim)
        midpoints = [X[ends].mean(axis=0) for ends in MIDPOINTS[shape]]
        vtk_points = np.array([*X[: CORNER_COUNT[shape]], *midpoints])
        if degree == 2:
            return shape, np.abs(vtk_points[:count, None] - X).sum(axis=-1).argmin(axis=1), None
        points = np.pad(vtk_points, ((0, 0), (0, 3 - dim))).ravel()
        weights = gmsh.model.mesh.getBasisFunctions(kind, points, "Lagrange")[1]
        return shape, np.arange(count), weights.reshape(len(vtk_points), count)
    except Exception:  # gmsh raises nothing more specific
        raise InputError(
            f"gmsh cannot describe its elements of type {kind}. Set Mesh.ElementOrder = 2."
        ) from None
