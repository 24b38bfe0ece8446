"""The most stiffness K that the displacement keeps of a sheet, per unit width.

K is a modulus in each cell, times the cell's height h. That modulus is the sheet's entry in κ.

Usually it is a few times the matrix's shear modulus μ. The sheet then locks no more than the layer
of cells under it. Two things call for more.

A sheet that resists every strain of its face, as a film does, has tensions that balance each other.
On a flat face only its own compliance decides those, and a low K would let the mesh's error do so.
Such a sheet cannot lock there, so it keeps all its stiffness, and less as the face curves.

A sheet that carries the load leaves a constraint residual of order h² T/K, beside a far smaller
true strain. K then follows the engaged stiffness ‖T‖/‖ε‖, as κ does in the body.

In 3D, curved cells miss the true face a little, so a straight line of it is wavy in the mesh. A
stiff cord along that, held at both ends, would lock the face. So T gets a compliance of the size of
that error, which is of a higher order than the slip.
"""

from collections.abc import Sequence

from tiel.formulations.membranes import Membrane
from tiel.mechanics import Composition, Face, Setting, composition_of, fill_cells, numbered
from tiel.runtime import parallel

import numpy as np
from dolfinx import fem

_USUAL = 3  # K/(μ h)
_OVER_THE_LEAST = 10  # K over the sheet's least stiffness, as κ is over μ in the body
_ON_A_CURVE = 1  # K θ/(μ h), where the normal turns by θ within a facet
# An infinite stiffness counts as this many times the body's own, over the height of a cell. All of
# a flat film's falls on the displacement, where more would leave round-off in a slender body.
_RIGID = 1e10
_RIGID_FILM = 1e6
_OVER_THE_FINITE = 1e6  # it is also at least so many times any finite stiffness, wherever that is
_PLAY = 0.1  # the added compliance times K, over θ⁴
_FLAT = 1e-4  # θ
_MOST_KEPT = 1e7  # K/(μ h)


class SheetKappa:
    """Arrays are by cell, but for `moduli`. Collective.

    moduli: the k of each term. rigid: what an infinite stiffness counts as.
    is_rigid: whether each k stands for that.
    unit: the stiffness of the layer of cells under it. contrast: the greatest k over that.
    usual, kappa: the modulus that gives K, before any answer and now.
    function: K itself. play: K times the compliance that is added on a curved face.
    finite: the greatest finite stiffness of any sheet.
    """

    def __init__(
        self,
        name: str,
        law: Membrane,
        setting: Setting,
        least: np.ndarray,
        finite: float,
        degree: int,
    ) -> None:
        composition = composition_of(setting.m)
        self.name = name
        self._lay = law.lay
        face = law.lay.face
        self._least = least
        self._comm = face.body.comm
        self.shear = composition.by_cell(lambda law: law.softest)
        self.heights = np.zeros_like(self.shear)
        np.maximum.at(self.heights, face.cells, face.heights)
        self.greatest = _MOST_KEPT * self.shear
        unit = _stiffness_of_the_body(face, composition)
        is_a_flat_film = (least > 1e-3 * _RIGID_FILM * unit) & (law.lay.turning() < _FLAT)
        times = _RIGID_FILM if parallel.anywhere(self._comm, is_a_flat_film.any()) else _RIGID
        self.rigid = max(times * unit, _above_all_that_is_finite(face, composition, finite))
        self.moduli = law.moduli(self.rigid)
        self.is_rigid = np.isinf(law.moduli(np.inf))
        self.unit = unit
        self.contrast = float(self.moduli.max() / unit)
        self.function = composition.function(self.heights)
        turning = np.zeros_like(self.shear)
        np.maximum.at(turning, face.cells, law.lay.turning())
        # A cubic correction has half of it, so that the error bars show what it does.
        play = _PLAY / (degree - 1) if face.body.dim == 3 else 0
        self.play = composition.function(play * turning**4)
        # At large strain a flat face may yet bend, so its shape is judged in each answer.
        self.usual = _USUAL * self.shear if setting.is_large else self.for_its_shape()
        self.keep(self.usual)

    def for_its_shape(self, u: fem.Function | None = None) -> np.ndarray:
        """Return the modulus that suits the face, after any displacement."""
        face = self._lay.face
        usual = _USUAL * self.shear
        flat = _ON_A_CURVE * self.shear[face.cells] / (self._lay.turning(u) + 1 / _MOST_KEPT)
        whole = _OVER_THE_LEAST * self._least / self.heights[face.cells]
        more = np.full_like(usual, np.inf)
        np.minimum.at(more, face.cells, flat * whole / (flat + whole))
        return np.asarray(usual + np.where(self.heights > 0, more, 0))

    @property
    def is_whole(self) -> bool:
        """Whether its shape at rest lets the displacement keep most of its stiffness."""
        kept = (self.for_its_shape() * self.heights)[self._lay.face.cells]
        return not parallel.anywhere(self._comm, (kept < self.moduli.min()).any())

    def keep(self, kappa: np.ndarray) -> None:
        self.kappa = kappa
        self.is_raised = parallel.anywhere(self._comm, (kappa > self.usual).any())
        fill_cells(self.function, kappa * self.heights)


