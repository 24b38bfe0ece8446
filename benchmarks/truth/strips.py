"""Strips and plates under a pressure that is a sine wave. Their truths are Pagano's solutions."""

from math import cos, pi, radians, sin

from tiel import Constraint, Load, Material, Support

from .family import family
from .materials import CARBON, GLASS, PLY, STRENGTH, reinforced
from .wall import ALONG, SIDEWAYS, Layer, Wall
from .wall_statics import Loading, loaded_wall

_PRESSURE = 1e-5


def _half_beam(wall, cells, slenderness, places, names):
    """Half of a simply supported beam, from its middle at x = 0 to its support."""
    k = pi / 2 / wall.spans[0]

    def pose(n):
        return wall.problem(
            cells,
            (n, slenderness * n),
            supports=[Support(on="start", ux=0), Support(on="end", uy=0)],
            loads=[Load(on="outer", pressure=f"{_PRESSURE} * cos({k} * x)")],
        )

    return loaded_wall(wall, [Loading((k, 0), outer=(-_PRESSURE, 0, 0))], pose, places, names)


def _bonded_strip(wall, cells, slenderness, places, names):
    """One period of an endless strip on a rigid base."""
    k = 2 * pi / wall.spans[0]

    def pose(n):
        return wall.problem(
            cells,
            (n, slenderness * n),
            supports=[Support(on="inner", u=[0, 0])],
            constraints=[Constraint(periodic=["start", "end"])],
            loads=[Load(on="outer", pressure=f"{_PRESSURE} * cos({k} * x)")],
        )

    loadings = [Loading((k, 0), outer=(-_PRESSURE, 0, 0))]
    return loaded_wall(wall, loadings, pose, places, names, is_bonded=True)


def _quarter_plate(wall, cells, counts, places, names):
    """A quarter of a simply supported plate, whose centre is on the y axis."""
    k1, k2 = (pi / 2 / span for span in wall.spans)

    def pose(n):
        return wall.problem(
            cells,
            counts(n),
            supports=[
                Support(on="start", ux=0),
                Support(on="back", uz=0),
                Support(on="end", uy=0, uz=0),
                Support(on="front", ux=0, uy=0),
            ],
            loads=[Load(on="outer", pressure=f"{_PRESSURE} * cos({k1} * x) * cos({k2} * z)")],
        )

    loadings = [Loading((k1, k), outer=(-_PRESSURE / 2, 0, 0)) for k in (k2, -k2)]
    return loaded_wall(wall, loadings, pose, places, names)


def _inclined(degrees):
    return sin(radians(degrees)), cos(radians(degrees)), 0


@family(p=15, meshes=(1, 3, 10))
def carbon_beam():
    wall = Wall([Layer(CARBON, 1)], "plane_stress", (3, 1), strength=STRENGTH)
    places = {"a": (0, 0), "b": (0.45, 0.9), "c": (1, 1)}
    names = "a_uy a_fibre_stress b_stress_xy c_ux min_stress_xx failure_max_stress failure_tsai_wu"
    return _half_beam(wall, "mapped triangles", 2, places, names)


@family(p=1e4, meshes=(2, 8, 24), target="a_fibre_stress")
def stiff_beam():
    wall = Wall([Layer(reinforced(1e4), 1)], "plane_stress", (5, 1), strength=STRENGTH)
    places = {"a": (0, 0), "b": (0.6, 0.8), "c": (0.93, 0.3)}
    names = "a_uy a_fibre_stress b_stress_xy c_stress_xx max_von_mises failure_max_stress energy"
    return _half_beam(wall, "mapped quadrilaterals", 2, places, names)


@family(p=1e8, meshes=(1, 4, 14))
def inextensible_beam():
    """The fibre stress lies in layers that no even mesh resolves."""
    wall = Wall([Layer(reinforced(1e8), 1)], "plane_strain", (4, 1))
    places = {"a": (1, 0), "b": (0.5, 0.85), "c": (0.7, 0.25)}
    names = "a_uy b_stress_xy c_stress_yy c_strain_xy max_fibre_stress max_displacement energy"
    return _half_beam(wall, "triangles", 4, places, names)


@family(p=300, meshes=(1, 4, 12), target="a_fibre_stress")
def tilted_beam():
    """Half a wave of a beam whose ends slide. It is rotated, so its fibres are oblique."""
    wall = Wall([Layer(reinforced(300), 1)], "plane_stress", (4, 1), tilt=30, strength=STRENGTH)
    k = pi / 4
    pressure = f"{_PRESSURE} * cos({k * cos(pi / 6)} * x + {k * sin(pi / 6)} * y)"

    def pose(n):
        return wall.problem(
            "quadrilaterals",
            (n, 4 * n),
            supports=[Support(on="start", normal=0), Support(on="end", normal=0)],
            loads=[Load(on="outer", pressure=pressure)],
        )

    loadings = [Loading((k, 0), outer=(-_PRESSURE, 0, 0))]
    places = {"a": (0, 0.1), "b": (0.4, 0.55)}
    names = "a_uy a_fibre_stress b_stress_material_12 b_stress_xx max_stress_xy failure_tsai_wu"
    return loaded_wall(wall, loadings, pose, places, names, options={"free": True})


