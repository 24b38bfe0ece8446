"""Skewed panels and blocks with oblique fibres, whose truths are manufactured from plane waves."""

import tiel
from tiel import Load, Material, Problem, Section, Support

import numpy as np

from .family import Benchmark, family, truths_from
from .materials import STRENGTH, direction, reinforced, stiffness_of
from .meshes import panel
from .names import COLUMNS, ROWS
from .plane_waves import PlaneWaves

_CORNERS = np.array([(0, 0), (1.2, 0.15), (1.0, 1.1), (-0.1, 0.8)])
_DEPTH = 0.7
_FORCE = 1e-4
_WAVES_IN_2D = [((4.1, 2.3, 0), (1, 0.6j, 0)), ((-3.2, 6.4, 0), (0.8j, -1.5, 0))]
_WAVES_IN_3D = [((2.4, 1.3, 1.7), (1, 0.6j, -0.4)), ((-2.1, 2.9, -1.2), (0.5j, -1, 0.8))]


def _block(material, model, cells, places, names, *, fibre=None, families=()):
    """A body whose side "start" has the exact displacement, and the others the exact traction."""
    depth = _DEPTH if model == "3d" else None
    axis = (1, 0, 0) if fibre is None else fibre
    strength = None if fibre is None else STRENGTH
    stiffness = stiffness_of(material, axis, model)
    for modulus, a in families:
        stretch = a[ROWS] * a[COLUMNS]
        stiffness = stiffness + modulus * np.outer(stretch, stretch)
    waves = [(k, _FORCE * np.array(f)) for k, f in (_WAVES_IN_3D if depth else _WAVES_IN_2D)]
    field = PlaneWaves(stiffness, waves, _CORNERS, depth, axis, families, strength)
    section = Section(
        material,
        fibre=None if fibre is None else list(fibre),
        families=[tiel.Family(E=modulus, fibre=list(a)) for modulus, a in families],
        strength=strength,
    )
    loads = [Load(body_force=field.formulas(field.force))]
    for face, normal in _normals(depth).items():
        loads.append(Load(on=face, traction=field.formulas(field.traction(normal))))
    supports = [Support(on="start", u=field.formulas(field.displacement))]

    def pose(n):
        mesh = panel(_CORNERS, cells, (n, n, n), depth)
        return Problem(mesh, model=model, sections=[section], supports=supports, loads=loads)

    return Benchmark(pose, truths_from(field.numbers(places, names.split())), field.probes(places))


def _normals(depth):
    sides = zip(("inner", "end", "outer"), np.diff(_CORNERS, axis=0), strict=True)
    normals = {face: np.array([dy, -dx, 0]) / np.hypot(dx, dy) for face, (dx, dy) in sides}
    return normals | ({"back": (0, 0, -1), "front": (0, 0, 1)} if depth else {})


def _unit(*components):
    return np.array(components) / np.linalg.norm(components)


@family(p=1e8, meshes=(2, 6, 20))
def wavy_panel():
    places = {"a": (1, 1), "b": (0.55, 0.4), "c": (0.7, 0)}
    names = "a_ux b_fibre_stress b_strain_xx c_uy c_stress_yy max_fibre_stress failure_tsai_wu"
    material = reinforced(1e8)
    return _block(material, "plane_stress", "quadrilaterals", places, names, fibre=direction(65))


@family(p=1e5, meshes=(2, 7, 24), held_out=True)
def corded_panel():
    """Nearly incompressible rubber, with one family of cords."""
    rubber = Material.isotropic(E=1, nu=0.49999)
    places = {"a": (1, 0.3), "b": (0.4, 0.65)}
    names = "a_uy b_ux b_family_1_tension a_stress_xx b_stress_xy max_von_mises max_displacement"
    families = [(1e5, direction(-15))]
    return _block(rubber, "plane_stress", "mapped triangles", places, names, families=families)


@family(p=1e6, meshes=(1, 3, 6))
def wavy_block():
    places = {"a": (1, 1, 1), "b": (0.5, 0.45, 0.6), "c": (0.8, 0, 0.3)}
    names = "a_uz b_fibre_stress b_uy c_stress_xz c_von_mises min_fibre_stress failure_hashin"
    return _block(reinforced(1e6), "3d", "tetrahedra", places, names, fibre=_unit(3, 1, 2))


@family(p=1e4, meshes=(1, 2, 5))
def corded_block():
    """Nearly incompressible rubber, with two families of cords."""
    rubber = Material.isotropic(E=1, nu=0.4999)
    places = {"a": (1, 0.2, 0.9), "b": (0.45, 0.6, 0.4)}
    names = "a_ux a_stress_yy b_family_1_tension b_family_2_tension b_uz max_von_mises"
    families = [(1e4, _unit(2, 0.3, 1)), (1e4, _unit(0, 2, -0.2))]
    return _block(rubber, "3d", "hexahedra", places, names, families=families)


@family(p=3e3, meshes=(1, 2, 5), held_out=True)
def skewed_block():
    places = {"a": (1, 0, 0), "b": (0.6, 1, 0.55)}
    names = "a_uy a_fibre_stress b_ux b_stress_xx max_stress_yz failure_max_stress"
    material = reinforced(3e3, q=2, nu=0.45)
    return _block(material, "3d", "hexahedra", places, names, fibre=_unit(-1, 3, -1))