def least_stiffnesses(laws: Sequence[Membrane], composition: Composition) -> list[np.ndarray]:
    """Return, for each sheet's own facets, the least stiffness of all the sheets there. Collective.

    Cords that may go slack do not count.
    """
    if not laws:
        return []
    faces = [law.lay.face for law in laws]
    facet = numbered(np.sort(np.vstack([face.vertices for face in faces])))
    by_sheet = np.split(facet, np.cumsum([len(face.vertices) for face in faces])[:-1])
    finite = stiffest_finite(laws)
    stiffness = np.zeros((facet.max() + 1, 9, 9))
    is_in_a_plane = composition.components == 2  # which leaves no shear along z
    for law, face, facets in zip(laws, faces, by_sheet, strict=True):
        if law.sheet.tension_only:
            continue
        rigid = _RIGID_FILM * _stiffness_of_the_body(face, composition)
        k = law.moduli(max(rigid, _above_all_that_is_finite(face, composition, finite)))
        M = face.of_all_ranks(law.tensors_at_centres())
        if is_in_a_plane:
            M[..., 2, :2] = M[..., :2, 2] = 0
        M = M.reshape(len(facets), len(k), 9)
        stiffness[facets] += M.mT @ (k[:, None] * M)
    values = np.linalg.eigvalsh(stiffness)
    least = np.maximum(values[:, -2 if is_in_a_plane else -3] - 1e-13 * values[:, -1], 0)
    return [least[facets[face.rows]] for face, facets in zip(faces, by_sheet, strict=True)]


def stiffest_finite(laws: Sequence[Membrane]) -> float:
    """Return the greatest k of these sheets that is not infinite, or 0."""
    return max((float(law.moduli(0).max()) for law in laws), default=0.0)


def _above_all_that_is_finite(face: Face, composition: Composition, of_sheets: float) -> float:
    """A material counts as a layer of the face's cells, as it may take load from anywhere."""
    moduli = [x for law in composition.laws for x in (law.softest, law.stiffest_direction / 3)]
    height = parallel.largest(face.body.comm, face.heights)
    return _OVER_THE_FINITE * max(height * max(filter(np.isfinite, moduli)), of_sheets)


def _stiffness_of_the_body(face: Face, composition: Composition) -> float:
    """That of the stiffest cell under the face, per unit width. Only a finite modulus counts."""
    shear = composition.by_cell(lambda law: law.softest)
    stiffest = composition.by_cell(lambda law: law.stiffest_direction)
    moduli = np.clip(stiffest / 3, shear, 1e3 * shear)
    return parallel.largest(face.body.comm, moduli[face.cells] * face.heights)
