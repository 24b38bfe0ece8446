"""The paper's best element, with the α term on the one-point rule too.

tiel check studies/formulations/reduced_alpha.py:ReducedAlpha
"""

from tiel import Formulation
from tiel.forms import coupling, extensional, fibre_shear, shear, volumetric


class ReducedAlpha(Formulation):
    """λ, α and β share one rule, so none of them can outweigh the others within a cell."""

    degree = 1

    def stiffness(self, trial, test, m):
        (u,), (v,) = trial, test
        normal = volumetric(u, v, m) + coupling(u, v, m) + extensional(u, v, m)
        shearing = shear(u, v, m) + fibre_shear(u, v, m)
        return normal * m.dx_centre + shearing * m.dx
