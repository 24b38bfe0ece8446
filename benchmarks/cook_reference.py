"""Cook's membrane, and its converged tip by another method than `robust`.

That is degree 4 displacements, on a mesh that follows and is graded toward the fibres through the
corners, where stiff fibres make thin layers of shear.
"""

from tiel import Load, Material, Problem, Section, Support
from tiel.analyses.static import LinearStatic
from tiel.formulations import Element
from tiel.formulations.paper import Displacement
from tiel.mesh.shapes import generate
from tiel.runtime import parallel
from tiel.studies.benchmarks import Cook

import numpy as np

TIP = (48, 60)


def converged_tips(cases):
    """By p and angle. Degree 4 begins to lock above p = 1e6."""
    quartic, found = Element("quartic", 4, Displacement(degree=4).solid), {}
    for angle in sorted({angle for _, angle in cases}):
        found |= tips(fitted_mesh(angle), quartic, [c for c in cases if c[1] == angle])
    return {case: tip for case, (tip, _) in found.items()}


def fitted_mesh(angle):
    def describe(gmsh):
        occ, field = gmsh.model.occ, gmsh.model.mesh.field
        corners = [occ.addPoint(x, y, 0) for x, y in Cook.corners]
        edges = [occ.addLine(corners[i - 1], corners[i]) for i in range(4)]
        body = [(2, occ.addPlaneSurface([occ.addCurveLoop(edges)]))]
        reach = 100 * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        lines = [
            (1, occ.addLine(*(occ.addPoint(*corner + side * reach, 0) for side in (-1, 1))))
            for corner in Cook.corners
        ]
        occ.fragment(body, occ.intersect(lines, body, removeTool=False)[0])
        occ.synchronize()
        outline = gmsh.model.getBoundary(gmsh.model.getEntities(2), oriented=False)
        inner = [tag for dim, tag in gmsh.model.getEntities(1) if (dim, tag) not in outline]
        near_lines, near_points = field.add("Distance"), field.add("Distance")
        field.setNumbers(near_lines, "CurvesList", inner)
        field.setNumber(near_lines, "Sampling", 500)
        field.setNumbers(near_points, "PointsList", [tag for _, tag in gmsh.model.getEntities(0)])
        size = field.add("MathEval")
        field.setString(
            size, "F", f"Min(1.5, Min(0.2 + F{near_lines} / 2, 0.002 + F{near_points} / 3))"
        )
        field.setAsBackgroundMesh(size)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)

    return generate(describe, parallel.SELF)


def tips(mesh, formulation, cases):
    """The tip and the number of unknowns, by case."""
    analysis, found = LinearStatic(pose(mesh, *cases[0]), formulation), {}
    for case in cases:
        analysis.update(pose(mesh, *case))
        solution = analysis.solve()
        found[case] = solution.displacement_at(TIP)[1], solution.dofs
    return found


def pose(mesh, p, angle):
    material = Material.from_ratios(E_t=250, p=p, q=1, nu_l=0.49995, nu_t=0.49995)
    return Problem(
        mesh,
        model="plane_strain",
        sections=[Section(material, angle=angle)],
        supports=[Support(on="xmin", u=[0, 0])],
        loads=[Load(on="xmax", force=[0, 100])],
    )
