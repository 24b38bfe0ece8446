"""Meshes from gmsh's scripts, so that refining them finds the true curves."""

import math
import tempfile
from itertools import pairwise
from pathlib import Path

from tiel import read_mesh

_SCRATCH = tempfile.TemporaryDirectory()
QUADRILATERALS = (
    "Mesh.RecombineAll = 1; Mesh.RecombinationAlgorithm = 2; Mesh.MinimumLineNodes = 3;\n"
)
SECOND_ORDER = "Mesh.ElementOrder = 2;\n"


def meshed(script):
    """Return the script's mesh. Refining reads the geometry again, so its file must stay."""
    path = Path(tempfile.mkdtemp(dir=_SCRATCH.name), "body.geo")
    path.write_text(script)
    return read_mesh(path)


def polygon(corners):
    """Return the script of a polygon."""
    count = len(corners)
    lines = ['SetFactory("OpenCASCADE");']
    lines += [f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners, 1)]
    lines += [f"Line({i}) = {{{i}, {i % count + 1}}};" for i in range(1, count + 1)]
    return "\n".join([*lines, f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};"])


def even(size):
    """Return the settings for an unstructured mesh of one size, which may be a formula.

    It is plain Delaunay, since the default algorithm lays out a nearly regular grid.
    """
    return f"Mesh.Algorithm = 5; Mesh.MeshSizeMax = {size}; MeshSize{{:}} = {size};\n"


def layered(starts, ends, cells, counts, *, is_curved=False, depth=None):
    """Return the mesh of layers that lie between lines, or between arcs about the origin.

    starts, ends: the two ends of each line, from the face "inner" to the face "outer". They lie on
        the sides "start" and "end".
    cells: "triangles", "quadrilaterals" or "tetrahedra", which are unstructured, or "mapped
        triangles", "mapped quadrilaterals" or "hexahedra".
    counts: the number of cells across each layer, along the lines, and along any depth.
    depth: how far the section is drawn out along z, from the face "back" to the face "front".

    The regions are "layer_1", "layer_2" and so on.
    """
    count = len(starts) - 1
    lines = ["Point(999) = {0, 0, 0};"] if is_curved else []
    for i, (start, end) in enumerate(zip(starts, ends, strict=True), 1):
        lines.append(f"Point({i}) = {{{start[0]}, {start[1]}, 0}};")
        lines.append(f"Point({100 + i}) = {{{end[0]}, {end[1]}, 0}};")
        arc = f"Circle({i}) = {{{i}, 999, {100 + i}}};"
        lines.append(arc if is_curved else f"Line({i}) = {{{i}, {100 + i}}};")
    for i in range(1, count + 1):
        lines.append(f"Line({100 + i}) = {{{100 + i}, {101 + i}}};")
        lines.append(f"Line({200 + i}) = {{{i + 1}, {i}}};")
        lines.append(f"Curve Loop({i}) = {{{i}, {100 + i}, {-i - 1}, {200 + i}}};")
        lines.append(f"Plane Surface({i}) = {{{i}}};")
    lines += _divisions(starts, ends, cells, counts)
    if depth is None:
        lines += _names_in_2d(count)
    else:
        sheets = f"Layers{{{counts[2]}}}; Recombine;" if cells == "hexahedra" else ""
        lines.append(f"e[] = Extrude{{0, 0, {depth}}}{{Surface{{1:{count}}}; {sheets}}};")
        lines += _names_in_3d(count)
    return meshed("\n".join([*lines, SECOND_ORDER if is_curved else ""]))


def panel(corners, cells, counts, depth=None):
    """Return the mesh of one layer, whose corners run anticlockwise from "start" and "inner"."""
    first, second, third, fourth = corners
    return layered([first, fourth], [second, third], cells, counts, depth=depth)


def _divisions(starts, ends, cells, counts):
    count = len(starts) - 1
    across, along = counts[:2]
    if cells in ("triangles", "quadrilaterals", "tetrahedra"):
        size = math.dist(starts[0], ends[0]) / along
        lines = [even(size)]
        if cells == "quadrilaterals":
            return [*lines, QUADRILATERALS]
        for i, side in enumerate(pairwise(starts), 1):
            edges = max(across, round(math.dist(*side) / size))
            lines.append(f"Transfinite Curve{{{100 + i}, {200 + i}}} = {edges + 1};")
        return lines
    return [
        f"Transfinite Curve{{1:{count + 1}}} = {along + 1};",
        f"Transfinite Curve{{101:{100 + count}, 201:{200 + count}}} = {across + 1};",
        f"Transfinite Surface{{1:{count}}};",
        "" if cells == "mapped triangles" else f"Recombine Surface{{1:{count}}};",
    ]


def _names_in_2d(count):
    return [
        *(f'Physical Surface("layer_{i}") = {{{i}}};' for i in range(1, count + 1)),
        'Physical Curve("inner") = {1};',
        f'Physical Curve("outer") = {{{count + 1}}};',
        f'Physical Curve("end") = {{101:{100 + count}}};',
        f'Physical Curve("start") = {{201:{200 + count}}};',
    ]


def _names_in_3d(count):
    """Each layer's extrusion lists its front, its volume, and a face for each of its four sides."""

    def of_all_layers(place):
        return ", ".join(f"e[{6 * i + place}]" for i in range(count))

    return [
        *(f'Physical Volume("layer_{i + 1}") = {{e[{6 * i + 1}]}};' for i in range(count)),
        f'Physical Surface("back") = {{1:{count}}};',
        f'Physical Surface("front") = {{{of_all_layers(0)}}};',
        'Physical Surface("inner") = {e[2]};',
        f'Physical Surface("outer") = {{e[{6 * count - 2}]}};',
        f'Physical Surface("end") = {{{of_all_layers(3)}}};',
        f'Physical Surface("start") = {{{of_all_layers(5)}}};',
    ]
