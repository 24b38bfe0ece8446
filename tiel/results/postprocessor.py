"""What an answer is read from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tiel.formulations import Kappa, Solid, StressNoise
from tiel.materials import Strength
from tiel.mechanics import Axes, Medium, Past, over_the_body
from tiel.mesh import Body, body_of, follow_moved_nodes
from tiel.problem import Problem, Schedule, has_fibre, with_loads_at
from tiel.results.accuracy import Estimate, SingularPlaces, combined_estimate, singular_places
from tiel.results.cracks import CrackReader, CrackReading
from tiel.results.recovery import Recovery
from tiel.results.slack import SlackFibres
from tiel.results.stress_field import State
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.system import LoadTerm

import numpy as np
import ufl
from dolfinx import fem

if TYPE_CHECKING:
    from tiel.system.contact import Touch

_ROUGH = 0.01  # the error of a cell, over its own answer
SMALL_STRAIN = 0.05
SMALL_ROTATION = 0.1


class Model:
    """What all the answers of one solve share. Each thing is found when it is first needed."""

    def __init__(
        self, problem: Problem, solid: Solid, name: str, loads: Sequence[LoadTerm] = ()
    ) -> None:
        self.problem = problem
        self._loads = loads if problem.cracks else ()
        self.solid = solid
        self.name = name
        self._singular: dict[tuple[int, ...], SingularPlaces] = {}
        self.body = body_of(problem.mesh)
        self.nodes = self.body.measured_nodes
        self.has_fibre = np.array(list(map(has_fibre, problem.sections)))
        self.family_counts = np.array([len(section.families) for section in problem.sections])

    def singular(self, idle_supports: tuple[int, ...]) -> SingularPlaces:
        if idle_supports not in self._singular:
            problem = with_loads_at(self.problem, self.solid.state.clock.schedule.duration)
            found = singular_places(problem, self.solid.m, idle_supports)
            self._singular[idle_supports] = found
        return self._singular[idle_supports]

    @cached_property
    def cracks(self) -> CrackReader:
        return CrackReader(self.problem, self.solid, self._loads, self.axes)

    @cached_property
    def volume(self) -> float:
        return integrate(over_the_body(1 * self.solid.m.dx, self.solid.m))

    @cached_property
    def mass(self) -> float:
        m = self.solid.m
        density = self.solid.composition.per_section(
            [x.density or 0.0 for x in self.problem.sections]
        )
        form = over_the_body(density * m.dx(degree=2 + 2 * self.body.degree), m)
        return integrate(sum((sheet.of_its_mass(1) for sheet in self.solid.sheets), form))

    @cached_property
    def axes(self) -> Axes:
        """All three material axes, even where the stiffness needs only the fibre."""
        if self.solid.composition.axes.across is not None:
            return self.solid.composition.axes
        axes = Axes(self.problem.mesh, self.problem.sections, wanted=True)
        axes.fill(self.problem.sections)
        return axes


@dataclass(frozen=True, eq=False, kw_only=True)
class PostProcessor:
    """The stress and the error of one answer. All ranks find each when it is first needed.

    recover, estimate_error, measure: they give the recovered stress, the answer's own error, and
        its largest strain and rotation. Each works only once, and keeps its result.
    read_elements: likewise, the stress as each cell has it.
    measure_noise: the part of the stiff terms' stress that oscillates within cells, if κ is raised.
    measure_slip: the part of the energy that lies in the constraint residuals.
    measure_slack: the strain of fibres in the cells where they carry nothing.
    strengths: by section.
    read_cracks: it gives the reading of each crack, once. A shape has none.
    pasts: what each memory has of this state, by its name.
    touches: the state of each contact, by its name. `contact` has the unknowns of all.
    origin: the displacement that the fields are a change of, if any.
    shapes: other answers on this mesh, whose errors count too.
    waves: a mode's number of those around the axis. The fields are then its own at θ = 0.
    quarter: the same mode a quarter of a wave further round, if it has waves.
    unloaded: the answer without its loads, and how much of that acts.
    of_loads_alone: likewise, that without its temperatures and prestresses, if a crack needs it.
    is_stiffened: κ has been raised, as stiff terms carry the load.
    idle_supports: the numbers of those that bear nothing. A pin is then no singularity.
    load_displacement: how far the loads would move to do the work that is stored, or 0 without any.
    probes, wanted: the probes and the names of the quantities that the solve was given.
    adjoint: it gives the cubic fields that a goal's derivative causes, while a mesh is refined.
    margin: how many times a correction's change of stress may fall short, as iterations found it.
    why_no_bars: what kept the answer from having the error bars that were asked for.
    second_order: the share by which the next terms in the load would change a linear answer.
    shortfall: why refining stopped before it met its tolerance.
    why_stopped: the error that ended the solve, if this is the last state that it reached.
    peak: the solution at an earlier step, if that was far more loaded.
    pose: it carries a problem from the first mesh over to this one, if this is a refined one.
    kept: the equations and the solver, if they were asked for.
    neighbours: the solutions of any neighbouring problems that have followed the solve.
    derivatives: what they have given, by quantity, as the keys that its entry gains.
    """

    model: Model
    fields: Mapping[str, fem.Function]
    kappa: Kappa
    is_large: bool
    recover: Callable[[], Recovery]
    estimate_error: Callable[[], Estimate | None]
    measure: Callable[[], tuple[float, float]]
    read_elements: Callable[[], Recovery]
    measure_noise: Callable[[], StressNoise]
    measure_slip: Callable[[], float]
    measure_slack: Callable[[], list[SlackFibres]]
    strengths: Sequence[Strength | None]
    read_cracks: Callable[[], list[CrackReading]] = list
    pasts: Mapping[str, Past] = field(default_factory=dict)
    touches: Mapping[str, "Touch"] = field(default_factory=dict)
    contact: np.ndarray = field(default_factory=lambda: np.empty(0))
    origin: fem.Function | None = None
    shapes: Sequence["PostProcessor"] = ()
    waves: int | None = None
    quarter: "PostProcessor | None" = None
    unloaded: tuple["PostProcessor", float] | None = None
    of_loads_alone: tuple["PostProcessor", float] | None = None
    is_stiffened: bool = False
    idle_supports: tuple[int, ...] = ()
    load_displacement: float = 0.0
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    wanted: Sequence[str] = ()
    adjoint: Callable[[ufl.Form], list[fem.Function]] | None = None
    margin: float = 1.0
    why_no_bars: str = ""
    second_order: float = 0.0
    shortfall: Diagnostic | None = None
    why_stopped: str = ""
    peak: Any = None
    pose: Callable[[Problem], Problem] | None = None
    kept: Any = None
    neighbours: Sequence[Any] = ()
    derivatives: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def body(self) -> Body:
        return self.model.body

    @property
    def m(self) -> Medium:
        return self.model.solid.m

    @property
    def u(self) -> fem.Function:
        return next(iter(self.fields.values()))

    @property
    def degree(self) -> int:
        return self.model.solid.degree

    @property
    def grid_degree(self) -> int:
        return min(2, max(self.body.degree, self.degree))

    @property
    def is_linear(self) -> bool:
        return self.model.solid.setting.is_linear

    @property
    def is_proportional(self) -> bool:
        """Whether the stress grows in proportion to the loads."""
        return self.model.solid.setting.has_linear_laws and not self.problem.contacts

    @property
    def schedule(self) -> Schedule:
        return self.model.solid.state.clock.schedule

    @property
    def section_of_cell(self) -> np.ndarray:
        return self.model.solid.composition.section_of_cell

    @property
    def has_axes(self) -> bool:
        return bool(self.model.has_fibre.any())

    @property
    def axes(self) -> Axes:
        return self.model.axes

    @property
    def singular(self) -> SingularPlaces:
        return self.model.singular(self.idle_supports)

    @cached_property
    def recovery(self) -> Recovery:
        self.require_its_nodes()
        return self.recover()

    @cached_property
    def own_estimate(self) -> Estimate | None:
        self.require_its_nodes()
        return self.estimate_error()

    @cached_property
    def estimate(self) -> Estimate | None:
        """The worst of its own and its shapes'."""
        estimates = [self.own_estimate, *(shape.estimate for shape in self.shapes)]
        known = [x for x in estimates if x is not None]
        return combined_estimate(known) if known else None

    @property
    def strain_and_rotation(self) -> tuple[float, float]:
        return self.measure()

    @property
    def has_small_strains(self) -> bool:
        """Whether its strains and its rotations are both small."""
        strain, rotation = self.strain_and_rotation
        return strain <= SMALL_STRAIN and rotation <= SMALL_ROTATION

    def require_its_nodes(self) -> None:
        """An answer holds only for the nodes as they lay in its solve. Collective."""
        if self.body.has_moved_from(self.model.nodes):
            raise InputError(
                "the mesh's nodes have moved since this solution was found. Read it before they "
                "move, move them back, or solve again."
            )
        if self.body.measured_nodes is not self.model.nodes:
            follow_moved_nodes(self.problem.mesh)

    def material_axes(self, state: State, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return them as rows, as they lie now. A material without a fibre has x, y and z."""
        R = state.carried(self.axes.at(cells, X)) if self.has_axes else np.empty_like(state.stress)
        R[~self.has_fibre(cells)] = np.eye(3)
        return R

    def in_material_axes(self, state: State, cells: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Return the stress in the material axes."""
        R = self.material_axes(state, cells, X)
        return np.asarray(R @ state.stress @ R.mT)

    def causes_of_peaks(self) -> np.ndarray:
        """Return the kind of singularity near each own cell, where the answer excites one."""
        is_rough = True if self.own_estimate is None else self.own_estimate.local > _ROUGH
        return np.asarray(self.singular.nearby * is_rough)

    def rough_between_facets(self) -> np.ndarray:
        """Return one for each own cell whose answer is rough where flat facets meet, or zero."""
        return np.asarray(self.singular.is_faceted & (self.local_errors() > _ROUGH), dtype=float)

    def local_errors(self) -> np.ndarray:
        """Return each own cell's error over its own answer, or zero without an estimate."""
        estimate = self.own_estimate
        return np.zeros(len(self.body.own_cells)) if estimate is None else estimate.local

    def has_fibre(self, cells: np.ndarray) -> np.ndarray:
        return self.model.has_fibre[self.section_of_cell[cells]]

    def family_count(self, cells: np.ndarray) -> np.ndarray:
        return self.model.family_counts[self.section_of_cell[cells]]

    def stretch(self, state: State, cells: np.ndarray) -> np.ndarray:
        """Return that of the fibre, or else of the first family, by cell and point."""
        stretch = np.where(self.has_fibre(cells)[:, None], state.stretches[..., 0], np.nan)
        if state.families:
            has_family = self.family_count(cells)[:, None] > 0
            stretch = np.where(np.isnan(stretch) & has_family, state.stretches[..., 1], stretch)
        return stretch
