"""Assembly, the constraint map, and linear, nonlinear and eigenvalue solvers.

This package knows no mechanics. What it needs of that comes in `Hints`.
"""

from tiel.solvers.assembly import Assembler, assembled, mass_inverse, solved_on, vector_assembler
from tiel.solvers.block_system import Answer, BlockSystem, arguments, blocks_of
from tiel.solvers.border import Border
from tiel.solvers.choice import Solver
from tiel.solvers.coarsening import interpolated
from tiel.solvers.constraint_map import ConstraintMap
from tiel.solvers.cost import Costs
from tiel.solvers.direct import indefinite
from tiel.solvers.eigenvalues import Spectrum, beside, leftmost, lowest, with_its_last_repeated
from tiel.solvers.harmonic import HarmonicAssembler, HarmonicSystem, all_round, mean_square, paired
from tiel.solvers.hints import Hints, MultiplierModel
from tiel.solvers.matrices import Sum, diagonal_matrix, times_rows
from tiel.solvers.matrix_free import MatrixFreeSystem
from tiel.solvers.mumps import Factorisation
from tiel.solvers.newton import Attempt, Newton, Solve
from tiel.solvers.pencil import Pencil
from tiel.solvers.two_level import TwoLevelSolver

__all__ = [
    "Answer",
    "Assembler",
    "Attempt",
    "BlockSystem",
    "Border",
    "ConstraintMap",
    "Costs",
    "Factorisation",
    "HarmonicAssembler",
    "HarmonicSystem",
    "Hints",
    "MatrixFreeSystem",
    "MultiplierModel",
    "Newton",
    "Pencil",
    "Solve",
    "Solver",
    "Spectrum",
    "Sum",
    "TwoLevelSolver",
    "all_round",
    "arguments",
    "assembled",
    "beside",
    "blocks_of",
    "diagonal_matrix",
    "indefinite",
    "interpolated",
    "leftmost",
    "lowest",
    "mass_inverse",
    "mean_square",
    "paired",
    "solved_on",
    "times_rows",
    "vector_assembler",
    "with_its_last_repeated",
]
