"""Solutions, from what the analyses have found. All is collective."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from tiel.discrete import Discretisation, Equilibrium
from tiel.results.readings import of_a_potential, of_a_scheme
from tiel.results.recovery import Recovery
from tiel.results.solution import Readout, Solution
from tiel.runtime.jit import integrate
from tiel.solvers import Answer

from dolfinx import fem


def solution_of(
    discrete: Discretisation,
    answer: Answer,
    warnings: list[str],
    timings: dict[str, float],
    steps: int,
) -> Solution:
    """From the answer to the linear system last assembled."""
    scheme, m, fields = discrete.scheme, discrete.m, discrete.fields(answer.x)
    reactions = discrete.stiffness.reactions(list(fields.values()))
    prestate, axial_strain = discrete.prestate, discrete.prestate.axial_strain

    @cache
    def recover() -> Recovery:
        with scheme.blame("stress"):
            readings = of_a_scheme(scheme, list(fields.values()), m, prestate)
            return Recovery(readings, m, scheme.degree)

    whole = Solution(
        problem=discrete.problem,
        fields=fields,
        dofs=m.domain.comm.allreduce(len(answer.x)),
        energy=discrete.energy(fields, reactions),
        load=discrete.total(discrete.forces),
        reactions={name: discrete.total(forces) for name, forces in reactions.items()},
        solver={"kind": answer.kind, "iterations": answer.iterations},
        warnings=warnings,
        timings=timings,
        axial_strain=None if axial_strain is None else float(axial_strain.value),
        axial_force=None if axial_strain is None else discrete.axial_force(fields),
        _readout=Readout(discrete, recover, is_large=False),
    )

    def part(factor: float) -> Solution:
        return replace(
            whole,
            factor=factor,
            fields={name: _scaled(field, factor) for name, field in fields.items()},
            energy=factor**2 * whole.energy,
            load=factor * whole.load,
            reactions={name: factor * force for name, force in whole.reactions.items()},
            axial_strain=whole.axial_strain and factor * whole.axial_strain,
            axial_force=whole.axial_force and factor * whole.axial_force,
            _readout=Readout(discrete, lambda: recover().scaled(factor), is_large=False),
        )

    return after([part(n / steps) for n in range(1, steps)], whole)


def snapshot_of(equilibrium: Equilibrium, solver: dict[str, object]) -> Solution:
    """Of its present state, which may then move on."""
    potential, m, total = equilibrium.potential, equilibrium.m, equilibrium.total
    recovery = Recovery(of_a_potential(potential), m, equilibrium.scheme.degree)
    axial_strain = axial_force = None
    if m.model == "generalised_plane_strain":
        axial_strain = integrate(potential.deformation.H[2, 2] * m.dx) / integrate(1 * m.dx)
        axial_force = integrate(potential.axial_force())
    return Solution(
        problem=equilibrium.problem,
        fields={name: field.copy() for name, field in equilibrium.fields.items()},
        dofs=equilibrium.system.dofs,
        energy=integrate(potential.stored_energy()),
        load=total(equilibrium.forces),
        reactions={name: total(forces) for name, forces in equilibrium.reactions().items()},
        solver=solver,
        warnings=[],
        timings={},
        axial_strain=axial_strain,
        axial_force=axial_force,
        _readout=Readout(equilibrium, lambda: recovery, equilibrium.is_large),
        factor=equilibrium.factor,
    )


def after(earlier: Sequence[Solution], last: Solution) -> Solution:
    """The last, with the others as its history."""
    return replace(last, _earlier=earlier)


def _scaled(field: fem.Function, factor: float) -> fem.Function:
    scaled = field.copy()
    scaled.x.array[:] *= factor
    return scaled
