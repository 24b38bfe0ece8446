"""Truths from displacement elements of high degree on graded meshes."""

from tiel.formulations import Element
from tiel.formulations.paper import Displacement


def displacement_element(degree):
    return Element(f"degree {degree}", degree, Displacement(degree=degree).solid)
