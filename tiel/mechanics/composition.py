"""Which law and which axes each cell has."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Any
from weakref import ref

from tiel.materials import (
    AnyLaw,
    Material,
    law_of,
    modal_law,
    plane_stress_law,
    require_modulus,
    shears_out_of_plane,
)
from tiel.materials.laws import Hyperelastic, NonlinearMaterial, axis_signs_matter, taut_compliance
from tiel.mechanics.axes import Axes, unit_at
from tiel.mechanics.spaces import PiecewiseLinear
from tiel.mesh import body_of, contents_of, names_of, piece_of_cells
from tiel.problem import (
    Load,
    Problem,
    Section,
    Support,
    is_prestate,
    needs_second_axis,
    out_of_plane_key,
    section_of_cells,
)
from tiel.runtime.parallel import anywhere, joined

import numpy as np
from dolfinx import fem

type Constant = Callable[[Any], Any]  # from a law to a number, or to an array

_STIFF = 10  # times the softest modulus. Below it, a formulation has nothing to tune
_MOST_COMPILED = 8  # pieces, since a nonlinear form is compiled for each law


class Composition:
    """A section has one law, or in 2D one for each of its axes that lies along z. Collective.

    Each piece of the body has its own copy of a stiff law, for a formulation to tune itself to.
    Either all laws have five constants, or all are modal. A formulation may ask for modal ones
    where the two shear moduli are more than `most_shear_ratio` apart.
    components: of the displacement. A 2D body has three if anything moves it out of its plane.
    For linear forms, fibres that could go slack are taut, and plane stress reduces the laws. A form
    that `is_nonlinear` sees to both by itself.
    """

    def __init__(
        self, problem: Problem, most_shear_ratio: float = math.inf, is_nonlinear: bool = False
    ) -> None:
        sections = problem.sections
        self._is_linear = not is_nonlinear
        self.body, self.model = body_of(problem.mesh), problem.model
        self.is_adapted = contents_of(problem.mesh).is_adapted
        self.cell_space = fem.functionspace(self.body.domain, ("DG", 0))
        self.section_of_cell = section_of_cells(problem.mesh, sections)
        self.is_modal = not all(_has_five_constants(s, most_shear_ratio) for s in sections)
        self.axes = Axes(
            problem.mesh, sections, self.is_modal or any(map(needs_second_axis, sections))
        )
        self._coefficients: list[tuple[ref[fem.Function], Constant]] = []
        self._piece_of_cell = piece_of_cells(self.body)[1]
        self.update(problem)
        # The stress jumps where a temperature or an initial stress ends.
        self.zone_of_cell = self.section_of_cell
        for load in problem.loads:
            if load.region is not None and is_prestate(load):
                inside = np.isin(self.body.cells, names_of(problem.mesh).region(load.region))
                self.zone_of_cell = self._ranked(2 * self.zone_of_cell + inside)[1]

    def update(self, problem: Problem) -> None:
        """Take the constants and directions of a problem that is otherwise the same."""
        body, sections = self.body, problem.sections
        self.sections = sections
        self.axes.fill(sections)
        along_z = np.abs(self.axes.at(body.cells, body.reference_centre)[:, 0, :, 2]) > 0.5
        normal = np.where(along_z.any(axis=1), along_z.argmax(axis=1), 2) * (body.dim == 2)
        self.components = self._count_components(problem, normal) if body.dim == 2 else 3
        kinds, self.law_of_cell = self._ranked(3 * self.section_of_cell + normal)
        self.section_of_law = [sections[k // 3] for k in kinds]
        self.laws: list[Any] = [self._law(sections[k // 3], k % 3) for k in kinds]
        self._copy_stiff_laws_to_each_piece()
        self.refresh()

    def set_apart(self, part_of_cell: np.ndarray) -> dict[AnyLaw, AnyLaw]:
        """Give each part but part 0 copies of its laws, until the next `update`.

        Returns the original of each law.
        """
        count = len(self.laws)
        kinds, self.law_of_cell = self._ranked(self.law_of_cell + count * part_of_cell)
        originals = [self.laws[k % count] for k in kinds]
        self.section_of_law = [self.section_of_law[k % count] for k in kinds]
        self.laws = [x if k < count else copy(x) for k, x in zip(kinds, originals, strict=True)]
        return dict(zip(self.laws, originals, strict=True))

    def by_cell(self, constant: Constant) -> np.ndarray:
        return np.array([constant(law) for law in self.laws])[self.law_of_cell]

    def cellwise(self, constant: Constant) -> fem.Function:
        """The same as a coefficient, which `refresh` works out again."""
        function = self._function(np.shape(constant(self.laws[0])))
        self._coefficients.append((ref(function), constant))
        _fill(function, self.by_cell(constant))
        return function

    def per_section(self, constants: Sequence[Any]) -> fem.Function:
        function = self._function(np.shape(constants[0]))
        _fill(function, np.array(constants)[self.section_of_cell])
        return function

    def refresh(self) -> None:
        self._coefficients = [pair for pair in self._coefficients if pair[0]() is not None]
        for reference, constant in self._coefficients:
            if (function := reference()) is not None:
                _fill(function, self.by_cell(constant))

    @cached_property
    def thickness(self) -> fem.Function | None:
        """None if no section gives one."""
        given = [section.thickness for section in self.sections]
        return self.per_section([x or 1.0 for x in given]) if any(given) else None

    @cached_property
    def piecewise_linear(self) -> PiecewiseLinear:
        axes = self.axes
        signed = [axes.fibre, axes.across] if self.is_modal else []
        lines = axes.families if self.is_modal else [axes.fibre]
        return PiecewiseLinear(self.body, self.zone_of_cell, signed, lines)

    def _copy_stiff_laws_to_each_piece(self) -> None:
        piece = self._piece_of_cell
        if not self._is_linear:
            piece = np.minimum(piece, _MOST_COMPILED - 1)
        is_stiff = self.by_cell(lambda law: law.stiffest > _STIFF * law.softest)
        self.set_apart(is_stiff * piece)

    def _ranked(self, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kinds that occur on any rank, and the place of each cell's among them."""
        kinds = np.unique(joined(self.body.comm, np.flatnonzero(np.bincount(kind))))
        return kinds, np.searchsorted(kinds, kind)

    def _law(self, section: Section, normal: int) -> AnyLaw:
        material, is_plane_stress = (
            section.material,
            self._is_linear and self.model == "plane_stress",
        )
        if self.is_modal:
            for name in ("E_l", "E_t", "G_l") if isinstance(material, Material) else ():
                require_modulus(name, getattr(material, name))
            moduli = [family.E or 4 * family.k1 for family in section.families]
            moduli += [0] * (len(self.axes.families) - len(moduli))
            along_z = normal if self.components == 2 else None
            S = material.compliance()
            if self._is_linear and isinstance(material, NonlinearMaterial):
                S = taut_compliance(material)
            return modal_law(S, moduli, along_z, is_plane_stress)
        assert isinstance(material, Material)
        return plane_stress_law(material, normal == 0) if is_plane_stress else law_of(material)

    def _count_components(self, problem: Problem, normal: np.ndarray) -> int:
        """Of the displacement of a 2D body."""
        body, axes = self.body, self.axes
        shears = np.zeros((len(problem.sections), 3), dtype=bool)
        for row, section in zip(shears, problem.sections, strict=True):
            material = section.material
            if isinstance(material, Hyperelastic) or axis_signs_matter(material):
                row[:] = [shears_out_of_plane(material.compliance(), k) for k in range(3)]
        warps = axes.tilted_cells() | shears[self.section_of_cell, normal]
        if self.model != "plane_stress":
            parts: list[Support | Load] = [*problem.supports, *problem.loads]
            is_asked = any(out_of_plane_key(part, self.model) for part in parts)
            return 3 if anywhere(body.comm, warps.any()) or is_asked else 2
        body.refuse_cells(
            body.cells[warps],
            "the fibre in {cell} is neither in the plane nor normal to it, or the stiffness has no "
            "symmetry about it, so the body would shear out of the plane. Use a 3D body.",
        )
        for family in axes.families:
            body.refuse_cells(
                body.cells[
                    np.abs(unit_at(family, body.cells, body.reference_centre)[:, 0, 2]) > 0.5
                ],
                "in plane stress a family must lie in the plane, as one in {cell} does not. "
                "Use a 3D body.",
            )
        return 2

    def _function(self, shape: tuple[int, ...]) -> fem.Function:
        space = fem.functionspace(self.body.domain, ("DG", 0, shape)) if shape else self.cell_space
        return fem.Function(space)


def _fill(function: fem.Function, by_cell: np.ndarray) -> None:
    dofmap = function.function_space.dofmap
    function.x.array.reshape(-1, dofmap.bs)[dofmap.list[:, 0]] = by_cell.reshape(-1, dofmap.bs)


def _has_five_constants(section: Section, most_shear_ratio: float) -> bool:
    material = section.material
    if section.families or not isinstance(material, Material):
        return False
    return max(material.q, 1 / material.q) <= most_shear_ratio
