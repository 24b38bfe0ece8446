"""Finding an equilibrium again, with more of the stiff moduli left to the displacement."""

from tiel.formulations import Tuning
from tiel.runtime.progress import log
from tiel.solvers import Newton, Solver
from tiel.system import Equilibrium


def retune(
    equilibrium: Equilibrium, newton: Newton, solver: Solver, tuning: Tuning, halvings: int = 2
) -> str:
    """By way of a gentler tuning, if need be. Returns why it failed, if it did. Collective."""
    before = equilibrium.save()
    equilibrium.potential.tune(tuning)
    equilibrium.aim_at(equilibrium.factor)
    solver.matrix_stiffened()
    failure = newton.converge().failure
    if not failure:
        equilibrium.centre()
        return ""
    equilibrium.restore(before)
    if not halvings:
        return failure
    halfway = equilibrium.potential.halfway_to(tuning)
    return retune(equilibrium, newton, solver, halfway, halvings - 1) or retune(
        equilibrium, newton, solver, tuning, halvings - 1
    )


def rule_out_false_modes(equilibrium: Equilibrium, newton: Newton, solver: Solver) -> bool:
    """Returns whether the equilibrium has changed. If so, the solver holds its tangent. Collective.

    A linear multiplier imposes its constraint only on average, and the rest meets only the modulus
    that the displacement keeps. A stress far above that modulus can give the mesh an instability
    or a limit point that the body does not have.
    """
    before = equilibrium.potential.tuning
    tuning = equilibrium.potential.above_the_stress()
    if tuning == before:
        return False
    log.info("solving again, as the stress may have given the mesh a false mode")
    if retune(equilibrium, newton, solver, tuning):
        newton.linearise()
    return equilibrium.potential.tuning != before
