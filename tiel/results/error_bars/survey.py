"""The answer and its cubic correction, compared at the nodes of all cells."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tiel.materials import COMPONENTS, CRITERIA
from tiel.mesh import vtk_nodes
from tiel.results.accuracy import in_batches
from tiel.results.error_bars.bar import SAFETY_FACTOR, around, half_width, in_a_layer
from tiel.results.error_bars.comparison import Comparison, directions_in, kind_of
from tiel.results.grid import piece_of
from tiel.results.quantities import quantities, utilisation_in

import numpy as np

SIGNS = {"min": -1, "max": 1}

type _Reaches = dict[tuple[str, int], Reach]


class Reach(NamedTuple):
    """By own cell, for one end of one column, with the sign that makes that end a maximum.

    values: the largest value at the cell's nodes. `at` is that node.
    bounds: the largest that the truth may be. `worst` is that node.
    errors: the mean half-width of the bars at its nodes.
    """

    values: np.ndarray
    at: np.ndarray
    bounds: np.ndarray
    worst: np.ndarray
    errors: np.ndarray


class Survey:
    """It covers these columns of the summary's `extremes`, and any criteria. Collective.

    X: the reference coordinates of the nodes.
    reaches: by column and sign.
    doubt: by own cell and corner, the widest relative bar of a stress among the cells around it.
    """

    def __init__(self, comparison: Comparison, columns: Sequence[str]) -> None:
        post = comparison.own
        body = post.body
        self._comparison = comparison
        self._columns = [name for name in columns if name != "displacement"]
        self.X = vtk_nodes(body.cell_type, post.grid_degree)
        reaches, doubts = zip(*map(self._in_cells, in_batches(len(body.own_cells))), strict=True)
        self.reaches = {
            key: Reach(*map(np.concatenate, zip(*(x[key] for x in reaches), strict=True)))
            for key in reaches[0]
        }
        piece = piece_of(post)
        at_points = piece.largest_around(np.concatenate(doubts)[piece.cells])
        self.doubt = at_points[comparison.corners]

    def _in_cells(self, batch: slice) -> tuple[_Reaches, np.ndarray]:
        comparison = self._comparison
        cells = comparison.own.body.own_cells[batch]
        nodes = comparison.nodes[batch]
        own = {name: x[nodes] for name, x in comparison.at_points.items()}
        by_node = [quantities(comparison.cubic, cells, X[None]) for X in self.X]
        cubic = {name: np.stack([x[name] for x in by_node], axis=1) for name in by_node[0]}
        criteria = [name for name in CRITERIA if name in own]
        layers = comparison.layers(cells, self.X, comparison.sizes["stress"][nodes], cubic)
        reaches = {}
        doubt = np.zeros(nodes.shape)
        for column in [*self._columns, *criteria, *(f"{x}_utilisation" for x in criteria)]:
            values = column_of(own, column)
            corrected = column_of(cubic, column)
            kind = kind_of(column)
            size = comparison.sizes[kind][nodes]
            usual = np.maximum(size, comparison.typical[kind])
            change = comparison.cubic.margin * around(_change(column, values, corrected))
            plain = half_width(values, change, size)
            widened = plain
            if kind != "strain":
                plain = plain + SAFETY_FACTOR * layers.missed
                widened = half_width(values, in_a_layer(values, change, usual, layers), size)
            if column.startswith("stress_"):
                doubt = np.maximum(doubt, widened / np.where(usual > 0, usual, np.inf))
            middle = corrected.max(axis=1, keepdims=True) + corrected.min(axis=1, keepdims=True)
            for sign in SIGNS.values():
                # A layer of tension cannot hide a peak of compression.
                errors = np.where(sign * middle > 0, widened, plain)
                signed = np.where(_is_defined(own, column), sign * values, -np.inf)
                reaches[column, sign] = _reach(signed, errors)
        return reaches, doubt


def _reach(values: np.ndarray, errors: np.ndarray) -> Reach:
    bounds = values + errors
    return Reach(
        values.max(axis=1),
        values.argmax(axis=1),
        bounds.max(axis=1),
        bounds.argmax(axis=1),
        errors.mean(axis=1),
    )


def column_of(found: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    if name.removeprefix("stress_") in COMPONENTS:
        return found["stress"][..., list(COMPONENTS).index(name.removeprefix("stress_"))]
    if name.endswith("_utilisation"):
        return utilisation_in(found, name.removesuffix("_utilisation"))
    return found[name]


def _change(name: str, values: np.ndarray, corrected: np.ndarray) -> np.ndarray:
    """The larger principal stress across a fibre jumps in sign where the two are of one size."""
    is_a_principal_stress = name == "cross_fibre_stress"
    return np.asarray(abs(corrected) - abs(values) if is_a_principal_stress else corrected - values)


def _is_defined(found: Mapping[str, np.ndarray], name: str) -> Any:
    """Mark the points whose material has the fibre or the family that a column is about.

    A criterion leaves the points near an edge to the edge's rule.
    """
    if name.removesuffix("_utilisation") in CRITERIA:
        return found.get("is_judged_by_itself", True)
    if name.endswith("_tension"):
        return found[name.removesuffix("_tension")].any(axis=-1)
    if name == "fibre_stretch":
        return np.any(directions_in(found), axis=(0, -1))
    return found["fibre"].any(axis=-1) if "fibre" in name else True
