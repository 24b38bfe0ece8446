"""The constants of a family of reinforcing fibres. Their energies are in `laws.fibres`."""

from typing import Any

from tiel.materials.checks import checked_number, require_modulus, require_not_negative
from tiel.runtime.errors import InputError


def checked_family_constants(
    E: Any, k1: Any, k2: Any, dispersion: Any, tension_only: Any
) -> dict[str, Any]:
    """Check a family's constants, and return by name those that it has.

    Exactly one of E and k1 must be given. E makes the family linear, and k1 exponential.
    """
    is_exponential = k1 is not None
    if is_exponential == (k2 is None):
        raise InputError("an exponential family needs both k1 and k2, and a linear one E alone.")
    name, modulus = ("k1", k1) if is_exponential else ("E", E)
    constants = {name: checked_number(name, modulus, may_be_inf=not is_exponential)}
    require_modulus(name, constants[name])

    dispersion = checked_number("dispersion", dispersion)
    require_not_negative("dispersion", dispersion)
    if is_exponential:
        constants["k2"] = checked_number("k2", k2)
        require_not_negative("k2", constants["k2"])
    if dispersion > 1 / 3 + 1e-3:
        raise InputError(
            f"dispersion runs from 0, aligned, to 1/3, isotropic, but is {dispersion:g}."
        )

    if tension_only is None:
        tension_only = is_exponential
    if not isinstance(tension_only, bool):
        raise InputError(f"tension_only needs true or false, not {tension_only!r}.")
    if is_exponential and not tension_only:
        raise InputError("exponential fibres carry only tension. Leave tension_only out.")
    return constants | {"dispersion": dispersion, "tension_only": tension_only}
