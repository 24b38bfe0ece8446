"""Holes and notches in plates, whose edges have the tractions of Lekhnitskii's solution."""

from tiel import Load, Problem, Section, Support

import ufl

from .family import Benchmark, family, truths_from
from .lekhnitskii import Hole
from .materials import CARBON, STRENGTH, reinforced
from .meshes import QUADRILATERALS, SECOND_ORDER, meshed

_PULL = 1e-4
_NORMALS = {"xmax": (1, 0), "ymin": (0, -1), "ymax": (0, 1)}


def _plate(material, angle, semi_axes, reach, remote, places, names, settings=""):
    """A plate whose left edge has the exact displacement, with about 4 n cells round its hole.

    The settings are further lines for gmsh, in which {n} is filled in.
    """
    hole = Hole(material, angle, semi_axes, reach, [_PULL * x for x in remote], STRENGTH)
    a, b = semi_axes
    width, height = reach

    def pose(n):
        mesh = meshed(f"""
            Point(1) = {{0, 0, 0}};
            Point(2) = {{{a}, 0, 0}}; Point(3) = {{0, {b}, 0}};
            Point(4) = {{{-a}, 0, 0}}; Point(5) = {{0, {-b}, 0}};
            Point(6) = {{{width}, {height}, 0}}; Point(7) = {{{-width}, {height}, 0}};
            Point(8) = {{{-width}, {-height}, 0}}; Point(9) = {{{width}, {-height}, 0}};
            Ellipse(1) = {{2, 1, 2, 3}}; Ellipse(2) = {{4, 1, 2, 3}};
            Ellipse(3) = {{4, 1, 2, 5}}; Ellipse(4) = {{2, 1, 2, 5}};
            Line(5) = {{6, 7}}; Line(6) = {{7, 8}}; Line(7) = {{8, 9}}; Line(8) = {{9, 6}};
            Curve Loop(1) = {{5:8}}; Curve Loop(2) = {{1, -2, 3, -4}};
            Plane Surface(1) = {{1, 2}}; Physical Surface("plate") = {{1}};
            MeshSize{{2, 4}} = {1.6 * b / n}; MeshSize{{3, 5}} = {1.6 * a / n};
            MeshSize{{6:9}} = {1.2 * height / n**0.6};
            {SECOND_ORDER}{settings.format(n=n)}""")
        u, stress = hole.in_ufl(mesh.domain)
        return Problem(
            mesh,
            model="plane_stress",
            sections=[Section(material, angle=angle, strength=STRENGTH)],
            supports=[Support(on="xmin", u=u)],
            loads=[Load(on=on, traction=stress * ufl.as_vector(n)) for on, n in _NORMALS.items()],
        )

    return Benchmark(pose, truths_from(hole.numbers(places, names.split())), hole.probes(places))


@family(p=15, meshes=(2, 6, 20), target="a_fibre_stress")
def small_hole():
    """The hole has so little of the energy that the estimate in that norm hardly sees it."""
    places = {"a": (0, 0.25), "b": (0, 0), "c": (0.02, 0.7)}
    names = "a_fibre_stress b_stress_yy c_von_mises a_uy max_stress_xx min_stress_xy"
    names += " failure_max_stress failure_tsai_wu"
    return _plate(CARBON, 0, (1, 1), (40, 40), (1, 0, 0), places, names)


@family(p=100, meshes=(2, 6, 18), target="a_von_mises")
def oblique_notch():
    places = {"a": (0, 0), "b": (0, 0.25), "c": (0.1, 0.58)}
    names = "a_von_mises b_uy b_stress_xx c_fibre_stress c_ux max_von_mises failure_hashin"
    material = reinforced(100)
    return _plate(material, 30, (1, 0.5), (6, 5), (0, 1, 0), places, names, QUADRILATERALS)


@family(p=1e4, meshes=(2, 6, 14))
def stiff_hole():
    places = {"a": (0, 0.25), "b": (0, 0), "c": (0.3, 0.25)}
    names = "a_fibre_stress b_stress_yy c_stress_xx a_uy max_displacement failure_tsai_wu"
    graded = "MeshSize{{3, 5}} = 6 / {n}^3;"
    return _plate(reinforced(1e4), 0, (1, 1), (10, 5), (1, 0, 0), places, names, graded)


@family(p=1, meshes=(3, 7, 18), held_out=True, target="a_stress_yy")
def sharp_notch():
    """The material is soft in shear, since an isotropic one has a double root."""
    places = {"a": (0, 0), "b": (0, 0.25), "c": (0.04, 0.5)}
    names = "a_stress_yy b_uy b_stress_xx c_strain_yy max_von_mises max_stress_xy failure_tsai_wu"
    return _plate(reinforced(1, q=0.8), 0, (1, 0.25), (8, 8), (0.3, 1, 0), places, names)


@family(p=1e3, meshes=(2, 6, 16), held_out=True)
def sheared_hole():
    places = {"a": (0, 0.125), "b": (0, 0.4), "c": (0.25, 0.8)}
    names = "a_ux b_uy b_von_mises c_stress_xy min_fibre_stress failure_max_stress failure_hashin"
    material = reinforced(1e3)
    return _plate(material, 70, (1, 1), (5, 5), (0, 0, 1), places, names, QUADRILATERALS)
