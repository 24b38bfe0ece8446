"""The paper's best element, with the α term on the one-point rule too.

tiel check studies/formulations/reduced_alpha.py:ReducedAlpha
"""

from tiel import Formulation
from tiel.forms import (
    coupling,
    coupling_energy,
    deformation_gradient,
    extensional,
    extensional_energy,
    fibre_shear,
    fibre_shear_energy,
    shear,
    shear_energy,
    volumetric,
    volumetric_energy,
)


class ReducedAlpha(Formulation):
    """λ, α and β share one rule, so none of them can outweigh the others within a cell."""

    degree = 1

    def stiffness(self, trial, test, m):
        (u,) = trial
        (v,) = test
        normal = volumetric(u, v, m) + coupling(u, v, m) + extensional(u, v, m)
        shearing = shear(u, v, m) + fibre_shear(u, v, m)
        return normal * m.dx_centre + shearing * m.dx

    def energy(self, fields, m):
        F = deformation_gradient(fields[0], m)
        normal = volumetric_energy(F, m) + coupling_energy(F, m) + extensional_energy(F, m)
        shearing = shear_energy(F, m) + fibre_shear_energy(F, m)
        return normal * m.dx_centre + shearing * m.dx
