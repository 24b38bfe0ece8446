"""*EQUATION, and the elimination of the auxiliary unknowns from all of a deck's linear equations.

What is left are multi-point constraints (MPCs) among the displacements of the body's own nodes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from tiel.decks.reader import Statement
from tiel.decks.translation.mpc import ConstrainedDirections, Rows, add_mpc, find_pairs
from tiel.decks.translation.names import Names, Terms, dof_of
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import is_refined
from tiel.problem import Amplitude, ConditionalWarning
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import InputError

import numpy as np
from scipy import sparse

# A lever arm below this fraction of a coupling's size counts as none, since coordinates are typed
# with six digits or so.
LEVER_TOLERANCE = 1e-5
_NAME = "equations"
_NOT_REFINED = Diagnostic(
    "mpc-not-refined",
    "the faces that the deck's equations and couplings bind keep the interpolation of its own "
    "mesh. Refining does not lessen that error, and the estimate leaves it out",
)


@dataclass(frozen=True)
class Equation:
    """The equation Σ weight × unknown = value, with the weights in `terms`.

    label: that of a boundary condition which gives the value.
    is_mean: whether it constrains a mean motion, and so no single node.
    is_follower: whether it makes a node follow the reference of a coupling.
    linearised_at: the place of a coupling for which it holds only while rotations are small.
    """

    where: str
    terms: Terms
    value: float = 0.0
    label: str = ""
    is_mean: bool = False
    is_follower: bool = False
    linearised_at: str = ""


def read_equations(card: Statement, names: Names) -> Iterator[Equation]:
    """Read *EQUATION. A set stands for each of its nodes in turn."""
    rows = card.rows()
    for line, row in rows:
        where = card.where(line)
        count = card.integer(row[0], line)
        if count < 1 or any(row[1:]):
            raise card.error("an equation begins with a line that has its number of terms.", line)
        entries: list[str] = []
        while len(entries) < 3 * count:
            following = next(rows, None)
            if following is None:
                raise card.error(f"this equation needs {count} terms. Is the file truncated?", line)
            line, more_entries = following
            entries += more_entries
        if len(entries) > 3 * count:
            raise card.error(f"this equation has more than {count} terms.", line)
        sets = [names.points(card, entry, line) for entry in entries[::3]]
        dofs = [card.integer(entry, line) - 1 for entry in entries[1::3]]
        weights = [card.number(entry, line) for entry in entries[2::3]]
        if any(len(points) not in (1, len(sets[0])) for points in sets):
            raise card.error("each set needs one node, or as many as the first has.", line)
        if not all(0 <= dof < 6 for dof in dofs):
            raise card.error("tiel has only the degrees of freedom 1 to 6.", line)
        for points in np.column_stack(np.broadcast_arrays(*sets)).tolist():
            terms: Terms = {}
            for point, dof, weight in zip(points, dofs, weights, strict=True):
                _accumulate(terms, names.terms(point, dof), weight)
            yield Equation(where, terms)


class Elimination:
    """Gaussian elimination of the auxiliary unknowns, each by the first equation that has it."""

    def __init__(self, plan: Plan, rotations_matter: bool) -> None:
        self._plan = plan
        self._rotations_matter = rotations_matter
        self._given: list[Equation] = []
        self._eliminated: dict[int, Equation] = {}
        self._constraints: list[Equation] = []  # among the body's own unknowns

    def add(self, equation: Equation) -> None:
        equation = replace(equation, terms=self.terms_in_model(equation.terms))
        self._given.append(equation)
        equation = self.reduce(equation)
        if self._eliminate_by(equation):
            return
        if equation.terms:
            self._require_exact(equation)
            self._constraints.append(equation)
        elif abs(equation.value) > 1e-12 * np.ptp(self._plan.lattice.x):
            raise InputError(f"{equation.where}: this contradicts the supports. Drop one of them.")

    def reduce(self, equation: Equation) -> Equation:
        """Substitute for every unknown that has been eliminated."""
        terms = dict(equation.terms)
        size = max(map(abs, terms.values()), default=0)
        # The sums of absolute weights. What is left of two levers that cancel is not a lever.
        gross = _auxiliary_sizes(terms)
        while True:
            unknown = next((i for i in terms if i in self._eliminated), None)
            if unknown is None:
                break
            if abs(terms[unknown]) <= LEVER_TOLERANCE * gross.get(unknown, 0):
                del terms[unknown]
                continue
            pivot_row = self._eliminated[unknown]
            factor = -terms[unknown] / pivot_row.terms[unknown]
            _accumulate(terms, pivot_row.terms, factor)
            del terms[unknown]
            if pivot_row.is_follower or pivot_row.is_mean:
                _accumulate(gross, _auxiliary_sizes(pivot_row.terms), abs(factor))
            equation = replace(
                equation,
                value=equation.value + factor * pivot_row.value,
                label=equation.label or pivot_row.label,
                linearised_at=equation.linearised_at or pivot_row.linearised_at,
            )
        kept = {
            unknown: weight
            for unknown, weight in terms.items()
            if abs(weight) > 1e-13 * size + LEVER_TOLERANCE * gross.get(unknown, 0)
        }
        return replace(equation, terms=kept)

    def terms_in_model(self, terms: Terms) -> Terms:
        """Drop the terms that the model lacks. A 2D body moves along x and y, and about z."""
        if self._plan.lattice.dim == 3:
            return terms
        return {unknown: x for unknown, x in terms.items() if dof_of(unknown) in (0, 1, 5)}

    def is_in_model(self, terms: Terms) -> bool:
        return self.terms_in_model(terms) == terms

    def equivalent_forces(self, load: Equation) -> Equation:
        """Return forces on the body's own unknowns that do the same work as the load's terms.

        The result has a label if some of the load goes straight into that boundary condition.
        """
        forces = self._drop_round_off(self.reduce(load), load)
        if any(unknown < 0 for unknown in forces.terms):
            raise InputError(
                f"{load.where}: nothing carries this load. A node of a solid takes no moment, one "
                "that no element has needs a coupling or an equation, and a coupling passes only "
                "what its nodes have the degrees of freedom and the lever arm for."
            )
        if forces.label:
            passed_on = self._drop_round_off(self._without_supports.reduce(load), load)
            is_usable = not (passed_on.linearised_at and self._rotations_matter)
            if is_usable and all(unknown >= 0 for unknown in passed_on.terms):
                return passed_on
        self._require_exact(forces)
        return forces

    def add_to_plan(
        self, supported: ConstrainedDirections, amplitude: Mapping[str, Amplitude]
    ) -> None:
        """Add what is left of the equations to the plan, as one multi-point constraint."""
        if not self._constraints:
            return
        pairs = find_pairs([equation.terms for equation in self._given if not equation.is_mean])
        in_means = [unknown for x in self._constraints if x.is_mean for unknown in x.terms]
        constrained = supported.with_unknowns(
            np.union1d(pairs.unknowns, np.array(in_means, dtype=int))
        )
        title = "the deck's equations and couplings"
        add_mpc(title, _NAME, self._rows(), constrained, self._plan, amplitude, pairs)
        self._plan.conditional_warnings.append(ConditionalWarning(_NOT_REFINED, is_refined))

    def _require_exact(self, equation: Equation) -> None:
        if equation.linearised_at and self._rotations_matter:
            raise InputError(
                f"{equation.linearised_at}: tiel cannot solve this use of a reference node at "
                "large strain, or in buckling or under a preload, since it would have to rotate "
                "with its face. Put the node at the centre of the face, and couple it rigidly."
            )

    def _drop_round_off(self, forces: Equation, load: Equation) -> Equation:
        """Drop the trace that a load which is typed to balance leaves on an auxiliary unknown."""

        def as_a_force(unknown: int, value: float) -> float:
            is_a_moment = dof_of(unknown) >= 3
            return abs(value) / self._body_size if is_a_moment else abs(value)

        least = LEVER_TOLERANCE * max(as_a_force(i, x) for i, x in load.terms.items())
        kept = {i: x for i, x in forces.terms.items() if i >= 0 or as_a_force(i, x) > least}
        return replace(forces, terms=kept)

    @cached_property
    def _body_size(self) -> float:
        return float(np.ptp(self._plan.lattice.x, axis=0).max())

    @cached_property
    def _without_supports(self) -> "Elimination":
        """The elimination without the boundary conditions.

        Through it, loads reach the body, and so count in the total load and in the reactions.
        """
        other = Elimination(self._plan, rotations_matter=False)
        for equation in self._given:
            if not equation.label:
                other._eliminate_by(other.reduce(equation))
        return other

    def _eliminate_by(self, equation: Equation) -> bool:
        """Eliminate the auxiliary unknown of the largest weight. Return whether there was one."""
        sizes = _auxiliary_sizes(equation.terms)
        if sizes:
            self._eliminated[max(sizes, key=sizes.__getitem__)] = equation
        return bool(sizes)

    def _rows(self) -> Rows:
        """Return the constraints as sparse rows, split by the reaction that each term counts in.

        The reaction of a boundary condition on a reference node is the force on the nodes of its
        couplings, and on the first node of each of its equations.
        """
        entries: dict[str, list[tuple[int, int, float]]] = {_NAME: []}
        pivots = []
        values = []
        for row, equation in enumerate(self._constraints):
            size = max(map(abs, equation.terms.values()))
            is_coupling = equation.is_mean or equation.is_follower
            for position, (unknown, weight) in enumerate(equation.terms.items()):
                label = equation.label if is_coupling or position == 0 else ""
                entries.setdefault(label or _NAME, []).append((row, unknown, weight / size))
            pivots.append(next(iter(equation.terms)))
            values.append(equation.value / size)
        shape = (len(pivots), 3 * len(self._plan.lattice.x))
        parts = {}
        for name, triples in entries.items():
            rows, columns, weights = np.array(triples).reshape(-1, 3).T
            indices = (rows.astype(int), columns.astype(int))
            parts[name] = sparse.csr_array((weights, indices), shape)
        return Rows(parts, np.array(pivots), np.array(values), np.zeros(len(pivots), dtype=bool))


def _auxiliary_sizes(terms: Terms) -> Terms:
    return {unknown: abs(weight) for unknown, weight in terms.items() if unknown < 0}


def _accumulate(terms: Terms, more: Terms, factor: float) -> None:
    for unknown, weight in more.items():
        terms[unknown] = terms.get(unknown, 0.0) + factor * weight
