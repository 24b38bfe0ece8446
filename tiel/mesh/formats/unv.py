"""Read I-DEAS universal files, as Salome and NX write them. gmsh's reader loses their groups."""

from collections.abc import Iterator
from pathlib import Path

from tiel.mesh.cells import SHAPES
from tiel.mesh.formats.records import Records, fortran_number
from tiel.mesh.raw import Source
from tiel.runtime.errors import InputError
from tiel.runtime.text import read_text

# The file lists the nodes around the base, then those on the way up, then those around the top.
_IN_VTK_ORDER = {
    (1, 3): (0, 2, 1),
    (2, 6): (0, 2, 4, 1, 3, 5),
    (2, 7): (0, 2, 4, 1, 3, 5, 6),
    (2, 8): (0, 2, 4, 6, 1, 3, 5, 7),
    (2, 9): (0, 2, 4, 6, 1, 3, 5, 7, 8),
    (3, 10): (0, 2, 4, 9, 1, 3, 5, 6, 7, 8),
    (3, 13): (0, 2, 4, 6, 12, 1, 3, 5, 7, 8, 9, 10, 11),
    (3, 15): (0, 2, 4, 9, 11, 13, 1, 3, 5, 10, 12, 14, 6, 7, 8),
    (3, 20): (0, 2, 4, 6, 12, 14, 16, 18, 1, 3, 5, 7, 13, 15, 17, 19, 8, 9, 10, 11),
}
_DIMENSIONS = (
    dict.fromkeys((11, 21, 22, 23, 24, 31, 32), 1)
    | {kind: 2 for kind in range(41, 96) if kind % 10 in (1, 2, 4, 5)}
    | dict.fromkeys((101, 102, 104, 105, 111, 112, 113, 114, 115, 116, 118, 119, 312), 3)
)
# The datasets of groups, and how many numbers each member takes.
_GROUPS = dict.fromkeys((2417, 2429, 2430, 2432), 2) | dict.fromkeys((2435, 2452, 2467, 2477), 4)
_NODE = 7
_ELEMENT = 8


def read_unv(path: Path) -> Source:
    records = Records(path)

    def dataset(lines: Iterator[tuple[int, str]]) -> Iterator[str]:
        for number, text in lines:
            records.line = number
            if text.strip() == "-1":
                return
            yield text
        raise InputError(f"{path}:{records.line}: the file ends within a dataset. Copy it again.")

    lines = enumerate(read_text(path).rstrip().split("\n"), 1)
    with records.reading("a universal file"):
        for _, text in lines:
            if text.strip() != "-1":
                continue
            rows = dataset(lines)
            kind = int(next(rows, "0").split()[0].rstrip("b"))
            if kind in (2411, 781):
                _nodes(rows, records)
            elif kind == 2412:
                _elements(rows, records)
            elif kind in _GROUPS:
                _groups(rows, _GROUPS[kind], records)
            elif kind in (15, 71, 780):
                raise InputError(
                    f"{path} has the obsolete dataset {kind}. Save it as 2411 and 2412."
                )
            for _ in rows:
                pass
        records.line = 0
        return records.source()


def _nodes(rows: Iterator[str], records: Records) -> None:
    for head in filter(str.strip, rows):
        x, y, z = map(fortran_number, next(rows).split())
        records.nodes[int(head.split()[0])] = x, y, z


def _elements(rows: Iterator[str], records: Records) -> None:
    for head in filter(str.strip, rows):
        number, kind, *_, count = map(int, head.split())
        dim = _DIMENSIONS.get(kind, 0)
        if dim == 1:
            next(rows)  # a beam's orientation and cross-sections
        nodes = _integers(rows, count)
        if dim and count in SHAPES[dim]:
            order = _IN_VTK_ORDER.get((dim, count), range(count))
            records.add_element(SHAPES[dim][count], number, (nodes[i] for i in order))
        else:
            records.dropped[f"type {kind}"] += 1


def _groups(rows: Iterator[str], width: int, records: Records) -> None:
    for head in filter(str.strip, rows):
        number, *_, count = map(int, head.split())
        key = (next(rows).strip(), number)
        members = _integers(rows, width * count)
        for kind, member in zip(members[::width], members[1::width], strict=True):
            if kind in (_NODE, _ELEMENT):
                sets = records.node_sets if kind == _NODE else records.element_sets
                sets[key].append(member)


def _integers(rows: Iterator[str], count: int) -> list[int]:
    found: list[int] = []
    while len(found) < count:
        found += map(int, next(rows).split())
    return found
