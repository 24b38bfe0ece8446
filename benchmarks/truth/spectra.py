"""Frequencies and buckling factors of walls, whose modes are waves along them."""

from itertools import product
from math import log, pi

import tiel
from tiel import Material, Problem, Section, Support

import numpy as np
from scipy.optimize import brentq

from .family import Benchmark, family, numbered, truths_from
from .materials import CARBON, GLASS, PLY, reinforced, stress_tensor
from .rings import SYMMETRY
from .wall import ALONG, SIDEWAYS, Layer, Wall

_DEGREES = (7, 5)
_SIMPLY_SUPPORTED = [Support(on="start", ux=0), Support(on="end", uy=0)]


def _spectrum(wall, waves, count, degree, moduli, other, shift=0.0):
    """Return the least eigenvalues over all the waves. The last wave must have none of them.

    A shift makes the stiffness definite where the body can move rigidly.
    """
    ritz = wall.ritz(degree)
    found = []
    for wave in waves:
        matrix = other(ritz, wave)
        shifted = ritz.stiffness(wave, moduli) + shift * matrix
        found.append(ritz.least_eigenvalues(shifted, matrix, wave, count) - shift)
    least = np.sort(np.concatenate(found))[:count]
    assert found[-1].min() > least[-1]
    return least


def _vibration(wall, waves, count, pose, *, moduli=None, first=1, strain="small"):
    """Return a benchmark of `count` frequencies. Rigid motions come before the `first`."""
    moduli = wall.moduli() if moduli is None else moduli
    densities = np.array([layer.density for layer in wall.layers])

    def mass(ritz, wave):
        return ritz.mass(densities)

    def frequencies(degree):
        squares = _spectrum(wall, waves, count, degree, moduli, mass, shift=0.1)
        return numbered("frequency", np.sqrt(squares[first - 1 :]) / (2 * pi), first)

    options = {"analysis": "modes", "count": count, "strain": strain}
    return Benchmark(pose, truths_from(*map(frequencies, _DEGREES)), options=options)


def _buckling(wall, waves, count, pose, strains):
    """Return a benchmark of a flat wall with free faces, and with these strains along t₁ and t₂."""
    geometric = []
    for C in wall.stiffnesses():
        strain = np.array([0, *strains, 0, 0, 0], float)
        strain[0] = -(C[0] @ strain) / C[0, 0]
        geometric.append(np.kron(np.eye(3), -stress_tensor(C @ strain)))

    def softening(ritz, wave):
        return ritz.stiffness(wave, np.array(geometric))

    def factors(degree):
        found = _spectrum(wall, waves, count, degree, wall.moduli(), softening)
        return numbered("buckling_factor", found)

    options = {"analysis": "buckling", "count": count}
    return Benchmark(pose, truths_from(*map(factors, _DEGREES)), options=options)


def _odd_quarter_waves(span, count):
    return [(n + 0.5) * pi / span for n in range(count)]


def _vibrating_beam(wall, cells, slenderness):
    """The symmetric modes of a simply supported beam, on one half of it."""

    def pose(n):
        return wall.problem(cells, (n, slenderness * n), supports=_SIMPLY_SUPPORTED)

    return _vibration(wall, [(k, 0) for k in _odd_quarter_waves(wall.spans[0], 7)], 5, pose)


def _strut(wall, cells, slenderness, count):
    """A strip between two walls, along which it slides. A pin stops its rigid motion."""
    length = wall.spans[0]
    strain = -1e-4
    supports = [
        Support(on="start", ux=0),
        Support(on="end", ux=strain * length),
        Support(at=(0, 0), uy=0),
    ]

    def pose(n):
        return wall.problem(cells, (n, slenderness * n), supports=supports)

    waves = [(n * pi / length, 0) for n in range(1, count + 3)]
    return _buckling(wall, waves, count, pose, (strain, 0))


@family(p=15, meshes=(1, 2, 6))
def carbon_beam_modes():
    return _vibrating_beam(Wall([Layer(CARBON, 1)], "plane_stress", (6, 1)), "triangles", 4)


@family(p=1e7, meshes=(1, 4, 14))
def stiff_beam_modes():
    wall = Wall([Layer(reinforced(1e7), 1)], "plane_strain", (5, 1))
    return _vibrating_beam(wall, "mapped quadrilaterals", 3)


@family(p=1e4, meshes=(1, 3, 12), held_out=True)
def ring_modes():
    wall = Wall([Layer(reinforced(1e4), 0.4)], "plane_stress", (pi / 2, 1), inner=1)

    def pose(n):
        return wall.problem("mapped triangles", (n, 4 * n), supports=SYMMETRY)

    return _vibration(wall, [(n, 0) for n in range(0, 16, 2)], 5, pose)


