"""What a user writes to define a formulation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tiel import forms
from tiel.mechanics import Medium

import basix.ufl
import ufl
from ufl.core.expr import Expr

type Fields = Sequence[Expr]


@dataclass(frozen=True)
class Held:
    """A face with a Dirichlet boundary condition: its measure `ds`, and the prescribed `value`."""

    ds: ufl.Measure
    value: Expr
    components: tuple[int, ...]

    def part(self, w: Expr) -> Expr:
        """Return the vector without the components that the support leaves free."""
        return ufl.as_vector([w[i] if i in self.components else 0 for i in range(len(w))])


class Formulation(ABC):
    """Spaces, a bilinear form and a stress. It knows nothing of files, loads or solvers.

    degree: that of the displacement. It sets the default space and the full rule `m.dx`.
    cell: the cell type that studies mesh with.
    """

    degree: int = 1
    cell: str = "quadrilateral"

    def spaces(self, m: Medium) -> dict[str, Any]:
        """Return a name and a Basix element for each field. The first is the displacement."""
        return {"displacement": lagrange_displacement(m, self.degree)}

    @abstractmethod
    def stiffness(self, trial: Fields, test: Fields, m: Medium) -> ufl.Form:
        """Return the bilinear form. `trial` and `test` have an entry for each field."""

    def stress(self, fields: Fields, m: Medium) -> Expr:
        """Return the 3 × 3 stress. With degree 1 it is read at the centre of each cell."""
        return forms.stress(fields[0], m)

    def support(self, trial: Fields, test: Fields, m: Medium, held: Held) -> ufl.Form | None:
        """Return the terms that impose a support on a face weakly, or None to fix its nodes."""
        return None


def lagrange_displacement(m: Medium, degree: int) -> Any:
    return basix.ufl.element("Lagrange", m.cell, degree, shape=(m.components,))
