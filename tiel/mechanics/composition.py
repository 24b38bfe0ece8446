"""Which law and which axes each cell has."""

from collections.abc import Callable, Sequence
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
from tiel.mechanics.face import sides_of_corners
from tiel.mechanics.lay import Lay
from tiel.mechanics.spaces import StressSpaces
from tiel.mesh import body_of, contents_of, names_of
from tiel.problem import (
    Load,
    Problem,
    Section,
    Support,
    WavyProblem,
    is_prestate,
    needs_second_axis,
    out_of_plane_key,
    section_of_cells,
)
from tiel.runtime.parallel import anywhere, joined

import numpy as np
from dolfinx import fem

type ByLaw = Callable[[Any], Any]  # from a material's law to a number, or to an array


class Around(fem.Constant):
    """A zero, whose product with a field marks where its derivative around the axis belongs."""


class Composition:
    """The law and the material axes of each cell. Collective.

    A section has one law, or in 2D one for each of its axes that lies along z. Either all laws have
    five constants, or all are modal.

    If the problem `is_linear`, fibres that could go slack are taut, and plane stress reduces the
    laws. A nonlinear form sees to both by itself.

    components: the number of displacement components. A 2D body that leaves its plane has three.
    around: if modes may have waves around the axis, what marks their derivative by θ.
    lays: how each sheet lies on its face.
    has_stiff_shear: the two shear moduli of some five constants are so far apart that the greater
        could lock. It is then two stiff terms, which are written in all three axes.
    """

    def __init__(self, problem: Problem, is_linear: bool = True) -> None:
        sections = problem.sections
        self.is_linear = is_linear
        self.body = body_of(problem.mesh)
        self.model = problem.model
        self.around = Around(self.body.domain, 0.0) if isinstance(problem, WavyProblem) else None
        self.is_adapted = contents_of(problem.mesh).is_adapted
        self.cell_space = fem.functionspace(self.body.domain, ("DG", 0))
        self.section_of_cell = section_of_cells(problem.mesh, sections)
        self.is_modal = not all(map(_has_five_constants, sections))
        self.has_stiff_shear = any(map(_has_stiff_shear, sections))
        needs_all_axes = (
            self.is_modal or self.has_stiff_shear or any(map(needs_second_axis, sections))
        )
        self.axes = Axes(problem.mesh, sections, needs_all_axes)
        self.lays = [Lay(sheet, problem.mesh, problem.model) for sheet in problem.sheets]
        self._coefficients: list[tuple[ref[fem.Function], ByLaw]] = []
        self.update(problem)
        # The stress jumps where a temperature or an initial stress ends.
        self.zone_of_cell = self.section_of_cell
        for load in problem.loads:
            if load.region is not None and is_prestate(load):
                inside = np.isin(self.body.cells, names_of(problem.mesh).region(load.region))
                self.zone_of_cell = self.ranked(2 * self.zone_of_cell + inside)[1]

    def update(self, problem: Problem) -> None:
        """Take the constants and directions of a problem that is otherwise the same."""
        body = self.body
        self.sections = problem.sections
        self.axes.fill(self.sections)
        along_z = np.abs(self.axes.at(body.cells, body.reference_centre)[:, 0, :, 2]) > 0.5
        normal = np.where(along_z.any(axis=1), along_z.argmax(axis=1), 2) * (body.dim == 2)
        self.components = self._count_components(problem, normal) if body.dim == 2 else 3
        kinds, self.law_of_cell = self.ranked(3 * self.section_of_cell + normal)
        self.section_of_law = [self.sections[k // 3] for k in kinds]
        self.laws: list[Any] = [self._law(self.sections[k // 3], k % 3) for k in kinds]
        self._refresh()

    def by_cell(self, constant: ByLaw | float) -> np.ndarray:
        """Return the constant's value in each cell of this rank, ghosts included."""
        if not callable(constant):
            return np.full(len(self.law_of_cell), constant)
        return np.array([constant(law) for law in self.laws])[self.law_of_cell]

    def cellwise(self, constant: ByLaw | float) -> fem.Function | fem.Constant:
        """Return the constant as a UFL coefficient, which follows the laws through an `update`."""
        if not callable(constant):
            return fem.Constant(self.body.domain, float(constant))
        function = self.function(self.by_cell(constant))
        self._coefficients.append((ref(function), constant))
        return function

    def per_section(self, constants: Sequence[Any]) -> fem.Function:
        return self.function(np.array(constants)[self.section_of_cell])

    def function(self, by_cell: np.ndarray) -> fem.Function:
        """Return a function that is constant in each cell, with these values."""
        shape = by_cell.shape[1:]
        space = fem.functionspace(self.body.domain, ("DG", 0, shape)) if shape else self.cell_space
        function = fem.Function(space)
        fill_cells(function, by_cell)
        return function

    def _refresh(self) -> None:
        self._coefficients = [pair for pair in self._coefficients if pair[0]() is not None]
        for reference, constant in self._coefficients:
            function = reference()
            if function is not None:
                fill_cells(function, self.by_cell(constant))

    @cached_property
    def thickness(self) -> fem.Function | None:
        """None if no section gives one."""
        given = [section.thickness for section in self.sections]
        return self.per_section([x or 1.0 for x in given]) if any(given) else None

    @cached_property
    def stress_spaces(self) -> StressSpaces:
        axes = self.axes
        inner = [x.face.inner_vertices for x in self.lays if len(x.face.inner_vertices)]
        sides = sides_of_corners(self.body, np.vstack(inner)) if inner else None
        if self.is_modal or self.has_stiff_shear:  # a shear changes sign with its axes
            signed = [axes.fibre, axes.across]
            return StressSpaces(self.body, self.zone_of_cell, signed, axes.families, sides)
        return StressSpaces(self.body, self.zone_of_cell, [], [axes.fibre], sides)

    def ranked(self, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the kinds that occur on any rank, and the place of each cell's among them."""
        kinds = np.unique(joined(self.body.comm, np.flatnonzero(np.bincount(kind))))
        return kinds, np.searchsorted(kinds, kind)

    def _law(self, section: Section, normal: int) -> AnyLaw:
        material = section.material
        is_plane_stress = self.is_linear and self.model == "plane_stress"
        if self.is_modal:
            for name in ("E_l", "E_t", "G_l") if isinstance(material, Material) else ():
                require_modulus(name, getattr(material, name))
            moduli = [family.E or 4 * family.k1 for family in section.families]
            moduli += [0] * (len(self.axes.families) - len(moduli))
            along_z = normal if self.components == 2 else None
            S = material.compliance()
            if self.is_linear and isinstance(material, NonlinearMaterial):
                S = taut_compliance(material)
            return modal_law(S, moduli, along_z, is_plane_stress)
        assert isinstance(material, Material)
        return plane_stress_law(material, normal == 0) if is_plane_stress else law_of(material)

    def _count_components(self, problem: Problem, normal: np.ndarray) -> int:
        """Of the displacement of a 2D body."""
        body = self.body
        axes = self.axes
        shears = np.zeros((len(problem.sections), 3), dtype=bool)
        for row, section in zip(shears, problem.sections, strict=True):
            material = section.material
            if isinstance(material, Hyperelastic) or axis_signs_matter(material):
                row[:] = [shears_out_of_plane(material.compliance(), k) for k in range(3)]
        warps = axes.tilted_cells() | shears[self.section_of_cell, normal]
        if self.model != "plane_stress":
            parts: list[Support | Load] = [*problem.supports, *problem.loads]
            is_asked = any(out_of_plane_key(part, self.model) for part in parts)
            is_asked |= self.around is not None
            is_asked |= any(lay.leaves_the_plane for lay in self.lays)
            return 3 if anywhere(body.comm, warps.any()) or is_asked else 2
        body.refuse_cells(
            body.cells[warps],
            "the fibre in {cell} is neither in the plane nor normal to it, or the stiffness has no "
            "symmetry about it, so the body would shear out of the plane. Use a 3D body.",
        )
        for family in axes.families:
            along_z = unit_at(family, body.cells, body.reference_centre)[:, 0, 2]
            body.refuse_cells(
                body.cells[np.abs(along_z) > 0.5],
                "in plane stress a family must lie in the plane, as one in {cell} does not. "
                "Use a 3D body.",
            )
        return 2


def fill_cells(function: fem.Function, by_cell: np.ndarray) -> None:
    """Set a function that is constant in each cell."""
    dofmap = function.function_space.dofmap
    function.x.array.reshape(-1, dofmap.bs)[dofmap.list[:, 0]] = by_cell.reshape(-1, dofmap.bs)


def _has_five_constants(section: Section) -> bool:
    return isinstance(section.material, Material) and not section.families


def _has_stiff_shear(section: Section) -> bool:
    return isinstance(section.material, Material) and law_of(section.material).excess_shear > 0
