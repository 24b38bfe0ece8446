"""The measurements behind `tiel.studies.claims`. They are small, and use one rank."""

from pathlib import Path

from tiel.analyses import LinearStatic, solve
from tiel.formulations import Displacement, least_eigenvalues
from tiel.materials import paper_material
from tiel.mechanics import Composition, Medium
from tiel.mesh import panel
from tiel.runtime import parallel
from tiel.runtime.command import say
from tiel.runtime.files import check_writable, staged
from tiel.runtime.jit import compile_expression
from tiel.runtime.parallel import SELF
from tiel.runtime.tables import table
from tiel.studies import figures, report
from tiel.studies.benchmarks import Beam, Cook
from tiel.studies.verification import Manufactured

import numpy as np
from dolfinx import fem

BEST = "Q1_CG_UI_beta_lambda"  # the element that the paper recommends


def run_all(out: Path, plots: bool) -> None:
    """Make every measurement, print the tables, and write them into `out`. Collective."""

    def work() -> None:
        check_writable(out)
        panels = errors_on_an_unstructured_mesh()
        parts = [reference_element(), rates(), indefiniteness(), *map(report.as_text, panels)]
        text = "\n".join(parts)
        say(text)
        with staged(out) as folder:
            (folder / "tables.md").write_text(report.provenance() + text, encoding="utf-8")
            if plots:
                figures.plot(panels, folder / "error_vs_p")

    parallel.only_on_root(parallel.WORLD, work)
    say(f"Results are in {out}")


def reference_element() -> str:
    """Show that Q2_CG, which the paper takes as its reference, locks too."""
    p_values = (1e4, 1e5, 1e7)
    columns = {"p": [f"{p:g}" for p in p_values]}
    for element, n in (("Q2_CG", 16), (BEST, 16), ("robust", 16), ("robust", 96)):
        cook = Cook(Cook.mapped_mesh(n, "quadrilateral", SELF))
        solutions = (
            solve(cook.pose(paper_material(p, E_t=cook.E_t), 60), formulation=element)
            for p in p_values
        )
        columns[f"{element}, n = {n}"] = [f"{cook.measure(s)['tip']:.4f}" for s in solutions]
    rows = list(zip(*columns.values(), strict=True))
    return f"Cook's tip with the fibre at 60 degrees\n\n{table(list(columns), rows)}\n"


def rates() -> str:
    """Show that the superlinear rate does not last, except against the nodal interpolant."""
    meshes = 2 ** np.arange(7)
    errors = []
    for n in meshes:
        beam = Beam(Beam.mapped_mesh(int(n), "quadrilateral", SELF))
        solution = solve(beam.pose(paper_material(1e4, E_t=beam.E_t), 45), formulation=BEST)
        V = solution.displacement.function_space
        interpolant = fem.Function(V)
        interpolant.interpolate(
            compile_expression(SELF, beam.exact, V.element.interpolation_points)
        )
        errors.append([solution.h1_error(beam.exact), solution.h1_error(interpolant)])
    curves = dict(zip(["against exact", "against interpolant"], np.transpose(errors), strict=True))
    return report.as_text(
        report.Panel("h1_error", "n", f"beam, {BEST}, p = 10000, angle = 45", meshes, curves)
    )


def indefiniteness() -> str:
    """Show that a stable material can give the paper's best element a mode of negative energy."""
    cell = Cook(panel([(0, 0), (5, 0), (5, 1), (0, 1)], (1, 1), "quadrilateral", SELF))
    material = paper_material(2, nu_t=0.3, nu_l=0.83)
    elements = {
        "Q1_CG": Displacement(degree=1),
        "Q1_CG_UI_lambda": Displacement(degree=1, one_point={"lam"}),
        "Q1_CG_UI_beta": Displacement(degree=1, one_point={"beta"}),
        BEST: Displacement(degree=1, one_point={"beta", "lam"}),
    }
    rows = []
    for angle in (0, 30, 45, 60, 90):
        m = Medium(Composition(cell.pose(material, angle)), degree=1)
        rows.append([str(angle), *(f"{least_eigenvalues(x, m)[0]:.1f}" for x in elements.values())])
    heading = "Least eigenvalue / mu_t of a 5:1 cell (p = 2, nu_t = 0.3, nu_l = 0.83)"
    return f"{heading}\n\n{table(['angle', *elements], rows)}\n"


def errors_on_an_unstructured_mesh() -> list[report.Panel]:
    """Measure the errors against p, for a smooth solution on the unit square with ν = 0.3."""
    mesh = panel([(0, 0), (1, 0), (1, 1), (0, 1)], 1 / 32, "quadrilateral", SELF)
    exact = Manufactured(mesh, "left", ["bottom", "right", "top"], "plane_strain")
    p_values = 10.0 ** np.arange(9)
    errors: dict[str, list[dict[str, float]]] = {}
    for element in ("Q1_CG", "Q2_CG", BEST, "robust"):
        analysis = LinearStatic(exact.pose(paper_material(1, 0.3, 0.3), 37), element)
        errors[element] = []
        for p in p_values:
            analysis.update(exact.pose(paper_material(p, 0.3, 0.3), 37))
            errors[element].append(exact.measure(analysis.solve()))
    title = f"{mesh.cell_count} unstructured quadrilaterals, angle = 37"
    panels = []
    for quantity in ("h1_error", "fibre_stress_error"):
        curves = {}
        for element, rows in errors.items():
            curves[element] = np.array([row[quantity] for row in rows])
        panels.append(report.Panel(quantity, "p", title, p_values, curves))
    return panels
