"""An Abaqus deck, written again as CalculiX can read it.

Parts are put in place and sets are spelt out. The constants, supports and loads keep their cards.
"""

from collections.abc import Iterator
from itertools import batched
from pathlib import Path

from tiel.decks.reader import FACE_SPAN, Statement
from tiel.decks.translation.names import Names
from tiel.decks.translation.translation import Translation
from tiel.mesh.cells import FACES

import numpy as np
from examination import judge

_COPIED = ("MATERIAL", "ELASTIC", "DENSITY", "EXPANSION", "ENDSTEP")
_ON_NODES = ("BOUNDARY", "CLOAD", "TEMPERATURE", "INITIALCONDITIONS")
_NAMED_CONDITIONS = {
    "ENCASTRE": ["1", "3"],
    "PINNED": ["1", "3"],
    "XSYMM": ["1", "1"],
    "YSYMM": ["2", "2"],
    "ZSYMM": ["3", "3"],
}
_NEARLY_INCOMPRESSIBLE = 1e-3  # D1 × C10, since CalculiX has no hybrid elements


def solve_flattened(deck: Translation, analysis: str, folder: Path) -> judge.Answer | None:
    """Return CalculiX's answer, with each node numbered by its row.

    A traction acts on the deformed area, which is found by solving a few times.
    """
    writer = _Writer(deck)
    answer = None
    for _ in range(4):
        text = "\n".join(writer.lines()) + "\n"
        answer = judge.computed(text, analysis, len(writer.x), folder)
        if not (answer and writer.has_a_traction):
            break
        writer.displacement[answer.numbers - 1] = answer.values
    return answer


