"""Read Nastran's bulk data, with a group for each property.

gmsh's reader is not used, because it ignores coordinate systems.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from tiel.mesh.cells import DIMENSION
from tiel.mesh.formats.records import Records, fortran_number, inclusive_range
from tiel.mesh.raw import Source
from tiel.runtime.errors import InputError
from tiel.runtime.text import is_file, read_text

import numpy as np

# The shape of each element, and the most nodes that it has.
_ELEMENTS = (
    {"CTETRA": ("tetrahedron", 10), "CPENTA": ("wedge", 15), "CHEXA": ("hexahedron", 20)}
    | dict.fromkeys(("CPYRAM", "CPYRA"), ("pyramid", 13))
    | dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"), ("triangle", 3))
    | dict.fromkeys(("CTRIA6", "CPLSTN6", "CPLSTS6"), ("triangle", 6))
    | dict.fromkeys(("CQUAD4", "CQUADR", "CPLSTN4", "CPLSTS4"), ("quadrilateral", 4))
    | dict.fromkeys(("CQUAD8", "CPLSTN8", "CPLSTS8"), ("quadrilateral", 8))
    | dict.fromkeys(("CBAR", "CBEAM", "CROD"), ("line", 2))
    | {"CQUAD": ("quadrilateral", 9)}
)
# Nastran lists the nodes of the upright edges before those of the top.
_IN_VTK_ORDER = {
    15: [*range(9), 12, 13, 14, 9, 10, 11],
    20: [*range(12), *range(16, 20), *range(12, 16)],
}
_STIFFENING = re.compile(
    r"C(ELAS|BUSH|ONROD|SHEAR|TUBE|GAP|WELD|FAST|BEND|TRIAX|QUADX|TRAX|VISC)|GENEL"
)
_JOINING = re.compile(r"RB[AE]|RROD|RSPLINE|RTRPLT|RJOINT|MPC|BCT|BGSET|BCONECT")
# How preprocessors name a property in a comment.
_NAMES = (
    r'\$HMNAME PROP\s+(\d+)\s*"([^"]+)"',
    r"\$ Femap .*Property (\d+) : (.+)",
    r"\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;]+)",
)
_MAX_DEPTH = 50


def read_nastran(path: Path) -> Source:
    records = Records(path)
    with records.reading("Nastran bulk data"):
        return _Bulk(records).source()


class _Bulk:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._names: dict[int, str] = {}
        self._grids: dict[int, tuple[int | None, list[float]]] = {}
        self._systems: dict[int, tuple[str, list[str]]] = {}
        self._frames: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._default_system = 0
        self._has_end = False
        self._location = records.path, 0
        self._properties: set[int] = set()
        self._uses = Counter[tuple[str, int]]()

    def source(self) -> Source:
        records = self._records
        path = self._records.path
        for keyword, *fields in self._cards(self._lines(path, 0)):
            self._read_card(keyword, fields + [""] * 22)
        records.path = path
        records.line = 0
        records.nodes = {number: self._grid_position(number, 0) for number in self._grids}
        # Elements of a lower dimension with no property only mark faces, as gmsh writes them.
        dims = {keyword: DIMENSION[_ELEMENTS[keyword][0]] for keyword, _ in self._uses}
        for (keyword, number), count in self._uses.items():
            if dims[keyword] < max(dims.values()) and number in self._properties:
                records.dropped[f"type {keyword}"] += count
        source = records.source()
        for group in source.element_sets:
            group.name = group.name or self._names.get(group.number or 0, "")
        return source

    def _read_card(self, keyword: str, fields: list[str]) -> None:
        records = self._records
        if keyword == "GRID":
            system = int(fields[1]) if fields[1] else None
            self._grids[int(fields[0])] = system, [_real(field) for field in fields[2:5]]
        elif keyword in _ELEMENTS:
            shape, most = _ELEMENTS[keyword]
            number = int(fields[0])
            nodes = [int(field or 0) for field in fields[2 : 2 + most]]
            order = _IN_VTK_ORDER.get(most, range(most))
            records.add_element(shape, number, (nodes[i] for i in order))
            property_id = int(fields[1] or number)
            records.element_sets["", property_id].append(number)
            self._uses[keyword, property_id] += 1
        elif keyword == "GRDSET":
            self._default_system = int(fields[1] or 0)
        elif re.fullmatch("CORD[12][RCS]", keyword):
            self._systems[int(fields[0])] = keyword, fields[1:]
            if keyword[4] == "1" and fields[4]:  # a CORD1 card may define a second system
                self._systems[int(fields[4])] = keyword, fields[5:]
        elif keyword == "SET3" and fields[1] in ("GRID", "ELEM"):
            sets = records.node_sets if fields[1] == "GRID" else records.element_sets
            sets[f"set {int(fields[0])}", None] += _expand_ranges(list(filter(None, fields[2:])))
        elif re.fullmatch("PSHELL|PCOMPG?|PBARL?|PBEAML?|PROD", keyword):
            self._properties.add(int(fields[0]))
        elif _STIFFENING.match(keyword):
            records.dropped[f"type {keyword}"] += 1
        elif _JOINING.match(keyword):
            records.joints[keyword] = None
        elif keyword.startswith("="):
            raise ValueError("tiel does not follow replicated cards")

    def _lines(self, path: Path, depth: int) -> Iterator[str]:
        """Yield the lines of the bulk data and of its included files, without comments."""
        text = read_text(path)
        for pattern in _NAMES:
            self._names |= {int(number): name.strip() for number, name in re.findall(pattern, text)}
        text = re.sub(r"\$.*", "", text)
        start = re.search(r"(?im)^\s*BEGIN\s+BULK.*", text)
        skipped = text.count("\n", 0, start.end()) + 1 if start else 0
        for number, line in enumerate(text.split("\n")[skipped:], skipped + 1):
            if line.strip().upper().startswith("ENDDATA"):
                self._has_end = True
                return
            self._location = path, number
            included = re.fullmatch(r"(?i)\s*INCLUDE\s+['\"]?(.+?)['\"]?\s*", line)
            if included:
                other = path.parent / included[1].replace("\\", "/")
                if not is_file(other) or depth > _MAX_DEPTH:
                    raise InputError(f"{path}:{number}: {other} is missing, or includes itself.")
                yield from self._lines(other, depth + 1)
            elif re.match(r"(?i)\s*BEGIN\s", line):
                raise InputError(f"{path}:{number}: tiel reads one bulk section. Merge them.")
            elif line.strip():
                yield line
        if start and not self._has_end:
            raise InputError(f"{path} has no ENDDATA, so it may be cut short. Copy it again.")

    def _cards(self, lines: Iterator[str]) -> Iterator[list[str]]:
        """Yield the fields of each card, which may be in small, large or free format.

        A continuation must follow the line that it continues.
        """
        card: list[str] = []
        expected_marker = ""
        for line in lines:
            head, fields, marker = _fields(line.upper())
            if head[:1] in ("", "+", "*"):
                if head[1:] and expected_marker[1:] and head[1:] != expected_marker[1:]:
                    self._records.path, self._records.line = self._location
                    raise ValueError("a continuation is not under the line that it continues")
                if card:
                    card += fields
            else:
                if card:
                    yield card
                self._records.path, self._records.line = self._location
                card = [head.rstrip("* "), *fields]
            expected_marker = marker
        if card:
            yield card

    def _grid_position(self, grid: int, depth: int) -> list[float]:
        system, x = self._grids[grid]
        return self._in_basic(x, self._default_system if system is None else system, depth)

    def _in_basic(self, x: list[float], system: int, depth: int) -> list[float]:
        """Transform coordinates from a numbered system to the basic one."""
        if system == 0:
            return x
        if system not in self._systems or depth > _MAX_DEPTH:
            raise ValueError(f"coordinate system {system} is not defined, or rests on itself")
        keyword, fields = self._systems[system]
        if system not in self._frames:
            if keyword[4] == "1":
                points = [self._grid_position(int(field), depth + 1) for field in fields[:3]]
            else:
                given = np.reshape([_real(field) for field in fields[1:10]], (3, 3)).tolist()
                points = [self._in_basic(point, int(fields[0] or 0), depth + 1) for point in given]
            self._frames[system] = _frame(np.array(points))
        r = x[0]
        theta, phi = np.radians(x[1:])
        if keyword[5] == "C":
            x = [r * np.cos(theta), r * np.sin(theta), x[2]]
        elif keyword[5] == "S":  # θ is measured from the z axis
            x = [
                r * np.sin(theta) * np.cos(phi),
                r * np.sin(theta) * np.sin(phi),
                r * np.cos(theta),
            ]
        origin, axes = self._frames[system]
        return list(origin + x @ axes)


def _frame(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a system's origin and axes, from its origin, a point on z and one in the xz plane."""
    z, in_plane = points[1:] - points[0]
    axes = np.array([np.cross(np.cross(z, in_plane), z), np.cross(z, in_plane), z])
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    if not lengths.all():
        raise ValueError("the points of a coordinate system are in line")
    return points[0], axes / lengths


def _fields(line: str) -> tuple[str, list[str], str]:
    """Split a line into its first field, its eight or four data fields, and its continuation."""
    if "," in line[:10]:
        head, *fields = (field.strip() for field in line.split(","))
        count = 4 if "*" in head else 8
        if len(fields) > count + 1 or (fields[count:] and fields[count][:1] not in ("", "+", "*")):
            return head, fields, ""  # all on one long line
        return head, (fields + [""] * count)[:count], "".join(fields[count:])
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return (
        line[:8].strip(),
        [line[i : i + width].strip() for i in range(8, 72, width)],
        line[72:80].strip(),
    )


def _real(field: str) -> float:
    """Parse a real number, whose exponent needs no letter: 1.5-3 is 0.0015."""
    return fortran_number(re.sub(r"(?<=[\d.])([+-])", r"E\1", field))


def _expand_ranges(words: list[str]) -> Iterator[int]:
    for i, word in enumerate(words):
        if word != "THRU":
            yield int(word)
        else:
            yield from inclusive_range(int(words[i - 1]) + 1, int(words[i + 1]) - 1)
