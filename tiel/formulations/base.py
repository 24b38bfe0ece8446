"""What a user writes to define a formulation."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from tiel import forms
from tiel.mechanics import Medium
from tiel.runtime.users_code import blaming

import basix.ufl
import ufl
from ufl.core.expr import Expr

type Fields = Sequence[Expr]

UNSUPPORTED = "unsupported-by-formulation"  # the code of an error: it cannot take this problem


@dataclass(frozen=True)
class Held:
    """A face with a Dirichlet boundary condition: its measure `ds`, and the prescribed `value`."""

    ds: ufl.Measure
    value: Expr
    components: tuple[int, ...]

    def part(self, w: Expr) -> Expr:
        """Return the vector without the components that the support leaves free."""
        return ufl.as_vector([w[i] if i in self.components else 0 for i in range(len(w))])


class Formulation:
    """Spaces, with a bilinear form, an energy or both. It knows nothing of loads or solvers.

    Small strain takes `stiffness`, or without that the second variation of `energy` at rest. Large
    strain takes `energy`.

    degree: that of the displacement. It sets the default space and the full rule `m.dx`.
    cell: the cell type that studies mesh with.
    """

    degree: int = 1
    cell: str = "quadrilateral"

    def spaces(self, m: Medium) -> dict[str, Any]:
        """Return a name and a Basix element for each field. The first is the displacement."""
        return {"displacement": lagrange_displacement(m, self.degree)}

    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        """Return the bilinear form. `trial` and `test` have an entry for each field."""
        raise NotImplementedError

    def energy(self, fields: Fields, m: Medium) -> ufl.Form:
        """Return the stored energy, written in `forms.deformation_gradient`.

        Every field is zero at rest. The stress is the derivative of the cell integrands by F.
        """
        raise NotImplementedError

    def stress(self, fields: Fields, m: Medium) -> Expr:
        """Return the 3 × 3 stress at small strain. With degree 1 it is read at cells' centres."""
        return forms.stress(fields[0], m)

    def support(self, trial: Fields, test: Fields, m: Medium, held: Held) -> ufl.Form | None:
        """Return the terms that impose a support on a face weakly, or None to fix its nodes."""
        return None


def lagrange_displacement(m: Medium, degree: int) -> Any:
    """A cubic simplex has its nodes in lines, as a smoother needs, only if they are even."""
    is_even = degree > 2 and m.cell in ("triangle", "tetrahedron")
    variant = basix.LagrangeVariant["equispaced" if is_even else "gll_warped"]
    return basix.ufl.element("Lagrange", m.cell, degree, variant, shape=(m.components,))


def defines(formulation: Formulation, method: str) -> bool:
    """Return whether the formulation has a method of its own by this name."""
    return getattr(type(formulation), method) is not getattr(Formulation, method)


def blame(formulation: Formulation, method: str) -> AbstractContextManager[None]:
    """Return a context in which a mistake is reported at this method of a user's file."""
    code = getattr(formulation, method).__code__
    return blaming(code.co_filename, code.co_firstlineno)
