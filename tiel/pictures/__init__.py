"""Figures and pictures. Nothing here loads MPI or DOLFINx."""

from tiel.pictures.grid import Grid
from tiel.pictures.marks import Mark
from tiel.pictures.picture import draw, if_possible, painter, picture_of
from tiel.pictures.plotting import figure, plain
from tiel.pictures.view import Picture, View, check_format

__all__ = [
    "Grid",
    "Mark",
    "Picture",
    "View",
    "check_format",
    "draw",
    "figure",
    "if_possible",
    "painter",
    "picture_of",
    "plain",
]
