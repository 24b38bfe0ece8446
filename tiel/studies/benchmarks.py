"""The paper's test problems, in plane strain."""

from abc import ABC, abstractmethod

from tiel.material import Material
from tiel.mesh import Mesh
from tiel.mesh.shapes import panel
from tiel.parallel import Comm
from tiel.problem import Load, Problem, Section, Support
from tiel.solution import Solution


class Benchmark(ABC):
    """A problem on one mesh, posed for any material and angle."""

    E_t: float
    angle: float  # the one that the paper sweeps p at
    corners: tuple[tuple[float, float], ...]
    slenderness: int  # the mesh has this many times n cells along, and n across

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    @classmethod
    def mapped_mesh(cls, n: int, cell_type: str, comm: Comm) -> Mesh:
        return panel(cls.corners, (cls.slenderness * n, n), cell_type, comm)

    @abstractmethod
    def pose(self, material: Material, angle: float) -> Problem: ...

    def measure(self, solution: Solution) -> dict[str, float]:
        """The vertical displacement of the top right corner, for the problem last posed."""
        return {"tip": float(solution.displacement_at(self.corners[2])[1])}


class Cook(Benchmark):
    """A tapered panel, clamped on the left and sheared upward on the right."""

    E_t = 250.0
    angle = 60
    corners = ((0, 0), (48, 44), (48, 60), (0, 44))
    slenderness = 1

    def pose(self, material: Material, angle: float) -> Problem:
        return Problem(
            self.mesh,
            model="plane_strain",
            sections=[Section(material, angle=angle)],
            supports=[Support(on="left", u=[0, 0])],
            loads=[Load(on="right", force=[0, 100])],
        )
