"""*VISCOELASTIC and *DAMPING: what makes a material's stress depend on time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tiel.decks.reader import Statement
from tiel.decks.translation.materials import MaterialDefinition, is_isotropic
from tiel.decks.translation.plan import Deferred
from tiel.decks.translation.refusals import unsupported
from tiel.materials import PronySeries, long_term_share

_RAYLEIGH = {"ALPHA": "mass", "BETA": "stiffness"}
_ONLY_OF_MODES = ("COMPOSITE", "STRUCTURAL")


def read_series(material: MaterialDefinition) -> PronySeries:
    """Return the terms of the shear modulus's Prony series, if the material has one."""
    card = material.find("VISCOELASTIC")
    if card is None:
        return ()
    if card.option("TIME") != "PRONY":
        raise unsupported(card, "*VISCOELASTIC without TIME=PRONY", remedy="Give that series.")
    if material.law.keyword == "ELASTIC" and not is_isotropic(material.law):
        raise unsupported(card, "*VISCOELASTIC with an anisotropic *ELASTIC")
    series = []
    for line, row in card.rows():
        g, k, tau = card.numbers(row, 3, line).tolist()
        if k:
            what = "*VISCOELASTIC with a bulk modulus that relaxes"
            raise unsupported(card, what, line, remedy="If the answer can do without, set k to 0.")
        if g < 0 or not tau > 0:
            raise card.error("each line needs a g of at least 0, a k and a positive time.", line)
        if g:
            series.append({"g": g, "tau": tau})
    if not long_term_share(series) >= 1e-6:
        raise card.error("the g of *VISCOELASTIC must add up to less than 1.")
    return tuple(series)


def with_moduli(law: Deferred, material: MaterialDefinition, are_long_term: bool) -> Deferred:
    """Return the law with its instantaneous constants, or else with its long-term ones."""
    series = read_series(material)
    if not series:
        return law
    given = material.law.option("MODULI", "LONGTERM")
    if not given or not any(x.startswith(given) for x in ("LONGTERM", "INSTANTANEOUS")):
        raise material.law.error("MODULI is either LONG TERM or INSTANTANEOUS.")
    return _with_shear_times(law, long_term_share(series) ** (are_long_term - (given[0] == "L")))


def read_damping(cards: Iterable[Statement]) -> dict[str, float]:
    """Return Rayleigh's coefficients from cards of *DAMPING. The last that gives one counts."""
    damping = {}
    for card in cards:
        for name, value in card.options.items():
            if name in _RAYLEIGH:
                damping[_RAYLEIGH[name]] = card.number(value)
            elif name not in _ONLY_OF_MODES:
                raise unsupported(card, f"*DYNAMIC with *DAMPING, {name[:40]}")
        if min(damping.values(), default=0) < 0:
            raise card.error("*DAMPING needs an ALPHA and a BETA of at least 0.")
    return {key: x for key, x in damping.items() if x}


def least_time(materials: Sequence[MaterialDefinition]) -> float | None:
    """Return the least time of relaxation, or None if none of the materials relaxes."""
    return min((term["tau"] for x in materials for term in read_series(x)), default=None)


def _with_shear_times(law: Deferred, factor: float) -> Deferred:
    """Multiply all of a law's energy but that of a change of volume."""
    given = dict(law.arguments)
    if "linear" in given:
        given["linear"] = _with_shear_times(given["linear"], factor)
    elif "E" in given and -1 < given["nu"] <= 0.5:  # the material itself refuses any other
        shear = factor * given["E"] / (2 + 2 * given["nu"])
        over_bulk = factor * 3 * (1 - 2 * given["nu"]) / (2 + 2 * given["nu"])
        nu = (3 - 2 * over_bulk) / (6 + 2 * over_bulk)
        given = given if math.isclose(factor, 1) else {"E": 2 * shear * (1 + nu), "nu": nu}
    elif "C" in given:
        given["C"] = {name: factor * x for name, x in given["C"].items()}
    else:
        given |= {name: factor * given[name] for name in ("C10", "k1", "c") if name in given}
    return replace(law, arguments=given)
