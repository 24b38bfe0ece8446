"""Orthotropic materials, with nine constants, and general anisotropic ones, with 21.

Matrices are in the Voigt order 11 22 33 12 23 13, with engineering shear strain. Stability is
decided in exact arithmetic.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from itertools import combinations
from typing import Any

from tiel.materials.checks import checked_number, no_finite_stiffness, require_modulus
from tiel.materials.description import describe_anisotropic
from tiel.materials.modes import modes_of
from tiel.materials.voigt import KELVIN, VOIGT, frame, strain_rotation
from tiel.runtime.errors import InputError
from tiel.runtime.tables import html_table

import numpy as np

# Each optional orthotropic constant, and the one whose value it takes by default.
_DEFAULTS = {"E3": "E2", "nu13": "nu12", "G13": "G12"}
_NAMES = [f"{i + 1}{j + 1}" for i, j in VOIGT]


class MaterialWithAxes(ABC):
    """The base of every material whose compliance is given in three axes of its own."""

    @abstractmethod
    def _own_compliance(self) -> np.ndarray:
        """Return the compliance in the material's own axes."""

    def compliance(
        self, fibre: Sequence[float] = (1, 0, 0), across: Sequence[float] | None = None
    ) -> np.ndarray:
        """Return the 6 × 6 compliance in x, y and z, with axis 1 along `fibre`.

        `across` gives axis 2. For a fibre in the xy plane it may be left out: axis 3 is then z.
        """
        from_axes = strain_rotation(_axes(fibre, across).T)
        return np.asarray(from_axes @ self._own_compliance() @ from_axes.T)

    def stiffness(
        self, fibre: Sequence[float] = (1, 0, 0), across: Sequence[float] | None = None
    ) -> np.ndarray:
        """Return the 6 × 6 stiffness, which is the inverse of the compliance."""
        moduli, vectors = modes_of(self._own_compliance())
        if np.isinf(moduli).any():
            raise no_finite_stiffness()
        strains = vectors / KELVIN @ strain_rotation(_axes(fibre, across))
        return np.asarray(strains.T * moduli @ strains)

    def _repr_html_(self) -> str:
        rows = []
        if not isinstance(self, Orthotropic | Anisotropic):
            # A hyperelastic law has constants that its matrices do not show.
            rows += [("law", repr(self)), ("", "at rest, it has")]
        rows += [
            (key, text) for key, text in describe_anisotropic(self).items() if "\n" not in text
        ]
        matrix = [
            (name, *row.tolist()) for name, row in zip(_NAMES, self.compliance(), strict=True)
        ]
        return html_table(rows) + html_table(matrix, ["compliance", *_NAMES])