class _Writer:
    def __init__(self, deck: Translation) -> None:
        self._deck = deck
        self._names = Names(deck.assembly, deck.lattice, spare=1)  # for a rigid body's ROT NODE
        self.x = self._names.x
        self.displacement = np.zeros_like(self.x)
        self.has_a_traction = False
        self._numbers = {key: n for n, key in enumerate(deck.assembly.element_ids.tolist(), 1)}
        self._reference = -1
        self._fixed = set()
        for card in deck.steps[0].before:
            if card.keyword == "BOUNDARY":
                for _, row in card.rows():
                    self._fixed |= {(point, row[1]) for point in self._names.points(card, row[0])}

    def lines(self) -> Iterator[str]:
        deck = self._deck
        yield "*NODE"
        yield from (f"{n}, {x:.13g}, {y:.13g}, {z:.13g}" for n, (x, y, z) in enumerate(self.x, 1))
        for run in deck.assembly.runs:
            yield f"*ELEMENT, TYPE={run.kind.rstrip('HM')}"
            for key, nodes in zip(run.ids, deck.assembly.node_rows(run.nodes) + 1, strict=True):
                rows = batched(map(str, [self._numbers[key], *nodes]), 16)
                yield ",\n".join(", ".join(row) for row in rows)
        if deck.steps[-1].cards_with("TEMPERATURE"):
            yield "*INITIAL CONDITIONS, TYPE=TEMPERATURE"  # which has no default in CalculiX
            yield from (f"{n + 1}, 0" for n in range(len(self.x)))
        for step in deck.steps:
            cards = list(step.before)
            if step.is_general or step is deck.steps[-1]:
                cards += [step.card, *step.cards]
            for card in cards:
                yield from self._card(card, f"S{id(card)}")

    def _card(self, card: Statement, name: str) -> Iterator[str]:
        """Write one card. `name` is for any set that it needs."""
        names = self._names
        keyword = card.keyword
        rows = [row for _, row in card.rows()]
        kept = [f"{k}={x}" for k, x in card.options.items() if k in ("TYPE", "OP", "ZERO", "N")]
        title = ", ".join([f"*{card.title}", *kept])
        if keyword in _COPIED:
            yield f"{title}, NAME={card.options['NAME']}" if keyword == "MATERIAL" else title
            yield from map(", ".join, rows)
        elif keyword == "HYPERELASTIC":
            yield f"{title}, NEO HOOKE" if "NEOHOOKE" in card.options else title
            constants = np.array(rows[0], dtype=float)
            D = constants[-int(card.options.get("N", 1)) :]
            D[0] = D[0] or _NEARLY_INCOMPRESSIBLE / constants[0]
            D[D == 0] = 1e9
            yield ", ".join(map(str, constants))
        elif keyword == "STEP":
            is_large = card.option("NLGEOM", "NO") != "NO"
            yield "*STEP, INC=1000, NLGEOM" if is_large else "*STEP, INC=1000"
        elif keyword in ("STATIC", "FREQUENCY", "BUCKLE"):
            yield f"*{keyword}\n{'0.1, 1' if keyword == 'STATIC' else rows[0][0]}"
        elif keyword in _ON_NODES:
            yield title
            for entry, *rest in rows:
                rest = _NAMED_CONDITIONS.get(rest[0].upper(), rest)
                yield from (self._nodal_line(point, rest) for point in names.points(card, entry))
        elif keyword == "SOLIDSECTION":
            yield from self._sections(card, name, rows)
        elif keyword == "EQUATION":
            yield from self._equations(card, rows)
        elif keyword == "TIE" and self._deck.lattice.dim == 2:  # on which ccx crashes
            yield from self._tie_as_equations(card, *rows[0])
        elif keyword == "TIE":
            for side, surface in zip("AB", rows[0], strict=True):
                yield f"*SURFACE, NAME={name}{side}"
                yield from (f"{element}, S{face}" for element, face in self._faces(card, surface))
            yield f"*TIE, NAME={name}\n{name}A, {name}B"
        elif keyword == "COUPLING":
            self._reference = names.point(card, "REF NODE")
            yield f"*NSET, NSET={name}"
            yield from map(str, names.surface(card, card.options["SURFACE"], None).members + 1)
            nodes = f"REF NODE={self._reference + 1}, ROT NODE={len(self.x)}"
            yield f"*RIGID BODY, NSET={name}, {nodes}"
        elif keyword == "DSLOAD":
            for row in rows:
                yield from self._surface_load(card, *row)

    def _nodal_line(self, point: int, entries: list[str]) -> str:
        """Write a line for one node. The reference node's rotations go to the ROT NODE."""
        if point == self._reference and int(entries[0]) > 3:
            point = len(self.x) - 1
            entries = [*(str(int(dof) - 3) for dof in entries[:2]), *entries[2:]]
        return ", ".join([str(point + 1), *entries])

    def _sections(self, card: Statement, name: str, rows: list[list[str]]) -> Iterator[str]:
        """Write the section. If it has an orientation, write one for each of its elements."""
        lattice = self._deck.lattice
        ids = self._names.elements(card, card.options["ELSET"])
        field_name = self._deck.assembly.full_name(card.scope, card.options.get("ORIENTATION", ""))
        field = lattice.raw.fields.get(field_name)
        axes = None if field is None else np.hstack([field.table(i)[:, 0] for i in (0, 1)])
        for n, elements in enumerate([ids] if axes is None else ids[:, None]):
            yield f"*ELSET, ELSET={name}_{n}"
            yield from (str(self._numbers[key]) for key in elements)
            section = f"*SOLID SECTION, ELSET={name}_{n}, MATERIAL={card.options['MATERIAL']}"
            if axes is not None:
                yield f"*ORIENTATION, NAME={name}_{n}"
                yield ", ".join(f"{x:.12g}" for x in axes[self._names.cells(elements)[0]])
                section += f", ORIENTATION={name}_{n}"
            yield section
            if lattice.dim == 2:
                yield from (row[0] for row in rows)

    def _equations(self, card: Statement, rows: list[list[str]]) -> Iterator[str]:
        entries = (entry for row in rows[1:] for entry in row)
        sets, dofs, weights = zip(*batched(entries, 3), strict=True)
        points_of_sets = np.broadcast_arrays(*(self._names.points(card, name) for name in sets))
        for points in np.column_stack(points_of_sets):
            is_fixed = [at in self._fixed for at in zip(points, dofs, strict=True)]
            if all(is_fixed):
                continue
            if is_fixed[0]:  # which CalculiX cannot make dependent
                raise ValueError("the first node of an equation is held")
            yield f"*EQUATION\n{len(points)}"
            for point, dof, weight in zip(points, dofs, weights, strict=True):
                yield f"{point + 1}, {dof}, {weight}"

    def _tie_as_equations(self, card: Statement, dependent: str, main: str) -> Iterator[str]:
        """Make each node of one surface follow the nearest point on the other's straight edges."""
        edges = self._edges(card, main)
        start = self.x[edges[:, 0]]
        span = self.x[edges[:, 1]] - start
        for point in np.unique(self._edges(card, dependent)):
            t = (np.vecdot(self.x[point] - start, span) / np.vecdot(span, span)).clip(0, 1)
            k = np.linalg.norm(start + t[:, None] * span - self.x[point], axis=1).argmin()
            ends = zip(edges[k], (1 - t[k], t[k]), strict=True)
            terms = [(point, 1), *((end, -weight) for end, weight in ends if weight > 1e-9)]
            for dof in (1, 2):
                yield f"*EQUATION\n{len(terms)}"
                yield from (f"{node + 1}, {dof}, {weight:.12g}" for node, weight in terms)

    def _edges(self, card: Statement, surface: str) -> np.ndarray:
        """Return the two end points of each edge of a surface in 2D."""
        lattice = self._deck.lattice
        point_of_node = np.argsort(lattice.node_of_point)[np.sum(lattice.node_of_point < 0) :]
        facets, _ = lattice.facets_of(self._names.surface(card, surface, None).members)
        return point_of_node[lattice.corners(facets)]

    def _faces(self, card: Statement, surface: str) -> list[tuple[int, int]]:
        faces = self._names.surface(card, surface, None).members.tolist()
        return [(self._numbers[face // FACE_SPAN], face % FACE_SPAN) for face in faces]

    def _surface_load(
        self, card: Statement, surface: str, kind: str, magnitude: str, *direction: str
    ) -> Iterator[str]:
        faces = self._faces(card, surface)
        if kind.upper() == "P":
            yield "*DLOAD"
            yield from (f"{element}, P{side}, {magnitude}" for element, side in faces)
            return
        self.has_a_traction = True
        (block,) = self._deck.assembly.blocks
        assert block.nodes.shape[1] == 4, "only linear tetrahedra take a traction here"
        deformed = self.x + self.displacement
        yield "*CLOAD"
        for element, side in faces:
            points = block.nodes[element - 1, FACES[block.shape][side - 1]]
            a, b, c = deformed[points]
            force = float(magnitude) * np.linalg.norm(np.cross(b - a, c - a)) / 6
            for dof, component in enumerate(direction, 1):
                yield from (f"{p + 1}, {dof}, {force * float(component):.12g}" for p in points)
