"""The numbers of a field that is known everywhere: at probes, at its peaks and at failure."""

from abc import ABC, abstractmethod

from tiel.materials import first_failures, with_default_strengths

import numpy as np

from .names import COLUMNS, ROWS, column, kind_of, von_mises

_ZOOMS = 12


class Exact(ABC):
    """A field over a chart of the body, which maps a box of coordinates onto it.

    samples: along each side of the box, coordinates that are close enough to find any peak.
    strength: that of all the body, as a section takes it, or None.
    """

    samples: list[np.ndarray]
    strength: dict[str, float] | None = None

    @abstractmethod
    def at(self, coordinates):
        """Return a table with `position`, and with a row for each row of coordinates."""

    def probes(self, places):
        """Return the points of the body that have these coordinates."""
        positions = self.at(np.array(list(places.values()), float))["position"]
        points = positions[:, : len(self.samples)].round(14).tolist()
        return dict(zip(places, map(tuple, points), strict=True))

    def numbers(self, places, names):
        """Return the value and the size of each quantity. `places` has the probes' coordinates."""
        return {name: self._number(places, name) for name in names}

    def total(self, name):
        """Return the energy or a reaction."""
        raise KeyError(name)

    def _number(self, places, name):
        first, _, rest = name.partition("_")
        match kind_of(name):
            case "peak":
                sign = 1 if first == "max" else -1
                table = self._where_greatest(lambda table: sign * column(table, rest)[0])
            case "failure":
                table = self._where_greatest(lambda table: self._exposure(table, rest))
                factor = 1 / self._exposure(table, rest)[0]
                return factor, factor
            case "total":
                value = self.total(name)
                return value, abs(value)
            case _:
                table = self.at(np.array([places[first]], float))
        values, sizes = column(table, rest)
        return values[0], sizes[0]

    def _where_greatest(self, measure):
        """Search the samples, and then ever finer grids about the best of them."""
        sides = self.samples
        for _ in range(_ZOOMS):
            grid = np.stack(np.meshgrid(*sides, indexing="ij"), axis=-1)
            values = measure(self.at(grid.reshape(-1, len(sides))))
            best = np.unravel_index(values.argmax(), grid.shape[:-1])
            sides = [_around(side, i) for side, i in zip(sides, best, strict=True)]
        return self.at(grid[best][None])

    def _exposure(self, table, criterion):
        """Return one over the load factor at failure."""
        strength = with_default_strengths(self.strength)
        is_in_plane = (len(self.samples) == 2) & (np.abs(table["fibre"][:, 2]) < 1e-12)
        exposure = np.zeros(len(is_in_plane))
        for has_second_axis in np.unique(is_in_plane):
            here = is_in_plane == has_second_axis
            stress = table["stress_material"][here].T
            failures = first_failures(strength, has_second_axis, np.zeros_like(stress), stress)
            exposure[here] = 1 / failures[criterion].factor
        return exposure


def tabulate(position, displacement, strain, stress, fibre=(1, 0, 0)):
    """Return a table from vectors of three components and 3 × 3 tensors.

    Axis 3 of the material is z wherever the fibre is normal to that.
    """
    fibre = np.broadcast_to(fibre, position.shape).astype(float)
    normal = np.where(np.abs(fibre[:, 2:]) < 0.9, [0, 0, 1], [0, 1, 0])
    across = np.cross(normal, fibre)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([fibre, across, np.cross(fibre, across)], axis=1)
    in_material_axes = axes @ stress @ axes.mT
    return {
        "position": position,
        "displacement": displacement,
        "fibre": fibre,
        "strain": strain[:, ROWS, COLUMNS],
        "stress": stress[:, ROWS, COLUMNS],
        "stress_material": in_material_axes[:, ROWS, COLUMNS],
        "fibre_stress": in_material_axes[:, 0, 0],
        "von_mises": von_mises(stress[:, ROWS, COLUMNS]),
    }


def _around(side, i):
    """Divide the two intervals beside a sample."""
    below = np.linspace(side[max(i - 1, 0)], side[i], 4)
    above = np.linspace(side[i], side[min(i + 1, len(side) - 1)], 4)
    return np.unique([below, above])
