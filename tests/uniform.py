"""A block on three planes of symmetry, whose uniform state is worked out at one point in NumPy."""

from dataclasses import dataclass
from functools import partial
from math import inf

import tiel
from tiel import Family, Load, Material, Problem, Section, Support

import energies as W
import numpy as np
import ufl
from helpers import box, orthotropic, ratios

TO_OBLIQUE = np.array([W.A, W.B, [0, 0, 1]]).T


def along_x(energy):
    """The same energy, with its axes along x and y."""
    return lambda F: energy(F @ TO_OBLIQUE.T)


def with_families(families, F):
    return W.neo_hooke(F, 1) + sum(W.family(F, family) for family in families)


def crossed(**constants):
    families = [Family(fibre=[1, side * 1.1, 0], **constants) for side in (1, -1)]
    section = Section(Material.isotropic(E=3, nu=0.5), families=families)
    return section, partial(with_families, families), inf


def corded(F, m, c, k):
    return c / 2 * (ufl.inner(F, F) - 3) + k * ufl.max_value(ufl.dot(F * m.a, F * m.a) - 1, 0) ** 2


AXES = {"fibre": [1, 0, 0], "across": [0, 1, 0]}
MUSCLE = {"a": 1, "b": 8, "a_f": 18, "b_f": 16, "a_s": 2.5, "b_s": 11, "a_fs": 0.2, "b_fs": 11}
COMPOSITE, WOOD = ratios(1e3, 0.9, 0.4, q=1.7, E_t=3), orthotropic(E1=300)
# By name: the section, its energy without the volume's term, K, and its largest force and stretch.
LAWS = {
    "neo-Hooke": (
        Section(Material.isotropic(E=2.6, nu=0.3)),
        partial(W.neo_hooke, mu=1, lam=1.5),
        0,
        (8, 5),
    ),
    "five constants": (
        Section(COMPOSITE, fibre=[1, 0, 0]),
        along_x(partial(W.five_constants, m=COMPOSITE)),
        0,
        (3, 1.5),
    ),
    "nine constants": (
        Section(WOOD, **AXES),
        along_x(partial(W.three_axes, material=WOOD)),
        0,
        (0.4, 1.5),
    ),
    "Mooney-Rivlin": (
        Section(tiel.MooneyRivlin(C10=0.4, C01=0.1, K=2000)),
        partial(W.mooney_rivlin, C10=0.4, C01=0.1),
        2000,
        (10, 5),
    ),
    "Yeoh": (
        Section(tiel.Yeoh(C10=0.5, C20=0.2, C30=0.1, K=1e4)),
        lambda F: W.yeoh(F, 0.5, 0.2, 0.1),
        1e4,
        (300, 3),
    ),
    "Guccione": (
        Section(tiel.Guccione(C=1, b_f=8, b_t=2, b_fs=4), fibre=[1, 0, 0]),
        along_x(lambda F: W.guccione(F, 1, 8, 2, 4)),
        inf,
        (1000, 1.5),
    ),
    "Holzapfel-Ogden": (
        Section(tiel.HolzapfelOgden(**MUSCLE), **AXES),
        along_x(partial(W.holzapfel_ogden, **MUSCLE)),
        inf,
        (1000, 1.25),
    ),
    "slack cords": (*crossed(E=1e4, tension_only=True), (1000, 1.4)),
    "dispersed fibres": (*crossed(k1=130, k2=400, dispersion=0.22), (1000, 1.3)),
    "own": (
        Section(tiel.Hyperelastic(corded, constants={"c": 1, "k": 500}), fibre=[1, 0, 0]),
        lambda F: W.neo_hooke(F, 1) + 500 * W.positive(F[:, 0] @ F[:, 0] - 1) ** 2,
        inf,
        (10, 1.5),
    ),
}


@dataclass
class Pulled:
    """Along each axis: a nominal stress, or where `is_moved` a displacement of the unit cube."""

    law: str
    is_moved: np.ndarray
    values: np.ndarray

    def problem(self):
        supports = [Support(on=f"{x}0", **{f"u{x}": 0}) for x in "xyz"]
        loads = []
        for x, is_moved, value, axis in zip(
            "xyz", self.is_moved, self.values, np.eye(3), strict=True
        ):
            if is_moved:
                supports.append(Support(on=f"{x}1", **{f"u{x}": value}))
            elif value:
                loads.append(Load(on=f"{x}1", traction=value * axis))
        mesh = box("tetrahedron", size=1)
        return Problem(mesh, sections=[LAWS[self.law][0]], supports=supports, loads=loads)

    def at_one_point(self):
        """The stretches at the end of the path, and whether the material is stable all along it.

        That is so if the 9 × 9 tangent has no negative eigenvalue. None if the path ends early.
        """
        state, factor, step, is_stable = np.zeros(4), 0, 1e-3, True
        while factor < 1:
            ahead = min(factor + step, 1)
            found = self._corrected(state, ahead)
            if found is None:
                step /= 3
                if step < 1e-7:
                    return None, False
                continue
            state, factor, step = found, ahead, 2 * step
            is_stable = is_stable and self._least_stiffness(state) > -1e-5
        return np.exp(state[:3]), is_stable

    def _corrected(self, start, factor):
        """By Newton's method, unless that changes a stretch by a tenth."""
        state = start
        for _ in range(12):
            residual = self._residual(state, factor)
            rates = [self._residual(state + x, factor) - residual for x in 1e-8 * np.eye(4)]
            change = np.linalg.solve(np.transpose(rates) / 1e-8, -residual)
            state = state + change
            if abs(state - start)[:3].max() > 0.1:
                return None
            if abs(change)[:3].max() < 1e-10:
                return state
        return None

    def _nominal(self, F, pressure):
        stress = W.cauchy(LAWS[self.law][1], F) * np.linalg.det(F) + pressure * np.eye(3)
        return stress @ np.linalg.inv(F).T

    def _residual(self, state, factor):
        *logs, pressure = state
        K = LAWS[self.law][2]
        stress = np.diag(self._nominal(np.diag(np.exp(logs)), pressure))
        misses = np.where(self.is_moved, np.expm1(logs), stress) - factor * self.values
        return np.append(misses, sum(logs) - pressure / K if K else pressure)

    def _least_stiffness(self, state):
        """Over the greatest, but for that of the volume."""
        F, K = np.diag(np.exp(state[:3])), LAWS[self.law][2]
        steps = 1e-7 * np.eye(9).reshape(9, 3, 3)
        rates = [self._nominal(F + x, state[3]) - self._nominal(F - x, state[3]) for x in steps]
        tangent = np.reshape(rates, (9, 9)) / 2e-7
        size, swelling = abs(tangent).max(), np.linalg.inv(F).ravel()
        tangent += min(K, 1e4 * size) * np.outer(swelling, swelling)
        return np.linalg.eigvalsh(tangent + tangent.T)[0] / size


def pulled_at_random(law, is_moved, random):
    """Along one axis or two, by up to the most that suits the law."""
    force, stretch = LAWS[law][3]
    axes = random.permutation(3)[: random.integers(1, 3)]
    values = np.zeros(3)
    if is_moved:
        values[axes] = (stretch ** (1 / len(axes)) - 1) * random.uniform(0.2, 1, len(axes))
    else:
        values[axes] = force * 10 ** random.uniform(-1.5, 0) * random.uniform(0.6, 1, len(axes))
    return Pulled(law, is_moved & (values != 0), values)
