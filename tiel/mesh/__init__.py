"""Meshes with named regions, faces, edges and points."""

from tiel.mesh.distributed import Mesh
from tiel.mesh.reading import read_mesh

__all__ = ["Mesh", "read_mesh"]
