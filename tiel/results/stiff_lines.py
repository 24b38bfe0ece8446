"""The directions along which a material is stiff, and the faces at which it is exposed."""

from dataclasses import dataclass

from tiel.materials import long_term_share
from tiel.materials.laws import NonlinearMaterial
from tiel.mechanics import Composition, Medium, composition_of, padded, unit
from tiel.problem import Problem, Section, components, group_of, needs_second_axis
from tiel.results.accuracy import ends_of_materials, facets_of, is_on_the_axis
from tiel.runtime.jit import compile_expression

import basix
import numpy as np
import ufl
from ufl.core.expr import Expr

_ALIKE = 1e-9  # moduli that differ by less than this share are equal
_HELD = 1e-3  # a support holds a direction if it leaves less than this part of it free


@dataclass(frozen=True)
class StiffLine:
    """A material axis or a family of fibres. The arrays have a value for each section.

    number: its place among the axes, which the families follow.
    direction: a unit vector in the undeformed body.
    compliance: the strain along it under a unit stress along it.
    excess: by how much its Young's modulus exceeds the matrix's least. It may be 0 or infinite.
        Of a modulus that relaxes, only the long-term part counts.
    """

    number: int
    direction: Expr
    compliance: np.ndarray
    excess: np.ndarray


def stiff_lines(composition: Composition) -> list[StiffLine]:
    """Return the axes and the families that are stiff in some section.

    A law whose stiffness changes with its strain has none, and nor have fibres that can go slack.
    """
    axes = composition.axes.in_ufl()
    sections = composition.sections
    directions = [*axes, *map(unit, composition.axes.families)]
    constants = [[_of_axis(x, i) for x in sections] for i in range(len(axes))]
    constants += [[_of_family(x, n) for x in sections] for n in range(len(directions) - len(axes))]
    lines = [StiffLine(n, a, *np.transpose(constants[n])) for n, a in enumerate(directions)]
    return [line for line in lines if line.excess.any()]


def greatest_compliance(section: Section) -> float:
    """Return one over the least Young's modulus along the material's axes."""
    return float(np.diag(section.material.compliance())[:3].max())


def exposed_sides(line: StiffLine, problem: Problem, m: Medium) -> np.ndarray:
    """Return rows of an own cell and its side, wherever the line's material ends. Collective.

    Sides on which a support holds the body along the line are left out.
    """
    composition = composition_of(m)
    body = composition.body
    facets = body.cell_entities(body.dim - 1)
    on_the_axis = is_on_the_axis(m)
    is_exposed = ends_of_materials(m) & ~on_the_axis[facets]
    is_exposed &= line.excess[composition.section_of_cell, None] > 0
    sides = np.argwhere(is_exposed[body.own_cells]).astype(np.int32, order="C")

    is_fixed = np.zeros((len(on_the_axis), 3), dtype=bool)
    slides = np.zeros(len(on_the_axis), dtype=bool)
    for support in problem.supports:
        if support.on is not None:
            held = facets_of(group_of(support, problem.mesh), body)
            slides[held] |= support.normal is not None
            for axis in components(support, 3):
                is_fixed[held, axis] = True

    centre = basix.geometry(basix.CellType[body.facet_type]).mean(axis=0, keepdims=True)
    table = compile_expression(body.comm, ufl.as_tensor([line.direction, padded(m.n)]), centre)
    a, n = table.eval(m.domain, sides).reshape(len(sides), 2, 3).transpose(1, 0, 2)
    here = facets[*sides.T]
    free = (a - (slides[here] * np.vecdot(a, n))[:, None] * n) * ~is_fixed[here]
    return np.asarray(sides[np.linalg.norm(free, axis=1) > _HELD])


def _of_axis(section: Section, i: int) -> tuple[float, float]:
    is_arbitrary = i > 0 and not needs_second_axis(section)
    if is_arbitrary or isinstance(section.material, NonlinearMaterial):
        return 0, 0
    along = section.material.compliance()[i, i]
    across = greatest_compliance(section)
    if along >= (1 - _ALIKE) * across:
        return 0, 0
    excess = 1 / along - 1 / across if along > 0 else np.inf
    return along, long_term_share(section.relaxation) * excess


def _of_family(section: Section, n: int) -> tuple[float, float]:
    if n >= len(section.families):
        return 0, 0
    family = section.families[n]
    if not family.E or family.tension_only or family.dispersion:
        return 0, 0
    return 1 / family.E, long_term_share(family.relaxation) * family.E
