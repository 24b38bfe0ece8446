"""The answer to a problem."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

from tiel.mechanics import over_the_body
from tiel.mesh import sampled
from tiel.problem import Probe, Problem, needs_steps
from tiel.results.categories import categories_of
from tiel.results.crack_findings import cracks_of
from tiel.results.error_bars import Reported
from tiel.results.extremes import peaks_of
from tiel.results.grid import gather_grid, piece_of
from tiel.results.lines import read_line
from tiel.results.overview import is_at_rest, overview
from tiel.results.postprocessor import PostProcessor
from tiel.results.probe_rows import MOST_PROBES_IN_BRIEF, describe_probe
from tiel.results.probes import locate_probe, read_probe, read_probes
from tiel.results.steps import Steps
from tiel.results.stress_field import State
from tiel.results.tensions import peaks_of_sheets
from tiel.results.tools import level_set, tool_entries
from tiel.runtime import parallel
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError
from tiel.runtime.jit import integrate
from tiel.runtime.tables import html_table

import numpy as np
import ufl
from dolfinx import fem


class _Findings:
    """What only some analyses find. It is None in the solutions of the others."""

    frequencies: Any = None
    mass: Any = None
    effective_masses: Any = None
    buckling_factors: Any = None
    waves: Any = None
    least_by_waves: Any = None
    compliance: Any = None
    stiffness: Any = None
    constants: Any = None
    expansion: Any = None
    transverse_isotropy: Any = None
    material_table: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(_Findings):
    """The state of the body under its loads. Methods are collective, and give every rank the same.

    fields: a DOLFINx function for each field of the formulation, by name.
    dofs: the number of degrees of freedom, multipliers and supported ones included.
    energy: the strain energy.
    load, reactions: the total force of the loads, and of each support, on the body.
    load_moment, reaction_moments: their moments about the origin.
    solver: the `kind` that gave the answer, its `iterations`, and those of `newton`, if any.
    warnings: the messages that were issued as `TielWarning`. Each has a `code`.
    timings: the seconds that each stage took.
    axial_strain, axial_force: ε_zz and the total of σ_zz, in generalised plane strain.
    factor: the load factor, which multiplies every load that has no amplitude.
    time: the time t, which is the load factor times the duration unless `until` was given.
    kinetic_energy: it is None without inertia.
    cavities: by name, the `volume`, `volume_change` and `pressure` of each.
    contacts: by name, the `force` on the body, the tool's displacement `u`, the `area`, and the
        `max_pressure` and `max_penetration` of each.
    critical_points: with `until`, the `factor`, `kind` and `probes` of each that the path has met.
    shapes: a solution for each mode, or for each unit stress on a cell.

    Each analysis but "static" has a subclass, which adds its findings. At large strain a point is
    named by its reference position, the strain is the Green strain, and the stress is the Cauchy
    stress.
    """

    analysis: ClassVar[str] = "static"

    problem: Problem
    fields: dict[str, fem.Function]
    dofs: int
    energy: float
    load: np.ndarray
    reactions: dict[str, np.ndarray]
    load_moment: Any
    reaction_moments: dict[str, Any]
    solver: dict[str, Any]
    warnings: Sequence[Diagnostic] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    axial_strain: float | None = None
    axial_force: float | None = None
    factor: float = 1.0
    time: float = 1.0
    kinetic_energy: float | None = None
    cavities: dict[str, dict[str, float]] = field(default_factory=dict)
    contacts: dict[str, dict[str, Any]] = field(default_factory=dict)
    critical_points: Sequence[dict[str, Any]] = ()
    shapes: Sequence["Solution"] = field(default=(), repr=False)
    _post: PostProcessor = field(repr=False)
    _cubic: "Solution | None" = field(default=None, repr=False)
    _earlier: Sequence["Solution"] = field(default=(), repr=False)
    _coarser: Sequence["Solution"] | None = field(default=None, repr=False)

    @property
    def refinement(self) -> list["Solution"]:
        """With a tolerance, the solution on each mesh. The last is this one."""
        return [] if self._coarser is None else [*self._coarser, self]

    @property
    def history(self) -> Sequence["Solution"]:
        """The solution at each step that was kept. The last is this one.

        It is a list if all loads grow together. Otherwise each step is made anew when it is read.
        """
        post = self._post
        if needs_steps(post.problem, post.schedule) or post.schedule.is_held:
            return steps_of(self)
        return [*self._earlier_in_memory, self]

    @property
    def error(self) -> dict[str, float | None]:
        """The `estimate` of the relative error in the energy norm. Only robust has one."""
        found = self._post.estimate
        return {"estimate": None if found is None else found.total}

    @property
    def quantities(self) -> dict[str, dict[str, Any]]:
        """By name, the `value` of each number that is reported, and its error bar's half-width.

        That `error` is None where the number has no limit. Only robust has error bars.
        """
        return self._reported.entries({})

    @property
    def kappa(self) -> dict[str, fem.Function]:
        """For each multiplier of robust, the modulus κ that the displacement kept in each cell.

        `solve` takes it, and then adapts it no further.
        """
        composition = self._post.model.solid.composition
        return {name: composition.function(x) for name, x in self._post.kappa.items()}

    @property
    def failure(self) -> dict[str, dict[str, Any]]:
        """By criterion: the `factor` on the loads at first failure, `at`, `region` and `mode`.

        Also the present `utilisation`, and its place `utilisation_at`.
        """
        return self._peaks["failure"] if any(self._post.strengths) else {}

    @property
    def plies(self) -> list[dict[str, Any]]:
        """For each ply with strengths: its `laminate`, `number`, `angle`, and its own `failure`."""
        return self._peaks.get("plies", []) if any(self._post.strengths) else []

    @property
    def cracks(self) -> dict[str, dict[str, Any]]:
        """By name, the largest `G`, `G_I`, `G_II` and `G_III` of each, and those of its `points`.

        Also `G_mean`, the place `at` which G is largest, and with a toughness the `factor` on the
        loads at which it grows. A number that cannot be found is None.
        """
        return cracks_of(self._post)

    @property
    def sheets(self) -> dict[str, dict[str, Any]]:
        """By name, the `max_tension` and the `min_tension` of each, and where those are."""
        return peaks_of_sheets(self._post)

    @property
    def displacement(self) -> fem.Function:
        return next(iter(self.fields.values()))

    def displacement_at(self, point: Sequence[float]) -> np.ndarray:
        return self._read(point, lambda cell, X: sampled(self.displacement, cell, X))

    def velocity_at(self, point: Sequence[float]) -> np.ndarray:
        """Return the velocity at a point. It is zero without inertia."""
        velocity = self.displacement.copy()
        past = self._post.pasts.get("motion")
        velocity.x.array[:] = past.arrays["rate"].ravel() if past else 0
        return self._read(point, lambda cell, X: sampled(velocity, cell, X))

    def strain_at(self, point: Sequence[float]) -> np.ndarray:
        """Return the 3 × 3 strain at a point."""
        return self._read_state(point, lambda state: state.strain)

    def stress_at(self, point: Sequence[float]) -> np.ndarray:
        """Return the 3 × 3 stress at a point."""
        return self._read_state(point, lambda state: state.stress)

    def fibre_stress_at(self, point: Sequence[float]) -> float:
        """Return the stress along the fibre, a·σa, or NaN in a section that has no fibre."""
        has_fibre = self._read(point, lambda cell, _: self._post.has_fibre(cell)[:, None])
        along = self._read_state(point, lambda state: state.fibre_stress)
        return float(along) if has_fibre else np.nan

    def fibre_stretch_at(self, point: Sequence[float]) -> float:
        """Return the stretch of the fibre, or else of the first family. With neither it is NaN."""
        post = self._post
        recovery = post.recovery
        return float(self._read(point, lambda cell, X: post.stretch(recovery.at(cell, X), cell)))

    def family_tensions_at(self, point: Sequence[float]) -> list[float]:
        """Return, for each family of the section there, its own part of the stress along it."""
        count = self._read(point, lambda cell, _: self._post.family_count(cell)[:, None])
        return [
            float(self._read_state(point, partial(lambda n, state: state.families[n][1], n)))
            for n in range(count)
        ]

    def quantities_at(self, point: Sequence[float]) -> dict[str, dict[str, Any]]:
        """Return the `quantities` of a point or a `Probe`, by names such as "ux"."""
        self._post.require_its_nodes()
        locate_probe(self.problem.mesh, point)
        return self._reported.entries_at(point)

    def probe(
        self,
        at: Sequence[float],
        *,
        region: str | int | None = None,
        axis: Mapping[str, Sequence[float]] | None = None,
    ) -> dict[str, Any]:
        """Return all that the summary holds of a probe. The arguments are those of `Probe`."""
        self._post.require_its_nodes()
        return read_probe(self._post, Probe(at, region=region, axis=axis))

    def line(
        self,
        at: Sequence[float],
        to: Sequence[float] | None = None,
        *,
        points: int | None = None,
        region: str | int | None = None,
        axis: Mapping[str, Sequence[float]] | None = None,
    ) -> dict[str, np.ndarray]:
        """Return the columns of a line's CSV file. The arguments are those of `Probe`."""
        probe = Probe(at, to=to, points=points, region=region, axis=axis)
        if probe.to is None:
            raise InputError("a line needs its other end, as to.")
        self._post.require_its_nodes()
        return read_line(self._post, probe)

    def grid(self) -> Any:
        """Return what results.vtu holds, as PyVista's UnstructuredGrid."""
        return self.problem.mesh.comm.bcast(gather_grid(self._post)).in_pyvista()

    def plot(
        self,
        field: str | None = None,
        *,
        cut: str | Sequence[str] = (),
        view: Sequence[float] | None = None,
        scale: float | None = None,
        limits: Sequence[float] | None = None,
        zoom: float = 1,
        out: str | PathLike[str] | None = None,
    ) -> bytes:
        """Return a PNG image, which a notebook shows. It takes the options of `tiel view`."""
        from tiel.pictures import View, picture_of, tools_in  # the one import up the layers

        tools = tools_in(self._with_tools(), level_set)
        wanted = View(field, cut, view, scale, limits, zoom, categories_of(self.problem), tools)
        grid = gather_grid(self._post)
        file = None if out is None else Path(out)
        return parallel.from_root(self.problem.mesh.comm, lambda: picture_of(grid, wanted, file))

    def h1_error(self, exact: ufl.core.expr.Expr) -> float:
        """Return the relative error in the full H¹ norm, against a displacement in UFL.

        It is NaN if that displacement is zero.
        """
        domain = self.problem.mesh.domain
        if any(x != domain.ufl_domain() for x in ufl.domain.extract_domains(exact)):
            raise InputError(
                "the exact displacement is on another mesh than the solution, as after refining. "
                "Write it on solution.problem.mesh.domain."
            )
        self._post.require_its_nodes()
        dx = ufl.dx(domain, degree=2 * self._post.degree + 2)

        def norm(w: ufl.core.expr.Expr) -> float:
            square = (ufl.inner(w, w) + ufl.inner(ufl.grad(w), ufl.grad(w))) * dx
            return math.sqrt(integrate(over_the_body(square, self._post.m)))

        size = norm(exact)
        return norm(self.displacement - exact) / size if size else math.nan

    def _repr_html_(self) -> str:
        post = self._post
        totals = totals_of(self) | self._peaks
        totals |= {"quantities": self.quantities, "wanted": post.wanted}
        shown = (
            {} if is_at_rest(totals) else dict(islice(post.probes.items(), MOST_PROBES_IN_BRIEF))
        )
        totals["probes"] = read_probes(post, shown, self.factor)
        probes = {f"probe {name}": describe_probe(name, totals) for name in shown}
        if shown and len(shown) < len(post.probes):
            probes["probes"] = f"those are the first of {len(post.probes):,}"
        rows = overview(totals, post.body.diameter, probes)
        return html_table([*rows.items(), *(("warning", text) for text in self.warnings)])

    @cached_property
    def _earlier_in_memory(self) -> tuple["Solution", ...]:
        return tuple(self._earlier)

    @cached_property
    def _peaks(self) -> dict[str, Any]:
        return peaks_of(piece_of(self._post), self._post)

    @cached_property
    def _reported(self) -> Reported:
        cubic = self._cubic
        corrected = None if cubic is None else (postprocessor_of(cubic), _numbers_of(cubic))
        return Reported(self._post, _numbers_of(self), corrected)

    def _with_tools(self) -> dict[str, Any]:
        """Return as much of the summary as a picture needs to draw any tools."""
        if not self.contacts:
            return {"model": self.problem.model}
        summary = totals_of(self) | self._peaks
        return summary | {"tools": tool_entries(self.problem, summary)}

    def _read_state(
        self, point: Sequence[float], pick: Callable[[State], np.ndarray]
    ) -> np.ndarray:
        recovery = self._post.recovery
        return self._read(point, lambda cell, X: pick(recovery.at(cell, X)))

    def _read(
        self, point: Sequence[float], sample: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        self._post.require_its_nodes()
        where = locate_probe(self.problem.mesh, point)
        mine = [sample(where.cells, where.X)[0, 0]] if len(where.cells) else []
        (value,) = chain.from_iterable(self.problem.mesh.comm.allgather(mine))
        return np.asarray(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class ModalSolution(Solution):
    """The natural `frequencies`, the body's `mass`, and the `effective_masses` by mode and axis."""

    analysis: ClassVar[str] = "modes"

    frequencies: np.ndarray
    mass: float
    effective_masses: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class BucklingSolution(Solution):
    """The multiples of the loads at which the body buckles."""

    analysis: ClassVar[str] = "buckling"

    buckling_factors: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class CellSolution(Solution):
    """The effective constants of a periodic cell.

    transverse_isotropy: the `axis` of the nearest such material, and its `distance`.
    material_table: the same material, for a case file.
    """

    analysis: ClassVar[str] = "homogenise"

    compliance: np.ndarray
    stiffness: np.ndarray
    constants: dict[str, float]
    expansion: np.ndarray | None
    transverse_isotropy: dict[str, Any]
    material_table: str


def totals_of(solution: Solution) -> dict[str, Any]:
    """Return the solution's numbers as the summary has them. Collective."""
    mesh = solution.problem.mesh
    post = postprocessor_of(solution)
    return {
        **_numbers_of(solution),
        "model": solution.problem.model,
        "strain": "large" if post.is_large else "small",
        "formulation": post.model.name,
        "mesh": {"cell_type": mesh.cell_type, "order": mesh.degree, "cells": mesh.cell_count},
        "dofs": solution.dofs,
        "solver": solution.solver,
        "error": solution.error,
    }


def findings_of(solution: Solution) -> dict[str, Any]:
    """Return what its analysis adds to a static solution, as JSON takes it."""

    def plain(x: Any) -> Any:
        if isinstance(x, Mapping):
            return {key: plain(value) for key, value in x.items()}
        if isinstance(x, np.ndarray):
            return x.tolist()
        return "inf" if x == math.inf else x

    findings = fields(solution)[len(fields(Solution)) :]
    return {x.name: plain(getattr(solution, x.name)) for x in findings}


def forces_of(solution: Solution) -> dict[str, Any]:
    return {
        "load": solution.load.tolist(),
        "load_moment": solution.load_moment.tolist(),
        "reactions": {name: x.tolist() for name, x in solution.reactions.items()},
        "reaction_moments": {name: x.tolist() for name, x in solution.reaction_moments.items()},
    }


def _is_a_path(solution: Solution) -> bool:
    return postprocessor_of(solution).schedule.is_held


def _numbers_of(solution: Solution) -> dict[str, Any]:
    cracks = solution.cracks
    return {
        "analysis": solution.analysis,
        **findings_of(solution),
        "energy": solution.energy,
        **({} if solution.kinetic_energy is None else {"kinetic_energy": solution.kinetic_energy}),
        "factor": solution.factor,
        "time": solution.time,
        **forces_of(solution),
        **({"critical_points": solution.critical_points} if _is_a_path(solution) else {}),
        **({"cavities": solution.cavities} if solution.cavities else {}),
        **({"contacts": solution.contacts} if solution.contacts else {}),
        **({"cracks": cracks} if cracks else {}),
        **({"sheets": solution.sheets} if solution.problem.sheets else {}),
        "axial_strain": solution.axial_strain,
        "axial_force": solution.axial_force,
    }


def steps_of(solution: Solution) -> Steps[Solution]:
    """Return its history, without keeping the steps in memory."""
    return Steps.of(solution._earlier) + [solution]  # noqa: SLF001, RUF005


def reported_by(solution: Solution) -> Reported:
    return solution._reported  # noqa: SLF001, as a public member would be a promise to users


def cubic_of(solution: Solution) -> Solution | None:
    """Return its cubic correction, if it has error bars."""
    return solution._cubic  # noqa: SLF001, likewise


def with_cubic(solution: Solution, cubic: Solution | None) -> Solution:
    return replace(solution, _cubic=cubic)


def postprocessor_of(solution: Solution) -> PostProcessor:
    return solution._post  # noqa: SLF001, likewise


def with_details(solution: Solution, **changes: Any) -> Solution:
    """Return a copy of the solution, whose post-processor has these changes."""
    return replace(solution, _post=replace(postprocessor_of(solution), **changes))


def peak_of(solution: Solution) -> Solution | None:
    """Return an earlier step that was far more loaded, with the probes that the solve was given."""
    post = postprocessor_of(solution)
    return post.peak and with_details(post.peak, probes=post.probes, wanted=post.wanted)
