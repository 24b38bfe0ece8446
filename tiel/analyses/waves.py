"""The modes of an axisymmetric body with each of some numbers of waves around its axis.

About an axisymmetric state, motions with different numbers do no work on each other. So each
number has an eigenvalue problem of its own, on the mesh of the cross-section.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

from tiel.analyses.alignment import aligned, aligned_twins, smooth_motions
from tiel.analyses.motions import Modes, SmallMotions
from tiel.analyses.request import Request
from tiel.formulations import BUILT_IN, Choice, find_element
from tiel.mechanics import Composition, Meridian
from tiel.problem import DrivenRigidBody, MultiPointConstraint, Problem, WavyProblem, as_wavy
from tiel.results import Solution, with_its_waves
from tiel.runtime.errors import InputError
from tiel.runtime.progress import log, stage
from tiel.solvers import BlockSystem, Pencil, Spectrum, Sum, times_rows
from tiel.system import Harmonic, Harmonics, Stiffness

import numpy as np
from petsc4py import PETSc

_MOST_WAVES = 10_000
# These are warnings on the problem. The others are on the modes, and count only if those do.
_OF_THE_PROBLEM = ("rigid-motion-driven", "load-not-conservative", "modes-uncounted")


class Least(NamedTuple):
    """The least eigenvalue but zero with so many waves, and its mode. There may be none."""

    waves: int
    value: float | None
    shape: Solution | None


def checked_waves(
    waves: Any,
    problem: Problem,
    analysis: str = "static",
    strain: str = "small",
    formulation: Choice = "robust",
    imperfection: Any = None,
    kappa: Any = None,
) -> tuple[int, ...]:
    """Return the numbers of waves in rising order. Refuse what cannot go with them."""
    if waves is None:
        return ()
    is_list = isinstance(waves, list | tuple | range) or np.ndim(waves) == 1
    numbers = list(waves) if is_list else []
    is_whole = all(isinstance(n, Integral) and not isinstance(n, bool) for n in numbers)
    if not (numbers and is_whole and 0 <= min(numbers) <= max(numbers) <= _MOST_WAVES):
        raise InputError(
            f"waves needs a list of whole numbers from 0 to {_MOST_WAVES:,}, such as "
            f"[0, 1, 2, 3], not {waves!r}."
        )
    if problem.model != "axisymmetric":
        raise InputError(
            'waves are counted around the axis of model = "axisymmetric". Leave them out.'
        )
    if imperfection is not None:
        raise InputError(
            "an axisymmetric mesh cannot take an imperfection with waves, nor judge what they do "
            "to one without. Leave out one of them, or use a 3D mesh."
        )
    if analysis not in ("modes", "buckling"):
        raise InputError('waves are those of modes. Set analysis = "modes" or "buckling".')
    if find_element(formulation) is not BUILT_IN["robust"]:
        raise InputError("only robust has modes with waves. Use robust, or leave waves out.")
    if kappa is not None:
        raise InputError("each number of waves has its own kappa. Leave out kappa, or waves.")
    if strain == "large" and any(load.moment is not None for load in problem.loads):
        raise InputError(
            "at large strain a moment keeps its direction as its face tilts, which modes with "
            "waves cannot follow. Prescribe the twist by uz, or give a traction along z."
        )
    if problem.contacts:
        raise InputError(
            "a contact has no modes with waves. Put a sliding support or a tie in its place, or "
            "use a 3D mesh."
        )
    for constraint in problem.constraints:
        if isinstance(constraint, MultiPointConstraint | DrivenRigidBody):
            raise InputError(
                f"{constraint} says nothing of motions with waves. Leave those out, or use a 3D "
                "mesh."
            )
    return tuple(sorted({int(n) for n in numbers}))


def as_searched(problem: Problem, request: Request) -> Problem:
    """Return the problem, ready for any waves that are asked for. Collective."""
    if not request.waves or isinstance(problem, WavyProblem):
        return problem
    return as_wavy(problem, twists=Composition(problem, is_linear=False).components == 3)


def over_waves(
    motions: SmallMotions, request: Request, search: Callable[[SmallMotions], Modes]
) -> tuple[Modes, list[Least]]:
    """Return the lowest modes of all the numbers of waves, and the least of each. Collective."""
    with stage("assembling", motions.timings):
        harmonics = Harmonics(motions.equations)
    lowest: Modes | None = None
    least = []
    doubts = []
    # Lobes mostly come first. Once those are known, the others need only their least mode.
    for n in sorted(request.waves, key=lambda n: n < 2):
        log.info(f"searching with {n} wave(s)")
        is_full = lowest is not None and len(lowest.values) == request.count
        ceiling = lowest.values[-1] if lowest and is_full else np.inf
        with stage("setting up", motions.timings):
            wavy = _WavyMotions(motions, Harmonic(harmonics, n), ceiling)
        found = search(wavy)
        found = replace(found, waves=np.full(len(found.values), n))
        elastic = (
            Least(n, float(x), y) for x, y in zip(found.values, found.shapes, strict=True) if x
        )
        least.append(next(elastic, Least(n, None, None)))
        doubts.append((n, wavy.floor, wavy.warnings))
        lowest = _lowest_of([lowest, found] if lowest else [found], request.count)
    assert lowest is not None
    last = lowest.values[-1] if len(lowest.values) == request.count else np.inf
    for n, floor, warnings in doubts:
        counts = n in lowest.waves or floor < last
        kept = [x for x in warnings if counts or x.code in _OF_THE_PROBLEM]
        motions.warnings += [x for x in kept if x not in motions.warnings]
    return lowest, sorted(least, key=lambda x: x.waves)


def findings_by_waves(
    found: Modes, least: Sequence[Least], reported: Callable[[float], Any] = float
) -> dict[str, Any]:
    """Return what they add to a solution, if any were searched. `reported` takes an eigenvalue."""
    entries = [{"waves": n, "value": x and float(reported(x)), "error": None} for n, x, _ in least]
    return {"waves": found.waves, "least_by_waves": entries} if entries else {}


def _lowest_of(found: Sequence[Modes], count: int) -> Modes:
    values = np.concatenate([x.values for x in found])
    waves = np.concatenate([x.waves for x in found])
    order = np.lexsort((waves, values))[:count]
    shapes = [shape for x in found for shape in x.shapes]
    return replace(
        found[-1],
        values=values[order],
        vectors=np.vstack([x.vectors for x in found])[order],
        shapes=[shapes[i] for i in order],
        effective_masses=np.vstack([x.effective_masses for x in found])[order],
        waves=waves[order],
    )


class _WavyMotions(SmallMotions):
    """Those with one number of waves. Of each mode and its twin, only the mode is given.

    floor: if the search has missed any eigenvalue, none lies below this.

    Of the eigenvalues above the `ceiling`, only the least is sought.
    """

    def __init__(self, motions: SmallMotions, harmonic: Harmonic, ceiling: float) -> None:
        vars(self).update(vars(motions))
        self._harmonic = harmonic
        self._ceiling = ceiling
        self.warnings = []
        self.pins = harmonic.conditions.pins
        self.copies = 2 if harmonic.waves else 1
        self.among = f" with {harmonic.waves} wave(s)"
        self.floor = np.inf
        if self.system.is_linear:
            self.system.solid.set_kappa({})

    def matrix_of(self, stiffness: Stiffness) -> PETSc.Mat:
        return self._harmonic.matrix_of(stiffness)

    def lowest(
        self,
        pencil: Pencil,
        count: int,
        highest: float,
        mass: PETSc.Mat,
        cell_eigenvalue: float = np.inf,
    ) -> Spectrum:
        if count > 1 and self._ceiling < np.inf:
            count = min(count, pencil.count_below(self._ceiling) // self.copies)
        found = super().lowest(pencil, max(count, 1), highest, mass, cell_eigenvalue)
        if found.missed > 0:
            self.floor = found.shift
        return found

    def aligned(
        self, values: np.ndarray, vectors: np.ndarray, mass: PETSc.Mat, pencil: Pencil
    ) -> np.ndarray:
        """Where nothing winds, the radial and axial displacements are then cosines."""
        phases = np.array([1, 1, -1j if self.copies == 2 else 1], dtype=complex)
        smooth = np.ascontiguousarray(smooth_motions(self.system) * phases)
        if self.copies == 2:
            smooth = np.stack([smooth, 1j * smooth], axis=1).reshape(2 * len(smooth), -1, 3)
        guides = np.vstack([self._rigid_motions(), smooth.view(float)])
        if self.copies == 1:
            return aligned(values, vectors, mass, guides)
        modes = aligned_twins(values, vectors, mass, guides)
        sizes = abs(pencil.products(pencil.apply_b(modes), modes).diagonal())
        return np.asarray(modes / np.sqrt(sizes)[:, None])

    def effective_masses(self, vectors: np.ndarray, mass: PETSc.Mat) -> np.ndarray:
        """A mode with one wave has along x what its twin has along z."""
        rigid = self._rigid_motions()
        translations = rigid[: len(rigid) // 2].reshape(len(rigid) // 2, mass.local_size[0])
        forces = times_rows(mass, translations)
        masses = self.system.body.comm.allreduce(vectors[:, : forces.shape[1]] @ forces.T) ** 2
        return np.outer(masses.sum(axis=1), [1, 0, 1] if self.copies == 2 else [0, 1, 0])

    def meridians(self, vector: np.ndarray) -> list[Meridian]:
        return self._harmonic.meridians(vector)

    def shapes(self, vectors: np.ndarray, energies: Sequence[float]) -> list[Solution]:
        by_meridian = super().shapes(vectors, energies)
        starts = range(0, len(by_meridian), self.copies)
        waves = self._harmonic.waves
        return [with_its_waves(by_meridian[i : i + self.copies], waves) for i in starts]

    def _assemble(self, added: Sum) -> BlockSystem:
        return self._harmonic.assemble(added)

    def _rigid_motions(self) -> np.ndarray:
        rigid = self._harmonic.conditions.motions.at(self.nodes)
        return np.moveaxis(rigid, -1, 0)