@dataclass(frozen=True, kw_only=True)
class Orthotropic(MaterialWithAxes):
    """A stable orthotropic material, with three planes of symmetry. Axis 1 is the fibre.

    nu_ij is −ε_j/ε_i under stress along i. E3, nu13 and G13 default to E2, nu12 and G12. A modulus
    may be inf, and the material may be incompressible.

    >>> Orthotropic(E1=25, E2=1, nu12=0.25, nu23=0.25, G12=0.5, G23=0.2).G13
    0.5
    """

    E1: float
    E2: float
    E3: Any = None
    nu12: float
    nu13: Any = None
    nu23: float
    G12: float
    G13: Any = None
    G23: float

    def __post_init__(self) -> None:
        defaulted = [name for name in _DEFAULTS if getattr(self, name) is None]
        for field in fields(self):
            name = field.name
            is_modulus = not name.startswith("nu")
            given = getattr(self, _DEFAULTS[name] if name in defaulted else name)
            value = checked_number(name, given, may_be_inf=is_modulus)
            if is_modulus:
                require_modulus(name, value)
            object.__setattr__(self, name, value)
        if math.isinf(min(self.E1, self.E2, self.E3, self.G12, self.G13, self.G23)):
            raise InputError("a material needs some modulus that is finite.")
        reason = self._why_unstable()
        if reason:
            notes = [
                f" {name} was taken as {_DEFAULTS[name]}." for name in defaulted if name in reason
            ]
            raise InputError(f"unstable material: {reason}{''.join(notes)}")

    def _own_compliance(self) -> np.ndarray:
        S = np.diag([0, 0, 0, 1 / self.G12, 1 / self.G23, 1 / self.G13])
        S[:3, :3] = self._normal_compliance()
        return S

    def _normal_compliance(self) -> np.ndarray:
        """Return the 3 × 3 block for the normal stresses, as exact fractions."""
        moduli = self.E1, self.E2, self.E3
        S = np.diag(np.array([Fraction(0) if math.isinf(E) else 1 / Fraction(E) for E in moduli]))
        for i, j in combinations(range(3), 2):
            S[i, j] = S[j, i] = -Fraction(getattr(self, f"nu{i + 1}{j + 1}")) * S[i, i]
        return S

    def _why_unstable(self) -> str:
        """Say which minor of the compliance is not positive. The text is empty if all are."""
        S = self._normal_compliance()
        is_incompressible = (abs(S.sum(axis=1)) <= 1e-15 * abs(S).sum(axis=1)).all()
        for i, j in combinations(range(3), 2):
            minor = S[i, i] * S[j, j] - S[i, j] ** 2
            on_the_edge = is_incompressible and abs(minor) <= 1e-14 * S[i, i] * S[j, j]
            if S[i, j] and minor <= 0 and not on_the_edge:
                a = i + 1
                b = j + 1
                E_a, E_b, nu = (getattr(self, name) for name in (f"E{a}", f"E{b}", f"nu{a}{b}"))
                return (
                    f"it needs |nu{a}{b}| < sqrt(E{a}/E{b}) = {math.sqrt(E_a / E_b):.6g}, but "
                    f"nu{a}{b} = {nu:.10g}. If that is nu{b}{a}, give it by that name."
                )
        product = S[0, 0] * S[1, 1] * S[2, 2]
        if product == 0 or is_incompressible:
            return ""
        terms = [S[i, j] ** 2 / (S[i, i] * S[j, j]) for i, j in combinations(range(3), 2)]
        margin = 1 - sum(terms) + 2 * S[0, 1] * S[1, 2] * S[0, 2] / product
        if margin > 0:
            return ""
        typed = ", ".join(f"{x.name} = {getattr(self, x.name):.10g}" for x in fields(self)[:6])
        return (
            "it needs 1 - nu12 nu21 - nu13 nu31 - nu23 nu32 - 2 nu21 nu32 nu13 > 0, but that is "
            f"{float(margin):.4g} for {typed}. Lower Poisson's ratios."
        )


@dataclass(frozen=True)
class Anisotropic(MaterialWithAxes):
    """A stable material of any anisotropy, from the six rows of its stiffness in its own axes."""

    rows: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        def is_six(items: object) -> bool:
            return (
                isinstance(items, list | tuple | np.ndarray)
                and np.iterable(items)
                and len(items) == 6
            )

        if not (is_six(self.rows) and all(map(is_six, self.rows))):
            raise InputError(
                f"stiffness needs 6 rows of 6 numbers, in the order {' '.join(_NAMES)}."
            )
        C = np.empty((6, 6))
        for i, j in np.ndindex(6, 6):
            C[i, j] = checked_number(_entry(i, j), self.rows[i][j])
        for i in range(6):
            require_modulus(_entry(i, i), C[i, i])
        for i, j in combinations(range(6), 2):
            if abs(C[i, j] - C[j, i]) > 1e-6 * math.sqrt(C[i, i]) * math.sqrt(C[j, j]):
                raise InputError(
                    f"{_entry(i, j)} = {C[i, j]:.10g} contradicts {_entry(j, i)} = "
                    f"{C[j, i]:.10g}. Give all of the matrix, which is symmetric."
                )
        object.__setattr__(self, "rows", tuple(map(tuple, (C / 2 + C.T / 2).tolist())))
        self._own_compliance()  # refuses an unstable material

    def _own_compliance(self) -> np.ndarray:
        """Invert the stiffness by exact Gauss–Jordan elimination.

        The material is stable if and only if every pivot is positive.
        """
        augmented = np.vectorize(Fraction)(np.hstack([self.rows, np.eye(6)]))
        for i in range(6):
            if augmented[i, i] <= 0:
                raise InputError(
                    f"unstable material: stiffness must be positive definite, but its first "
                    f"{i + 1} rows and columns ({' '.join(_NAMES[: i + 1])}) are not. Check the "
                    f"order, {' '.join(_NAMES)}, and the entries off the diagonal in row {i + 1}."
                )
            row = augmented[i] / augmented[i, i]
            augmented -= np.outer(augmented[:, i], row)
            augmented[i] = row
        return np.asarray(augmented[:, 6:], dtype=float)


def _entry(i: int, j: int) -> str:
    return f"stiffness[{i + 1}][{j + 1}]"


def _axes(fibre: Sequence[float], across: Sequence[float] | None) -> np.ndarray:
    R = frame(fibre, across)
    if across is None and R[0, 2]:
        raise InputError("a fibre out of the xy plane needs across, the direction of axis 2.")
    return R
