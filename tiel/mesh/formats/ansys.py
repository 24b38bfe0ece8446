"""Read Ansys archives, as CDWRITE writes them. Each component and each material is a group."""

import re
from collections.abc import Iterator
from itertools import accumulate, pairwise
from pathlib import Path

from tiel.mesh.cells import SHAPES
from tiel.mesh.formats.records import Records, fortran_number, inclusive_range
from tiel.mesh.raw import Source
from tiel.runtime.errors import InputError
from tiel.runtime.text import read_text

# The solid element types, with their dimension and their most nodes, which are in VTK's order.
# Wedges, pyramids and triangles are collapsed cells.
_SOLIDS = (
    dict.fromkeys((5, 45, 46, 64, 65, 70, 164, 185, 190, 215, 225, 278), (3, 8))
    | dict.fromkeys((90, 95, 186, 191, 216, 226, 279), (3, 20))
    | dict.fromkeys((87, 92, 98, 168, 187, 217, 227, 291), (3, 10))
    | dict.fromkeys((72, 285), (3, 4))
    | dict.fromkeys((13, 42, 55, 162, 182, 212, 222, 292), (2, 4))
    | dict.fromkeys((77, 82, 183, 213, 223, 293), (2, 8))
    | dict.fromkeys((2, 35), (2, 6))
)
_ONLY_FOR_LOADS_OR_MESHING = {151, 152, 153, 154, 156, 200}
_JOINING = {"CE", "CP", "CERIG", "RBE3", "CEINTF", "CPINTF", "CEBLOCK", "CPBLOCK"}


def read_cdb(path: Path) -> Source:
    records = Records(path)

    def numbered() -> Iterator[str]:
        for number, text in enumerate(read_text(path).split("\n"), 1):
            records.line = number
            yield text

    types: dict[int, int] = {}
    lines = numbered()
    with records.reading("an Ansys archive"):
        for text in lines:
            command, *options = (word.strip() for word in text.partition("!")[0].split(","))
            match command.upper():
                case "ET":
                    types[int(options[0])] = int(re.sub(r"\D", "", options[1]))
                case "ETBLOCK":
                    types |= {int(row[0]): int(row[1]) for row in _block(lines)}
                case "NBLOCK":
                    _nodes(lines, records)
                case "EBLOCK":
                    _elements(lines, "".join(options[1:2]).upper(), types, records)
                case "CMBLOCK":
                    has_nodes = options[1].upper() == "NODE"
                    sets = records.node_sets if has_nodes else records.element_sets
                    sets[options[0], None] += _component(lines, int(options[2]))
                case "EN" | "E":
                    raise InputError(f"{path}:{records.line}: write it with CDWRITE, BLOCKED.")
                case joint if joint in _JOINING:
                    records.joints[joint] = None
        records.line = 0
        return records.source()


def _nodes(lines: Iterator[str], records: Records) -> None:
    widths, integers = _format(next(lines))
    for row in _rows(lines, widths):
        records.nodes[int(row[0])] = [fortran_number(x) for x in (row[integers:] + [""] * 3)[:3]]


def _elements(lines: Iterator[str], layout: str, types: dict[int, int], records: Records) -> None:
    if layout not in ("", "SOLID"):
        raise ValueError(f"tiel reads EBLOCK as SOLID, not {layout}")
    rows = _block(lines)
    for row in rows:
        numbers = list(map(int, row))
        kind = types[numbers[1]]
        while layout and len(numbers) < 11 + numbers[8]:
            numbers += map(int, next(rows))
        if layout and kind in _SOLIDS:
            dim, most = _SOLIDS[kind]
            number = numbers[10]
            nodes = numbers[11 : 11 + most]
            if len(nodes) not in SHAPES[dim] or (most == 20 and len(nodes) not in (8, 20)):
                nodes += [0] * (most - len(nodes))
            records.add_element(SHAPES[dim][len(nodes)], number, nodes)
            records.element_sets[f"material {numbers[0]}", numbers[0]].append(number)
        elif kind not in _ONLY_FOR_LOADS_OR_MESHING:
            records.dropped[f"type {kind}"] += 1


def _component(lines: Iterator[str], count: int) -> list[int]:
    """Return a component's members. A negative number ends a range that starts just before it."""
    rows = _block(lines)
    listed: list[int] = []
    members: list[int] = []
    while len(listed) < count:
        listed += map(int, next(rows))
    for number in listed:
        members += [number] if number > 0 else inclusive_range(members[-1] + 1, -number)
    return members


def _block(lines: Iterator[str]) -> Iterator[list[str]]:
    return _rows(lines, _format(next(lines))[0])


def _format(line: str) -> tuple[list[int], int]:
    """Return the widths in a format such as (3i9,6e21.13e3), and the count of integer fields."""
    items = re.findall(r"[(,]\s*(\d{0,2})([aiefg])(\d+)", line.lower())
    widths = [(kind, int(width)) for count, kind, width in items for _ in range(int(count or 1))]
    if not widths:
        raise ValueError("a block has no format")
    return [width for _, width in widths], sum(kind == "i" for kind, _ in widths)


def _rows(lines: Iterator[str], widths: list[int]) -> Iterator[list[str]]:
    """Yield the fields of each line, up to the one that ends the block."""
    spans = list(pairwise(accumulate(widths, initial=0)))
    for text in lines:
        if re.match(r"\s*(-1\s*$|[Nn]\s*,)", text):
            return
        if text.strip():
            yield [text[start:end] for start, end in spans if start < len(text.rstrip())]
    raise ValueError("a block has no end")
