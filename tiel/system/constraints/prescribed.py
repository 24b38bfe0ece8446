"""The displacements that the supports prescribe at each time."""

from collections import defaultdict
from collections.abc import Sequence

from tiel.mechanics import Clock
from tiel.problem import Support, amplitude_of, formulas_in_time
from tiel.runtime import parallel
from tiel.runtime.errors import InputError
from tiel.system.constraints.dirichlet_path import DirichletPath
from tiel.system.constraints.rigid_motions import RigidMotions
from tiel.system.constraints.supports import Supports

import numpy as np
from dolfinx import fem

_ROUND_OFF = 1e-9  # of the largest displacement


class PrescribedMotion:
    """Supports of one amplitude move together. Collective."""

    def __init__(
        self,
        given: Sequence[Support],
        supports: Supports,
        space: fem.FunctionSpace,
        motions: RigidMotions,
        is_large: bool,
    ) -> None:
        self._supports = supports
        self._comm = space.mesh.comm
        self._owned = space.dofmap.index_map.size_local
        alike = defaultdict(list)
        for number, support in enumerate(given):
            alike[amplitude_of(support), bool(formulas_in_time(support))].append(number)
        self._groups: list[tuple[Support, np.ndarray, DirichletPath | None]] = []
        for (_, has_formulas), numbers in alike.items():
            held = np.any([supports.held_by[n] for n in numbers], axis=0)[: self._owned]
            self._refuse_overlap(given[numbers[0]], held)
            may_rotate = is_large and not has_formulas  # a formula in time is its own path
            path = DirichletPath(supports, numbers, space, motions) if may_rotate else None
            self._groups.append((given[numbers[0]], held, path))

    def at(self, clock: Clock) -> np.ndarray:
        """Return that of each owned node. The supports' values must be those of this time."""
        values = self._supports.values[: self._owned]
        u = np.zeros_like(values)
        for support, held, path in self._groups:
            share = clock.share(support)
            u[held] = (path.at(share) if path else share * values)[held]
        return u

    def _refuse_overlap(self, support: Support, held: np.ndarray) -> None:
        sizes = abs(self._supports.values[: self._owned])
        moves = sizes > _ROUND_OFF * parallel.largest(self._comm, sizes.ravel())
        for other, its_own, _ in self._groups:
            if parallel.anywhere(self._comm, (moves & held & its_own).any()):
                raise InputError(
                    f"{support} moves nodes that another support moves with the amplitude of "
                    f"{other}. Give them one amplitude."
                )
