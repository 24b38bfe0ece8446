"""The units that data files state. None is converted, so those that cannot be right are refused."""

import re
from collections.abc import Sequence

from tiel.analyses.fitting.experiments import kind_of
from tiel.problem import Measurements
from tiel.runtime.errors import InputError

_PREFIXED = re.compile(r"([nuµμmckKMG]?)(Pa|pa|PA|N|m|s|Hz|J|[lL])")
_SAME_PREFIX = str.maketrans("µμK", "uuk")
_NO_RATIO = ("%", "percent", "‰", "°", "deg", "degree", "degrees")
# Other names of stresses and lengths, each with its prefix, or what stands for one.
_OTHERS = {
    "n/mm2": ("m", "pa"),
    "n/m2": ("", "pa"),
    **{x: (x, "pa") for x in ("psi", "ksi", "bar", "mbar", "mmhg")},
    "in": ("in", "m"),
    "lbf": ("lbf", "n"),
}


def refuse_unlike_units(tables: Sequence[Measurements]) -> None:
    first: dict[str, tuple[str, str]] = {}
    for table in tables:
        for name, unit in table.units.items():
            column = f"{name} of {table.source} is in {unit}"
            prefix, base = _parts_of(unit)
            is_a_ratio = name.startswith("shear_") or kind_of(name) in ("stretch", "strain")
            if unit.lower() in _NO_RATIO or (is_a_ratio and base):
                raise InputError(f"{column}, but tiel converts no units. Give it as a plain ratio.")
            if kind_of(name) == "stress" and base == "n":
                raise InputError(f"{column}, which is a force. Divide it by the area.")
            usual, other = first.setdefault(base, (prefix, column))
            if base and prefix != usual:
                raise InputError(
                    f"{other}, but {column}, and tiel converts no units. Give both in those of "
                    "the case."
                )


def _parts_of(unit: str) -> tuple[str, str]:
    """Return its prefix and its base in small letters, since files mix up mega and milli."""
    parts = _PREFIXED.fullmatch(unit)
    if parts:
        return parts[1].translate(_SAME_PREFIX).lower(), parts[2].lower()
    return _OTHERS.get(unit.lower().replace("²", "2").replace("^", ""), ("", ""))
