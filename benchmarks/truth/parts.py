"""Parts with clamps, free edges and grooves, whose truths are converged runs."""

from tiel import Load, Material, Problem, Section, Support
from tiel.studies.benchmarks import Cook

from .converged import (
    converged,
    cuts_along_fibres,
    distance_from,
    distance_from_circle,
    distance_from_fibre,
)
from .family import family
from .materials import CARBON, STRENGTH, reinforced
from .meshes import QUADRILATERALS, SECOND_ORDER, even, polygon

CLAMP = Support(on="xmin", u=[0, 0])


def toward_corners(corners, size):
    return {distance_from(*corner): size for corner in corners}


def _along_fibres(corners, angle, size):
    """Stiff fibres make layers of shear along the ones that run through the corners."""
    return {distance_from_fibre(*corner, angle): size for corner in corners}


def _in_plane(material, angle, model, **conditions):
    sections = [Section(material, angle=angle, density=1)]
    return lambda mesh: Problem(mesh, model=model, sections=sections, **conditions)


@family(p=1e4, meshes=(2, 8, 32), target="a_uy")
def cook():
    material = Material.from_ratios(E_t=250, p=1e4, q=1, nu_l=0.49995, nu_t=0.49995)
    loads = [Load(on="xmax", force=[0, 100])]
    return converged(
        _in_plane(material, 60, "plane_strain", supports=[CLAMP], loads=loads),
        polygon(Cook.corners),
        even("48 / n"),
        size=1.5,
        foci=toward_corners(Cook.corners, 1e-5) | _along_fibres(Cook.corners, 60, 0.15),
        cuts=cuts_along_fibres(Cook.corners, 60),
        probes={"a": (48, 60), "b": (24, 22), "c": (18, 42)},
        names="a_ux a_uy b_uy b_von_mises c_stress_xy c_fibre_stress energy",
    )


@family(p=15, meshes=(1, 4, 12), target="b_stress_xx")
def off_axis_coupon():
    corners = [(0, 0), (4, 0), (4, 1), (0, 1)]
    supports = [CLAMP, Support(on="xmax", u=[1e-4, 0])]
    return converged(
        _in_plane(CARBON, 20, "plane_stress", supports=supports),
        polygon(corners),
        even("1 / n") + QUADRILATERALS,
        size=0.08,
        foci=toward_corners(corners, 1e-5),
        probes={"a": (2, 0.5), "b": (0.6, 1), "c": (1, 0)},
        names="reaction_xmax_x reaction_xmax_y a_stress_xy a_strain_xx b_stress_xx c_uy",
    )


@family(p=15, meshes=(1, 3, 8), target="b_fibre_stress")
def free_edge():
    """A quarter of the section of an endless laminate with plies at ±45°, which is pulled."""
    geometry = """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 6, 1}; Rectangle(2) = {0, 1, 0, 6, 1}; Coherence;
        Physical Surface("inner") = {1}; Physical Surface("outer") = {2};"""

    def problem_on(mesh):
        return Problem(
            mesh,
            model="generalised_plane_strain",
            sections=[
                Section(CARBON, region="inner", fibre=[-1, 0, 1]),
                Section(CARBON, region="outer", fibre=[1, 0, 1]),
            ],
            supports=[Support(on="xmin", ux=0, uz=0), Support(on="ymin", uy=0)],
            loads=[Load(axial_strain=1e-4)],
        )

    return converged(
        problem_on,
        geometry,
        even("1 / n"),
        size=0.12,
        foci=toward_corners([(6, 1), (0, 1), (0, 2)], 1e-5),
        probes={"a": (6, 2), "b": (5.6, 1.2), "c": (5, 0.4)},
        names="a_uz a_uy b_stress_yz b_fibre_stress c_stress_xz c_ux",
    )


@family(p=300, meshes=(1, 4, 14), held_out=True, target="a_uy")
def tapered_bracket():
    corners = [(0, 0), (3, 0.9), (3, 1.5), (0, 1.5)]
    loads = [Load(on="ymax", pressure=1e-4)]
    return converged(
        _in_plane(reinforced(300), -25, "plane_stress", supports=[CLAMP], loads=loads),
        polygon(corners),
        even("1 / n") + QUADRILATERALS,
        size=0.07,
        foci=toward_corners(corners, 1e-5) | _along_fibres(corners, -25, 0.03),
        cuts=cuts_along_fibres(corners, -25),
        probes={"a": (3, 1.5), "b": (1, 0.3), "c": (1.4, 1.2)},
        names="a_uy b_ux b_stress_xx c_fibre_stress c_strain_xy energy",
    )


@family(p=15, meshes=(1, 6, 40), held_out=True, target="a_stress_yy")
def grooved_rod():
    """Half of a round rod with fibres along it, whose ends are pulled apart."""
    geometry = """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 1, 3}; Disk(2) = {1, 0, 0, 0.3};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"""
    settings = "Mesh.MeshSizeMax = 0.8 / Sqrt(n); Mesh.MeshSizeFromCurvature = 8 * n;"

    def problem_on(mesh):
        return Problem(
            mesh,
            model="axisymmetric",
            sections=[Section(CARBON, angle=90, strength=STRENGTH)],
            supports=[Support(on="ymin", uy=0), Support(on="ymax", uy=1e-4)],
        )

    return converged(
        problem_on,
        geometry,
        settings + SECOND_ORDER,
        size=0.06,
        foci={distance_from_circle(1, 0, 0.3): 1e-3, distance_from(0.7, 0): 5e-5},
        probes={"a": (0.7, 0), "b": (1, 0.6), "c": (0.72, 0.3)},
        names="a_stress_yy b_uy c_stress_xy max_von_mises failure_hashin reaction_ymax_y",
    )


def _cantilever_modes(p, angle, corners, settings):
    return converged(
        _in_plane(reinforced(p), angle, "plane_stress", supports=[CLAMP]),
        polygon(corners),
        settings,
        size=0.12,
        foci=toward_corners(corners, 1e-5) | _along_fibres(corners, angle, 0.6 / p**0.5),
        cuts=cuts_along_fibres(corners, angle),
        names="frequency_1 frequency_2 frequency_3 frequency_4",
        options={"analysis": "modes", "count": 4},
    )


@family(p=1e3, meshes=(1, 3, 10))
def cantilever_modes():
    corners = [(0, 0), (5, 0), (5, 1), (0, 1)]
    return _cantilever_modes(1e3, 30, corners, even("1 / n") + QUADRILATERALS)


@family(p=80, meshes=(1, 3, 10), held_out=True)
def fin_modes():
    return _cantilever_modes(80, -10, [(0, 0), (4, 1), (4, 1.6), (0, 2)], even("1 / n"))
