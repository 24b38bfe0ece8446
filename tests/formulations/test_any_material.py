"""`robust` on nine constants, on 21, on families of fibres and on extreme shear moduli."""

import math
from dataclasses import replace
from functools import cache

from tiel import Family, InputError, Load, Material, Section, Support, TielWarning, forms, solve
from tiel.materials.voigt import frame
from tiel.studies.verification import Waves

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import (
    CARBON,
    CELLS,
    RUBBER,
    box,
    cantilever,
    faces,
    linear_field,
    orthotropic,
    ratios,
    tension,
    tensor,
    tractions,
    triclinic,
    voigt,
    whole_stiffness,
)

STRESS = tensor([3, -1, 2, 1, 0.5, -2])


def axes(dim):
    return frame((3, 2, 1), (-1, 2, 1)) if dim == 3 else frame((3, 2))


def cords(dim, E):
    a, b, _ = axes(dim)
    return [Family(E=E, fibre=a + side * 0.7 * b) for side in (1, -1)]


def laid(material, dim, families=()):
    a, b, _ = axes(dim)
    return Section(material, fibre=a, across=b, families=families)


def hard_sections(dim):
    materials = {
        "axis 2 stiff": orthotropic(E2=1e8, nu12=0),
        "axes 1 and 2 stiff": orthotropic(E1=1e8, E2=2e8),
        "q = 1e6": ratios(3, q=1e6),
        "q = 1e-6": ratios(3, q=1e-6),
    }
    sections = {name: laid(material, dim) for name, material in materials.items()}
    return sections | {"cords": laid(Material.isotropic(E=3, nu=0.5 - 1e-8), dim, cords(dim, 1e8))}


def patch(mesh, section, model):
    """A uniform stress, and its strain."""
    stress = STRESS if mesh.dim == 3 else STRESS * np.outer([1, 1, 0], [1, 1, 0])
    S = np.linalg.inv(whole_stiffness(section))
    if model == "plane_strain":
        stress = stress - np.diag([0, 0, S[2] @ voigt(stress) / S[2, 2]])
    strain = tensor(S @ voigt(stress), 0.5)
    supports = [Support(on="x0", u=linear_field(strain[: mesh.dim, : mesh.dim]))]
    loads = tractions(mesh, stress, but=["x0"])
    problem = cantilever(mesh, sections=[section], supports=supports, loads=loads, model=model)
    return problem, stress, strain


@pytest.mark.parametrize(
    ("cell", "model"),
    [("triangle", "plane_stress"), ("quadrilateral", "plane_strain"), ("tetrahedron", "3d")],
)
def test_patch(cell, model):
    mesh = box(cell)
    dim, point = mesh.dim, np.array([0.8, 0.6, 0.3][: mesh.dim])
    sections = [laid(orthotropic(), dim, cords(dim, 7)), laid(orthotropic(G12=1e4), dim)]
    sections += [laid(triclinic(), 3)] if dim == 3 else []
    if dim == 2:  # with each axis along z in turn
        sections += [
            Section(orthotropic(), fibre=(0, 0, 1), across=(3, 2, 0)),
            Section(orthotropic(), fibre=(3, 2, 0), across=(0, 0, 1)),
        ]
    for section in sections:
        problem, stress, strain = patch(mesh, section, model)
        for formulation in ("robust", "Q1_CG"):
            found = solve(problem, formulation=formulation)
            np.testing.assert_allclose(found.stress_at(point), stress, atol=1e-8)
            np.testing.assert_allclose(found.strain_at(point), strain, atol=1e-8)
            u = strain[:dim, :dim] @ point
            np.testing.assert_allclose(found.displacement_at(point), u, atol=1e-8)
            directions = [np.array(f.fibre) / np.linalg.norm(f.fibre) for f in section.families]
            tensions = [7 * a @ strain @ a for a in directions]
            np.testing.assert_allclose(found.family_tensions_at(point), tensions, atol=1e-8)


@cache
def waves(cell, size):
    mesh, model = box(cell, size), "plane_stress" if cell in CELLS[:2] else "3d"
    return Waves(mesh, "x0", faces(mesh)[1:], model)


def errors(cell, size, section, soft_waves, like=None, formulation="robust"):
    dim = 2 if cell in CELLS[:2] else 3
    directions = [(1.7, 1.1, 0.8), (-1.2, 1.9, 0.7), *soft_waves]
    problem = waves(cell, size).pose(
        section, whole_stiffness(section), [d[:dim] for d in directions], like
    )
    return np.array(
        waves(cell, size).errors(solve(problem, solver="direct", formulation=formulation))
    )


@pytest.mark.parametrize("name", hard_sections(2))
@pytest.mark.parametrize("cell", CELLS)
def test_errors_and_rates_are_those_of_a_mild_material(cell, name):
    dim = 2 if cell in CELLS[:2] else 3
    hard, mild = hard_sections(dim)[name], laid(orthotropic(), dim)
    sizes = {"tetrahedron": (0.3, 0.15), "hexahedron": (0.3,)}.get(cell, (0.2, 0.05))
    a, b, _ = axes(dim)
    soft = [0.7 * a + b, 0.7 * a - b] if (dim, name) == (2, "cords") else [a, b]
    over_mild = [
        errors(cell, size, hard, soft) / errors(cell, size, mild, soft, whole_stiffness(hard))
        for size in sizes
    ]
    print(cell, name, np.round(over_mild, 2).tolist())
    # With four stiff modes in 3D, the stress that balances itself is less well determined.
    limits = [3, 4 if (dim, name) == (3, "q = 1e-6") else 3]
    assert (np.max(over_mild, axis=0) < limits).all()


