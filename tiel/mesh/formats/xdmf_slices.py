"""Read an XDMF file in parallel. Each rank takes a contiguous range of the rows of every array."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from tiel.mesh.formats.xdmf import CELL_OF_KIND, kind_of, opened
from tiel.runtime.parallel import Comm

import h5py
import numpy as np


@dataclass(frozen=True)
class GridSlice:
    """This rank's rows of one grid's cells, and of its arrays."""

    name: str
    shape: str
    nodes: np.ndarray
    on_cells: dict[str, np.ndarray]
    on_points: dict[str, np.ndarray]


def read_slices(path: Path, comm: Comm, fewest_cells: int) -> tuple[np.ndarray, list[GridSlice]]:
    """Return this rank's slices of the points and of the grids, without communicating.

    It raises an `InputError` for a small mesh, and for anything but plain tables in HDF5.
    """

    def rows(element: Element, count: int | None = None) -> np.ndarray:
        (item,) = element
        file, _, dataset = (item.text or "").strip().rpartition(":")
        if item.get("ItemType", "Uniform") != "Uniform" or item.get("Format") != "HDF":
            raise ValueError
        with h5py.File(path.parent / file, "r") as data:
            table = data[dataset]
            if table.shape != _shape(element) or count not in (None, len(table)):
                raise ValueError
            start, end = (len(table) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
            return np.asarray(table[start:end]).astype(float, casting="same_kind")

    with opened(path) as root:
        (geometry,) = root.iter("Geometry")
        has_references = root.find(".//*[@Reference]") is not None
        if kind_of(geometry).upper() not in ("XY", "XYZ") or has_references:
            raise ValueError
        topology = root.find(".//Grid/Topology")
        if topology is None or _shape(topology)[0] < fewest_cells:
            raise ValueError
        first = topology
        grids = []
        for grid in root.iter("Grid"):
            topology = next(iter(grid.findall("Topology")), first)
            counts = {"Cell": _shape(topology)[0], "Node": _shape(geometry)[0]}
            arrays: dict[str, dict[str, np.ndarray]] = {"Cell": {}, "Node": {}}
            for attribute in grid.findall("Attribute"):
                centre = attribute.get("Center", "Node")
                arrays[centre][attribute.get("Name", "unnamed")] = rows(attribute, counts[centre])
            shape, _ = CELL_OF_KIND[kind_of(topology).lower()]
            nodes = rows(topology).astype(np.int64)
            grids.append(
                GridSlice(grid.get("Name", ""), shape, nodes, arrays["Cell"], arrays["Node"])
            )
        return rows(geometry), grids


def _shape(element: Element) -> tuple[int, ...]:
    return tuple(map(int, element[0].attrib["Dimensions"].split()))
