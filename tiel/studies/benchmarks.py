"""The paper's test problems, in plane strain."""

from abc import ABC, abstractmethod

from tiel.materials import Material
from tiel.mesh import Mesh, panel
from tiel.problem import Load, Problem, Section, Support
from tiel.results import Solution
from tiel.runtime import memory
from tiel.runtime.parallel import Comm

import numpy as np
import ufl
from dolfinx import fem


class Benchmark(ABC):
    """A test problem on one mesh, which can be posed for any material and fibre angle."""

    E_t: float
    angle: float  # the fibre angle at which the paper sweeps p
    corners: tuple[tuple[float, float], ...]
    slenderness: int  # the mesh has this many times n cells along, and n across

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    @classmethod
    def mapped_mesh(cls, n: int, cell_type: str, comm: Comm) -> Mesh:
        """Return a structured mesh with `n` cells across."""
        memory.require(2000 * cls.slenderness * n * n, f"a mesh with n = {n}", comm)
        return panel(cls.corners, (cls.slenderness * n, n), cell_type, comm)

    @abstractmethod
    def pose(self, material: Material, angle: float) -> Problem: ...

    def measure(self, solution: Solution) -> dict[str, float]:
        """Return the vertical displacement of the top right corner, for the problem last posed."""
        return {"tip": float(solution.displacement_at(self.corners[2])[1])}


class Cook(Benchmark):
    """A tapered panel, clamped on the left and sheared upward on the right."""

    E_t = 250.0
    angle = 60
    corners = ((0, 0), (48, 44), (48, 60), (0, 44))
    slenderness = 1
    loads = (Load(on="right", force=[0, 100]),)

    def pose(self, material: Material, angle: float) -> Problem:
        return Problem(
            self.mesh,
            model="plane_strain",
            sections=[Section(material, angle=angle)],
            supports=[Support(on="left", u=[0, 0])],
            loads=self.loads,
        )


class Beam(Benchmark):
    """A beam in pure bending, whose exact displacement is quadratic."""

    L = 10.0  # the length
    H = 2.0  # the height
    f = 3000.0  # the largest bending stress
    E_t = 1500.0
    angle = 45
    corners = ((0, -H / 2), (L, -H / 2), (L, H / 2), (0, H / 2))
    slenderness = 5
    loads = (Load(on="right", traction=[f"{-2 * f / H} * y", 0]),)

    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh)
        # This is the first column of the plane-strain compliance, which `pose` sets.
        self._compliance = fem.Constant(mesh.domain, np.zeros(3))
        S11, S21, S31 = self._compliance
        x, y = ufl.SpatialCoordinate(mesh.domain)
        f = self.f
        H = self.H
        u = -2 * f / H * (S11 * x * y + S31 / 2 * (y**2 - H**2 / 4))
        v = -f / H * (S21 * (y**2 - H**2 / 4) - S11 * x**2)
        self.exact = ufl.as_vector([u, v])

    def pose(self, material: Material, angle: float) -> Problem:
        fibre = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        self._compliance.value = material.compliance(fibre)[:, 0]
        return Problem(
            self.mesh,
            model="plane_strain",
            sections=[Section(material, angle=angle)],
            supports=[Support(on="left", ux=self.exact[0]), Support(at=self.corners[0], uy=0)],
            loads=self.loads,
        )

    def measure(self, solution: Solution) -> dict[str, float]:
        return super().measure(solution) | {
            "exact": float(self.f / self.H * self._compliance.value[0] * self.L**2),
            "h1_error": solution.h1_error(self.exact),
        }
