"""Sliding, springs, rigid faces, ties, periodic faces and free bodies, against closed forms."""

import math
from functools import cache

from tiel import (
    Constraint,
    InputError,
    Load,
    Material,
    Problem,
    Section,
    Support,
    TielWarning,
    solve,
)

import numpy as np
import pytest
from helpers import (
    CARBON,
    CELLS,
    box,
    cantilever,
    faces,
    linear_field,
    meshed,
    model_of,
    ratios,
    tensor,
    tractions,
    voigt,
)

SOLVERS = ("direct", "iterative")
STEEL = Material.isotropic(E=1, nu=0.25)


def close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, atol=tolerance)


def name_faces(gmsh, body, **tests):
    """Each test takes the centre of a face."""
    found = gmsh.model.getBoundary([body], oriented=False)
    for name, test in tests.items():
        tags = [
            tag for dim, tag in found if test(np.array(gmsh.model.occ.getCenterOfMass(dim, tag)))
        ]
        gmsh.model.addPhysicalGroup(body[0] - 1, tags, name=name)


@cache
def blocks(cell, sizes=(0.5, 0.37), gap=0):
    """The unit box in two halves that are meshed apart. They meet in "west" and "east"."""
    dim = 2 if cell in CELLS[:2] else 3

    def describe(gmsh):
        occ = gmsh.model.occ
        for x in (0, 0.5 + gap):
            occ.addRectangle(x, 0, 0, 0.5, 1) if dim == 2 else occ.addBox(x, 0, 0, 0.5, 1, 1)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [1, 2], name="body")
        for tag, name, size in zip((1, 2), ("west", "east"), sizes, strict=True):
            name_faces(gmsh, (dim, tag), **{name: lambda x: abs(x[0] - 0.5) < 0.1})
            name_faces(gmsh, (dim, tag), **{f"under {name}": lambda x: x[1] < 1e-9})
            gmsh.model.mesh.setSize(
                gmsh.model.getBoundary([(dim, tag)], recursive=True), size / (4 - dim)
            )

    return meshed(cell, describe)


@cache
def sector(cell, degrees=360, degree=2, size=0.25, inner=1):
    """Between the radii `inner` and 2, of unit height in 3D. It runs from "start" to "end"."""
    dim = 2 if cell in CELLS[:2] else 3
    angle = np.radians(degrees)

    def describe(gmsh):
        occ = gmsh.model.occ
        if dim == 3:
            solid, hole = (
                (3, occ.addCylinder(0, 0, 0, 0, 0, 1, r, angle=angle)) for r in (2, inner)
            )
            body = occ.cut([solid], [hole])[0][0]
        else:
            line = occ.addLine(occ.addPoint(inner, 0, 0), occ.addPoint(2, 0, 0))
            body = next(x for x in occ.revolve([(1, line)], 0, 0, 0, 0, 0, 1, angle) if x[0] == 2)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [body[1]], name="body")
        for _, tag in gmsh.model.getBoundary([body], oriented=False):
            x = gmsh.model.getValue(
                dim - 1, tag, np.mean(gmsh.model.getParametrizationBounds(dim - 1, tag), 0)
            )
            radius = np.hypot(*x[:2])
            if dim == 2 or 0.01 < x[2] < 0.99:
                ends = "start" if abs(x[1]) < 1e-9 and x[0] > 0 else "end"
                name = "bore" if radius < inner + 1e-6 else "rim" if radius > 2 - 1e-6 else ends
                gmsh.model.addPhysicalGroup(dim - 1, [tag], name=name)
        gmsh.model.mesh.setSizeCallback(lambda *at: size * (1 + 0.15 * at[3]))

    return meshed(cell, describe, degree)


def problem_on(mesh, material=STEEL, fibre=None, **parts):
    return Problem(
        mesh, sections=[Section(material, fibre=fibre)], **{"model": model_of(mesh)} | parts
    )


def assert_balanced(solution):
    close(solution.load + sum(solution.reactions.values()), 0)


