"""Thick rings and tubes with curved fibres, under pressure, heat and spin."""

from math import cos, pi, radians, sin

from tiel import Load, Material, Support

from .family import family
from .materials import CARBON, STRENGTH, reinforced
from .wall import Layer, Wall
from .wall_statics import Loading, loaded_wall

_PRESSURE = 1e-4
_QUARTER = (pi / 2, 1)
SYMMETRY = [Support(on="start", uy=0), Support(on="end", ux=0)]


def _quarter(wall, cells, loads):
    return lambda n: wall.problem(cells, (n, 2 * n), supports=SYMMETRY, loads=loads)


@family(p=1e4, meshes=(2, 6, 15), target="a_ux")
def heated_ring():
    wall = Wall([Layer(reinforced(1e4), 1, expansion=(0, 1e-4))], "plane_strain", _QUARTER, inner=1)
    pose = _quarter(wall, "triangles", [Load(temperature=1)])
    places = {"a": (0, 0), "b": (1, 0.4), "c": (0.5, 0.7)}
    names = "a_ux a_fibre_stress b_uy b_fibre_stress c_stress_yy max_von_mises max_displacement"
    return loaded_wall(wall, [Loading(temperature=1)], pose, places, names)


@family(p=40, meshes=(1, 3, 12))
def ovalised_ring():
    wall = Wall([Layer(reinforced(40), 0.6)], "plane_stress", _QUARTER, inner=1, strength=STRENGTH)
    load = Load(on="outer", pressure=f"{_PRESSURE} * cos(2 * atan2(y, x))")
    pose = _quarter(wall, "mapped quadrilaterals", [load])
    loadings = [Loading((2, 0), outer=(-_PRESSURE, 0, 0))]
    places = {"a": (0, 0), "b": (0.45, 0.45), "c": (1, 0.85)}
    names = "a_ux a_stress_yy b_stress_material_12 c_uy min_stress_xy failure_tsai_wu energy"
    return loaded_wall(wall, loadings, pose, places, names)


@family(p=1e6, meshes=(1, 4, 14))
def spoked_ring():
    """Stiff radial fibres carry a wavy pressure in to a rigid hub."""
    wall = Wall([Layer(reinforced(1e6), 1, (1, 0, 0))], "plane_strain", _QUARTER, inner=1)
    loads = [Load(on="outer", pressure=f"{_PRESSURE} * cos(4 * atan2(y, x))")]
    supports = [*SYMMETRY, Support(on="inner", u=[0, 0])]

    def pose(n):
        return wall.problem("mapped triangles", (n, 3 * n), supports=supports, loads=loads)

    loadings = [Loading((4, 0), outer=(-_PRESSURE, 0, 0))]
    places = {"a": (1, 0), "b": (0.4, 0.42)}
    names = "a_ux b_uy b_fibre_stress b_stress_xy max_fibre_stress energy"
    return loaded_wall(wall, loadings, pose, places, names, is_bonded=True)


@family(p=100, meshes=(1, 3, 10), held_out=True, target="a_uy")
def flywheel():
    wall = Wall([Layer(reinforced(100), 2)], "plane_stress", _QUARTER, inner=1, strength=STRENGTH)
    loads = [Load(spin={"rate": 0.01})]

    def pose(n):
        return wall.problem("quadrilaterals", (n, n), supports=SYMMETRY, loads=loads)

    places = {"a": (0, 0.7), "b": (1, 0.2), "c": (0.8, 0.4)}
    names = "a_uy b_ux b_fibre_stress c_stress_material_22 max_fibre_stress failure_max_stress"
    return loaded_wall(wall, [Loading(spin=0.01)], pose, places, names)


@family(p=1e3, meshes=(1, 4, 14), target="a_ux")
def helical_tube():
    """A tube under pressure, whose ends are pulled apart and kept from twisting."""
    fibre = (0, cos(radians(30)), sin(radians(30)))
    layers = [Layer(reinforced(1e3), 1, fibre)]
    wall = Wall(layers, "axisymmetric", (2 * pi, 1.5), inner=1, strength=STRENGTH)
    strain = 2e-5

    def pose(n):
        return wall.problem(
            "triangles",
            (n, 1.5 * n),
            supports=[Support(on="start", uy=0, uz=0), Support(on="end", uy=1.5 * strain, uz=0)],
            loads=[Load(on="inner", pressure=_PRESSURE)],
        )

    loadings = [Loading(inner=(_PRESSURE, 0, 0), stretch=(0, strain))]
    places = {"a": (0, 0.4), "b": (0.3, 0.65), "c": (1, 0.3)}
    names = "a_ux a_fibre_stress b_stress_xx c_ux max_stress_yz failure_hashin reaction_end_y"
    return loaded_wall(wall, loadings, pose, places, names)


@family(p=15, meshes=(1, 3, 9), held_out=True)
def wrapped_tube():
    """A heated metal liner with a wrap of hoop fibres, under a pressure that varies along it."""
    liner = Layer(Material.isotropic(E=70, nu=0.33), 0.2, expansion=(2e-5, 2e-5))
    wrap = Layer(CARBON, 0.4, expansion=(0, 3e-5))
    wall = Wall([liner, wrap], "axisymmetric", (2 * pi, 1.5), inner=1)
    k = 2 * pi / 1.5

    def pose(n):
        return wall.problem(
            "mapped quadrilaterals",
            (n, 3 * n),
            supports=[Support(on="start", uy=0), Support(on="end", uy=0)],
            loads=[Load(temperature=1), Load(on="inner", pressure=f"1e-3 * cos({k} * y)")],
        )

    loadings = [Loading(temperature=1), Loading((0, k), inner=(1e-3, 0, 0))]
    places = {"a": (0, 0), "b": (0.55, 0.3), "c": (1, 0.5)}
    names = "a_ux a_von_mises b_stress_xy b_uy c_stress_zz max_von_mises min_stress_yy"
    return loaded_wall(wall, loadings, pose, places, names)


@family(p=60, meshes=(2, 4, 6))
def pinched_tube():
    """An eighth of a tube with hoop fibres, under a pressure that varies around it and along it."""
    wall = Wall([Layer(reinforced(60), 0.5)], "3d", (pi / 2, 1.5), inner=1, strength=STRENGTH)
    k = pi / 1.5
    pressure = f"{_PRESSURE} * cos(2 * atan2(y, x)) * cos({k} * z)"

    def pose(n):
        return wall.problem(
            "tetrahedra",
            (1, n),
            supports=[*SYMMETRY, Support(on="back", uz=0), Support(on="front", uz=0)],
            loads=[Load(on="outer", pressure=pressure)],
        )

    loadings = [Loading((2, along), outer=(-_PRESSURE / 2, 0, 0)) for along in (k, -k)]
    places = {"a": (1, 0, 0), "b": (0, 0.9, 0.1), "c": (0.4, 0.15, 0.45)}
    names = "a_ux b_uy b_fibre_stress c_stress_xz max_displacement max_von_mises failure_max_stress"
    return loaded_wall(wall, loadings, pose, places, names)
