"""Bodies at large strain, whose truths are closed forms or converged runs."""

import tiel
from tiel import Load, Material, Problem, Section, Support

import numpy as np

from .converged import converged, distance_from, distance_from_circle
from .family import Benchmark, family, truths_from
from .finite_fields import Flexure, Inflation
from .materials import reinforced
from .meshes import SECOND_ORDER, even, layered, panel, polygon
from .parts import toward_corners
from .rings import SYMMETRY

_RUBBER = Material.isotropic(E=3, nu=0.5)
_LARGE = {"strain": "large"}


def _closed_form(field, pose, places, names):
    truths = truths_from(field.numbers(places, names.split()))
    return Benchmark(pose, truths, field.probes(places), _LARGE)


def _quarter_ring(outer, cells, counts):
    return layered([(1, 0), (outer, 0)], [(0, 1), (0, outer)], cells, counts, is_curved=True)


@family(p=30, meshes=(1, 3, 8))
def inflated_artery():
    """A thick tube with exponential hoop fibres, whose bore grows by 30%."""
    k1 = 20
    k2 = 2

    def tension(stretch):
        strain = stretch**2 - 1
        return 2 * k1 * stretch**2 * strain * np.exp(k2 * strain**2)

    field = Inflation(_RUBBER.mu_t, 1.6, 1.3, tension=tension)
    fibres = tiel.Family(k1=k1, k2=k2, fibre=["-y", "x", 0])

    def pose(n):
        return Problem(
            _quarter_ring(1.6, "triangles", (n, 2.5 * n)),
            model="plane_strain",
            sections=[Section(_RUBBER, families=[fibres])],
            supports=SYMMETRY,
            loads=[Load(on="inner", pressure=field.pressure)],
        )

    places = {"a": (0, 0.3), "b": (0.4, 0.6), "c": (1, 1)}
    names = "a_ux a_family_1_tension b_stress_xx b_strain_yy c_uy max_von_mises"
    return _closed_form(field, pose, places, names)


@family(p=1, meshes=(1, 3, 10))
def bent_block():
    field = Flexure(_RUBBER.mu_t, 2.5, 0.5)

    def pose(n):
        return Problem(
            panel([(0, 0), (1, 0), (1, 2.5), (0, 2.5)], "mapped quadrilaterals", (2 * n, n)),
            model="plane_strain",
            sections=[Section(_RUBBER)],
            supports=[Support(on="ymin", uy=0), Support(on="ymax", u=field.formulas())],
        )

    places = {"a": (1, 0), "b": (0, 0.45), "c": (0.7, 0.7)}
    names = "a_ux a_stress_yy b_uy b_von_mises c_stress_xy min_stress_yy"
    return _closed_form(field, pose, places, names)


@family(p=1, meshes=(1, 3, 10), held_out=True)
def inflated_sphere():
    field = Inflation(_RUBBER.mu_t, 2, 1.5, is_sphere=True)

    def pose(n):
        return Problem(
            _quarter_ring(2, "mapped quadrilaterals", (n, 2 * n)),
            model="axisymmetric",
            sections=[Section(_RUBBER)],
            supports=[Support(on="start", uy=0)],
            loads=[Load(on="inner", pressure=field.pressure)],
        )

    places = {"a": (0, 0), "b": (0.35, 0.55), "c": (1, 0.8)}
    names = "a_ux a_stress_zz b_stress_xy b_strain_xx c_uy max_von_mises"
    return _closed_form(field, pose, places, names)


@family(p=60, meshes=(1, 3, 8))
def drooping_cantilever():
    """Its root is on springs, since the fibres would kink at the corner of a clamp."""
    corners = [(0, 0), (6, 0), (6, 1), (0, 1)]

    def problem_on(mesh):
        return Problem(
            mesh,
            model="plane_strain",
            sections=[Section(reinforced(60), angle=35)],
            supports=[Support(on="xmin", spring=10)],
            loads=[Load(body_force=[0, -2.5e-3])],
        )

    return converged(
        problem_on,
        polygon(corners),
        even("1 / n"),
        size=0.2,
        foci=toward_corners([(0, 0), (0, 1)], 5e-3),
        probes={"a": (6, 1), "b": (2, 1), "c": (1.5, 0.4)},
        names="a_ux a_uy b_von_mises b_strain_xx c_fibre_stress energy",
        options=_LARGE,
    )


@family(p=8, meshes=(2, 5, 14), held_out=True)
def stretched_sheet():
    """A quarter of a sheet with a hole, which is stretched by 20% along its fibres."""
    geometry = """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 3, 2}; Disk(2) = {0, 0, 0, 1};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"""

    def problem_on(mesh):
        return Problem(
            mesh,
            model="plane_strain",
            sections=[Section(reinforced(8), angle=0)],
            supports=[
                Support(on="xmin", ux=0),
                Support(on="ymin", uy=0),
                Support(on="xmax", ux=0.6),
            ],
        )

    return converged(
        problem_on,
        geometry,
        even("2 / n") + SECOND_ORDER,
        size=0.2,
        foci={distance_from_circle(0, 0, 1): 0.015, distance_from(0, 1): 5e-4},
        probes={"a": (0, 1), "b": (1, 0), "c": (1, 1.2)},
        names="a_uy a_stress_xx b_ux c_fibre_stress min_stress_xy reaction_xmax_x",
        options=_LARGE,
    )
