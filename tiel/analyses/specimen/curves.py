"""A section's curves in uniaxial tension, equibiaxial tension and simple shear, in its own axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tiel.analyses.specimen.law import PointLaw, weighted
from tiel.analyses.specimen.own_axes import in_own_axes
from tiel.analyses.specimen.path import reached
from tiel.analyses.specimen.readings import readings
from tiel.analyses.specimen.rows import SHEARS, STRETCHES, prescribed_rows
from tiel.materials import Material
from tiel.materials.laws import NonlinearMaterial
from tiel.problem import Section, relaxes

import numpy as np

TESTS = "uniaxial", "equibiaxial", "shear"
_POINTS = 100
_SOFT_STRAIN = 0.5
_HARD_STRAIN = 0.02
_MOST_STIFFENING = 1000  # a curve ends where its secant modulus has grown so many times


@dataclass(frozen=True, eq=False)
class Curve:
    """One stress in one of the `TESTS`, from rest.

    component: such as "12", for the force along axis 1 on the face whose normal was axis 2.
    amount: the stretch, or the shear γ.
    """

    test: str
    component: str
    amount: np.ndarray
    stress: np.ndarray
    nominal: np.ndarray


def curves_of(section: Section) -> tuple[list[Curve], str]:
    """Return the curves that no infinite modulus forbids, and a remark on what they show."""
    turned, remark = in_own_axes(section)
    law = PointLaw(turned)
    strains = np.linspace(0, _SOFT_STRAIN if _is_soft(section) else _HARD_STRAIN, _POINTS + 1)
    curves = []
    for test, amount, given, components in _tests(strains):
        rows, _ = prescribed_rows(given, None)
        with np.errstate(all="ignore"):
            columns = _as_far_as_possible(law, rows)
        for i, j in components:
            stress, nominal = (columns[f"{x}_{'xyz'[i]}{'xyz'[j]}"] for x in ("stress", "nominal"))
            count = _points_to_show(strains, stress)
            if count > 1:
                arrays = (x[:count] for x in (amount, stress, nominal))
                curves.append(Curve(test, f"{i + 1}{j + 1}", *arrays))
    remarks = [remark, "no relaxation" if relaxes(section) else ""]
    return curves, "; ".join(filter(None, remarks))


def _is_soft(section: Section) -> bool:
    """Return whether it is like rubber or tissue. Other linear constants serve at small strain."""
    material = section.material
    if isinstance(material, Material) and not section.families:
        return material.is_isotropic and material.nu_t >= 0.45
    return bool(section.families) or isinstance(material, NonlinearMaterial)


def _tests(
    strains: np.ndarray,
) -> Iterator[tuple[str, np.ndarray, dict[str, Any], list[tuple[int, int]]]]:
    """Yield each test, with its stretch or shear, its keywords, and the components to read."""
    s = 1 + strains
    for name, ij in STRETCHES.items():
        yield "uniaxial", s, {name: s}, [ij]
    yield "equibiaxial", s, {"stretch_x": s, "stretch_y": s}, [(0, 0), (1, 1)]
    for name, ij in SHEARS.items():
        yield "shear", strains, dict.fromkeys(STRETCHES, 1) | {name: strains}, [ij]


def _as_far_as_possible(law: PointLaw, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of the rows before the first that has no answer."""
    states = reached(law, rows)
    if not states.solved.all():
        rows = rows[: np.argmin(states.solved)]
        states = reached(law, rows)
    return readings(law, rows, states, weighted(states.T, states.at.gradients))


def _points_to_show(strains: np.ndarray, stress: np.ndarray) -> int:
    secants = np.abs(stress[1:] / strains[1 : len(stress)])
    is_shown = secants <= _MOST_STIFFENING * secants[:1]
    return int(np.isfinite(stress[:1]).sum() * (1 + np.argmin([*is_shown, False])))