@pytest.mark.parametrize("cell", CELLS)
def test_a_uniform_pressure_makes_nothing_slide(cell):
    mesh = sector(cell, 70, 1, 0.6)
    supports = [Support(on=face, normal=0) for face in ("start", "end", "rim")]
    supports += [Support(on=face, uz=0) for face in ("zmin", "zmax")] * (mesh.dim - 2)
    rubber = Material.isotropic(E=1, nu=0.5)
    loads = [Load(on="bore", pressure=1)]
    found = solve(problem_on(mesh, rubber, supports=supports, loads=loads))
    close(found.displacement.x.array, 0, 1e-9)
    close(found.reactions["start"][:2], [0, 1], 1e-9)
    assert_balanced(found)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cell", ["quadrilateral", "tetrahedron"])
def test_a_sector_of_lames_tube_with_its_bore_pushed_out(cell, solver):
    """u = A r + B/r, with B = 8 A for ν = 1/4 and a free rim at r = 2."""
    mesh = sector(cell, 70)
    supports = [
        Support(on="start", normal=0),
        Support(on="end", normal=0),
        Support(on="bore", normal=-0.9),
    ]
    supports += [Support(on=face, uz=0) for face in ("zmin", "zmax")] * (mesh.dim - 2)
    found = solve(problem_on(mesh, supports=supports), solver=solver)
    u = found.displacement_at([1.2, 0.9, 0.4][: mesh.dim])
    close(u[:2], np.array([0.8, 0.6]) * (0.1 * 1.5 + 0.8 / 1.5), 5e-4)
    assert_balanced(found)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_a_round_face_does_not_stop_a_turn(cell, degree):
    mesh = sector(cell, 200, degree, 0.3)
    supports = [Support(on="rim", normal=0)] + [Support(on="zmin", uz=0)] * (mesh.dim - 2)
    with pytest.raises(InputError, match="free to rotate about"):
        solve(problem_on(mesh, supports=supports))


def test_one_sliding_group_with_corners_holds_each_of_its_sides():
    mesh = meshed(
        "tetrahedron",
        lambda gmsh: (
            gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1),
            gmsh.model.occ.rotate([(3, 1)], 0, 0, 0, 1, 2, 3, 0.7),
            gmsh.model.occ.synchronize(),
            gmsh.model.addPhysicalGroup(3, [1]),
            name_faces(gmsh, (3, 1), skin=lambda x: True),
        ),
    )
    found = solve(problem_on(mesh, supports=[Support(on="skin", normal=0.1)]))
    close(found.strain_at(mesh.bounds.mean(axis=0)), 0.2 * np.eye(3), 1e-10)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("cell", "model"), [("triangle", "axisymmetric"), ("hexahedron", "3d")])
def test_a_spring_alone_holds_a_body(cell, model, solver):
    mesh = box(cell)
    material = Material.isotropic(E=2, nu=0)
    parts = {"supports": [Support(on="y0", spring=5)], "loads": [Load(on="y1", pressure=-1)]}
    found = solve(problem_on(mesh, material, model=model, **parts), solver=solver)
    close(found.displacement_at([0.3, 1, 0.2][: mesh.dim])[1], 1 / 5 + 1 / 2)
    close(found.energy, found.load[1] / 4)
    assert_balanced(found)


@pytest.mark.parametrize(("cell", "solver"), list(zip(CELLS, 2 * SOLVERS, strict=True)))
def test_a_rigid_face_evens_out_a_point_force_and_a_moment(cell, solver):
    mesh = box(cell, 0.3)
    material = ratios(1e4, nu_l=0, nu_t=0, E_t=12)
    dim = mesh.dim
    corner = Load(at=[1, 1, 1][:dim], force=[1, 0, 0][:dim])
    moments = [Load(on="x1", moment=[0, -0.5, 0])] * (dim - 2)
    problem = cantilever(
        mesh, material, (0, 1, 0), loads=[corner, *moments], constraints=[Constraint(rigid="x1")]
    )
    found = solve(problem, solver=solver)
    close(found.stress_at([0.7, 0.9, 0.2][:dim])[0, 0], 1 + 6 * 0.4, 1e-5)
    close(found.reactions["x1"], 0)
    assert_balanced(found)


