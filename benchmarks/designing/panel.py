"""Gürdal's square panel, simply supported and shortened, with straight and with steered fibres.

The search has balanced plies as two families in one matrix. Its design is then solved again on a
finer mesh, as eight real plies, whose order [+/−/−/+/−/+/+/−] couples no bending with twisting.
"""

import tempfile
import time
from pathlib import Path

import tiel
from tiel.runtime.tables import table

from dolfinx import fem
from scipy.interpolate import LinearNDInterpolator

SIDE = 1.0
THICKNESS = 0.01
E1 = 181.0
PLY = tiel.Material(E_l=E1, E_t=10.273, G_l=7.1705, nu_l=0.28, nu_t=0.3)
SIGNS = (1, -1, -1, 1, -1, 1, 1, -1)
LOAD = "buckling_factor_1 * reaction_near_x"
OPTIONS = {"analysis": "buckling", "count": 1, "error_bars": False}


def plate(cells, layers):
    """Its ends are pushed along their middle lines, so that they are free to rotate."""
    depth = THICKNESS / layers
    lines = [
        "Point(1) = {0, 0, 0};",
        f"s[] = Extrude {{{SIDE}, 0, 0}} {{ Point{{1}}; Layers{{{cells}}}; }};",
        f"b[] = Extrude {{0, {SIDE}, 0}} {{ Curve{{s[1]}}; Layers{{{cells}}}; Recombine; }};",
        "top = b[1];",
    ]
    for n in range(layers):
        lines.append(
            f"v[] = Extrude {{0, 0, {depth}}} {{ Surface{{top}}; Layers{{1}}; Recombine; }};"
        )
        lines.append(f'top = v[0]; Physical Volume("ply{n}") = {{v[1]}};')
    low, high = 0.49 * THICKNESS, 0.51 * THICKNESS
    for name, x in (("near", 0), ("far", SIDE)):
        box = f"{x - 1e-3}, -1, {low}, {x + 1e-3}, {2 * SIDE}, {high}"
        lines.append(f'Physical Curve("{name}") = Curve In BoundingBox {{{box}}};')
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "plate.geo").write_text("\n".join(lines) + "\n")
        return tiel.read_mesh(Path(folder) / "plate.geo")


def shortened(mesh, sections):
    supports = [tiel.Support(on=face, uz=0) for face in ("xmin", "xmax", "ymin", "ymax")]
    supports += [tiel.Support(on="near", ux=0), tiel.Support(on="far", ux=-1e-5)]
    supports += [tiel.Support(at=(0, 0, THICKNESS / 2), uy=0)]
    return tiel.Problem(mesh, sections=sections, supports=supports)


def of_real_plies(mesh, theta):
    sections = [tiel.Section(PLY, region=f"ply{n}", angle=s * theta) for n, s in enumerate(SIGNS)]
    solution = tiel.solve(shortened(mesh, sections), **OPTIONS)
    return solution.buckling_factors[0] * solution.reactions["near"][0]


def panel():
    mesh = plate(12, 2)

    def build(theta):
        families = [tiel.Family(E=85.5, angle=x) for x in (theta, -theta)]
        matrix = tiel.Material.isotropic(E=10.273, nu=0.28)
        return shortened(mesh, [tiel.Section(matrix, families=families)])

    def best(theta):
        start = time.process_time()
        parametric = tiel.ParametricProblem(build, {"theta": theta}, **OPTIONS)
        found = tiel.optimise(parametric, maximise=LOAD, vary=["theta"])
        return found, f"{found.solves} in {time.process_time() - start:.0f} s"

    straight, its_work = best({"value": 30, "min": 0, "max": 90})
    angle = straight.values["theta"]
    steered, work = best({"value": angle, "radius": SIDE / 4})
    field = steered.fields["theta"]
    is_low = field["nodes"][:, 2] < THICKNESS / 4
    angles = LinearNDInterpolator(field["nodes"][is_low, :2], field["values"][is_low])
    fine = plate(24, 8)
    theta = fem.Function(fem.functionspace(fine.domain, ("Lagrange", 1)))
    theta.interpolate(lambda x: angles(x[:2].T.clip(1e-9, SIDE - 1e-9)))
    loads = [[straight.value, steered.value], [of_real_plies(fine, x) for x in (angle, theta)]]
    unit = E1 * THICKNESS**3 / SIDE
    rows = [
        [title, f"{a / unit:.3f}", f"{b / unit:.3f}", f"{b / a:.2f}"]
        for title, (a, b) in zip(("as searched", "eight plies, finer"), loads, strict=True)
    ]
    rows.append(["solves", its_work, work, ""])
    print(table(["N a² / (E1 h³)", f"straight, at {angle:.1f}°", "steered", "ratio"], rows))
