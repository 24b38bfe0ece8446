"""Raising κ where it leaves the mesh a false mode, which the body does not have."""

from tiel.formulations.kappa import LEAST_GAIN, MOST_KEPT, OVER_THE_STRESS
from tiel.formulations.robust import Robust
from tiel.formulations.solid import Kappa, Solid
from tiel.mechanics import Part
from tiel.runtime import parallel
from tiel.runtime.jit import compile_expression

import numpy as np
import ufl


def stiffened(solid: Solid) -> Kappa | None:
    """Return a hundred times the present κ, as far as it can grow, or None if it cannot."""
    most = MOST_KEPT * solid.composition.by_cell(lambda law: law.softest)
    splits = solid.splits.items()
    return _if_higher(solid, {name: np.minimum(100 * x.kappa, most) for name, x in splits}, 1)


def above_the_stress(solid: Solid) -> Kappa | None:
    """Return a κ that is well above the present stress, or None if it is so already."""
    # At small strain no stress adds to the tangent.
    if not (isinstance(solid, Robust) and solid.splits and solid.setting.is_large):
        return None
    stress = np.zeros(len(solid.composition.body.cells))
    for part in solid.parts:
        stress[part.cells] = _largest_stress(solid, part)
    wanted = {
        name: np.minimum(OVER_THE_STRESS * stress / np.where(x.acts, x.norm, 1), x.modulus / 2)
        for name, x in solid.splits.items()
    }
    return _if_higher(solid, wanted, LEAST_GAIN)


def halfway(solid: Solid, kappa: Kappa) -> Kappa:
    """Return the geometric mean of this κ and the present one."""
    softest = solid.composition.by_cell(lambda law: law.softest)
    return {
        name: np.where(kappa[name] > now, np.sqrt(kappa[name] * np.maximum(now, softest)), now)
        for name, now in solid.kappa.items()
    }


def stress_over_shear(solid: Solid) -> float:
    """Return the largest stress, over the softest modulus of its material.

    A sheet's tension counts as if it were spread over the cells under it.
    """
    softest = solid.composition.by_cell(lambda law: law.softest)
    ratios = [_largest_stress(solid, part) / softest[part.cells] for part in solid.parts]
    for sheet in solid.sheets:
        ratios.append(sheet.largest_tension() / (softest[sheet.face.cells] * sheet.face.heights))
    return parallel.largest(solid.m.domain.comm, np.concatenate(ratios))


def _largest_stress(solid: Solid, part: Part) -> float:
    """Its norm, at the centres of cells."""
    body = solid.composition.body
    norm = ufl.sqrt(solid.total_stress(part) ** 2)
    at_centres = compile_expression(body.comm, norm, body.reference_centre)
    return parallel.largest(body.comm, at_centres.eval(body.domain, part.cells))


def _if_higher(solid: Solid, wanted: Kappa, times: float) -> Kappa | None:
    """The wanted κ where it is over so many times the present one, or None if it is nowhere."""
    kappa = dict(solid.kappa)
    is_higher = False
    for name, split in solid.splits.items():
        possible = np.minimum(wanted[name], split.greatest)
        rises = split.acts & (possible > times * split.kappa)
        kappa[name] = np.where(rises, possible, split.kappa)
        is_higher |= rises.any()
    return kappa if parallel.anywhere(solid.m.domain.comm, is_higher) else None
