"""Meshes from gmsh, through its own API."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tiel import parallel
from tiel.mesh.distributed import Mesh
from tiel.mesh.raw import RawMesh

import numpy as np
from dolfinx.io.utils import cell_perm_gmsh
from dolfinx.mesh import to_type


def generate(describe: Callable[[Any], None], comm: parallel.Comm) -> Mesh:
    """Mesh the geometry that `describe` builds with the gmsh module that it is given."""

    def build() -> RawMesh:
        with session() as gmsh:
            describe(gmsh)
            gmsh.model.mesh.generate(gmsh.model.getDimension())
            return extract(gmsh.model)

    return Mesh.distribute(parallel.only_on_root(comm, build), comm)


@contextmanager
def session() -> Iterator[Any]:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def extract(model: Any) -> RawMesh:
    dim = model.getDimension()
    node_tags, coordinates, _ = model.mesh.getNodes()
    row = np.zeros(int(node_tags.max()) + 1, dtype=np.int64)
    row[node_tags] = np.arange(len(node_tags))

    def elements(of_dim: int, entity: int) -> tuple[str, int, np.ndarray, np.ndarray]:
        (kind,), (tags,), (nodes,) = model.mesh.getElements(of_dim, entity)
        name, _, degree, count, _, corners = model.mesh.getElementProperties(kind)
        shape = {"line": "interval"}.get(name.split()[0].lower(), name.split()[0].lower())
        nodes = row[nodes].reshape(-1, count)[:, : count if of_dim == dim else corners]
        order = cell_perm_gmsh(to_type(shape), nodes.shape[1]) if of_dim else [0]
        return shape, degree, tags, nodes[:, order]

    cell_type, degree, cell_tags, cells = elements(dim, -1)
    raw = RawMesh(cell_type, degree, coordinates.reshape(-1, 3)[:, :dim], cells)
    for group_dim, tag in model.getPhysicalGroups():
        parts = [elements(group_dim, e) for e in model.getEntitiesForPhysicalGroup(group_dim, tag)]
        if group_dim == dim:
            members = np.flatnonzero(np.isin(cell_tags, np.concatenate([p[2] for p in parts])))
        else:
            members = np.concatenate([p[3] for p in parts])
        raw.groups[model.getPhysicalName(group_dim, tag)] = {group_dim: members}
    return raw
