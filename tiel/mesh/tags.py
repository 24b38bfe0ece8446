"""Give a mesh's groups as DOLFINx `MeshTags`."""

from collections.abc import Mapping
from numbers import Integral

from tiel.mesh.body import Body
from tiel.mesh.names import Names
from tiel.runtime import parallel
from tiel.runtime.errors import InputError

import numpy as np
from dolfinx.mesh import MeshTags, meshtags

_REMEDY = "a dict from groups to their tags, such as {'xmin': 1, 'xmax': 2}"


def mesh_tags(
    body: Body, names: Names, dim: int, groups: Mapping[str, int] | Mapping[int, int] | None
) -> MeshTags:
    """Do the work of `Mesh.tags`. Collective."""
    if not (isinstance(dim, Integral) and 0 <= dim <= body.dim):
        raise InputError(
            f"tags first needs a dimension, from 0 for vertices to {body.dim} for cells: {dim!r}."
        )
    wanted = _numbered_groups(names, dim) if groups is None else _checked(groups)
    body.connectivity(dim, body.dim)
    index_map = body.domain.topology.index_map(dim)
    # For each entity, the position in `wanted` of a group that has it.
    group_of_entity = np.full(index_map.size_local + index_map.num_ghosts, -1)
    numbers = np.array([number for _, number in wanted], dtype=np.int32)
    for position, (name, number) in enumerate(wanted):
        entities = names.entities(name, dim)
        if dim == 0:
            entities = _vertices(body, name, entities)
        earlier = group_of_entity[entities]
        earlier = earlier[earlier >= 0]
        rival = int(parallel.largest(body.comm, earlier[numbers[earlier] != number], initial=-1))
        if rival >= 0:
            raise InputError(
                f"the groups {wanted[rival][0]!r} and {name!r} overlap, but an entity can have "
                f"only one tag. Ask for them in separate calls, as in tags({dim}, {{{name!r}: 1}})."
            )
        group_of_entity[entities] = position
    tagged = np.flatnonzero(group_of_entity >= 0).astype(np.int32)
    return meshtags(body.domain, dim, tagged, numbers[group_of_entity[tagged]])


def _numbered_groups(names: Names, dim: int) -> list[tuple[str | int, int]]:
    """Return the name and the number of each group of this dimension that has a number.

    Node sets are left out, since a file numbers them apart from its other groups.
    """
    found: list[tuple[str | int, int]] = [
        (label.name, label.number)
        for label in names.labels
        if label.dim == dim and label.number is not None and not label.is_node_set
    ]
    if not found:
        raise InputError(f"the mesh has no numbered groups of dimension {dim}. Give {_REMEDY}.")
    return found


def _checked(groups: object) -> list[tuple[str | int, int]]:
    if not isinstance(groups, Mapping):
        raise InputError(f"tags needs {_REMEDY}: {groups!r}.")
    for name, number in groups.items():
        if not (isinstance(number, Integral) and abs(int(number)) < 2**31):
            raise InputError(f"tags needs {_REMEDY}, but it has {name!r}: {number!r}.")
    return list(groups.items())


def _vertices(body: Body, name: str | int, nodes: np.ndarray) -> np.ndarray:
    """Return the vertices of the topology that stand at these nodes of the geometry."""
    vertex_of_node = np.full(len(body.source_nodes), -1)
    vertex_of_node[body.corner_nodes] = body.cell_entities(0)
    vertices = vertex_of_node[nodes]
    if parallel.anywhere(body.comm, (vertices < 0).any()):
        raise InputError(f"{name!r} has mid-side nodes, and DOLFINx can tag only vertices.")
    return vertices
