"""The constants by which a material's stress depends on time."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiel.materials.checks import checked_number, checked_table, require_not_negative
from tiel.runtime.errors import InputError

type PronySeries = Sequence[Mapping[str, float]]


def checked_relaxation(given: Any) -> PronySeries:
    """Check the terms of a Prony series, 1 − Σ g (1 − exp(−t/tau))."""
    if given is None:
        return ()
    if not isinstance(given, list | tuple):
        raise InputError(
            f"relaxation needs a list of tables, such as [{{ g = 0.4, tau = 2 }}]: {given!r}."
        )
    series = []
    for entry in given:
        table = checked_table("a term of relaxation", entry, ["g", "tau"], "{ g = 0.4, tau = 2 }")
        g, tau = (checked_number(key, table.get(key)) for key in ("g", "tau"))
        require_not_negative("g", g)
        if not tau > 0:
            raise InputError(f"tau is a time, and must be positive, but tau = {tau:g}.")
        series.append({"g": g, "tau": tau})
    if long_term_share(series) < 1e-6:
        raise InputError(
            f"the g of a relaxation add up to {1 - long_term_share(series):g}, which leaves no "
            "stiffness in the long term. They are shares of the modulus, and must stay below 1."
        )
    return tuple(series)


def long_term_share(series: PronySeries) -> float:
    """Return the part of a modulus that never relaxes."""
    return 1 - sum(term["g"] for term in series)


def checked_damping(given: Any) -> dict[str, float]:
    """Check Rayleigh's two coefficients, and a viscosity. Those that are left out are zero."""
    keys = ["mass", "stiffness", "viscosity"]
    table = checked_table("damping", given, keys, "{ mass = 0.1, stiffness = 1e-4 }")
    damping = {key: checked_number(f"damping.{key}", table.get(key, 0)) for key in keys}
    for key, value in damping.items():
        require_not_negative(f"damping.{key}", value)
    return damping
