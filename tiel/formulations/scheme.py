"""What tiel itself asks of a formulation, beyond what users write."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from tiel.forms import strain
from tiel.formulations.base import Fields, Formulation
from tiel.formulations.potential import Potential, Setting
from tiel.formulations.sharing import Tuning
from tiel.formulations.work import Work
from tiel.mechanics import Medium, Prestate, StiffTerm
from tiel.runtime.errors import InputError
from tiel.solvers import MultiplierModel

from ufl import inner
from ufl.core.expr import Expr


class Scheme(Formulation):
    """A formulation at work on one medium. Methods that take the medium are collective."""

    suits_multigrid = False  # which cannot be relied on for a form that locks
    is_symmetric = False  # as far as is known
    has_weak_supports = False
    takes_strains = True  # it sees the displacement only through `forms.strain`

    def reservations(self, m: Medium) -> list[str]:
        """What the user should be told about this material on this mesh."""
        return []

    def multiplier_model(self, m: Medium) -> MultiplierModel | None:
        """What the iterative solver needs to know of the multipliers."""
        return None

    def tension(self, family: StiffTerm, fields: Fields, m: Medium) -> Expr:
        """The part of the stress that a family of fibres carries."""
        return m.cellwise(family.modulus) * inner(family.direction, strain(fields[0], m))

    def review(self, fields: Fields, m: Medium, prestate: Prestate) -> tuple[Tuning, list[str]]:
        """The tuning that this answer calls for, and doubts in case it is the one in use."""
        return {}, []

    def divide(self) -> Tuning:
        """Tell apart the cells that the last answer reviewed would rather not have tuned.

        The tuning in use then leaves them out. Returns one that does not, if there are any.
        """
        return {}

    def stiffened(self) -> Tuning:
        """The tuning that leaves less to the multipliers than the one in use, if there is one."""
        return {}

    def tune(self, tuning: Tuning) -> None:
        """Change the coefficients of the forms, but not the forms."""

    def work(self, fields: Fields, m: Medium, prestate: Prestate) -> list[Work]:
        """What the error is estimated from. Empty if it cannot be."""
        return []

    def potential(self, setting: Setting) -> Potential:
        """The same formulation where the equations are not linear."""
        raise InputError(
            "a formulation of your own is a bilinear form, so it cannot take large strain, or "
            'fibres that go slack or are dispersed. Use robust, with law = "file.py:name" for '
            "an energy of your own."
        )

    def blame(self, method: str) -> AbstractContextManager[None]:
        """A context for a call to this method, and for the use of what it returns."""
        return nullcontext()


def elastic(fields: Fields, m: Medium, prestate: Prestate) -> Fields:
    """The fields, with ε(u) − ε₀ in the place of the displacement if there is an ε₀."""
    if prestate.eigenstrain is None:
        return fields
    return [strain(fields[0], m) - prestate.eigenstrain, *fields[1:]]


@dataclass(frozen=True)
class Element:
    """A formulation as it is chosen, before there is a medium."""

    name: str
    degree: int
    scheme: Callable[[Medium], Scheme]
    cell: str = Formulation.cell
    most_shear_ratio: float = math.inf  # beyond it, five constants are wanted as modes
