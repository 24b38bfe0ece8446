"""The tests that the author of an energy runs."""

from collections.abc import Callable

from tiel.materials.laws import UserLaw, check_objectivity, check_stress_at_rest, moduli_at_rest
from tiel.studies.verification.element_checks import Verdict

_LOCKS = 100  # a ratio of moduli


def _rest(law: UserLaw) -> Verdict:
    if (trial := check_stress_at_rest(law.point)).passed:
        return Verdict(True, f"it {trial.finding}")
    if check_stress_at_rest(law.point, may_have_pressure=True).passed:
        return Verdict(False, f"it {trial.finding} As it is, it solves only with K = inf.")
    return Verdict(False, f"it {trial.finding}")


def _rotation(law: UserLaw) -> Verdict:
    trial = check_objectivity(law.point)
    return Verdict(trial.passed, f"it {trial.finding}")


def _tangent(law: UserLaw) -> Verdict:
    moduli = moduli_at_rest(law.point, with_stiff_terms=True)
    if not moduli[0] > 1e-13 * abs(moduli[-1]):
        return Verdict(
            False, f"at rest, some shear has the modulus {moduli[0] / 2:.3g}, so it is unstable."
        )
    return Verdict(True, f"it is stable at rest, with a least shear modulus of {moduli[0] / 2:.4g}")


def _stiff_terms(law: UserLaw) -> Verdict:
    least = moduli_at_rest(law.point, with_stiff_terms=True)[0]
    ratio = moduli_at_rest(law.point, with_stiff_terms=False)[-1] / least
    if least > 0 and ratio > _LOCKS:
        return Verdict(
            False,
            f"a term that is {ratio:.3g} times as stiff as the softest shear is not a square, so "
            "it would lock. Write it as k * e**2, or k * max_value(e, 0)**2.",
        )
    count = len(law.point.energy.stiff)
    return Verdict(True, f"{count} of its terms can take a multiplier, and no other is stiff")


LAW_CHECKS: dict[str, Callable[[UserLaw], Verdict]] = {
    "rest": _rest,
    "rotation": _rotation,
    "tangent": _tangent,
    "locking": _stiff_terms,
}
