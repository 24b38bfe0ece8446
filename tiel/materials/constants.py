"""Make a material from named constants, in any of the sets that people quote."""

import math
import re
from collections.abc import Mapping
from typing import Any

from tiel.materials.anisotropic import Anisotropic, Orthotropic
from tiel.materials.checks import require_above
from tiel.materials.material import Material
from tiel.runtime.errors import InputError, unknown

# Each constant, and the other names that it goes by. Axis 1 is the fibre on a data sheet, and
# axis 3 in a stiffness matrix.
_SETS: dict[str, dict[str, tuple[str, ...]]] = {
    "engineering constants": {
        "E_l": ("E1",),
        "E_t": ("E2", "E3"),
        "nu_l": ("nu12", "nu13"),
        "nu_t": ("nu23", "nu32"),
        "G_l": ("G12", "G13"),
        "G_t": ("G23",),
        "nu21": ("nu31",),
        "p": (),
        "q": (),
    },
    "isotropic constants": {"E": (), "nu": ()},
    "stiffnesses": {
        "C11": ("C22",),
        "C12": (),
        "C13": ("C23",),
        "C33": (),
        "C44": ("C55",),
        "C66": (),
    },
    "Thomsen's parameters": {
        "Vp": ("Vp0",),
        "Vs": ("Vs0",),
        "epsilon": (),
        "delta": (),
        "gamma": (),
        "density": ("rho",),
    },
}


def _canonical_names() -> dict[str, tuple[str, str]]:
    """Map each name of a constant to its set and its main name."""
    names: dict[str, tuple[str, str]] = {}
    for kind, constants in _SETS.items():
        for constant, synonyms in constants.items():
            names |= dict.fromkeys((constant, *synonyms), (kind, constant))
    return names


_CANONICAL = _canonical_names()
CONSTANT_NAMES = tuple(_CANONICAL)
# Data sheets round, so a constant that follows from the others may differ by this much.
_ROUNDING = 0.02
_DATA_SHEET = re.compile(r"E[123]|nu[123][123]|G[123][123]")

type AnyMaterial = Material | Orthotropic | Anisotropic


class _NotTransverselyIsotropic(InputError):
    """The constants contradict transverse isotropy, but may still be orthotropic."""


def material_from(given: Mapping[str, Any], as_typed: bool = False) -> AnyMaterial:
    """Make a material from its constants by name.

    A data sheet gives a transversely isotropic material if its numbers fit one, and otherwise an
    orthotropic one. With `as_typed`, a full orthotropic set always gives an orthotropic one.

    >>> material_from({"E1": 126, "E2": 11, "nu12": 0.28, "G23": 4.4, "G12": 6.6}).nu_t
    0.25
    """
    if "stiffness" in given:
        others = [name for name in given if name != "stiffness"]
        if others:
            raise InputError(f"stiffness holds all the constants. Leave out {others[0]}.")
        return Anisotropic(given["stiffness"])
    needed = [{"E1"}, {"E2"}, {"nu12", "nu21"}, {"nu23", "nu32"}, {"G12"}, {"G23"}]
    is_sheet = all(name in _CANONICAL and _DATA_SHEET.fullmatch(name) for name in given)
    is_orthotropic_set = is_sheet and all(names & given.keys() for names in needed)
    if is_orthotropic_set and as_typed:
        return _orthotropic(given)
    try:
        return _transversely_isotropic(_GivenConstants(given))
    except _NotTransverselyIsotropic as error:
        if is_orthotropic_set:
            return _orthotropic(given)
        raise InputError(
            f"{error} An orthotropic one needs E1, E2, nu12, nu23, G12 and G23, by those names."
        ) from None


def _orthotropic(given: Mapping[str, float]) -> Orthotropic:
    """Make an orthotropic material, with any minor Poisson's ratio converted to the major one."""
    c = dict(given)
    notes = {}
    for i, j in ("12", "13", "23"):
        major = f"nu{i}{j}"
        minor = f"nu{j}{i}"
        if minor not in c:
            continue
        E_i = c[f"E{i}"]
        E_j = c.get(f"E{j}", c["E2"])
        require_above(f"E{i}", E_i, 0)
        require_above(f"E{j}", E_j, 0)
        nu = c.pop(minor)
        if major not in c:
            c[major] = 0.0 if math.isinf(E_j) or not nu else nu * E_i / E_j
            notes[major] = f" {major} = {c[major]:.6g} follows from {minor} = {nu:g}."
        elif math.isfinite(E_j):
            implied = c[major] * E_j / E_i
            if not math.isclose(nu, implied, rel_tol=_ROUNDING):
                raise InputError(
                    f"{minor} = {nu:g} contradicts {major} = {c[major]:g}, which gives "
                    f"{minor} = {implied:.4g}. Give one of them."
                )
    try:
        return Orthotropic(**c)
    except InputError as error:
        raise InputError(f"{error}{''.join(notes.values())}") from None


