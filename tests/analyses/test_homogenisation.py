"""A cell's constants, against exact ones and published ones."""

import tomllib
from dataclasses import replace
from math import inf
from pathlib import Path

import tiel
from tiel import Constraint, Family, InputError, Load, Material, Problem, Section, Support, solve
from tiel.case import read_sections

import numpy as np
import pytest
import ufl
from helpers import (
    CARBON,
    CELLS,
    RUBBER,
    box,
    from_geo,
    lattice,
    orthotropic,
    ratios,
    triclinic,
    written,
)

ROOT = Path(__file__).parents[2]
EPOXY = Material.isotropic(E=4.8, nu=0.34)


def cell_of(mesh, *sections, **more):
    model = "generalised_plane_strain" if mesh.dim == 2 else None
    return Problem(mesh, sections=sections, model=model, **more)


def homogenised(mesh, *sections, **more):
    return solve(cell_of(mesh, *sections, **more), analysis="homogenise")


def compliance_of(section):
    more = [section.across] * (not isinstance(section.material, Material))
    return section.material.compliance(section.fibre or (1, 0, 0), *more)


def layered(sections):
    """Exactly, for equal layers normal to x: the compliance and the expansion.

    The stresses on that plane are the same in each, and so are the strains within it.
    """
    within, count = np.isin(range(6), [1, 2, 4]), len(sections)
    pick = np.eye(6)[within], np.eye(6)[~within]
    (A, a), (B, b) = ((compliance_of(x), expansion_of(x)) for x in sections)
    rows = np.block([[np.eye(6), np.eye(6)], [pick[1], -pick[1]], [pick[0] @ A, -pick[0] @ B]])
    sides = np.zeros((12, 7))
    sides[:6, :6], sides[9:, 6] = count * np.eye(6), (b - a)[within]
    strains = np.hstack([A, B]) @ np.linalg.lstsq(rows, sides)[0] / count
    return strains[:, :6], strains[:, 6] + (a + b) / count


def expansion_of(section):
    a = np.array(section.fibre or (1, 0, 0)) / np.linalg.norm(section.fibre or 1)
    along, across, _ = section.expansion
    alpha = across * np.eye(3) + (along - across) * np.outer(a, a)
    return np.array([*np.diag(alpha), 2 * alpha[0, 1], 2 * alpha[1, 2], 2 * alpha[0, 2]])


def pasted(found, folder):
    (section,) = read_sections(written(folder / "pasted.toml", found.material_table))
    return section


LAYERS = {
    "mild": (Section(CARBON, fibre=(1, 2, 3)), Section(EPOXY)),
    "triclinic": (
        Section(triclinic(), fibre=(1, 2, 3), across=(0, 1, 0)),
        Section(orthotropic(), fibre=(2, -1, 1), across=(0, 0, 1)),
    ),
    "inextensible": (Section(ratios(inf), fibre=(0, 2, 1)), Section(EPOXY)),
    "incompressible": (Section(RUBBER), Section(Material.isotropic(E=40, nu=0.5))),
}


@pytest.mark.parametrize("name", LAYERS)
@pytest.mark.parametrize("cell", CELLS)
def test_a_layered_cell_is_exact_though_its_faces_do_not_match(cell, name, tmp_path):
    west, east = LAYERS[name]
    along = 1 if west.fibre else 2
    west = replace(west, region="west", expansion=[along, 2, 2], density=1)
    east = replace(east, region="east", expansion=5, density=2)
    found = homogenised(box(cell, 0.4, halves=True), west, east)
    S, expansion = layered([west, east])
    np.testing.assert_allclose(found.compliance, S, atol=1e-9 * S.max())
    np.testing.assert_allclose(found.expansion, expansion, atol=1e-8)
    if name in ("mild", "triclinic"):
        np.testing.assert_allclose(found.stiffness @ S, np.eye(6), atol=1e-8)
    else:
        assert found.stiffness is None
    section = pasted(found, tmp_path)
    np.testing.assert_allclose(compliance_of(section), S, atol=1e-5 * S.max())
    assert section.density == 1.5
    middle = [0.5] * found.problem.mesh.dim
    np.testing.assert_allclose(found.shapes[3].stress_at(middle)[0], [0, 1, 0], atol=1e-6)


def fibres(folder, array, fraction):
    if array == "hexagonal":
        text = (ROOT / "meshes/unit_cell.geo").read_text()
        return from_geo(folder, text.replace("fraction = 0.6", f"fraction = {fraction}"))
    return from_geo(folder, square(fraction))


def square(fraction, centre=0.5, hollow=False):
    regions = 'Physical Surface("fibre") = {2}; Physical Surface("matrix") = {3};'
    return f"""SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, 1}};
        Disk(2) = {{{centre}, 0.5, 0, Sqrt({fraction} / Pi)}};
        BooleanFragments{{ Surface{{1, 2}}; Delete; }}{{}}
        {'Physical Surface("matrix") = {3};' if hollow else regions}
        Physical Curve("rim") = {{Boundary{{ Surface{{2}}; }}}};
        MeshSize{{:}} = 0.06; Mesh.ElementOrder = 2;"""


