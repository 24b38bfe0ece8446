"""A mixed method for any material, written as an energy alone.

    tiel check studies/formulations/mean_strains.py:MeanStrains

It is the three-field F-bar method, for the stretch of the fibre as well as for the volume.
"""

from tiel import Formulation
from tiel.forms import deformation_gradient, strain_energy

from ufl import Identity, as_vector, det, dot, exp, ln


class MeanStrains(Formulation):
    """The material sees each cell's mean of ln J, and of the logarithm of the fibre's stretch."""

    def spaces(self, m):
        pair = ("DG", 0, (2,))
        return super().spaces(m) | {"mean_strains": pair, "mean_stresses": pair}

    def energy(self, fields, m):
        u, means, stresses = fields
        F = deformation_gradient(u, m)
        excess = as_vector([ln(det(F)), ln(dot(F * m.a, F * m.a)) / 2]) - means
        along = exp(-excess[1])
        across = exp((excess[1] - excess[0]) / 2)
        F_bar = F * (along * m.M + across * (Identity(3) - m.M))
        return (strain_energy(F_bar, m) + dot(stresses, excess)) * m.dx
