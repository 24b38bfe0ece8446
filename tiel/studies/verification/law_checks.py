"""The checks that the author of a strain energy runs."""

from collections.abc import Callable

from tiel.materials.laws import UserLaw, check_objectivity, check_stress_at_rest, moduli_at_rest
from tiel.studies.verification.element_checks import Verdict

# A term without a multiplier locks if it is this many times as stiff as the softest shear.
_LOCKING_RATIO = 100


def _stress_free_at_rest(law: UserLaw) -> Verdict:
    check = check_stress_at_rest(law.point)
    if check.passed:
        return Verdict(True, f"it {check.finding}")
    if check_stress_at_rest(law.point, may_have_pressure=True).passed:
        return Verdict(False, f"it {check.finding} As it is, it solves only with K = inf.")
    return Verdict(False, f"it {check.finding}")


def _objectivity(law: UserLaw) -> Verdict:
    check = check_objectivity(law.point)
    return Verdict(check.passed, f"it {check.finding}")


def _stable_at_rest(law: UserLaw) -> Verdict:
    moduli = moduli_at_rest(law.point, with_stiff_terms=True)
    if not moduli[0] > 1e-13 * abs(moduli[-1]):
        return Verdict(
            False, f"at rest, some shear has the modulus {moduli[0] / 2:.3g}, so it is unstable."
        )
    return Verdict(True, f"it is stable at rest, with a least shear modulus of {moduli[0] / 2:.4g}")


def _stiff_terms(law: UserLaw) -> Verdict:
    """Check that every stiff term is a square, which `robust` can give a multiplier."""
    least = moduli_at_rest(law.point, with_stiff_terms=True)[0]
    ratio = moduli_at_rest(law.point, with_stiff_terms=False)[-1] / least
    if least > 0 and ratio > _LOCKING_RATIO:
        return Verdict(
            False,
            f"a term that is {ratio:.3g} times as stiff as the softest shear is not a square, so "
            "it would lock. Write it as k * e**2, or k * max_value(e, 0)**2.",
        )
    count = law.squares_of_strains.sum()
    return Verdict(True, f"{count} of its terms can take a multiplier, and no other is stiff")


LAW_CHECKS: dict[str, Callable[[UserLaw], Verdict]] = {
    "rest": _stress_free_at_rest,
    "rotation": _objectivity,
    "tangent": _stable_at_rest,
    "locking": _stiff_terms,
}
