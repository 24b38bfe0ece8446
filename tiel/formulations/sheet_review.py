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
from tiel.runtime import parallel
from tiel.runtime.jit import integrate
from tiel.solvers import assembled

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner

_ONSET = 10  # ‖T‖/‖ε‖ over μ times the wall's thickness. A wall that bends has 2 to 4
_NEGLIGIBLE_SLIP = 1e-4  # ‖h r‖/‖u‖


class SheetIntegrals(NamedTuple):
    """Integrals over the sheet's facets, by own cell. r is the constraint residual."""

    area: np.ndarray
    tension: np.ndarray  # T²
    strain: np.ndarray  # ε², of the body under it
    residual: np.ndarray  # r²
    noise: np.ndarray  # (κ r)²
    slip: np.ndarray  # κ r²
    work: np.ndarray  # T²/k


class _Means(NamedTuple):
    strain: float  # ε²
    displacement: float  # u²
    thickness: float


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
    face = term.face
    comm = face.body.comm
    cells = integrals_of(term)
    means = SheetIntegrals(
        *comm.allreduce(np.sum(cells, axis=1)) / comm.allreduce(cells.area.sum())
    )
    body = _means_of_the_body(term)
    # A stiff sheet is the neutral face of a wall that bends, so the whole body's strain counts too.
    strain = np.maximum(means.strain, body.strain)
    engaged = np.sqrt(means.tension / strain)
    of_the_wall = parallel.largest(comm, split.shear[face.cells]) * body.thickness
    slip = parallel.largest(comm, face.widths) * np.sqrt(means.residual / body.displacement)
    noise = np.sqrt(means.noise / means.tension)
    weight = _above(engaged / of_the_wall, _ONSET) * _above(slip, _NEGLIGIBLE_SLIP)
    weight *= _above(noise, ROUND_OFF_IN_STRESS) * _above(LOCKING_NOISE / noise, 1)
    K = KAPPA_OVER_ENGAGED * np.sqrt(means.tension / np.maximum(cells.strain / cells.area, strain))
    own = slice(len(K))
    growth = K / (split.kappa * split.heights)[own]
    return np.where(cells.area > 0, split.kappa[own] * growth**weight, 0)


def _means_of_the_body(term: SheetTerm) -> _Means:
    m = term.m
    d = term.state.deformation
    volume, strain, displacement = (
        integrate(over_the_body(x * m.dx, m)) for x in (1, d.elastic_strain**2, d.u**2)
    )
    area = integrate(over_the_body(1 * ufl.ds(m.domain, degree=2), m))
    return _Means(strain / volume, displacement / volume, 2 * volume / area)


def _above(measure: float, limit: float) -> float:
    """A weight that rises from 0 to 1 as the measure passes the limit, so that κ is continuous."""
    if not measure > limit:
        return 0.0
    return float(smooth_step(np.log(measure), np.log(limit), np.log(TRANSITION * limit)))