def _transversely_isotropic(known: "_GivenConstants") -> Material:
    """Derive the five constants from the given ones, and check any that are redundant."""
    if known.kind == "isotropic constants":
        return Material.isotropic(**known.all_of("E", "nu"))
    if known.kind == "Thomsen's parameters":
        return Material.from_thomsen(**known.all_of(*_SETS[known.kind]))
    c = known.values
    if known.kind == "stiffnesses":
        if "C66" in c and "C11" in c:
            c.setdefault("C12", c["C11"] - 2 * c["C66"])
            known.check("C66", (c["C11"] - c["C12"]) / 2, "C12")
        return Material.from_stiffnesses(**known.all_of("C11", "C12", "C13", "C33", "C44"))

    known.all_of("E_t")  # everything below is derived with it
    for name in ("E_l", "E_t", "G_t", "p"):
        if not c.get(name, 1) > 0:
            raise InputError(f"unstable material: it needs {known.typed[name]} > 0, not {c[name]}.")
    if "p" in c:
        c.setdefault("E_l", c["p"] * c["E_t"])
        known.check("p", c["E_l"] / c["E_t"], "E_l")
    if "G_t" in c:
        c.setdefault("nu_t", c["E_t"] / (2 * c["G_t"]) - 1)
    if "nu21" in c and "E_l" in c:
        c.setdefault("nu_l", c["nu21"] * c["E_l"] / c["E_t"])
        known.check("nu21", c["nu_l"] * c["E_t"] / c["E_l"], "nu_l")
    if c.get("nu_t", -1) > -1:
        mu_t = c["E_t"] / (2 * (1 + c["nu_t"]))
        known.check("G_t", mu_t, "nu_t")
        if "q" in c:
            c.setdefault("G_l", c["q"] * mu_t)
            known.check("q", c["G_l"] / mu_t, "G_l")
    five = known.all_of("E_l", "E_t", "nu_l", "nu_t", "G_l")
    try:
        return Material(**five)
    except InputError as error:
        raise InputError(f"{error}{known.sources(str(error))}") from None


class _GivenConstants:
    """The constants that a user gave, all from one set.

    kind: the name of the set.
    values: each value, under its main name.
    typed: the name that the user typed, under the main name.
    """

    def __init__(self, given: Mapping[str, float]) -> None:
        if not given:
            raise InputError("a material needs constants, such as E_l, E_t, nu_l, nu_t and G_l.")
        self.values: dict[str, float] = {}
        self.typed: dict[str, str] = {}
        first = next(iter(given))
        for name, value in given.items():
            if name not in _CANONICAL:
                raise InputError(unknown("constant", name, CONSTANT_NAMES))
            self.kind, constant = _CANONICAL[name]
            if self.kind != _CANONICAL[first][0]:
                raise InputError(
                    f"{first} is one of the {_CANONICAL[first][0]} and {name} one of the "
                    f"{self.kind}. Give one set."
                )
            if not math.isclose(self.values.setdefault(constant, value), value, rel_tol=1e-9):
                if math.isnan(value):
                    raise InputError(f"{name} must be a number, not nan.")
                raise _NotTransverselyIsotropic(
                    f"{self.typed[constant]} = {self.values[constant]:g} contradicts {name} = "
                    f"{value:g}: they are equal in a transversely isotropic material."
                )
            self.typed.setdefault(constant, name)

    def all_of(self, *constants: str) -> dict[str, float]:
        """Return the values of these constants, and refuse if any is missing."""
        missing = [
            " or ".join((constant, *_SETS[self.kind][constant][:1]))
            for constant in constants
            if constant not in self.values
        ]
        if missing:
            raise InputError(f"the {self.kind} lack {', and '.join(missing)}.")
        return {constant: self.values[constant] for constant in constants}

    def check(self, constant: str, implied: float, source: str) -> None:
        """Refuse a given `constant` that differs from the value that a given `source` implies."""
        value = self.values.get(constant, implied)
        if source in self.typed and not math.isclose(value, implied, rel_tol=_ROUNDING):
            name = self.typed[constant]
            clash = (
                f"{name} = {value:g} contradicts {self.typed[source]} = {self.values[source]:g}, "
                f"which gives {name} = {implied:.4g}"
            )
            # An orthotropic material could have both values.
            names = {name, self.typed[source]}
            if constant == "G_t" or names in ({"nu31", "nu12"}, {"nu21", "nu13"}):
                raise _NotTransverselyIsotropic(f"{clash} in a transversely isotropic material.")
            raise InputError(f"{clash}. Give one of them.")

    def sources(self, message: str) -> str:
        """Return a sentence that relates the constants in a message to what the user typed."""
        stand_ins = {"E_l": "p", "nu_t": "G_t", "nu_l": "nu21", "G_l": "q", "E_t": "E_t"}
        clauses = []
        for name, stand_in in stand_ins.items():
            if name not in message or self.typed.get(name) == name:
                continue
            if name in self.typed:
                clauses.append(f"{name} is {self.typed[name]}")
            else:
                clauses.append(f"{name} follows from {self.typed[stand_in]}")
        return f" Here {', '.join(clauses)}." if clauses else ""


def paper_material(
    p: float, nu_t: float = 0.49995, nu_l: float = 0.49995, q: float = 1, E_t: float = 1
) -> Material:
    """Return the paper's nearly incompressible material, with p = E_l/E_t."""
    return Material.from_ratios(E_t=E_t, p=p, q=q, nu_l=nu_l, nu_t=nu_t)
