"""The materials that the families share, and their moduli as matrices."""

from tiel import Material

import numpy as np

from .names import COLUMNS, ROWS

CARBON = Material(E_l=140, E_t=9.3, nu_l=0.3, nu_t=0.4, G_l=4.6)
GLASS = Material(E_l=45, E_t=12, nu_l=0.28, nu_t=0.4, G_l=5.5)
PLY = Material(E_l=25, E_t=1, nu_l=0.25, nu_t=0.25, G_l=0.5)
STRENGTH = {"Xt": 2.0, "Xc": 1.4, "Yt": 0.06, "Yc": 0.22, "S": 0.08}

# Its rows give the six strains, with engineering shear, from the nine components of a gradient.
STRAIN_OF_GRADIENT = np.zeros((6, 3, 3))
STRAIN_OF_GRADIENT[range(6), ROWS, COLUMNS] = 1
STRAIN_OF_GRADIENT[range(6), COLUMNS, ROWS] = 1
STRAIN_OF_GRADIENT = STRAIN_OF_GRADIENT.reshape(6, 9)
IN_PLANE = [0, 1, 3]  # xx, yy and xy among the six components


def reinforced(p, q=1, nu=0.3):
    """Return a material with E_t = 1."""
    return Material.from_ratios(E_t=1, p=p, q=q, nu_l=nu, nu_t=nu)


def direction(degrees):
    return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])


def stiffness_of(material, fibre, model):
    """Return the 6 × 6 stiffness. In plane stress it gives no stress out of the plane."""
    if model != "plane_stress":
        return material.stiffness(fibre)
    block = np.ix_(IN_PLANE, IN_PLANE)
    stiffness = np.zeros((6, 6))
    stiffness[block] = np.linalg.inv(material.compliance(fibre)[block])
    return stiffness


def stress_tensor(rows):
    return (rows @ STRAIN_OF_GRADIENT).reshape(*rows.shape[:-1], 3, 3)


def strain_tensor(rows):
    """Return 3 × 3 tensors from rows with engineering shear strain."""
    return stress_tensor(rows * [1, 1, 1, 0.5, 0.5, 0.5])
