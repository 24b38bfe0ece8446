"""The κ that an answer calls for in its sheets. See sheet_kappa.py for the reasons."""

from typing import NamedTuple

from tiel.formulations.kappa import (
    KAPPA_OVER_ENGAGED,
    LEAST_GAIN,
    LOCKING_NOISE,
    ROUND_OFF_IN_STRESS,
    TRANSITION,
)
from tiel.formulations.sheet import SheetTerm
from tiel.materials import smooth_step
from tiel.mechanics import composition_of, over_the_body
from tiel.runtime.jit import integrate
from tiel.solvers import assembled

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner

_NEGLIGIBLE_SLIP = 1e-4  # ‖r‖/‖ε‖


class SheetIntegrals(NamedTuple):
    """Integrals over the sheet's facets, by own cell. r is the constraint residual."""

    area: np.ndarray
    tension: np.ndarray  # T²
    strain: np.ndarray  # ε², of the body under it
    residual: np.ndarray  # r²
    noise: np.ndarray  # (κ r)²
    slip: np.ndarray  # κ r²
    work: np.ndarray  # T²/k


def integrals_of(term: SheetTerm) -> SheetIntegrals:
    """Return them in the present state. Collective."""
    r = term.residuals
    strain = term.state.deformation.elastic_strain
    forces = ufl.as_vector([kappa * x for kappa, x in zip(term.kept, r, strict=True)])
    work = sum(T**2 / k for T, k in zip(term.T, term.k, strict=True))
    squares = [inner(x, x) for x in (term.T, strain, r, forces)]
    integrands = ufl.as_vector([1, *squares, inner(forces, r), work])
    space = fem.functionspace(term.m.domain, ("DG", 0, integrands.ufl_shape))
    found = assembled(term.integral(inner(integrands, ufl.TestFunction(space))), space)
    own = composition_of(term.m).body.own_cells
    return SheetIntegrals(*found.reshape(-1, len(integrands))[space.dofmap.list[own, 0]].T)


def next_kappa(term: SheetTerm) -> np.ndarray:
    """Return the modulus to solve with next, which is the present one if that will do."""
    split = term.split
    comm = term.face.body.comm
    wanted = split.kappa.copy()
    if term.state.deformation.is_large:
        wanted = np.maximum(wanted, split.for_its_shape(term.state.u))
    with np.errstate(all="ignore"):  # a body at rest gives 0/0, which has no weight
        engaged = np.nan_to_num(_engaged(term), posinf=0)
        wanted[: len(engaged)] = np.maximum(wanted[: len(engaged)], engaged)
    wanted = np.maximum(np.minimum(wanted, split.greatest), split.kappa)
    # The gain is in the compliance of the stiffest term, which cannot fall below its own.
    cells = np.unique(term.face.cells)
    own = 1 / split.moduli.max()
    before, after = (
        comm.allreduce(np.sum(np.log(own + 1 / (x * split.heights)[cells])))
        for x in (split.kappa, wanted)
    )
    gain = np.exp((before - after) / comm.allreduce(len(cells)))
    weight = _above(gain, LEAST_GAIN)
    return split.kappa * (wanted / split.kappa) ** weight if weight else split.kappa


def _engaged(term: SheetTerm) -> np.ndarray:
    """The modulus that the tension calls for in each own cell. One that strains much gets less."""
    split = term.split
    cells = integrals_of(term)
    whole = SheetIntegrals(*term.face.body.comm.allreduce(np.sum(cells, axis=1)))
    noise = np.sqrt(whole.noise / whole.tension)
    weight = _above(np.sqrt(whole.residual / whole.strain), _NEGLIGIBLE_SLIP)
    weight *= _above(noise, ROUND_OFF_IN_STRESS) * _above(LOCKING_NOISE / noise, 1)
    # A stiff sheet is the neutral face of a wall that bends, so the whole body's strain counts too.
    m = term.m
    e = term.state.deformation.elastic_strain
    of_the_body = integrate(over_the_body(inner(e, e) * m.dx, m)) / integrate(
        over_the_body(1 * m.dx, m)
    )
    strain = np.maximum(cells.strain / cells.area, max(whole.strain / whole.area, of_the_body))
    own = slice(len(strain))
    K = KAPPA_OVER_ENGAGED * np.sqrt(whole.tension / whole.area / strain)
    return np.asarray(
        split.kappa[own] * (K / (split.kappa * split.heights)[own]) ** weight * (cells.area > 0)
    )


def _above(measure: float, limit: float) -> float:
    """A weight that rises from 0 to 1 as the measure passes the limit, so that κ is continuous."""
    if not measure > limit:
        return 0.0
    return float(smooth_step(np.log(measure), np.log(limit), np.log(TRANSITION * limit)))
