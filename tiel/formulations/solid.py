"""The body's own term of the residual: its materials, in some formulation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field

from tiel.formulations.base import Held
from tiel.formulations.drift import Drift
from tiel.formulations.sheet import SheetTerm
from tiel.formulations.sheet_kappa import SheetKappa
from tiel.formulations.split import Split
from tiel.formulations.work import Work
from tiel.materials.laws import StiffTerm
from tiel.mechanics import (
    Part,
    Past,
    Residual,
    Setting,
    State,
    Term,
    composition_of,
    first_variation,
)
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.jit import integrate
from tiel.solvers import MultiplierModel

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

# For each stiff term by name, the modulus κ that the displacement keeps in each cell.
type Kappa = Mapping[str, np.ndarray]

TINY_STRAIN = 3e-6  # below it, round-off spoils an energy more than nonlinearity does
NO_LIMITS = (
    "this formulation cannot take an exactly inextensible or incompressible material. "
    "Use robust, or a finite p."
)


@dataclass(frozen=True)
class Snapshot:
    """The values of all the coefficients that change during a solve."""

    load_factor: float
    unknowns: Sequence[np.ndarray]
    kappa: Kappa
    axial_strain: float
    pasts: Sequence[Past] = ()
    pressures: Sequence[float] = ()
    contact: np.ndarray = field(default_factory=lambda: np.empty(0))
    slope: np.ndarray | None = None


class Solid(Term, ABC):
    """It chooses the fields, and gives their internal work and their stress. Collective.

    degree: that of the displacement.
    parts: the cells of each energy.
    splits: the stiff terms that tiel shares with a multiplier, by name.
    sheets: the terms of the sheets on it, whose κ is saved and set with its own.
    drifts: what corrects the tangent in Newton's method at large strain.
    """

    degree: int
    parts: Sequence[Part]
    suits_multigrid = False  # which cannot be relied on for a form that locks
    is_symmetric = True
    is_built_in = True
    has_weak_supports = False
    can_be_viscous = False

    def __init__(self, setting: Setting, state: State) -> None:
        super().__init__(state)
        self.setting = setting
        self.m = setting.m
        self.composition = composition_of(setting.m)
        self.is_zero_at_rest = (
            setting.prestate.thermal is None and not setting.prestate.given_axial_strain
        )
        self.splits: dict[str, Split] = {}
        self.drifts: list[Drift] = []
        self.sheets: Sequence[SheetTerm] = ()

    @abstractmethod
    def stress(self, part: Part) -> Expr:
        """Return the Cauchy stress in a part, without any initial stress."""

    @abstractmethod
    def tension(self, part: Part, family: str, a: Expr) -> Expr:
        """Return the normal stress that a family of fibres carries along its direction a."""

    @abstractmethod
    def strain_energy(self) -> ufl.Form:
        """Return the elastic energy that is stored in the present state."""

    def stored_energy(self) -> float:
        """Return the value of that."""
        return integrate(self.strain_energy())

    @abstractmethod
    def work_on(self, strain: Expr) -> ufl.Form:
        """Return ∫ σ:strain by the formulation's own quadrature, without any initial stress."""

    def forces_of(self, strain: Expr) -> Residual:
        """Return what this strain would add to the residual of a linear problem.

        A multiplier gets its own part of the strain, so no stiff modulus multiplies it.
        """
        return first_variation(self.work_on(strain), self.state)  # as the tangent is symmetric

    def total_stress(self, part: Part) -> Expr:
        """Return the Cauchy stress. An initial stress adds to the second Piola–Kirchhoff one."""
        initial = self.setting.prestate.stress
        if initial is None:
            return self.stress(part)
        d = self.state.deformation
        if d.is_large:
            initial = self.state.with_its_stretch(d.stress(ufl.inner(initial, d.strain)))
        return self.stress(part) + initial

    def finds_thickness(self, stiff: StiffTerm) -> bool:
        """In plane stress the thickness is free, so the volumetric term cannot lock."""
        return stiff.is_volume and self.m.model == "plane_stress"

    def warnings(self) -> list[Diagnostic]:
        """Return what the user should be told about this material on this mesh."""
        return []

    def update(self) -> bool:
        """Follow a change of the materials' constants. Return whether the same fields serve."""
        return True

    def weak_support(self, held: Held) -> Term | None:
        """Return the term that imposes a support on a face, or None to fix its nodes."""
        return None

    def work(self) -> list[Work]:
        """Return what the error is estimated from. It is empty if the error cannot be."""
        return []

    def multiplier_model(self) -> MultiplierModel | None:
        """Return what the iterative solver needs to know of the multipliers."""
        return None

    def is_admissible(self, margin: float = 0.05) -> bool:
        """Return whether the fields are within the range of every law, on this rank."""
        return True

    def nonnegative_nodes(self) -> list[np.ndarray]:
        """Mark, for each field, this rank's own nodes at which it is a tension-only multiplier."""
        return [np.zeros(len(x), dtype=bool) for x in self.state.unknowns]

    def pressures(self) -> list[fem.Function]:
        """Return the multipliers that may be the pressure of an incompressible material."""
        return self.state.multipliers

    def check_coefficients(self) -> None:
        """Refuse, before an assembly, constants that the forms cannot take."""

    def explain_non_finite(self) -> None:
        """Raise an error that names the cause of a matrix that is not finite, if one is known."""

    def blame(self, method: str) -> AbstractContextManager[None]:
        """Return a context in which a mistake is reported at this method of a user's file."""
        return nullcontext()

    @property
    def keepers(self) -> dict[str, Split | SheetKappa]:
        """All that has a κ, by name."""
        return self.splits | {term.name: term.split for term in self.sheets}

    @property
    def kappa(self) -> Kappa:
        return {name: x.kappa for name, x in self.keepers.items()}

    @property
    def is_kappa_raised(self) -> bool:
        return any(x.is_raised for x in self.keepers.values())

    def set_kappa(self, kappa: Kappa) -> None:
        """A term that is not named gets its usual κ."""
        for term in self.sheets:
            term.split.keep(kappa.get(term.name, term.split.usual))
        if all(kappa.get(name, x.usual) is x.kappa for name, x in self.splits.items()):
            return
        splits = self.splits.values()
        for split in splits:
            split.keep(kappa.get(split.name, split.usual))
        raised = np.max([np.where(x.kappa > x.usual, x.kappa, 0) for x in splits], axis=0)
        for split in splits:
            split.fill_coefficients(raised)

    def save(self) -> Snapshot:
        axial_strain = self.setting.prestate.axial_strain
        slope = self.state.slope
        return Snapshot(
            self.state.factor,
            [x.copy() for x in self.state.unknowns],
            self.kappa,
            0.0 if axial_strain is None else float(axial_strain.value),
            [memory.past for memory in self.state.memories],
            [float(pressure.value) for pressure in self.state.pressures],
            self.state.contact,
            None if slope is None else slope.x.array[: len(self.state.unknowns[0])].copy(),
        )

    def restore(self, snapshot: Snapshot) -> None:
        for memory, past in zip(self.state.memories, snapshot.pasts, strict=True):
            memory.past = past
        for pressure, value in zip(self.state.pressures, snapshot.pressures, strict=True):
            pressure.value = value
        self.state.contact = snapshot.contact
        self.state.set_factor(snapshot.load_factor)
        self.state.set_unknowns(snapshot.unknowns)
        self.state.set_slope(snapshot.slope)
        self.set_kappa(snapshot.kappa)
        self.setting.prestate.stretch_to(snapshot.axial_strain)

    @contextmanager
    def at(self, snapshot: Snapshot) -> Iterator[None]:
        """Within this context the forms see the snapshot. Afterwards all is as it was."""
        present = self.save()
        self.restore(snapshot)
        try:
            yield
        finally:
            self.restore(present)
