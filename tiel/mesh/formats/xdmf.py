"""XDMF. meshio reads one grid only, but DOLFINx writes a further one for each set of tags."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tiel.errors import InputError
from tiel.mesh.formats.vtk import add_arrays, add_block, in_3d, xml_text
from tiel.mesh.raw import Source
from tiel.text import read_bytes

import h5py
import numpy as np
from meshio.xdmf.common import xdmf_to_meshio_type

_MESHIO_TYPES = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}
# XDMF's code for each cell of a mixed topology, and its number of nodes.
_MIXED = {1: ("vertex", 1), 2: ("line", 2), 4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4)}
_MIXED |= {7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line", 3)}
_MIXED |= {35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10)}
_MIXED |= {48: ("hexahedron", 20), 50: ("hexahedron", 27)}


def read_xdmf(path: Path) -> Source:
    try:
        return _read(ElementTree.fromstring(xml_text(read_bytes(path), path)), path)
    except (SyntaxError, ValueError, LookupError, OSError) as error:
        raise InputError(f"{path}, or its .h5 file, is missing or damaged: {error}") from None


def _read(root: Element, path: Path) -> Source:
    def array(holder: Element | None) -> np.ndarray:
        item = None if holder is None else holder.find("DataItem")
        if item is None:
            raise ValueError("a Geometry, Topology or Attribute has no DataItem")
        shape, text = [int(n) for n in item.attrib["Dimensions"].split()], (item.text or "").strip()
        if item.get("Format", "XML") == "XML":
            return np.array(text.split(), dtype=float).reshape(shape)
        if item.get("Format") != "HDF":
            raise ValueError("its data must be in XML or HDF")
        file, _, dataset = text.rpartition(":")
        with h5py.File(path.parent / file, "r") as data:
            return np.asarray(data[dataset]).reshape(shape)

    source = Source(in_3d(array(root.find(".//Geometry"))))
    if len(root.findall(".//Geometry")) > 1:
        raise InputError(f"{path} holds several meshes. Write one to a file of its own.")
    on_cells: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    on_points = {}
    first_ids = None
    for grid in root.iter("Grid"):
        ids, topology = first_ids, grid.find("Topology")
        if topology is not None:
            kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
            nodes = array(topology).astype(np.int64)
            if kind == "mixed":
                blocks = list(_mixed_runs(nodes.ravel()))
            else:
                blocks = [(_MESHIO_TYPES[kind], nodes.reshape(len(nodes), -1))]
            ids = np.concatenate([add_block(source, *block, path) for block in blocks])
            first_ids = ids if first_ids is None else first_ids
        for attribute in grid.findall("Attribute"):
            name, values = attribute.attrib["Name"], array(attribute)
            on_nodes = attribute.get("Center", "Node") == "Node"
            if len(values) != len(source.points if on_nodes else () if ids is None else ids):
                raise ValueError(f"the array {name!r} has the wrong length")
            if on_nodes:
                on_points[name] = values
            elif ids is not None:
                if topology is not None and ids is not first_ids and name in on_cells:
                    ids, values = (
                        np.concatenate(pair)
                        for pair in zip(on_cells[name], (ids, values), strict=True)
                    )
                on_cells[name] = ids, values
    tag_grids = [grid.get("Name", "") for grid in list(root.iter("Grid"))[1:]]
    add_arrays(source, on_cells, on_points, {}, numbered=tag_grids)
    return source


def _mixed_runs(numbers: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each run of like cells. A cell is its code, for codes 1 and 2 a count, and its nodes."""
    while len(numbers):
        kind, count = _MIXED[numbers[0]]
        width = count + (2 if numbers[0] <= 2 else 1)
        run = int(np.append(numbers[::width] != numbers[0], True).argmax())
        yield kind, numbers[: run * width].reshape(run, width)[:, -count:]
        numbers = numbers[run * width :]