def test_a_support_moves_a_rigid_face_by_one_point():
    supports = [Support(on="x0", u=[0, 0]), Support(at=[1, 0], ux=0.1), Support(at=[1, 1], ux=0.1)]
    found = solve(
        problem_on(
            box("triangle"),
            Material.isotropic(E=2, nu=0),
            supports=supports,
            constraints=[Constraint(rigid="x1")],
        )
    )
    close([found.reactions["at (1, 0)"], found.reactions["at (1, 1)"]], [[0.1, 0], [0.1, 0]])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cell", CELLS)
def test_a_uniform_stress_crosses_a_tie(cell, solver):
    mesh = blocks(cell)
    stress = tensor([3, -1, 2, 1, 0.5, -2])
    dim = mesh.dim
    fibre = (3, 2, 1 * (mesh.dim - 2))
    stress[dim:] = 0
    stress[:, dim:] = 0
    strain = tensor(ratios(1e4).compliance(fibre) @ voigt(stress), 0.5)[:dim, :dim]
    sides = [
        (f"{axis}{end}", sign * stress[i, :dim])
        for i, axis in enumerate("xyz"[:dim])
        for end, sign in (("min", -1), ("max", 1))
    ]
    problem = problem_on(
        mesh,
        ratios(1e4),
        fibre,
        model="3d" if dim == 3 else "plane_stress",
        supports=[Support(on="ymin", u=linear_field(strain))],  # which crosses the tie
        loads=[Load(on=side, traction=traction) for side, traction in sides if side != "ymin"],
        constraints=[Constraint(tie=["west", "east"])],
    )
    found = solve(problem, solver=solver)
    for x in (0.49, 0.51):
        close(
            found.stress_at([x, 0.1, 0.9][:dim]),
            stress,
            1e-4 if cell == "hexahedron" or solver == "iterative" else 1e-8,
        )
    close(found.reactions["west"], -found.reactions["east"])
    assert_balanced(found)


@pytest.mark.parametrize("formulation", ["robust", "Q1_CG"])
@pytest.mark.parametrize("p", [10, 1e6])
def test_a_tie_bends_like_one_piece(p, formulation):
    parts = {
        "supports": [Support(on="xmin", u=[0, 0])],
        "loads": [Load(on="xmax", traction=[0, 1])],
    }
    material = ratios(p if formulation == "robust" else 10)
    tie = [Constraint(tie=["east", "west"])]
    whole = solve(
        problem_on(box("triangle", 0.04), material, (3, 2), **parts), formulation=formulation
    )
    tied = solve(
        problem_on(blocks("triangle", (0.08, 0.05)), material, (3, 2), constraints=tie, **parts),
        formulation=formulation,
    )
    assert tied.energy == pytest.approx(whole.energy, rel=0.01)
    close(tied.reactions["west"], [0, 1])


@pytest.mark.parametrize(("cell", "solver"), list(zip(CELLS, 2 * SOLVERS, strict=True)))
def test_a_periodic_cell_is_an_endless_body(cell, solver):
    """Its opposite faces do not match. A wave of force along x gives u = f / (4π² (λ + 2μ))."""
    mesh = box(cell, 0.1 if cell in CELLS[:2] else 0.2)
    pairs = [Constraint(periodic=faces(mesh)[2 * i : 2 * i + 2]) for i in range(mesh.dim)]
    loads = [Load(body_force=["sin(2*pi*x + 1)", 0, 0][: mesh.dim])]
    found = solve(problem_on(mesh, constraints=pairs, loads=loads), solver=solver, free=True)
    size = 1 / (4 * np.pi**2 * 1.2)
    for x in (0, 0.3, 1):
        expected = [np.sin(2 * np.pi * x + 1), 0, 0][: mesh.dim]
        close(
            found.displacement_at([x, 1, 0.4][: mesh.dim]) / size,
            expected,
            0.002 if mesh.dim == 2 else 0.03,
        )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_a_cyclic_sector_twists_like_the_whole_ring(cell, solver):
    """Held at r = 1, with τ = 1 at r = 2: u_θ = 2 (r − 1/r) / μ."""
    mesh = sector(cell, 70)
    dim = mesh.dim
    problem = problem_on(
        mesh,
        supports=[Support(on="bore", u=[0] * dim)],
        loads=[Load(on="rim", traction=["-y/2", "x/2", 0][:dim])],
        constraints=[Constraint(periodic=["start", "end"], angle=70)],
    )
    found = solve(problem, solver=solver)
    close(found.displacement_at([1.5, 0, 0.3][:dim])[:2], [0, 5 * (1.5 - 1 / 1.5)], 0.01)
    assert_balanced(found)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("material", [CARBON, ratios(math.inf, nu_t=1, nu_l=0.5)])
