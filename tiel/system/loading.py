"""Loads that grow, and that may follow the body."""

from tiel.formulations import Potential
from tiel.problem import FollowerTraction, Problem
from tiel.solvers import vector_assembler
from tiel.system.loads import follower, follower_moment, follower_pressure, nodal_forces

import numpy as np
import ufl


class Loading:
    """At large strain, a pressure follows its face, and so does the traction that makes a moment.

    A spin acts on the present place. All other loads are dead, unless `FollowerTraction`.
    Arrays cover this rank's own nodes. Collective.
    at_rest: all loads, in full. aligning: those of them that can turn a free body toward their own
    direction. following: the work of those that follow, for the tangent.
    """

    def __init__(self, problem: Problem, potential: Potential) -> None:
        setting, F = potential.setting, potential.deformation.F
        self._problem, self._setting, space = problem, setting, setting.u.function_space
        loads = problem.loads if setting.is_large else ()
        pressures = [x for x in loads if x.pressure is not None]
        self._moments = [x for x in loads if x.moment is not None]
        others = [x for x in loads if isinstance(x, FollowerTraction) or x.spin is not None]
        turning = [*pressures, *self._moments, *others]
        dead = [x for x in problem.loads if not any(x is other for other in turning)]
        spins = [x for x in loads if x.spin is not None]
        self._dead = nodal_forces(dead, problem, space, setting.m)
        self.at_rest = self._dead + nodal_forces(turning, problem, space, setting.m)
        self.aligning = self._dead + nodal_forces(spins, problem, space, setting.m)
        v = ufl.TestFunction(space)
        self.following = [
            setting.factor * follower_pressure(x, F, v, problem, setting.m) for x in pressures
        ]
        self.following += [
            setting.factor * follower(x, setting.u, F, problem, setting.m) for x in others
        ]
        self._followers = [vector_assembler(form, space) for form in self.following]
        for load in self._moments if setting.m.dim == 3 else ():  # in 2D it has no stiffness
            self.following.append(setting.factor * follower_moment(load, F, v, problem, setting.m))

    def now(self) -> np.ndarray:
        u, m, factor = self._setting.u, self._setting.m, self._setting.factor.value
        moments = nodal_forces(self._moments, self._problem, u.function_space, m, u)
        return np.asarray(factor * (self._dead + moments) + sum(x() for x in self._followers))
