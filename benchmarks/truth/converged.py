"""Truths from displacement elements of high degree on graded meshes."""

from tiel import solve
from tiel.formulations import Element
from tiel.formulations.paper import Displacement

from .family import Benchmark, truths_from
from .materials import direction
from .meshes import SECOND_ORDER, meshed
from .reading import read

_DEGREE = 4
_GROWTH = 0.4  # of the cells' size, with the distance from a place toward which they are graded
_AT_PROBES = 1 / 40  # of the largest size, since tiel reads the stress from a linear fit


def displacement_element(degree):
    return Element(f"degree {degree}", degree, Displacement(degree=degree).solid)


def converged(
    problem_on, geometry, settings, *, size, foci, names, cuts="", probes=None, options=None
):
    """Return a benchmark whose truths come from a graded mesh of triangles.

    Their uncertainty is their change from a mesh that is twice as coarse.

    problem_on: a function that poses the problem on a mesh.
    geometry, settings: gmsh's script, and the lines that give it the benchmark's own meshes. Those
        may use the variable n.
    size: that of the graded mesh's largest cells.
    foci: formulas for the distance from some places, each with the size of the cells there.
    cuts: further lines of the script, for the graded mesh alone.
    """
    probes = probes or {}
    options = options or {}
    foci = {distance_from(*point): _AT_PROBES * size for point in probes.values()} | foci
    sizes = ", ".join(f"{least} + {_GROWTH} * {distance}" for distance, least in foci.items())

    def pose(n):
        return problem_on(meshed(f"{geometry}\nn = {n};\n{settings}\n"))

    def numbers(scale):
        mesh = meshed(f"""{geometry}
            {cuts}
            Field[1] = MathEval; Field[1].F = "{scale} * Min({size}, {sizes})";
            Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0; {SECOND_ORDER}""")
        element = displacement_element(_DEGREE)
        problem = problem_on(mesh)
        solution = solve(problem, formulation=element, solver="direct", error_bars=False, **options)
        return read(solution, probes, names.split())

    return Benchmark(pose, lambda: truths_from(numbers(1), numbers(2)), probes, options)


def distance_from(x, y):
    return f"Sqrt((x - ({x}))^2 + (y - ({y}))^2)"


def distance_from_circle(x, y, radius):
    return f"Fabs({distance_from(x, y)} - {radius})"


def distance_from_fibre(x, y, degrees):
    """Return the formula for the distance from the straight line through a point."""
    angle = f"({degrees}) * Pi / 180"
    return f"Fabs((y - ({y})) * Cos({angle}) - (x - ({x})) * Sin({angle}))"


def cuts_along_fibres(points, degrees):
    """Return the script that cuts surface 1 along the straight fibres through some points."""
    dx, dy, _ = 100 * direction(degrees)
    lines = []
    for i, (x, y) in enumerate(points, 101):
        lines.append(f"Point({i}) = {{{x - dx}, {y - dy}, 0}};")
        lines.append(f"Point({i + 100}) = {{{x + dx}, {y + dy}, 0}};")
        lines.append(f"Line({i}) = {{{i}, {i + 100}}};")
    fibres = f"Curve{{101:{100 + len(points)}}}"
    lines.append(f"inside[] = BooleanIntersection{{{fibres}; Delete;}}{{Surface{{1}};}};")
    lines.append("BooleanFragments{Surface{1}; Delete;}{Curve{inside[]}; Delete;}")
    return "\n".join(lines)
