"""A section's response to any deformation gradient, and to uniform tests."""

from typing import Any

from tiel.analyses.specimen.law import PointLaw, weighted
from tiel.analyses.specimen.path import States, free_directions, reached
from tiel.analyses.specimen.readings import cauchy_stress, readings
from tiel.analyses.specimen.relaxation import along_the_history
from tiel.analyses.specimen.rows import deformation_gradients, described, prescribed_rows
from tiel.materials import AnyMaterial
from tiel.materials.laws import Derivatives, NonlinearMaterial
from tiel.problem import Section
from tiel.runtime.errors import InputError, SolveError, TielError

import numpy as np
from numpy.typing import ArrayLike

_NOT_FINITE = "the law overflows, or is not defined"
_REMEDY = "Check the strains and the constants."


class Specimen:
    """A section in a uniform state at large strain, with the energy that a solve gives it.

    The section's directions must be numbers. A bare material has its axes along x, y and z.

    `energy`, the stresses and `tangent` take F of the shape (3, 3) or (..., 3, 3), and are
    instantaneous. They leave out the reaction of an infinite modulus, such as the pressure in an
    incompressible material, and refuse an F that strains it. `test` finds those reactions.
    """

    def __init__(self, section: Section | AnyMaterial | NonlinearMaterial) -> None:
        if not isinstance(section, Section):
            section = Section(section, angle=0)
        if section.layup:
            raise InputError("a layup is in no uniform state. Test one ply's material, or mesh it.")
        self._law = PointLaw(section)

    def energy(self, F: ArrayLike) -> np.ndarray:
        """Return the strain energy per unit of reference volume."""
        F = deformation_gradients(F)
        values = self._derivatives(F).values
        with np.errstate(all="ignore"):
            energy = values[:, 0] + self._law.energies(values[:, 1:]).sum(axis=1)
        return _shaped_like(F, energy)

    def nominal_stress(self, F: ArrayLike) -> np.ndarray:
        """Return the first Piola–Kirchhoff stress P = dW/dF."""
        F = deformation_gradients(F)
        at = self._derivatives(F)
        with np.errstate(all="ignore"):
            P = weighted(self._law.stresses(at.values[:, 1:]), at.gradients)
        return _shaped_like(F, P)

    def stress(self, F: ArrayLike) -> np.ndarray:
        """Return the Cauchy stress."""
        F = deformation_gradients(F)
        P = self.nominal_stress(F)
        return _shaped_like(F, cauchy_stress(F.reshape(-1, 3, 3), P.reshape(-1, 3, 3)))

    def tangent(self, F: ArrayLike) -> np.ndarray:
        """Return dP_ij/dF_kl, with the indices i, j, k and l last."""
        F = deformation_gradients(F)
        at = self._derivatives(F, np.eye(9).reshape(9, 3, 3))
        e = at.values[:, 1:]
        N = at.gradients[::9, 1:]
        with np.errstate(all="ignore"):
            geometric = weighted(self._law.stresses(e), at.rates).reshape(-1, 3, 3, 3, 3)
            geometric[np.isnan(at.values[::9, 0])] = np.nan
            material = np.einsum("nt,ntij,ntkl->nijkl", self._law.moduli(e[::9]), N, N)
            return _shaped_like(F, geometric + material)

    def test(self, *, time: ArrayLike | None = None, **prescribed: Any) -> dict[str, np.ndarray]:
        """Return the stretches and stresses in a uniform test, with an entry for each row.

        The keywords are `stretch_x`, `stretch_y`, `stretch_z`, and shears such as `shear_xy`, which
        is γ in x = X + γ Y. Each is an array, with NaN where it is not given, or one number for all
        rows. A direction with no stretch has no normal Cauchy stress. A shear is otherwise zero.

        The answer has the three stretches, Cauchy's `stress_xx`, `stress_xy` and so on, and
        `nominal_xy` and so on, the force along x on a unit face whose normal was y. A stress is
        NaN if it holds a reaction that the test leaves open, as the pressure in simple shear.

        With a `time` for each row, the rows are one history, along which the section relaxes.
        """
        rows, times = prescribed_rows(prescribed, time)
        law = self._law
        with np.errstate(all="ignore"):
            if times is None or not (len(rows) and any(law.series)):
                states = reached(law, rows)
                return self._read(rows, 0, states, weighted(states.T, states.at.gradients))
            history = enumerate(along_the_history(law, rows, times))
            steps = [self._read(rows[n : n + 1], n, *found) for n, found in history]
        return {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}

    def _derivatives(self, F: np.ndarray, rates: np.ndarray | None = None) -> Derivatives:
        """Differentiate the law at each F, once for each of the `rates`."""
        listed = F.reshape(-1, 3, 3)
        if rates is None:
            at = self._law.derivatives(listed)
        else:
            repeated = np.repeat(listed, len(rates), axis=0)
            at = self._law.derivatives(repeated, np.tile(rates, (len(listed), 1, 1)))
        at.gradients[np.isnan(at.values[:, 0])] = np.nan  # Without an energy, there is no stress.
        e = at.values[:, 1:]
        for row in np.flatnonzero(self._law.violations(e).any(axis=1))[:1]:
            raise InputError(
                f"F would {self._law.complaint(e[row])}. Give an F that does not, or a finite "
                "modulus, or let Specimen.test find the free stretches."
            )
        return at

    def _read(
        self, rows: np.ndarray, first: int, states: States, P: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the columns of these rows, which come after the `first` so many."""
        is_answered = states.solved & np.isfinite(P).all(axis=(1, 2))
        for n in np.flatnonzero(~is_answered)[:1]:
            where = f"row {first + n + 1} ({described(rows[n])})"
            raise _failure(self._law, rows[n], where)
        return readings(self._law, rows, states, P)


def law_of_specimen(specimen: Specimen) -> PointLaw:
    return specimen._law  # noqa: SLF001


def _failure(law: PointLaw, row: np.ndarray, where: str) -> TielError:
    """Explain why a row has no answer."""
    if free_directions(row[None]).any():
        cause = "an infinite modulus forbids it, or " if law.rigid.sum() > 1 else ""
        return SolveError(
            f"no stretches leave the other directions free of stress in {where}. Either {cause}"
            f"the material gives way before it, or {_NOT_FINITE}. {_REMEDY}"
        )
    if not np.linalg.det(row) > 0:
        return InputError(f"{where} would turn the specimen inside out. Check its shears.")
    e = law.derivatives(row[None]).values[0, 1:]
    if law.violations(e).any():
        return InputError(
            f"{where} would {law.complaint(e)}. Leave out a stretch, or give a finite modulus."
        )
    return SolveError(f"{_NOT_FINITE}, in {where}. {_REMEDY}")


def _shaped_like(F: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Give a list of answers the leading shape of F. A single energy becomes a number."""
    is_finite = np.isfinite(found).all(axis=tuple(range(1, found.ndim)))
    if not is_finite.all():
        where = F.reshape(-1, 3, 3)[np.argmin(is_finite)].round(6).tolist()
        raise SolveError(f"{_NOT_FINITE}, at F = {where}. {_REMEDY}")
    return found.reshape(F.shape[:-2] + found.shape[1:])[()]