BORON = Material.isotropic(E=379.3, nu=0.1), Material.isotropic(E=68.3, nu=0.3), 0.47
AS4 = Material(E_l=235, E_t=14, nu_l=0.2, nu_t=0.25, G_l=28), EPOXY, 0.6


@pytest.mark.parametrize(
    ("parts", "array", "expected"),
    [
        (BORON, "square", [215.33, 143.96, 54.38, 45.82, 0.1946, 0.2551]),
        (BORON, "hexagonal", [215.31, 133.07, 54.05, 50.79, 0.1949, 0.3100]),
        (AS4, "square", [142.95, 9.612, 6.082, 3.115, 0.2522, 0.3503]),
        (AS4, "hexagonal", [142.95, 9.181, 5.819, 3.330, 0.2525, 0.3787]),
    ],
)
def test_sun_and_vaidyas_cells(parts, array, expected, tmp_path):
    """Compos. Sci. Technol. 56, 171 (1996), as recomputed apart from tiel."""
    fibre, matrix, fraction = parts
    sections = Section(fibre, region="fibre", fibre=[0, 0, 1]), Section(matrix, region="matrix")
    found = homogenised(fibres(tmp_path, array, fraction), *sections)
    table = tomllib.loads(found.material_table)["material"][0]
    keys = "E1", "E2", "G12", "G23", "nu12", "nu23"
    np.testing.assert_allclose([table[key] for key in keys], expected, rtol=2e-3)
    assert table["fibre"] == [0, 0, 1] == found.transverse_isotropy["axis"].tolist()
    assert table["E1"] == pytest.approx(found.constants["E3"], rel=1e-5)
    assert (found.transverse_isotropy["distance"] < 1e-3) == (array == "hexagonal")


def test_inextensible_fibres_in_rubber_have_a_compliance_and_a_table(tmp_path):
    cord = Section(Material.isotropic(E=30, nu=0.5), families=[Family(E=inf, fibre=[0, 0, 1])])
    sections = replace(cord, region="fibre"), Section(RUBBER, region="matrix")
    found = homogenised(fibres(tmp_path, "square", 0.3), *sections)
    assert found.stiffness is None and found.constants["E3"] == inf
    assert found.constants["nu12"] == pytest.approx(1, abs=1e-9)
    np.testing.assert_allclose(compliance_of(pasted(found, tmp_path)), found.compliance, atol=1e-4)


def test_holes_and_rigid_faces_are_the_limits_of_soft_and_stiff_fibres(tmp_path):
    matrix, full = Section(EPOXY, region="matrix"), from_geo(tmp_path, square(0.3, 0.4))
    hollow, plane = (
        from_geo(tmp_path, square(0.3, 0.4, hollow=True)),
        np.ix_(*[[0, 1, 3, 4, 5]] * 2),
    )
    for E, constraints in (1e-7, []), (1e8, [Constraint(rigid="rim")]):
        filled = homogenised(full, matrix, Section(Material.isotropic(E=E, nu=0), region="fibre"))
        found = homogenised(hollow, matrix, constraints=constraints)
        np.testing.assert_allclose(found.stiffness[plane], filled.stiffness[plane], 1e-4, 1e-4)


def test_a_hole_may_cut_the_sides(tmp_path):
    def holes(centres):
        disks = "".join(f"Disk({n}) = {{{x}, {y}, 0, 0.3}};" for n, (x, y) in enumerate(centres, 2))
        geometry = f"""SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, 1}}; {disks}
            holes[] = Surface{{:}}; holes[] -= {{1}};
            BooleanDifference{{ Surface{{1}}; Delete; }}{{ Surface{{holes[]}}; Delete; }}
            MeshSize{{:}} = 0.06; MeshSize{{1}} = 0.04; Mesh.ElementOrder = 2;
            Physical Surface(1) = {{1}};"""
        return homogenised(from_geo(tmp_path, geometry), Section(EPOXY, expansion=2))

    within, at_corners = holes([(0.5, 0.5)]), holes([(0, 0), (1, 0), (0, 1), (1, 1)])
    np.testing.assert_allclose(at_corners.compliance, within.compliance, rtol=1e-3, atol=1e-4)
    assert within.constants["E3"] == pytest.approx(4.8 * (1 - 0.09 * np.pi), rel=1e-5)
    np.testing.assert_allclose(within.expansion, [2, 2, 2, 0, 0, 0], atol=1e-9)


@pytest.mark.filterwarnings("ignore:fibres that could go slack")
@pytest.mark.parametrize("kind", ["muscle", "dispersed"])
def test_a_cell_of_one_law_is_its_tangent_with_the_fibres_taut(kind):
    a = np.array([1.0, 0, 0, 0, 0, 0])
    if kind == "muscle":
        material = tiel.HolzapfelOgden(a=1, b=2, a_f=20, b_f=9, a_s=3, b_s=5, K=50)
        section, more = Section(material, angle=0), np.diag([80, 12, 0, 0, 0, 0])
    else:
        section = Section(
            material := EPOXY, families=[Family(k1=20, k2=9, angle=0, dispersion=0.1)]
        )
        more = 80 * np.outer(N := 0.1 * np.repeat([1, 0], 3) + 0.7 * a, N)
    found = homogenised(box("triangle"), section)
    np.testing.assert_allclose(found.stiffness, material.stiffness((1, 0, 0)) + more, atol=1e-8)
    np.testing.assert_allclose(found.shapes[0].stress_at([0.3, 0.4]), np.diag([1, 0, 0]), atol=1e-9)


