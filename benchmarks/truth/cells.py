"""Periodic cells, whose true constants are converged runs."""

from math import pi, sqrt

from tiel import Material, Problem, Section

from .converged import converged, distance_from, distance_from_circle
from .family import family
from .materials import reinforced
from .meshes import QUADRILATERALS, SECOND_ORDER, even

_OPTIONS = {"analysis": "homogenise"}


def _with_inclusions(height, centres, radius):
    """Return the script of a cell of unit width, with the regions "fibre" and "matrix"."""
    disks = [f"Disk({i}) = {{{x}, {y}, 0, {radius}}};" for i, (x, y) in enumerate(centres, 2)]
    return f"""SetFactory("OpenCASCADE");
        Rectangle(1) = {{0, 0, 0, 1, {height}}}; {" ".join(disks)}
        fibres[] = BooleanIntersection{{Surface{{2:{len(disks) + 1}}}; Delete;}}{{Surface{{1}};}};
        BooleanFragments{{Surface{{1}}; Delete;}}{{Surface{{fibres[]}}; Delete;}}
        matrix[] = Surface{{:}}; matrix[] -= fibres[];
        Physical Surface("fibre") = {{fibres[]}}; Physical Surface("matrix") = {{matrix[]}};"""


def _array(fibre, matrix, height, centres, radius, settings, names):
    sections = [
        Section(fibre, region="fibre", fibre=None if fibre.is_isotropic else [0, 0, 1]),
        Section(matrix, region="matrix"),
    ]
    return converged(
        lambda mesh: Problem(mesh, model="generalised_plane_strain", sections=sections),
        _with_inclusions(height, centres, radius),
        settings + SECOND_ORDER,
        size=0.05,
        foci={distance_from_circle(*centre, radius): 0.012 for centre in centres},
        names=names,
        options=_OPTIONS,
    )


@family(p=17, meshes=(3, 6, 14))
def hexagonal_array():
    """AS4 carbon fibres fill 60% of an epoxy, as in Sun and Vaidya (1996)."""
    carbon = Material(E_l=235, E_t=14, nu_l=0.2, nu_t=0.25, G_l=28)
    epoxy = Material.isotropic(E=4.8, nu=0.34)
    height = sqrt(3)
    centres = [(0.5, height / 2), (0, 0), (1, 0), (0, height), (1, height)]
    radius = sqrt(0.6 * height / (2 * pi))
    return _array(carbon, epoxy, height, centres, radius, even("1 / n"), "E1 E3 G12 G13 nu12")


@family(p=1, meshes=(2, 5, 14), held_out=True)
def square_array():
    """Boron fibres fill 47% of aluminium, as in Sun and Vaidya (1996)."""
    boron = Material.isotropic(E=379.3, nu=0.1)
    aluminium = Material.isotropic(E=68.3, nu=0.3)
    settings = even("1 / n") + QUADRILATERALS
    return _array(boron, aluminium, 1, [(0.5, 0.5)], sqrt(0.47 / pi), settings, "E1 G12 G13 nu12")


@family(p=1e4, meshes=(4, 8, 18), held_out=True)
def cords_in_rubber():
    cord = Material(E_l=3e5, E_t=30, nu_l=0.3, nu_t=0.3, G_l=20)
    rubber = Material.isotropic(E=1, nu=0.499)
    centres = [(0.28, 0.3), (0.7, 0.58)]
    return _array(cord, rubber, 0.9, centres, 0.22, even("1 / n"), "E1 E2 G12 G23 nu12")


@family(p=1e3, meshes=(3, 8, 24))
def perforated_sheet():
    """A square array of holes, through a material with stiff oblique fibres."""
    geometry = """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, 0.25};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"""
    sections = [Section(reinforced(1e3), angle=15)]
    return converged(
        lambda mesh: Problem(mesh, model="generalised_plane_strain", sections=sections),
        geometry,
        even("1 / n") + SECOND_ORDER,
        size=0.025,
        foci={distance_from_circle(0.5, 0.5, 0.25): 0.003},
        names="E1 E2 G12 G23 nu12",
        options=_OPTIONS,
    )


@family(p=1, meshes=(2, 10, 24))
def checkerboard():
    """Its corners are singular. By Keller and Dykhne, G13 is the geometric mean of the moduli."""
    geometry = """SetFactory("OpenCASCADE");
        edges[] = {0, 0.25, 0.75, 1};
        For k In {0:8}
            i = k % 3; j = Floor(k / 3);
            width = edges[i + 1] - edges[i]; height = edges[j + 1] - edges[j];
            Rectangle(k + 1) = {edges[i], edges[j], 0, width, height};
        EndFor
        Coherence;
        Physical Surface("stiff") = {1:9:2}; Physical Surface("soft") = {2:8:2};"""
    sections = [
        Section(Material.isotropic(E=5, nu=0.3), region="stiff"),
        Section(Material.isotropic(E=1, nu=0.3), region="soft"),
    ]
    return converged(
        lambda mesh: Problem(mesh, model="generalised_plane_strain", sections=sections),
        geometry,
        even("1 / n") + QUADRILATERALS,
        size=0.08,
        foci={distance_from(x, y): 2e-6 for x in (0.25, 0.75) for y in (0.25, 0.75)},
        names="E1 G12 G13 nu12",
        options=_OPTIONS,
    )
