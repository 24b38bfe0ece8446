"""Read an FEBio model's mesh, named parts, sets and vectors. Version 2 and later are known."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tiel.mesh.cells import SHAPES
from tiel.mesh.formats.records import Records, inclusive_range
from tiel.mesh.raw import CellField, Index, Source
from tiel.runtime.errors import InputError
from tiel.runtime.text import read_bytes, xml_text

import numpy as np

_SOLIDS = ("hex", "penta", "pyra", "tet", "ut4")  # their nodes are in VTK's order
_JOINING = ("Contact", "Constraints", "Discrete", "Rigid")


def read_feb(path: Path) -> Source:
    try:
        root = ElementTree.fromstring(xml_text(read_bytes(path), path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    records = Records(path)
    parts = [part for section in ("Geometry", "Mesh") for part in root.iterfind(f"{section}/*")]
    if any(part.tag in ("Part", "Instance") for part in parts) or not parts:
        raise InputError(
            f"{path} has no mesh of its own, or has it in parts. Export it from FEBio Studio."
        )
    with records.reading("an FEBio model"):
        face_ids = count(-1, -1)  # the file's own start anew in each surface
        for part in parts:
            _read_part(part, records, face_ids)
        for section in _JOINING:
            if root.find(f".//{section}/*") is not None:
                records.joints[f"<{section}>"] = None
        source = records.source()
        for data in root.iterfind("MeshData/*"):
            _add_field(data, records, source)
        return source


def _read_part(part: Element, records: Records, face_ids: Iterator[int]) -> None:
    name = part.get("name") or part.get("elset", "")
    if part.tag == "Nodes":
        for node in part:
            records.nodes[int(node.attrib["id"])] = _vector(node)
    elif part.tag == "Elements":
        _read_elements(part, name, records)
    elif part.tag in ("Surface", "Edge"):
        dim = 2 if part.tag == "Surface" else 1
        for element, number in zip(part, face_ids, strict=False):
            nodes = _labels(element)
            records.add_element(SHAPES[dim][len(nodes)], number, nodes)
            records.element_sets[name, None].append(number)
    elif part.tag in ("NodeSet", "ElementSet"):
        sets = records.node_sets if part.tag == "NodeSet" else records.element_sets
        members = sets[name, None]
        members += _labels(part)
        for item in part:
            included = item.get("node_set") or item.get("nset") or item.get("elem_set")
            if included:
                members += sets[included, None]
            else:
                members += _labels(item) or [int(item.attrib["id"])]


def _read_elements(part: Element, name: str, records: Records) -> None:
    material = int(part.attrib["mat"]) if part.get("mat", "").isdecimal() else None
    for element in part:
        written = part.get("type", element.tag)
        kind = written.lower()
        number = int(element.attrib["id"])
        nodes = _labels(element)
        if not kind.startswith(_SOLIDS) or len(nodes) not in SHAPES[3] or kind == "tet20":
            records.dropped[f"type {written}"] += 1
            continue
        shape = "tetrahedron" if kind.startswith("tet") else SHAPES[3][len(nodes)]
        records.add_element(shape, number, nodes[:4] if kind == "tet5" else nodes)
        if name or material:
            records.element_sets[name, material].append(number)


def _add_field(data: Element, records: Records, source: Source) -> None:
    """Add a field of vectors, or the first of a pair of axes. `lid` is a place in the set."""
    name = data.get("name") or data.get("var") or data.get("type", "")
    rows = [(row, row[0] if len(row) else row) for row in data if "lid" in row.attrib]
    if not rows or any((holder.text or "").count(",") != 2 for _, holder in rows):
        return
    on_nodes = data.tag == "NodeData"
    sets = records.node_sets if on_nodes else records.element_sets
    wanted = data.get("node_set" if on_nodes else "elem_set")
    members = np.array(next(some for (known, _), some in sets.items() if known == wanted))
    ids = members[[int(row.attrib["lid"]) - 1 for row, _ in rows]]
    values = np.array([_vector(holder) for _, holder in rows])
    if on_nodes:
        table = source.point_fields.setdefault(name, np.full(source.points.shape, np.nan))
        table[Index(np.array(list(records.nodes))).last(ids)] = values
    else:
        source.cell_fields.setdefault(name, []).append(CellField(ids, values))


def _vector(element: Element) -> tuple[float, float, float]:
    x, y, z = map(float, (element.text or "").split(","))
    return x, y, z


def _labels(element: Element) -> list[int]:
    """Parse a list of numbers, and of ranges written first:last or first:last:step."""
    labels: list[int] = []
    for word in (element.text or "").replace(",", " ").split():
        labels += inclusive_range(*map(int, word.split(":")[:3])) if ":" in word else [int(word)]
    return labels
