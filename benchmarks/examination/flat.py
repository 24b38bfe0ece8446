"""An Abaqus deck, written again as CalculiX can read it.

Parts are put in place and sets are spelt out. The constants, supports and loads keep their cards.
"""

from collections.abc import Iterator
from itertools import batched
from pathlib import Path

from tiel.decks.reader import Statement
from tiel.decks.translation.names import Names
from tiel.decks.translation.translation import Translation
from tiel.mesh.cells import FACES

import numpy as np
from examination import judge

_AS_THEY_ARE = ("MATERIAL", "ELASTIC", "DENSITY", "EXPANSION", "ENDSTEP")
_ON_NODES = ("BOUNDARY", "CLOAD", "TEMPERATURE", "INITIALCONDITIONS")
_NAMED = {"ENCASTRE": ["1", "3"], "PINNED": ["1", "3"]} | {
    f"{x}SYMM": [str(i)] * 2 for i, x in enumerate("XYZ", 1)
}
_NEARLY_INCOMPRESSIBLE = 1e-3  # D1 × C10, since CalculiX has no hybrid elements


def flattened(deck: Translation, analysis: str, folder: Path) -> judge.Answer | None:
    """CalculiX's answer, with each node numbered by its row. A traction is on the present area."""
    writer, answer = _Writer(deck), None
    for _ in range(4):
        text = "\n".join(writer.lines()) + "\n"
        answer = judge.computed(text, analysis, len(writer.x), folder)
        if not (answer and writer.has_a_traction):
            break
        writer.moved[answer.numbers - 1] = answer.values
    return answer


