"""Meshes with named regions, faces, edges and points."""

from tiel.mesh.distributed import Mesh

__all__ = ["Mesh"]
