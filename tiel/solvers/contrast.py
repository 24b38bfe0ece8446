"""Round-off from a large contrast in stiffness, which no solver can mend.

A very stiff part that soft material carries moves almost rigidly. The round-off in its own matrix
then resists that motion as much as the soft material does.
"""

from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.parallel import largest
from tiel.solvers.block_system import BlockSystem

import numpy as np

_HARMLESS_RATIO = 1e9


class StiffnessContrast:
    """The ratio of the greatest to the least shear modulus, and its effect. Collective."""

    def __init__(self, system: BlockSystem, shear: np.ndarray) -> None:
        self._system = system
        self.ratio = largest(system.comm, shear) * largest(system.comm, 1 / shear)

    def explain(self, failure: SolveError) -> SolveError:
        """Return the failure, or one that blames the contrast if that is the likely cause."""
        if self.ratio <= _HARMLESS_RATIO or failure.code == "out-of-memory":
            return failure
        message = f"round-off spoils the answer, as {self._cause}"
        return SolveError(message, code="stiffness-contrast")

    def warnings(self, x: np.ndarray, b: np.ndarray) -> list[Diagnostic]:
        """Warn if round-off may have changed the work x·b of a solution x by more than 0.1%."""
        if self.ratio <= _HARMLESS_RATIO:
            return []
        system = self._system
        work = max(abs(system.dot(*pair)) for pair in zip(*np.atleast_2d(x, b), strict=True))
        # The matrix is scaled to a unit diagonal, so each entry of x adds about ε x² to the work.
        noise = np.finfo(float).eps * system.norm(x[..., : system.sizes[0]].ravel()) ** 2
        if not noise > 1e-3 * work:
            return []
        message = f"round-off may leave an error of {noise / work:.1%}, as {self._cause}"
        return [Diagnostic("stiffness-contrast", message)]

    @property
    def _cause(self) -> str:
        return (
            f"one material is {self.ratio:.0e} times as stiff as another. Lower its modulus to "
            "1e8 times the softest, which is as good as rigid, or make it a rigid constraint."
        )
