"""Abaqus and CalculiX input decks. See docs/abaqus.md.

`reader` parses a deck and builds its mesh. `translation` turns the rest of it into a `Problem`.
Each is loaded only when a deck needs it.
"""

from tiel.decks.meshes import read_mesh

__all__ = ["read_mesh"]
