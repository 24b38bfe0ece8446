"""Whether a law is stable in the states of a test, and in the usual tests up to the same strain.

The criterion is Hill's, which is also known as Drucker's: the Kirchhoff stress must rise
with the logarithmic strain. It is applied to the three normal strains and to the shears that the
state has. Along each of those shears, the shear stress must rise too.

Strong ellipticity would ask too much. The published Holzapfel–Ogden law for myocardium lacks it
within the shear tests to which it was fitted, for strains that those tests never apply.
"""

from itertools import combinations
from typing import Any

from tiel.analyses.specimen.law import ALLOWANCE, PointLaw, weighted
from tiel.analyses.specimen.path import States, reached
from tiel.analyses.specimen.rows import SHEARS, described, prescribed_rows
from tiel.analyses.specimen.specimen import Specimen, law_of_specimen

import numpy as np

_POINTS = 24  # along each of the usual tests
# A stiffer term counts as this many times the rest, whose sign its round-off would hide.
_MOST_CONTRAST = 1e6
_UNITS = np.eye(9).reshape(3, 3, 3, 3)  # e_i ⊗ e_j, by i and j
_PLANES = list(combinations(range(3), 2))
_STRAINS = np.array(
    [_UNITS[i, i] for i in range(3)] + [(_UNITS[i, j] + _UNITS[j, i]) / 2 for i, j in _PLANES]
)
_SLIDES = np.array([_UNITS[ij] for ij in SHEARS.values()])


def first_instability(specimen: Specimen, **prescribed: Any) -> str | None:
    """Say where the instantaneous law is first unstable, if anywhere. It takes a test's keywords.

    States that cannot be reached, as where inextensible fibres forbid them, are passed over.
    """
    law = law_of_specimen(specimen)
    time = prescribed.pop("time", None)
    rows, _ = prescribed_rows(prescribed, time)
    with np.errstate(all="ignore"):
        states = reached(law, rows)
        row = _least_unstable(law, states)
        if row is not None:
            return f"The law is unstable in the test itself, at {described(rows[row])}."
        titles, rows = _usual_tests(_greatest_stretch(states.F[states.solved]))
        row = _least_unstable(law, reached(law, rows))
    if row is None:
        return None
    return f"The law is unstable in {titles[row]}, at {described(rows[row])}."


def _greatest_stretch(F: np.ndarray) -> float:
    """A compression counts as the equibiaxial tension that would cause it."""
    stretches = np.linalg.svd(F, compute_uv=False)
    return float(max(stretches.max(initial=1), stretches.min(initial=1) ** -0.5))


def _usual_tests(greatest: float) -> tuple[list[str], np.ndarray]:
    """Return the title of each row's test, and the rows."""
    s = greatest ** np.linspace(0, 1, _POINTS + 1)[1:]
    held = {f"stretch_{x}": 1 for x in "xyz"}
    tests: list[tuple[str, dict[str, Any]]] = []
    tests += [("uniaxial tension", {name: s}) for name in held]
    tests += [("equibiaxial tension", dict.fromkeys(pair, s)) for pair in combinations(held, 2)]
    tests += [("simple shear", held | {name: s - 1 / s}) for name in SHEARS]
    titles = [title for title, _ in tests for _ in s]
    return titles, np.concatenate([prescribed_rows(given, None)[0] for _, given in tests])


def _least_unstable(law: PointLaw, states: States) -> int | None:
    """Return the row of the least strain among those that are unstable."""
    rows = np.flatnonzero(states.solved)
    rows = rows[_is_unstable(law, states.F[rows], states.T[rows])]
    strains = np.abs(np.log(np.linalg.svd(states.F[rows], compute_uv=False))).max(axis=1)
    return int(rows[np.argmin(strains.round(9))]) if len(rows) else None


def _is_unstable(law: PointLaw, F: np.ndarray, T: np.ndarray) -> np.ndarray:
    is_sheared = (F != 0) & ~np.eye(3, dtype=bool)
    in_planes = [is_sheared[:, i, j] | is_sheared[:, j, i] for i, j in _PLANES]
    counts = np.column_stack([np.ones((len(F), 3), dtype=bool), *in_planes])
    hill = np.where(counts[:, :, None] & counts[:, None], _curvatures(law, F, T, _STRAINS), 0)
    moduli = np.linalg.eigvalsh(np.where(np.isfinite(hill).all((1, 2), keepdims=True), hill, 0))
    slopes = np.diagonal(_curvatures(law, F, T, _SLIDES), axis1=1, axis2=2)
    slopes = slopes * np.column_stack([is_sheared[:, i, j] for i, j in SHEARS.values()])
    least = np.minimum(moduli[:, 0], slopes.min(axis=1))
    return np.asarray(least < -1e-12 * np.abs(moduli).max(axis=1))


def _curvatures(law: PointLaw, F: np.ndarray, T: np.ndarray, L: np.ndarray) -> np.ndarray:
    """Return the Hessian of the energy at exp(Σ t L) F by the t, for velocity gradients L.

    A pressure does not enter it, so it does not matter if the test leaves that open.
    """
    count = len(L)
    dF = L @ F[:, None]
    at = law.derivatives(np.repeat(F, count, axis=0), dF.reshape(-1, 3, 3))
    dP = weighted(np.repeat(T, count, axis=0), at.rates).reshape(dF.shape)
    e = at.values[::count, 1:]
    gradients = at.gradients[::count]
    P = weighted(T, gradients)
    hessian = np.einsum("naij,nbij->nab", dF, dP + L.mT @ P[:, None])
    hessian = (hessian + hessian.mT) / 2
    most = _MOST_CONTRAST * np.maximum(np.abs(hessian).max(axis=(1, 2)), law.least)[:, None]
    holds = law.rigid & ~(law.tension_only & (e < -ALLOWANCE))
    moduli = np.where(holds, most, np.minimum(law.moduli(e), most))
    slopes = np.einsum("ntij,naij->nta", gradients[:, 1:], dF)
    return np.asarray(hessian + np.einsum("nt,nta,ntb->nab", moduli, slopes, slopes))
