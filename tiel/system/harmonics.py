"""Small motions c cos nθ + s sin nθ of an axisymmetric body, from the tangent of its own system.

θ grows along the hoop direction z. Fibres that wind, and a torque, couple c with s. A vector holds
the two side by side, so that as complex numbers it is c + i s, and i times it is the same motion a
quarter of a wave further round.
"""

from typing import TYPE_CHECKING

from tiel.formulations import Kappa
from tiel.mechanics import Around, Meridian, summed
from tiel.solvers import BlockSystem, HarmonicAssembler, HarmonicSystem, Sum, all_round, paired
from tiel.system.constraints import LoadedFace
from tiel.system.equilibrium import Equilibrium
from tiel.system.linear import LinearEquations

import numpy as np
import ufl
from petsc4py import PETSc

if TYPE_CHECKING:
    pass

# What becomes a matrix once n is known. A matrix among them acts within each meridian.
type Stiffness = ufl.Form | LoadedFace | PETSc.Mat


class Harmonics:
    """What all numbers of waves share: the state, and the compiled forms. Collective.

    spaces: those of both amplitudes, by field.
    matrix: it holds the equations of one number at a time, so that one solver serves all.
    slack: by multiplier, the nodes at which fibres stay slack.
    moved: the displacement that has changed the body's shape.
    curvature: the stiffness of the forces of rigid and curved faces, at large strain.
    """

    def __init__(self, equations: LinearEquations | Equilibrium) -> None:
        self.system = system = equations.system
        solid = system.solid
        self.spaces = list(map(paired, system.state.spaces))
        self.slack = [np.zeros(len(x), dtype=bool) for x in system.state.unknowns[1:]]
        self.moved = system.is_large * system.state.unknowns[0]
        self.curvature: list[Stiffness] = []
        if isinstance(equations, Equilibrium):
            self.slack = list(equations.save().slack[1:])
        if isinstance(equations, Equilibrium) and system.is_large:
            forces = sum(equations.reactions().values(), 0 * self.moved)
            self.curvature = system.boundary_conditions.turning_stiffness((self.moved, forces))
        for drift in solid.drifts:
            drift.take(0)
        solid.check_coefficients()
        tangent = summed(term.tangent() for term in system.terms)
        self.tangent = {(i, j): form for (i, j), form in tangent.items() if i >= j}
        self.matrix = HarmonicSystem(self.spaces, [(i, j) for i, j in tangent if i < j])
        self._assemblers: dict[ufl.Form, HarmonicAssembler] = {}

    def assemble(self, form: ufl.Form, waves: int) -> PETSc.Mat:
        if form not in self._assemblers:
            self._assemblers[form] = HarmonicAssembler(form, Around)
        return self._assemblers[form].assemble(waves)


class Harmonic:
    """The equations of the motions with one number of waves. Collective."""

    def __init__(self, harmonics: Harmonics, waves: int) -> None:
        from tiel.system.constraints.waves import WaveConditions  # SciPy is slow to load

        self._all = harmonics
        self.waves = waves
        self.system = system = harmonics.system
        self.conditions: WaveConditions = WaveConditions(
            system.problem, system.boundary_conditions, harmonics.spaces[0], waves, harmonics.moved
        )
        self._matrix = harmonics.matrix
        self._curvature = [(1.0, self.matrix_of(x)) for x in harmonics.curvature]
        self._held = [np.column_stack([x, x | (waves == 0)]).ravel() for x in harmonics.slack]
        self._assembled_with: Kappa | None = None

    def matrix_of(self, stiffness: Stiffness) -> PETSc.Mat:
        if isinstance(stiffness, LoadedFace):
            return self.conditions.stiffness_of(stiffness)
        if isinstance(stiffness, ufl.Form):
            return self._all.assemble(stiffness, self.waves)
        return all_round(stiffness, self.waves)

    def assemble(self, added: Sum = ()) -> BlockSystem:
        """Assemble the tangent, with any `added` stiffness."""
        kappa = self.system.solid.kappa
        before = self._assembled_with
        if before is None or any(x is not before[name] for name, x in kappa.items()):
            self._matrix.take({key: self.matrix_of(x) for key, x in self._all.tangent.items()})
            self._assembled_with = kappa
        forces = list(map(np.zeros, self._matrix.sizes))
        added = [*self._curvature, *added]
        self._matrix.assemble(forces, self.conditions.constraints, (), self._held, added)
        return self._matrix

    def meridians(self, vector: np.ndarray) -> list[Meridian]:
        """Return a motion at θ = 0, and a quarter of a wave further round if it has waves."""
        fields = self._matrix.split(vector)
        cosine = [x[::2] for x in fields]
        sine = [x[1::2] for x in fields]
        first = Meridian(cosine, self.waves * sine[0])
        return [first, Meridian(sine, -self.waves * cosine[0])] if self.waves else [first]
