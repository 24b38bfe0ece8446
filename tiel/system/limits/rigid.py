"""The stiff terms whose modulus is infinite, and which are therefore constraints."""

from collections.abc import Iterator

from tiel.materials.laws import StiffTerm
from tiel.mechanics import Part
from tiel.system.system import System

import numpy as np


def rigid_terms(system: System) -> Iterator[tuple[Part, StiffTerm, np.ndarray]]:
    """Yield each term that is rigid in some law, with the cells of this rank in which it is."""
    composition = system.composition
    if system.is_linear and not any(law.has_a_rigid_mode for law in composition.laws):
        return
    for part in system.solid.parts:
        for term in part.energy.stiff:
            if system.solid.finds_thickness(term):
                continue
            moduli = (
                map(term.modulus, composition.laws) if callable(term.modulus) else [term.modulus]
            )
            if np.isinf(list(moduli)).any():
                is_rigid = np.isinf(composition.by_cell(term.modulus))
                yield part, term, part.cells[is_rigid[part.cells]]


def rigid_cells(system: System) -> np.ndarray:
    """Mark the cells that have a rigid term."""
    is_rigid = np.zeros(len(system.body.cells), dtype=bool)
    for *_, cells in rigid_terms(system):
        is_rigid[cells] = True
    return is_rigid
