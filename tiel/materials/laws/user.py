"""A user's own energy."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from tiel.materials import BULK_TRACE, checked_number
from tiel.materials.laws.base import NonlinearMaterial
from tiel.materials.laws.checks import flaws
from tiel.materials.laws.energy import Frame, StrainEnergy
from tiel.materials.laws.invariants import ln_J
from tiel.materials.laws.material_point import MaterialPoint, Response, kelvin
from tiel.materials.laws.squares import with_squares_apart
from tiel.runtime.diagnostics import warn
from tiel.runtime.errors import InputError, unknown
from tiel.runtime.users_code import blaming, named_in

import numpy as np
from ufl.core.expr import Expr

_OVERRULED = (
    "has a term in the volume, but is taken as incompressible, since K is inf unless you give it. "
    "Give K = 0 to let that term act."
)

type Function = Callable[..., Expr]


@dataclass(frozen=True)
class Hyperelastic(NonlinearMaterial):
    """The energy that `law(F, m, **constants)` returns in UFL, plus ½ K (ln J)².

    law: a function, or "file.py:name". F is 3 × 3, and m.a, m.across and m.normal are the axes.
    Give K = 0 if it has its own term in the volume.
    A term that is a number times e**2, or max_value(e, 0)**2, does not lock at any stiffness.
    """

    law: Any
    constants: Mapping[str, float] = field(default_factory=dict, kw_only=True, hash=False)
    _may_resist_volume: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "_written", written := UserLaw(self.law, self.constants))
        for flaw in flaws(written.point, may_have_pressure=math.isinf(self.K)):
            raise InputError(f"the law {written.name} {flaw}")
        if math.isinf(self.K) and written.has_volume_term():
            warn([f"the law {written.name} {_OVERRULED}"])

    def _energy(self, F: Expr, m: Frame) -> StrainEnergy:
        written: UserLaw = vars(self)["_written"]
        energy, rest = written.energy(F, m), written.at_rest
        soft, stiff = energy.soft, []
        for term, strain, N in zip(
            energy.stiff, rest.strains, kelvin(rest.directions), strict=True
        ):
            if abs(strain) < 1e-12 and N @ N > 1e-12:
                is_bulk = abs(N[:3].sum()) > BULK_TRACE * np.linalg.norm(N)
                stiff.append(replace(term, norm=N @ N, is_bulk=is_bulk))
            else:  # it is not the square of a strain
                soft += term.whole()
        # An incompressible law may have a pressure at rest, as ½ μ (I1 − 3) does.
        return StrainEnergy(soft - m.constant(np.trace(rest.stress) / 3) * ln_J(F), stiff)


class UserLaw:
    """A user's function, as it stands."""

    def __init__(self, law: Any, constants: Any) -> None:
        self._function = function_of(law)
        self.name, parameters = self._function.__name__, constants_of(self._function)
        if not isinstance(constants, Mapping):
            raise InputError(f"constants needs a table, such as {{ c = 1.0 }}: {constants!r}.")
        self._constants = {k: checked_number(k, x, may_be_inf=True) for k, x in constants.items()}
        if not inspect.getfullargspec(self._function).varkw:
            for key in constants.keys() - parameters.keys():
                raise InputError(unknown(f"constant of {self.name}", str(key), parameters))
        if missing := [k for k, needed in parameters.items() if needed and k not in constants]:
            raise InputError(f"the law {self.name} needs the constants {', '.join(missing)}.")

    def energy(self, F: Expr, m: Frame) -> StrainEnergy:
        with self._blame():
            energy = self._function(F, m, **self._constants)
            if not isinstance(energy, Expr) or energy.ufl_shape or energy.ufl_free_indices:
                raise TypeError("it must return the energy per volume, as one scalar in UFL")
            return with_squares_apart(energy)

    @cached_property
    def point(self) -> MaterialPoint:
        with self._blame():
            point = MaterialPoint(self.energy)
            point.at(np.eye(3))
        return point

    @cached_property
    def at_rest(self) -> Response:
        return self.point.at(np.eye(3))

    def has_volume_term(self) -> bool:
        directions = kelvin(self.at_rest.directions)
        traces, sizes = abs(directions[:, :3].sum(axis=1)), np.linalg.norm(directions, axis=1)
        return bool((traces > (1 - 1e-9) * math.sqrt(3) * sizes).any())

    def _blame(self) -> AbstractContextManager[None]:
        return blaming(self._function.__code__.co_filename, self._function.__code__.co_firstlineno)


def function_of(law: Any) -> Function:
    if isinstance(law, str):
        file, _, name = law.rpartition(":")
        law = named_in(Path(file), name, "law")
    if not is_law(law):
        raise InputError(f"a law is a function of (F, m) and its constants, not {law!r}.")
    function: Function = law
    return function


def is_law(thing: object) -> bool:
    """A formulation's function starts with (u, v, m)."""
    names = inspect.getfullargspec(thing).args if inspect.isfunction(thing) else []
    return len(names) >= 2 and names[2:3] != ["m"]


def constants_of(function: Function) -> dict[str, bool]:
    """Each one's name, and whether it must be given."""
    parameters = list(inspect.signature(function).parameters.values())[2:]
    named = (p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    return {p.name: p.default is p.empty for p in named}
