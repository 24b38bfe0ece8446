"""The translation of a deck's materials, steps, loads and constraints into a `Problem`."""

from tiel.decks.translation.reading import read_deck

__all__ = ["read_deck"]
