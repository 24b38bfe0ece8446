"""The translation of a deck's materials, steps, loads and constraints into a `Problem`.

The first rank works out a `Plan`, in the stages that `Translation` lists, and every rank then
builds the problem from it. These words are used throughout:

- A point is a node of the deck, by its row in the assembly. It need not belong to an element.
- A node is one of the `Lattice`, which has all the nodes of a quadratic displacement.
- A degree of freedom (dof) runs from 0 to 5: three displacements, and then three rotations.
"""

from tiel.decks.translation.reading import read_deck

__all__ = ["read_deck"]
