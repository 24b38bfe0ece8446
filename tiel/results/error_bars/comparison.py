"""An answer beside its cubic correction, and the sizes against which their numbers are judged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from tiel.formulations import RIGID, Potential, StressNoise
from tiel.materials import CRITERIA, TENSOR
from tiel.mesh import basis_at, lagrange, vtk_nodes
from tiel.results.accuracy import CAUSES, LOAD_EDGE, PIN, POINT_LOAD, cell_volumes
from tiel.results.criteria import OF_SOME_COMPONENTS
from tiel.results.error_bars.bar import LEAST_SIZE, Layers
from tiel.results.exposures import OF_THE_LOADS, exposure_to_the_loads
from tiel.results.failure import is_judged_by_itself
from tiel.results.grid import piece_of
from tiel.results.postprocessor import PostProcessor
from tiel.results.quantities import utilisation_in
from tiel.runtime import parallel

import numpy as np

NO_LIMIT = ("", LOAD_EDGE, *CAUSES[1:])  # from the mildest cause to the worst
_DIRECTIONS = ("fibre", "family_")  # the names of these quantities, without their numbers
_SEEN_OF_A_LAYER = 6  # the usual bar covers a layer that is this many times thinner than a cell
_BEYOND_THE_LOAD = 3  # the tip of a beam moves this many times as far as a load along it
_FAINT_NOISE = 0.005  # a corner alone leaves less
_RIGID_MOTION = 1e-5  # a strain that is this part of u/L counts as round-off
_RIGID_WORK = 1e-3  # likewise, for the energy of that strain
_LEAST_STRAIN = 1e-3  # of the one that the stress would give the stiffest term
_OF_THE_CHANGE = 1.5  # a stretch that is only noise is about as large as its change
_AS_IF_RIGID = 1e4  # times the shear modulus. An infinite modulus leaves strains that are noise


@dataclass(frozen=True, eq=False)
class Comparison:
    """Without a correction, `cubic` is the answer itself. Collective."""

    own: PostProcessor
    cubic: PostProcessor

    @cached_property
    def nodes(self) -> np.ndarray:
        """The points of the result's grid in each own cell."""
        piece = piece_of(self.own)
        return np.asarray(piece.grid.cells[np.argsort(piece.cells)])

    @cached_property
    def corners(self) -> np.ndarray:
        """Those at the corners, in the reference cell's order and not in VTK's."""
        body = self.own.body
        weights = basis_at(lagrange(body.cell_type, 1), vtk_nodes(body.cell_type, 1))
        return self.nodes[:, weights.argmax(axis=0)]

    @cached_property
    def sizes(self) -> dict[str, np.ndarray]:
        """The size of each kind of quantity at those points."""
        return sizes_in(self.at_points)

    @cached_property
    def at_points(self) -> dict[str, np.ndarray]:
        """The answer's quantities at those points."""
        piece = piece_of(self.own)
        found = dict(piece.agreed_point_data())
        of_rules = {}
        if self.own.problem.edges:
            of_rules["is_judged_by_itself"] = is_judged_by_itself(piece, self.own)
        if self.own.degree == 1:  # whose stress is by cell. A point takes that of one of its cells
            cells = np.zeros(len(piece.point_order), dtype=int)
            cells[piece.grid.cells] = np.arange(len(piece.cells))[:, None]
            found |= {name: x[cells] for name, x in (piece.grid.cell_data | of_rules).items()}
        return of_rules | found

    @cached_property
    def typical(self) -> dict[str, float]:
        """The root mean square of each kind of quantity over the body.

        A body may expand without stress, or be stressed without moving. So each is at least what
        the other fields would make it.
        """
        post = self.own
        body = post.body
        cells = body.own_cells
        bounded = dict(self.sizes)
        if OF_THE_LOADS in self.at_points:  # an exposure has no bound where a fixed stress fails
            for kind in CRITERIA.keys() & bounded.keys():
                bounded[kind] = np.minimum(bounded[kind], self.at_points[OF_THE_LOADS])
        sizes = {
            kind: norms(x[self.nodes]) / np.sqrt(self.nodes.shape[1]) for kind, x in bounded.items()
        }
        typical = {kind: self._mean(size) for kind, size in sizes.items()}
        shear = post.model.solid.composition.by_cell(lambda law: law.softest)[cells]
        strain = np.maximum(sizes["strain"], _RIGID_MOTION * sizes["displacement"] / body.diameter)
        of_the_stress = _LEAST_STRAIN * self._mean(sizes["stress"] / self._stiffest(shear))
        for sheet in post.model.solid.sheets:  # which may pull on the supports alone
            k = np.where(sheet.split.is_rigid, _AS_IF_RIGID * sheet.split.unit, sheet.split.moduli)
            tension = sheet.largest_tension(post.fields[sheet.name])
            least = _LEAST_STRAIN * tension / float(max(*k, sheet.split.unit))
            strain = np.maximum(strain, least)
            of_the_stress = max(of_the_stress, least)
        typical["displacement"] = max(typical["displacement"], of_the_stress * body.diameter)
        typical["strain"] = max(self._mean(strain), of_the_stress)
        stress = typical["stress"]
        typical["stress"] = max(stress, self._mean(2 * shear * strain))
        for kind in typical.keys() - {"displacement", "strain", "stress"}:  # the criteria
            typical[kind] *= typical["stress"] / (stress or 1)
        return typical

    @cached_property
    def causes(self) -> np.ndarray:
        """Why the stress has no limit, by own cell and corner, as an index into NO_LIMIT."""
        singular = self.own.singular
        causes = singular.at_corners * (self.own.causes_of_peaks() > 0)[:, None]
        return np.where(causes > 0, causes + 1, singular.at_load_edges)

    @cached_property
    def nearby(self) -> np.ndarray:
        """The worst of those within two cells of each own cell."""
        causes = self.own.causes_of_peaks()
        return np.where(causes > 0, causes + 1, self.own.singular.near_load_edges)

    @cached_property
    def concentration(self) -> str:
        """The force on a point or a line that gives the energy no limit, if there is one."""
        estimate = self.own.own_estimate
        if estimate is None:
            return ""
        comm = self.own.body.comm
        # A pin may bear nothing, and then has no more error than its neighbours.
        of_pins = comm.allreduce(np.sum(estimate.shares[self.nearby == NO_LIMIT.index(PIN)] ** 2))
        if of_pins > estimate.total**2 / 2:
            return PIN
        is_loaded = parallel.anywhere(comm, (self.causes == NO_LIMIT.index(POINT_LOAD)).any())
        return POINT_LOAD if is_loaded else ""

    @cached_property
    def slip(self) -> float:
        """What is added to the relative change of a displacement, and of the energy.

        The constraint residuals soften the body, and the other errors stiffen it. In the change,
        the two can cancel. An eigenstrain's energy says nothing of the displacement.
        """
        prestate = self.own.model.solid.setting.prestate
        is_prestressed = prestate.thermal is not None or prestate.stress is not None
        return 0.0 if is_prestressed or self.cubic is self.own else self.own.measure_slip()

    def slip_of(self, displacements: np.ndarray) -> np.ndarray:
        """Return what that adds to the change of these. It does not act on a rigid motion."""
        return np.asarray(
            self.slip
            * np.minimum(abs(displacements), _BEYOND_THE_LOAD * self.own.load_displacement)
        )

    @cached_property
    def locking(self) -> StressNoise | None:
        """The cubic solution's noise, if it has no less than the answer. Both have then locked."""
        if not self.own.is_stiffened or self.cubic is self.own:
            return None
        noise = self.cubic.measure_noise()
        has_locked = noise.relative > max(self.own.measure_noise().relative, _FAINT_NOISE)
        return noise if has_locked else None

    @cached_property
    def withheld(self) -> dict[str, float]:
        """By kind, what such locking may withhold: the slip that the usual κ would allow."""
        noise = self.locking
        if noise is None:
            return {}
        body = self.own.body
        h = body.domain.h(body.dim, body.cells)
        sums = [h**2 @ noise.strain_squared, noise.strain_squared.sum(), noise.work.sum()]
        slip, strain, work = body.comm.allreduce(np.array(sums)).tolist()
        root_volume = math.sqrt(self.volume)
        return {
            "displacement": math.sqrt(slip) / root_volume,
            "strain": math.sqrt(strain) / root_volume,
            "energy": work / 2,
        }

    def layers(
        self,
        cells: np.ndarray,
        X: np.ndarray,
        stresses: np.ndarray,
        cubic: Mapping[str, np.ndarray],
    ) -> Layers:
        """Return them at the reference points X of each cell.

        stresses, cubic: the size of the answer's stress there, and the cubic `quantities`.

        A layer is no thinner than h/√(k/μ). And its stress is about the geometric mean of the
        cubic one, which spreads it over the cell, and of k times the strain, which is too large.
        """
        stresses = np.maximum(stresses, self.typical["stress"] or 1)
        recovered = np.minimum(self.own.recovery.added_at(cells, X) / stresses, 1)
        shear, contrast = self._moduli[cells].T
        lines = directions_in(cubic)
        strain = cubic["strain"][..., TENSOR]
        along = np.max(
            [abs(np.vecdot(a, np.vecdot(strain, a[..., None, :]))) for a in lines], axis=0
        )
        of_the_strain = (shear * contrast)[:, None] * along / stresses
        squares = np.fmin(contrast / _SEEN_OF_A_LAYER**2, 4 * of_the_strain.max(axis=1))
        thinness = np.sqrt(np.maximum(squares, 1))
        missed = self._missed[0][cells]
        return Layers(*np.broadcast_arrays(thinness[:, None], recovered, missed[:, None]))

    @cached_property
    def missed_energy(self) -> float:
        """The most that the fibres may store which were wrongly taken for slack."""
        return float(self.volume * self.own.body.comm.allreduce(self._weights @ self._missed[1]))

    @cached_property
    def _missed(self) -> tuple[np.ndarray, np.ndarray]:
        """By own cell, the tension and the energy density of a stretch that both degrees find."""
        cells = self.own.body.own_cells
        tension, energy = np.zeros((2, len(cells)))
        slack = self.own.measure_slack() if self.cubic is not self.own else []
        if not slack:
            return tension, energy
        X = vtk_nodes(self.own.body.cell_type, 1)
        change = (
            self.cubic.recovery.at(cells, X).strain - self.own.read_elements().at(cells, X).strain
        )
        doubt = _OF_THE_CHANGE * np.linalg.norm(change, axis=(-2, -1)).max(axis=1)
        doubt += _LEAST_STRAIN * self.typical["strain"]
        for strain, modulus in slack:
            certain = np.maximum(strain - doubt, 0)
            tension += modulus * certain
            energy += modulus * certain**2 / 2
        return tension, energy

    @cached_property
    def _moduli(self) -> np.ndarray:
        """By cell, μ and k/μ: the least modulus in shear, and the greatest along a direction."""
        composition = self.own.model.solid.composition
        shear = composition.by_cell(lambda law: law.softest)
        stiffest = composition.by_cell(lambda law: law.stiffest_direction)
        return np.column_stack([shear, np.minimum(stiffest / shear, RIGID)])

    @property
    def volume(self) -> float:
        return self.own.model.volume

    @cached_property
    def least_energy_density(self) -> float:
        """What the typical strain would store in the softest modulus.

        An energy that is found as work has the round-off of the forces, times any rigid motion.
        """
        shear = min(law.softest for law in self.own.model.solid.composition.laws)
        of_the_motion = _RIGID_WORK * self.typical["displacement"] / self.own.body.diameter
        return float(shear * max(self.typical["strain"], of_the_motion) ** 2)

    @cached_property
    def _weights(self) -> np.ndarray:
        """Each own cell's share of the body."""
        body = self.own.body
        volumes = cell_volumes(body, self.own.problem.model == "axisymmetric")
        return np.asarray(volumes / body.comm.allreduce(volumes.sum()))

    def _stiffest(self, shear: np.ndarray) -> np.ndarray:
        solid = self.own.model.solid
        terms = solid.terms if isinstance(solid, Potential) else []
        moduli = [solid.composition.by_cell(x.stiff.modulus)[: len(shear)] for x in terms]
        stiffest = np.max([shear, *moduli], axis=0)
        return np.where(np.isfinite(stiffest), stiffest, _AS_IF_RIGID * shear)

    def _mean(self, sizes: np.ndarray) -> float:
        comm = self.own.body.comm
        largest = parallel.largest(comm, sizes) or 1
        return largest * float(np.sqrt(comm.allreduce(self._weights @ (sizes / largest) ** 2)))


