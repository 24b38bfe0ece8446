"""Walls of layers: strips, plates, rings and tubes, as tiel and as Ritz's method take them."""

from dataclasses import dataclass
from typing import NamedTuple

from tiel import Material, Problem, Section

import numpy as np

from .materials import STRAIN_OF_GRADIENT, direction, stiffness_of
from .meshes import layered
from .ritz import Ritz

DEGREES = (10, 8)  # that of a truth, and that of the approximation that gives its uncertainty
ALONG = (0, 1, 0)
SIDEWAYS = (0, 0, 1)


class Layer(NamedTuple):
    """A layer, whose fibre has its components through the wall, along t₁ and along t₂.

    expansion: the thermal strain along the fibre, and across it.
    """

    material: Material
    thickness: float
    fibre: tuple[float, float, float] = ALONG
    density: float = 1.0
    expansion: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Wall:
    """A wall, in which s runs from `inner` outward, and t₁ and t₂ from zero to their `spans`.

    | wall            | s      | t₁    | t₂ |
    | flat            | y      | x     | z  |
    | curved          | radius | angle | z  |
    | in axisymmetry  | x      | angle | y  |

    inner: the inner radius. A wall without one is flat.
    tilt: the angle by which a flat wall is rotated about z, in degrees.
    """

    layers: list[Layer]
    model: str
    spans: tuple[float, float]
    inner: float = 0.0
    tilt: float = 0.0
    strength: dict[str, float] | None = None

    @property
    def faces(self):
        return self.inner + np.cumsum([0, *(layer.thickness for layer in self.layers)])

    @property
    def is_ring(self):
        return self.inner > 0 and self.model != "axisymmetric"

    def frame(self, t1):
        """Return, for each t₁, a matrix whose columns are the directions of s, t₁ and t₂."""
        if self.model == "axisymmetric":
            return np.broadcast_to(np.eye(3)[:, [0, 2, 1]], (len(t1), 3, 3))
        if not self.is_ring:
            axes = np.transpose([direction(self.tilt + 90), direction(self.tilt), SIDEWAYS])
            return np.broadcast_to(axes, (len(t1), 3, 3))
        c = np.cos(t1)
        s = np.sin(t1)
        zero = np.zeros_like(t1)
        return np.moveaxis([[c, -s, zero], [s, c, zero], [zero, zero, zero + 1]], -1, 0)

    def position(self, s, t1, t2):
        local = np.column_stack([s, 0 * t1 if self.inner else t1, t2])
        return np.matvec(self.frame(t1), local)

    def stiffnesses(self):
        """Return each layer's 6 × 6 stiffness, in the wall's axes."""
        return np.array([stiffness_of(x.material, x.fibre, self.model) for x in self.layers])

    def moduli(self):
        return STRAIN_OF_GRADIENT.T @ self.stiffnesses() @ STRAIN_OF_GRADIENT

    def ritz(self, degree):
        thinnest = 0.15 / np.sqrt(max(layer.material.p for layer in self.layers))
        is_plane = self.model.startswith("plane")
        return Ritz(self.faces, thinnest, degree, is_curved=self.inner > 0, is_plane=is_plane)

    def mesh(self, cells, counts):
        s = self.faces
        zero = np.zeros_like(s)
        if self.model == "axisymmetric":
            ends = self.position(s, zero, zero + self.spans[1])
        else:
            ends = self.position(s, zero + self.spans[0], zero)
        starts = self.position(s, zero, zero)
        depth = self.spans[1] if self.model == "3d" else None
        return layered(starts, ends, cells, counts, is_curved=self.is_ring, depth=depth)

    def problem(self, cells, counts, **conditions):
        """Return the problem on a mesh. The conditions are its supports, loads and constraints."""
        sections = [self._section(n, layer) for n, layer in enumerate(self.layers, 1)]
        return Problem(self.mesh(cells, counts), model=self.model, sections=sections, **conditions)

    def _section(self, number, layer):
        along, across = layer.expansion
        is_isotropic = layer.material.is_isotropic
        return Section(
            layer.material,
            region=f"layer_{number}",
            fibre=None if is_isotropic else self._fibre(layer),
            density=layer.density,
            expansion=along if is_isotropic else [along, across, across],
            strength=self.strength,
        )

    def _fibre(self, layer):
        if not self.is_ring:
            return (self.frame([0])[0] @ layer.fibre).round(15).tolist()
        radial, hoop, axial = layer.fibre
        along_z = f"{axial} * hypot(x, y)" if axial else 0
        return [f"{radial} * x - {hoop} * y", f"{radial} * y + {hoop} * x", along_z]
