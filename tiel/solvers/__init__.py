"""Assembly, constraints and linear solvers, which know no mechanics."""

from tiel.solvers.assembly import Assembler, assembled, vector_assembler
from tiel.solvers.choice import Solver
from tiel.solvers.constraints import Constraints
from tiel.solvers.hints import Hints, MultiplierModel
from tiel.solvers.newton import Attempt, Newton
from tiel.solvers.system import Answer, System, arguments, blocks_of

__all__ = [
    "Answer",
    "Assembler",
    "Attempt",
    "Constraints",
    "Hints",
    "MultiplierModel",
    "Newton",
    "Solver",
    "System",
    "arguments",
    "assembled",
    "blocks_of",
    "vector_assembler",
]
