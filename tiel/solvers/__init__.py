"""Assembly, constraints, and linear and eigenvalue solvers, which know no mechanics."""

from tiel.solvers.assembly import Assembler, assembled, mass_inverse, vector_assembler
from tiel.solvers.choice import Solver
from tiel.solvers.constraints import Constraints
from tiel.solvers.direct import indefinite
from tiel.solvers.eigenvalues import Spectrum, leftmost, lowest
from tiel.solvers.hints import Hints, MultiplierModel
from tiel.solvers.matrices import Sum, times_rows
from tiel.solvers.newton import Attempt, Newton
from tiel.solvers.pencil import Pencil
from tiel.solvers.system import Answer, System, arguments, blocks_of

__all__ = [
    "Answer",
    "Assembler",
    "Attempt",
    "Constraints",
    "Hints",
    "MultiplierModel",
    "Newton",
    "Pencil",
    "Solver",
    "Spectrum",
    "Sum",
    "System",
    "arguments",
    "assembled",
    "blocks_of",
    "indefinite",
    "leftmost",
    "lowest",
    "mass_inverse",
    "times_rows",
    "vector_assembler",
]