@family(p=4, meshes=(1, 2, 6), held_out=True)
def tube_modes():
    layers = [Layer(GLASS, 0.15, SIDEWAYS, density=2), Layer(GLASS, 0.25, density=1.8)]
    wall = Wall(layers, "axisymmetric", (2 * pi, 3), inner=1)
    supports = [Support(on="start", uy=0), Support(on="end", ux=0)]

    def pose(n):
        return wall.problem("mapped triangles", (n, 3 * n), supports=supports)

    return _vibration(wall, [(0, k) for k in _odd_quarter_waves(3, 6)], 5, pose)


@family(p=25, meshes=(1, 2, 4))
def plate_modes():
    layers = [Layer(PLY, 0.25, fibre) for fibre in (ALONG, SIDEWAYS)]
    wall = Wall(layers, "3d", (2.5, 2))
    supports = [
        Support(on="start", ux=0),
        Support(on="back", uz=0),
        Support(on="end", uy=0, uz=0),
        Support(on="front", ux=0, uy=0),
    ]

    def pose(n):
        return wall.problem("hexahedra", ((n + 1) // 2, n + 1, n), supports=supports)

    waves = list(product(_odd_quarter_waves(2.5, 3), _odd_quarter_waves(2, 3)))
    return _vibration(wall, waves, 5, pose)


@family(p=50, meshes=(1, 2, 6))
def stretched_strip_modes():
    """A neo-Hookean strip with cords along it, which vibrates about a stretch of 1.3."""
    rubber = Material.isotropic(E=1, nu=0.4)
    cords = 50
    stretch = 1.3
    length = 4
    wall = Wall([Layer(rubber, 1)], "plane_strain", (length, 1))
    mu = rubber.mu_t
    lam = rubber.lam
    thinning = brentq(lambda x: mu * (x**2 - 1) + lam * log(x * stretch), 0.1, 1)
    inverse = np.diag(1 / np.array([thinning, stretch, 1]))
    crossed = np.einsum("jk,li->ijkl", inverse, inverse).reshape(9, 9)
    moduli = mu * np.eye(9) + (mu - lam * log(thinning * stretch)) * crossed
    moduli += lam * np.outer(inverse, inverse)
    along = np.outer(ALONG, ALONG)
    moduli += cords * np.kron(along + (1 - 1 / stretch) * (np.eye(3) - along), along)

    def pose(n):
        return Problem(
            wall.mesh("triangles", (n, 3 * n)),
            model="plane_strain",
            sections=[Section(rubber, families=[tiel.Family(E=cords, angle=0)], density=1)],
            supports=[
                Support(on="start", ux=0),
                Support(on="end", ux=(stretch - 1) * length),
            ],
        )

    waves = [(n * pi / length, 0) for n in range(8)]
    return _vibration(wall, waves, 6, pose, moduli=moduli[None], first=2, strain="large")


@family(p=40, meshes=(1, 2, 6))
def strut_buckling():
    wall = Wall([Layer(reinforced(40), 1)], "plane_stress", (15, 1))
    return _strut(wall, "mapped triangles", 6, 4)


@family(p=15, meshes=(1, 2, 5))
def sandwich_buckling():
    foam = Material.isotropic(E=0.3, nu=0.3)
    layers = [Layer(CARBON, 0.08), Layer(foam, 0.8), Layer(CARBON, 0.12)]
    return _strut(Wall(layers, "plane_strain", (12, 1)), "mapped quadrilaterals", 6, 4)


@family(p=1e5, meshes=(1, 3, 8))
def stiff_strut_buckling():
    """Its factors lie just under the one at which the fibres kink."""
    wall = Wall([Layer(reinforced(1e5), 1)], "plane_strain", (60, 1))
    return _strut(wall, "mapped quadrilaterals", 12, 2)


@family(p=2e3, meshes=(1, 3, 8), held_out=True)
def slender_strut_buckling():
    wall = Wall([Layer(reinforced(2e3), 1)], "plane_strain", (30, 1))
    return _strut(wall, "triangles", 15, 3)


@family(p=25, meshes=(1, 2, 4), held_out=True)
def plate_buckling():
    """A plate whose four sides slide, and which is compressed in both directions."""
    layers = [Layer(PLY, 0.2, fibre) for fibre in (ALONG, SIDEWAYS)]
    wall = Wall(layers, "3d", (4, 3))
    supports = [
        Support(on="start", ux=0),
        Support(on="back", uz=0),
        Support(on="end", ux=-4e-4),
        Support(on="front", uz=-1.5e-4),
        Support(at=(0, 0, 0), uy=0),
    ]

    def pose(n):
        return wall.problem("hexahedra", ((n + 1) // 2, n + 1, n), supports=supports)

    waves = [(m * pi / 4, n * pi / 3) for m, n in product(range(4), range(3)) if m or n]
    return _buckling(wall, waves, 4, pose, (-1e-4, -5e-5))
