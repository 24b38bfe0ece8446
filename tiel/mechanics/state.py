"""The unknown fields and the load factor: the UFL coefficients that change during a solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tiel.mechanics.deformation import Deformation
from tiel.mechanics.medium import Medium, composition_of
from tiel.mechanics.prestate import ZZ, Prestate

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# From a periodic cell's six mean strains, and the displacement's space, to the strain they add.
type MeanStrain = Callable[[Expr, fem.FunctionSpace, Medium], Expr]


@dataclass(frozen=True)
class Setting:
    """What a formulation is given to write its forms on. Only a periodic cell has a mean strain."""

    m: Medium
    prestate: Prestate
    is_large: bool = False
    mean_strain: MeanStrain | None = None

    @property
    def is_linear(self) -> bool:
        return composition_of(self.m).is_linear


class State:
    """The fields and the load factor, and the deformation that they give. Collective.

    fields: the unknowns by name. The displacement `u` comes first, then any strain that it cannot
        give, and then the `multipliers` that a formulation adds.
    load_factor: it multiplies all loads, the prestate included.
    """

    def __init__(self, setting: Setting, element: Any, name: str = "displacement") -> None:
        self._setting = setting
        self.fields: dict[str, fem.Function] = {}
        self.u = self.add_field(name, element)
        space = self.u.function_space
        if space.dofmap.bs != setting.m.components or not space.element.interpolation_ident:
            raise TypeError("the displacement needs a nodal element with shape=(m.components,)")
        self.load_factor = fem.Constant(setting.m.domain, float(setting.is_linear))
        self.deformation = self._deformation()
        self.first_multiplier = len(self.fields)

    def add_field(self, name: str, element: Any) -> fem.Function:
        """Add a field on a Basix element or on a function space, and return it."""
        is_space = isinstance(element, fem.FunctionSpace)
        space = element if is_space else fem.functionspace(self._setting.m.domain, element)
        self.fields[name] = fem.Function(space)
        return self.fields[name]

    @property
    def spaces(self) -> list[fem.FunctionSpace]:
        return [field.function_space for field in self.fields.values()]

    @property
    def multipliers(self) -> list[fem.Function]:
        return list(self.fields.values())[self.first_multiplier :]

    @property
    def factor(self) -> float:
        return float(self.load_factor.value)

    @property
    def unknowns(self) -> list[np.ndarray]:
        """Views of this rank's own degrees of freedom, by field."""
        maps = [space.dofmap for space in self.spaces]
        return [
            field.x.array[: dofmap.bs * dofmap.index_map.size_local]
            for field, dofmap in zip(self.fields.values(), maps, strict=True)
        ]

    def set_unknowns(self, unknowns: Sequence[np.ndarray]) -> None:
        """Set each field from this rank's own degrees of freedom."""
        for field, own in zip(self.fields.values(), unknowns, strict=True):
            field.x.array[: len(own)] = own
            field.x.scatter_forward()

    def index_of(self, field: fem.Function) -> int:
        return [x is field for x in self.fields.values()].index(True)

    def _deformation(self) -> Deformation:
        setting = self._setting
        m = setting.m
        expansion = setting.prestate.thermal
        ln_J = None
        if m.model == "plane_stress" and not setting.is_linear:
            # There is an unknown for each quadrature point.
            degree = m.dx.metadata()["quadrature_degree"] // 2
            ln_J = self.add_field("volume_strain", ("DG", degree))
        elif m.model == "plane_stress":
            expansion = setting.prestate.eigenstrain
        return Deformation(
            self.u,
            m,
            setting.is_large,
            added=self._added_gradient(),
            ln_J=ln_J,
            expansion=None if expansion is None else self.load_factor * expansion,
        )

    def _added_gradient(self) -> Expr:
        """The axial strain of a prism, and the mean strain of a periodic cell."""
        setting = self._setting
        prestate = setting.prestate
        cell = setting.m.domain.basix_cell()
        added = ufl.zero(3, 3)
        if prestate.axial_force is not None and not setting.is_linear:
            added += self.add_field("axial_strain", basix.ufl.real_element(cell, ())) * ZZ
        elif prestate.axial_strain is not None:
            added += self.load_factor * prestate.axial_strain * ZZ
        if setting.mean_strain is not None:
            mean = self.add_field("mean_strain", basix.ufl.real_element(cell, (6,)))
            added += setting.mean_strain(mean, self.u.function_space, setting.m)
        return added
