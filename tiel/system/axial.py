"""Generalised plane strain under a given axial force. Its one more unknown, ε_zz, is found by
adding the response to a unit strain, with the same solver.
"""

from collections.abc import Callable
from dataclasses import replace

from tiel.solvers import Answer
from tiel.system.discretisation import Discretisation

import numpy as np


def with_axial_strain(
    answer: Answer, discrete: Discretisation, solve: Callable[[np.ndarray], Answer], loaded: bool
) -> Answer:
    """From the answer at no strain. Unless it is `loaded`, σ₀ and the force count as zero."""
    prestate = discrete.prestate
    if prestate.axial_force is None:
        return answer
    unit = solve(discrete.stiffness.b_of_axial_strain)

    def force(strain: float) -> float:
        prestate.axial_strain.value = strain
        return discrete.axial_force(discrete.fields(answer.x + strain * unit.x), loaded)

    # The trial strain must be large enough for its force not to be lost in the loads'.
    at_rest, shear = force(0), max(law.shear for law in discrete.composition.laws)
    trial = 1 + abs(at_rest) / (shear * discrete.composition.body.diameter**2)
    strain = trial * (prestate.axial_force * loaded - at_rest) / (force(trial) - at_rest)
    prestate.axial_strain.value = strain
    reservations = answer.warnings or unit.warnings
    return replace(answer, x=answer.x + strain * unit.x, warnings=reservations)