def sizes_in(found: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the size of each kind of quantity, in each row of what `quantities` gives."""
    sizes = {
        "displacement": norms(found["displacement"]),
        "strain": norms(found["strain"][:, TENSOR]),
        "stress": norms(found["stress"][:, TENSOR]),
    }
    for name in CRITERIA.keys() & found.keys():
        for column in name, f"{name}_utilisation":
            sizes[column] = size_of_exposure(found, column)
    return dict(sorted(sizes.items()))  # in the same order on every rank


def size_of_exposure(found: Mapping[str, np.ndarray], column: str) -> np.ndarray:
    """Return that of a criterion's exposure or utilisation.

    One that judges only some components may nearly vanish, so all components give it a floor.
    """
    name = column.removesuffix("_utilisation")
    if name == column:
        own, of_all = found[name], exposure_to_the_loads(found)
    else:
        own, of_all = utilisation_in(found, name), utilisation_in(found, "max_stress")
    return np.maximum(own, LEAST_SIZE * of_all) if name in OF_SOME_COMPONENTS else own


def directions_in(found: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """Return those of the fibre and of each family, from what `quantities` gives."""
    return [x for name, x in found.items() if name.rstrip("0123456789") in _DIRECTIONS]


def kind_of(column: str) -> str:
    """Return the vector or tensor that a column belongs to. A criterion is a kind of its own."""
    if column.removesuffix("_utilisation") in CRITERIA:
        return column
    if column in ("ux", "uy", "uz") or column.startswith("displacement"):
        return "displacement"
    return "strain" if column.startswith("strain") or column.endswith("stretch") else "stress"


def norms(rows: np.ndarray) -> np.ndarray:
    """Return the Euclidean or Frobenius norm of each row."""
    flat = rows.reshape(len(rows), np.prod(rows.shape[1:], dtype=int))
    largest = abs(flat).max(axis=1, keepdims=True)  # it keeps squares from overflowing
    return np.asarray(largest[:, 0] * np.linalg.norm(flat / np.where(largest, largest, 1), axis=1))
