"""The terms of the residual other than the body's own: loads, springs, inertia and prestress."""

from tiel.formulations import Solid
from tiel.problem import Load, Problem, group_of, kind_of
from tiel.system.terms.axial_force import AxialForce
from tiel.system.terms.body_force import BodyForce, Gravity, Spin
from tiel.system.terms.force import Force, PointForce
from tiel.system.terms.foundation import Foundation
from tiel.system.terms.inertia import Inertia
from tiel.system.terms.initial_stress import InitialStress
from tiel.system.terms.load import LoadTerm
from tiel.system.terms.measures import mass_measure, measure_on
from tiel.system.terms.moment import Moment
from tiel.system.terms.traction import Pressure, Traction

__all__ = [
    "AxialForce",
    "Foundation",
    "Inertia",
    "InitialStress",
    "LoadTerm",
    "Spin",
    "load_term",
    "mass_measure",
    "measure_on",
]

# The other kinds of load, such as a temperature, are part of the prestate.
_FORCES: dict[str, type[LoadTerm]] = {
    "traction": Traction,
    "pressure": Pressure,
    "force": Force,
    "moment": Moment,
    "body_force": BodyForce,
    "gravity": Gravity,
    "spin": Spin,
}


def load_term(load: Load, problem: Problem, solid: Solid) -> LoadTerm | None:
    """Return the term of a load, or None if that is no external force."""
    kind = _FORCES.get(kind_of(load))
    if kind is Force and group_of(load, problem.mesh).dim == 0:
        kind = PointForce
    return None if kind is None else kind(load, problem, solid)
