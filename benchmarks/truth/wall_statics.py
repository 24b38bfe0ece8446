"""The exact field of a wall under loads that are waves along it, as in Pagano's solutions."""

from typing import NamedTuple

import numpy as np

from .exact import Exact, tabulate
from .family import Benchmark, truths_from
from .materials import STRAIN_OF_GRADIENT, strain_tensor, stress_tensor
from .names import COLUMNS, ROWS
from .wall import DEGREES


class Loading(NamedTuple):
    """Loads that vary as exp(i k₁ t₁ + i k₂ t₂). Their real parts act.

    inner, outer: the traction on each face, in the wall's axes.
    temperature, spin: the rise, and the rate of rotation about a curved wall's axis.
    stretch: the uniform strains along t₁ and t₂ that supports prescribe.
    """

    wave: tuple[float, float] = (0, 0)
    inner: tuple[complex, complex, complex] = (0, 0, 0)
    outer: tuple[complex, complex, complex] = (0, 0, 0)
    temperature: float = 0.0
    spin: float = 0.0
    stretch: tuple[float, float] = (0, 0)


class Response:
    """The complex amplitudes through the wall, under one loading."""

    def __init__(self, wall, ritz, loading, is_bonded):
        self.loading = loading
        self._ritz = ritz
        self._stiffnesses = wall.stiffnesses()
        self.thermal = loading.temperature * np.array([_expansion(x) for x in wall.layers])
        self._imposed = np.array([0, *loading.stretch, 0, 0, 0]) - self.thermal
        initial = np.matvec(self._stiffnesses, self._imposed) @ STRAIN_OF_GRADIENT
        densities = np.array([layer.density for layer in wall.layers])
        centrifugal = np.outer(densities[ritz.layers] * loading.spin**2 * ritz.s, [1, 0, 0])
        tractions = (loading.inner, loading.outer)
        load = ritz.load(loading.wave, tractions, centrifugal, initial[ritz.layers])
        stiffness = ritz.stiffness(loading.wave, wall.moduli())
        self._U = ritz.solve(stiffness, load, loading.wave, is_bonded)

    def at(self, s):
        """Return the displacement, and the six stresses."""
        unknowns, u, gradient = self._ritz.basis(s, self.loading.wave)
        layers = self._ritz.layer_at(s)
        U = self._U[unknowns]
        elastic = np.matvec(gradient, U) @ STRAIN_OF_GRADIENT.T + self._imposed[layers]
        return np.matvec(u, U), np.matvec(self._stiffnesses[layers], elastic)


class WallField(Exact):
    """The sum of some responses. Its chart runs from 0 to 1 through the wall and along it."""

    def __init__(self, wall, loadings, degree, is_bonded):
        self._wall = wall
        self._ritz = wall.ritz(degree)
        self._responses = [Response(wall, self._ritz, x, is_bonded) for x in loadings]
        self._compliances = np.array([x.material.compliance(x.fibre) for x in wall.layers])
        self.strength = wall.strength
        nodes = self._ritz.nodes
        between = np.linspace(nodes[:-1], nodes[1:] - 1e-12, 4).ravel()
        through = np.unique((between - nodes[0]) / (nodes[-1] - nodes[0]))
        along = [np.linspace(0, 1, 9)] * 2 if wall.model == "3d" else [np.linspace(0, 1, 49)]
        self.samples = [through, *along]

    def at(self, coordinates):
        wall = self._wall
        s = wall.faces[0] + coordinates[:, 0] * np.ptp(wall.faces)
        t = np.zeros((len(s), 2))
        directions = {"3d": [0, 1], "axisymmetric": [1]}.get(wall.model, [0])
        t[:, directions] = coordinates[:, 1:] * np.take(wall.spans, directions)
        layers = self._ritz.layer_at(s)
        distinct, rows = np.unique(s, return_inverse=True)
        u = np.zeros((len(s), 3))
        stress = np.zeros((len(s), 6))
        strain = np.zeros((len(s), 6))
        for response in self._responses:
            phase = np.exp(1j * t @ response.loading.wave)[:, None]
            u_amplitude, stress_amplitude = response.at(distinct)
            u += (phase * u_amplitude[rows]).real
            u[:, 1:] += t * response.loading.stretch
            stress += (phase * stress_amplitude[rows]).real
            strain += phase.real * response.thermal[layers]
        strain += np.matvec(self._compliances[layers], stress)
        Q = wall.frame(t[:, 0])
        fibres = np.array([layer.fibre for layer in wall.layers])[layers]
        return tabulate(
            wall.position(s, *t.T),
            np.matvec(Q, u),
            Q @ strain_tensor(strain) @ Q.mT,
            Q @ stress_tensor(stress) @ Q.mT,
            np.matvec(Q, fibres),
        )

    def total(self, name):
        """Return the energy, or the axial force in a tube. The waves must be orthogonal."""
        ritz = self._ritz
        spans = self._wall.spans
        total = 0.0
        for response in self._responses:
            stress = response.at(ritz.s)[1]
            is_wavy = any(response.loading.wave)
            if name == "energy":
                strain = np.matvec(self._compliances[ritz.layers], stress)
                work = ritz.weights @ np.vecdot(stress, strain).real
                total += np.prod(spans) * work / (4 if is_wavy else 2)
            elif not is_wavy:
                total += spans[0] * ritz.weights @ stress[:, 2].real
        return total


def loaded_wall(wall, loadings, pose, places, names, *, is_bonded=False, options=None):
    """Return the benchmark of a wall. `places` has the probes, as coordinates of its chart."""
    fields = [WallField(wall, loadings, degree, is_bonded) for degree in DEGREES]
    truths = truths_from(*(field.numbers(places, names.split()) for field in fields))
    return Benchmark(pose, truths, fields[0].probes(places), options or {})


def _expansion(layer):
    """Return the six strains of a unit rise in temperature, with engineering shear."""
    along, across = layer.expansion
    tensor = across * np.eye(3) + (along - across) * np.outer(layer.fibre, layer.fibre)
    return tensor[ROWS, COLUMNS] * [1, 1, 1, 2, 2, 2]