@family(p=25, meshes=(1, 2, 6))
def cross_ply_strip():
    layers = [Layer(PLY, 1 / 3, fibre) for fibre in (ALONG, SIDEWAYS, ALONG)]
    wall = Wall(layers, "plane_strain", (2, 1), strength=STRENGTH)
    places = {"a": (1, 0), "b": (0.2, 1), "c": (0.45, 0.2)}
    names = "a_uy a_stress_xx b_stress_xy b_ux c_stress_yy max_stress_xy failure_tsai_wu"
    return _half_beam(wall, "mapped quadrilaterals", 3, places, names)


@family(p=15, meshes=(1, 2, 6), held_out=True, target="b_stress_xy")
def sandwich_beam():
    foam = Material.isotropic(E=0.1, nu=0.3)
    wall = Wall([Layer(CARBON, 0.1), Layer(foam, 0.8), Layer(CARBON, 0.1)], "plane_strain", (3, 1))
    places = {"a": (1, 0), "b": (0.05, 0.9), "c": (0.5, 0.7)}
    names = "a_uy a_stress_xx b_stress_xy c_strain_xy c_von_mises max_fibre_stress energy"
    return _half_beam(wall, "triangles", 5, places, names)


@family(p=1e6, meshes=(1, 4, 14), target="a_ux")
def oblique_coating():
    wall = Wall([Layer(reinforced(1e6), 1, _inclined(35))], "plane_strain", (3, 1))
    places = {"a": (1, 0.15), "b": (0.35, 0.6), "c": (0, 0.3)}
    names = "a_ux b_uy b_fibre_stress c_stress_xy a_strain_xx max_von_mises max_displacement"
    return _bonded_strip(wall, "triangles", 3, places, names)


@family(p=1e8, meshes=(1, 4, 12), held_out=True)
def herringbone_coating():
    layers = [Layer(reinforced(1e8), 0.6, _inclined(70)), Layer(GLASS, 0.4, _inclined(-20))]
    wall = Wall(layers, "plane_stress", (4, 1), strength=STRENGTH)
    places = {"a": (1, 0.1), "b": (0.3, 0.45), "c": (0.8, 0.65)}
    names = "a_uy b_ux b_fibre_stress c_stress_xx min_stress_yy failure_hashin failure_max_stress"
    return _bonded_strip(wall, "mapped quadrilaterals", 4, places, names)


@family(p=1, meshes=(1, 3, 8))
def rubber_pad():
    """A thin layer of nearly incompressible rubber, which a steel plate confines."""
    rubber = Material.isotropic(E=1, nu=0.4999)
    steel = Material.isotropic(E=3e4, nu=0.3)
    wall = Wall([Layer(rubber, 0.8), Layer(steel, 0.2)], "plane_strain", (12, 1))
    places = {"a": (1, 0.05), "b": (0.4, 0.2), "c": (0, 0.3)}
    names = "a_uy b_ux b_stress_yy c_stress_xy a_stress_xx max_displacement energy"
    return _bonded_strip(wall, "triangles", 8, places, names)


@family(p=25, meshes=(1, 2, 4))
def cross_ply_plate():
    layers = [Layer(PLY, 1 / 3, fibre) for fibre in (ALONG, SIDEWAYS, ALONG)]
    wall = Wall(layers, "3d", (2, 2), strength=STRENGTH)
    places = {"a": (1, 0, 0), "b": (0.5, 1, 0.1), "c": (0.6, 0.2, 0.9), "d": (0, 0.8, 0.8)}
    names = "a_uy a_stress_xx b_stress_xy c_stress_yz d_uz max_von_mises failure_hashin"
    return _quarter_plate(wall, "hexahedra", lambda n: ((n + 1) // 2, n, n), places, names)


@family(p=200, meshes=(1, 3, 6), held_out=True)
def two_ply_plate():
    layers = [Layer(reinforced(200), 0.5, fibre) for fibre in (SIDEWAYS, ALONG)]
    wall = Wall(layers, "3d", (2.5, 2), strength=STRENGTH)
    places = {"a": (0, 0.1, 0.1), "b": (0.75, 0.9, 0.2), "c": (1, 0.7, 0.6)}
    names = "a_uy a_fibre_stress b_stress_xy c_uz min_stress_xx failure_tsai_wu energy"
    return _quarter_plate(wall, "tetrahedra", lambda n: (1, n), places, names)
