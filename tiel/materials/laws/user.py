"""A hyperelastic law that a user writes as a Python function."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from tiel.materials import bulk_weight, checked_number, require_known
from tiel.materials.laws.base import NonlinearMaterial
from tiel.materials.laws.checks import first_flaw
from tiel.materials.laws.energy import Frame, StrainEnergy
from tiel.materials.laws.invariants import ln_J
from tiel.materials.laws.material_point import MaterialPoint, Response, kelvin
from tiel.materials.laws.squares import extract_stiff_terms
from tiel.runtime.diagnostics import Diagnostic, warn
from tiel.runtime.errors import InputError
from tiel.runtime.users_code import blaming, named_in

import numpy as np
from ufl.core.expr import Expr

_VOLUME_TERM_IGNORED = (
    "has a term in the volume, but is taken as incompressible, since K is inf unless you give it. "
    "Give K = 0 to let that term act."
)

type Function = Callable[..., Expr]


@dataclass(frozen=True)
class Hyperelastic(NonlinearMaterial):
    """A material with the energy that `law(F, m, **constants)` returns in UFL, plus ½ K (ln J)².

    `law` is a function, or "file.py:name". F is the 3 × 3 deformation gradient, and m.a, m.across
    and m.normal are the material's axes. Give K = 0 if the law has its own volumetric term.

    A term that is a number times e**2, or max_value(e, 0)**2, does not lock at any stiffness.
    """

    law: Any
    constants: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    _allows_zero_K: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        law = self._user_law
        flaw = first_flaw(law.point, may_have_pressure=math.isinf(self.K))
        if flaw:
            raise InputError(f"the law {law.name} {flaw}")
        if math.isinf(self.K) and law.has_volume_term():
            warn([Diagnostic("volume-term-ignored", f"the law {law.name} {_VOLUME_TERM_IGNORED}")])

    @cached_property
    def _user_law(self) -> "UserLaw":
        return UserLaw(self.law, self.constants)

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        law = self._user_law
        energy = law.energy(F, m)
        soft = energy.soft
        stiff = []
        directions = kelvin(law.at_rest.directions)
        for term, is_strain, N in zip(
            energy.stiff, law.squares_of_strains, directions, strict=True
        ):
            if is_strain:
                weight = bulk_weight(N[:3].sum() / np.linalg.norm(N))
                stiff.append(replace(term, norm=N @ N, bulk_weight=weight))
            else:
                soft += term.whole(m)
        # An incompressible law may have a pressure at rest, as ½ μ (I1 − 3) does.
        mean_stress = np.trace(law.point.stress_at_rest()) / 3
        return StrainEnergy(soft - m.constant(mean_stress) * ln_J(F), stiff)


class UserLaw:
    """A user's function with its constants, before tiel adds a volumetric term."""

    def __init__(self, law: Any, constants: Any) -> None:
        self._function = function_of(law)
        self.name = self._function.__name__
        parameters = constants_of(self._function)
        if not isinstance(constants, Mapping):
            raise InputError(f"constants needs a table, such as {{ c = 1.0 }}: {constants!r}.")
        self._constants = {k: checked_number(k, x, may_be_inf=True) for k, x in constants.items()}
        if not inspect.getfullargspec(self._function).varkw:
            require_known(f"constant of {self.name}", constants, parameters)
        missing = [k for k, is_required in parameters.items() if is_required and k not in constants]
        if missing:
            raise InputError(f"the law {self.name} needs the constants {', '.join(missing)}.")

    def energy(self, F: Expr, m: Frame) -> StrainEnergy:
        with self._blame():
            energy = self._function(F, m, **self._constants)
            if not isinstance(energy, Expr) or energy.ufl_shape or energy.ufl_free_indices:
                raise TypeError("it must return the energy per volume, as one scalar in UFL")
            return extract_stiff_terms(energy, F, m)

    @cached_property
    def point(self) -> MaterialPoint:
        with self._blame():
            point = MaterialPoint(self.energy)
            point.at(np.eye(3))  # compile it here, where a failure is traced to the user's file
        return point

    @cached_property
    def at_rest(self) -> Response:
        return self.point.at(np.eye(3))

    @property
    def squares_of_strains(self) -> np.ndarray:
        """For each square, whether what is squared is zero at rest and has a slope there."""
        slopes = np.linalg.norm(kelvin(self.at_rest.directions), axis=1)
        return np.asarray((abs(self.at_rest.strains) < 1e-12) & (slopes > 1e-6))

    def has_volume_term(self) -> bool:
        """Return whether some stiff term measures only the change of volume, near rest."""
        directions = kelvin(self.at_rest.directions)
        traces = abs(directions[:, :3].sum(axis=1))
        sizes = np.linalg.norm(directions, axis=1)
        return bool((traces > (1 - 1e-9) * math.sqrt(3) * sizes).any())

    def _blame(self) -> AbstractContextManager[None]:
        """Report any exception as a fault in the user's file."""
        return blaming(self._function.__code__.co_filename, self._function.__code__.co_firstlineno)


def function_of(law: Any) -> Function:
    """Return the function itself, or load the one that "file.py:name" names."""
    if isinstance(law, str):
        file, _, name = law.rpartition(":")
        law = named_in(Path(file), name, "law")
    if not is_law(law):
        raise InputError(f"a law is a function of (F, m) and its constants, not {law!r}.")
    function: Function = law
    return function


def is_law(thing: object) -> bool:
    """Return whether it is a function of (F, m, …). A formulation's starts with (u, v, m)."""
    names = inspect.getfullargspec(thing).args if inspect.isfunction(thing) else []
    return len(names) >= 2 and names[2:3] != ["m"]


def constants_of(function: Function) -> dict[str, bool]:
    """Return the name of each of a law's constants, and whether it must be given."""
    parameters = list(inspect.signature(function).parameters.values())[2:]
    named = (p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    return {p.name: p.default is p.empty for p in named}
