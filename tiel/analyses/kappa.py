"""The one loop that adapts κ, the modulus that `robust` leaves to the displacement."""

from collections.abc import Callable

from tiel.formulations import Kappa, Solid
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.progress import log
from tiel.solvers import Solver
from tiel.system import LinearEquations

# It looks at the present state, and gives the κ to solve with next, or else None and warnings.
type Review = Callable[[], tuple[Kappa | None, list[Diagnostic]]]

_UNFINISHED = (
    "the stiff terms carry the load, so the stresses are right but the displacement may be far "
    "too large. The solve that corrects it did not succeed: {}"
)


def adapt_kappa(
    review: Review, solve_with: Callable[[Kappa], None], unfinished: str = _UNFINISHED
) -> list[Diagnostic]:
    """Solve again until the answer asks for no other κ, and return its warnings. Collective.

    `solve_with` leaves its answer in the state. If it fails, the answer before must stand.
    """
    while True:
        kappa, warnings = review()
        if kappa is None:
            return warnings
        log.info("solving again, as the stiff terms carry the load")
        try:
            solve_with(kappa)
        except SolveError as failure:
            return [Diagnostic("kappa-not-adapted", unfinished.format(failure))]


def solve_linear_with(
    kappa: Kappa, equations: LinearEquations, solver: Solver, solve: Callable[[], None]
) -> None:
    """Assemble with this κ, and `solve`. If that fails, put everything back."""
    solid: Solid = equations.system.solid
    before = solid.save()
    solid.set_kappa(kappa)
    equations.assemble()
    solver.matrix_stiffened()
    try:
        solve()
    except SolveError:
        solid.set_kappa(before.kappa)
        equations.assemble()
        solver.matrix_changed()
        solid.restore(before)
        raise
