"""The problems at large strain, for every program. Each takes:  cook|block CELLS P slack|stiff

The energy is the one that CalculiX has built in, where <e> is e if the fibres are stiff, and its
positive part if they go slack:

    μ/2 (Ī1 − 3) + K/2 (J − 1)² + k/2 <Ī4 − 1>²,    μ = 1,    k = 3 p / 4

The body is clamped at x = 0, and bears a dead traction on the opposite face. The answer is the
displacement at a grid of points on that face.
"""

import json
import sys
from dataclasses import dataclass

import numpy as np

K = 2e3
COOK_CORNERS = np.array([(0, 0), (48, 44), (48, 60), (0, 44)])


@dataclass(frozen=True)
class Job:
    name: str
    cells: int
    k: float
    goes_slack: bool
    options: list[str]

    @property
    def is_plane(self):
        return self.name == "cook"

    @property
    def fibre(self):
        return np.array([0.5, 0.75**0.5, 0] if self.is_plane else np.divide([3, 2, 1], 14**0.5))

    @property
    def traction(self):
        return np.array([0, 0.32, 0] if self.is_plane else [0.5, 0, 0.25])

    @property
    def length(self):
        return 48 if self.is_plane else 1

    @property
    def counts(self):
        """Programs without plane elements take one layer of cells, held along z."""
        return self.cells, self.cells, 1 if self.is_plane else self.cells

    def placed(self, points):
        """From the unit square or cube."""
        s, t, x = points[:, 0], points[:, 1], points.copy()
        if self.is_plane:
            shapes = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
            x[:, :2] = shapes @ COOK_CORNERS
        return x

    @property
    def probes(self):
        ticks = np.linspace(0, 1, 5)
        heights = [0] if self.is_plane else ticks
        points = self.placed(np.array([(1, y, z) for y in ticks for z in heights]))
        return points[:, : 2 if self.is_plane else 3]

    def report(self, points, u, iterations, unknowns):
        """The displacements u are at these points, or None if the program gave up."""
        if u is not None:
            dim = self.probes.shape[1]
            gaps = np.linalg.norm(np.array(points)[:, None, :dim] - self.probes, axis=-1)
            assert gaps.min(axis=0).max() < 1e-9, "the number of cells must be a multiple of 4"
            u = np.array(u)[gaps.argmin(axis=0), :dim].tolist()
        print(json.dumps({"u": u, "iterations": iterations, "unknowns": unknowns}))


def job():
    name, cells, p, kind, *options = sys.argv[1:]
    return Job(name, int(cells), 0.75 * float(p), kind == "slack", options)


def in_steps(attempt, iterations):
    """The whole load first. A step that fails is halved, and one that succeeds doubled."""
    done, step = 0.0, 1.0
    while done < 1 and step > 1e-5 and sum(iterations) < 2000:
        goal = min(done + step, 1)
        done, step = (goal, 2 * step) if attempt(goal) else (done, (goal - done) / 2)
    return done == 1
