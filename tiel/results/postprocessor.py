"""What an answer is read from."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Self

from tiel.mechanics import Axes
from tiel.mesh import body_of, follow_moved_nodes
from tiel.problem import has_fibre, strength_of
from tiel.results.accuracy import (
    Estimate,
    SingularPlaces,
    combined_estimate,
    singular_places,
    strain_and_rotation,
)
from tiel.results.recovery import Recovery, State
from tiel.runtime.errors import InputError
from tiel.system import Equilibrium, Foundation

import numpy as np
from dolfinx import fem

_ROUGH = 0.01  # the error of a cell, over its own answer
SMALL_STRAIN, SMALL_ROTATION = 0.05, 0.1


class PostProcessor:
    """Stresses, axes and the error are each found, by all ranks, when they are first needed.

    strengths: by section. unloaded: the answer without its loads, and how much of that acts.
    shortfall: why refining stopped before it met its tolerance.
    why_stopped: the error that ended the solve, if this is the last state that it reached.
    second_order: the share by which the next terms in the load would change a linear answer.
    is_stiffened: the formulation has solved again, as stiff terms carry the load.
    shapes: other answers on this mesh, whose errors count too. origin: what u is added to, if any.
    alike: another of the same problem, which finds the axes and the singular places for both.
    """

    def __init__(
        self,
        discrete: Foundation,
        fields: dict[str, fem.Function],
        recover: Callable[[], Recovery],
        estimate: Callable[[], Estimate | None],
        is_large: bool,
    ) -> None:
        self.m, self.name, self.degree = discrete.m, discrete.name, discrete.scheme.degree
        self.problem, self.fields, self.u = discrete.problem, fields, next(iter(fields.values()))
        self.body, sections = body_of(self.problem.mesh), self.problem.sections
        self._nodes = self.body.measured_nodes
        self.section_of_cell = discrete.composition.section_of_cell
        self._own_axes = discrete.composition.axes
        self._recover, self._estimate, self.is_large = recover, estimate, is_large
        self._with_fibre = np.array(list(map(has_fibre, sections)))
        self._families = np.array([len(section.families) for section in sections])
        self.is_linear = not isinstance(discrete, Equilibrium)
        self.grid_degree = min(2, max(self.body.degree, self.degree))
        self.has_axes = bool(self._with_fibre.any())
        self.strengths = list(map(strength_of, sections))
        self.unloaded: tuple[PostProcessor, float] | None = None
        self.shortfall = ""
        self.why_stopped = ""
        self.second_order = 0.0
        self.is_stiffened = False
        self.shapes: Sequence[PostProcessor] = ()
        self.alike: PostProcessor | None = None
        self.origin: fem.Function | None = None

    def in_proportion(self, share: float) -> Self:
        """Of this multiple of the answer. Nothing must have been read from it yet."""
        other = copy(self)
        other.fields = {name: field.copy() for name, field in self.fields.items()}
        for field in other.fields.values():
            field.x.array[:] *= share
        other.u = next(iter(other.fields.values()))
        other._recover = lambda: self.recovery.scaled(share)  # noqa: SLF001, its kind
        other._estimate = lambda: self.own_estimate  # noqa: SLF001
        return other

    def require_its_nodes(self) -> None:
        """An answer holds only for the nodes as they lay in its solve. Collective."""
        if self.body.has_moved_from(self._nodes):
            raise InputError(
                "the mesh's nodes have moved since this solution was found. Read it before they "
                "move, move them back, or solve again."
            )
        if self.body.measured_nodes is not self._nodes:
            follow_moved_nodes(self.problem.mesh)

    @cached_property
    def recovery(self) -> Recovery:
        self.require_its_nodes()
        return self._recover()

    @cached_property
    def own_estimate(self) -> Estimate | None:
        self.require_its_nodes()
        return self._estimate()

    @cached_property
    def estimate(self) -> Estimate | None:
        """The worst of its own and its shapes'."""
        found = [self.own_estimate, *(shape.estimate for shape in self.shapes)]
        return combined_estimate(known) if (known := [x for x in found if x is not None]) else None

    @cached_property
    def singular(self) -> SingularPlaces:
        return self.alike.singular if self.alike else singular_places(self.problem, self.m)

    @cached_property
    def strain_and_rotation(self) -> tuple[float, float]:
        return strain_and_rotation(self.u, self.body, self.problem.model == "axisymmetric")

    @property
    def has_small_strains(self) -> bool:
        """And small rotations."""
        strain, turn = self.strain_and_rotation
        return strain <= SMALL_STRAIN and turn <= SMALL_ROTATION

    @cached_property
    def axes(self) -> Axes:
        """All three, even where the stiffness needs only the fibre."""
        if self._own_axes.across is not None:
            return self._own_axes
        if self.alike:
            return self.alike.axes
        axes = Axes(self.problem.mesh, self.problem.sections, wanted=True)
        axes.fill(self.problem.sections)
        return axes

    def material_axes(self, state: State, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Rows, as they lie now. A material without a fibre has x, y and z."""
        R = state.carried(self.axes.at(cells, X)) if self.has_axes else np.empty_like(state.stress)
        R[~self.has_fibre(cells)] = np.eye(3)
        return R

    def in_material_axes(self, state: State, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """The stress."""
        R = self.material_axes(state, cells, X)
        return np.asarray(R @ state.stress @ R.mT)

    def causes_of_peaks(self) -> np.ndarray:
        """By own cell. A singular place that nothing excites leaves the answer smooth."""
        is_rough = True if self.own_estimate is None else self.own_estimate.local > _ROUGH
        return np.asarray(self.singular.nearby * is_rough)

    def rough_between_facets(self) -> np.ndarray:
        """By own cell, one or zero."""
        return np.asarray(self.singular.is_faceted & (self.local_errors() > _ROUGH), dtype=float)

    def local_errors(self) -> np.ndarray:
        """By own cell, over its own answer. Zero without an estimate."""
        found = self.own_estimate
        return np.zeros(len(self.body.own_cells)) if found is None else found.local

    def has_fibre(self, cells: np.ndarray) -> np.ndarray:
        return self._with_fibre[self.section_of_cell[cells]]

    def family_count(self, cells: np.ndarray) -> np.ndarray:
        return self._families[self.section_of_cell[cells]]

    def stretch(self, state: State, cells: np.ndarray) -> np.ndarray:
        """Of the fibre, or else of the first family, by cell and point."""
        stretch = np.where(self.has_fibre(cells)[:, None], state.stretches[..., 0], np.nan)
        if state.families:
            has_family = self.family_count(cells)[:, None] > 0
            stretch = np.where(np.isnan(stretch) & has_family, state.stretches[..., 1], stretch)
        return stretch
