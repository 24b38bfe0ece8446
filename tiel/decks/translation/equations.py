"""Linear equations in a deck's freedoms, rid of those that belong to no element."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from tiel.decks.reader import Statement
from tiel.decks.translation.linking import Bound, Rows, add_linked, pairs_in, together
from tiel.decks.translation.names import Names, Terms
from tiel.decks.translation.plan import Plan
from tiel.decks.translation.relevance import is_refined
from tiel.problem import ConditionalWarning
from tiel.runtime.errors import InputError

import numpy as np
from scipy import sparse

_NAME = "equations"
NO_LEVER = 1e-5  # of a coupling's size, since coordinates are typed with six digits or so
_UNREFINED = ConditionalWarning(
    "the faces that the deck's equations and couplings bind keep the interpolation of its own "
    "mesh. Refining does not lessen that error, and the estimate leaves it out",
    is_refined,
)


@dataclass(frozen=True)
class Equation:
    """Σ weight × unknown = value.

    label: that of a support which gives the value. is_a_mean: it binds no single node.
    follows: it makes a node follow a coupling's reference.
    slight: the place of a coupling for which it holds only while turns are slight.
    """

    where: str
    terms: Terms
    value: float = 0.0
    label: str = ""
    is_a_mean: bool = False
    follows: bool = False
    slight: str = ""


def equations_in(card: Statement, names: Names) -> Iterator[Equation]:
    """A set stands for each of its nodes in turn."""
    rows = card.rows()
    for line, row in rows:
        where, entries = card.where(line), list[str]()
        if (count := card.integer(row[0], line)) < 1 or any(row[1:]):
            raise card.error("an equation begins with a line that has its number of terms.", line)
        while len(entries) < 3 * count:
            if (numbered := next(rows, None)) is None:
                raise card.error(f"this equation needs {count} terms. Is the file truncated?", line)
            line, entries = numbered[0], entries + numbered[1]
        if len(entries) > 3 * count:
            raise card.error(f"this equation has more than {count} terms.", line)
        sets = [names.points(card, entry, line) for entry in entries[::3]]
        freedoms = [card.integer(entry, line) - 1 for entry in entries[1::3]]
        weights = [card.number(entry, line) for entry in entries[2::3]]
        if any(len(points) not in (1, len(sets[0])) for points in sets):
            raise card.error("each set needs one node, or as many as the first has.", line)
        if not all(0 <= freedom < 6 for freedom in freedoms):
            raise card.error("tiel has only the degrees of freedom 1 to 6.", line)
        for points in np.column_stack(np.broadcast_arrays(*sets)).tolist():
            terms: Terms = {}
            for point, freedom, weight in zip(points, freedoms, weights, strict=True):
                _add(terms, names.terms(point, freedom), weight)
            yield Equation(where, terms)


class System:
    """Each unknown below zero is solved from the first equation that has it."""

    def __init__(self, plan: Plan, turns_matter: bool) -> None:
        self._plan, self._turns_matter = plan, turns_matter
        self._solved: dict[int, Equation] = {}
        self._binding: list[Equation] = []
        self._given: list[Equation] = []

    def add(self, equation: Equation) -> None:
        equation = replace(equation, terms=self.in_the_model(equation.terms))
        self._given.append(equation)
        equation = self.reduced(equation)
        if self._solve(equation):
            return
        if equation.terms:
            self._binding.append(self.require_exact(equation))
        elif abs(equation.value) > 1e-12 * np.ptp(self._plan.lattice.x):
            raise InputError(f"{equation.where}: this contradicts the supports. Drop one of them.")

    def reduced(self, equation: Equation) -> Equation:
        terms = dict(equation.terms)
        size = max(map(abs, terms.values()), default=0)
        # What is left of two levers that cancel must not be taken for one.
        gross = {i: abs(x) for i, x in terms.items() if i < 0}
        while unknown := next((i for i in terms if i in self._solved), 0):
            if abs(terms[unknown]) <= NO_LEVER * gross.get(unknown, 0):
                del terms[unknown]
                continue
            known = self._solved[unknown]
            weight = -terms[unknown] / known.terms[unknown]
            _add(terms, known.terms, weight)
            del terms[unknown]
            if known.follows or known.is_a_mean:
                _add(gross, {i: abs(x) for i, x in known.terms.items() if i < 0}, abs(weight))
            equation = replace(
                equation,
                value=equation.value + weight * known.value,
                label=equation.label or known.label,
                slight=equation.slight or known.slight,
            )
        kept = {
            i: x for i, x in terms.items() if abs(x) > 1e-13 * size + NO_LEVER * gross.get(i, 0)
        }
        return replace(equation, terms=kept)

    def require_exact(self, equation: Equation) -> Equation:
        if equation.slight and self._turns_matter:
            raise InputError(
                f"{equation.slight}: tiel cannot solve this use of a reference node at large "
                "strain, or in buckling or under a preload, since it would have to turn with its "
                "face. Put the node at the centre of the face, and couple it rigidly."
            )
        return equation

    def has_room_for(self, terms: Terms) -> bool:
        return self.in_the_model(terms) == terms

    def forces(self, load: Equation) -> Equation:
        """On the body's unknowns, that do the work of these.

        It has a label if some of the load goes straight into that support.
        """
        found = self._without_round_off(self.reduced(load), load)
        if any(i < 0 for i in found.terms):
            raise InputError(
                f"{load.where}: nothing carries this load. A node of a solid takes no moment, one "
                "that no element has needs a coupling or an equation, and a coupling passes only "
                "what its nodes have the freedoms and the lever for."
            )
        if found.label:
            passed_on = self._without_round_off(self._unsupported.reduced(load), load)
            is_usable = not (passed_on.slight and self._turns_matter)
            if is_usable and all(i >= 0 for i in passed_on.terms):
                return passed_on
        return self.require_exact(found)

    def _without_round_off(self, found: Equation, load: Equation) -> Equation:
        """A load that is typed to balance may leave a trace on an unknown below zero."""

        def as_a_force(unknown: int, value: float) -> float:
            is_a_moment = unknown < 0 and (-1 - unknown) % 6 >= 3
            return abs(value) / self._size if is_a_moment else abs(value)

        least = NO_LEVER * max(as_a_force(i, x) for i, x in load.terms.items())
        kept = {i: x for i, x in found.terms.items() if i >= 0 or as_a_force(i, x) > least}
        return replace(found, terms=kept)

    @cached_property
    def _size(self) -> float:
        return float(np.ptp(self._plan.lattice.x, axis=0).max())

    @cached_property
    def _unsupported(self) -> "System":
        """Its loads reach the body, and so count in the total and in the reactions."""
        system = System(self._plan, turns_matter=False)
        for equation in self._given:
            if not equation.label:
                system._solve(system.reduced(equation))
        return system

    def _solve(self, equation: Equation) -> bool:
        """For an unknown below zero, if it has one."""
        loose = [i for i in equation.terms if i < 0]
        if loose:
            self._solved[max(loose, key=lambda i: abs(equation.terms[i]))] = equation
        return bool(loose)

    def finish(self, held: Bound) -> None:
        if self._binding:
            pairs = pairs_in([x.terms for x in self._given if not x.is_a_mean])
            means = [i for x in self._binding if x.is_a_mean for i in x.terms]
            bound = together(held, np.union1d(pairs.unknowns, np.array(means, dtype=int)))
            title = "the deck's equations and couplings"
            add_linked(title, _NAME, self._rows(), bound, self._plan, pairs)
            self._plan.caveats.append(_UNREFINED)

    def _rows(self) -> Rows:
        """A support's reaction is the force on its couplings' nodes, and its equations' first."""
        entries: dict[str, list[tuple[int, int, float]]] = {_NAME: []}
        pivots, values = [], []
        for row, equation in enumerate(self._binding):
            size = max(map(abs, equation.terms.values()))
            for n, (unknown, weight) in enumerate(equation.terms.items()):
                name = (equation.is_a_mean or equation.follows or not n) and equation.label
                entries.setdefault(name or _NAME, []).append((row, unknown, weight / size))
            pivots.append(next(iter(equation.terms)))
            values.append(equation.value / size)
        shape, parts = (len(pivots), 3 * len(self._plan.lattice.x)), {}
        for name, triples in entries.items():
            rows, columns, weights = np.array(triples).reshape(-1, 3).T
            parts[name] = sparse.csr_array(
                (weights, (rows.astype(int), columns.astype(int))), shape
            )
        return Rows(parts, np.array(pivots), np.array(values), np.zeros(len(pivots), dtype=bool))

    def in_the_model(self, terms: Terms) -> Terms:
        """A 2D body moves along x and y, and turns about z."""
        if self._plan.lattice.dim == 3:
            return terms
        return {
            i: x for i, x in terms.items() if (i % 3 < 2 if i >= 0 else (-1 - i) % 6 in (0, 1, 5))
        }


def _add(terms: Terms, more: Terms, factor: float) -> None:
    for unknown, weight in more.items():
        terms[unknown] = terms.get(unknown, 0.0) + factor * weight