def test_units_and_the_place_do_not_matter():
    def found(L, S, corner):
        def moved(x):
            return L * (x + corner + 0.05 * np.sin(2 * np.pi * x[:, ::-1]) * np.sin(np.pi * x))

        mesh = lattice("triangle", (1, 1), (4, 4), layers=2, moved=moved)
        cord = Section(ratios(inf, E_t=9 * S), region="0", fibre=[0, 0, 1])
        return S * homogenised(mesh, cord, Section(ratios(1, E_t=S), region="1")).compliance

    np.testing.assert_allclose(found(1e-6, 1e10, 7), found(1, 1, 0), atol=1e-9)


def test_a_tie_within_a_cell_is_as_good_as_one_mesh(tmp_path):
    geometry = """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 0.5, 1}; Rectangle(2) = {0.5, 0, 0, 0.5, 1};
        MeshSize{1:4} = 0.3; MeshSize{5:8} = 0.22;
        Physical Surface("west") = {1}; Physical Surface("east") = {2};
        Physical Curve("a") = {2}; Physical Curve("b") = {8};"""
    west, east = (replace(x, expansion=0) for x in LAYERS["mild"])
    sections = replace(west, region="west"), replace(east, region="east")
    tie = Constraint(tie=["a", "b"])
    found = homogenised(from_geo(tmp_path, geometry), *sections, constraints=[tie])
    np.testing.assert_allclose(found.compliance, layered(sections)[0], atol=1e-10)


def test_sides_that_are_alike_but_not_opposite():
    def stepped(x):
        return x + np.outer(x[:, 0].clip(1 / 3, 2 / 3), [0, 1])

    mesh = lattice("triangle", (1, 1), (3, 2), moved=stepped)
    with pytest.raises(InputError, match="xmin and xmax do not lie opposite"):
        homogenised(mesh, Section(EPOXY))


def test_a_cell_that_falls_apart(tmp_path):
    geometry = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 0.3};
        Rectangle(2) = {0, 0.6, 0, 1, 0.4}; Physical Surface(1) = {1, 2};"""
    with pytest.raises(InputError, match="do not hold together"):
        homogenised(from_geo(tmp_path, geometry), Section(EPOXY))


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"supports": [Support(on="x0", ux=0)]}, {}, "Leave out the support on 'x0'"),
        ({"loads": [Load(temperature=1)]}, {}, "Leave out the temperature"),
        ({"model": "plane_stress"}, {}, "cannot be plane_stress"),
        ({"constraints": [Constraint(rigid="x0")]}, {}, "touches a side"),
        ({}, {"strain": "large"}, "those at rest"),
        ({}, {"formulation": lambda u, v, m: ufl.div(u) * ufl.div(v) * m.dx}, "mean strain enters"),
    ],
)
def test_refusals(changes, options, words):
    with pytest.raises(InputError, match=words):
        problem = replace(cell_of(box("triangle"), Section(EPOXY)), **changes)
        solve(problem, analysis="homogenise", **options)


@pytest.mark.parametrize("p", [1e4, 1e7])
@pytest.mark.parametrize("fibre", [(0, 1, 0), (1, 1, 0)])
def test_the_fibres_that_a_hole_leaves_whole_keep_their_stiffness(fibre, p, tmp_path):
    mesh = from_geo(
        tmp_path,
        """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.5, 0.5, 0, 0.15};
        BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
        Mesh.MeshSizeMax = 0.06; Mesh.ElementOrder = 2;""",
    )
    found = homogenised(mesh, Section(ratios(p), fibre=fibre))
    x, y, _ = np.array(fibre) / np.linalg.norm(fibre)
    stress = np.array([x * x, y * y, 0, x * y, 0, 0])
    whole = 1 - 0.3 * np.linalg.norm(fibre)  # a uniform stress in these gives a lower bound
    assert whole < 1 / (p * stress @ found.compliance @ stress) < whole + 0.12
    mild = homogenised(mesh, Section(ratios(1e3), fibre=fibre))
    across = np.array([y * y, x * x, 0, -x * y, 0, 0])
    assert across @ found.compliance @ across == pytest.approx(
        across @ mild.compliance @ across, rel=0.02
    )
    if fibre == (0, 1, 0):
        pulled = found.shapes[1]
        assert pulled.fibre_stress_at((0.1, 0.5)) == pytest.approx(1 / whole, rel=0.1)
        assert found.shapes[3].stress_at((0.1, 0.1))[0, 1] == pytest.approx(
            mild.shapes[3].stress_at((0.1, 0.1))[0, 1], rel=0.05
        )
