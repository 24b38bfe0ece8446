"""The unknown fields and the load factor: the UFL coefficients that change during a solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from tiel.mechanics.deformation import Deformation
from tiel.mechanics.medium import Medium, composition_of
from tiel.mechanics.memory import Memory
from tiel.mechanics.prestate import ZZ, Prestate

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_constants
from ufl.core.expr import Expr

# From a periodic cell's six mean strains, and the displacement's space, to the strain they add.
type MeanStrain = Callable[[Expr, fem.FunctionSpace, Medium], Expr]


@dataclass(frozen=True)
class Setting:
    """What a formulation is given to write its forms on. Only a periodic cell has a mean strain.

    is_linear: whether one solve gives the answer, and not Newton's method step by step.
    """

    m: Medium
    prestate: Prestate
    is_large: bool = False
    mean_strain: MeanStrain | None = None
    is_linear: bool = True

    @property
    def has_linear_laws(self) -> bool:
        return composition_of(self.m).is_linear


class Meridian(NamedTuple):
    """A mode on one half-plane through the axis, or else all of it. Arrays are as `State.unknowns`.

    slope: the derivative by θ of the displacement's components, if the mode may have waves.
    """

    unknowns: Sequence[np.ndarray]
    slope: np.ndarray | None = None


class State:
    """The fields and the load factor, and the deformation that they give. Collective.

    fields: the unknowns by name. The displacement `u` comes first, then any strain that it cannot
        give, and then the `multipliers` that a formulation adds.
    clock: it has the load factor, and the amplitudes of the loads.
    memories: what terms keep of earlier states.
    pressures: those of cavities that are unknowns too.
    contact: the unknowns of any contacts. It is replaced, and never written to.
    slope: as in a `Meridian`. It is zero unless the state is a mode.
    """

    def __init__(self, setting: Setting, element: Any, name: str = "displacement") -> None:
        self._setting = setting
        self.fields: dict[str, fem.Function] = {}
        self.u = self.add_field(name, element)
        space = self.u.function_space
        if space.dofmap.bs != setting.m.components or not space.element.interpolation_ident:
            raise TypeError("the displacement needs a nodal element with shape=(m.components,)")
        self.clock = setting.prestate.clock
        self.memories: list[Memory] = []
        self.pressures: list[fem.Constant] = []
        self.contact = np.empty(0)
        self.slope = None if composition_of(setting.m).around is None else fem.Function(space)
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
        """Those of the body. A sheet's lie on a mesh of their own."""
        fields = list(self.fields.values())[self.first_multiplier :]
        return [x for x in fields if x.function_space.mesh is self._setting.m.domain]

    @property
    def factor(self) -> float:
        return self.clock.factor

    def set_factor(self, factor: float) -> None:
        """Set the load factor, and so the time, toward which the memories aim from their past."""
        self.clock.set(factor)
        for memory in self.memories:
            memory.aim_at(self.clock.time)

    def with_its_stretch[T: (Expr, ufl.Form)](self, written: T) -> T:
        """Put the fibre's present stretch into what is written with an active stress."""
        stand_in = self._setting.prestate.stretch
        if stand_in not in extract_constants(written):
            return written
        b = self.deformation.F * composition_of(self._setting.m).axes.in_ufl()[0]
        return cast(
            T, ufl.replace(expand_derivatives(written), {stand_in: ufl.sqrt(ufl.dot(b, b))})
        )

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

    def set_meridian(self, meridian: Meridian) -> None:
        self.set_unknowns(meridian.unknowns)
        self.set_slope(meridian.slope)

    def set_slope(self, own: np.ndarray | None) -> None:
        if self.slope is not None:
            self.slope.x.array[: len(self.unknowns[0])] = 0 if own is None else own
            self.slope.x.scatter_forward()

    def index_of(self, field: fem.Function) -> int:
        return [x is field for x in self.fields.values()].index(True)

    def _deformation(self) -> Deformation:
        setting = self._setting
        m = setting.m
        expansion = setting.prestate.thermal
        ln_J = None
        if m.model == "plane_stress" and not setting.has_linear_laws:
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
            expansion=expansion,
        )

    def _added_gradient(self) -> Expr:
        """The axial strain of a prism, the mean strain of a periodic cell, and a mode's waves."""
        setting = self._setting
        prestate = setting.prestate
        cell = setting.m.domain.basix_cell()
        added = ufl.zero(3, 3)
        if prestate.axial_force is not None and not setting.is_linear:
            added += self.add_field("axial_strain", basix.ufl.real_element(cell, ())) * ZZ
        elif prestate.axial is not None:
            added += prestate.axial * ZZ
        if setting.mean_strain is not None:
            mean = self.add_field("mean_strain", basix.ufl.real_element(cell, (6,)))
            added += setting.mean_strain(mean, self.u.function_space, setting.m)
        if self.slope is not None:
            radius = ufl.SpatialCoordinate(setting.m.domain)[0]
            added += ufl.outer(self.slope, ufl.as_vector([0, 0, 1])) / radius
        return added