@pytest.mark.parametrize("name", ["axes 1 and 2 stiff", "q = 1e-6", "cords"])
def test_waves_that_use_no_soft_strain_are_as_good_as_displacements_alone(name):
    robust, plain = (
        errors("triangle", 0.1, hard_sections(2)[name], [], formulation=formulation)
        for formulation in ("robust", "Q2_CG")
    )
    assert (robust < 1.5 * plain).all()


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("q", [1e-6, 1e6])
def test_layers_pulled_in_their_plane_do_not_feel_the_shear_between_them(cell, q):
    mesh = box(cell, 0.15 if cell in CELLS[:2] else 0.3)
    material, dim = ratios(0.5, nu_t=0, nu_l=0, q=q), mesh.dim
    problem = cantilever(
        mesh, material, (0, 1, 0), loads=[Load(body_force=["sin(2*x)", 0, 0][:dim])]
    )
    found = solve(problem).displacement_at([1, 0.4, 0.7][:dim])
    exact = np.sin(2) / 4 - np.cos(2) / 2
    np.testing.assert_allclose(found, [exact, 0, 0][:dim], atol=0.01 * exact)


def test_five_constants_give_the_same_answer_as_nine():
    mesh = box("tetrahedron", 0.3)
    nine = orthotropic(
        E1=126, E2=11, E3=11, nu12=0.28, nu13=0.28, nu23=0.4, G12=6.6, G13=6.6, G23=11 / 2.8
    )
    as_nine, as_five = (solve(cantilever(mesh, sections=[laid(m, 3)])) for m in (nine, CARBON))
    np.testing.assert_allclose(
        as_nine.displacement.x.array, as_five.displacement.x.array, atol=1e-10
    )


def test_signs_that_flip_from_cell_to_cell_change_nothing():
    mesh = box("triangle", 0.15)
    x, y = ufl.SpatialCoordinate(mesh.domain)
    sign = fem.Function(fem.functionspace(mesh.domain, ("DG", 0)))
    energies = []
    for flips in (1, np.random.default_rng(0).choice([-1, 1], len(sign.x.array))):
        sign.x.array[:] = flips
        section = Section(ratios(3, q=1e5), fibre=sign * ufl.as_vector([y + 2, -x]))
        energies.append(solve(cantilever(mesh, sections=[section])).energy)
    assert energies[0] == pytest.approx(energies[1], rel=1e-9)


def test_curved_axes_given_either_way_and_the_iterative_solver():
    mesh, fibre = box("tetrahedron", 0.25), ["y + 2", "-x", 0]
    wood = orthotropic(E1=100, G23=0.01)
    ways = [{"across": ["x", "y + 2", 0]}, {"normal": [0, 0, -1]}]
    direct, iterative = (
        solve(cantilever(mesh, sections=[Section(wood, fibre=fibre, **way)]), solver=solver)
        for way, solver in zip(ways, ("direct", "iterative"), strict=True)
    )
    assert iterative.energy == pytest.approx(direct.energy, rel=1e-6)


def test_two_inextensible_families_in_rubber_are_a_trellis():
    """At ±θ to x, ε_yy = −ε_xx cot²θ, and the rubber alone resists."""
    for mesh in (box("quadrilateral"), box("tetrahedron")):
        families = [Family(E=math.inf, angle=angle) for angle in (30, -30)]
        found = solve(tension(mesh, sections=[Section(RUBBER, families=families)]))
        mode = np.array([1, -3, 2])
        strain = found.strain_at([0.3, 0.6, 0.2][: mesh.dim])
        np.testing.assert_allclose(strain, np.diag(mode) / (2 * mode @ mode), atol=1e-9)


@pytest.mark.parametrize(
    ("angles", "model", "words"),
    [
        ((30, -30), "plane_strain", "leave a plane body rigid"),
        ((0, 60, 120, 20), "plane_stress", "leave a plane body rigid"),
        ((30, -60), "plane_strain", "repeat each other"),
    ],
)
def test_surplus_constraints_are_warned_of(angles, model, words):
    section = Section(RUBBER, families=[Family(E=math.inf, angle=angle) for angle in angles])
    with pytest.warns(TielWarning) as caught:
        solve(cantilever(box("triangle"), sections=[section], model=model))
    assert any(words in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "section",
    [
        Section(RUBBER, families=[Family(E=math.inf, angle=10)]),
        Section(orthotropic(E2=math.inf, nu12=0), angle=100),
    ],
)
def test_supports_that_stretch_any_inextensible_line_are_refused(section):
    supports = [Support(on="x0", u=[0, 0]), Support(on="x1", u=[0.1, 0])]
    with pytest.raises(InputError, match="stretch the inextensible fibres"):
        solve(
            cantilever(
                box("triangle", 0.2), sections=[section], supports=supports, model="plane_stress"
            )
        )


def test_forms_in_five_moduli_are_refused_and_the_others_work():
    problem = cantilever(box("quadrilateral"), sections=[laid(CARBON, 2, cords(2, 500))])
    for formulation in ("Q1_CG_UI_beta", "Q1_P0", lambda u, v, m: forms.a_iso(u, v, m)):
        with pytest.raises(InputError, match="five moduli"):
            solve(problem, formulation=formulation)

    def own(u, v, m):
        return ufl.inner(forms.stress(u, m), forms.strain(v, m)) * m.dx

    assert solve(problem, formulation=own).energy == pytest.approx(
        solve(problem, formulation="Q1_CG").energy
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"across": None}, "Give axis 2 as across"),
        ({"across": (-6, -4, -2)}, "parallel to the fibre"),
    ],
)
def test_a_missing_or_useless_second_axis_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        solve(cantilever(box("tetrahedron"), sections=[replace(laid(orthotropic(), 3), **changes)]))