def test_a_free_body_has_no_mean_motion(material, solver):
    mesh = box("tetrahedron", 0.3)
    stress = tensor([3, -1, 2, 1, 0.5, -2])
    found = solve(
        problem_on(mesh, material, (3, 2, 1), loads=tractions(mesh, stress)),
        free=True,
        solver=solver,
    )
    strain = tensor(material.compliance((3, 2, 1)) @ voigt(stress), 0.5)
    close(found.displacement_at((1, 0.2, 0)), strain @ (0.5, -0.3, -0.5))
    assert found.reactions == {}


def test_a_free_body_must_be_in_balance():
    def pulled(right):
        loads = [Load(on="x0", traction=[-1, 0]), Load(on="x1", traction=right)]
        return solve(problem_on(box("triangle"), loads=loads), free=True)

    with pytest.raises(InputError, match=r"free to move along x\. Its loads are out of balance"):
        pulled([2, 0])
    with pytest.warns(TielWarning, match="taken up evenly"):
        close(pulled([1.001, 0]).stress_at((0.5, 0.5))[0, 0], 1.0005)


@pytest.mark.parametrize(
    ("supports", "constraint", "words"),
    [
        (
            [Support(on="xmax", ux="y^2")],
            Constraint(rigid="xmax"),
            "rigid face 'xmax' contradicts the support on 'xmax'",
        ),
        (
            [Support(on="xmax", ux=1)],
            Constraint(periodic=["xmin", "xmax"]),
            "'xmax' contradicts the support on 'xmax' and the support on 'xmin'",
        ),
        ([Support(on="xmin", normal=1)], Constraint(rigid="xmax"), "contradicts"),
        (
            [Support(on="under west", uy=0), Support(on="under east", uy=1)],
            Constraint(tie=["west", "east"]),
            "tie of .* contradicts the support on .under east. and",
        ),
        ([], Constraint(tie=["west", "xmax"]), "joins nothing"),
        ([], Constraint(tie=["west", "body"]), "needs a face on the outside"),
        ([], Constraint(periodic=["xmin", "ymax"]), "do not fit"),
        ([], Constraint(rigid="east"), "2 pieces, and the one with cell .* is free"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not joined")
def test_what_cannot_hold_is_refused_by_name(supports, constraint, words):
    supports = [Support(on="xmin", ux=0), Support(on="ymax", spring=1), *supports]
    supports = supports[:1] if "pieces" in words else supports
    with pytest.raises(InputError, match=words):
        solve(problem_on(blocks("triangle"), supports=supports, constraints=[constraint]))


def test_a_tie_across_a_gap_is_warned_of():
    parts = {
        "supports": [Support(on="xmin", u=[0, 0])],
        "constraints": [Constraint(tie=["west", "east"])],
    }
    with pytest.warns(TielWarning, match="bridges a gap of up to 0.005"):
        solve(problem_on(blocks("triangle", gap=0.005), **parts))


def everything(cell, solver):
    mesh = blocks(cell)
    dim = mesh.dim
    problem = problem_on(
        mesh,
        ratios(300),
        (3, 2, dim - 2),
        supports=[Support(on="ymin", normal=0.01), Support(on="xmin", spring="1 + y")],
        loads=[
            Load(on="ymax", pressure="x"),
            Load(on="xmax", moment=[0, 0, 0.1] if dim == 3 else 0.1),
        ],
        constraints=[Constraint(tie=["west", "east"]), Constraint(rigid="xmax")]
        + [Constraint(periodic=["zmin", "zmax"])] * (dim - 2),
    )
    found = solve(problem, solver=solver)
    assert_balanced(found)
    return [
        found.energy,
        *found.displacement_at([0.6, 1, 0.3][:dim]),
        *np.ravel(list(found.reactions.values())),
    ]
