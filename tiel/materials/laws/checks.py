"""Checks that any strain energy must pass, made at a material point."""

from dataclasses import dataclass

from tiel.materials.laws.material_point import MaterialPoint, kelvin

import numpy as np

_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class LawCheck:
    passed: bool
    finding: str  # completes a sentence that begins "The law"


def first_flaw(point: MaterialPoint, may_have_pressure: bool) -> str:
    """Return the finding of the first check that would make any answer wrong, if there is one."""
    checks = check_stress_at_rest(point, may_have_pressure), check_objectivity(point)
    return next((check.finding for check in checks if not check.passed), "")


def check_stress_at_rest(point: MaterialPoint, may_have_pressure: bool = False) -> LawCheck:
    """Check that the reference state is free of stress, or has at most a pressure."""
    rest = point.at(np.eye(3))
    size = np.abs(point.soft_stiffness()).max()
    if not np.isfinite([size, *rest.stress.ravel(), *rest.directions.ravel()]).all():
        return LawCheck(
            False, "has no stress or no tangent at rest. Look for a square root of zero in it."
        )
    stress = point.stress_at_rest()
    mean = np.trace(stress) / 3
    if np.abs(stress - mean * np.eye(3)).max() > _ROUND_OFF * size:
        return LawCheck(
            False, f"has a stress of {np.abs(stress).max():.3g} at rest. Take that out."
        )
    if abs(mean) > _ROUND_OFF * size and not may_have_pressure:
        return LawCheck(
            False, f"has a mean stress of {mean:.3g} at rest. Subtract that times ln(det(F))."
        )
    return LawCheck(True, "has no stress at rest")


def check_objectivity(point: MaterialPoint) -> LawCheck:
    """Check that W(QF) = W(F), for some random deformations F and rotations Q."""
    random = np.random.default_rng(0)
    worst = 0.0
    for size in (0.003, 0.03, 0.1, 0.1):
        F = np.eye(3) + size * random.uniform(-1, 1, (3, 3))
        Q = np.linalg.qr(random.standard_normal((3, 3))).Q
        before = point.at(F)
        after = point.at(np.linalg.det(Q) * Q @ F)
        if np.isfinite(before.energy):  # an exponential may overflow
            scale = abs(before.energy) + np.abs(before.stress).max() / size or 1
            changes = [
                (after.energy - before.energy) / scale,
                *(np.abs(after.strains) - np.abs(before.strains)),
            ]
            worst = np.abs([worst, *changes]).max()
    if not worst < _ROUND_OFF:
        return LawCheck(False, "is not objective: it changes under rotation. Write it in F.T * F.")
    return LawCheck(True, "does not change under rotation")


def moduli_at_rest(point: MaterialPoint, with_stiff_terms: bool) -> np.ndarray:
    """Return the five moduli for isochoric strains at rest, in rising order.

    Terms that act only in tension do not count.
    """
    C = point.soft_stiffness()
    rest = point.at(np.eye(3))
    C += np.trace(rest.stress) / 3 * np.eye(6)  # from the pressure that takes up a mean stress
    size = np.abs(C).max() or min((x.modulus for x in point.energy.stiff), default=1)
    for term, N in zip(point.energy.stiff, kelvin(rest.directions), strict=True):
        if with_stiff_terms and not term.tension_only:
            C += min(term.modulus, 1e6 * size) * np.outer(N, N)
    isochoric = np.linalg.svd([[1, 1, 1, 0, 0, 0]]).Vh[1:]
    return np.linalg.eigvalsh(isochoric @ C @ isochoric.T)
