"""The exact limit of sheets that cannot stretch. All functions are collective."""

from dataclasses import replace

from tiel.formulations import SheetTerm, integrals_of
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.system.system import System

import numpy as np
from ufl.core.expr import Expr

_BALANCED = 1e-3  # the forces of a uniform tension that no support takes, over all of them
_MOST_VIOLATION = 0.1  # the strain that cannot be, over that of the body
_ABSURD_TENSION = 1e3  # over what the loads or the matrix could cause
_NOTICEABLE = 0.01  # a share of the strain, or of the energy
_NO_STRAIN = 1e-6  # a sheet that stretches less is as good as rigid, if it takes no load wrongly
_ROUND_OFF = 1e-13  # a strain, over the displacement's part of the body's size


def tensions_not_unique(system: System) -> list[Diagnostic]:
    """Warn if the supports alone balance some uniform tension of a rigid sheet.

    A flat film needs no warning, as it gets the tension that it would have if it were very stiff.
    """
    warnings = []
    for term in system.sheets:
        if term.split.is_rigid.any() and not term.split.is_whole and _can_be_balanced(term, system):
            message = (
                f"the tension of {term.sheet} is not unique, as it cannot stretch and is held at "
                "both ends. The displacement is."
            )
            warnings.append(Diagnostic("stress-not-unique", message))
    return warnings


def refuse_stretched_sheets(system: System) -> None:
    """Refuse a state in which a rigid sheet has been made to stretch."""
    body = system.body
    for term in system.sheets:
        if not term.split.is_rigid.any():
            continue
        cells = integrals_of(term)
        area, tension, strain = body.comm.allreduce(
            np.sum([cells.area, cells.tension, cells.strain], axis=1)
        )
        of_the_matrix = term.split.unit * np.sqrt(strain / area)
        forces = abs(system.external_forces()).sum()
        of_the_loads = body.comm.allreduce(forces) * body.diameter / area
        if system.contacts:
            of_the_loads += system.contacts.pressing_force * body.diameter / area
        if np.sqrt(tension / area) < _ABSURD_TENSION * (of_the_matrix + of_the_loads):
            continue
        rows = zip(term.kept_strains, term.split.is_rigid, strict=True)
        violation = integrate(term.integral(sum(e**2 for e, is_rigid in rows if is_rigid)))
        if violation > _MOST_VIOLATION**2 * strain:
            raise InputError(
                f"the supports, or a temperature, stretch or shorten {term.sheet}, which is "
                "inextensible, so there is no solution. Free a support, or make the stiffness "
                "finite."
            )


def sheets_not_rigid(system: System) -> list[Diagnostic]:
    """Warn if the stiffness that stands for an infinite one is too low for the present state.

    It is if the sheet stretches visibly. It is too if the energy is shared, since neither the sheet
    nor the rest then decides the answer alone.
    """
    rigid = [term for term in system.sheets if term.split.is_rigid.any()]
    if not rigid:
        return []
    body = system.body
    stored = [integrate(term.integral(_false_energy(term))) for term in rigid]
    rest = abs(system.stored_energy() - sum(stored))
    least = _ROUND_OFF * parallel.largest(body.comm, abs(system.state.u.x.array)) / body.diameter
    warnings = []
    for term, energy in zip(rigid, stored, strict=True):
        cells = integrals_of(term)
        area, of_the_body = body.comm.allreduce(np.sum([cells.area, cells.strain], axis=1))
        strain = np.sqrt(2 * energy / (term.split.rigid * area))
        stretches = strain > max(_NO_STRAIN, _NOTICEABLE * np.sqrt(of_the_body / area))
        shares = strain > least and min(energy, rest) > _NOTICEABLE * (energy + rest)
        if stretches or shares:
            message = (
                f"the infinite stiffness of {term.sheet} counts as {term.split.rigid:.1e} per unit "
                "of width, and here that lets it stretch enough to change the answer. The error "
                "bars leave that out. Give its real modulus, or a finite one that is far higher."
            )
            warnings.append(Diagnostic("sheet-not-rigid", message))
    return warnings


def _false_energy(term: SheetTerm) -> Expr:
    """What its rigid terms store per unit of area, which should be nothing."""
    rows = zip(term.T, term.k, term.split.is_rigid, strict=True)
    return sum(T**2 / (2 * k) for T, k, is_rigid in rows if is_rigid)


def _can_be_balanced(term: SheetTerm, system: System) -> bool:
    """Try all combinations of uniform multipliers in its rigid terms."""
    comm = system.body.comm
    field = system.state.index_of(term.T)
    zeros = [np.zeros_like(x) for x in system.state.unknowns]
    constraints = system.constraints_at_rest()
    assemble = system.assembler({0: term.residual()[0]})

    def forces(T: np.ndarray) -> np.ndarray:
        nodal = np.tile(T, len(zeros[field]) // len(T))
        unknowns = [nodal if i == field else x for i, x in enumerate(zeros)]
        with system.solid.at(replace(system.solid.save(), load_factor=0, unknowns=unknowns)):
            return assemble()[0]

    units = np.eye(len(term.k))[term.split.is_rigid] * term.split.rigid
    whole = np.array([forces(T) for T in units]) - forces(0 * units[0])
    unheld = np.array([constraints.restrict(x) * ~constraints.bound for x in whole])
    sizes, combinations = np.linalg.eigh(comm.allreduce(whole @ whole.T))
    acts = sizes > 1e-12 * sizes.max()
    unheld = (combinations[:, acts] / np.sqrt(sizes[acts])).T @ unheld
    return bool((np.linalg.eigvalsh(comm.allreduce(unheld @ unheld.T)) < _BALANCED**2).any())