class _Writer:
    def __init__(self, deck: Translation) -> None:
        self._deck, self._names = deck, Names(deck.assembly, deck.lattice, spare=1)
        self.x, self.moved = self._names.x, 0 * self._names.x  # the last takes a body's rotations
        self._numbers = {key: n for n, key in enumerate(deck.assembly.element_ids.tolist(), 1)}
        self._held = {
            (point, row[1])
            for card in deck.steps[0].before
            for _, row in (card.rows() if card.keyword == "BOUNDARY" else ())
            for point in self._names.points(card, row[0])
        }
        self._reference, self.has_a_traction = -1, False

    def lines(self) -> Iterator[str]:
        deck = self._deck
        yield "*NODE"
        yield from (f"{n}, {x:.13g}, {y:.13g}, {z:.13g}" for n, (x, y, z) in enumerate(self.x, 1))
        for run in deck.assembly.runs:
            yield f"*ELEMENT, TYPE={run.kind.rstrip('HM')}"
            for key, nodes in zip(run.ids, deck.assembly.node_rows(run.nodes) + 1, strict=True):
                rows = batched(map(str, [self._numbers[key], *nodes]), 16)
                yield ",\n".join(", ".join(row) for row in rows)
        if any(card.keyword == "TEMPERATURE" for card in deck.steps[-1].cards):
            yield "*INITIAL CONDITIONS, TYPE=TEMPERATURE"  # which has no default in CalculiX
            yield from (f"{n + 1}, 0" for n in range(len(self.x)))
        for step in deck.steps:
            is_run = step.is_general or step is deck.steps[-1]
            for card in (*step.before, *[step.card, *step.cards] * is_run):
                yield from self._card(card, f"S{id(card)}")

    def _card(self, card: Statement, name: str) -> Iterator[str]:
        rows, names, keyword = [row for _, row in card.rows()], self._names, card.keyword
        kept = [f"{k}={x}" for k, x in card.options.items() if k in ("TYPE", "OP", "ZERO", "N")]
        title = ", ".join([f"*{card.title}", *kept])
        if keyword in _AS_THEY_ARE:
            yield title + f", NAME={card.options.get('NAME')}" * (keyword == "MATERIAL")
            yield from map(", ".join, rows)
        elif keyword == "HYPERELASTIC":
            yield title + ", NEO HOOKE" * ("NEOHOOKE" in card.options)
            constants = np.array(rows[0], dtype=float)
            first = len(constants) - int(card.options.get("N", 1))
            constants[first] = constants[first] or _NEARLY_INCOMPRESSIBLE / constants[0]
            constants[first + 1 :][constants[first + 1 :] == 0] = 1e9
            yield ", ".join(map(str, constants))
        elif keyword == "STEP":
            yield "*STEP, INC=1000" + ", NLGEOM" * (card.option("NLGEOM", "NO") != "NO")
        elif keyword in ("STATIC", "FREQUENCY", "BUCKLE"):
            yield f"*{keyword}\n{'0.1, 1' if keyword == 'STATIC' else rows[0][0]}"
        elif keyword in _ON_NODES:
            yield title
            for entry, *rest in rows:
                rest = _NAMED.get(rest[0].upper(), rest)
                yield from (self._on_node(p, rest) for p in names.points(card, entry))
        elif keyword == "SOLIDSECTION":
            yield from self._sections(card, name, rows)
        elif keyword == "EQUATION":
            yield from self._equations(card, rows)
        elif keyword == "TIE" and self._deck.lattice.dim == 2:  # on which ccx crashes
            yield from self._tie(card, *rows[0])
        elif keyword == "TIE":
            for side, surface in zip("AB", rows[0], strict=True):
                yield f"*SURFACE, NAME={name}{side}"
                yield from (f"{n}, S{s}" for n, s in self._faces(card, surface))
            yield f"*TIE, NAME={name}\n{name}A, {name}B"
        elif keyword == "COUPLING":
            self._reference = names.point(card, "REF NODE")
            yield f"*NSET, NSET={name}"
            yield from map(str, names.surface(card, card.options["SURFACE"], None)[1] + 1)
            nodes = f"REF NODE={self._reference + 1}, ROT NODE={len(self.x)}"
            yield f"*RIGID BODY, NSET={name}, {nodes}"
        elif keyword == "DSLOAD":
            for row in rows:
                yield from self._on_a_surface(card, *row)

    def _on_node(self, point: int, rest: list[str]) -> str:
        if point == self._reference and int(rest[0]) > 3:
            point, rest = len(self.x) - 1, [*(str(int(x) - 3) for x in rest[:2]), *rest[2:]]
        return ", ".join([str(point + 1), *rest])

    def _sections(self, card: Statement, name: str, rows: list[list[str]]) -> Iterator[str]:
        """One for each element that has axes."""
        ids, lattice = self._names.elements(card, card.options["ELSET"]), self._deck.lattice
        field = self._deck.assembly.full_name(card.scope, card.options.get("ORIENTATION", ""))
        has_axes = field in lattice.raw.fields
        axes = (
            np.hstack([lattice.raw.fields[field].table(i)[:, 0] for i in (0, 1)])
            if has_axes
            else None
        )
        for n, some in enumerate(ids[:, None] if has_axes else [ids]):
            yield f"*ELSET, ELSET={name}_{n}"
            yield from (str(self._numbers[key]) for key in some)
            if axes is not None:
                yield f"*ORIENTATION, NAME={name}_{n}"
                yield ", ".join(f"{x:.12g}" for x in axes[self._names.cells(some)[0]])
            yield (
                f"*SOLID SECTION, ELSET={name}_{n}, MATERIAL={card.options['MATERIAL']}"
                + f", ORIENTATION={name}_{n}" * has_axes
            )
            yield from (row[0] for row in rows * (lattice.dim == 2))

    def _equations(self, card: Statement, rows: list[list[str]]) -> Iterator[str]:
        terms = list(batched((entry for row in rows[1:] for entry in row), 3))
        sets = np.broadcast_arrays(*(self._names.points(card, term[0]) for term in terms))
        for points in np.column_stack(sets):
            if (points[0], terms[0][1]) in self._held:  # which CalculiX cannot make dependent
                if all((p, x[1]) in self._held for p, x in zip(points, terms, strict=True)):
                    continue
                raise ValueError("the first node of an equation is held")
            yield f"*EQUATION\n{len(terms)}"
            yield from (f"{p + 1}, {x[1]}, {x[2]}" for p, x in zip(points, terms, strict=True))

    def _tie(self, card: Statement, *surfaces: str) -> Iterator[str]:
        """Each node of the first follows the nearest point on the straight edges of the second."""
        lattice = self._deck.lattice
        faces = (self._names.surface(card, name, None)[1] for name in surfaces)
        point_of_node = np.argsort(lattice.node_of_point)[np.sum(lattice.node_of_point < 0) :]
        first, edges = (
            point_of_node[lattice.corners(lattice.faces(x // 8, x % 8 - 1)[0])] for x in faces
        )
        start, span = self.x[edges[:, 0]], np.diff(self.x[edges], axis=1)[:, 0]
        for point in np.unique(first):
            t = (np.vecdot(self.x[point] - start, span) / np.vecdot(span, span)).clip(0, 1)
            k = np.linalg.norm(start + t[:, None] * span - self.x[point], axis=1).argmin()
            terms = [
                (point, 1),
                *((p, -w) for p, w in zip(edges[k], (1 - t[k], t[k]), strict=True) if w > 1e-9),
            ]
            for i in (1, 2):
                yield f"*EQUATION\n{len(terms)}"
                yield from (f"{p + 1}, {i}, {w:.12g}" for p, w in terms)

    def _faces(self, card: Statement, surface: str) -> list[tuple[int, int]]:
        faces = self._names.surface(card, surface, None)[1].tolist()
        return [(self._numbers[face // 8], face % 8) for face in faces]

    def _on_a_surface(
        self, card: Statement, surface: str, kind: str, size: str, *direction: str
    ) -> Iterator[str]:
        if kind.upper() == "P":
            yield "*DLOAD"
            yield from (f"{n}, P{side}, {size}" for n, side in self._faces(card, surface))
            return
        self.has_a_traction, (block,) = True, self._deck.assembly.blocks
        assert block.nodes.shape[1] == 4, "only linear tetrahedra take a traction here"
        yield "*CLOAD"
        for n, side in self._faces(card, surface):
            a, b, c = (self.x + self.moved)[
                points := block.nodes[n - 1, FACES[block.shape][side - 1]]
            ]
            force = float(size) * np.linalg.norm(np.cross(b - a, c - a)) / 6
            for i, x in enumerate(direction, 1):
                yield from (f"{point + 1}, {i}, {force * float(x):.12g}" for point in points)
